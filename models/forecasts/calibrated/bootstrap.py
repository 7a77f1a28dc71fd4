"""Draws of the true quantile: a sieve on the yearly levels, and whole years resampled."""

from collections.abc import Sequence

import numpy as np

from models.arrays import Floats
from models.forecasts.calibrated.anomalies import NORMAL_MEAN_DISTANCE, without_trend
from models.forecasts.calibrated.level import LevelSmoother
from models.forecasts.calibrated.parameters import Parameters
from models.forecasts.calibrated.pooling import Pool
from models.forecasts.calibrated.record import Record
from models.forecasts.calibrated.seasons import CENTRE_HARMONICS, SPREAD_HARMONICS
from models.numerics.resampling import resampled_counts
from models.numerics.timeseries.sieve import Sieve
from models.progress import Progress

# Draws at a time: each holds a table of knots by points.
_BATCH = 100
# Resampling cannot see the bias of smoothing, so draws vary as a rougher fit would.
_UNDERSMOOTHING = 0.7


def climate_draws(
    record: Record,
    parameters: Parameters,
    smoother: LevelSmoother,
    probabilities: Sequence[float],
    draws: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Floats, Floats]:
    """Standard quantiles (probabilities, draws, points); level errors (draws, steps, levels).

    A draw of the standard quantile q is shift + factor (q + r* - r), where r is that of a rougher
    pool and r* the same with whole years resampled (Efron and Tibshirani 1993). Undersmoothing
    stands in for the unseen bias (Hall 1992). The level's errors come from an autoregressive sieve
    (Bühlmann 1997). To draw the two apart is our own rule: resampling years would destroy a trend.
    """
    climate, years = parameters.climate, len(record.rows)
    standard = (without_trend(record, parameters.trend.past) - climate.centre) / climate.spread
    pool = Pool(record, standard, _UNDERSMOOTHING)
    sieve = Sieve(smoother.residuals(parameters.levels))
    quantiles = np.empty((len(probabilities), draws, standard.shape[1]))
    errors = []
    rough = pool.distribution(record.weights)
    offsets = [parameters.standard.quantile(p) - rough.quantile(p) for p in probabilities]
    for first in progress.each(range(0, draws, _BATCH), "Resampling years"):
        count = min(_BATCH, draws - first)
        errors.append(smoother.errors(parameters.levels, sieve.anomalies(years, count, rng)))
        weights = resampled_counts(years, count, rng) * record.weights
        weights /= weights.sum(axis=1, keepdims=True)
        distribution = pool.distribution(weights)
        shift, factor = _refitted_curves(record, standard, weights - record.weights, pool.kernel)
        for index, p in enumerate(probabilities):
            quantiles[index, first : first + count] = shift + factor * (
                distribution.quantile(p) + offsets[index]
            )
    return quantiles, np.concatenate(errors)


def _refitted_curves(
    record: Record, standard: Floats, reweighting: Floats, kernel: Floats
) -> tuple[Floats, Floats]:
    """How a draw moves the seasonal curves, to first order, in units of the fitted spread.

    Our own rule, to save refitting. With dw the change in the years' weights, the centre shifts by
    smooth(dw . z), and the spread grows by the factor exp(smooth(dw . (|z|/0.8 - 1))). For a scale,
    z - 1 on wet days takes the place of the latter.

    The pooled distribution already follows what its kernel passes, so only the rest is added.
    The mean is taken out, because the sieve stands for the level.
    """

    def moved(departures: Floats, harmonics: int) -> tuple[Floats, Floats]:
        """The part of a curve's change that the kernel misses, and the change's mean."""
        change = record.seasons.smooth(reweighting @ (departures * record.known), harmonics)
        return change - change @ kernel, change.mean(axis=1, keepdims=True)

    if record.change == "scale":
        wet = standard > 0
        detail, _ = moved((standard - 1) * wet / wet[record.known].mean(), CENTRE_HARMONICS)
        _, level = moved(standard / standard[record.known].mean() - 1, 0)
        return np.zeros(1), np.exp(detail - level)
    detail, level = moved(standard, CENTRE_HARMONICS)
    log_factor, _ = moved(np.abs(standard) / NORMAL_MEAN_DISTANCE - 1, SPREAD_HARMONICS)
    return detail - level, np.exp(log_factor)
