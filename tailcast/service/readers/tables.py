"""Finding the table in a text file or a sheet: its separator, its header and its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from tailcast.models.base import DataError
from tailcast.service.readers.dates import date_precision
from tailcast.service.readers.names import is_time_name
from tailcast.service.readers.numbers import is_blank, is_number
from tailcast.service.readers.options import TooLargeError, check_count

Row = list[str]
Numbered = Iterator[tuple[int, Row]]

_HEAD_LINES, _MOST_COLUMNS, _LONGEST_LINE = 600, 12_000, 200_000
_SPACES = " "
_SEPARATORS = (",", ";", "\t", "|", _SPACES)
_COMMENTS = ("#", "//", "%", "!")
_TYPE_OR_UNIT = re.compile(
    r"|\d+[sdn]|[-=_: ]+|[\[(].*[\])]|°.*|deg.*|mm|m|cm|in|K|m/s|hPa|%|[ymd/.-]{6,}", re.I
)


@dataclass
class Table:
    names: list[str]  # numbers from 1, without a header
    sample: list[Row]
    rows: Callable[[], Numbered]
    preamble: str = ""
    separator: str | None = None
    units: list[str] = field(default_factory=list)
    account: dict[str, object] = field(default_factory=dict)

    def column(self, index: int) -> list[str]:
        """Its cells in the sample, blanks aside."""
        return [row[index] for row in self.sample if index < len(row) and not is_blank(row[index])]

    def take(self, indices: Sequence[int]) -> tuple[list[int], dict[int, list[str]]]:
        """Line numbers and whole columns, in one pass."""
        width, lines = len(self.names), list[int]()
        columns: dict[int, list[str]] = {index: [] for index in indices}
        adders = [(index, column.append) for index, column in columns.items()]
        for line, row in self.rows():
            if len(row) != width:
                row = self._fitted(line, row)
            lines.append(line)
            for index, add in adders:
                add(row[index].strip())
            if not line % 65_536:
                check_count(len(lines))
        check_count(len(lines))
        return lines, columns

    def _fitted(self, line: int, row: Row) -> Row:
        width = len(self.names)
        extra = any(cell.strip() and not cell.lstrip().startswith("#") for cell in row[width:])
        # Between spaces, a blank cell would move the later ones into the wrong columns.
        shifted = self.separator == _SPACES and len(row) < width > 2
        if (extra or shifted) and _is_data([cell.strip() for cell in row]):
            raise DataError(
                f"Line {line} has {len(row)} cells and the table has {width} columns. Mend it; "
                "a decimal comma between commas needs quotes."
            )
        return row + [""] * (width - len(row))


def text_table(text: str) -> Table:
    head = [
        line.rstrip("\n")
        for line in islice(io.StringIO(text[: 8 * 2**20], newline=None), _HEAD_LINES)
    ]
    if max(map(len, head), default=0) > _LONGEST_LINE:
        raise TooLargeError(
            f"A line has over {_LONGEST_LINE:,} characters. Send a table with a row a line."
        )
    _join_quoted(head)
    body = [
        line for line in head if line.strip(" \t,;|") and not line.lstrip().startswith(_COMMENTS)
    ]
    separator = _separator(body[len(body) // 3 :][-40:], "".join(body[:1]))

    def split(line: str) -> Row:
        return [cell.strip() for cell in _split(line, separator)]

    def rows(start: int) -> Numbered:
        lines = islice(io.StringIO(text, newline=None), start, None)
        # Comments are blanked first, since a stray quote in one would swallow the next lines.
        kept = ("" if line.startswith(_COMMENTS) else line for line in lines)
        if separator in (_SPACES, None):
            yield from enumerate((_split(line, separator) for line in kept), start + 1)
            return
        quoted = '"' in text
        reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
        try:
            for row in reader:
                yield start + reader.line_num, row
                if (
                    quoted
                    and "\n" in "".join(row)
                    and any("\n" in cell and _is_data(split(cell.split("\n")[1])) for cell in row)
                ):
                    raise csv.Error
        except csv.Error:
            raise DataError(
                f"A quote is left open before line {start + reader.line_num}. Close it."
            ) from None

    table = locate([split(line) for line in head], rows, separator, head)
    table.account["separator"] = {_SPACES: "spaces", "\t": "tab"}.get(separator or "", separator)
    return table


def _join_quoted(lines: list[str]) -> None:
    """Put a quoted cell with line breaks on its first line, and keep the lines' numbers."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', line):
            rest = enumerate(lines[first + 1 : first + 6], first + 1)
            last = next((n for n, other in rest if re.match(r'[^"]*"($|[,;\t|])', other)), first)
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]


def grid_table(cells: list[Row]) -> Table:
    """From a sheet, or anything else that is already in cells."""
    return locate(
        cells[:_HEAD_LINES], lambda start: enumerate(cells[start:], start + 1), None, None
    )


def locate(
    head: list[Row], rows: Callable[[int], Numbered], separator: str | None, lines: list[str] | None
) -> Table:
    start = _first_data_row(head)
    sample = [row for row in head[start:] if _is_data(row)]
    filled = max(max(n for n, cell in enumerate(row, 1) if cell) for row in sample)
    width = Counter(map(len, sample)).most_common(1)[0][0]
    if width > _MOST_COLUMNS:
        raise TooLargeError(f"The table has over {_MOST_COLUMNS:,} columns. Send fewer.")
    at, units = _header_row(head, start)
    names = [] if at is None else [head[at][0].lstrip("#%!/ "), *head[at][1:]]
    if separator == _SPACES and at is not None and lines:
        plain = lines[at].lstrip("#%!/ ")
        names = next(
            (
                cut
                for cut in (_split(plain, _SPACES), re.split(r"\s{2,}|\t", plain.strip()))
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
    header = head[top]

    def data_rows() -> Numbered:
        for line, row in rows(start):
            if any(row) and not (names and row[0].strip() == header[0] != "" and not _is_data(row)):
                yield line, row

    return Table(
        names=[
            name or str(number) for number, name in enumerate(names or [""] * max(width, filled), 1)
        ],
        sample=sample,
        rows=data_rows,
        preamble="\n".join(lines[:start] if lines else (" ".join(row) for row in head[:start])),
        separator=separator,
        units=units,
        account={"header_line": top + 1 if names else None},
    )


def _split(line: str, separator: str | None) -> Row:
    if separator is None:
        return [line.strip().strip('"')]
    if separator == _SPACES:
        return (
            [cell.strip('"') for cell in re.findall(r'"[^"]*"(?!\S)|\S+', line)]
            if '"' in line
            else line.split()
        )
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _separator(lines: list[str], first: str) -> str | None:
    """The one that frees the dates, fits the header, and leaves most cells readable.

    None is a single column.
    """

    def score(separator: str | None) -> tuple[int, float]:
        rows = [[cell.strip() for cell in _split(line, separator)[:60]] for line in lines]
        widths = Counter(map(len, rows)).most_common(1)
        if separator and max(map(len, rows), default=0) < 2:
            return -1, 0.0
        cells = [cell for row in rows for cell in row if not is_blank(cell)]
        share = sum(map(_readable, cells)) / max(len(cells), 1)
        precisions = sorted(max(map(date_precision, row)) if len(row) > 1 else 0 for row in rows)
        top = _split(first, separator)
        headed = bool(widths) and len(top) == widths[0][0] > 1 and not _is_data(top)
        # Spaces also occur within cells, so they count only where nothing else fits.
        spaced = separator == _SPACES
        precision = precisions[len(rows) // 2] if rows else 0
        return max(precision, headed and not spaced), share * (0.3 if spaced else 1) + 0.3 * headed

    return max([*_SEPARATORS, None] if "," in first else [None, *_SEPARATORS], key=score)


def _readable(cell: str) -> bool:
    return bool(cell) and (
        date_precision(cell) > 0
        or is_number(cell)
        or bool(re.fullmatch(r"\d\d?:\d\d(:\d\d)?", cell))
    )


def _is_data(row: Row) -> bool:
    return (
        bool(row)
        and not row[0].startswith(_COMMENTS)
        and any(map(_readable, row[:60]))
        and not any(map(is_time_name, row[:60]))
        and not all(map(_TYPE_OR_UNIT.fullmatch, row))
    )


def _first_data_row(head: list[Row]) -> int:
    """The first with a date or a number where the rows further down have one."""
    data = [number for number, row in enumerate(head) if _is_data(row)]
    if not data:
        raise DataError(
            "No row of dates and numbers was found. Send a table such as `2020-07-31,28.4`."
        )
    late = [head[number] for number in data[len(data) // 2 :]]
    anchors = Counter(
        next((n for n, cell in enumerate(row) if date_precision(cell) > 1), None)
        or next(n for n, cell in enumerate(row) if _readable(cell))
        for row in late
    )
    anchor = anchors.most_common(1)[0][0]
    anchored = [
        number for number in data if len(head[number]) > anchor and _readable(head[number][anchor])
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
        if all(map(_TYPE_OR_UNIT.fullmatch, head[number])):
            units = [
                cell.strip("[]()") if re.search(r"^\D*[^\W\d_]|%", cell) else ""
                for cell in head[number]
            ]
    plain = [n for n in above[:3] if not all(map(_TYPE_OR_UNIT.fullmatch, head[n]))] or above
    return (
        (plain[0], units) if plain and not head[plain[0]][0].startswith(_COMMENTS) else (None, [])
    )
