"""The distribution of standardised values at each point, pooled over its neighbours.

Everything is a ratio of sums over years, so a bootstrap draw only changes the years' weights.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from models.arrays import Flags, Floats
from models.base import DataError
from models.forecasts.calibrated.record import Record
from models.numerics.distributions.moments import pareto_shape, weighted_l_moments
from models.numerics.distributions.spliced import ParetoTail, Spliced

# Each tail is 2.5% of the values, or more of a small sample, so that it has a shape to fit.
_TAIL_SHARE, _LARGEST_TAIL_SHARE, _FEWEST_IN_A_TAIL = 0.025, 0.2, 25
# The body has a knot for every 40 values, so that no cell between two is nearly empty.
_VALUES_A_KNOT, _FEWEST_KNOTS, _MOST_KNOTS = 40, 4, 25
# As shares of the year: 18 days, or what it takes to see enough of the tail; 11 for dry days.
_WIDTH, _EXCESSES_IN_VIEW, _DRY_WIDTH = 0.05, 40, 0.03
# A shorter tail would end so near the record that sampling error alone could put it below it.
_SHAPE_RANGE = (-0.15, 0.6)
# The whole year's mean excess counts as this many nearby ones, for seasons that have none.
_PRIOR_EXCESSES = 2.0
_FEWEST_VALUES = 30
# Standardised values within this range differ only by rounding.
_LEAST_RANGE = 1e-6
# Where no value lies beyond the end knot, a tail this short keeps quantiles increasing.
_EMPTY_TAIL_SCALE = 1e-3


class Pool:
    """Standardised values (years, points), sorted into cells once for any weights of the years.

    `smoothing` multiplies the width of the kernel.
    """

    def __init__(self, record: Record, standard: Floats, smoothing: float = 1.0) -> None:
        self._record = record
        self._amounts = record.change == "scale"
        self._counted = record.known & (standard > 0) if self._amounts else record.known
        self._has_zeros = bool((record.known & ~self._counted).any())
        ordered = np.sort(standard[self._counted])
        if len(ordered) < _FEWEST_VALUES or ordered[-1] - ordered[0] < _LEAST_RANGE:
            raise DataError(
                f"`calibrated` needs {_FEWEST_VALUES} values that vary about the seasonal cycle, "
                "dry days aside. Send a longer record, and check that it is the right column."
            )
        in_tail = max(_TAIL_SHARE * record.known.sum(), _FEWEST_IN_A_TAIL)
        share = min(in_tail / len(ordered), _LARGEST_TAIL_SHARE)
        self._knots = _knots(ordered, share)
        # A kernel of standard deviation w sees the share 2 sqrt(pi) w of the year.
        width = _EXCESSES_IN_VIEW / (share * len(ordered) * 2 * np.sqrt(np.pi))
        self.kernel = record.seasons.kernel(smoothing * min(max(width, _WIDTH), 1.0))
        self._standard = standard
        self._low = self._counted & (standard < self._knots[0])
        self._high = self._counted & (standard > self._knots[-1])
        # Cell k ends at knot k. A value on the first knot belongs to the body, not the lower tail.
        self._cells = np.where(self._low, 0, np.maximum(np.searchsorted(self._knots, standard), 1))
        self._yearly_counts: Floats | None = None

    def distribution(self, weights: Floats) -> Spliced:
        """F(z | d) = sum w_t K(j, d) [z_tj <= z] / sum w_t K(j, d) at each knot, and Pareto tails.

        The sums are over years t and points j, with K the kernel round the point d: the
        Nadaraya-Watson estimate (Hall, Wolff and Yao 1999). Dry days, with the chance p0, make it
        p0 + (1 - p0) F. `weights`, w, is (years,), or (draws, years) for a batch.
        """
        counts = self._counts(weights)
        below = counts[..., :-1, :] / counts[..., -1:, :]
        knots = self._knots
        upper = self._tail(weights, self._high, self._standard - knots[-1])
        lower = self._tail(weights, self._low, knots[0] - self._standard)
        if self._has_zeros:
            dry = self._dry_chance(weights)[..., None, :]
            below = np.concatenate([np.zeros_like(dry), dry, dry + (1 - dry) * below], axis=-2)
            knots = np.concatenate([[0.0, 0.0], knots])
        elif self._amounts:
            lower = _ending_at_zero(lower, knots[0])
        return Spliced(knots, below, lower, upper)

    def _dry_chance(self, weights: Floats) -> Floats:
        """(..., points): the weighted share of nearby days that are dry."""
        kernel, known = self._record.seasons.kernel(_DRY_WIDTH), self._record.known
        return weights @ (known & ~self._counted) @ kernel / (weights @ known @ kernel)

    def _counts(self, weights: Floats) -> Floats:
        """(..., knots + 1, points): the weight up to each knot, then all of it."""
        years, points = self._cells.shape
        cells = len(self._knots) + 1
        if weights.ndim == 1:
            places = (self._cells * points + np.arange(points)).ravel()
            counts = np.bincount(places, (weights[:, None] * self._counted).ravel(), cells * points)
            return np.cumsum(counts.reshape(cells, points) @ self.kernel, axis=0)
        if self._yearly_counts is None:
            reached = (self._cells[:, None] <= np.arange(cells)[:, None]) & self._counted[:, None]
            self._yearly_counts = (reached.reshape(-1, points) @ self.kernel).reshape(years, -1)
        return (weights @ self._yearly_counts).reshape(-1, cells, points)

    def _tail(self, weights: Floats, inside: Flags, excess: Floats) -> ParetoTail:
        """A generalised Pareto tail, by L-moments (Hosking and Wallis 1987).

        shape = 2 - l1/l2, of all excesses divided by their mean m(d); scale = m(d) (1 - shape).
        By our own rule m(d) is the kernel mean of the excesses, drawn towards the whole year's.
        """
        if not inside.any():  # tied values at the end of the range
            return ParetoTail(np.full(inside.shape[1], _EMPTY_TAIL_SCALE), np.zeros(1))
        total, count = excess * inside, inside.astype(float)
        prior = _PRIOR_EXCESSES / self._record.effective_years * (self.kernel**2).sum(axis=0)

        def mean_excess(years: Floats) -> Floats:
            totals, counts = years @ total, years @ count
            whole_year = (totals.sum(axis=-1) + 1e-12) / (counts.sum(axis=-1) + 1e-12)
            near = totals @ self.kernel + prior * whole_year[..., None]
            return np.asarray(near / (counts @ self.kernel + prior))

        rows, points = np.nonzero(inside)
        fitted = mean_excess(self._record.weights)
        relative = excess[rows, points] / fitted[points]
        order = np.argsort(relative)
        moments = weighted_l_moments(relative[order], weights[..., rows[order]])
        shape = np.clip(pareto_shape(*moments), *_SHAPE_RANGE)[..., None]
        mean = fitted if weights is self._record.weights else mean_excess(weights)
        return ParetoTail(mean * (1 - shape), shape)


def _ending_at_zero(tail: ParetoTail, knot: float) -> ParetoTail:
    """The lower tail with the same mean excess m whose end point is zero, as amounts need.

    m = scale/(1 - shape), and the tail ends -scale/shape below the knot u. So
    scale = m/(1 - m/u) and shape = -scale/u. m is held to u/2, where the tail is uniform.
    """
    mean = np.minimum(tail.scale / (1 - tail.shape), 0.5 * knot)
    scale = mean / (1 - mean / knot)
    return ParetoTail(scale, -scale / knot)


def _knots(ordered: Floats, tail_share: float) -> Floats:
    """Quantiles at even normal scores, from `tail_share` to 1 - `tail_share`.

    Our own rule: it puts more knots where the distribution function bends most.
    """
    count = int(np.clip(len(ordered) // _VALUES_A_KNOT, _FEWEST_KNOTS, _MOST_KNOTS))
    last_score = -ndtri(tail_share)
    ranks = ndtr(np.linspace(-last_score, last_score, count)) * (len(ordered) - 1)
    # Midway between two values, so that rounding cannot decide on which side one falls.
    lower = np.floor(ranks + 1e-6).astype(int)
    return np.asarray((ordered[lower] + ordered[lower + 1]) / 2)
