"""Serves the health checks, which need no key, and the metrics."""

import logging
from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from sqlalchemy.exc import SQLAlchemyError

from tailcast.models.base import Frozen
from tailcast.models.version import __version__
from tailcast.runtime.logs import fields
from tailcast.runtime.scratch import FULL_BELOW_BYTES, has_room
from tailcast.service.context import Running, Service
from tailcast.service.http.observing import metrics_text
from tailcast.service.http.problems import ProblemError
from tailcast.store.backlog import is_stalled, waits_for_room
from tailcast.store.database import Database
from tailcast.store.faults import Outage, outage_of
from tailcast.store.upkeep import check_writing, free_bytes
from tailcast.store.workspaces import DEFAULT, EVERY, current_workspace, in_workspace
from tailcast.workers.queue import BrokerDownError

log = logging.getLogger(__name__)
router = APIRouter(tags=["health"])


class Health(Frozen):
    """Says that the process is alive, and gives its version."""

    status: Literal["ok"]
    version: str


class Readiness(Frozen):
    """Says whether the service can run jobs, and what is wrong if it cannot."""

    status: Literal["ok", "unwell"]
    checks: dict[str, str]
    """Each part has "ok", or what is wrong with it. The temporary folder is listed only if full."""


@router.get("/healthz")
async def get_health() -> Health:
    """Check that the process is alive."""
    return Health(status="ok", version=__version__)


def _checks(database: Database, service: Service) -> dict[str, str]:
    """Return "ok", or what is wrong, for each part of the service."""
    checks = {"database": "ok", "broker": "ok", "workers": "ok"}
    try:
        with in_workspace(EVERY):
            with database.read() as session:
                if is_stalled(session, service.settings.lease_seconds):
                    checks["workers"] = "jobs are waiting, and no worker is taking them"
                room, is_waiting = free_bytes(database), waits_for_room(session)
            if is_waiting or (room is not None and room < FULL_BELOW_BYTES):
                checks["database"] = Outage.FULL
            else:
                check_writing(database)
    except SQLAlchemyError as error:
        checks |= {"database": outage_of(error) or Outage.AWAY, "workers": "unknown"}
    try:
        service.queue.check()
    except BrokerDownError as error:
        checks["broker"] = str(error)
    if checks["workers"] != "ok" and {checks["database"], checks["broker"]} != {"ok"}:
        checks["workers"] = "unknown"  # they cannot take a job, however well they are
    return checks if has_room() else checks | {"temporary_folder": "its disk is full"}


@router.get("/readyz", responses={503: {"model": Readiness, "description": "A part is unwell"}})
async def get_readiness(response: Response, service: Running) -> Readiness:
    """Check that the database, the broker and the workers can run jobs."""
    try:
        checks = await service.polls.check(_checks, service)
    except ProblemError:
        checks = {"database": "not answering", "broker": "unknown", "workers": "unknown"}
    if set(checks.values()) == {"ok"}:
        return Readiness(status="ok", checks=checks)
    response.status_code = 503
    log.warning("The service is not ready", extra=fields(checks=checks))
    return Readiness(status="unwell", checks=checks)


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(service: Running) -> Response:
    """Get the metrics of requests and jobs, in Prometheus' text format."""
    # The keys of `default` are the operator's. Any other counts only its own workspace's jobs.
    with in_workspace(EVERY if current_workspace() == DEFAULT else current_workspace()):
        text = await service.polls.check(metrics_text)
    return Response(text, media_type="text/plain; version=0.0.4")
