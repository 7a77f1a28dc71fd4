"""Cutting a series into one curve a year."""

from calendar import isleap
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from models.arrays import Flags, Floats, Ints, Times
from models.base import NUMERIC, DataError, Frozen, Notice, Scope, listed
from models.records.series import Series

Grid = list[str] | list[float]

_MOST_PERIODS = 3000
_SHARE_OF_A_DAY = 0.75
_POINTS = range(4, 2001)
_LEAP_YEAR = np.arange("2000-01-01", "2001-01-01", dtype="datetime64[D]")
_DAYS = [str(day)[5:] for day in _LEAP_YEAR]
_MONTH_STARTS = np.array([_DAYS.index(f"{month:02}-01") for month in range(1, 13)])


def _day_of_every_year(text: str) -> str:
    try:
        date.fromisoformat(f"2001-{text}")
    except ValueError:
        raise ValueError("Input should be a day that every year has, as MM-DD") from None
    return text


class CurveSpec(Frozen):
    """The settings that every forecast model has."""

    year_start: (
        Annotated[int, Field(ge=1, le=12), NUMERIC]
        | Annotated[str, Field(pattern=r"^\d\d-\d\d$"), AfterValidator(_day_of_every_year)]
    ) = 1
    """The month in which a year starts, or its first day as "MM-DD"."""
    min_coverage: Annotated[float, Field(gt=0, le=1), NUMERIC] = 0.9
    """The share of its values that a year needs to count."""


@dataclass(frozen=True)
class Curves:
    """Consecutive periods, with the tail of interest uppermost. The next row is forecast."""

    values: Floats  # (periods, points); NaN is a gap, and a dropped period is all NaN
    recorded: Flags  # like `values`, but False also where 29 February was filled in
    first_year: int
    step: Literal["day", "month", "curves"]
    grid: Grid
    positions: tuple[float, ...]
    straddles_new_year: bool
    sign: float
    warnings: tuple[Notice, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    @property
    def present(self) -> Flags:
        return np.asarray(self.recorded.any(axis=1))

    @property
    def years(self) -> tuple[int, int]:
        return self.first_year, self.first_year + len(self) - 1

    def label(self, row: int) -> str:
        year = self.first_year + int(row)
        return f"{year}/{year + 1}" if self.straddles_new_year else str(year)

    def labels(self, rows: Flags) -> str:
        return listed(self.label(int(row)) for row in np.flatnonzero(rows))

    def exists(self, row: int) -> Flags:
        """The grid points that a period has: all but 29 February of a common year."""
        exists = np.ones(len(self.grid), dtype=bool)
        if self.step == "day":
            slot = _leap_slot(self.grid)
            exists[slot] = isleap(self.first_year + row + (slot > _DAYS.index("02-29")))
        return exists

    def require(self, years: int, user: str) -> None:
        """Refuse a record that is too short, or has nothing to forecast."""
        if (found := int(self.present.sum())) < years:
            raise DataError(
                f"Too few years: {user} needs {years} with enough values, and there are "
                f"{found}. Send a longer record, widen `years`, or lower `model.min_coverage`."
            )
        low, high = np.nanmin(self.values), np.nanmax(self.values)
        if high - low <= max(1e-12 * abs(high), 1e-100):
            raise DataError(
                f"The series is constant: every value is {self.sign * high + 0.0:g}, so it has no "
                "extremes to forecast. Check that the right column was sent."
            )

    def only(self, row: int) -> "Curves":
        values, recorded = self.values[row : row + 1], self.recorded[row : row + 1]
        return replace(self, values=values, recorded=recorded, first_year=self.first_year + row)

    def before(self, row: int) -> "Curves":
        """What was known when period `row` began."""
        return replace(self, values=self.values[:row], recorded=self.recorded[:row])


def cut_curves(series: Series, spec: CurveSpec, scope: Scope) -> Curves:
    """Gaps stay gaps. A period below `min_coverage` stays in place, as a hole in time."""
    notes: tuple[Notice, ...] = ()
    if series.step in ("subdaily", "hour"):
        series, notes = _daily_extremes(series, scope.sign)
    curves, last_reached = (
        _from_table(series) if series.step == "curves" else _by_year(series, spec)
    )
    first, last = curves.years
    wanted = scope.years or curves.years
    if wanted[0] > last or wanted[1] < first:
        raise DataError(
            f"`years` is {list(wanted)}, and the series covers {first} to {last}. "
            "Choose years that overlap it."
        )
    rows = slice(max(wanted[0], first) - first, min(wanted[1], last) - first + 1)
    curves = replace(
        curves,
        values=scope.sign * curves.values[rows],
        recorded=curves.recorded[rows],
        first_year=first + rows.start,
        sign=scope.sign,
        warnings=notes,
    )
    return _drop_sparse(curves, spec.min_coverage, last_reached or wanted[1] < last)


def _drop_sparse(curves: Curves, min_coverage: float, last_reached: bool) -> Curves:
    coverage = (~np.isnan(curves.values)).mean(axis=1)
    sparse = coverage < min_coverage
    if sparse.all():
        raise DataError(
            f"No year has {min_coverage:.0%} of its values; the fullest has {coverage.max():.0%}. "
            "Send a longer record with whole years, or lower `model.min_coverage`."
        )
    warnings = list(curves.warnings)
    end = len(curves)
    if sparse[-1] and not last_reached:
        end -= 1
        message = (
            f"The record stops part-way through {curves.label(end)}. That year's values are not "
            f"used, and the first forecast is for {curves.label(end)} itself."
        )
        warnings.append(Notice(code="partial_last_year", message=message))
    if sparse[:end].any():
        message = (
            f"Left out, with under {min_coverage:.0%} of their values: "
            f"{curves.labels(sparse[:end])}. Lower `model.min_coverage` to keep such years."
        )
        warnings.append(Notice(code="dropped_years", message=message))
    start = int(sparse.argmin())
    return replace(
        curves,
        values=np.where(sparse[:, None], np.nan, curves.values)[start:end],
        recorded=(curves.recorded & ~sparse[:, None])[start:end],
        first_year=curves.first_year + start,
        warnings=tuple(warnings),
    )


def _daily_extremes(series: Series, sign: float) -> tuple[Series, tuple[Notice, ...]]:
    assert series.time is not None
    known = ~np.isnan(series.values)
    days, first, counts = np.unique(series.time[known].astype("datetime64[D]"), True, False, True)
    a_day = 86_400 / np.median(np.diff(series.time).astype(float))
    complete = counts >= _SHARE_OF_A_DAY * a_day
    if not complete.any():
        raise DataError(f"No day has {_SHARE_OF_A_DAY:.0%} of its values. Send daily extremes.")
    extremes = sign * np.maximum.reduceat(sign * series.values[known], first)
    message = (
        f"Each day is its {'maximum' if sign > 0 else 'minimum'}. {int((~complete).sum())} days "
        f"with under {_SHARE_OF_A_DAY:.0%} of their values are left out."
    )
    daily = Series(extremes[complete], days[complete].astype("datetime64[s]"), "day")
    return daily, (Notice(code="reduced_to_days", message=message),)


def _from_table(series: Series) -> tuple[Curves, bool]:
    count, points = series.values.shape
    if points not in _POINTS:
        raise DataError(
            f"Each curve has {points} points. A forecast needs {_POINTS[0]} to {_POINTS[-1]}."
        )
    years = np.arange(1, count + 1) if series.time is None else _calendar(series.time)[0]
    if not np.diff(years).all():
        raise DataError("Two curves fall in one year. Give each a year of its own, or no `time`.")
    values = _table(years, points)
    values[years - years[0]] = series.values
    grid = (np.arange(1.0, points + 1) if series.grid is None else series.grid).tolist()
    recorded = ~np.isnan(values)
    curves = Curves(values, recorded, int(years[0]), "curves", grid, tuple(grid), False, 1.0)
    return curves, bool(recorded[-1, -1])


def _by_year(series: Series, spec: CurveSpec) -> tuple[Curves, bool]:
    if series.time is None or series.step not in ("day", "month"):
        found = "has no `time`" if series.time is None else f'has the step "{series.step}"'
        raise DataError(
            f"A forecast needs a daily or monthly series with dates, or `curves`; this one {found}."
        )
    start = spec.year_start if isinstance(spec.year_start, str) else f"{spec.year_start:02}-01"
    known = ~np.isnan(series.values)
    years, months, days = _calendar(series.time[known])
    if series.step == "day":
        labels, slots, offset = _DAYS, _MONTH_STARTS[months] + days, _DAYS.index(start)
    elif start.endswith("-01"):
        labels, slots, offset = (
            [f"{month:02}" for month in range(1, 13)],
            months,
            int(start[:2]) - 1,
        )
    else:
        raise DataError(
            f'`model.year_start` is "{start}". A monthly series needs a month, 1 to 12.'
        )

    years, slots = years - (slots < offset), (slots - offset) % len(labels)
    if years[0] < 1:
        raise DataError("The first year would start before the year 1. Leave out its values.")
    grid = labels[offset:] + labels[:offset]
    values = _table(years, len(grid))
    values[years - years[0], slots] = series.values[known]
    recorded = ~np.isnan(values)
    positions = tuple(np.arange(1.0, len(grid) + 1).tolist())
    step: Literal["day", "month"] = "day" if series.step == "day" else "month"
    curves = Curves(values, recorded, int(years[0]), step, grid, positions, offset > 0, 1.0)
    if step == "day":
        _fill_leap_day(curves)
    return curves, not np.isnan(values[-1, -1])


def _calendar(time: Times) -> tuple[Ints, Ints, Ints]:
    """Years, then months and days counted from zero."""
    months = time.astype("datetime64[M]")
    years, month = np.divmod(months.astype(np.int64), 12)
    return years + 1970, month, (time.astype("datetime64[D]") - months).astype(np.int64)


def _table(years: Ints, points: int) -> Floats:
    count = int(years[-1] - years[0]) + 1
    if count > _MOST_PERIODS:
        raise DataError(
            f"The series spans {count} periods, and a forecast takes at most {_MOST_PERIODS}. "
            "Check its first and last dates, or send part of it."
        )
    return np.full((count, points), np.nan)


def _leap_slot(grid: Grid) -> int:
    return (_DAYS.index("02-29") - _DAYS.index(str(grid[0]))) % len(_DAYS)


def _fill_leap_day(curves: Curves) -> None:
    """In a common year, the mean of its neighbours; never a value from the next year."""
    slot, values = _leap_slot(curves.grid), curves.values
    common = [row for row in range(len(curves)) if not curves.exists(row)[slot]]
    after = slot + 1 if slot + 1 < values.shape[1] else slot - 1
    values[common, slot] = (values[common, slot - 1] + values[common, after]) / 2
