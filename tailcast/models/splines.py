"""Cubic regression splines with even knots: the spaces of mgcv's bs="cr" and bs="cc"."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tailcast.models.arrays import Floats


@dataclass(frozen=True)
class Spline:
    """A spline on a grid, in two sets of coordinates.

    Results hold the curve's values at the knots, which a reader can interpret. Fits use
    B-spline coefficients, whose columns are mostly zero and so are quicker to work with.
    """

    knots: Floats
    local: Floats  # (points, size) B-spline coefficients -> curve
    to_knots: Floats  # (size, size) B-spline coefficients -> values at the knots
    cardinal: Floats  # (points, size) values at the knots -> curve
    root: Floats | None  # |root @ coefficients|^2 is proportional to the integral of f''^2

    def continued(self, positions: Floats) -> Floats:
        """Like `cardinal`, at positions past the last knot, where a natural spline is straight."""
        if self.root is None:
            return np.ones((len(positions), 1))
        beyond = (positions - self.knots[-1]) / (self.knots[1] - self.knots[0])
        last, before = np.eye(len(self.knots))[[-1, -2]]
        return np.asarray((last + np.outer(beyond, last - before)) @ np.linalg.inv(self.to_knots))


def period_length(grid: tuple[float, ...]) -> float:
    """From a grid's first point to the first point of its next turn."""
    return (grid[-1] - grid[0]) * len(grid) / (len(grid) - 1)


@lru_cache(maxsize=128)
def spline(size: int, grid: tuple[float, ...], cyclic: bool = False) -> Spline:
    """`size` coefficients, the intercept included; 1 is a constant."""
    if size == 1:
        ones = np.ones((len(grid), 1))
        return Spline(np.array(grid[:1]), ones, np.ones((1, 1)), ones, None)
    spans = size if cyclic else size - 1
    spacing = (period_length(grid) if cyclic else grid[-1] - grid[0]) / spans
    centres = np.arange(-1, spans + 2)
    fold = _fold(size, cyclic)
    local = _bell((np.array(grid)[:, None] - grid[0]) / spacing - centres) @ fold
    to_knots = _bell(np.arange(size, dtype=float)[:, None] - centres) @ fold

    # f'' is linear between knots, where it is the coefficients' second difference.
    bends = np.diff(fold, n=2, axis=0)
    left, right = bends[:-1], bends[1:]
    penalty = (left.T @ left + right.T @ right) / 3 + (left.T @ right + right.T @ left) / 6
    strengths, directions = np.linalg.eigh(penalty)
    free = 1 if cyclic else 2
    root = (directions[:, free:] * np.sqrt(strengths[free:])).T
    knots = grid[0] + spacing * np.arange(size)
    return Spline(knots, local, to_knots, local @ np.linalg.inv(to_knots), root)


def _bell(offsets: Floats) -> Floats:
    """The cubic B-spline on unit knots, centred on zero."""
    distance = np.abs(offsets)
    return np.asarray((np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6)


def _fold(size: int, cyclic: bool) -> Floats:
    """Coefficients of all the bells, those past the ends included, from the free ones."""
    identity = np.eye(size)
    if cyclic:
        return identity[np.arange(-1, size + 2) % size]
    return np.vstack([2 * identity[0] - identity[1], identity, 2 * identity[-1] - identity[-2]])
