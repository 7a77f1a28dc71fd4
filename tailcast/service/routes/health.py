"""Health checks. They need no key."""

from typing import Literal

from fastapi import APIRouter, Response
from sqlalchemy import select
from sqlalchemy.exc import SQLAlchemyError

from tailcast import __version__
from tailcast.models.base import Frozen
from tailcast.service.context import Running
from tailcast.store.tables import JobRow
from tailcast.workers.queue import BrokerDownError

router = APIRouter(tags=["health"])


class Health(Frozen):
    status: Literal["ok"]
    version: str


class Readiness(Frozen):
    status: Literal["ok", "unwell"]
    checks: dict[str, str]
    """For each part, "ok" or what is wrong."""


@router.get("/healthz")
async def get_health() -> Health:
    """The process is alive."""
    return Health(status="ok", version=__version__)


@router.get("/readyz", responses={503: {"model": Readiness, "description": "A part is unwell"}})
def get_readiness(response: Response, service: Running) -> Readiness:
    """The service can run jobs."""
    checks = {"database": "ok", "broker": "ok"}
    try:
        with service.database.read() as session:
            session.execute(select(JobRow.id).limit(1))
    except SQLAlchemyError:
        checks["database"] = "not answering"
    try:
        service.queue.depth()
    except BrokerDownError:
        checks["broker"] = "not answering"
    if set(checks.values()) == {"ok"}:
        return Readiness(status="ok", checks=checks)
    response.status_code = 503
    return Readiness(status="unwell", checks=checks)
