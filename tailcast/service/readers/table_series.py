"""From a table to one series for each station."""

import re
from collections import Counter
from typing import Any

import numpy as np

from tailcast.models.arrays import Floats, Ints, Times
from tailcast.models.base import DataError, Notice
from tailcast.models.quality import likely_missing_codes
from tailcast.models.series import make_series
from tailcast.service.readers import dates, providers
from tailcast.service.readers.cells import Cells, first_row, grouped, spellings
from tailcast.service.readers.columns import Roles, find, find_roles, split_lists
from tailcast.service.readers.numbers import is_blank, parse_numbers
from tailcast.service.readers.options import AmbiguousError, FileOptions
from tailcast.service.readers.reading import Reading, Station
from tailcast.service.readers.tables import Columns, Table

_LONGEST_FOOTER = 30  # lines
_SUMMARY = re.compile(r"(total|sum|mean|average|max|min)", re.I)


def table_stations(
    table: Table, options: FileOptions, account: dict[str, Any], columns_too: bool
) -> list[Station]:
    """With `columns_too`, a table without stations gives a series for each value column."""
    providers.tidy_rows(table)
    roles = find_roles(table, options)
    covariates = [
        find(table.names, name, "covariates")
        for name in split_lists(options.covariates, table.names)
    ]
    values = _value_columns(table, roles, options, covariates, columns_too and not roles.stations)
    flags = [
        table.names.index(name)
        for i in values + covariates
        for name in providers.rule_for(table, i).flags
    ]
    zones = [index for index, name in enumerate(table.names) if name == "tz_cd"]
    wanted = {*roles.time.values(), *roles.stations, *roles.labels[:3], *values, *covariates}
    rows, footer = _without_footer(table.take({*wanted, *flags, *zones}), roles, values)
    account = (
        account
        | table.account
        | {"provider": providers.provider_of(table), "lines_skipped": footer}
    )

    def station(names: list[str], part: Columns, columns: list[int]) -> Station:
        return Station(
            names,
            lambda: _read(
                table,
                roles,
                part,
                columns,
                covariates,
                options,
                account | {"station": names[0] if names else None},
            ),
        )

    if len(values) > 1 and not (options.curves or values == roles.months):
        return [station([table.names[index]], rows, [index]) for index in values]
    by = roles.stations or _tells_repeats_apart(rows, roles)
    if not by:
        return [station([], rows, values)]
    groups = grouped(rows.cells[by[0]])
    if len(groups) == 2 and "" in groups:  # named on its first row only
        groups = {max(groups): np.arange(len(rows.lines))}
    return [
        station(
            [name, *(str(rows.cells[index][members[0]]) for index in by[1:])],
            rows.only(members),
            values,
        )
        for name, members in groups.items()
    ]


def _value_columns(
    table: Table, roles: Roles, options: FileOptions, covariates: list[int], several: bool
) -> list[int]:
    if options.value:
        return [find(table.names, options.value, "value")]
    candidates = roles.months or [index for index in roles.values if index not in covariates]
    unseen = [index for index in candidates if not table.column(index)]
    if unseen and len(candidates) - len(unseen) < 2:
        whole = Columns.joined(table.take(unseen)).cells
        candidates = [
            i
            for i in candidates
            if i not in unseen or not all(map(is_blank, spellings(whole[i])[0]))
        ]
    if not candidates:
        raise AmbiguousError("value", "No column of values was found.", table.names)
    if len(candidates) > 1 and not (roles.months or options.curves or several):
        raise AmbiguousError(
            "value", "Several columns hold numbers.", [table.names[i] for i in candidates]
        )
    return candidates


def _without_footer(parts: list[Columns], roles: Roles, values: list[int]) -> tuple[Columns, int]:
    """Totals and notes under the table go, as do rows with neither a date nor a value."""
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
    while end and not first[end - 1][:1].isdigit() and not dates.date_precision(first[end - 1]):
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


def _tells_repeats_apart(rows: Columns, roles: Roles) -> list[int]:
    times = (
        list(zip(*(rows.cells[index].tolist() for index in roles.time.values()), strict=True))
        if roles.labels
        else []
    )
    if len(set(times)) > 0.75 * len(times) or not times:
        return []
    return [
        i
        for i in roles.labels[:3]
        if len(set(zip(times, rows.cells[i].tolist(), strict=True))) == len(times)
    ][:1]


def _read(
    table: Table,
    roles: Roles,
    rows: Columns,
    columns: list[int],
    covariates: list[int],
    options: FileOptions,
    account: dict[str, Any],
) -> Reading:
    warnings: list[Notice] = []
    time = _times(table, roles, rows, options, account)
    read = [_column(table, rows, index, options, warnings) for index in columns + covariates]
    stack, lines = np.column_stack([numbers for numbers, _ in read]), rows.lines
    account |= read[0][1] | {"value_column": ", ".join(table.names[index] for index in columns)}
    if columns == roles.months and time is not None and not options.curves:
        time = (
            (time.astype("datetime64[M]")[:, None] + np.arange(12)).ravel().astype("datetime64[s]")
        )
        stack = np.column_stack([stack[:, :12].ravel(), stack[:, 12:].repeat(12, axis=0)])
        lines, columns = lines.repeat(12), columns[:1]
    if time is not None:
        time, stack, repeats = _distinct(time, stack, lines)
        if repeats:
            account["left_out"]["repeated row"] = repeats
            warnings.append(
                Notice(
                    code="repeated_rows",
                    message=f"{repeats} rows repeat a date and its value, and count once.",
                )
            )
    unit = account.pop("unit")
    series = make_series(
        stack[:, : len(columns)] if options.curves else stack[:, 0],
        time,
        unit=options.unit or unit,
        covariates={table.names[i]: stack[:, len(columns) + k] for k, i in enumerate(covariates)},
    )
    return Reading(series, options.name, account, warnings)


def _times(
    table: Table, roles: Roles, rows: Columns, options: FileOptions, account: dict[str, Any]
) -> Times | None:
    time = dict(roles.time)
    if (
        "date" in time
        and len(time) > 1
        and not options.time
        and len(spellings(rows.cells[time["date"]])[0]) > 0.75 * len(rows.lines)
    ):
        time = {"date": time["date"]}  # the hour at which a daily value was read is not its time
    account["time_columns"] = [table.names[index] for index in time.values()]
    if not time:
        return None
    place, cells = rows.place("The date"), {part: rows.cells[index] for part, index in time.items()}
    if "date" not in cells:
        fields = {
            part: _whole_numbers(column, part, rows)
            for part, column in cells.items()
            if part != "clock"
        }
        into_year = fields.pop("day_of_year", None) if "day" not in fields else None
        found = dates.assemble(
            fields, lambda row: f"{place(row)} is {'-'.join(c[row] for c in cells.values())[:40]}"
        )
        if into_year is not None:
            found = found + (into_year - 1).astype("timedelta64[D]")
            if (
                outside := found.astype("datetime64[Y]").astype(int) + 1970 != fields["year"]
            ).any():
                raise DataError(f"{place(int(outside.argmax()))} has a day that its year does not.")
        if "clock" not in cells:
            return found
        cells["date"] = np.datetime_as_string(found, "D")
    texts = cells["date"]
    if "clock" in cells or "hour" in cells:
        clocks = cells["clock"] if "clock" in cells else np.strings.add(cells["hour"], ":00")
        joined = np.strings.add(np.strings.add(texts, " "), clocks)
        texts = np.where(np.strings.find(texts, ":") < 0, joined, texts)
    shifts = None
    if "tz_cd" in table.names:
        shifts = 3600 * np.strings.endswith(rows.cells[table.names.index("tz_cd")], "DT")
    found, account["dates"] = dates.parse_dates(texts, place, options.date_format, shifts)
    return found


def _whole_numbers(cells: Cells, part: str, rows: Columns) -> Ints:
    distinct, which = spellings(cells)
    if part == "year" and all(len(cell) <= 2 for cell in distinct) and len(distinct) < len(cells):
        raise DataError(
            "The years have two digits, so their century is unknown. Write them with four."
        )
    numbers = []
    for cell in distinct:
        digits = cell.removesuffix(".0")
        number = int(digits) if digits.isdecimal() and len(digits) < 5 else None
        numbers.append(dates.month_number(cell) if number is None and part == "month" else number)
        if numbers[-1] is None:
            raise DataError(
                f"{rows.place(f'The {part}')(first_row(cells, cell))} is {cell[:40]!r}, not a "
                f"whole number. Correct it."
            )
    return np.array(numbers, dtype=np.int64)[which]


def _column(
    table: Table, rows: Columns, index: int, options: FileOptions, warnings: list[Notice]
) -> tuple[Floats, dict[str, Any]]:
    rule, name = providers.rule_for(table, index), table.names[index]
    decimal = options.decimal or (
        "point"
        if providers.provider_of(table) and "," not in "".join(table.column(index))
        else None
    )
    missing = [*rule.missing, *split_lists(options.missing, [])]
    numbers = parse_numbers(
        rows.cells[index],
        rows.place(f"The value of {name[:60]!r}"),
        missing,
        decimal,
        table.separator,
        rule.words_are_missing,
    )
    values, left_out, kept = numbers.values, numbers.left_out, Counter({"trace": numbers.traces})
    for code in likely_missing_codes(values):
        left_out[f"missing code {code:g}"] = count = int((values == code).sum())
        values[values == code] = np.nan
        message = f"In {name[:60]!r}, {count} far-out values of {code:g} were read as missing."
        warnings.append(Notice(code="missing_code_assumed", message=message))
    for column, meaning in rule.flags.items():
        for flag, members in grouped(rows.cells[table.names.index(column)]).items():
            flagged, notes = members[~np.isnan(values[members])], meaning(flag)
            if providers.FAILED in notes:
                left_out[providers.FAILED] += len(flagged)
                values[flagged] = np.nan
            else:
                kept.update(dict.fromkeys(notes, len(flagged)))
    if rule.trace is not None:
        kept["trace"] += int((values == rule.trace).sum())
        values[values == rule.trace] = 0.0
    facts = {
        "decimal": numbers.decimal,
        "scaling": 1 / rule.divisor,
        "left_out": dict(+left_out),
        "kept": dict(+kept),
    }
    return values / rule.divisor, facts | {"unit": rule.unit or numbers.unit}


def _distinct(time: Times, stack: Floats, lines: Ints) -> tuple[Times, Floats, int]:
    """In time order, without rows that say the same again."""
    if (time[1:] > time[:-1]).all():
        return time, stack, 0
    order = np.lexsort((np.isnan(stack[:, 0]), time))
    time, stack, lines = time[order], stack[order], lines[order]
    again = np.flatnonzero(time[1:] == time[:-1]) + 1
    conflicts = again[((stack[again] != stack[again - 1]) & ~np.isnan(stack[again])).any(axis=1)]
    if len(conflicts):
        row = conflicts[0]
        raise DataError(
            f"Lines {lines[row - 1]} and {lines[row]} are duplicates: they give "
            f"{stack[row - 1, 0]:g} and {stack[row, 0]:g} for "
            f"{str(time[row]).removesuffix('T00:00:00')} ({len(conflicts)} such conflicts in all). "
            f"Keep one, or name the columns of the full `time`."
        )
    return np.delete(time, again), np.delete(stack, again, axis=0), len(again)
