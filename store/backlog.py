"""Measures the queue of jobs, for its limit, for readiness and for metrics."""

from datetime import timedelta

from sqlalchemy import exists, func, select
from sqlalchemy.orm import Session

from tailcast.store.database import Clock
from tailcast.store.errors import QueueFullError
from tailcast.store.faults import Outage
from tailcast.store.jobs import STATUSES, WAITING_TO_STORE, in_lane
from tailcast.store.tables import JobRow, now

_WAITING = JobRow.status == "accepted"


def check_room(session: Session, limit: int, adding: int = 1, batched: bool = False) -> None:
    """Raise QueueFullError if the workspace's lane would exceed `limit`, unless it is empty."""
    waiting = session.scalar(select(func.count(JobRow.id)).where(_WAITING, in_lane(batched))) or 0
    if waiting and waiting + adding > limit:
        message = f"{waiting} jobs are waiting, and the limit is {limit}. Try again later."
        raise QueueFullError(message)


def oldest_wait(session: Session) -> float:
    """Return how many seconds the oldest waiting job has waited, or 0 if there is none."""
    created = session.scalar(select(JobRow.created).where(_WAITING).order_by(JobRow.id).limit(1))
    return (now() - created).total_seconds() if created else 0.0


def is_stalled(session: Session, seconds: float) -> bool:
    """Return whether a job has waited that long while no worker held or ended any job."""
    leased = JobRow.chunks_id.is_(None) & (JobRow.deadline > Clock())
    busy = exists().where(JobRow.status == "running", leased)
    ended = exists().where(
        JobRow.finished > now() - timedelta(seconds=seconds),
        JobRow.attempts > 0,
        JobRow.status != "dismissed",
    )
    return oldest_wait(session) > seconds and not session.scalar(select(busy | ended))


def waits_for_room(session: Session) -> bool:
    """Return whether a worker holds a result that the database's disk has no room for."""
    running = (JobRow.status == "running") & (JobRow.deadline > Clock())
    waiting = exists().where(running, JobRow.message == WAITING_TO_STORE.format(Outage.FULL))
    return bool(session.scalar(select(waiting)))


def count_by_status(session: Session) -> dict[str, int]:
    """Return how many stored jobs have each status. The parts of jobs do not count."""
    query = select(JobRow.status, func.count()).filter_by(parent_id=None)
    counts = session.execute(query.group_by(JobRow.status)).all()
    return dict.fromkeys(STATUSES, 0) | {row[0]: row[1] for row in counts}


def recent_durations(session: Session, most: int) -> dict[str, list[float]]:
    """Return the running times of the latest successful jobs, in seconds, by kind."""
    query = select(JobRow.kind, JobRow.started, JobRow.finished)
    query = query.filter_by(status="successful", parent_id=None)
    durations: dict[str, list[float]] = {}
    for kind, started, finished in session.execute(query.order_by(JobRow.id.desc()).limit(most)):
        if started and finished:
            durations.setdefault(kind, []).append((finished - started).total_seconds())
    return durations
