"""Makes the fitted tail heavy enough that the record high or low can be exceeded again.

The rule is our own. After n years, next year must exceed the record with a probability of at least
0.1/n. Most fits do. For the others, an exponential distribution is mixed into the Pareto tail.
"""

from dataclasses import replace

import numpy as np

from tailcast.models.base import Notice, digits
from tailcast.models.forecasts.calibrated.parameters import CalibratedParameters
from tailcast.models.numerics.distributions.pareto import UncertainTail
from tailcast.models.numerics.distributions.spliced import ZeroInflated, unfolded
from tailcast.models.warning_codes import WarningCode

# In one series of ten, the largest of n years has a true exceedance probability below 0.1/n.
_LEAST_RELATIVE_PROBABILITY = 0.1
# The record's excess is this many means of the exponential, so that far greater ones stay rare.
_RECORD_IN_MEANS = 2.5
# The range of the exponential's weight in the mixture.
_WEIGHT_RANGE = (1e-9, 0.25)
# A probability that is too small by more than this factor earns a warning.
_WARNING_FACTOR = 10.0


def extend_tail_to_record(
    parameters: CalibratedParameters,
) -> tuple[CalibratedParameters, list[Notice]]:
    """Return the parameters with the least exponential weight that meets the rule, and warnings.

    Values that the fit left out as errors do not count as the record.
    """
    data, curves = parameters.data, parameters.data.curves
    sign, observed = curves.sign, data.observed
    extremes = observed.extremes(sign, observed.left_out)
    # A trend away from a past extreme moves it only half as far: extremes need not follow the mean.
    trend = parameters.trend
    since = trend.future[0, 0] - np.interp(observed.rows, data.rows, trend.past[:, 0])
    away = np.minimum(sign * since, 0.0) / 2
    adjusted = extremes + away if data.change == "shift" else extremes * np.exp(sign * away)
    record = adjusted.max(keepdims=True)

    def shortfall(trial: CalibratedParameters) -> float:
        """Return ln(required / fitted probability) of exceeding the record next year."""
        probability = max(trial.maximum(0).exceedance(record)[0], 1e-300)
        return float(np.log(_LEAST_RELATIVE_PROBABILITY / len(extremes) / probability))

    # No flow is lower than that of a dry river.
    if (data.change == "scale" and record[0] == 0) or (short := shortfall(parameters)) <= 0:
        return parameters, []
    standard = parameters.standard
    wet = standard.wet if isinstance(standard, ZeroInflated) else standard
    tail: UncertainTail = getattr(wet, "upper" if sign > 0 else "lower")
    z = parameters.days(0).to_standard(record)
    if isinstance(standard, ZeroInflated):
        z = unfolded(z, wet.knots[0])
    excess = (z - wet.knots[-1] if sign > 0 else wet.knots[0] - z) / tail.mean
    mean = max(float(excess.min()), _RECORD_IN_MEANS) / _RECORD_IN_MEANS

    def mixture(log_weight: float) -> CalibratedParameters:
        mixed = replace(tail, surprise_share=float(np.exp(log_weight)), surprise_mean=mean)
        spliced = replace(wet, upper=mixed) if sign > 0 else replace(wet, lower=mixed)
        whole = replace(standard, wet=spliced) if isinstance(standard, ZeroInflated) else spliced
        return replace(parameters, standard=whole)

    least, log_weight = np.log(_WEIGHT_RANGE)
    if shortfall(mixture(least)) <= 0:
        return parameters, []
    if shortfall(mixture(log_weight)) < 0:
        from scipy.optimize import brentq

        log_weight = brentq(lambda trial: shortfall(mixture(trial)), least, log_weight, xtol=1e-9)
    message = (
        f"The {digits(sign * extremes.max(), curves.unit, significant=6)} of "
        f"{curves.label(observed.rows[extremes.argmax()])} lies far beyond the tail of the other "
        "values. The model assumes that it can recur, so it alone decides return levels beyond "
        'about 50 years. If it is an error, send null, or set `model.suspect_values` to "drop".'
    )
    warnings = [WarningCode.RECORD_SETS_TAIL.notice(message)]
    return mixture(log_weight), warnings if short > np.log(_WARNING_FACTOR) else []
