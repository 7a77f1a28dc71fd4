"""Stores the arrays of a dataset, or of its result, in chunks of a few hundred sites each."""

import time
from collections.abc import Sequence

from sqlalchemy import delete, except_, insert, select
from sqlalchemy.orm import Session

from tailcast.store.errors import NotFoundError
from tailcast.store.packing import Arrays, unpack_arrays
from tailcast.store.tables import UNFINISHED, ChunkRow, DatasetRow, JobRow, ProjectionRow

# No upload takes so long, so older chunks without an owner will never get one.
_ORPHANED_AFTER_SECONDS = 7200


def add_chunk(session: Session, owner_id: str, name: str, position: int, data: bytes) -> None:
    """Add packed arrays. `name` says which group they are, and `position` which sites."""
    row = {"owner_id": owner_id, "name": name, "position": position, "data": data}
    session.execute(insert(ChunkRow).values(row))


def chunk_keys(session: Session, owner_id: str) -> list[tuple[str, int]]:
    """Return the name and position of each of the owner's chunks."""
    query = select(ChunkRow.name, ChunkRow.position).filter_by(owner_id=owner_id)
    return [(name, position) for name, position in session.execute(query)]


def read_chunk(session: Session, owner_id: str, name: str, position: int) -> Arrays:
    """Return a chunk's arrays. Raise NotFoundError if its owner has been deleted."""
    query = select(ChunkRow.data).filter_by(owner_id=owner_id, name=name, position=position)
    if (data := session.scalar(query)) is None:
        raise NotFoundError("dataset or projection", owner_id)
    return unpack_arrays(data)


def delete_chunk(session: Session, owner_id: str, name: str, position: int) -> None:
    """Delete one chunk."""
    session.execute(delete(ChunkRow).filter_by(owner_id=owner_id, name=name, position=position))


def delete_groups(session: Session, owner_id: str, names: Sequence[str]) -> None:
    """Delete the owner's chunks that have those names."""
    session.execute(delete(ChunkRow).where(ChunkRow.owner_id == owner_id, ChunkRow.name.in_(names)))


def delete_chunks(session: Session, owner_ids: Sequence[str], but: Sequence[str] = ()) -> None:
    """Delete the chunks of those datasets or results, apart from those with the names in `but`."""
    session.execute(
        delete(ChunkRow).where(ChunkRow.owner_id.in_(owner_ids), ChunkRow.name.not_in(but))
    )


def find_orphans(session: Session) -> list[str]:
    """Return the old ids that own chunks but name nothing, as after a kill during an upload."""
    # An id begins with its time.
    old = ChunkRow.owner_id < f"{time.time_ns() - _ORPHANED_AFTER_SECONDS * 10**9:016x}"
    unfinished = JobRow.status.in_(UNFINISHED) & JobRow.chunks_id.is_not(None)
    owners = (
        select(DatasetRow.id),
        select(ProjectionRow.id),
        select(JobRow.chunks_id).where(unfinished),
    )
    return list(session.scalars(except_(select(ChunkRow.owner_id).where(old), *owners)))
