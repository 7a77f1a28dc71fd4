"""Whole columns of text. Python looks at each spelling once, and NumPy spreads the result."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from tailcast.models.arrays import Ints

Place = Callable[[int], str]  # names a cell in a message, from its row


def spellings(cells: Sequence[str]) -> tuple[list[str], Ints]:
    """The distinct cells in order of appearance, and which of them each cell is."""
    numbers = defaultdict[str, int](count().__next__)
    which = np.fromiter(map(numbers.__getitem__, cells), np.int64, len(cells))
    return list(numbers), which


def grouped(cells: Sequence[str]) -> dict[str, Ints]:
    """The rows of each distinct cell."""
    distinct, which = spellings(cells)
    rows = np.split(np.argsort(which, kind="stable"), np.bincount(which).cumsum())
    return dict(zip(distinct, rows[:-1], strict=True))
