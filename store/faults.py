"""Tells why the database cannot be used for now, as opposed to a fault in a query."""

import sqlite3
import threading
from enum import StrEnum

from sqlalchemy import exc

# This is set when this process hears of a write that failed, until one is seen to succeed.
WRITE_FAILED = threading.Event()

# SQLite reports a quota, and a full disk under its shared memory, as failed writes.
_SQLITE_FULL = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
_POSTGRESQL_FULL, _POSTGRESQL_READ_ONLY = "53100", "25006"


class Outage(StrEnum):
    """Says what is wrong with the database, in words that hold no address."""

    AWAY = "not answering"
    FULL = "its disk is full"
    READ_ONLY = "it is read-only"


def outage_of(error: BaseException) -> Outage | None:
    """Return the outage behind an error, or None if the same work would fail again."""
    driver_error = getattr(error, "orig", None) or error
    number, state = (getattr(driver_error, name, 0) for name in ("sqlite_errorcode", "sqlstate"))
    if number in _SQLITE_FULL or state == _POSTGRESQL_FULL:
        return Outage.FULL
    if number & 0xFF == sqlite3.SQLITE_READONLY or state == _POSTGRESQL_READ_ONLY:
        return Outage.READ_ONLY
    is_lost = isinstance(error, exc.DBAPIError) and error.connection_invalidated
    transient = isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError)
    return Outage.AWAY if transient or is_lost else None


def cause_of(error: BaseException) -> str:
    """Return the cause for a log line. An error's own text may hold an address."""
    return f"database: {outage_of(error) or 'failed'} ({type(error).__name__})"
