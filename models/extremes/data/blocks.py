"""The largest values of each calendar block."""

from collections.abc import Mapping, Sequence

import numpy as np

from models.arrays import Floats, Ints, Times
from models.base import DataError, Notice, Scope, listed
from models.extremes.data.dataset import (
    Dataset,
    YearLayout,
    months_in_use,
    without_covariate,
)
from models.extremes.data.timeline import (
    DAY,
    YEAR,
    Covariate,
    Timeline,
    gather_covariates,
    month_numbers,
    month_starts,
    step_seconds,
    times_of,
    within,
)
from models.extremes.spec import BlockSpec, RLargest
from models.records.series import Series

_MONTHS = {"year": 12, "water_year": 12, "season": 3, "month": 1}
_USUAL_START = {"water_year": 10, "season": 12}


def block_dataset(
    spec: BlockSpec,
    series: Series,
    scope: Scope,
    names: Sequence[str],
    others: Mapping[str, Covariate],
) -> tuple[Dataset, BlockSpec]:
    """The data, and the spec with its block resolved."""
    time = times_of(series)
    covariates = gather_covariates(names, series, time, others)
    _, each_year = np.unique(month_numbers(time) // 12, return_counts=True)
    yearly = series.step == "curves" or (each_year.max() <= 2 and each_year.mean() < 1.3)
    if (
        spec.block == "none"
        or (yearly and spec.block == "auto")
        or series.step in ("year", "curves")
    ):
        if spec.block in ("season", "month") or spec.months:
            raise DataError("The series has one value a year, so it has no seasons or months.")
        return _ready_made(spec, series, scope, time, covariates), spec.model_copy(
            update={"block": "none"}
        )
    if series.time is None:
        raise DataError('Blocks need dates. Send `time`, or set `model.block` to "none".')
    block = "year" if spec.block == "auto" else spec.block
    months, warnings = months_in_use(
        time[~np.isnan(series.values)], spec.months, step_seconds(series)
    )
    start = spec.year_start or _USUAL_START.get(block) or _first_of_season(months)
    resolved = spec.model_copy(update={"block": block, "year_start": start})
    layout = YearLayout(start, _MONTHS[block], months)
    return _cut(resolved, series, scope, layout, covariates, warnings), resolved


def _first_of_season(months: Sequence[int]) -> int:
    """So that a winter is not split at the new year."""
    if not {12, 1} <= set(months):
        return 1
    return max((m for m in months if m > 1 and m - 1 not in months), default=1)


def _ready_made(
    spec: BlockSpec, series: Series, scope: Scope, time: Times, covariates: dict[str, Covariate]
) -> Dataset:
    table = -np.sort(-scope.sign * series.values.reshape(len(time), -1), axis=1)
    if isinstance(spec, RLargest) and spec.r > table.shape[1]:
        raise DataError(
            f"`model.r` is {spec.r}, and each block has {table.shape[1]} values. Lower it, or "
            "post the largest values as `curves`, a row for each year."
        )
    if series.step in ("subdaily", "hour", "day", "week"):
        raise DataError(
            f'Values a {series.step} apart are not block maxima. Set `model.block` to "year".'
        )
    length = {"month": 1, "quarter": 3}.get(series.step or "", 12)
    months = month_numbers(time) // length * length
    rows = np.flatnonzero(~np.isnan(table[:, 0]) & within(months // 12, scope.years))
    timeline = Timeline(int(months[0] // 12), covariates)
    own = {name: values[rows] for name, values in series.covariates.items()}
    layout = YearLayout(1, length, range(1, 13))
    return _assemble(table[rows, : getattr(spec, "r", 1)], months[rows], timeline, layout, own, [])


def _cut(
    spec: BlockSpec,
    series: Series,
    scope: Scope,
    layout: YearLayout,
    covariates: dict[str, Covariate],
    warnings: list[Notice],
) -> Dataset:
    assert series.time is not None and layout.block_months
    length, offset, spacing = layout.block_months, layout.start_month - 1, step_seconds(series)
    months = month_numbers(series.time)
    used = ~np.isnan(series.values) & np.isin(months % 12 + 1, layout.months)
    used &= within((months - offset) // 12, scope.years)
    if not used.any():
        raise DataError("No value lies in those `years` and `model.months`. Widen them.")
    values, time = scope.sign * series.values[used], series.time[used]
    starts, first, counts = np.unique(
        (months[used] - offset) // length * length + offset, return_index=True, return_counts=True
    )
    full = np.ones(len(starts), dtype=bool)
    if spacing is None:
        message = "The values are unevenly spaced, so no block could be checked for gaps."
        warnings.append(Notice(code="coverage_unknown", message=message))
    else:
        inside = starts[:, None] + np.arange(length)
        seconds = (month_starts(inside + 1) - month_starts(inside)).astype(np.int64)
        expected = (seconds * np.isin(inside % 12 + 1, layout.months)).sum(axis=1) / spacing
        full = counts >= spec.min_coverage * np.round(expected)
    if not full.all():
        message = (
            f"Left out, with under {spec.min_coverage:.0%} of their values: "
            f"{listed(_labels(starts[~full], length))}. Lower `model.min_coverage` to keep them."
        )
        warnings.append(Notice(code="dropped_blocks", message=message))
    if isinstance(spec, RLargest):
        apart = spec.separation * max(DAY, spacing or DAY) if (spacing or DAY) < YEAR / 13 else 0
        blocks = zip(np.split(values, first[1:]), np.split(time, first[1:]), strict=True)
        table = np.array([_largest(*block, spec.r, apart) for block in blocks])
    else:
        table = np.maximum.reduceat(values, first)[:, None]
    timeline = Timeline(int(months[0] // 12), covariates)
    return _assemble(table[full], starts[full], timeline, layout, {}, warnings)


def _largest(values: Floats, time: Times, count: int, apart: float) -> Floats:
    """Each value rules out its neighbours, which belong to the same event."""
    found, seconds, left = np.full(count, np.nan), time.astype(np.int64), values.copy()
    for rank in range(count):
        if left[best := left.argmax()] > -np.inf:
            found[rank] = left[best]
            left[np.abs(seconds - seconds[best]) <= apart] = -np.inf
    return found


def _assemble(
    table: Floats,
    months: Ints,
    timeline: Timeline,
    layout: YearLayout,
    own: Mapping[str, Floats],
    warnings: list[Notice],
) -> Dataset:
    """`table` has a row for each block, largest first; `months` are the blocks' first."""
    if not len(table):
        raise DataError("No block has enough values. Send more, or lower `model.min_coverage`.")
    length = layout.block_months or 12
    frame = timeline.frame(month_starts(months), month_starts(months + length), own, True)
    labels = np.array(_labels(months, length))
    if not frame.complete.all():
        warnings.append(without_covariate(labels[~frame.complete].tolist()))
    rows, rank = np.nonzero(~np.isnan(table) & frame.complete[:, None])
    if not len(rows):
        raise DataError("No block has a value of every covariate. Check that their dates overlap.")
    first, last = ((months[rows[[0, -1]]] - layout.start_month + 1) // 12).tolist()
    return Dataset(
        table[rows, rank],
        frame.take(rows),
        labels[rows].tolist(),
        rank,
        timeline,
        layout,
        (first, last),
        None,
        warnings,
    )


def _labels(months: Ints, length: int) -> list[str]:
    pairs = [divmod(int(month), 12) for month in months]
    if length < 12:
        return [f"{year}-{month + 1:02}" for year, month in pairs]
    return [f"{year}/{year + 1}" if month else str(year) for year, month in pairs]
