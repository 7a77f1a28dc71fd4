"""Deletes what is old and no longer needed."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, delete, exists, select
from sqlalchemy.orm import Session, aliased

from tailcast.store.chunks import delete_chunks, find_orphans
from tailcast.store.deleting import MOST_IDS, delete_stored
from tailcast.store.inputs import forget_inputs, still_needed
from tailcast.store.jobs import in_lane
from tailcast.store.tables import (
    RESULT_TABLES,
    STORED_TABLES,
    UNFINISHED,
    BatchRow,
    FirstAnswerRow,
    InputRow,
    JobRow,
)


class _Rule(NamedTuple):
    """Says which rows of one table are pruned, and how they are removed."""

    key: Any  # the primary key of a table
    condition: ColumnElement[bool]
    remove: Callable[[Sequence[str]], None]


def prune(session: Session, before: datetime, with_series: bool) -> dict[str, int]:
    """Delete unneeded rows from before that time, and return their count by table.

    It commits as it goes. Series and datasets are kept unless `with_series` is set.
    """
    counts = {}
    for key, condition, remove in _rules(session, before, with_series):
        name = key.class_.__tablename__
        counts[name] = 0
        # Short transactions let a running service go on writing.
        locked = select(key).where(condition).limit(MOST_IDS).with_for_update(of=key.class_)
        while keys := list(session.scalars(locked)):
            # They are selected again, since a job may have come to need one before it was locked.
            keys = list(session.scalars(select(key).where(key.in_(keys), condition)))
            remove(keys)
            counts[name] += len(keys)
            session.commit()
    for owner_id in find_orphans(session):
        delete_chunks(session, [owner_id])
    session.commit()
    return counts


def count_prunable(session: Session, before: datetime, with_series: bool) -> dict[str, int]:
    """Return the counts that `prune` would, without deleting or locking anything."""
    counts = {}
    gone: set[str] = set()
    for key, condition, _ in _rules(session, before, with_series, even_if_needed=True):
        keys = set(session.scalars(select(key).where(condition)))
        if key.class_ in STORED_TABLES.values():
            needs = select(InputRow.input_id, InputRow.owner_id).where(still_needed())
            made_by = select(JobRow.result_id, JobRow.batch_id)
            in_batches = made_by.where(JobRow.batch_id.is_not(None))
            for query in (needs, in_batches):
                keys -= {each for each, user in session.execute(query) if user not in gone}
        counts[key.class_.__tablename__] = len(keys)
        gone |= keys
    return counts


def _rules(
    session: Session, before: datetime, with_series: bool, even_if_needed: bool = False
) -> Iterator[_Rule]:
    """Yield a rule for each table, dependants first.

    Unfinished work keeps what it needs, and a batch is pruned only as a whole.
    """

    def remove_keys(keys: Sequence[str]) -> None:
        session.execute(delete(FirstAnswerRow).where(FirstAnswerRow.key.in_(keys)))

    def remove_batches(keys: Sequence[str]) -> None:
        forget_inputs(session, select(JobRow.id).where(JobRow.batch_id.in_(keys)))
        session.execute(delete(BatchRow).where(BatchRow.id.in_(keys)))

    def remove_jobs(keys: Sequence[str]) -> None:
        forget_inputs(session, keys)
        session.execute(delete(JobRow).where(JobRow.id.in_(keys)))

    job = aliased(JobRow)
    live = job.status.in_(UNFINISHED) | (job.finished >= before)
    in_use = exists().where(job.batch_id == BatchRow.id, live)
    yield _Rule(FirstAnswerRow.key, FirstAnswerRow.created < before, remove_keys)
    yield _Rule(BatchRow.id, (BatchRow.created < before) & ~in_use, remove_batches)
    yield _Rule(JobRow.id, (JobRow.finished < before) & in_lane(batched=False), remove_jobs)
    for kind in reversed(STORED_TABLES if with_series else RESULT_TABLES):
        table = STORED_TABLES[kind]
        needed = exists().where(InputRow.input_id == table.id, still_needed())
        in_a_batch = exists().where(job.result_id == table.id, job.batch_id.is_not(None))
        old = table.created < before
        condition = old if even_if_needed else old & ~needed & ~in_a_batch
        yield _Rule(table.id, condition, partial(delete_stored, session, kind))
