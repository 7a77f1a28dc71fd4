"""Reads a grid into a dataset, in steps that one process or many workers can take.

First each piece is read and summarised. Then the summaries of each chunk of sites are put together,
checked and kept. Last the index is made. The steps pass their arrays on through a `Shelf`, and each
returns a small tally as JSON.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tailcast.models.arrays import Floats, Ints, spread_indices
from tailcast.models.base import DataError
from tailcast.models.extremes.data.blocks import has_yearly_extremes
from tailcast.models.progress import SILENT, Progress
from tailcast.models.records.calendar import month_numbers, times_of
from tailcast.models.records.datasets import (
    CHUNK_SITES,
    Chunk,
    MonthlyChunk,
    YearlyChunk,
    chunk_arrays,
)
from tailcast.models.records.quality import FAULT_BITS, FAULTS, Bits, grid_fault_bits, stuck_steps
from tailcast.models.records.sampling import sampling_of
from tailcast.models.records.series import Series
from tailcast.models.records.summary import BlockSummary, by_site
from tailcast.models.records.windows import MUCH_LOST
from tailcast.models.warning_codes import WarningCode
from tailcast.readers.cf.packing import range_warnings
from tailcast.readers.datasets.shelf import TAIL, VALUES, Shelf
from tailcast.readers.datasets.slabs import Piece, bands_of, slabs_of
from tailcast.readers.datasets.writing import DatasetWriter, Tally, check_size, tally_of
from tailcast.readers.fields.field import Field, LeftOut
from tailcast.readers.fields.screening import Screen, code_warnings
from tailcast.readers.fields.shaping import prepared, wind_speed, windowed, without_noise
from tailcast.readers.options import FileOptions

_PROBES, _PROBED_BANDS = 24, 16
# A step that checks chunks takes this many blocks, which is a few seconds' work.
_GROUP_BLOCKS = 10_000_000
_MOST_TAIL_VALUES = 50_000_000
# As for a series, running values take over only those faults of their source that results repeat.
_NOT_INHERITED = FAULT_BITS[WarningCode.STUCK_VALUES] | FAULT_BITS[WarningCode.LONG_GAPS]


class Stages(NamedTuple):
    """Holds a grid's field at three stages. Those that no option changes are the same object."""

    source: Field  # without its missing codes
    checked: Field  # before any window, which would smear its errors
    kept: Field


class Extension(NamedTuple):
    """Says how the reading of a grid is fitted to a dataset that it extends."""

    before: Callable[[Field], Field]  # puts the dataset's last steps before the source
    cut: Callable[[Field], Field]  # keeps the times that are wanted
    is_ready_made: bool


class ChunkPlace(NamedTuple):
    """Locates a chunk: its band of rows, and its sites within that, each member counted."""

    band: int
    sites: slice


def _stages(fields: Sequence[Field], options: FileOptions, extension: Extension | None) -> Stages:
    source = wind_speed(*fields) if options.speed else without_noise(fields[0])
    source = extension.before(source) if extension else source
    checked = prepared(source, options)
    kept = windowed(checked, options) if options.window else checked
    if not extension:
        return Stages(source, checked, kept)
    cut = extension.cut(checked)
    return Stages(source, cut, cut if kept is checked else extension.cut(kept))


class GridReading:
    """Plans the steps of reading `fields`, which are one variable or the two of `speed`."""

    def __init__(
        self, fields: Sequence[Field], options: FileOptions, extension: Extension | None = None
    ) -> None:
        if options.absent == "zero":
            raise DataError(
                "`absent` is for tables, whose stations have rows of their own. Leave it out."
            )
        self._screen = Screen(options, fields[0].shape[1:])
        self.stages = _stages([self._screen.of(each) for each in fields], options, extension)
        self.field = field = self.stages.kept
        self._options, self._is_extension = options, bool(extension)
        self._ready_made = extension.is_ready_made if extension else has_yearly_extremes(field.axis)
        time = times_of(field.axis)
        blocks = len(time if self._ready_made else np.unique(month_numbers(time)))
        check_size(math.prod(field.shape[1:]), blocks)
        self._bands = bands_of(field, blocks)
        self.pieces = [(band, k) for band, own in enumerate(self._bands) for k in range(len(own))]
        members = len(field.members) or 1
        step = max(CHUNK_SITES // members, 1) * members
        self._chunks = [
            ChunkPlace(band, slice(first, min(first + step, sites)))
            for band in range(len(self._bands))
            for sites in [math.prod(self._band_shape(band))]
            for first in range(0, sites, step)
        ]
        size = max(_GROUP_BLOCKS // (step * blocks), 1)
        edges = [*range(0, len(self._chunks), size), len(self._chunks)]
        self.groups = [range(*pair) for pair in pairwise(edges)]

    def read_whole(
        self, shelf: Shelf, read_as: dict[str, Any] | None = None, progress: Progress = SILENT
    ) -> dict[str, Any]:
        """Take all the steps, and return the summary. `read_as` says how the files were packed."""
        of_pieces = [
            self.read_piece(number, shelf, own)
            for number, own in enumerate(progress.part(0, 0.8).split(len(self.pieces)))
        ]
        of_groups = [
            self.check_group(number, shelf, own)
            for number, own in enumerate(progress.part(0.8, 1).split(len(self.groups)))
        ]
        summary = self.conclude(of_pieces, of_groups, shelf)
        return summary | {"read_as": (read_as or {}) | summary["read_as"]}

    def read_piece(self, number: int, shelf: Shelf, progress: Progress = SILENT) -> Tally:
        """Read and summarise one piece, and put its summary on the shelf, chunk by chunk."""
        band, k = self.pieces[number]
        piece, screen, left_out = self._bands[band][k], self._screen, LeftOut()
        source, checked, kept = self.stages
        screen.forget()  # so that no piece depends on which were read before it
        summary, probes = self._summarise(checked, piece, left_out, progress)
        if screen.has_suspects:
            time = times_of(kept.axis)[piece.times][[0, -1]]
            first, last = np.searchsorted(times_of(source.axis), time).tolist()
            own = Piece(slice(first, min(last + 1, source.shape[0])), piece.rows)
            raw = (
                summary
                if checked.read is source.read
                else self._summarise(source, own, LeftOut())[0]
            )
            if screen.find_local_codes(raw, piece.rows):
                del raw, summary
                summary, probes = self._summarise(checked, piece, left_out := LeftOut(), progress)
        if kept is not checked:
            self._shelve(shelf, f"checked {k}", band, summary)
            del summary
            summary, probes = self._summarise(kept, piece, LeftOut(), progress)
        self._shelve(shelf, f"kept {k}", band, summary)
        shelf.put(f"probes {k}", band, {"values": probes})
        return {"left_out": dict(+left_out), "assumed": screen.assumed}

    def check_group(self, number: int, shelf: Shelf, progress: Progress = SILENT) -> Tally:
        """Make, check and keep the chunks of one group, from the summaries of their pieces."""
        tallies, faulty = [], Counter[str]()
        for position in progress.each(self.groups[number], "Checking the sites"):
            summary = self._gathered(shelf, "kept", position)
            faults = grid_fault_bits(summary, slice(0, summary.zeros.size), self.field.axis)
            if self.stages.kept is not self.stages.checked:
                faults |= self._inherited(self._gathered(shelf, "checked", position), summary)
            shelf.put(VALUES, position, chunk_arrays(chunk := self._chunk(summary, faults)))
            tallies.append(tally_of(chunk))
            bits = np.bitwise_or.reduce(faults.reshape(len(tallies[-1]["spans"]), -1), axis=1)
            faulty.update(
                {code: int(np.count_nonzero(bits & bit)) for code, bit in FAULT_BITS.items()}
            )
        return {"chunks": tallies, "faulty": {str(code): count for code, count in faulty.items()}}

    def conclude(
        self, of_pieces: Sequence[Tally], of_groups: Sequence[Tally], shelf: Shelf
    ) -> dict[str, Any]:
        """Put the index and any tail on the shelf, and return the summary, from all the tallies."""
        field, axis, faulty = self.field, self.field.axis, Counter[str]()
        left_out = LeftOut(field.read_as.get("left_out"))
        for tally in of_pieces:
            left_out.update(tally["left_out"])
        for tally in of_groups:
            faulty.update(tally["faulty"])
        assumed = {code for tally in of_pieces for code in tally["assumed"]}
        of_reading = [*field.warnings, *code_warnings(assumed, left_out)]
        of_reading += range_warnings(field.name, left_out)
        of_sites = [
            code.notice(
                f"At {faulty[code]:,} of the {len(field.places):,} sites {meaning}. A projection's "
                "`doubts` say which."
            )
            for code, meaning in FAULTS.items()
            if faulty[code]
        ]
        if not self._is_extension:
            self.keep_tail(shelf)
        account = field.read_as | {"value_column": field.name, "left_out": dict(left_out)}
        account |= {"members": list(field.members)} if field.members else {}
        start, end = axis.stamps(np.array([0, -1]))
        chunks = [each for tally in of_groups for each in tally["chunks"]]
        facts = {"step": axis.step, "start": start, "end": end, "warnings": of_reading + of_sites}
        writer = DatasetWriter(shelf, self._options, chunks)
        probes = self._probes(shelf)
        return writer.finish(field.places, probes, axis.unit, account, axis.metadata, **facts)

    def _band_shape(self, band: int) -> tuple[int, ...]:
        rows = self._bands[band][0].rows
        return rows.stop - rows.start, *self.field.shape[2:]

    def _summarise(
        self, field: Field, piece: Piece, left_out: LeftOut, progress: Progress = SILENT
    ) -> tuple[BlockSummary, Floats]:
        """Return a piece's summary, and all the values of a few of its sites, (times, sites).

        The steps just before the piece are read too, for the runs and pairs that cross its start.
        """
        (times, rows), runs = piece, stuck_steps(field.axis)
        lead = 0 if self._ready_made else int(runs) if np.isfinite(runs) else 1
        first = max(times.start - lead, 0) // 8 * 8  # a summary keeps 8 times to a byte
        shape = rows.stop - rows.start, *field.shape[2:]
        time = times_of(field.axis)[first : times.stop]
        picks = spread_indices(_PROBES, math.prod(shape))
        probed, probes = np.column_stack(np.unravel_index(picks, shape)), np.empty(0)
        summary = None
        for span, counted in (slice(first, times.start), LeftOut()), (times, left_out):
            if summary:
                summary.forget_totals()
            boxes = list(slabs_of(field, Piece(span, rows))) if span.stop > span.start else []
            for box in progress.each(boxes, "Reading"):
                values = field.read(box, counted)
                if not summary:
                    summary = BlockSummary(time, shape, values.dtype.type, not self._ready_made)
                    summary.first_time = first
                    probes = np.empty((len(time), len(picks)), values.dtype)
                at = np.arange(box[0].start, box[0].stop) - first
                where = slice(box[1].start - rows.start, box[1].stop - rows.start), *box[2:]
                summary.add(values, at, *where)
                within = probed - [part.start for part in where]
                inside = ((within >= 0) & (within < values.shape[1:])).all(axis=1)
                probes[np.ix_(at, inside)] = values[:, *within[inside].T]
        assert summary
        return summary, probes[times.start - first :]

    def _shelve(self, shelf: Shelf, name: str, band: int, summary: BlockSummary) -> None:
        for position, place in enumerate(self._chunks):
            if place.band == band:
                shelf.put(name, position, summary.arrays(place.sites))

    def _gathered(self, shelf: Shelf, stage: str, position: int) -> BlockSummary:
        """Return the summary of a chunk's sites over all times."""
        pieces = range(len(self._bands[self._chunks[position].band]))
        parts = [shelf.get(f"{stage} {k}", position) for k in pieces]
        return BlockSummary.of_parts(times_of(self.field.axis), parts, not self._ready_made)

    def _inherited(self, source: BlockSummary, running: BlockSummary) -> Bits:
        """Return the faults that running values take from their source, shape (sites, 1)."""
        bits = grid_fault_bits(source, slice(0, source.zeros.size), self.stages.checked.axis)
        observed, windows = (each.counts.sum(axis=0, dtype=int) for each in (source, running))
        assert self.field.window
        lost = self.field.window.lost_share(windows, np.maximum(observed, 1))
        missing = FAULT_BITS[WarningCode.WINDOWS_MISSING] * (lost > MUCH_LOST)
        return np.asarray(np.bitwise_or.reduce(bits, axis=1) & ~_NOT_INHERITED | missing)[:, None]

    def _chunk(self, summary: BlockSummary, faults: Bits) -> Chunk:
        highest, lowest, counts = map(by_site, (summary.highest, summary.lowest, summary.counts))
        counts = counts.astype(np.min_scalar_type(summary.lengths.max()))
        members: Ints | None = np.array(len(self.field.members)) if self.field.members else None
        if self._ready_made:
            return YearlyChunk(highest, times_of(self.field.axis)[None], faults, members)
        sampling = sampling_of(self.field.axis)
        steps = np.full(len(highest), sampling.steps.mean() if sampling else np.nan)
        return MonthlyChunk(highest, lowest, counts, steps, summary.months, faults, members)

    def _probes(self, shelf: Shelf) -> list[Series]:
        """Return the whole series of some sites that have values, from bands all over the grid."""
        bands = np.unique(np.linspace(0, len(self._bands) - 1, _PROBED_BANDS).astype(int)).tolist()
        found: list[Series] = []
        for band in bands:
            parts = (shelf.get(f"probes {k}", band) for k in range(len(self._bands[band])))
            values = np.concatenate([part["values"] for part in parts])
            observed = values.T[~np.isnan(values).all(axis=0)]
            share = -(-len(observed) // max(_PROBES // len(bands), 2)) or 1
            found += [
                replace(self.field.axis, values=own.astype(float)) for own in observed[::share]
            ]
        return found

    def keep_tail(self, shelf: Shelf) -> None:
        """Keep the source's last steps, if an extension's first values will need them."""
        source = self.stages.source
        # To turn a flux into an amount takes its step, which one new time does not show.
        needed = max(self.field.lead_in, 2 if self._options.to_unit and not self._ready_made else 0)
        (count, *sites), steps = source.shape, min(needed, source.shape[0])
        if 0 < steps * math.prod(sites) <= _MOST_TAIL_VALUES:
            box = slice(count - steps, count), *(slice(0, size) for size in sites)
            time = times_of(source.axis)[box[0]]
            unit = np.array(source.axis.unit or "")
            shelf.put(TAIL, 0, {"time": time, "values": source.read(box, LeftOut()), "unit": unit})
