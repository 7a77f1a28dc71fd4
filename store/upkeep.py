"""Checks that the database can be written, copies it, and gives its free pages back to the disk."""

import os
import shutil
from pathlib import Path

from sqlalchemy import false, func, select, update

from tailcast.store.chunks import add_chunk, delete_chunks
from tailcast.store.database import Database
from tailcast.store.faults import WRITE_FAILED
from tailcast.store.tables import ChunkRow, new_id

_PROBE_BYTES = 2**20
_INCREMENTAL = 2  # the value of SQLite's `auto_vacuum`
_PAGES_AT_ONCE = 1000
_WORTH_REWRITING = 0.25  # this share of a file's pages is free


def free_bytes(database: Database) -> int | None:
    """Return the room on an SQLite file's disk. PostgreSQL does not tell its own."""
    return shutil.disk_usage(database.path.parent).free if database.path else None


def size_in_bytes(database: Database) -> int:
    """Return how much the database takes on its disk."""
    if path := database.path:
        return sum(each.stat().st_size for each in (path, Path(f"{path}-wal")) if each.exists())
    with database.read() as session:
        return int(session.scalar(select(func.pg_database_size(func.current_database()))) or 0)


def check_writing(database: Database) -> None:
    """Raise the driver's error if the database takes no writes.

    A small write may succeed on a full disk, so after a failure a real one of 1 MiB is tried.
    """
    if WRITE_FAILED.is_set():
        with database.write() as session:
            add_chunk(session, owner_id := new_id(), "probe", 0, os.urandom(_PROBE_BYTES))
        with database.write() as session:
            delete_chunks(session, [owner_id])
        WRITE_FAILED.clear()
    elif not database.is_sqlite:  # where this would wait for any other writer
        with database.write() as session:
            session.execute(update(ChunkRow).where(false()).values(position=0))


def copy_sqlite(database: Database, target: Path) -> None:
    """Write one snapshot of the database to a new file, while others go on writing."""
    with database.without_transactions() as connection:
        connection.exec_driver_sql("VACUUM INTO ?", (str(target),))


def shrink_sqlite(database: Database) -> None:
    """Return the file's free pages to the disk, in short steps that need no room.

    A file from before format 0005 cannot do that until it has been rewritten once. That holds up
    other writers, so it waits until it is worth it.
    """
    with database.without_transactions() as connection:

        def pragma(text: str) -> int:
            return int(connection.exec_driver_sql(f"PRAGMA {text}").scalar() or 0)

        if pragma("auto_vacuum") == _INCREMENTAL:
            for _ in range(0, pragma("freelist_count"), _PAGES_AT_ONCE):
                # Only a script runs this to its end. A statement would free a single page.
                script = f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE}); PRAGMA wal_checkpoint"
                connection.connection.executescript(script)
        elif pragma("freelist_count") >= _WORTH_REWRITING * pragma("page_count"):
            connection.exec_driver_sql(f"PRAGMA auto_vacuum = {_INCREMENTAL}")
            connection.exec_driver_sql("PRAGMA temp_store = FILE")  # it takes a whole copy
            connection.exec_driver_sql("VACUUM")
        pragma("wal_checkpoint(TRUNCATE)")
