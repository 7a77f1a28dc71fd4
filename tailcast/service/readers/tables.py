"""A table of text, whatever file it came from. Its rows are read a block at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import compress, islice

import numpy as np

from tailcast.models.arrays import Ints
from tailcast.models.base import DataError
from tailcast.service.readers.cells import Place
from tailcast.service.readers.numbers import is_blank
from tailcast.service.readers.options import check_count
from tailcast.service.readers.rows import SPACES, Row, is_data

# Fewer lists than wake the garbage collector, which would walk every cell read so far.
BLOCK_ROWS = 256


@dataclass(frozen=True)
class RowBlock:
    """Some rows, with their line numbers."""

    lines: Ints
    rows: list[Row]

    def has_width(self, width: int) -> bool:
        return set(map(len, self.rows)) == {width}

    def column(self, index: int) -> list[str]:
        return [row[index].strip() if row else "" for row in self.rows]


@dataclass(frozen=True)
class FlatBlock:
    """The same for rows of one width, in one list. Most blocks never need their `rows`."""

    lines: Ints
    cells: list[str]
    width: int
    padded: bool

    @property
    def rows(self) -> list[Row]:
        return [self.cells[at : at + self.width] for at in range(0, len(self.cells), self.width)]

    def has_width(self, width: int) -> bool:
        return width == self.width

    def column(self, index: int) -> list[str]:
        cells = self.cells[index :: self.width]
        return list(map(str.strip, cells)) if self.padded else cells


Block = RowBlock | FlatBlock
Blocks = Iterator[Block]


def rows_where(block: Block, wanted: Callable[[Row], object]) -> Block:
    rows = block.rows
    keep = np.fromiter(map(wanted, rows), bool, len(rows))
    return RowBlock(block.lines[keep], list(compress(rows, keep)))


def in_blocks(numbered: Iterable[tuple[int, Row]]) -> Blocks:
    rest = iter(numbered)
    while some := list(islice(rest, BLOCK_ROWS)):
        yield RowBlock(np.array([line for line, _ in some]), [row for _, row in some])


@dataclass(frozen=True)
class Columns:
    """Some columns of a table, whole, by their index."""

    lines: Ints
    cells: dict[int, list[str]]

    def only(self, rows: Ints) -> "Columns":
        if len(rows) == len(self.lines):
            return self
        wanted = rows.tolist()
        cells = {index: [column[row] for row in wanted] for index, column in self.cells.items()}
        return Columns(self.lines[rows], cells)

    def place(self, what: str) -> Place:
        return lambda row: f"{what} on line {self.lines[row]}"


@dataclass
class Table:
    names: list[str]  # numbers from 1, without a header
    sample: list[Row]
    blocks: Callable[[], Blocks]
    preamble: str = ""
    separator: str | None = None
    units: list[str] = field(default_factory=list)
    account: dict[str, object] = field(default_factory=dict)
    _sampled: dict[int, list[str]] = field(default_factory=dict)

    def column(self, index: int) -> list[str]:
        """Its cells in the sample, blanks aside."""
        if index not in self._sampled:
            cells = (row[index] for row in self.sample if index < len(row))
            self._sampled[index] = [cell for cell in cells if not is_blank(cell)]
        return self._sampled[index]

    def mend(self, change: Callable[[Block], Block]) -> None:
        blocks = self.blocks
        self.blocks = lambda: map(change, blocks())

    def take(self, indices: Iterable[int]) -> Columns:
        """In one pass over the file."""
        lines, count = [np.empty(0, dtype=np.int64)], 0
        cells: dict[int, list[str]] = {index: [] for index in indices}
        for block in self.blocks():
            if not block.has_width(len(self.names)):
                block = RowBlock(block.lines, list(map(self._fitted, block.lines, block.rows)))
            lines.append(block.lines)
            check_count(count := count + len(block.lines))
            for index, column in cells.items():
                column += block.column(index)
        return Columns(np.concatenate(lines), cells)

    def _fitted(self, line: int, row: Row) -> Row:
        width = len(self.names)
        extra = any(cell.strip() and not cell.lstrip().startswith("#") for cell in row[width:])
        # Between spaces, a blank cell would move the later ones into the wrong columns.
        shifted = self.separator == SPACES and len(row) < width > 2
        if (extra or shifted) and is_data([cell.strip() for cell in row]):
            raise DataError(
                f"Line {line} has {len(row)} cells and the table has {width} columns. Mend it; "
                "a decimal comma between commas needs quotes."
            )
        return row + [""] * (width - len(row))
