"""Stores datasets. Each is a JSON summary, a packed index of its sites, and chunks of values."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from sqlalchemy.orm import Session

from tailcast.store.chunks import add_chunk, delete_chunks
from tailcast.store.database import Database
from tailcast.store.tables import DatasetRow, Document, new_id


@contextmanager
def values_stored(database: Database, chunks: Iterable[tuple[str, int, bytes]]) -> Iterator[str]:
    """Store chunks, each a name, position and data, under a new id. Yield that for `add_dataset`.

    They are deleted again unless the dataset has been added by the end. Each has a transaction of
    its own, since one for all would stall every other writer.
    """
    identifier = new_id()
    try:
        for name, position, data in chunks:
            with database.write() as session:
                add_chunk(session, identifier, name, position, data)
        yield identifier
    finally:
        with database.write() as session:
            if session.get(DatasetRow, identifier) is None:
                delete_chunks(session, [identifier])


def add_dataset(session: Session, identifier: str, summary: Document, index: bytes) -> DatasetRow:
    """Add the dataset whose values have been stored under that id."""
    session.add(row := DatasetRow(id=identifier, name=summary["name"], summary=summary, data=index))
    session.flush()
    return row
