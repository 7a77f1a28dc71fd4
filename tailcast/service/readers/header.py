"""Finding a table among its titles and notes: its header and its first row."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import zip_longest

from tailcast.models.base import DataError
from tailcast.service.readers.dates import date_precision
from tailcast.service.readers.names import is_time_name
from tailcast.service.readers.numbers import is_number
from tailcast.service.readers.options import TooLargeError
from tailcast.service.readers.rows import (
    COMMENTS,
    SPACES,
    TYPE_OR_UNIT,
    Row,
    is_data,
    is_readable,
    split_line,
)
from tailcast.service.readers.tables import Block, Blocks, Table, in_blocks, rows_where

HEAD_LINES = 600
_MOST_COLUMNS = 12_000


def grid_table(cells: list[Row]) -> Table:
    """From a sheet, or anything else that is already in cells."""
    return locate(
        cells[:HEAD_LINES], lambda start: in_blocks(enumerate(cells[start:], start + 1)), None, None
    )


def locate(
    head: list[Row], blocks: Callable[[int], Blocks], separator: str | None, lines: list[str] | None
) -> Table:
    """`blocks` gives the rows after a number of lines; `lines` is the head before it was split."""
    data = [number for number, row in enumerate(head) if is_data(row)]
    start = _first_data_row(head, data)
    sample = [head[number] for number in data if number >= start]
    filled = max(n for n, cells in enumerate(zip_longest(*sample), 1) if any(cells))
    width = Counter(map(len, sample)).most_common(1)[0][0]
    if width > _MOST_COLUMNS:
        raise TooLargeError(f"The table has over {_MOST_COLUMNS:,} columns. Send fewer.")
    at, units = _header_row(head, start)
    names = [] if at is None else [head[at][0].lstrip("#%!/ "), *head[at][1:]]
    if separator == SPACES and at is not None and lines:
        plain = lines[at].lstrip("#%!/ ")
        names = next(
            (
                cut
                for cut in (split_line(plain, SPACES), re.split(r"\s{2,}|\t", plain.strip()))
                if len(cut) == width and not any(map(is_number, " ".join(cut).split()))
            ),
            [],
        )
        if not names and any(map(is_time_name, head[at])):
            raise DataError(
                f"The header on line {at + 1} does not have the {width} columns of the rows. Use "
                f"commas between them."
            )
    too_few = sum(map(bool, names)) < min(filled, 2) or len(names) < min(filled, width)
    if too_few and not any(map(is_time_name, names)):
        names = []  # it was a title
    top = start if at is None or not names else at
    # Unnamed columns at the end are trailing separators; a row that fills one is refused.
    while names and not names[-1] and len(names) > filled:
        names.pop()
    heading = head[top][0] if names else ""

    def belongs(row: Row) -> bool:
        """Files that were joined repeat their header."""
        return any(map(str.strip, row)) and (
            not heading or row[0].strip() != heading or is_data(row)
        )

    def data_rows(block: Block) -> Block:
        first = block.column(0)
        return rows_where(block, belongs) if ((first == "") | (first == heading)).any() else block

    return Table(
        names=[
            name or str(number) for number, name in enumerate(names or [""] * max(width, filled), 1)
        ],
        sample=sample,
        blocks=lambda: map(data_rows, blocks(start)),
        preamble="\n".join(lines[:start] if lines else (" ".join(row) for row in head[:start])),
        separator=separator,
        units=units,
        account={"header_line": top + 1 if names else None},
    )


def _first_data_row(head: list[Row], data: list[int]) -> int:
    """The first with a date or a number where the rows further down have one."""
    if not data:
        raise DataError(
            "No row of dates and numbers was found. Send a table such as `2020-07-31,28.4`."
        )
    late = [head[number] for number in data[len(data) // 2 :][-60:]]
    anchors = Counter(
        next((n for n, cell in enumerate(row) if date_precision(cell) > 1), None)
        or next(n for n, cell in enumerate(row) if is_readable(cell))
        for row in late
    )
    anchor = anchors.most_common(1)[0][0]
    anchored = [
        number
        for number in data
        if len(head[number]) > anchor and is_readable(head[number][anchor])
    ]
    # Whatever follows a header is data, even with a slip in its date; the slip is then named.
    headers = [
        n
        for n, row in enumerate(head[: anchored[len(anchored) // 2]])
        if len(row) > anchor
        and is_time_name(row[anchor].lstrip("# "))
        and not any(map(date_precision, row))
    ]
    if headers:
        repeats = [n for n in headers if head[n][: anchor + 1] == head[headers[-1]][: anchor + 1]]
        return next(number for number in data if number > repeats[0])
    first = anchored[0]
    while (
        first - 1 in data
        and len(head[first - 1]) == len(head[first])
        and head[first - 1][anchor][:1].isdigit()
    ):
        first -= 1
    return first


def _header_row(head: list[Row], start: int) -> tuple[int | None, list[str]]:
    """Its place, and the row of units under it if there is one."""
    above, units = [number for number in range(start) if any(head[number])][::-1], list[str]()
    for number in above[:6]:
        if any(is_time_name(cell.lstrip("# ")) for cell in head[number]) and len(
            head[number]
        ) >= min(len(head[start]), 2):
            return number, units
        if all(map(TYPE_OR_UNIT.fullmatch, head[number])):
            units = [
                cell.strip("[]()") if re.search(r"^\D*[^\W\d_]|%", cell) else ""
                for cell in head[number]
            ]
    plain = [n for n in above[:3] if not all(map(TYPE_OR_UNIT.fullmatch, head[n]))] or above
    return (plain[0], units) if plain and not head[plain[0]][0].startswith(COMMENTS) else (None, [])
