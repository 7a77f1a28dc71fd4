"""Logs and counts each request, and gives Prometheus those counts and the jobs' metrics."""

import asyncio
import logging
import os
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from http import HTTPMethod

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from sqlalchemy.exc import SQLAlchemyError
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tailcast.runtime.logs import fields, logging_with
from tailcast.service.http.problems import INTERNAL_ERROR, STOPPING
from tailcast.store import backlog, upkeep
from tailcast.store.database import Database

log = logging.getLogger(__name__)

_REGISTRY = CollectorRegistry()
_REQUESTS = Counter(
    "tailcast_requests", "Requests answered", ["method", "route", "status"], registry=_REGISTRY
)
_SECONDS = Histogram(
    "tailcast_request_seconds", "Time to answer", ["method", "route"], registry=_REGISTRY
)
ANSWERS = Gauge(
    "tailcast_answers",
    "Requests that are arriving, waiting for a child process, or running in one",
    ["lane", "state"],
    registry=_REGISTRY,
    multiprocess_mode="livesum",
)
_REQUEST_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_RECENT_JOBS = 1000
_CLIENT_LEFT = 499  # as nginx logs it


class RequestTelemetry:
    """Gives each request an id, logs it, and answers an unexpected error with a 500."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
        began, status, location = time.perf_counter(), 0, None
        scope["arrived"] = time.monotonic()

        async def send_with_id(message: Message) -> None:
            nonlocal status, location
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Request-ID"] = request_id
                status, location = message["status"], headers.get("location")
            await send(message)

        with logging_with(request_id=request_id):
            try:
                await self._app(scope, receive, send_with_id)
            except asyncio.CancelledError:  # the server stops, and its grace time is over
                if status:
                    raise
                await STOPPING.response()(scope, receive, send_with_id)
            except Exception:
                log.exception("The request failed unexpectedly")
                if status:  # the answer has begun, and must be seen to break off
                    raise
                await INTERNAL_ERROR.response()(scope, receive, send_with_id)
            finally:
                _record(scope, status or _CLIENT_LEFT, time.perf_counter() - began, location)


def _record(scope: Scope, status: int, seconds: float, location: str | None) -> None:
    """Count and log a request. Its headers and query are left out, as they might hold a key."""
    route = getattr(scope.get("route"), "path", "other")
    method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
    _REQUESTS.labels(method, route, status).inc()
    _SECONDS.labels(method, route).observe(seconds)
    job = re.search(r"/v1/jobs/(\w{32})", location or scope["path"])
    facts = {"path": scope["path"][:200], "status": status, "seconds": round(seconds, 4)}
    facts |= scope["state"].get("actor", {})
    log.info("Request", extra=fields(method=method, **facts, **({"job_id": job[1]} if job else {})))


def metrics_text(database: Database) -> bytes:
    """Return all metrics in Prometheus' text format."""
    requests = _REGISTRY
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:  # where the processes of one `serve` count
        MultiProcessCollector(requests := CollectorRegistry())  # type: ignore[no-untyped-call]
    return generate_latest(requests) + generate_latest(_JobMetrics(database))


class _JobMetrics:
    """Collects the jobs' metrics from the database, so that every API process gives the same."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[Metric]:
        """Yield the metrics or, if the database does not answer, only that and the free room."""
        free = GaugeMetricFamily("tailcast_free_bytes", "Room on the disk", labels=["part"])
        with suppress(OSError):
            free.add_metric(["temporary_folder"], shutil.disk_usage(tempfile.gettempdir()).free)
            if (room := upkeep.free_bytes(self._database)) is not None:
                free.add_metric(["database"], room)
        yield free
        try:
            size = upkeep.size_in_bytes(self._database)
            with self._database.read() as session:
                counts, age = backlog.count_by_status(session), backlog.oldest_wait(session)
                durations = backlog.recent_durations(session, _RECENT_JOBS)
        except SQLAlchemyError:
            counts = {}
        yield GaugeMetricFamily("tailcast_database_up", "1 if the database answers", bool(counts))
        if not counts:
            return
        yield GaugeMetricFamily("tailcast_database_bytes", "The database's size on its disk", size)
        yield GaugeMetricFamily(
            "tailcast_queue_age_seconds", "The age of the oldest waiting job", age
        )
        jobs = GaugeMetricFamily("tailcast_jobs", "Stored jobs", labels=["status"])
        for status, count in counts.items():
            jobs.add_metric([status], count)
        yield jobs
        times = GaugeMetricFamily(
            "tailcast_job_seconds", "Running time of recent jobs", labels=["kind", "quantile"]
        )
        for kind, seconds in durations.items():
            for share in (0.5, 0.9, 0.99):
                times.add_metric([kind, str(share)], float(np.quantile(seconds, share)))
        yield times
