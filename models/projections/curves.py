"""Computes a projection's hazard curves: the return levels in each climate that is asked for."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cache, partial

import numpy as np

from tailcast.models.arrays import Flags, Floats, in_sign
from tailcast.models.base import DataError, Notice, listed
from tailcast.models.numerics.distributions.mixture import (
    CENTRAL,
    CHANGE,
    CHANGE_LOWER,
    CHANGE_UPPER,
    COLUMNS,
    LEVEL,
    LOWER,
    UPPER,
    GevMixture,
)
from tailcast.models.projections.fit import PosteriorFit
from tailcast.models.projections.fit_warnings import bound_warnings
from tailcast.models.projections.posterior import Posterior
from tailcast.models.projections.result import HazardCurve, ProjectedLevel, Projection, Setting
from tailcast.models.projections.spec import ProjectionOptions
from tailcast.models.records.drivers import OBSERVED, Driver
from tailcast.models.records.sea import GaugeRates
from tailcast.models.records.warming import LAST_YEAR, MIDDLE_SCENARIO, WarmingRange, this_year
from tailcast.models.warning_codes import WarningCode, notices

# Warming this many °C beyond the observed range is about as much again as instruments have seen.
_SAFE_REACH = 1.0
# Beyond this period, a return level rests on the form of the tail alone.
LONGEST_SAFE_PERIOD = 1000
# In the lower tail, limits change places.
_NEGATED = [LEVEL, UPPER, LOWER, CENTRAL, CHANGE, CHANGE_UPPER, CHANGE_LOWER]

_NO_FUTURE = (
    "This sea level has no future, as its unit is not a known length or its fit is an old one. "
    "Post it with its `unit`, or send the site's own path as `mean_sea_level` "
    "(`--mean-sea-level FILE`)"
)


@dataclass(frozen=True)
class ProjectedClimate:
    """Holds a value of the covariate, and the scenario and year that it stands for, if any."""

    scenario: str | None
    year: int | None
    covariate: WarmingRange

    def at_gauge(self, gauges: GaugeRates | None) -> WarmingRange:
        """Return the covariate with what the first of any tide gauges adds to it."""
        if gauges is None or self.year is None:
            return self.covariate
        return self.covariate.plus(gauges.rise(self.year).item(), gauges.spread(self.year).item())

    def described(self, driver: Driver, gauges: GaugeRates | None = None) -> Setting:
        """Return the climate as a result shows it."""
        lower, mean, upper = astuple(self.at_gauge(gauges))
        is_sea = driver.follows == "mean_sea_level"
        limits = (lower, upper) if lower < upper else None
        return Setting(
            scenario=self.scenario,
            year=self.year,
            warming=mean if driver.follows == "warming" else None,
            warming_range=limits if driver.path or not is_sea else None,
            mean_sea_level=mean if is_sea else None,
            mean_sea_level_range=limits if is_sea else None,
        )


def climates_asked(
    options: ProjectionOptions, driver: Driver, record: tuple[int, int]
) -> tuple[list[ProjectedClimate], list[Notice]]:
    """Return each scenario's years and then the warming levels, with any warning.

    `record` is the first and the last observed year.
    """
    years = sorted({this_year(), 2050, LAST_YEAR} if options.at is None else set(options.at))
    levels, warnings = sorted(set(options.warming_levels)), []
    if driver.follows == "mean_sea_level" and levels:
        message = "Sea level does not follow `warming_levels`. Ask for years, with `at`."
        if driver.path:
            raise DataError(message)
        years, levels = years or [record[1]], []
        warnings.append(WarningCode.NO_FUTURE_SEA_LEVEL.notice(message))
    if driver.follows == "time":
        known = [year for year in years if record[0] <= year <= record[1]]
        if len(known) < len(years) or levels:
            known = sorted({*known, record[1]})
            message = f"{_NO_FUTURE}. The return levels are only for {listed(known, 12)}."
            warnings.append(WarningCode.NO_FUTURE_SEA_LEVEL.notice(message))
        years, levels = known, []
    own = driver.own_scenario
    scenarios: Sequence[str] = [own] if own else list(dict.fromkeys(options.scenarios))
    if driver.metre and not scenarios:
        scenarios = [MIDDLE_SCENARIO]
    climates = [
        ProjectedClimate(name, at, driver.in_year(at, name)) for name in scenarios for at in years
    ]
    return climates + [
        ProjectedClimate(None, None, WarmingRange.exactly(level)) for level in levels
    ], warnings


def climate_of(
    fit: PosteriorFit, year: int | None, scenario: str | None, value: float | None
) -> ProjectedClimate:
    """Return the climate of a question: a `value` of the covariate, or else a scenario's year."""
    if value is not None:
        return ProjectedClimate(None, None, WarmingRange.exactly(value))
    years = fit.result.extremes.years
    return climate_in(fit.driver, (years[0], years[-1]), year or fit.result.this_year, scenario)


def climate_in(
    driver: Driver, record: tuple[int, int], year: int, scenario: str | None
) -> ProjectedClimate:
    """Return the climate of a scenario's year. `record` is the first and the last observed year."""
    if (own := driver.own_scenario) == OBSERVED and not record[0] <= year <= record[1]:
        raise DataError(f"{_NO_FUTURE}, or ask for a year from {record[0]} to {record[1]}.")
    if scenario not in (None, own) and own and driver.follows != "warming":
        raise DataError("This sea level has only its own path. Leave `scenario` out.")
    if scenario == "custom" and not driver.path:
        raise DataError("This fit has no path of its own. Choose a built-in `scenario`.")
    scenario = scenario or own or MIDDLE_SCENARIO
    return ProjectedClimate(scenario, year, driver.in_year(year, scenario))


def under(posterior: Posterior, climate: ProjectedClimate) -> GevMixture:
    """Return the predictive distribution of a year's extreme in a climate."""
    return posterior.under(climate.covariate, climate.year)


def is_unchanged(posterior: Posterior, one: ProjectedClimate, other: ProjectedClimate) -> Flags:
    """Return the sites whose change between two climates is as likely up as down, and so is 0."""
    first, second = (posterior.local_covariate(c.covariate.mean, c.year) for c in (one, other))
    is_local = (first != second)[:, 0] & posterior.local_trends.any(axis=1)
    return np.asarray(posterior.trendless & ~is_local)


def baselines_of(climates: Sequence[ProjectedClimate]) -> list[ProjectedClimate]:
    """Return the climate from which each changes: its scenario's first, or the first level."""
    firsts = {climate.scenario: climate for climate in reversed(climates)}
    return [firsts[climate.scenario] for climate in climates]


def levels_in(
    posterior: Posterior,
    climates: Sequence[ProjectedClimate],
    periods: Floats,
    sign: float,
    confidence: float = 0.95,
    baselines: Sequence[ProjectedClimate] | None = None,
) -> Floats:
    """Return the `COLUMNS` of each return level, shape (sites, climates, periods, 7).

    Each climate's change is from its entry of `baselines`. Without those it is 0.
    """
    found: dict[object, Floats] = {}
    in_baseline, rows = cache(partial(under, posterior)), []
    standard = in_baseline((baselines or climates)[0]).standard_levels(1 / periods)
    for climate, baseline in zip(climates, baselines or climates, strict=True):
        # The scenarios share their past.
        key = climate.covariate, climate.year, baseline.covariate, baseline.year
        if key not in found:
            before = None if baseline == climate else in_baseline(baseline)
            is_kept = baselines and not before
            mixture = in_baseline(climate) if is_kept else under(posterior, climate)
            found[key] = mixture.levels(1 / periods, confidence, before, standard)
            if before and (own := is_unchanged(posterior, climate, baseline)).any():
                found[key][own, :, CHANGE] = 0
                found[key][..., CHANGE_LOWER] = found[key][..., CHANGE:].min(axis=2)
                found[key][..., CHANGE_UPPER] = found[key][..., CHANGE:].max(axis=2)
        rows.append(found[key])
    levels = in_sign(np.stack(rows, axis=1), sign)
    return levels if sign > 0 else levels[..., _NEGATED]


def reach_warnings(
    driver: Driver, seen: Sequence[float], climates: Sequence[ProjectedClimate], longest: float = 0
) -> list[Notice]:
    """Return warnings for climates far from the covariate `seen`, and for a very long period."""
    found, low, high = {}, min(seen), max(seen)
    means = [climate.covariate.mean for climate in climates]
    far = [mean for mean in means if not low - _SAFE_REACH <= mean <= high + _SAFE_REACH]
    if far and driver.follows == "warming":
        found[WarningCode.FAR_WARMING] = (
            f"The series saw {low:z.1f} to {high:.1f} °C of global warming, and this goes to "
            f"{max(far, key=lambda mean: abs(mean - high)):.1f} °C. More than {_SAFE_REACH:g} °C "
            "beyond that, the return levels assume that each further degree has the same effect, "
            "and that the tail keeps its shape. The intervals do not cover those assumptions."
        )
    if longest > LONGEST_SAFE_PERIOD:
        found[WarningCode.VERY_RARE] = (
            f"What is rarer than once in {LONGEST_SAFE_PERIOD:,} years rests on the form of the "
            "tail, and not on the observations. Read it as very rare, and no more."
        )
    return notices(found)


def project(fit: PosteriorFit, options: ProjectionOptions) -> Projection:
    """Return the hazard curves of one site."""
    result, periods = fit.result, sorted(set(options.periods))
    years = result.extremes.years
    climates, warnings = climates_asked(options, fit.driver, (years[0], years[-1]))
    asked = climates, np.array(periods, float), result.sign
    levels = levels_in(fit.posterior, *asked, baselines=baselines_of(climates))[0]
    if not np.isfinite(levels).all():
        raise DataError(
            "The return levels overflow. Ask for shorter `periods`, or narrow `model.priors`."
        )
    warnings += reach_warnings(fit.driver, result.extremes.covariate, climates, periods[-1])
    warnings += bound_warnings(levels[..., LEVEL], result)
    same = ("years", "tail", "seed", "unit", "model", "variable_reason", "place", "gauge", "datum")
    response = ("sensitivity", "own_trend", "ensemble")
    return Projection(
        **{name: getattr(result, name) for name in same + response},
        warnings=[*result.warnings, *warnings],
        curves=[
            HazardCurve(
                **dict(climate.described(fit.driver, fit.posterior.gauges)),
                levels=[
                    ProjectedLevel(period=period, **dict(zip(COLUMNS, columns, strict=True)))
                    for period, columns in zip(periods, own, strict=True)
                ],
            )
            for climate, own in zip(climates, levels.tolist(), strict=True)
        ],
    )
