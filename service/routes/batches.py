"""Serves /v1/batches, which runs one request on many series, with a job for each."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from tailcast.models.analyses.fit_queries import Period
from tailcast.models.base import DataError
from tailcast.readers.formats.json_text import parsed_json, validated
from tailcast.readers.options import FileOptions
from tailcast.service.answering.lanes import in_a_child
from tailcast.service.context import ChildsDatabase, InAChild, Running
from tailcast.service.examples import BATCH_BODY
from tailcast.service.http.answers import Page, PageQuery, paged, set_location
from tailcast.service.http.idempotency import IdempotencyKey, identify
from tailcast.service.http.uploads import MOST_REQUEST_BYTES, check_json_request, received
from tailcast.service.http.waiting import Prefer
from tailcast.service.operations import batches
from tailcast.service.operations.answers import FormatQuery
from tailcast.service.operations.batch_results import export_batch
from tailcast.service.operations.batches import BATCHES, Batch
from tailcast.service.operations.batches import BatchSubmission as BatchSubmission
from tailcast.service.operations.labels import LabelFilters
from tailcast.service.routes.downloads import EXPORTS, download, wanted_format

router = APIRouter(prefix="/v1/batches", tags=["batches"])
_Rows = dict[Literal["rows"], list[dict[str, Any]]]


class BatchQuery(LabelFilters, PageQuery):
    """Filters a list of batches."""


class ResultsQuery(FormatQuery):
    """Chooses the format and the content of a batch's table of results."""

    period: Annotated[list[Period], Field(max_length=20)] = []
    """For fits of extremes, give these periods' return levels in place of the parameters."""


def _parse(path: Path, field: bytes | None) -> BatchSubmission:
    """Parse the multipart field `batch` or, without one, the whole body at `path`."""
    with path.open("rb") as file:
        content = file.read(MOST_REQUEST_BYTES + 1) if field is None else field
    if len(content) > MOST_REQUEST_BYTES:
        raise DataError("The batch's JSON is too long. Send ids, or upload the series as a file.")
    check_json_request(content)
    return validated(BatchSubmission, parsed_json(content.decode(errors="replace")))


@router.post("", status_code=202, openapi_extra=BATCH_BODY)
@in_a_child("submissions")
async def create_batch(
    request: Request,
    response: Response,
    options: Annotated[FileOptions, Query()],
    service: InAChild,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Batch:
    """Apply one request to stored series, or to every station, value column or cell of a file."""
    async with received(request, field="batch") as (path, field):
        key = identify(idempotency_key, request, path, field)
        body = _parse(path, field)
        upload = None if field is None else (path, options)
        batch = batches.submit_batch(service, body, upload, key)
    set_location(response, "batches", batch.id)
    return batch


@router.get("")
def list_batches(
    request: Request, query: Annotated[BatchQuery, Query()], service: Running
) -> Page[Batch]:
    """List batches, newest first."""
    return paged(request, *BATCHES.page(service.database, query))


@router.get("/{id}")
async def get_batch(
    id: str, request: Request, response: Response, service: Running, prefer: Prefer = None
) -> Batch:
    """Get a batch's progress, and how many of its jobs have each status."""
    poll = partial(service.polls.check, BATCHES.get, id)
    return await service.waiters.wait_for(poll, await poll(), request, response)


@router.delete("/{id}")
def cancel_batch(id: str, service: Running) -> Batch:
    """Cancel the jobs that have not ended. Results so far stay."""
    return batches.cancel_batch(service.database, id)


@router.get("/{id}/results", responses=EXPORTS, response_model=_Rows)
@in_a_child("tables")
def get_batch_results(
    id: str, request: Request, query: Annotated[ResultsQuery, Query()], database: ChildsDatabase
) -> Response:
    """Get one tidy table. A series without a result has one row, with its status and error."""
    return download(export_batch(database, id, query.period, wanted_format(request, query.format)))
