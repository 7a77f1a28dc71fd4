"""A series placed in time, with the covariates that go with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Flags, Floats, Ints, Times
from models.base import DataError, listed
from models.extremes.terms import Frame
from models.records.series import Series, Step

DAY = 86_400
YEAR = 365.25 * DAY
_STEP_SECONDS: dict[Step | None, float] = {
    "hour": 3600,
    "day": DAY,
    "week": 7 * DAY,
    "month": YEAR / 12,
    "quarter": YEAR / 4,
    "year": YEAR,
}
_CALENDAR_UNITS: dict[Step | None, str] = {"day": "D", "month": "M", "year": "Y"}


def month_numbers(time: Times) -> Ints:
    """Months since January of the year 0."""
    return np.asarray(time.astype("datetime64[M]").astype(np.int64) + 1970 * 12)


def month_starts(months: Ints) -> Times:
    return (np.asarray(months) - 1970 * 12).astype("datetime64[M]").astype("datetime64[s]")


def step_seconds(series: Series) -> float | None:
    """None if the values are not evenly spaced."""
    if series.step in _STEP_SECONDS or series.time is None or len(series.time) < 3:
        return _STEP_SECONDS.get(series.step)
    spacings = np.diff(np.asarray(series.time.astype(np.int64), dtype=float))
    usual = np.median(spacings)
    return float(usual) if series.step != "curves" and (spacings == usual).mean() > 0.7 else None


def times_of(series: Series, per_year: float = 1.0) -> Times:
    """A series without dates starts in the year 1."""
    if series.time is not None:
        return series.time
    position = np.arange(len(series.values)) / per_year
    years = np.floor(position).astype(np.int64)
    return np.asarray(
        month_starts(12 * (years + 1)) + ((position - years) * 365 * DAY).astype("timedelta64[s]")
    )


def within(years: Ints, wanted: tuple[int, int] | None) -> Flags:
    if wanted is None:
        return np.ones(len(years), dtype=bool)
    inside = (years >= wanted[0]) & (years <= wanted[1])
    if not inside.any():
        raise DataError(
            f"`years` is {list(wanted)}, and the series covers {years.min()} to {years.max()}. "
            "Choose years that overlap it."
        )
    return np.asarray(inside)


@dataclass(frozen=True)
class Covariate:
    time: Times
    values: Floats
    step: Step | None

    def over(self, start: Times, end: Times) -> Floats:
        """The mean within each span or, if its own step is as long, the value at the middle."""
        known = ~np.isnan(self.values)
        time, values = self.time[known], self.values[known]
        length = (end - start).astype(np.int64)
        if self.step in _CALENDAR_UNITS and length.max() < 1.1 * _STEP_SECONDS[self.step]:
            unit = f"datetime64[{_CALENDAR_UNITS[self.step]}]"
            time, start = (
                time.astype(unit),
                (start + (length // 2).astype("timedelta64[s]")).astype(unit),
            )
            end = start + 1
        first, last = np.searchsorted(time, start), np.searchsorted(time, end)
        centre = values.mean() if len(values) else 0.0
        sums = np.concatenate([[0.0], np.cumsum(values - centre)])
        count = np.where(last > first, last - first, np.nan)
        return np.asarray(centre + (sums[last] - sums[first]) / count)


@dataclass(frozen=True)
class Timeline:
    origin: int
    covariates: dict[str, Covariate]

    def frame(
        self, start: Times, end: Times, given: Mapping[str, Floats | float], by_month: bool
    ) -> Frame:
        """Blocks count time in calendar months, and single values in years of 365.25 days."""
        if by_month:
            time = month_numbers(start) / 12 - self.origin
            season = (time + month_numbers(end) / 12 - self.origin) / 2
        else:
            time = season = (start - month_starts(np.array(12 * self.origin))).astype(
                np.int64
            ) / YEAR
        covariates = {
            name: np.broadcast_to(given[name], time.shape)
            if name in given
            else source.over(start, end)
            for name, source in self.covariates.items()
        }
        return Frame(self.origin, time, season, covariates)


def gather_covariates(
    names: Sequence[str], series: Series, time: Times, others: Mapping[str, Covariate]
) -> dict[str, Covariate]:
    step = (
        "year"
        if series.step in (None, "curves")
        and len(np.unique(month_numbers(time) // 12)) == len(time)
        else series.step
    )
    available = {name: Covariate(time, values, step) for name, values in series.covariates.items()}
    if others and series.time is None:
        raise DataError("`covariates` are matched by date, and the series has no `time`.")
    available |= others
    for name in names:
        if name not in available:
            raise DataError(
                f"The model has a term in {name!r}, which is not a covariate. It can use "
                f"{listed(map(repr, ['time', *available]))}. Send the covariate with the series, "
                "or name a stored series in `covariates`."
            )
    return {name: available[name] for name in names}
