"""The distribution of a sample, at each point of a grid."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints


@dataclass(frozen=True)
class Empirical:
    """Linear between order statistics at median-unbiased ranks: R's quantile type 8."""

    ordered: Floats  # (points, sample) ascending, NaN last
    counts: Ints

    def quantile(self, p: Floats | float) -> Floats:
        rank = type_8_rank(p, self.counts)
        low = np.floor(rank).astype(int)
        below, above = self._at(low), self._at(low + 1)
        return np.asarray(below + (rank - low) * (above - below))

    def exceedance(self, value: Floats | float) -> Floats:
        value = np.asarray(value) + np.zeros(len(self.counts))
        low = (self.ordered <= value[..., None]).sum(axis=-1) - 1
        below, above = self._at(np.maximum(low, 0)), self._at(low + 1)
        along = np.divide(
            value - below, above - below, out=np.zeros_like(value), where=above > below
        )
        inside = 1 - (low + along + 2 / 3) / (self.counts + 1 / 3)
        return np.where(low < 0, 1.0, np.where(low == self.counts - 1, 0.0, inside))

    def density(self, value: Floats | float) -> Floats:
        """A Gaussian kernel estimate, with Silverman's bandwidth."""
        spread = np.maximum(np.nanstd(self.ordered, axis=1), 1e-3 * np.nanstd(self.ordered))
        width = 1.06 * spread * self.counts**-0.2
        value = np.asarray(value) + np.zeros(len(self.counts))
        heights = [
            np.nansum(np.exp(-0.5 * ((row[:, None] - self.ordered) / width[:, None]) ** 2), axis=1)
            for row in np.atleast_2d(value)
        ]
        return np.asarray(
            np.reshape(heights, value.shape) / (self.counts * width * np.sqrt(2 * np.pi))
        )

    def _at(self, index: Ints) -> Floats:
        return self.ordered[np.arange(len(self.counts)), np.minimum(index, self.counts - 1)]


def type_8_rank(p: Floats | float, counts: np.ndarray) -> Floats:
    """Counted from 0."""
    return np.asarray(np.clip(p * (counts + 1 / 3) - 2 / 3, 0, counts - 1))
