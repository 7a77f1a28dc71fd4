"""Serves /v1/imports, which starts a job that reads a dataset from where it lies."""

from typing import Annotated

from fastapi import APIRouter, Body, Request, Response

from tailcast.service.answering.lanes import in_a_child
from tailcast.service.context import InAChild
from tailcast.service.examples import IMPORT_EXAMPLES
from tailcast.service.http.answers import set_location
from tailcast.service.http.idempotency import IdempotencyKey, identify
from tailcast.service.http.waiting import Prefer
from tailcast.service.operations.imports import ImportRequest, submit_import
from tailcast.service.operations.jobs import Job

router = APIRouter(prefix="/v1/imports", tags=["datasets"])


@router.post("", status_code=202)
@in_a_child("submissions")
async def create_import(
    body: Annotated[ImportRequest, Body(openapi_examples=IMPORT_EXAMPLES)],
    request: Request,
    response: Response,
    service: InAChild,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Read NetCDF files or Zarr stores into a dataset, which becomes the job's `result_url`."""
    job = submit_import(service, body, identify(idempotency_key, request, body))
    set_location(response, "jobs", job.id)
    return job
