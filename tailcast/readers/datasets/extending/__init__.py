"""Extends a stored dataset with the times of further files, which gives a new dataset.

The new values are reduced in two parts: those up to the stored end, which can only be compared with
it, and the later ones. Each stored chunk is then merged with both.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tailcast.models.base import DataError, Notice, listed
from tailcast.models.records import merging
from tailcast.models.records.calendar import DAY
from tailcast.models.records.datasets import (
    Chunk,
    DatasetIndex,
    MonthlyChunk,
    YearlyChunk,
    chunk_from,
    members_of,
)
from tailcast.models.records.places import Places
from tailcast.models.records.quality import FAULT_BITS, FAULTS
from tailcast.models.records.sampling import STEP_SECONDS
from tailcast.models.records.series import Series
from tailcast.models.warning_codes import WarningCode, notices
from tailcast.readers.datasets.extending import further
from tailcast.readers.datasets.extending.further import GAP_STEPS, Further, StoredCopy
from tailcast.readers.datasets.shelf import INDEX, VALUES, FolderShelf
from tailcast.readers.datasets.writing import DatasetWriter, tally_of
from tailcast.readers.fields.field import Field, LeftOut
from tailcast.readers.options import FileOptions
from tailcast.readers.reading import Station
from tailcast.readers.summaries import DatasetSummary

_OUTLYING = WarningCode.OUTLYING_VALUES
_FOUND_AGAIN = (_OUTLYING, WarningCode.NOT_REVISED)
# Files are often packed in 65,535 steps of their own range, so a repeat may differ by this share of
# the dataset's range.
_PACKING_ERROR = 1e-4
# A new high this many times the stored one suggests a forgotten `scale`.
_FAR_HIGHER = 3


class DatasetExtension:
    """Holds a stored dataset, and puts its extension on `shelf`. `options` are `carried_over`."""

    def __init__(
        self,
        summary: dict[str, Any],
        stored: FolderShelf,
        shelf: FolderShelf,
        options: FileOptions,
        revise: bool,
    ) -> None:
        self.index = DatasetIndex.from_arrays(stored.get(INDEX, 0))
        self._old = StoredCopy(DatasetSummary(**summary), self.index, stored)
        self._shelf, self._options, self._revise = shelf, options, revise
        self._unrevised: set[str] = set()  # months that came again, but not whole

    def by_grid(self, fields: Sequence[Field]) -> dict[str, Any]:
        """Extend the dataset with a grid, and return the summary of the whole."""
        return self._merged(further.of_grid(self._old, fields, self._options, self._shelf))

    def by_stations(self, stations: list[Station], places: Places) -> dict[str, Any]:
        """Extend the dataset with some or all of its stations, and return the whole's summary."""
        return self._merged(
            further.of_stations(self._old, stations, places, self._options, self._shelf)
        )

    def _merged(self, new: Further) -> dict[str, Any]:
        """Write the stored chunks with the new values, and return the summary."""
        old, starts = self._old.summary, self.index.starts.tolist()
        writer, outlying, ends = DatasetWriter(self._shelf, self._options), 0, list[float]()
        for position, first in enumerate(starts[:-1]):
            sites = slice(first, starts[position + 1])
            stored, later = chunk_from(self._old.shelf.get(VALUES, position)), new.later(sites)
            writer.add(whole := self._merged_chunk(stored, new.repeated(sites), later, first))
            if whole.faults is not None:
                marks = (whole.faults & FAULT_BITS[_OUTLYING]).reshape(sites.stop - first, -1)
                outlying += int(marks.any(axis=1).sum())
            ends += tally_of(later)["range"] if later else []
        warnings = [
            each for each in [*old.warnings, *new.warnings] if each.code not in _FOUND_AGAIN
        ]
        warnings += self._own_warnings(new, ends, outlying)
        start, end = Series(np.zeros(2), new.span.astype("datetime64[s]")).stamps()
        left_out = LeftOut(old.read_as.get("left_out")) + LeftOut(new.read_as.get("left_out"))
        facts = {
            "step": old.step,
            "start": min(old.start, start, key=np.datetime64),
            "end": max(old.end, end, key=np.datetime64),
            "warnings": warnings,
        }
        probe, account = self.index.probe, old.read_as | {"left_out": dict(left_out)}
        return writer.finish(
            self.index.places, [probe], probe.unit, account, probe.metadata, **facts
        )

    def _merged_chunk(
        self, chunk: Chunk, repeated: Chunk | None, later: Chunk | None, first_site: int
    ) -> Chunk:
        old = self._old.summary
        tolerance, is_daily = (
            _PACKING_ERROR * (old.max - old.min),
            old.step in ("subdaily", "hour", "day"),
        )
        try:
            if isinstance(chunk, YearlyChunk):
                assert isinstance(later, YearlyChunk)
                return merging.with_further_years(chunk, later, tolerance, self._revise)
            if isinstance(repeated, MonthlyChunk):
                self._unrevised |= merging.partly_repeated(chunk, repeated)
                chunk = merging.with_repeated_months(
                    chunk, repeated, tolerance, self._revise, is_daily
                )
            if isinstance(later, MonthlyChunk):
                chunk = merging.with_later_months(chunk, later, is_daily)
            return chunk
        except merging.ConflictError as conflict:
            places, site = self.index.places, first_site + conflict.row // members_of(chunk)
            point = f"{places.lat[site]:g}, {places.lon[site]:g}"
            name = places.stations[site] if places.stations else point
            raise DataError(
                f"The new values of {conflict.period} at {name} are not the stored ones. Send only "
                "later times. Or set `revise=true`, and send each changed month whole, with the "
                "steps before it that a `window` needs."
            ) from None

    def _own_warnings(self, new: Further, ends: list[float], outlying: int) -> list[Notice]:
        """Return the warnings that only the old and the new values together show.

        `ends` are the least and greatest new values of each chunk.
        """
        old, found = self._old.summary, {}
        step = max(STEP_SECONDS.get(old.step, DAY), DAY)
        if (new.span[0] - self._old.end) / np.timedelta64(1, "s") > GAP_STEPS * step + DAY:
            found[WarningCode.LONG_GAPS] = (
                f"There are no values between {old.end} and {new.span[0].astype('datetime64[D]')}."
            )
        low, high = min(ends, default=old.min), max(ends, default=old.max)
        if low > old.max or high < old.min or high > _FAR_HIGHER * old.max > 0:
            found[WarningCode.POSSIBLE_OTHER_UNIT] = (
                f"The new values range from {low:g} to {high:g}, and the dataset's from "
                f"{old.min:g} to {old.max:g}. Check their unit and `scale`."
            )
        if outlying:
            found[_OUTLYING] = f"At {outlying:,} of the {old.sites:,} sites {FAULTS[_OUTLYING]}."
        if self._revise and self._unrevised:
            found[WarningCode.NOT_REVISED] = (
                f"The stored values of {listed(sorted(self._unrevised), 5)} stay, as the new ones "
                "cover less of the month. To revise a month, send it whole, with the steps before "
                "it that a `window` needs."
            )
        return notices(found)
