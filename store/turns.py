"""Lets the workspaces that have waiting jobs take turns, whatever the order of the queue."""

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from tailcast.store.database import Clock
from tailcast.store.jobs import in_lane
from tailcast.store.tables import JobRow

# A job in parts is never claimed itself, and one that is to be tried again has a pause.
_READY = (
    (JobRow.status == "accepted")
    & JobRow.chunks_id.is_(None)
    & ((JobRow.attempts == 0) | (JobRow.deadline < Clock()))
)
_FIRST = select(JobRow.workspace).where(_READY).order_by(JobRow.workspace).limit(1)
_NEXT = _FIRST.where(JobRow.workspace > bindparam("last"))
_TURN_AND_OWNER = select(
    func.coalesce(_NEXT.scalar_subquery(), _FIRST.scalar_subquery()),
    select(JobRow.workspace).where(_READY, JobRow.id == bindparam("id")).scalar_subquery(),
)


def job_in_turn(session: Session, job_id: str, last: str) -> str:
    """Return the job to run in place of the one whose message has come, or else that one.

    `last` is the workspace that this worker served last. The turn is that of the next one, in the
    order of their names, that has a job waiting.
    """
    turn, owner = session.execute(_TURN_AND_OWNER, {"last": last, "id": job_id}).one()
    if owner in (None, turn):
        return job_id
    own = select(JobRow.id).where(_READY, JobRow.workspace == turn).order_by(JobRow.id).limit(1)
    own = own.with_for_update(skip_locked=True)
    return session.scalar(own.where(in_lane(batched=False))) or session.scalar(own) or job_id
