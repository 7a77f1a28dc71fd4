"""The values that a peaks analysis sees, and where their sequence is broken."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.base import DataError, Notice, Scope
from models.extremes.data.dataset import YearLayout, months_in_use, without_covariate
from models.extremes.data.timeline import (
    YEAR,
    Covariate,
    Timeline,
    gather_covariates,
    month_numbers,
    step_seconds,
    times_of,
    within,
)
from models.extremes.spec import OverThreshold
from models.extremes.terms import Frame
from models.records.series import Series


@dataclass(frozen=True)
class Observed:
    values: Floats  # with the tail of interest uppermost
    rows: Ints  # of the series
    stretch: Ints  # goes up by one at each gap or season boundary
    frame: Frame
    timeline: Timeline
    layout: YearLayout
    per_year: float | None
    years: tuple[int, int]
    warnings: list[Notice]


def observe(
    spec: OverThreshold,
    series: Series,
    scope: Scope,
    names: Sequence[str],
    others: Mapping[str, Covariate],
) -> Observed:
    if series.step == "curves":
        raise DataError("Peaks need a series of `values`, and this one has `curves`.")
    if series.time is None and (spec.months or (scope.years and not spec.per_year)):
        raise DataError("`years` and `model.months` need a series with `time`.")
    time, spacing = times_of(series, spec.per_year or 365.25), step_seconds(series)
    months, used = month_numbers(time), ~np.isnan(series.values)
    in_use, warnings = months_in_use(time[used], spec.months, spacing)
    rows = np.flatnonzero(
        used & np.isin(months % 12 + 1, in_use) & within(months // 12, scope.years)
    )
    if len(rows) < 2:
        raise DataError("Fewer than two values lie in those `years` and `model.months`.")

    timeline = Timeline(int(months[0] // 12), gather_covariates(names, series, time, others))
    own = {name: values[rows] for name, values in series.covariates.items()}
    frame = timeline.frame(
        time[rows], time[rows] + np.timedelta64(int(spacing or 1), "s"), own, False
    )
    if not frame.complete.all():
        warnings.append(without_covariate(int((~frame.complete).sum())))
        rows, frame = rows[frame.complete], frame.take(frame.complete)
        if len(rows) < 2:
            raise DataError("No value has every covariate. Check that their dates overlap.")

    per_year, breaks = spec.per_year, np.diff(rows) > 1
    if spacing:
        per_year = per_year or YEAR / spacing
        breaks = np.diff(time[rows]).astype(np.int64) > 1.5 * spacing
    elif series.time is not None:
        breaks = np.ones(len(rows) - 1, dtype=bool)
        if per_year is None:
            span = np.ptp(frame.time) * len(rows) / (len(rows) - 1)
            per_year = len(rows) / span * 12 / len(in_use)
            message = (
                f"The values are unevenly spaced. They are taken as separate events in {span:.1f} "
                "years with no gap; if there are gaps, set `model.per_year`."
            )
            warnings.append(Notice(code="coverage_unknown", message=message))
    first, last = (months[rows[[0, -1]]] // 12).tolist()
    return Observed(
        values=scope.sign * series.values[rows],
        rows=rows,
        stretch=np.concatenate([[0], np.cumsum(breaks)]),
        frame=frame,
        timeline=timeline,
        layout=YearLayout(1, None, in_use),
        per_year=per_year,
        years=(first, last),
        warnings=warnings,
    )
