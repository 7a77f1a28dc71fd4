"""Submits jobs: refuses what can be refused at once, commits the job, and then publishes it."""

from collections.abc import Callable
from typing import Protocol

from sqlalchemy.orm import Session

from tailcast.models.analyses.kinds import Kind
from tailcast.readers.formats.json_series import read_json
from tailcast.readers.packed import PackedSeries
from tailcast.runtime.settings import Settings
from tailcast.service.operations.jobs import Job, describe_job
from tailcast.service.operations.submissions import DatasetSource, FitSource, Submission
from tailcast.store.backlog import check_room
from tailcast.store.database import Database
from tailcast.store.idempotency import Answer, Idempotency, WriteOnce
from tailcast.store.inputs import Input, hold, inputs_of, series_input
from tailcast.store.jobs import add_job
from tailcast.store.parts import add_job_in_parts
from tailcast.store.rows import find
from tailcast.store.series import add_series
from tailcast.store.tables import FitRow
from tailcast.workers.queue import JobQueue
from tailcast.workers.stored import (
    load_dataset_index,
    load_every_series,
    load_inputs,
    load_runs,
    named_inputs,
)

# A step that adds jobs' rows in a transaction, and returns the answer and the ids to publish.
AddJobs = Callable[[Session], tuple[Answer, list[str]]]


class Backend(Protocol):
    """Provides what submitting needs."""

    @property
    def settings(self) -> Settings:
        """Return the settings, of which the queue's limit is used."""

    @property
    def database(self) -> Database:
        """Return the database that holds the jobs."""

    @property
    def queue(self) -> JobQueue:
        """Return the queue that tells workers of them."""


def submit_job(
    backend: Backend, kind: Kind, body: Submission, idempotency: Idempotency | None = None
) -> Job:
    """Queue one job, and store any series that came with it. `body` is of `SUBMISSIONS`.

    Raises NotFoundError for a missing input, DataError if the data cannot serve the request, and
    QueueFullError. Nothing is stored then.
    """
    if first := (once := WriteOnce(backend.database, idempotency, Job)).first_answer():
        return first
    if isinstance(body, DatasetSource) and body.dataset_id is not None:
        return enqueue(backend, once, _plan(backend, kind, body, body.dataset_id), batched=True)
    return enqueue(backend, once, _check(backend, kind, body), batched=False)


def enqueue(
    backend: Backend, once: WriteOnce[Answer], add: AddJobs[Answer], batched: bool
) -> Answer:
    """Commit what `add` adds, and only then publish its jobs, so that no worker comes early."""
    job_ids: list[str] = []

    def create(session: Session) -> Answer:
        answer, job_ids[:] = add(session)
        return answer

    answer = once.write(create)
    for job_id in job_ids:
        backend.queue.publish(job_id, batched)
    return answer


def _check(backend: Backend, kind: Kind, body: Submission) -> AddJobs[Job]:
    """Check a request on one series, outside any write, and return the step that adds its job."""
    reading = read_json(body.series) if body.series else None
    with backend.database.read() as session:
        stored = _stored_inputs(session, kind, body)
        inputs = load_inputs(session, stored, reading.series if reading else None)
    kind.check(body, inputs)
    packed = PackedSeries.of(reading) if reading else None

    def add(session: Session) -> tuple[Job, list[str]]:
        check_room(session, backend.settings.queue_limit)
        hold(session, stored)
        new = [series_input(add_series(session, packed.summary, packed.data).id)] if packed else []
        row = add_job(session, kind.name, body.request_json(), stored + new, **body.label_columns())
        return describe_job(row), [row.id]

    return add


def _plan(backend: Backend, kind: Kind, body: Submission, dataset_id: str) -> AddJobs[Job]:
    """Plan a part for each chunk of a dataset, and return the step that adds the job and them."""
    stored = [Input("dataset", "dataset", dataset_id), *named_inputs(kind, body)]
    with backend.database.read() as session:
        index, others = load_dataset_index(session, dataset_id), load_every_series(session, stored)
        runs = load_runs(session, stored)
    request = body.request_json()
    support = kind.over_sites(request["model"]["type"])
    planned = support.plan(body, index, others, runs)
    stage = support.stages(planned[0])[0].name
    parts = [
        {"position": k, "part": part.model_dump(mode="json")} for k, part in enumerate(planned)
    ]

    def add(session: Session) -> tuple[Job, list[str]]:
        check_room(session, backend.settings.queue_limit, len(parts), batched=True)
        hold(session, stored)
        row, part_ids = add_job_in_parts(
            session, kind.name, request, stored, stage, parts, **body.label_columns()
        )
        return describe_job(row), part_ids

    return add


def _stored_inputs(session: Session, kind: Kind, body: Submission) -> list[Input]:
    """Return all that a job on one series reads from the store."""
    main = [] if body.series_id is None else [series_input(body.series_id)]
    if isinstance(body, FitSource) and body.fit_id is not None:
        fit = find(session, FitRow, body.fit_id)
        main = [*inputs_of(session, fit.id), Input("fit", "fit", fit.id)]
    return [*main, *named_inputs(kind, body)]
