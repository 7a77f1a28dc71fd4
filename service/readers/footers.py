"""Leaving out totals and notes under a table, and rows with neither a date nor a value."""

import re

import numpy as np

from service.readers.columns import Roles
from service.readers.date_shapes import date_precision
from service.readers.numbers import is_blank
from service.readers.tables import Columns

_LONGEST_FOOTER = 30  # lines
_SUMMARY = re.compile(r"(total|sum|mean|average|max|min)", re.I)


def without_footer(parts: list[Columns], roles: Roles, values: list[int]) -> tuple[Columns, int]:
    """The parts as one, and the number of rows that were left out."""
    count = sum(len(part.lines) for part in parts)
    if roles.time:
        when = roles.time.get("date", roles.time.get("year", 0))
        # Before the parts are joined, or a long note would set the width of every cell.
        *parts, tail = parts
        while parts and len(tail.lines) <= 2 * _LONGEST_FOOTER:
            tail = Columns.joined([parts.pop(), tail])
        parts.append(tail.only(np.arange(_footer_start(tail, when, values))))
        parts = [_without_empty_rows(part, when, values) for part in parts]
    rows = Columns.joined(parts)
    return rows, count - len(rows.lines)


def _footer_start(rows: Columns, when: int, values: list[int]) -> int:
    first = rows.cells[when]
    end = len(first)
    while end and not first[end - 1][:1].isdigit() and not date_precision(first[end - 1]):
        summary = any(_SUMMARY.match(column[end - 1]) for column in rows.cells.values())
        valued = not all(is_blank(rows.cells[i][end - 1]) for i in values)
        if valued and not (first[end - 1] or summary):
            break
        end -= 1
    return end if len(first) - end <= min(_LONGEST_FOOTER, end) else len(first)


def _without_empty_rows(rows: Columns, when: int, values: list[int]) -> Columns:
    undated = np.flatnonzero(rows.cells[when] == "")
    empty = [row for row in undated if all(is_blank(rows.cells[i][row]) for i in values)]
    return rows.only(np.delete(np.arange(len(rows.lines)), empty)) if empty else rows
