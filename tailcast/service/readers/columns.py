"""Which columns hold the time, the station and the values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tailcast.models.base import DataError
from tailcast.service.readers import names
from tailcast.service.readers.calendars import Calendar, find_calendar
from tailcast.service.readers.date_shapes import date_precision, month_number
from tailcast.service.readers.day_numbers import likely_format
from tailcast.service.readers.numbers import is_number
from tailcast.service.readers.options import AmbiguousError, FileOptions
from tailcast.service.readers.tables import Table

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", re.I)
_IN_ORDER = ("year", "month", "day", "hour", "minute")


@dataclass(frozen=True)
class Roles:
    time: dict[str, int]  # "date" and perhaps the time of day; or "year" and finer parts
    stations: list[int]  # the one that tells stations apart comes first
    labels: list[int]  # other text, which tells them apart if the dates repeat
    values: list[int]  # every column that could be the value
    calendar: Calendar | None


def find(available: Sequence[str], asked: str, parameter: str, what: str = "column") -> int:
    """By its name, exactly or loosely, or by its number."""
    for same in (
        str.__eq__,
        lambda a, b: a.casefold() == b.strip().casefold(),
        lambda a, b: names.key(a) == names.key(b),
    ):
        matches = [index for index, name in enumerate(available) if same(name, asked)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise AmbiguousError(
                parameter,
                f"Several {what}s are called {asked!r}; give its number.",
                [str(index + 1) for index in matches],
            )
    if what == "column" and asked.isdecimal() and 1 <= int(asked) <= len(available):
        return int(asked) - 1
    raise AmbiguousError(parameter, f"There is no {what} {asked!r}.", list(available))


def split_lists(given: Sequence[str], available: Sequence[str]) -> list[str]:
    """A parameter may be repeated, or list its names with commas."""
    return [part for text in given for part in ([text] if text in available else text.split(","))]


def find_roles(table: Table, options: FileOptions) -> Roles:
    everything = range(len(table.names))
    ids = [i for i in everything if names.is_station_id(table.names[i])]
    named = [i for i in everything if names.is_station_name(table.names[i])]
    taken = {*ids, *named, *([find(table.names, options.value, "value")] if options.value else [])}
    time = _asked_time(table, options) if options.time else _found_time(table, options, taken)
    stations = [i for i in ids if not _numbers_the_rows(table, i, time)] + named
    rest = [
        index
        for index in everything
        if index not in (*time.values(), *ids, *named)
        and not names.is_annotation(table.names[index], table.names)
        and not (time and _repeats_time(table, index))
        and not (index == 0 and table.names[0] == "1" and _is_unnamed_index(table))
    ]
    numeric = [
        i
        for i in rest
        if (cells := table.column(i)) and sum(map(is_number, cells[:60])) > len(cells[:60]) / 4
    ]
    unseen = [i for i in rest if not table.column(i) and table.names[i] != str(i + 1)]
    labels = [i for i in rest if i not in numeric and i not in unseen]
    if not time and not options.time:
        _refuse_unread_dates(table, [*labels, *numeric])
    values = sorted(numeric + unseen)
    calendar = find_calendar({i: table.names[i] for i in values}, time)
    return Roles(time, stations, labels, values or labels, calendar)


def _asked_time(table: Table, options: FileOptions) -> dict[str, int]:
    if options.time == ["none"]:
        return {}
    indices = [find(table.names, name, "time") for name in split_lists(options.time, table.names)]
    if len(indices) == 1:
        return {"date": indices[0]}
    if len(indices) == 2 and _mostly(table, indices[0], 2):
        return {"date": indices[0], "clock" if _is_clock(table, indices[1]) else "hour": indices[1]}
    if len(indices) == 3 and _mostly(table, indices[0], 2):
        return dict(zip(("date", "hour", "minute"), indices, strict=True))
    parts = [names.component(table.names[index]) for index in indices]
    if "year" not in parts or None in parts:
        parts = [*_IN_ORDER]
    return {part: index for part, index in zip(parts, indices, strict=False) if part}


def _found_time(table: Table, options: FileOptions, taken: set[int]) -> dict[str, int]:
    free = [i for i in range(len(table.names)) if i not in taken and table.column(i)]
    free = [
        i
        for i in free
        if not names.is_annotation(table.names[i], table.names)
        or i == 0
        or names.key(table.names[i]) == "index"
    ]
    parts = {part: i for i in free[::-1] if (part := _part_of_time(table, i))}
    if "hour" not in parts:
        parts.pop("minute", None)
    # Eight digits could be any large number, so they need a name, the first place or an order.
    dated = [
        i
        for i in free
        if _mostly(table, i, 2)
        and (not table.column(i)[0].isdigit() or i <= 1 or names.is_date_name(table.names[i]))
    ]
    named = [i for i in free if names.is_date_name(table.names[i]) and not _is_clock(table, i)]
    chosen = [i for i in dated if i in named] or dated
    clock = dict(zip(["clock"], (i for i in free if _is_clock(table, i)), strict=False))
    if not chosen and list(parts) == ["year"] and _has_fractions(table, parts["year"]):
        return {"date": parts["year"]}
    if not chosen and "year" in parts:
        in_order = sorted(parts.items(), key=lambda pair: pair[1])
        return {part: i for part, i in in_order if i not in clock.values()} | clock
    chosen = chosen or named[:1] or [i for part, i in parts.items() if part in ("month", "day")][:1]
    if len({tuple(table.column(index)) for index in chosen}) > 1:
        raise AmbiguousError(
            "time", "Several columns hold dates.", [table.names[i] for i in chosen]
        )
    if chosen:
        hour = {part: parts[part] for part in ("hour", "minute") if part in parts}
        # A second column that is called "time", with 0930 in it
        digits = [i for i in named if i not in chosen and _is_clock_in_digits(table, i)]
        return {"date": chosen[0]} | (clock or hour or dict(zip(["clock"], digits, strict=False)))
    return _unnamed_time(table, free, options)


def _unnamed_time(table: Table, free: list[int], options: FileOptions) -> dict[str, int]:
    """Years in the first column, perhaps followed by months and days."""
    if not free or len(table.names) < 2:
        return {}
    first = free[0]
    if options.date_format or _are_decimal_years(table, first):
        return {"date": first}
    if not _mostly(table, first, 1):
        return {}
    time = {"year": first}
    for (part, highest), index in zip(
        [("month", 12), ("day", 31), ("hour", 24)],
        range(first + 1, len(table.names) - 1),
        strict=False,
    ):
        so_far = [tuple(row[first:index]) for row in table.sample]
        if len(set(so_far)) == len(so_far) or not all(
            c.isdecimal() and int(c) <= highest for c in table.column(index)
        ):
            break
        time[part] = index
    return time if len(time) > 1 else {"date": first}


def _refuse_unread_dates(table: Table, indices: list[int]) -> None:
    if len(table.names) > 1 and (
        len(indices) > 1 or not indices or not is_number(table.column(indices[0])[0])
    ):
        problem = "No dates were recognised."
        raise AmbiguousError("time", problem, [*table.names, "none"])
    if len(table.names) == 1 and _mostly(table, 0, 2):
        raise DataError(
            "The table has dates and no values. Check its separator, and add the values."
        )


def _mostly(table: Table, index: int, precision: int) -> bool:
    cells = table.column(index)[:100]
    return sum(date_precision(cell) >= precision for cell in cells) > 0.6 * len(cells)


def _part_of_time(table: Table, index: int) -> str | None:
    """Unlike a column of rain that is called "mm", or a tide's "MN"."""
    name, cells = table.names[index], table.column(index)[:100]
    part = names.component(name)
    if part not in ("month", "minute") or names.is_time_name(name):
        return part
    highest = 12 if part == "month" else 59
    fitting = [
        c
        for c in cells
        if month_number(c) or (re.fullmatch("[0-9]{1,2}(\\.0)?", c) and float(c) <= highest)
    ]
    return part if len(fitting) > 0.9 * len(cells) else None


def _repeats_time(table: Table, index: int) -> bool:
    whole = len(table.names) > 2 and all(cell.isalnum() for cell in table.column(index))
    return _mostly(table, index, 2) or (whole and _part_of_time(table, index) is not None)


def _has_fractions(table: Table, index: int) -> bool:
    return any(re.fullmatch(r"\d{4}\.\d*[1-9]\d*", cell) for cell in table.column(index))


def _are_decimal_years(table: Table, index: int) -> bool:
    cells = table.column(index)
    return cells == sorted(set(cells)) and all(likely_format(c) == "decimal_year" for c in cells)


def _is_clock_in_digits(table: Table, index: int) -> bool:
    return all(re.fullmatch(r"([01]?\d|2[0-4])?[0-5]?\d", cell) for cell in table.column(index))


def _is_clock(table: Table, index: int) -> bool:
    cells = table.column(index)[:50]
    return bool(cells) and all(map(_CLOCK.fullmatch, cells))


def _numbers_the_rows(table: Table, index: int, time: dict[str, int]) -> bool:
    """Unlike the ids of stations, of which each has many rows or all share a date."""
    cells = table.column(index)
    if len(cells) < 2 or len(set(cells)) < len(cells):
        return False
    times = {tuple(row[i] for i in time.values() if row[i:]) for row in table.sample}
    plain = names.key(table.names[index]) == "id"
    return (plain or _counts_up(cells)) and (not time or len(times) == len(table.sample))


def _is_unnamed_index(table: Table) -> bool:
    """As R and pandas write it, also once rows were filtered out."""
    cells = table.column(0)
    if len(table.names) < 2 or len(cells) < 2 or not all(map(str.isdecimal, cells)):
        return False
    headed = len(table.names) > 2 and table.account.get("header_line")
    return _counts_up(cells) or bool(headed and cells == sorted(set(cells), key=float))


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))
