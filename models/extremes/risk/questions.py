"""Return levels, probabilities, end points, design life, and change between two climates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from models.arrays import Floats
from models.base import DataError, Frozen, Notice, Tail
from models.extremes.risk.intensity import POWER, Intensity
from models.extremes.risk.intervals import IntervalMethod, Reopened
from models.numerics.distributions.gev import stretch
from models.numerics.intervals import Range, as_range


@dataclass(frozen=True)
class Climate:
    """The year and the covariate values at which a changing model is read."""

    year: int | None
    covariates: Mapping[str, float]


class Answer(Frozen):
    interval: IntervalMethod
    confidence: float
    year: int | None
    """null for a model that is the same in every year."""
    covariates: dict[str, float]
    tail: Tail
    unit: str | None
    warnings: list[Notice]
    """The fit's, and any of this answer's own."""


class ReturnLevel(Frozen):
    period: float
    level: float | None
    lower: float | None
    upper: float | None
    predictive: float | None = None
    """For a Bayesian fit: the level with that period once the uncertainty is averaged over."""


class ReturnLevels(Answer):
    levels: list[ReturnLevel]


class ValueRisk(Answer):
    value: float
    probability: Range
    """Of at least one exceedance in the year."""
    return_period: Range


class EndPoint(Answer):
    end_point: Range


class DesignLife(Answer):
    years: int
    value: float | None
    probability: Range | None
    """Of at least one exceedance of `value` in those years."""
    risk: float | None
    level: Range | None
    """Exceeded in those years with the probability `risk`."""


class Change(Answer):
    reference_year: int | None
    reference_covariates: dict[str, float]
    value: float
    probability: Range
    reference_probability: Range
    probability_ratio: Range
    intensity_change: Range
    """The value, less the level that is as rare in the reference climate."""


class Converted(Answer):
    to: Literal["independent", "dependent"]
    extremal_index: float
    location: Range
    scale: Range
    shape: Range


def return_levels(fit: Reopened, periods: Sequence[float], at: Climate) -> ReturnLevels:
    intensity, levels = fit.intensity(at.year, at.covariates).needs_years(), []
    for period in periods:
        rate = rate_of_period(fit, period)
        found = _level(fit, intensity, rate, f"{period:g}-year level")
        predictive = _predictive_level(fit, intensity, rate) if fit.method == "posterior" else None
        levels.append(
            ReturnLevel(
                period=period,
                level=found.estimate,
                lower=found.lower,
                upper=found.upper,
                predictive=predictive,
            )
        )
    return ReturnLevels(**header(fit, at), levels=levels)


def value_risk(fit: Reopened, value: float, at: Climate) -> ValueRisk:
    rates = _rates(fit, fit.intensity(at.year, at.covariates).needs_years(), value)
    chances = -np.expm1(-rates)
    with np.errstate(divide="ignore", over="ignore"):
        periods = 1 / (rates if fit.predictors.data.exposure else chances)
    return ValueRisk(
        **header(fit, at),
        value=value,
        probability=as_range(chances),
        return_period=as_range(periods),
    )


def end_point(fit: Reopened, at: Climate) -> EndPoint:
    intensity = fit.intensity(at.year, at.covariates)
    law, _ = intensity.parts(fit.estimate[None])
    reference = float((law.location - 3 * law.scale).min())
    nearness = fit.interval(lambda coefficients: intensity.nearness_of_end(coefficients, reference))
    ends = reference + np.divide(1, nearness, out=np.full(3, np.inf), where=nearness > 0)
    return EndPoint(**header(fit, at), end_point=as_range(fit.sign * ends))


def design_life(
    fit: Reopened, years: int, value: float | None, risk: float | None, at: Climate
) -> DesignLife:
    at = Climate(at.year or fit.last_year + 1, at.covariates)
    intensity = fit.intensity(at.year, at.covariates, years).needs_years()
    return DesignLife(
        **header(fit, at, years),
        years=years,
        value=value,
        probability=None if value is None else as_range(-np.expm1(-_rates(fit, intensity, value))),
        risk=risk,
        level=None if risk is None else _level(fit, intensity, -np.log1p(-risk), "level"),
    )


def change(
    fit: Reopened, value: float | None, period: float, at: Climate, reference: Climate
) -> Change:
    """Of `value` or, without one, of the level that has that `period` in the climate `at`."""
    now, then = (fit.intensity(c.year, c.covariates).needs_years() for c in (at, reference))
    if value is None:
        value = fit.sign * float(now.level(fit.estimate[None], rate_of_period(fit, period))[0])
    level, rates, earlier = fit.sign * value, _rates(fit, now, value), _rates(fit, then, value)
    if rates[0] == 0:
        raise DataError(f"The fit says that {value:g} is impossible then. Ask with a `period`.")

    def balance(coefficients: Floats) -> Floats:
        """From -1 to 1 as the ratio goes from 0 to infinity."""
        top, bottom = ((-np.expm1(-i.above(coefficients, level))) ** POWER for i in (now, then))
        return np.divide(top - bottom, top + bottom, out=np.zeros(len(top)), where=top + bottom > 0)

    balances = np.clip(fit.interval(balance), -1, 1)
    odds = np.divide(1 + balances, 1 - balances, out=np.full(3, np.inf), where=balances < 1 - 1e-4)
    shifts = fit.interval(lambda c: now.level(c, rates[0]) - then.level(c, rates[0]))
    before = header(fit, reference)
    return Change(
        **header(fit, at),
        reference_year=before["year"],
        reference_covariates=before["covariates"],
        value=value,
        probability=as_range(-np.expm1(-rates)),
        reference_probability=as_range(-np.expm1(-earlier)),
        probability_ratio=as_range(odds ** (1 / POWER)),
        intensity_change=as_range(fit.sign * shifts),
    )


def convert(
    fit: Reopened, index: float, to: Literal["independent", "dependent"], at: Climate
) -> Converted:
    """If G is the independent sequence's distribution, the dependent one's is G^index."""
    intensity = fit.intensity(at.year, at.covariates)
    if fit.fit.model.type == "gpd" or (intensity.slots > 1 and not fit.predictors.data.exposure):
        raise DataError("Converting needs one GEV for the year: fit `gev` without seasonal terms.")
    shift = np.log(index) if to == "dependent" else -np.log(index)

    def parameter(coefficients: Floats, which: int) -> Floats:
        law, _ = intensity.parts(coefficients)
        location = fit.sign * (law.location + law.scale * stretch(shift, law.shape))
        return np.asarray(
            [location, law.scale * np.exp(law.shape * shift), law.shape][which].mean(axis=1)
        )

    location, scale, shape = (as_range(fit.interval(partial(parameter, which=k))) for k in range(3))
    return Converted(
        **header(fit, at), to=to, extremal_index=index, location=location, scale=scale, shape=shape
    )


def header(fit: Reopened, at: Climate, years: int = 1) -> dict[str, Any]:
    data, year = fit.predictors.data, at.year or fit.last_year
    frame, _ = data.slots(year + np.arange(years), at.covariates)
    changing = any(fit.predictors.terms.values()) or (
        data.exposure and data.exposure.threshold.terms
    )
    warnings = list(fit.fit.warnings)
    first, last = data.years
    uses_time = any(w in name for name in fit.predictors.names for w in ("time", ":slope_"))
    if uses_time and max(year + years - 1 - last, first - year) > (last - first + 1) / 4:
        message = f"The trend fitted to {first}-{last} is assumed to go on far outside those years."
        warnings.append(Notice(code="extrapolated_trend", message=message))
    return {
        "interval": fit.method,
        "confidence": fit.confidence,
        "year": year if changing else None,
        "covariates": {name: values.mean() for name, values in frame.covariates.items()},
        "tail": fit.fit.tail,
        "unit": fit.fit.unit,
        "warnings": warnings,
    }


def rate_of_period(fit: Reopened, period: float) -> float:
    if fit.predictors.data.exposure:
        return 1 / period
    if period <= 1:
        raise DataError(f"`period` is {period:g}. For block maxima it must be more than 1 year.")
    return float(-np.log1p(-1 / period))


def _level(fit: Reopened, intensity: Intensity, rate: float, name: str) -> Range:
    levels = fit.interval(lambda coefficients: intensity.level(coefficients, rate))
    if levels[0] < intensity.threshold:
        raise DataError(
            f"The {name} lies within the threshold ({fit.sign * intensity.threshold:g}), where the "
            "model says nothing. Ask for a rarer level, or fit with a milder threshold."
        )
    return as_range(fit.sign * levels)


def _rates(fit: Reopened, intensity: Intensity, value: float) -> Floats:
    if (level := fit.sign * value) < intensity.threshold:
        raise DataError(
            f"`value` is {value:g}, within the threshold ({fit.sign * intensity.threshold:g}), "
            "where the model says nothing. Ask for a more extreme value."
        )
    powers = fit.interval(lambda coefficients: intensity.signed_power(coefficients, level))
    return np.asarray(np.clip(powers, 0, 1e30) ** (1 / POWER))


def _predictive_level(fit: Reopened, intensity: Intensity, rate: float) -> float | None:
    from scipy.optimize import brentq

    assert fit.draws is not None
    draws, peaks = fit.draws, fit.predictors.data.exposure is not None

    def surplus(level: float) -> float:
        rates = intensity.above(draws, level)
        return float(rates.mean() - rate if peaks else np.exp(-rate) - np.exp(-rates).mean())

    levels = intensity.level(draws, rate)
    low, high = levels.min(), levels.max()
    if not (np.isfinite(high) and surplus(low) > 0 > surplus(high)):
        return None
    return fit.sign * float(
        brentq(surplus, low, high, xtol=1e-7 * np.ptp(np.quantile(levels, [0.25, 0.75])) + 1e-300)
    )
