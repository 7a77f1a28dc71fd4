"""Submits, describes and cancels batches: one request for many series, with a job for each."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, create_model
from sqlalchemy.orm import Session

from tailcast.models.analyses.kinds import KINDS
from tailcast.models.base import DataError
from tailcast.readers.formats.json_text import validated
from tailcast.readers.options import MOST_STATIONS, FileOptions
from tailcast.readers.origins import hashed, with_origin
from tailcast.readers.packed import read_upload
from tailcast.service.links import public
from tailcast.service.operations.jobs import KindName
from tailcast.service.operations.labels import Labelled, Labels
from tailcast.service.operations.stored import Collection
from tailcast.service.operations.submit import Backend, enqueue
from tailcast.store import batches
from tailcast.store.backlog import check_room
from tailcast.store.database import Database
from tailcast.store.idempotency import Idempotency, WriteOnce
from tailcast.store.jobs import Status, dismiss_where
from tailcast.store.rows import find
from tailcast.store.series import add_series
from tailcast.store.tables import BatchRow, JobRow
from tailcast.workers.stored import named_inputs

# An id that is well formed but unknown fails its own job, and not the batch.
_AnyId = Annotated[str, Field(pattern=r"^[ -~]{1,32}$")]


class BatchSubmission(Labels):
    """Asks for one request to be run on many series."""

    kind: KindName = "forecast"
    request: dict[str, Any] = {}
    """Write it as for a single job of that kind, but without its series."""
    series_ids: Annotated[list[_AnyId], Field(max_length=MOST_STATIONS)] = []
    """Leave these out when a file is uploaded with the batch."""


class Batch(Labelled):
    """Describes a batch, and how many of its jobs have each status."""

    id: str
    kind: KindName
    status: Literal["accepted", "running", "finished", "dismissed"]
    """A batch is finished when all its jobs have ended, however they ended."""
    progress: int
    total: int
    counts: dict[Status, int]
    created: datetime
    finished: datetime | None
    jobs_url: str
    results_url: str


def _describe(session: Session, row: BatchRow) -> Batch:
    counts, last_end = batches.count_jobs(session, row.id)
    total, left = sum(counts.values()), counts["accepted"] + counts["running"]
    unfinished = "accepted" if counts["accepted"] == total else "running"
    return Batch(
        id=row.id,
        name=row.name,
        tags=row.tags,
        kind=row.kind,
        status=unfinished if left else "dismissed" if row.cancelled else "finished",
        progress=100 * (total - left) // total if total else 100,
        total=total,
        counts=counts,
        created=row.created,
        finished=None if left else last_end or row.created,
        jobs_url=public(f"/v1/jobs?batch_id={row.id}"),
        results_url=public(f"/v1/batches/{row.id}/results"),
    )


BATCHES = Collection(BatchRow, _describe)


def submit_batch(
    backend: Backend,
    body: BatchSubmission,
    upload: tuple[Path, FileOptions] | None = None,
    idempotency: Idempotency | None = None,
) -> Batch:
    """Queue a job for each stored series, or for each station of the file, which it stores.

    A series that is missing or unreadable fails alone. A request that no series could serve
    raises DataError.
    """
    if first := (once := WriteOnce(backend.database, idempotency, Batch)).first_answer():
        return first
    if bool(body.series_ids) == bool(upload):
        raise DataError(
            "Send either `series_ids`, or a multipart upload with the parts `batch` and `file`."
        )
    kind = KINDS[body.kind]
    # It is validated as a field, so that an error's path starts with `request`.
    wrapper = create_model("Typed", request=(kind.request, ...))
    request = dict(validated(wrapper, {"request": body.request}))["request"]
    kind.check_alone(request)
    stations = read_upload(*upload, every_station=True) if upload else []
    files = [hashed("", upload[0])] if upload else []
    count = len(body.series_ids or stations)

    def add(session: Session) -> tuple[Batch, list[str]]:
        check_room(session, backend.settings.queue_limit, count, batched=True)
        members = batches.stored_members(session, body.series_ids)
        for each in stations:
            summary = with_origin(each.summary, files, upload[1]) if upload else each.summary
            series_id = None if each.error else add_series(session, summary, each.data).id
            members.append(batches.Member(series_id, each.summary["name"], each.error, each.place))
        document, further = request.model_dump(mode="json"), named_inputs(kind, request)
        row, job_ids = batches.add_batch(
            session, kind.name, document, members, further, **body.label_columns()
        )
        return _describe(session, row), job_ids

    return enqueue(backend, once, add, batched=True)


def cancel_batch(database: Database, batch_id: str) -> Batch:
    """Dismiss a batch's jobs that have not ended, and return it as it then is."""
    with database.write() as session:
        row = find(session, BatchRow, batch_id)
        if dismiss_where(session, JobRow.batch_id == row.id, "Cancelled with its batch"):
            row.cancelled = True
        return _describe(session, row)
