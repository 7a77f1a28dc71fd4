"""Serves the POSTs that start jobs: /v1/fits, /v1/forecasts, and one for each other kind."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Request, Response

from tailcast.models.analyses.kinds import KINDS, Kind
from tailcast.service.answering.lanes import in_a_child
from tailcast.service.context import InAChild
from tailcast.service.examples import JOB_EXAMPLES
from tailcast.service.http.answers import set_location
from tailcast.service.http.idempotency import IdempotencyKey, identify
from tailcast.service.http.waiting import Prefer
from tailcast.service.operations.jobs import Job
from tailcast.service.operations.submissions import SUBMISSIONS
from tailcast.service.operations.submit import submit_job

router = APIRouter(prefix="/v1")


def _add_route(kind: Kind, submission: Any) -> None:
    @router.post(
        f"/{kind.name}s",
        status_code=202,
        name=f"create_{kind.name}",
        tags=[f"{kind.name}s"],
        description=kind.description,
    )
    @in_a_child("submissions")
    async def create(
        body: Annotated[submission, Body(openapi_examples=JOB_EXAMPLES[kind.name])],
        request: Request,
        response: Response,
        service: InAChild,
        prefer: Prefer = None,
        idempotency_key: IdempotencyKey = None,
    ) -> Job:
        job = submit_job(service, kind, body, identify(idempotency_key, request, body))
        set_location(response, "jobs", job.id)
        return job


for name, each in KINDS.items():
    _add_route(each, SUBMISSIONS[name])
