"""Deleting what is old and no longer needed."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, delete, exists, select
from sqlalchemy.orm import Session, aliased

from store.deleting import forget_results
from store.jobs import UNFINISHED
from store.tables import (
    RESULT_TABLES,
    BatchRow,
    FirstAnswerRow,
    FitRow,
    ForecastRow,
    JobRow,
    SeriesRow,
)

# Short transactions let a running service go on writing.
_STEP = 500


def prune(session: Session, before: datetime, with_series: bool, dry_run: bool) -> dict[str, int]:
    """Counts by table. It commits as it goes, or in a dry run rolls everything back."""
    counts = {}
    for table, key, condition in _rules(before, with_series):
        counts[table.__tablename__] = 0
        while keys := list(
            session.scalars(select(key).where(condition).limit(_STEP).with_for_update(of=table))
        ):
            if table in RESULT_TABLES.values():
                forget_results(session, keys)
            session.execute(delete(table).where(key.in_(keys), condition))
            counts[table.__tablename__] += len(keys)
            if not dry_run:
                session.commit()
    session.rollback()
    return counts


def _rules(before: datetime, with_series: bool) -> Iterator[tuple[Any, Any, ColumnElement[bool]]]:
    """Dependants first. Unfinished work keeps what it needs, and a batch goes only whole."""
    job = aliased(JobRow)
    unfinished = job.status.in_(UNFINISHED)
    yield FirstAnswerRow, FirstAnswerRow.key, FirstAnswerRow.created < before
    recent = exists().where(job.batch_id == BatchRow.id, unfinished | (job.finished >= before))
    yield BatchRow, BatchRow.id, (BatchRow.created < before) & ~recent
    yield JobRow, JobRow.id, (JobRow.finished < before) & JobRow.batch_id.is_(None)
    for table in [*RESULT_TABLES.values()][::-1]:
        condition = (table.created < before) & ~exists().where(
            job.result_id == table.id, job.batch_id.is_not(None)
        )
        if table is FitRow:
            condition &= ~exists().where(ForecastRow.fit_id == FitRow.id)
            condition &= ~exists().where(unfinished, job.fit_id == FitRow.id)
        yield table, table.id, condition
    if with_series:
        condition = (SeriesRow.created < before) & ~exists().where(
            unfinished, job.series_id == SeriesRow.id
        )
        for table in RESULT_TABLES.values():
            condition &= ~exists().where(table.series_id == SeriesRow.id)
        yield SeriesRow, SeriesRow.id, condition
