"""Reads jobs for polls in one round trip, with no transaction and no test of the connection."""

import re
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from sqlalchemy import Connection, exc

from tailcast.store.database import Database
from tailcast.store.errors import NotFoundError
from tailcast.store.rows import ID_PATTERN
from tailcast.store.tables import JobRow
from tailcast.store.workspaces import is_visible

_SHOWN = (
    *("id", "kind", "status", "progress", "message", "attempts", "error", "name", "tags"),
    *("series_id", "dataset_id", "batch_id", "result_id", "created", "started", "finished"),
    "workspace",
)
# The parts of a job are shown only in the logs.
_QUERY = f"SELECT {', '.join(_SHOWN)} FROM jobs WHERE parent_id IS NULL AND id IN ({{}})"


def own_job(found: Mapping[str, Any], job_id: str) -> Any:
    """Return one of the jobs that `JobReader` found. Another workspace's is not found."""
    if job_id not in found or not is_visible(found[job_id].workspace):
        raise NotFoundError("job", job_id)
    return found[job_id]


class JobReader:
    """Reads jobs for one thread. It keeps the driver's own cursor, which halves the cost."""

    def __init__(self, database: Database) -> None:
        self._database, dialect = database, database.engine.dialect
        self._connection: Connection | None = None
        self._cursor: Any = None
        self._driver_error: type[Exception] = dialect.loaded_dbapi.Error
        self._mark = "?" if database.is_sqlite else "%s"
        types = (JobRow.__table__.columns[name].type.dialect_impl(dialect) for name in _SHOWN)
        self._converters = [each.result_processor(dialect, None) for each in types]

    def close(self) -> None:
        """Drop the connection. The next read opens another."""
        if self._connection:
            self._connection.invalidate()  # it may be broken, and the pool has not seen that
            self._connection.close()
        self._connection = self._cursor = None

    def read(self, job_ids: Sequence[str]) -> dict[str, Any]:
        """Return the jobs that exist, by id, each with the attributes of a row that users see.

        They are of all workspaces, since polls share a query. Pass each through `own_job`.
        """
        if not (valid := [each for each in job_ids if re.fullmatch(ID_PATTERN, each)]):
            return {}
        was_connected = self._connection is not None
        try:
            rows = self._rows(valid)
        except exc.OperationalError:
            if not was_connected:
                raise
            rows = self._rows(valid)  # the server may have been restarted
        return {job.id: job for job in map(self._converted, rows)}

    def _rows(self, job_ids: list[str]) -> list[Sequence[Any]]:
        if self._connection is None:
            self._connection = self._database.without_transactions()
            self._cursor = self._connection.connection.cursor()
        query = _QUERY.format(", ".join([self._mark] * len(job_ids)))
        try:
            return list(self._cursor.execute(query, job_ids).fetchall())
        except self._driver_error as error:
            self.close()
            raise exc.OperationalError(query, None, error) from error

    def _converted(self, row: Sequence[Any]) -> SimpleNamespace:
        cells = zip(_SHOWN, self._converters, row, strict=True)
        return SimpleNamespace(**{name: to(cell) if to else cell for name, to, cell in cells})
