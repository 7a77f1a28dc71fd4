"""Reduces further files to chunks of the times that a stored dataset has, and of later ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from tailcast.models.arrays import Flags, Floats, Times
from tailcast.models.base import DataError, Notice, listed
from tailcast.models.records.calendar import DAY, times_of
from tailcast.models.records.datasets import (
    Chunk,
    DatasetIndex,
    chunk_arrays,
    chunk_from,
    members_of,
    sites_of,
)
from tailcast.models.records.places import Places
from tailcast.models.records.sampling import STEP_SECONDS
from tailcast.models.records.series import make_series
from tailcast.models.warning_codes import WarningCode
from tailcast.readers.datasets.extending.likeness import check_same_grid, check_same_values
from tailcast.readers.datasets.grids import Extension, GridReading
from tailcast.readers.datasets.shelf import ENDS, INDEX, TAIL, VALUES, FolderShelf
from tailcast.readers.datasets.stations import Network
from tailcast.readers.fields.field import Box, Field, LeftOut
from tailcast.readers.fields.joining import during, joined
from tailcast.readers.options import EmptyError, FileOptions
from tailcast.readers.reading import Station
from tailcast.readers.summaries import DatasetSummary

# Returns the new values at some of the stored dataset's sites, or None if there are none.
NewChunks = Callable[[slice], Chunk | None]

GAP_STEPS = 1.5
_SAME_PLACE_KM = 0.02
_UNJOINED = WarningCode.WINDOWS_MISSING.notice(
    "The dataset does not keep its last steps, so the first new values, which need those, are "
    "missing. Extend it with files that start a little before its end."
)


@dataclass(frozen=True)
class StoredCopy:
    """Holds the dataset that is extended, with its chunks on a shelf."""

    summary: DatasetSummary
    index: DatasetIndex
    shelf: FolderShelf

    @property
    def end(self) -> np.datetime64:
        """Return its last time."""
        stated = np.datetime64(self.summary.end, "s")
        return np.nanmax(self.shelf.get(ENDS, 0)["time"]) if self.shelf.count(ENDS) else stated


@dataclass(frozen=True)
class Further:
    """Holds what the further files add. `span` has their first new time and their last."""

    repeated: NewChunks
    later: NewChunks
    span: Times
    read_as: dict[str, Any]
    warnings: list[Notice]


class _NoTimesError(Exception):
    """The files have no time on one side of the stored dataset's end."""


def of_grid(
    old: StoredCopy, fields: Sequence[Field], options: FileOptions, shelf: FolderShelf
) -> Further:
    """Read a grid. The last steps that the next extension will need are put on `shelf`."""
    check_same_grid(old.summary, old.index, fields[0])
    end, is_ready_made = old.end, old.index.is_ready_made

    def cut(is_later: bool, field: Field) -> Field:
        split = 0 if is_ready_made else int((times_of(field.axis) <= end).sum())
        times = slice(split, field.shape[0]) if is_later else slice(0, split)
        if times.start == times.stop:
            raise _NoTimesError
        return during(field, times)

    with_tail = partial(_with_tail, old.shelf)
    # Even a mere revision may change the last steps.
    whole = GridReading(fields, options, Extension(with_tail, lambda field: field, is_ready_made))
    check_same_values(old.summary, old.index, whole.field.axis, whole.field.name, options)
    whole.keep_tail(shelf)
    parts: dict[bool, tuple[FolderShelf, dict[str, Any], Times]] = {}
    for is_later in (False, True) if times_of(fields[0].axis)[0] <= end else (True,):
        own = FolderShelf(shelf.folder / ("later" if is_later else "repeated"))
        before = with_tail if is_later else lambda source: source
        try:
            grid = GridReading(
                fields, options, Extension(before, partial(cut, is_later), is_ready_made)
            )
            parts[is_later] = own, grid.read_whole(own), times_of(grid.field.axis)[[0, -1]]
        except (_NoTimesError, EmptyError):  # a short overlap may hold no whole window
            continue
    if not parts:
        raise DataError("The files add no value to the dataset. Check them, or send more times.")
    _, summary, span = parts[max(parts)]
    warnings = [Notice(**each) for each in summary["warnings"]]
    warnings += [_UNJOINED] * bool(
        whole.field.lead_in and not old.shelf.count(TAIL) and False not in parts
    )
    repeated, later = (_chunks_on(parts[k][0] if k in parts else None) for k in (False, True))
    return Further(repeated, later, span, summary["read_as"], warnings)


def of_stations(
    old: StoredCopy,
    stations: list[Station],
    places: Places,
    options: FileOptions,
    shelf: FolderShelf,
) -> Further:
    """Read some or all of the dataset's stations. Their new last times are put on `shelf`."""
    network = Network(stations, old.index.is_ready_made)
    numbers = _numbers_in(old.index.places, places, network.ids)
    longest = max(network.series.values(), key=lambda series: len(series.values))
    check_same_values(old.summary, old.index, longest, network.account.get("value_column"), options)
    ends: Times
    if old.shelf.count(ENDS):
        ends = old.shelf.get(ENDS, 0)["time"]
    else:  # a summary may give only the day
        ends = np.full(
            len(numbers), old.end + np.timedelta64(DAY - 1, "s") * ("T" not in old.summary.end)
        )
    end_of, spans = dict(zip(numbers, ends, strict=True)), network.spans(numbers)
    shelf.put(ENDS, 0, {"time": np.fmax(ends, spans[:, 1])})

    def chunk(is_later: bool, sites: slice) -> Chunk | None:
        def wanted(number: int, time: Times) -> Flags:
            return np.asarray((time <= end_of[number]) != is_later)

        if old.index.is_ready_made:
            return network.chunk(numbers[sites]) if is_later else None
        return network.chunk(numbers[sites], wanted)

    step = np.timedelta64(int(GAP_STEPS * STEP_SECONDS.get(old.summary.step, DAY / 4)), "s")
    needs_lead_in = options.window or options.daily or options.accumulated in ("day", "total")
    warnings = network.warnings + [_UNJOINED] * bool(
        needs_lead_in and (spans[:, 0] > ends + step).any()
    )
    span = network.ends.astype("datetime64[D]")
    return Further(partial(chunk, False), partial(chunk, True), span, network.account, warnings)


def _numbers_in(stored: Places, sent: Places, ids: list[str]) -> list[int]:
    """Return the number of each stored site among those sent, or -1. Cells are matched by place."""
    if stored.stations:
        site_of = {name: site for site, name in enumerate(stored.stations)}
        sites = np.array([site_of.get(name, -1) for name in ids])
    else:
        nearest, distances = stored.nearest(np.nan_to_num(sent.lat), np.nan_to_num(sent.lon))
        sites = np.where(distances < _SAME_PLACE_KM, nearest, -1)
    if unknown := [name for name, site in zip(ids, sites, strict=True) if site < 0]:
        raise DataError(
            f"The dataset has no station {listed(unknown, 5)}. An extension adds times, not sites: "
            "leave those out, or post all the files as a new dataset."
        )
    numbers = np.full(len(stored), -1)
    numbers[sites] = np.arange(len(sites))
    return list(numbers.tolist())


def _with_tail(stored: FolderShelf, source: Field) -> Field:
    """Return the source, joined with those of the stored dataset's last steps that it lacks."""
    tail = stored.get(TAIL, 0) if stored.count(TAIL) else None
    if tail is None or not (lacking := ~np.isin(tail["time"], times_of(source.axis))).any():
        return source
    time, values = tail["time"][lacking], tail["values"][lacking]

    def read(box: Box, _: LeftOut) -> Floats:
        return np.array(values[box])

    unit, metadata = str(tail["unit"]) or None, source.axis.metadata
    # The few steps say nothing of the dataset's step, which is checked after the options.
    axis = replace(
        make_series(np.zeros(len(time)), time, unit=unit, metadata=metadata), step=source.axis.step
    )
    return joined([("the dataset", replace(source, axis=axis, read=read)), ("the file", source)])


def _chunks_on(shelf: FolderShelf | None) -> NewChunks:
    """Return a function that gathers any successive sites from the dataset on that shelf."""
    if shelf is None:
        return lambda sites: None
    starts = DatasetIndex.from_arrays(shelf.get(INDEX, 0)).starts.tolist()
    load = lru_cache(maxsize=2)(lambda position: chunk_from(shelf.get(VALUES, position)))

    def gather(sites: slice) -> Chunk:
        parts = []
        for position in range(np.searchsorted(starts, sites.start, "right") - 1, len(starts) - 1):
            if (first := starts[position]) >= sites.stop:
                break
            each = members_of(load(position))
            rows = slice(max(sites.start - first, 0) * each, (sites.stop - first) * each)
            parts.append(chunk_arrays(sites_of(load(position), rows)))
        own = parts[0].keys() - {"months", "time", "members"}
        return chunk_from(parts[0] | {k: np.concatenate([p[k] for p in parts]) for k in own})

    return gather
