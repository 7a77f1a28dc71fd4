"""Cutting text into blocks of cells. A plain piece is cut whole; any other goes through `csv`."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from tailcast.models.base import DataError
from tailcast.service.readers.rows import COMMENTS, SPACES, Row, cells_of, is_data, split_line
from tailcast.service.readers.tables import BLOCK_ROWS, Blocks, FlatBlock, RowBlock, in_blocks

_PIECE = 2**15
_COMMENT_LINE = re.compile(f"\n(?:{'|'.join(COMMENTS)}).*")
_ASCII_SPACES = [mark for mark in map(chr, range(128)) if mark.isspace() and mark != "\n"]


def pieces_of(text: str) -> Iterator[str]:
    """Whole lines, some thousands at a time. Each ends with a line break."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        yield text[start:end] if text[end - 1] == "\n" else f"{text[start:]}\n"
        start = end


def lines_of(pieces: Iterable[str]) -> Iterator[str]:
    return chain.from_iterable(map(io.StringIO, pieces))


def split_text(text: str, separator: str | None, line: int) -> Blocks:
    """`line` is the number of the first."""
    # Comments are blanked first, since a stray quote in one would swallow the next lines.
    pieces = pieces_of(_COMMENT_LINE.sub("\n", text))
    if separator is None or separator == SPACES:
        rows = (split_line(each, separator) for each in lines_of(pieces))
        yield from in_blocks(enumerate(rows, line))
        return
    for piece in pieces:
        if plain := _plain(piece, separator, line):
            yield plain
        else:
            # A quoted cell may run on into the next piece.
            rest = chain([piece], pieces if '"' in piece else [])
            yield from _by_csv(lines_of(rest), separator, line)
        line += piece.count("\n")


def _plain(piece: str, separator: str, line: int) -> FlatBlock | None:
    """If every line has the same separators, and quotes only around whole cells."""
    others = bytes(range(256)).translate(None, f'{separator}"\n'.encode())
    marks = piece.encode(errors="replace").translate(None, others).decode()
    pattern, count = marks[: marks.index("\n")], marks.count("\n")
    if marks != f"{pattern}\n" * count or not set(pattern.split(separator)) <= {"", '""'}:
        return None
    flat = piece.replace("\n", separator)
    if '"' in pattern:
        at_edges = f"{separator}{flat}".count(f'{separator}"') + flat.count(f'"{separator}')
        if at_edges != marks.count('"'):
            return None
        flat = flat.replace('"', "")
    padded = not flat.isascii() or any(mark in flat for mark in _ASCII_SPACES if mark != separator)
    cells, width = flat[:-1].split(separator), pattern.count(separator) + 1
    return FlatBlock(line + np.arange(count), cells, width, padded)


def _by_csv(lines: Iterator[str], separator: str, line: int) -> Blocks:
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        while rows := list(islice(reader, BLOCK_ROWS)):
            if reader.line_num - done == len(rows):
                yield RowBlock(line + np.arange(done, reader.line_num), rows)
            else:
                yield _with_line_breaks(rows, separator, line + done)
            done = reader.line_num
    except csv.Error:
        raise DataError(
            f"A quote is left open before line {line + reader.line_num}. Close it."
        ) from None


def _with_line_breaks(rows: list[Row], separator: str, line: int) -> RowBlock:
    """A quoted cell may span lines, but one that holds a row of data was never closed."""
    lines = np.cumsum([line, *("".join(row).count("\n") + 1 for row in rows[:-1])])
    for first, row in zip(lines, rows, strict=True):
        if any("\n" in cell and is_data(cells_of(cell.split("\n")[1], separator)) for cell in row):
            raise DataError(f"A quote is left open on line {first}. Close it.")
    return RowBlock(lines, rows)
