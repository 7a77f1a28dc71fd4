"""Connects to SQLite or PostgreSQL, and opens transactions that read or write."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import orjson
from sqlalchemy import Connection, Double, NullPool, create_engine, event
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import Session
from sqlalchemy.sql.functions import FunctionElement

from tailcast.store.errors import OldSqliteError
from tailcast.store.faults import WRITE_FAILED, Outage, outage_of

_OLDEST_SQLITE = (3, 35)  # the first with RETURNING, by which jobs are claimed
_SQLITE_PATIENCE_SECONDS = 30
_MOST_IDLE_LOG_BYTES = 64 * 2**20
# No overflow, which would be closed and opened again all the time. The latest used is used next.
_POOL = {"pool_size": 20, "max_overflow": 0, "pool_use_lifo": True}
# A server that has gone silent must become an error, not a hang.
_POSTGRESQL = {
    "connect_timeout": 3,
    "tcp_user_timeout": 15_000,
    "keepalives_idle": 15,
    # Behind pgbouncer, the next transaction may be on a connection that has prepared nothing.
    "prepare_threshold": None,
}


class Clock(FunctionElement[float]):
    """Gives the database's time in seconds. Leases use it, because hosts' clocks differ."""

    type = Double()
    inherit_cache = True


@compiles(Clock, "sqlite")
def _sqlite_clock(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Clock, "postgresql")
def _postgresql_clock(*_: Any, **__: Any) -> str:
    return "CAST(EXTRACT(EPOCH FROM statement_timestamp()) AS DOUBLE PRECISION)"


class Database:
    """Holds a pool of connections to one database."""

    def __init__(
        self, url: str, pooled: bool = True, idle_seconds: float = 60, for_requests: bool = False
    ) -> None:
        """On PostgreSQL, a writer that freezes loses its locks after `idle_seconds`.

        A database `for_requests` refuses every query that is made outside a workspace.
        """
        self._info = {"for_requests": for_requests}
        self.is_sqlite = url.startswith("sqlite")
        if self.is_sqlite and sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise OldSqliteError(
                "Tailcast needs SQLite {}.{} or later".format(*_OLDEST_SQLITE)
                + f", and this Python has {sqlite3.sqlite_version}. Use a newer build of Python, "
                "or set TAILCAST_DATABASE_URL to a PostgreSQL database."
            )
        pool = _POOL if pooled else {"poolclass": NullPool}
        self.engine = create_engine(
            url,
            connect_args={"timeout": _SQLITE_PATIENCE_SECONDS} if self.is_sqlite else _POSTGRESQL,
            json_serializer=lambda document: orjson.dumps(document).decode(),
            json_deserializer=orjson.loads,
            pool_pre_ping=not self.is_sqlite,
            hide_parameters=True,
            **pool,
        )
        self.path = Path(self.engine.url.database or "").absolute() if self.is_sqlite else None
        event.listen(self.engine, "handle_error", _note_failed_write)
        if self.is_sqlite:
            event.listen(self.engine, "connect", _configure_sqlite)
            event.listen(self.engine, "begin", _begin_sqlite)
        else:
            event.listen(self.engine, "begin", partial(_begin_postgresql, idle_seconds))
        # A result spans tables, and must not be read half deleted.
        snapshot = {} if self.is_sqlite else {"isolation_level": "REPEATABLE READ"}
        self._reader = self.engine.execution_options(**snapshot)
        self.writer = self.engine.execution_options(writes=True)

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Yield a session that sees one snapshot of the database."""
        with Session(self._reader, info=self._info) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """Yield a session whose transaction commits at the end, or rolls back on an error."""
        session = Session(self.writer, expire_on_commit=False, info=self._info)
        with session, session.begin():
            yield session

    def without_transactions(self) -> Connection:
        """Return a connection whose every statement sees all that was committed before it."""
        return self.engine.connect().execution_options(isolation_level="AUTOCOMMIT")

    def close(self) -> None:
        """Close the pool's connections."""
        self.engine.dispose()


def _note_failed_write(context: ExceptionContext) -> None:
    if (outage := outage_of(context.original_exception)) in (Outage.FULL, Outage.READ_ONLY):
        WRITE_FAILED.set()
    if outage is Outage.READ_ONLY:  # a connection may stay so after the database has recovered
        context.is_disconnect = True


def _begin_postgresql(idle_seconds: float, connection: Connection) -> None:
    # For this transaction alone, since behind pgbouncer the session is shared.
    if connection.get_execution_options().get("writes"):
        limit = round(1000 * idle_seconds)
        connection.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = {limit}")


def _configure_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # transactions begin in `_begin_sqlite`
    # Chunks are written and read about three times as fast as with 4 kB. Only a new file takes it.
    connection.execute("PRAGMA page_size = 32768")
    connection.execute("PRAGMA foreign_keys = ON")
    # Or a full temporary folder would fail a query as if the database's own disk were full.
    connection.execute("PRAGMA temp_store = MEMORY")
    connection.execute(f"PRAGMA journal_size_limit = {_MOST_IDLE_LOG_BYTES}")
    # Some builds overwrite all that is deleted, which would write an import's summaries twice.
    connection.execute("PRAGMA secure_delete = FAST")
    # Switching to WAL does not wait for a lock, so processes that start together must.
    deadline = time.monotonic() + _SQLITE_PATIENCE_SECONDS
    while True:
        try:
            if connection.execute("PRAGMA page_count").fetchone() == (0,):
                connection.execute("PRAGMA auto_vacuum = INCREMENTAL")  # so that pruning shrinks it
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _begin_sqlite(connection: Connection) -> None:
    # A reader that turns writer fails at once if another got there first; this one waits.
    options = connection.get_execution_options()
    if options.get("isolation_level") != "AUTOCOMMIT":
        connection.exec_driver_sql("BEGIN IMMEDIATE" if options.get("writes") else "BEGIN")
