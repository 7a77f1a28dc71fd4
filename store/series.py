"""Stores series. Each is a JSON summary and its packed arrays."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from tailcast.store.errors import UnstorableError
from tailcast.store.packing import Arrays, unpack_arrays
from tailcast.store.rows import find
from tailcast.store.tables import Document, SeriesRow

# Neither database keeps a larger value.
_MOST_BYTES = 999_000_000
# PostgreSQL sends bytes as text of twice their length, and no text of 1 GiB.
_PIECE_BYTES = 2**28


def add_series(session: Session, summary: Document, data: bytes) -> SeriesRow:
    """Add a series, and return its row with its new id."""
    if len(data) > _MOST_BYTES:
        raise UnstorableError(
            f"With its covariates the series takes {len(data) / 1e6:,.0f} MB, and the most is "
            f"{_MOST_BYTES / 1e6:,.0f}. Send fewer covariates or rows."
        )
    session.add(row := SeriesRow(name=summary["name"], summary=summary, data=data))
    session.flush()
    return row


def read_series(session: Session, identifier: str) -> tuple[Document, Arrays]:
    """Return a series' summary and arrays, or raise NotFoundError."""
    row, pieces = find(session, SeriesRow, identifier), list[bytes]()
    while not pieces or len(pieces[-1]) == _PIECE_BYTES:
        piece = func.substr(SeriesRow.data, 1 + len(pieces) * _PIECE_BYTES, _PIECE_BYTES)
        pieces.append(session.scalar(select(piece).where(SeriesRow.id == row.id)) or b"")
    data = b"".join(pieces)
    pieces.clear()
    return row.summary, unpack_arrays(data)
