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

# In scales below the location: a level that is safely under any end point.
_BELOW_ANY_END = 3
# A balance this near to 1 is an infinite ratio, as far as the search can tell.
_NEARLY_ONE = 1 - 1e-4
# So that undoing the power cannot overflow.
_LARGEST_POWER = 1e30
# A trend is doubted when carried beyond the record by more than this share of its length.
_SAFE_EXTRAPOLATION = 1 / 4


@dataclass(frozen=True)
class Climate:
    """The year and the covariate values at which a changing model is read."""

    year: int | None
    covariates: Mapping[str, float]


class Answer(Frozen):
    """What every answer says of how, and for which climate, it was worked out."""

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
    """The level that has a return period, in years. null is infinite."""

    period: float
    level: float | None
    lower: float | None
    upper: float | None
    predictive: float | None = None
    """For a Bayesian fit: the level with that period once the uncertainty is averaged over."""


class ReturnLevels(Answer):
    """A level for each period asked for."""

    levels: list[ReturnLevel]


class ValueRisk(Answer):
    """How rare a value is."""

    value: float
    probability: Range
    """Of at least one exceedance in the year."""
    return_period: Range


class EndPoint(Answer):
    """The most extreme value that the model allows."""

    end_point: Range


class DesignLife(Answer):
    """The risk over several years together."""

    years: int
    value: float | None
    probability: Range | None
    """Of at least one exceedance of `value` in those years."""
    risk: float | None
    level: Range | None
    """Exceeded in those years with the probability `risk`."""


class Change(Answer):
    """How an event differs between a reference climate and another."""

    reference_year: int | None
    reference_covariates: dict[str, float]
    value: float
    probability: Range
    reference_probability: Range
    probability_ratio: Range
    intensity_change: Range
    """The value, less the level that is as rare in the reference climate."""


class Converted(Answer):
    """The GEV of the annual maximum, with clustering put in or taken out."""

    to: Literal["independent", "dependent"]
    extremal_index: float
    location: Range
    scale: Range
    shape: Range


def return_levels(fit: Reopened, periods: Sequence[float], at: Climate) -> ReturnLevels:
    """For each period, the x at which a year's intensity L(x) is `rate_of_period` (Coles 2001)."""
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
    """The chance p = 1 - exp(-L(value)) in a year, and the period: 1/p, or for peaks 1/L."""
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
    """location - scale/shape for a negative shape, and otherwise infinite (Coles 2001)."""
    intensity = fit.intensity(at.year, at.covariates)
    law, _ = intensity.parts(fit.estimate[None])
    reference = float((law.location - _BELOW_ANY_END * law.scale).min())
    nearness = fit.interval(lambda coefficients: intensity.nearness_of_end(coefficients, reference))
    ends = reference + np.divide(1, nearness, out=np.full(3, np.inf), where=nearness > 0)
    return EndPoint(**header(fit, at), end_point=as_range(fit.sign * ends))


def design_life(
    fit: Reopened, years: int, value: float | None, risk: float | None, at: Climate
) -> DesignLife:
    """The chance 1 - exp(-L(value)), and the level x with L(x) = -ln(1 - risk).

    L is summed over `years` years, by default those after the record. x is the design life level
    of Rootzén and Katz (2013).
    """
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
    """Of `value` or, without one, of the level that has that `period` in the climate `at`.

    The probability ratio is p1/p0, for its yearly chances p1 in `at` and p0 in `reference`. The
    change in intensity is x1 - x0, for the levels that have the chance p1 in each (Philip et al.
    2020).
    """
    now, then = (fit.intensity(c.year, c.covariates).needs_years() for c in (at, reference))
    if value is None:
        value = fit.sign * float(now.level(fit.estimate[None], rate_of_period(fit, period))[0])
    level, rates, earlier = fit.sign * value, _rates(fit, now, value), _rates(fit, then, value)
    if rates[0] == 0:
        raise DataError(f"The fit says that {value:g} is impossible then. Ask with a `period`.")

    ratios = _probability_ratio(fit, now, then, level)
    shifts = fit.interval(lambda c: now.level(c, rates[0]) - then.level(c, rates[0]))
    before = header(fit, reference)
    return Change(
        **header(fit, at),
        reference_year=before["year"],
        reference_covariates=before["covariates"],
        value=value,
        probability=as_range(-np.expm1(-rates)),
        reference_probability=as_range(-np.expm1(-earlier)),
        probability_ratio=as_range(ratios),
        intensity_change=as_range(fit.sign * shifts),
    )


def _probability_ratio(fit: Reopened, now: Intensity, then: Intensity, level: float) -> Floats:
    """p1/p0 with its limits, for the chances p1 `now` and p0 `then` of passing `level`.

    Our own rule: either chance can be 0, so the limits are found for (a - b)/(a + b), with
    a = p1^POWER and b = p0^POWER. That runs from -1 to 1 as the ratio runs from 0 to infinity.
    """

    def balance(coefficients: Floats) -> Floats:
        top, bottom = ((-np.expm1(-i.above(coefficients, level))) ** POWER for i in (now, then))
        return np.divide(top - bottom, top + bottom, out=np.zeros(len(top)), where=top + bottom > 0)

    balances = np.clip(fit.interval(balance), -1, 1)
    odds = np.divide(
        1 + balances, 1 - balances, out=np.full(3, np.inf), where=balances < _NEARLY_ONE
    )
    return np.asarray(odds ** (1 / POWER))


def convert(
    fit: Reopened, index: float, to: Literal["independent", "dependent"], at: Climate
) -> Converted:
    """If G is the independent sequence's distribution, the dependent one's is G^index.

    G^t is the GEV with location + scale (t^shape - 1)/shape, scale t^shape and the same shape
    (Leadbetter 1983). t is the index, or for the way back its inverse.
    """
    intensity = fit.intensity(at.year, at.covariates)
    if fit.fit.model.type == "gpd" or (intensity.slots > 1 and not fit.predictors.data.exposure):
        raise DataError("Converting needs one GEV for the year: fit `gev` without seasonal terms.")
    shift = np.log(index) if to == "dependent" else -np.log(index)

    def parameter(coefficients: Floats, name: str) -> Floats:
        law, _ = intensity.parts(coefficients)
        converted = {
            "location": fit.sign * (law.location + law.scale * stretch(shift, law.shape)),
            "scale": law.scale * np.exp(law.shape * shift),
            "shape": law.shape,
        }
        return np.asarray(converted[name].mean(axis=1))

    location, scale, shape = (
        as_range(fit.interval(partial(parameter, name=name)))
        for name in ("location", "scale", "shape")
    )
    return Converted(
        **header(fit, at), to=to, extremal_index=index, location=location, scale=scale, shape=shape
    )


def header(fit: Reopened, at: Climate, years: int = 1) -> dict[str, Any]:
    """The fields of `Answer`, for `years` years from the climate `at`."""
    data, year = fit.predictors.data, at.year or fit.last_year
    frame, _ = data.slots(year + np.arange(years), at.covariates)
    changing = any(fit.predictors.terms.values()) or (
        data.exposure and data.exposure.threshold.terms
    )
    warnings = list(fit.fit.warnings)
    first, last = data.years
    uses_time = any(w in name for name in fit.predictors.names for w in ("time", ":slope_"))
    if uses_time and max(year + years - 1 - last, first - year) > _SAFE_EXTRAPOLATION * (
        last - first + 1
    ):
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
    """The yearly intensity L at the T-year level.

    Peaks pass it 1/T times a year, so L = 1/T. Block maxima pass it in a year with the chance 1/T,
    so L = -ln(1 - 1/T).
    """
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
    """L(value) with its limits. They are found for L^POWER, which keeps a slope at an end point."""
    if (level := fit.sign * value) < intensity.threshold:
        raise DataError(
            f"`value` is {value:g}, within the threshold ({fit.sign * intensity.threshold:g}), "
            "where the model says nothing. Ask for a more extreme value."
        )
    powers = fit.interval(lambda coefficients: intensity.signed_power(coefficients, level))
    return np.asarray(np.clip(powers, 0, _LARGEST_POWER) ** (1 / POWER))


def _predictive_level(fit: Reopened, intensity: Intensity, rate: float) -> float | None:
    """The level that has the intensity `rate` once the posterior is averaged over (Coles 2001).

    It solves mean exp(-L(x)) = exp(-rate) over the draws, or for peaks mean L(x) = rate. None if
    the draws' own levels do not bracket it.
    """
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
    tolerance = 1e-7 * np.ptp(np.quantile(levels, [0.25, 0.75])) + 1e-300  # brentq refuses 0
    return fit.sign * float(brentq(surplus, low, high, xtol=tolerance))
