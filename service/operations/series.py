"""Stores series: from a file, by extending a stored one, or as running statistics of one."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from tailcast.models.records.metadata import lasting_warnings
from tailcast.models.records.sampling import Duration
from tailcast.models.records.series import Metadata, Series
from tailcast.readers.assembly.shaping import shaped
from tailcast.readers.extending import (
    extended,
    joint_account,
    read_like,
    unit_change_warnings,
)
from tailcast.readers.options import FileOptions, ShapingOptions
from tailcast.readers.origins import as_source, hashed, with_origin
from tailcast.readers.packed import PackedSeries, read_upload
from tailcast.readers.reading import Reading, Text
from tailcast.readers.summaries import SeriesSummary
from tailcast.service.operations.stored import Collection
from tailcast.store.database import Database
from tailcast.store.idempotency import Idempotency, WriteOnce
from tailcast.store.packing import unpack_arrays
from tailcast.store.series import add_series, read_series
from tailcast.store.tables import Document, SeriesRow

# Running values depend on these entries of their source's `read_as`.
_SHAPING_FACTS = ("calendar", "accumulated")


class StoredSeries(SeriesSummary):
    """Summarises a stored series."""

    id: str
    created: datetime
    source_id: str | None = None
    """This series was derived from the one with this id."""


class ExtendOptions(FileOptions):
    """Says how to read the further rows, and what to do where they overlap the stored ones."""

    revise: bool = False
    """Where a new value differs from a stored one, take the new."""


class DeriveRequest(ShapingOptions):
    """Asks for a running statistic of a series."""

    window: Duration
    """Give the window's length in minutes ("30min"), hours ("6h") or days ("3d")."""
    name: Text | None = None


def _describe(row: SeriesRow) -> StoredSeries:
    return StoredSeries(id=row.id, created=row.created, **row.summary)


SERIES = Collection(SeriesRow, lambda session, row: _describe(row))


def store_series(
    database: Database, path: Path, options: FileOptions, idempotency: Idempotency | None = None
) -> StoredSeries:
    """Read one series from a file, and store it. Raise DataError if it cannot be read."""

    def read() -> PackedSeries:
        packed = read_upload(path, options)[0]
        return replace(packed, summary=with_origin(packed.summary, [hashed("", path)], options))

    return _store(database, idempotency, read)


def extend_series(
    database: Database,
    series_id: str,
    path: Path,
    options: ExtendOptions,
    idempotency: Idempotency | None = None,
) -> StoredSeries:
    """Store a new series that joins a stored one, which stays as it is, and a file's rows."""

    def join() -> PackedSeries:
        summary, old = summary_and_values(database, series_id)
        packed = read_like(summary, path, FileOptions(**options.model_dump(exclude={"revise"})))
        new = Series.from_arrays(unpack_arrays(packed.data), packed.summary)
        series, changes = extended(old, new, options.revise)
        old_read_as, new_read_as = summary["read_as"], packed.summary["read_as"]
        read_as = joint_account(old_read_as, new_read_as) | {"extends": series_id} | changes
        found = lasting_warnings([*old.metadata.warnings, *new.metadata.warnings])
        found += unit_change_warnings(old, new, old_read_as, new_read_as)
        # Only the last of each code is kept, or a series that is extended daily would gather them.
        warnings = list({each.code: each for each in found}.values())
        said = (ours or theirs for ours, theirs in zip(old.metadata, new.metadata, strict=True))
        series = replace(series, metadata=Metadata._make(said))
        name = packed.summary["name"] or summary["name"]
        packed = PackedSeries.of(Reading(series, name, read_as, warnings))
        files = as_source(series_id, summary), hashed("the extension", path)
        return replace(packed, summary=with_origin(packed.summary, files, options))

    return _store(database, idempotency, join)


def derive_series(
    database: Database, series_id: str, body: DeriveRequest, idempotency: Idempotency | None = None
) -> StoredSeries:
    """Store a new series of running sums, means or extremes of a stored one."""

    def derive() -> PackedSeries:
        summary, source = summary_and_values(database, series_id)
        warnings = lasting_warnings(source.metadata.warnings)
        kept = {key: summary["read_as"][key] for key in _SHAPING_FACTS if key in summary["read_as"]}
        derived = shaped(Reading(source, None, kept | {"derived_from": series_id}, warnings), body)
        name, suffix = summary["name"], f"{body.window} {derived.read_as['statistic']}"
        name = body.name or (f"{name[:170]}, {suffix}" if name else suffix)
        packed = PackedSeries.of(replace(derived, name=name))
        own = with_origin(packed.summary, [as_source(series_id, summary)], body)
        own["origin"]["options"] = (
            summary.get("origin", {}).get("options", {}) | own["origin"]["options"]
        )
        return replace(packed, summary=own | {"source_id": series_id})

    return _store(database, idempotency, derive)


def summary_and_values(database: Database, series_id: str) -> tuple[Document, Series]:
    """Return a stored series' summary as JSON, and the series itself."""
    with database.read() as session:
        summary, arrays = read_series(session, series_id)
    return summary, Series.from_arrays(arrays, summary)


def _store(
    database: Database,
    idempotency: Idempotency | None,
    make: Callable[[], PackedSeries],
) -> StoredSeries:
    """Make a series and store it, unless the idempotency key has an answer already."""
    if first := (once := WriteOnce(database, idempotency, StoredSeries)).first_answer():
        return first
    new = make()
    return once.write(lambda session: _describe(add_series(session, new.summary, new.data)))
