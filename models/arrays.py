"""Defines the array types, and helpers that keep the memory of long arrays bounded."""

import math
from collections.abc import Callable
from typing import TypeVar, overload

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Times = NDArray[np.datetime64]

_Number = TypeVar("_Number", bound=np.generic)

# A long series is processed this many rows at a time, which bounds the memory.
BLOCK_ROWS = 65_536


def row_blocks(count: int) -> list[slice]:
    """Return slices that cover `count` rows, at most `BLOCK_ROWS` in each."""
    return [slice(first, min(first + BLOCK_ROWS, count)) for first in range(0, count, BLOCK_ROWS)]


def by_blocks(function: Callable[[slice], NDArray[_Number]], count: int) -> NDArray[_Number]:
    """Apply `function` to each slice of `row_blocks`, and join the results, shape (count,)."""
    if count <= BLOCK_ROWS:
        return function(slice(0, count))
    first, *others = row_blocks(count)
    start = function(first)
    whole = np.empty(count, start.dtype)
    whole[first] = start
    for rows in others:
        whole[rows] = function(rows)
    return whole


def group_means(matrix: Callable[[slice], Floats], groups: Ints) -> Floats:
    """Return the mean row of a matrix in each group, shape (groups, columns).

    `matrix` gives the rows of a slice, and `groups` numbers the group of each row from 0.
    """
    sizes = np.bincount(groups)
    sums = np.zeros((matrix(slice(0, 1)).shape[1], len(sizes)))
    for rows in row_blocks(len(groups)):
        for total, column in zip(sums, matrix(rows).T, strict=True):
            total += np.bincount(groups[rows], column, len(sizes))
    return np.asarray((sums / sizes).T)


def compact(values: NDArray[_Number]) -> NDArray[_Number]:
    """Return `values`, as a read-only view of one number if they are many and all equal."""
    alike = len(values) > BLOCK_ROWS and (values == values[0]).all()
    return np.broadcast_to(values[0], len(values)) if alike else values


def nullable(values: Floats) -> list[float | None]:
    """Return the values as a list for JSON, with None in place of NaN."""
    return [None if math.isnan(value) else value for value in values.tolist()]


@overload
def in_sign(values: float, sign: float) -> float: ...
@overload
def in_sign(values: Floats, sign: float) -> Floats: ...
def in_sign(values: Floats | float, sign: float) -> Floats | float:
    """Convert signed values (see `Scope.sign`) back to the series' own sign.

    Adding 0.0 turns the -0.0 of -1 * 0.0 into 0.0, so that no result shows "-0.0 mm".
    """
    return sign * values + 0.0


def spread_indices(most: int, size: int) -> Ints:
    """Return up to `most` ascending indices below `size`, to sample the sites of a grid.

    Steps of the golden ratio spread over rows and columns alike, as equal steps may not.
    """
    return np.unique((np.arange(most) * 0.618034 % 1 * size).astype(int))
