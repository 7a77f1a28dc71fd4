"""A series is a JSON summary, and its arrays in NumPy's .npz format, without pickles."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy.orm import Session

from tailcast.store.rows import find
from tailcast.store.tables import Document, SeriesRow

Arrays = dict[str, NDArray[Any]]


def pack(arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def add_series(session: Session, summary: Document, data: bytes) -> SeriesRow:
    row = SeriesRow(name=summary["name"], summary=summary, data=data)
    session.add(row)
    session.flush()
    return row


def read_series(session: Session, identifier: str) -> tuple[Document, Arrays]:
    row = find(session, SeriesRow, identifier)
    with np.load(io.BytesIO(row.data), allow_pickle=False) as arrays:
        return row.summary, dict(arrays)
