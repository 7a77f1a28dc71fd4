"""Defines the errors by which the store refuses a query. They carry no HTTP status."""


class NotFoundError(LookupError):
    """No item of that kind has that id."""

    def __init__(self, kind: str, identifier: str) -> None:
        missing = f"There is no {kind} with the id {identifier[:64]!r}."
        super().__init__(f"{missing} It may have been deleted.")


class InUseError(Exception):
    """A result or an unfinished job depends on the item that was to be deleted."""


class QueueFullError(Exception):
    """Too many jobs are waiting."""


class KeyReusedError(Exception):
    """An idempotency key came again with another request."""


class OldSqliteError(Exception):
    """This Python's SQLite lacks what the store needs."""


class UnstorableError(Exception):
    """A value is larger than the database can keep."""
