"""Whole columns of text, as arrays. Python looks at each spelling once, and NumPy does the rest."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np
from numpy.typing import NDArray

from models.arrays import Ints

Cells = NDArray[np.str_]
Place = Callable[[int], str]  # names a cell in a message, from its row

# Every cell of an array takes the room of the longest. No date, number or name needs more.
LONGEST_CELL = 200


def as_cells(texts: Sequence[str]) -> Cells:
    if max(map(len, texts), default=0) > LONGEST_CELL:
        texts = [text if len(text) <= LONGEST_CELL else f"{text[:LONGEST_CELL]}…" for text in texts]
    return np.array(texts, dtype=np.str_)


def narrowed(cells: Cells) -> Cells:
    return cells.astype(f"U{np.strings.str_len(cells).max(initial=1)}", copy=False)


def characters(cells: Cells) -> NDArray[np.uint32]:
    """A row of code points for each cell, filled up with zeros."""
    return np.ascontiguousarray(cells).view(np.uint32).reshape(len(cells), cells.itemsize // 4)


def spellings(cells: Cells) -> tuple[list[str], Ints]:
    """The distinct cells in order of appearance, and which of them each cell is."""
    codes = characters(cells)
    if np.array_equal(codes[1:], codes[:-1]):
        return cells[:1].tolist(), np.zeros(len(cells), dtype=np.int64)
    if codes.shape[1] > 8 or codes.max() > 255:
        numbers = defaultdict[str, int](count().__next__)
        which = np.fromiter(map(numbers.__getitem__, cells.tolist()), np.int64, len(cells))
        return list(numbers), which
    # A short cell fits in one integer, and integers sort quickly.
    keys = np.zeros((len(cells), 8), dtype=np.uint8)
    keys[:, : codes.shape[1]] = codes
    distinct, which = np.unique(keys.view(np.uint64).ravel(), return_inverse=True)
    first = np.full(len(distinct), len(cells))
    np.minimum.at(first, which, np.arange(len(cells)))
    return cells[np.sort(first)].tolist(), first.argsort().argsort()[which]


def grouped(cells: Cells) -> dict[str, Ints]:
    """The rows of each distinct cell."""
    distinct, which = spellings(cells)
    rows = np.split(np.argsort(which, kind="stable"), np.bincount(which).cumsum())
    return dict(zip(distinct, rows[:-1], strict=True))


def first_row(cells: Cells, text: str) -> int:
    return int((cells == text).argmax())


def respelled(cells: Cells, change: Callable[[str], str]) -> Cells:
    distinct, which = spellings(cells)
    return as_cells(list(map(change, distinct)))[which]
