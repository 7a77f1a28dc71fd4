"""Deleting a series or a result, and what depends on it."""

from typing import Any

from sqlalchemy import ColumnElement, delete, func, select, update
from sqlalchemy.orm import Session

from store.errors import InUseError
from store.jobs import UNFINISHED, dismiss_where
from store.rows import find
from store.tables import RESULT_TABLES, JobRow, Listed, SeriesRow


def delete_item(session: Session, kind: str, identifier: str, cascade: bool) -> None:
    """With `cascade`, dependent results go too and unfinished jobs are dismissed."""
    table: type[Listed] = SeriesRow if kind == "series" else RESULT_TABLES[kind]
    find(session, table, identifier, lock="delete")
    link = f"{kind}_id"
    dependents: dict[type[Listed], ColumnElement[bool]] = {
        other: getattr(other, link) == identifier
        for other in RESULT_TABLES.values()
        if hasattr(other, link)
    }
    jobs: dict[type[Listed], ColumnElement[bool]] = {}
    if hasattr(JobRow, link):
        jobs[JobRow] = (getattr(JobRow, link) == identifier) & JobRow.status.in_(UNFINISHED)

    if not cascade:
        users = [
            f"{other.__tablename__} ({count})"
            for other, condition in (dependents | jobs).items()
            if (count := session.scalar(select(func.count()).select_from(other).where(condition)))
        ]
        if users:
            raise InUseError(
                f"The {kind} {identifier} is in use by {' and '.join(users)}. "
                "Delete those first, or add `cascade=true` to delete them with it."
            )
    for condition in jobs.values():
        dismiss_where(session, condition, f"Cancelled, because its {kind} was deleted")
    for other, condition in (dependents | {table: table.id == identifier}).items():
        forget_results(session, select(other.id).where(condition))
    session.execute(delete(table).where(table.id == identifier))


def forget_results(session: Session, identifiers: Any) -> None:
    """Their jobs stay, without a link that leads nowhere."""
    made_them = update(JobRow).where(JobRow.result_id.in_(identifiers))
    session.execute(made_them.values(result_id=None, message="Its result was deleted"))
