"""The values that a peaks analysis sees, and where their sequence is broken."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Flags, Floats, Ints
from models.base import DataError, Notice, Scope
from models.extremes.data.dataset import without_covariate
from models.extremes.data.timeline import Timeline, YearLayout
from models.extremes.spec import OverThreshold
from models.extremes.terms import Frame
from models.records.calendar import (
    DAY,
    YEAR,
    Calendar,
    month_numbers,
    times_of,
)
from models.records.covariates import Covariate, gather_covariates
from models.records.sampling import Sampling, sampling_of, season_observed
from models.records.series import Series


@dataclass(frozen=True)
class Observed:
    """The values in the years and season asked for that have every covariate, in time order."""

    values: Floats  # with the tail of interest uppermost
    rows: Ints  # of the series
    stretch: Ints  # goes up by one at each gap or season boundary
    frame: Frame
    timeline: Timeline
    layout: YearLayout
    per_year: float | None  # values in a year of observed time, on average; None without dates
    durations: Floats  # the years that each value stands for, or 1 without dates
    years: tuple[int, int]
    warnings: list[Notice]


def observe(
    spec: OverThreshold,
    series: Series,
    scope: Scope,
    names: Sequence[str],
    others: Mapping[str, Covariate],
) -> Observed:
    """Select the values, and say how much time each stands for. `names` are the covariates used."""
    if series.step == "curves":
        raise DataError("Peaks need a series of `values`, and this one has `curves`.")
    if series.time is None and (spec.months or (scope.years and not spec.per_year)):
        raise DataError("`years` and `model.months` need a series with `time`.")
    time, sampling = times_of(series, spec.per_year or YEAR / DAY), sampling_of(series)
    season, warnings = season_observed(series, sampling, spec.months)
    calendar = Calendar.starting(spec.year_start).suiting(series).during(season)
    rows = np.flatnonzero(~np.isnan(series.values) & calendar.chosen(time, scope.years))
    if len(rows) < 2:
        raise DataError("Fewer than two values lie in those `years` and `model.months`.")

    origin = int(month_numbers(time[:1])[0] // 12)
    timeline = Timeline(origin, gather_covariates(names, series, time, others), calendar.offset)
    own = {name: values[rows] for name, values in series.covariates.items()}
    ends = sampling.ends(rows) if sampling else time[rows] + np.timedelta64(1, "s")
    frame = timeline.frame(time[rows], ends, own, by_month=False)
    if not frame.complete.all():
        warnings.append(without_covariate(int((~frame.complete).sum())))
        rows, frame = rows[frame.complete], frame.take(frame.complete)
        if len(rows) < 2:
            raise DataError("No value has every covariate. Check that their dates overlap.")

    per_year, durations = spec.per_year, None
    if per_year is None and sampling:
        durations = sampling.steps[rows] / YEAR
        per_year = float(1 / durations.mean())
    elif per_year is None and series.time is not None:
        per_year, notice = _rate_of_events(frame.time, len(season))
        warnings.append(notice)
    first, last = calendar.years_of(time[rows[[0, -1]]]).tolist()
    return Observed(
        values=scope.sign * series.values[rows],
        rows=rows,
        stretch=np.concatenate([[0], np.cumsum(_breaks(series, sampling, rows))]),
        frame=frame,
        timeline=timeline,
        layout=YearLayout(calendar, None),
        per_year=per_year,
        durations=np.full(len(rows), 1 / (per_year or 1.0)) if durations is None else durations,
        years=(first, last),
        warnings=warnings,
    )


def _breaks(series: Series, sampling: Sampling | None, rows: Ints) -> Flags:
    """Whether a gap lies between each row and the next. Uneven values are all separate events."""
    if sampling:
        return sampling.gaps(rows)
    if series.time is None:
        return np.diff(rows) > 1
    return np.ones(len(rows) - 1, dtype=bool)


def _rate_of_events(time: Floats, months: int) -> tuple[float, Notice]:
    """Unevenly spaced values in a year of observed time, with a warning that it is a guess.

    Our own rule: n events have n - 1 waits between them, so the record is taken to last n/(n - 1)
    times their range. Only `months` of every twelve were watched.
    """
    count = len(time)
    span = np.ptp(time) * count / (count - 1)
    message = (
        f"The values are unevenly spaced. They are taken as separate events in {span:.1f} "
        "years with no gap; if there are gaps, set `model.per_year`."
    )
    return count / span * 12 / months, Notice(code="coverage_unknown", message=message)
