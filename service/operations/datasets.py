"""Stores datasets: grids, or networks of stations with their coordinates."""

from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from tailcast.models.provenance import SourceFile
from tailcast.readers.datasets.extending import DatasetExtension
from tailcast.readers.datasets.extending.likeness import carried_over
from tailcast.readers.datasets.shelf import INDEX, KEPT, FolderShelf
from tailcast.readers.datasets.uploads import read_dataset
from tailcast.readers.options import FileOptions
from tailcast.readers.origins import as_source, hashed, with_origin
from tailcast.readers.summaries import DatasetSummary
from tailcast.runtime.scratch import scratch_folder
from tailcast.service.operations.series import ExtendOptions
from tailcast.service.operations.stored import Collection
from tailcast.store.chunks import chunk_keys, read_chunk
from tailcast.store.database import Database
from tailcast.store.datasets import add_dataset, values_stored
from tailcast.store.idempotency import Idempotency, WriteOnce
from tailcast.store.rows import find
from tailcast.store.tables import DatasetRow, Document

UNNAMED = "the file"  # what messages call a body that is itself the file


class StoredDataset(DatasetSummary):
    """Summarises a stored dataset."""

    id: str
    created: datetime


def _describe(row: DatasetRow) -> StoredDataset:
    return StoredDataset(id=row.id, created=row.created, **row.summary)


DATASETS = Collection(DatasetRow, lambda session, row: _describe(row))


class DatasetFiles(NamedTuple):
    """Holds an upload: the files of values with their names, and any table of stations."""

    values: Sequence[tuple[str, Path]]
    stations: Path | None = None

    def hashed(self) -> list[SourceFile]:
        """Return every file with its SHA-256."""
        beside = [("stations", self.stations)] if self.stations else []
        return [
            hashed("" if name == UNNAMED else name, path) for name, path in (*self.values, *beside)
        ]


def store_dataset(
    database: Database,
    files: DatasetFiles,
    options: FileOptions,
    idempotency: Idempotency | None = None,
) -> StoredDataset:
    """Read and store a dataset."""

    def read(shelf: FolderShelf) -> Document:
        return with_origin(read_dataset(*files, options, shelf), files.hashed(), options)

    return _store(database, idempotency, read)


def extend_dataset(
    database: Database,
    dataset_id: str,
    files: DatasetFiles,
    options: ExtendOptions,
    idempotency: Idempotency | None = None,
) -> StoredDataset:
    """Store a new dataset that joins a stored one, which stays as it is, and further times."""

    def extend(shelf: FolderShelf) -> Document:
        stored = FolderShelf(shelf.folder / "stored")
        with database.read() as session:
            row = find(session, DatasetRow, dataset_id)
            stored.path(INDEX, 0).write_bytes(row.data)
            for key in chunk_keys(session, dataset_id):
                stored.put(*key, read_chunk(session, dataset_id, *key))
        own = carried_over(row.summary, FileOptions(**options.model_dump(exclude={"revise"})))
        extension = DatasetExtension(row.summary, stored, shelf, own, options.revise)
        summary = read_dataset(*files, own, shelf, extension)
        summary = with_origin(
            summary, [as_source(dataset_id, row.summary), *files.hashed()], options
        )
        return summary | {"read_as": summary["read_as"] | {"extends": dataset_id}}

    return _store(database, idempotency, extend)


def _store(
    database: Database, idempotency: Idempotency | None, read: Callable[[FolderShelf], Document]
) -> StoredDataset:
    """Have a dataset read into a folder and store it, unless the key has an answer already."""
    if first := (once := WriteOnce(database, idempotency, StoredDataset)).first_answer():
        return first
    with scratch_folder() as folder:
        summary = read(shelf := FolderShelf(folder))
        keys = [(name, position) for name in KEPT for position in range(shelf.count(name))]
        index = shelf.path(INDEX, 0).read_bytes()
        with values_stored(database, ((*key, shelf.path(*key).read_bytes()) for key in keys)) as id:
            return once.write(lambda session: _describe(add_dataset(session, id, summary, index)))
