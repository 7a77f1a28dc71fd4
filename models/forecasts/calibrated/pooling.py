"""The distribution of standardised values at each point, pooled over its neighbours.

Everything is a ratio of sums over years, so a bootstrap draw only changes the years' weights.
"""

from statistics import NormalDist

import numpy as np

from models.arrays import Flags, Floats
from models.base import DataError
from models.forecasts.calibrated.record import Record
from models.numerics.distributions.moments import pareto_shape, weighted_l_moments
from models.numerics.distributions.spliced import ParetoTail, Spliced

_TAIL_SHARE, _LARGEST_TAIL_SHARE, _FEWEST_IN_A_TAIL = 0.025, 0.2, 25
_MOST_KNOTS = 25
# As shares of the year: 18 days, or what it takes to see enough of the tail; 11 for dry days.
_WIDTH, _EXCESSES_IN_VIEW, _DRY_WIDTH = 0.05, 40, 0.03
# A shorter tail would end so near the record that sampling error alone could put it below it.
_SHAPE_RANGE = (-0.15, 0.6)
_PRIOR_EXCESSES = 2.0
_FEWEST_VALUES = 30


class Pool:
    def __init__(self, record: Record, standard: Floats, smoothing: float = 1.0) -> None:
        self._record = record
        self._amounts = record.change == "scale"
        self._counted = record.known & (standard > 0) if self._amounts else record.known
        self._has_zeros = bool((record.known & ~self._counted).any())
        ordered = np.sort(standard[self._counted])
        if len(ordered) < _FEWEST_VALUES or ordered[-1] - ordered[0] < 1e-6:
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
        self._cells = np.maximum(np.searchsorted(self._knots, standard), ~self._low)
        self._yearly_counts: Floats | None = None

    def distribution(self, weights: Floats) -> Spliced:
        """`weights` is (years,), or (draws, years) for a batch."""
        counts = self._counts(weights)
        below = counts[..., :-1, :] / counts[..., -1:, :]
        knots = self._knots
        upper = self._tail(weights, self._high, self._standard - knots[-1])
        lower = self._tail(weights, self._low, knots[0] - self._standard)
        if self._has_zeros:
            kernel, known = self._record.seasons.kernel(_DRY_WIDTH), self._record.known
            dry = (weights @ (known & ~self._counted) @ kernel / (weights @ known @ kernel))[
                ..., None, :
            ]
            below = np.concatenate([0 * dry, dry, dry + (1 - dry) * below], axis=-2)
            knots = np.concatenate([[0.0, 0.0], knots])
        elif self._amounts:
            # A power law with the same mean, which ends at zero.
            mean = np.minimum(lower.scale / (1 - lower.shape), 0.5 * knots[0])
            scale = mean / (1 - mean / knots[0])
            lower = ParetoTail(scale, -scale / knots[0])
        return Spliced(knots, below, lower, upper)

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
        """A scale for each point, from the mean excess nearby, and one shape from them all."""
        if not inside.any():  # tied values at the end of the range
            return ParetoTail(np.full(inside.shape[1], 1e-3), np.zeros(1))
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


def _knots(ordered: Floats, tail_share: float) -> Floats:
    """Quantiles at even normal scores."""
    normal = NormalDist()
    reach = -normal.inv_cdf(tail_share)
    scores = np.linspace(-reach, reach, int(np.clip(len(ordered) // 40, 4, _MOST_KNOTS)))
    ranks = np.array([normal.cdf(score) for score in scores]) * (len(ordered) - 1)
    # Midway between two values, so that rounding cannot decide on which side one falls.
    lower = np.floor(ranks + 1e-6).astype(int)
    return np.asarray((ordered[lower] + ordered[lower + 1]) / 2)
