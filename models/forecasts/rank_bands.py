"""Makes confidence bands for an empirical quantile from the ranks of its sample."""

import numpy as np
from scipy.special import bdtrik, ndtr, stdtrit

from tailcast.models.arrays import Floats, Ints
from tailcast.models.forecasts.bands import Band, quantiles_of
from tailcast.models.numerics.distributions.empirical import Empirical

# The design effect is measured at a quantile with at least this many values beyond it.
_FEWEST_BEYOND = 20
# The design effect and the scale of a tail are pooled over this share of the year.
_POOLED_SHARE = 0.25
# The scale of a tail comes from this many values, or from half the sample if that is fewer.
_TAIL_VALUES = 20
# A floor under divisors that are zero where all values are tied.
_TINY = 1e-12


def rank_band(
    samples: Floats, sample: Empirical, p: float, level: float, repeats: np.ndarray
) -> Band:
    """Return bands for the true p quantile at the confidence `level` (Woodruff 1952).

    The number of values below that quantile is Binomial(n/D, p), for n values with the design
    effect D. `samples` (points, years, window) holds the values by year, `sample` the same sorted,
    and `repeats` (draws, years) counts each year in each bootstrap draw. The simultaneous band has
    the normal score that the draws' largest standardised error stays below. By our own rule, both
    scores are widened to Student's t, for the error in D.
    """
    residuals, binomial = _yearly_residuals(samples, sample, p)
    years = residuals.shape[1]
    squares = (residuals**2).sum(axis=1)
    effect = _design_effect(squares * years / (years - 1), binomial)
    errors = np.abs(repeats @ residuals.T) / np.sqrt(np.maximum(squares, _TINY))
    tail = (1 - level) / 2
    simultaneous_tail = min(ndtr(-quantiles_of(errors.max(axis=1), np.array([level]))[0]), tail)

    def limits(alpha: float) -> Floats:
        """Return the limits, shape (2, points), that each fail with the probability `alpha`."""
        alpha = float(ndtr(stdtrit(2 * (years - 1), alpha)))
        lower = -_upper_limit(_NegatedSample(sample.ordered, sample.counts), 1 - p, effect, alpha)
        curve = sample.quantile(p)
        upper = _upper_limit(sample, p, effect, alpha)
        return np.array([np.minimum(lower, curve), np.maximum(upper, curve)])

    return Band(limits(tail), limits(simultaneous_tail))


def _yearly_residuals(samples: Floats, sample: Empirical, p: float) -> tuple[Floats, Floats]:
    """Return each year's count beyond the quantile less its expectation, shape (points, years).

    Also return n f (1 - f), the variance of the total count if days were independent, where f is
    the share of the n values that lie beyond.
    """
    rarest = np.minimum(_FEWEST_BEYOND / sample.counts, 0.5)
    curve = sample.quantile(np.clip(p, rarest, 1 - rarest))[:, None, None]
    beyond = (samples > curve if p >= 0.5 else samples < curve).sum(axis=2)
    share = beyond.sum(axis=1) / sample.counts
    residuals = beyond - share[:, None] * (~np.isnan(samples)).sum(axis=2)
    return residuals, sample.counts * share * (1 - share)


def _design_effect(between_years: Floats, binomial: Floats) -> Floats:
    """Return D, the count's variance over its binomial one (Kish 1965), and at least 1."""
    return np.maximum(_pooled(between_years) / np.maximum(_pooled(binomial), _TINY), 1.0)


def _pooled(curve: Floats) -> Floats:
    """Return the moving average of a curve over a quarter of the year."""
    from scipy.ndimage import uniform_filter1d

    return np.asarray(uniform_filter1d(curve, max(round(_POOLED_SHARE * len(curve)), 1)))


def _upper_limit(sample: Empirical, p: float, effect: Floats, alpha: float) -> Floats:
    """Return the value that lies below the true p quantile with the probability `alpha`.

    It has the rank r, of m = n/D, with P(Binomial(m, p) >= r) = alpha. If even the largest value is
    too low, by our own rule an exponential tail adds

        s k ((ln(alpha) / (m ln p))^(1/k) - 1)

    to it, where s is the mean excess of the top values, and k their number over D. A sample whose
    top is low by chance has a small s too, so s is no less than its mean over nearby points.
    """
    size = np.maximum(sample.counts / effect, 1.0)
    shortfall = np.maximum(np.log(alpha) / (size * np.log(p)), 1.0)
    # Counted from the top, where a small alpha is not lost to rounding.
    above = np.where(shortfall > 1, 0.0, np.nan_to_num(bdtrik(alpha, size, 1 - p)))
    rank = np.clip(sample.counts - 1 - above * effect, 0, sample.counts - 1)
    inside = sample.quantile((rank + 2 / 3) / (sample.counts + 1 / 3))

    top = np.minimum(_TAIL_VALUES, sample.counts // 2)
    highest = sample.at(sample.counts - 1 - np.minimum(np.arange(_TAIL_VALUES + 1)[:, None], top))
    scale = (highest - highest[-1]).sum(axis=0) / top
    scale = np.maximum(scale, _pooled(scale))
    clusters = np.maximum(top / effect, 1.0)
    return np.asarray(inside + scale * clusters * (shortfall ** (1 / clusters) - 1))


class _NegatedSample(Empirical):
    """Gives the quantiles of minus the sample, without a copy of it."""

    def at(self, index: Ints) -> Floats:
        return -super().at(np.maximum(self.counts - 1 - index, 0))
