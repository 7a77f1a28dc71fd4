"""Which columns hold the time, the station and the values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tailcast.models.base import DataError
from tailcast.service.readers import names
from tailcast.service.readers.dates import date_precision, month_number
from tailcast.service.readers.numbers import is_number
from tailcast.service.readers.options import AmbiguousError, FileOptions
from tailcast.service.readers.tables import Table

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", re.I)
_IN_ORDER = ("year", "month", "day", "hour", "minute")


@dataclass(frozen=True)
class Roles:
    time: dict[str, int]  # "date" and perhaps "clock" or "hour"; or "year" and finer parts
    stations: list[int]  # the one that tells stations apart comes first
    labels: list[int]  # other text, which tells them apart if the dates repeat
    values: list[int]  # every column that could be the value
    months: list[int]  # twelve columns, one for each month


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
    stations = [
        i
        for i in everything
        if names.is_station_id(table.names[i]) and not _is_row_number(table, i)
    ]
    stations += [i for i in everything if names.is_station_name(table.names[i])]
    taken = {*stations, *([find(table.names, options.value, "value")] if options.value else [])}
    time = _asked_time(table, options) if options.time else _found_time(table, options, taken)
    rest = [
        index
        for index in everything
        if index not in (*time.values(), *stations)
        and not names.is_annotation(table.names[index], table.names)
        and not (
            time
            and (names.component(table.names[index]) or _mostly(table, index, 2))
            and _repeats_time(table, index)
        )
        and not (
            index == 0
            and table.names[0] == "1"
            and len(table.names) > 1
            and _is_row_number(table, 0)
        )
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
    months = [i for i in numeric if month_number(table.names[i])]
    by_month = list(time) == ["year"] and [month_number(table.names[i]) for i in months] == [
        *range(1, 13)
    ]
    return Roles(
        time, stations, labels, sorted(numeric + unseen) or labels, months if by_month else []
    )


def _asked_time(table: Table, options: FileOptions) -> dict[str, int]:
    if options.time == ["none"]:
        return {}
    indices = [find(table.names, name, "time") for name in split_lists(options.time, table.names)]
    if len(indices) == 1:
        return {"date": indices[0]}
    if len(indices) == 2 and _mostly(table, indices[0], 2):
        return {"date": indices[0], "clock" if _is_clock(table, indices[1]) else "hour": indices[1]}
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
    parts = {part: i for i in free[::-1] if (part := names.component(table.names[i]))}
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
    if not chosen and "year" in parts:
        in_order = sorted(parts.items(), key=lambda pair: pair[1])
        return {part: i for part, i in in_order if i not in clock.values()} | clock
    chosen = chosen or named[:1] or [i for part, i in parts.items() if part in ("month", "day")][:1]
    if len({tuple(table.column(index)) for index in chosen}) > 1:
        raise AmbiguousError(
            "time", "Several columns hold dates.", [table.names[i] for i in chosen]
        )
    if chosen:
        hour = {"hour": parts["hour"]} if "hour" in parts else {}
        return {"date": chosen[0]} | (clock or hour)
    return _unnamed_time(table, free, options)


def _unnamed_time(table: Table, free: list[int], options: FileOptions) -> dict[str, int]:
    """Years in the first column, perhaps followed by months and days."""
    if not free or len(table.names) < 2:
        return {}
    first = free[0]
    if options.date_format:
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
        problem = "No dates were recognised; day numbers also need `date_format=excel`."
        raise AmbiguousError("time", problem, [*table.names, "none"])
    if len(table.names) == 1 and _mostly(table, 0, 2):
        raise DataError(
            "The table has dates and no values. Check its separator, and add the values."
        )


def _mostly(table: Table, index: int, precision: int) -> bool:
    cells = table.column(index)[:100]
    return sum(date_precision(cell) >= precision for cell in cells) > 0.6 * len(cells)


def _repeats_time(table: Table, index: int) -> bool:
    """Unlike a column of rain that is called "mm"."""
    return _mostly(table, index, 2) or (
        len(table.names) > 2 and all(cell.isalnum() for cell in table.column(index))
    )


def _is_clock(table: Table, index: int) -> bool:
    cells = table.column(index)[:50]
    return bool(cells) and all(map(_CLOCK.fullmatch, cells))


def _is_row_number(table: Table, index: int) -> bool:
    cells = table.column(index)
    return len(cells) > 1 and any(
        cells == [str(n + start) for n in range(len(cells))] for start in (0, 1)
    )
