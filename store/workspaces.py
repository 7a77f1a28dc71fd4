"""Keeps each workspace's rows apart. This is the one place where that is enforced.

Within `in_workspace`, every query, update and delete of a session sees only that workspace's rows,
and every new row belongs to it. Chunks, parameter sets and bands are reached through such rows.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from sqlalchemy import Boolean, String, event
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import Mapped, ORMExecuteState, Session, mapped_column, with_loader_criteria
from sqlalchemy.sql.functions import FunctionElement

DEFAULT = "default"  # of a service without workspaces, and of all that was stored before them
EVERY = "*"  # for the upkeep of the whole store. No workspace can have this name

_CURRENT: ContextVar[str | None] = ContextVar("workspace", default=None)


class NoWorkspaceError(RuntimeError):
    """A request's code used the store outside its workspace, as from a thread of its own."""


@contextmanager
def in_workspace(name: str) -> Iterator[None]:
    """Confine the store to one workspace within the block, or with `EVERY` open all of them."""
    token = _CURRENT.set(name)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def current_workspace() -> str:
    """Return the workspace that new rows belong to."""
    name = _CURRENT.get()
    return DEFAULT if name is None or name == EVERY else name


def is_visible(workspace: str) -> bool:
    """Return whether a row that was read without a session may be shown here."""
    return _CURRENT.get() in (workspace, EVERY)


def own_key(digest: str) -> str:
    """Return the digest under which this workspace keeps an idempotency key."""
    if (name := current_workspace()) == DEFAULT:
        return digest
    return hashlib.sha256(f"{name}\0{digest}".encode()).hexdigest()  # no header holds a NUL


class OwnedRow:
    """Gives a table's rows their workspace."""

    # Deferred, since SQLite reaches a column only by way of any large value before it.
    workspace: Mapped[str] = mapped_column(
        String(64), default=current_workspace, server_default=DEFAULT, deferred=True
    )


class _Likely(FunctionElement[bool]):
    """Marks a condition that most rows meet, so that SQLite prefers the index of any other."""

    type = Boolean()
    inherit_cache = True
    _is_implicitly_boolean = True


@compiles(_Likely)
def _compile_likely(element: _Likely, compiler: Any, **options: Any) -> str:
    function = "likely" if compiler.dialect.name == "sqlite" else ""
    return f"{function}({compiler.process(element.clauses, **options)})"


@event.listens_for(Session, "do_orm_execute")
def _confine(state: ORMExecuteState) -> None:
    if (name := _CURRENT.get()) is None and state.session.info.get("for_requests"):
        raise NoWorkspaceError
    if name not in (None, EVERY) and not (state.is_insert or state.is_column_load):
        criteria = with_loader_criteria(
            OwnedRow, lambda table: _Likely(table.workspace == name), include_aliases=True
        )
        state.statement = state.statement.options(criteria)
