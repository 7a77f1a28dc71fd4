"""A tabulated distribution with a generalised Pareto tail at each end."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.numerics.distributions.gev import reduce, stretch

_LEAST = 1e-13


@dataclass(frozen=True)
class ParetoTail:
    scale: Floats
    shape: Floats

    def excess(self, share: Floats) -> Floats:
        """The excess that this share of the tail lies beyond."""
        return self.scale * stretch(-np.log(np.clip(share, 1e-300, 1.0)), self.shape)

    def share(self, excess: Floats) -> Floats:
        return np.exp(-reduce(np.maximum(excess, 0.0) / self.scale, self.shape))


@dataclass(frozen=True)
class Spliced:
    """The logit of the distribution function is linear between knots; a repeated knot is an atom.

    Every array ends in the grid's axis. With a batch axis in front, only `quantile` works.
    """

    knots: Floats  # (knots,) ascending
    below: Floats  # (..., knots, points) the distribution function at each knot
    lower: ParetoTail
    upper: ParetoTail

    def quantile(self, p: Floats | float) -> Floats:
        p = np.asarray(p)
        passed = (self.below < p[..., None]).sum(axis=-2, dtype=np.int16)
        right = np.clip(passed, 1, len(self.knots) - 1)
        low, high = (_logit(self._below_at(index)) for index in (right - 1, right))
        along = np.clip((_logit(p) - low) / np.maximum(high - low, _LEAST), 0.0, 1.0)
        body = self.knots[right - 1] + along * np.diff(self.knots)[right - 1]
        first, last = self.below[..., 0, :], self.below[..., -1, :]
        above = self.upper.excess((1 - p) / np.maximum(1 - last, _LEAST))
        return np.asarray(body + above - self.lower.excess(p / np.maximum(first, 1e-300)))

    def sides(self, value: Floats) -> tuple[Floats, Floats]:
        """P(Z <= value) and P(Z > value), each accurate in its own tail."""
        passed = np.searchsorted(self.knots, value, side="right")
        right = np.clip(passed, 1, len(self.knots) - 1)
        low, high = (_logit(self._below_at(index)) for index in (right - 1, right))
        width = np.maximum(np.diff(self.knots), _LEAST)[right - 1]
        along = np.clip((value - self.knots[right - 1]) / width, 0.0, 1.0)
        body = 1 / (1 + np.exp(-low - along * (high - low)))
        under = np.where(passed == 0, self.below[0] * self.lower.share(self.knots[0] - value), body)
        over = (1 - self.below[-1]) * self.upper.share(value - self.knots[-1])
        in_tail = passed == len(self.knots)
        return np.where(in_tail, 1 - over, under), np.where(in_tail, over, 1 - under)

    def _below_at(self, index: np.ndarray) -> Floats:
        if self.below.ndim == 2:
            return np.asarray(self.below[index, np.arange(self.below.shape[1])])
        return np.take_along_axis(self.below, index[:, None], axis=1)[:, 0]


def _logit(p: Floats) -> Floats:
    p = np.clip(p, _LEAST, 1 - _LEAST)
    return np.log(p / (1 - p))
