"""Moves jobs between statuses. Each move is one conditional UPDATE, so a race has one winner.

A worker claims an accepted job, and holds it by a lease that it must renew. When a lease runs out,
the job is accepted again, and the old claim can no longer change it.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from sqlalchemy import ColumnElement, case, delete, exists, insert, select, update
from sqlalchemy.orm import Session, aliased

from tailcast.store.chunks import delete_chunks
from tailcast.store.database import Clock
from tailcast.store.inputs import Input, add_inputs
from tailcast.store.tables import UNFINISHED, Document, JobRow, new_id, now
from tailcast.store.workspaces import DEFAULT

Status = Literal["accepted", "running", "successful", "failed", "dismissed"]
STATUSES: tuple[str, ...] = get_args(Status)
IMPORT = "import"  # the one kind of job that is no analysis
MOST_ATTEMPTS = 3
WAITING_TO_STORE = "Waiting for the database: {}"  # a job's message, with the outage
UNPUBLISHED = -1  # as `republished`, this marks a part that a worker has added
# A waiting job is published again after these pauses, if the queue is empty.
_FIRST_PAUSE_SECONDS = 2.0
_LATER_PAUSES_SECONDS = (4.0, 8.0, 15.0)
_RETRY_PAUSE_SECONDS = 8.0
_FAILED_PART = JobRow.parent_id.is_not(None) & (JobRow.status == "failed")
_NEW_PART = (
    JobRow.parent_id.is_not(None)
    & (JobRow.status == "accepted")
    & (JobRow.republished == UNPUBLISHED)
)
_MOST_NEW_PARTS = 5000


@dataclass(frozen=True)
class Claim:
    """Proves one attempt's right to work on a job and to end it."""

    job_id: str
    token: str
    kind: str
    request: Document
    parent_id: str | None = None
    stage: str | None = None
    workspace: str = DEFAULT

    @property
    def held(self) -> ColumnElement[bool]:
        """Return the condition that the job is still running under this claim."""
        mine = (JobRow.id == self.job_id) & (JobRow.claim == self.token)
        return mine & (JobRow.status == "running")


def in_lane(batched: bool) -> ColumnElement[bool]:
    """Return the condition for single jobs or, if `batched`, for batches' jobs and parts.

    Workers take single jobs first.
    """
    single = JobRow.batch_id.is_(None) & JobRow.parent_id.is_(None)
    return ~single if batched else single


def add_job(
    session: Session, kind: str, request: Document, inputs: Sequence[Input], **labels: Any
) -> JobRow:
    """Add a waiting job. One of `inputs` must have the role "series"."""
    series_id = next(each.id for each in inputs if each.role == "series")
    deadline = Clock() + _FIRST_PAUSE_SECONDS
    row = JobRow(kind=kind, request=request, series_id=series_id, deadline=deadline, **labels)
    session.add(row)
    session.flush()
    add_inputs(session, "job", {row.id: inputs})
    return row


def add_jobs(session: Session, rows: Sequence[Document]) -> list[str]:
    """Insert many jobs, given as their columns, and return their ids in ascending order."""
    ids = sorted(new_id() for _ in rows)
    deadline = session.scalar(select(Clock() + _FIRST_PAUSE_SECONDS))
    complete = [row | {"id": id, "deadline": deadline} for id, row in zip(ids, rows, strict=True)]
    session.execute(insert(JobRow), complete)
    return ids


def claim_job(session: Session, job_id: str, lease: float) -> Claim | None:
    """Start a waiting job with a lease of that many seconds, and return the claim.

    It returns None if the job is taken, ended or unknown, as when a message arrives twice.
    """
    token, part = secrets.token_hex(16), aliased(JobRow)
    # A job starts with its first part. Its row is always locked before theirs.
    parent = JobRow.id == select(part.parent_id).where(part.id == job_id).scalar_subquery()
    started = {"status": "running", "started": now(), "attempts": 1, "message": "Started"}
    _change(session, parent & (JobRow.status == "accepted"), **started)
    row = session.execute(
        update(JobRow)
        .where(JobRow.id == job_id, JobRow.status == "accepted", JobRow.chunks_id.is_(None))
        .values(status="running", claim=token, deadline=Clock() + lease, started=now())
        .values(attempts=JobRow.attempts + 1, progress=0, message="Started")
        .returning(JobRow.kind, JobRow.request, JobRow.parent_id, JobRow.stage, JobRow.workspace)
    ).first()
    return Claim(job_id, token, *row) if row else None


def renew(session: Session, claim: Claim, lease: float, progress: int, message: str) -> bool:
    """Extend the lease. Return False if the job was cancelled or given to another attempt."""
    renewed = {"deadline": Clock() + lease, "progress": progress, "message": message}
    return bool(_change(session, claim.held, **renewed))


def succeed(session: Session, claim: Claim, result_id: str) -> bool:
    """End the job. Return False if the claim is lost: the caller must then roll back."""
    done = {"status": "successful", "progress": 100, "message": "Done"}
    return bool(_change(session, claim.held, **done, result_id=result_id, finished=now()))


def fail(session: Session, claim: Claim, code: str, detail: str) -> None:
    """End the job with an error, unless the claim is lost."""
    _change(session, claim.held, **failed_columns(code, detail))


def retry_or_fail(session: Session, claim: Claim, code: str, detail: str) -> None:
    """Requeue a job whose error may pass, after a growing pause. Its last attempt fails it."""
    pause = _RETRY_PAUSE_SECONDS * JobRow.attempts
    _requeue_where(
        session, claim.held & (JobRow.attempts < MOST_ATTEMPTS), deadline=Clock() + pause
    )
    fail(session, claim, code, detail)


def hand_back(session: Session, claim: Claim) -> bool:
    """Requeue the job of a worker that stops in good order, without counting the attempt."""
    return bool(_requeue_where(session, claim.held, attempts=JobRow.attempts - 1))


def dismiss_where(session: Session, condition: ColumnElement[bool], message: str) -> list[str]:
    """Cancel the unfinished jobs that meet the condition, and return their ids."""
    unfinished = condition & JobRow.status.in_(UNFINISHED)
    ended = _change(session, unfinished, status="dismissed", message=message, finished=now())
    _drop_work(session, condition & (JobRow.status == "dismissed"))
    return ended


def fail_with_their_parts(session: Session) -> None:
    """Fail each job that has a failed part, with that part's error."""
    failed = select(JobRow.parent_id, JobRow.error, JobRow.attempts).where(_FAILED_PART)
    for parent_id, error, attempts in session.execute(failed.order_by(JobRow.id)).all():
        fail_parent(session, parent_id or "", **error or {}, attempts=attempts)


def fail_parent(session: Session, job_id: str, code: str, detail: str, **more: Any) -> None:
    """Fail a job that is done in parts, and delete those. `more` are further columns to set."""
    own = JobRow.id == job_id
    _change(session, own & JobRow.status.in_(UNFINISHED), **failed_columns(code, detail), **more)
    _drop_work(session, own & (JobRow.status != "successful"))


def _drop_work(session: Session, ended: ColumnElement[bool]) -> None:
    """Delete the parts of jobs that ended with no result, and the chunks that they had made."""
    query = select(JobRow.id, JobRow.chunks_id).where(ended, JobRow.chunks_id.is_not(None))
    for job_id, chunks_id in session.execute(query).all():
        session.execute(delete(JobRow).where(JobRow.parent_id == job_id))
        delete_chunks(session, [chunks_id or ""])


def any_to_sweep(session: Session) -> bool:
    """Return whether a lease has run out, a waiting job is overdue, or a part has failed."""
    due = exists().where(JobRow.status.in_(UNFINISHED), JobRow.deadline < Clock())
    return bool(session.scalar(select(due | exists().where(_FAILED_PART))))


def recover_expired(session: Session, limit: int, excused: bool = False) -> list[str]:
    """Requeue jobs whose lease ran out, and return their ids. A third lost attempt fails.

    An attempt is `excused`, and does not count, if the database took no renewal of its lease.
    """
    expired = (JobRow.status == "running") & (JobRow.deadline < Clock())
    chosen = expired & JobRow.id.in_(_oldest(session, expired, limit))
    if excused:
        return _requeue_where(session, chosen, attempts=JobRow.attempts - 1)
    detail = (
        f"The worker was lost in each of {MOST_ATTEMPTS} attempts. The job may need more memory "
        "than a worker has: ask for fewer draws, quantiles or years, or see the workers' logs."
    )
    exhausted = chosen & (JobRow.attempts >= MOST_ATTEMPTS)
    _change(session, exhausted, **failed_columns("worker_lost", detail))
    return _requeue_where(session, chosen)


def new_parts(session: Session) -> list[str]:
    """Return the parts that workers have added, and that nobody has published."""
    return list(session.scalars(select(JobRow.id).where(_NEW_PART).limit(_MOST_NEW_PARTS)))


def take_new_parts(session: Session, ids: Sequence[str]) -> list[str]:
    """Return those of the `new_parts` that no other sweeper has taken meanwhile, in order."""
    chosen = _NEW_PART & JobRow.id.in_(ids)
    free = JobRow.id.in_(_oldest(session, chosen, len(ids)))
    later = {"deadline": Clock() + _FIRST_PAUSE_SECONDS, "republished": 0}
    return sorted(_change(session, _NEW_PART & free, **later))


def take_overdue(session: Session, limit: int, batched: bool = False) -> list[str]:
    """Return waiting jobs that are due to be published again, and lengthen their next pause."""
    overdue = (JobRow.status == "accepted") & (JobRow.deadline < Clock()) & in_lane(batched)
    pauses = dict(enumerate(_LATER_PAUSES_SECONDS))
    pause = case(pauses, value=JobRow.republished, else_=_LATER_PAUSES_SECONDS[-1])
    chosen = overdue & JobRow.id.in_(_oldest(session, overdue, limit))
    later = {"deadline": Clock() + pause, "republished": JobRow.republished + 1}
    return sorted(_change(session, chosen, **later))


def _oldest(session: Session, condition: ColumnElement[bool], limit: int) -> list[str]:
    """Lock and return the oldest jobs that meet the condition, skipping any that are locked."""
    query = select(JobRow.id).where(condition).order_by(JobRow.id).limit(limit)
    return list(session.scalars(query.with_for_update(skip_locked=True)))


def _requeue_where(session: Session, condition: ColumnElement[bool], **more: Any) -> list[str]:
    waiting = {"status": "accepted", "progress": 0, "message": "Waiting for another worker"}
    more = {"deadline": Clock() + _FIRST_PAUSE_SECONDS} | more
    return _change(session, condition, **waiting, claim=None, **more)


def failed_columns(code: str, detail: str) -> Document:
    """Return the columns of a job that has just failed."""
    error = {"code": code, "detail": detail}
    return {"status": "failed", "message": detail, "error": error, "finished": now()}


def _change(session: Session, condition: ColumnElement[bool], **values: Any) -> list[str]:
    """Update the jobs that meet the condition, and return their ids."""
    statement = update(JobRow).where(condition).values(**values).returning(JobRow.id)
    return list(session.scalars(statement.execution_options(synchronize_session=False)))
