"""Dates as people write them.

Cells are grouped by their shape, with every digit written as 9. One regular expression then
finds the fields of a whole group, and NumPy reads them.
"""

import re
from datetime import datetime
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tailcast.models.arrays import Flags, Ints, Times
from tailcast.models.base import DataError
from tailcast.service.readers.cells import Cells, Place, as_cells, characters, grouped
from tailcast.service.readers.options import AmbiguousError

Fields = dict[str, Ints]

_NINES = str.maketrans("0123456789\xa0\u202f\n\u2010\u2011\u2013\u2212", "9999999999   ----")
_MONTH_NAMES = [
    "jan ene gen",
    "feb fév fev",
    "mar mär mrz maa mrt",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
]
_NAME, _YEAR = r"(?P<name>[^\W\d_]{3,10})\.?", r"(?P<year>9999|99)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>99?):(?P<minute>99)(?::(?P<second>99)(?:[.,]9+)?)? ?(?P<half>[ap]m)?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone_hour>99):?(?P<zone_minute>99)?)?)?"
)
_PATTERNS = [
    re.compile(f"'?{_WEEKDAY}{date}{_CLOCK}", re.I)
    for date in (
        r"(?P<year>9999)(?:[-/ 年]|\. ?)(?P<month>99?)(?:(?:[-/ 月]|\. ?)(?P<day>99?)[.日]?|月)?",
        r"(?P<year>9999)(?:(?P<month>99)(?P<day>99)?)?",
        rf"(?P<first>99?)(?P<mark>[-/ ]|\. ?)(?P<other>99?)(?P=mark){_YEAR}",
        r"(?P<month>99?)[-/.](?P<year>9999)",
        rf"(?P<day>99?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_NAME}[- ](?P<day>99?)(?:st|nd|rd|th)?,?[- ]{_YEAR}",
        rf"{_NAME}[-/ ]?{_YEAR}",
        rf"(?P<year>9999)[-/ ]{_NAME}(?:[-/ ](?P<day>99?))?",
    )
] + [
    re.compile(
        r"(?P<year>9999)(?P<month>99)(?P<day>99)T?(?P<hour>99):?(?P<minute>99)?(?P<second>99)?Z?"
    )
]
_DECIMALS = {"9999.9", "9999.99", "9.9999", "99.9999"}  # more likely than months
_DEFAULTS = {"year": 0, "month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0, "offset": 0}


def month_number(name: str) -> int | None:
    lowered = name.lower()
    return next(
        (
            n
            for n, starts in enumerate(_MONTH_NAMES, 1)
            if lowered.startswith(tuple(starts.split()))
        ),
        None,
    )


@lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    found = next(filter(None, (pattern.fullmatch(shape) for pattern in _PATTERNS)), None)
    name = found and found.groupdict().get("name")
    return None if name and not month_number(name) else found


def date_precision(cell: str) -> int:
    """0 for no date, 1 for what could be a year, 2 for a month or finer."""
    found = _match(cell.translate(_NINES)) if len(cell) < 60 else None
    if found is None or found.string in _DECIMALS:
        return 0
    if cell.isdigit():
        month, day = int(cell[4:6] or 1), int(cell[6:8] or 1)
        if not (1000 <= int(cell[:4]) <= 2500 and 1 <= month <= 12 and 1 <= day <= 31):
            return 0
    return 1 if len(cell) == 4 or (len(cell) == 6 and cell.isdigit()) else 2


def parse_dates(
    cells: Cells, place: Place, date_format: str | None = None, shifts: Ints | None = None
) -> tuple[Times, str]:
    """The times, and a note on how they were read. `shifts` are seconds ahead of standard time."""
    if date_format in ("excel", "unix"):
        return _from_serials(cells, place, date_format), date_format
    if date_format and date_format not in ("dmy", "mdy", "iso"):
        cells = _reformatted(cells, place, date_format)
    fields, order_matters, dotted = _fields(cells, place, date_format)
    if shifts is not None:
        fields["offset"] = shifts
    orders = {"dmy": ("first", "other"), "mdy": ("other", "first")}
    if not order_matters.any():
        return assemble(fields, lambda row: _shown(cells, row, place)), date_format or "unambiguous"
    readings = {
        order: fields
        | {
            "day": np.where(order_matters, fields[day], fields["day"]),
            "month": np.where(order_matters, fields[month], fields["month"]),
        }
        for order, (day, month) in orders.items()
        if date_format in (order, None)
    }
    faults = {order: int((~_exist(reading)).sum()) for order, reading in readings.items()}
    # With dots, the day comes first everywhere.
    if (
        len(faults) == 2
        and faults["dmy"] == faults["mdy"] == 0
        and not dotted
        and (fields["first"] != fields["other"]).any()
    ):
        row = int((fields["first"] != fields["other"]).argmax())
        raise AmbiguousError(
            "date_format",
            f"{_shown(cells, row, place)}, and every date reads both day first and month first.",
            list(orders),
        )
    order = min(faults, key=lambda name: faults[name])
    return assemble(readings[order], lambda row: _shown(cells, row, place)), order


def assemble(given: Fields, describe: Place) -> Times:
    """From a year and any finer fields."""
    fields = {
        name: np.broadcast_to(value, given["year"].shape)
        for name, value in (_DEFAULTS | given).items()
    }
    if not (valid := _exist(fields)).all():
        raise DataError(
            f"{describe(int(valid.argmin()))}, which is not a date that exists. Correct it."
        )
    days = _month_bounds(fields)[0].view("datetime64[D]") + (fields["day"] - 1)
    local = (
        days.astype("datetime64[s]")
        + 3600 * fields["hour"]
        + 60 * fields["minute"]
        + fields["second"]
    )
    # Dates stay as written. Hours move to standard time, so that none repeats in autumn.
    if len(local) and np.ptp(fields["offset"]) and len(np.unique(days)) < len(days):
        local = local - (fields["offset"] - fields["offset"].min())
    return np.asarray(local)


def _month_bounds(fields: Fields) -> tuple[Ints, Ints]:
    """The first day of each month and of the next, from a table: NumPy's calendar is slow."""
    low, high = 12 * -1970, 12 * (10_000 - 1970)
    months = np.clip(12 * (fields["year"] - 1970) + fields["month"] - 1, low, high)
    first, last = months.min(initial=high), months.max(initial=low)
    table = np.arange(first, last + 2).astype("datetime64[M]").astype("datetime64[D]")
    starts, places = table.view(np.int64), months - first
    return starts[places], starts[1:][places]


def _exist(fields: Fields) -> Flags:
    start, end = _month_bounds(fields)
    limits: dict[str, tuple[int, int | Ints]] = {
        "year": (1, 9999),
        "month": (1, 12),
        "day": (1, end - start),
        "hour": (0, 24),
        "minute": (0, 59),
        "second": (0, 60),
    }
    return np.asarray(
        np.all(
            [(fields[k] >= low) & (fields[k] <= high) for k, (low, high) in limits.items()], axis=0
        )
    )


def _fields(cells: Cells, place: Place, date_format: str | None) -> tuple[Fields, Flags, bool]:
    """Each field; where day and month could be either way round; and if those are all dotted."""
    fields = {
        name: np.full(len(cells), value)
        for name, value in (_DEFAULTS | {"first": 0, "other": 0}).items()
    }
    order_matters, dotted, kinds = np.zeros(len(cells), dtype=bool), True, {}
    for shape, rows in grouped(_shapes(cells)).items():
        found = _match(shape.translate(_NINES)) if len(shape) < 60 else None
        if found is None or (
            date_format == "iso" and not shape.startswith(("9999-", "9999T")) and shape != "9999"
        ):
            way = (
                "Write it as 2020-07-31."
                if date_format == "iso"
                else "Correct it, or set `time` or `date_format` (excel, for day numbers)."
            )
            raise DataError(f"{_shown(cells, rows[0], place)}, which is not a date. {way}")
        every = slice(None) if len(rows) == len(cells) else rows  # a slice copies nothing
        codes = characters(cells)[every]
        parts = {name: text for name, text in found.groupdict().items() if text}
        numbers = {
            name: _number(codes[:, slice(*found.span(name))])
            for name, text in parts.items()
            if text.isdigit()
        }
        if len(parts["year"]) == 2:
            if date_format is None:
                problem = (
                    f"{_shown(cells, rows[0], place)}, with a year of two digits. With a format, "
                    f"such years are put in the last hundred."
                )
                raise AmbiguousError("date_format", problem, ["dmy", "mdy"])
            numbers["year"] = _in_last_century(numbers["year"])
        for name, values in _completed(numbers, parts).items():
            fields[name][every] = values
        order_matters[every] = "first" in parts
        dotted &= parts.get("mark", ".").startswith(".")
        kinds["day" in parts or "first" in parts] = rows[0]
    if len(kinds) > 1:
        raise DataError(
            f"{_shown(cells, kinds[False], place)}, which lacks the day that other dates have."
        )
    return fields, order_matters, dotted


def _shapes(cells: Cells) -> Cells:
    codes = characters(cells)
    nines = np.where(codes - np.uint32(ord("0")) < 10, np.uint32(ord("9")), codes)
    return nines.view(cells.dtype).ravel()


def _number(codes: NDArray[np.uint32]) -> Ints:
    number = np.zeros(len(codes), dtype=np.int64)
    for digit in codes.T:
        number *= 10
        number += digit
    return number - int("1" * codes.shape[1]) * ord("0")


def _completed(numbers: Fields, parts: dict[str, str]) -> Fields:
    if "name" in parts:
        numbers["month"] = np.array(month_number(parts["name"]))
    if "half" in parts:
        numbers["hour"] = numbers["hour"] % 12 + 12 * (parts["half"].lower() == "pm")
    if "sign" in parts:
        seconds = 3600 * numbers.pop("zone_hour") + 60 * numbers.pop("zone_minute", np.array(0))
        numbers["offset"] = int(parts["sign"] + "1") * seconds
    return numbers


def _in_last_century(years: Ints) -> Ints:
    now = datetime.now().year
    return now - (now - years) % 100


def _reformatted(cells: Cells, place: Place, date_format: str) -> Cells:
    if not re.search("%[YyG]", date_format):
        raise DataError(
            f"`date_format` is {date_format!r}. Use dmy, mdy, excel, unix, or a pattern with %Y."
        )
    texts = []
    for row, cell in enumerate(cells.tolist()):
        try:
            moment = datetime.strptime(cell, date_format)
            if "%y" in date_format:
                moment = moment.replace(year=int(_in_last_century(np.array(moment.year))))
        except (ValueError, re.error):
            raise DataError(
                f"{_shown(cells, row, place)}, which does not fit the `date_format` "
                f"{date_format!r}."
            ) from None
        texts.append(moment.isoformat())
    return as_cells(texts)


def _from_serials(cells: Cells, place: Place, kind: str) -> Times:
    # Excel counts a 29 February 1900 that never was, so its earlier serials are a day off.
    origin, unit, low, high = (
        ("1899-12-30", 86_400, 1, 2.9e6) if kind == "excel" else ("1970-01-01", 1, -6e10, 2.5e11)
    )
    seconds = []
    for row, cell in enumerate(cells.tolist()):
        number = float(cell) if re.fullmatch(r"-?\d+(\.\d*)?", cell) else np.nan
        if not low <= number <= high:
            raise DataError(
                f"{_shown(cells, row, place)}, which is no {kind} date. Check `date_format`."
            )
        seconds.append(round(unit * (number + (kind == "excel" and number < 60))))
    return np.asarray(np.datetime64(origin, "s") + np.array(seconds, dtype=np.int64))


def _shown(cells: Cells, row: int, place: Place) -> str:
    return f"{place(row)} is {str(cells[row])[:40]!r}"
