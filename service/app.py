"""Assembles the FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from tailcast.models.version import __version__
from tailcast.runtime.settings import Settings
from tailcast.service.answering.relay import Relay
from tailcast.service.answering.scheduler import AnswerScheduler
from tailcast.service.context import Service
from tailcast.service.http.access import OPEN_PATHS, AccessControl
from tailcast.service.http.caching import Etags
from tailcast.service.http.compression import Compression
from tailcast.service.http.observing import RequestTelemetry
from tailcast.service.http.polling import PollReader
from tailcast.service.http.prefix import PrefixMiddleware
from tailcast.service.http.problems import PROBLEM_RESPONSES, Problem, install_handlers
from tailcast.service.http.semantics import HttpSemantics
from tailcast.service.http.stopping import when_told_to_stop
from tailcast.service.http.waiting import WaitAfterPost, Waiters
from tailcast.service.operations.batches import BatchSubmission
from tailcast.service.routes.every import ROUTERS, ROUTES
from tailcast.store.database import Database
from tailcast.workers.dispatch import open_queue
from tailcast.workers.sweeper import Sweeper

_DESCRIPTION = """Forecasts of extremes. Post a series, start a job, poll it, and fetch the stored
result. Errors are RFC 9457 problem documents."""


def create_app(settings: Settings) -> FastAPI:
    """Returns the API, whose threads and child processes start when it is served.

    The database must have been migrated.
    """
    scheduler = AnswerScheduler(settings)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        database, waiters = Database(settings.database_url, for_requests=True), Waiters()

        def on_end(job_id: str) -> None:
            waiters.wake(job_id)
            sweeper.wake()

        queue = open_queue(settings, on_end)
        sweeper = Sweeper(database, queue)
        with ExitStack() as stack:
            stack.callback(database.close)
            stack.callback((polls := PollReader(settings.database_url)).close)
            scheduler.queue = queue
            for part in (queue, sweeper, scheduler):
                part.start()
                stack.callback(part.stop)
            app.state.service = Service(settings, database, queue, waiters, polls)
            when_told_to_stop(waiters.end_all)
            when_told_to_stop(scheduler.begin_shutdown)
            yield

    app: FastAPI = FastAPIOffline(
        title="Tailcast",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        responses=PROBLEM_RESPONSES,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.fork_server = scheduler.fork_server
    for router in ROUTERS:
        app.include_router(router)
    install_handlers(app)
    # The last one added sees a request first.
    app.add_middleware(Compression)
    app.add_middleware(Relay, scheduler=scheduler, idle_seconds=settings.idle_seconds)
    app.add_middleware(WaitAfterPost)
    app.add_middleware(Etags)
    app.add_middleware(AccessControl, settings=settings)
    app.add_middleware(HttpSemantics, routes=ROUTES)
    app.add_middleware(PrefixMiddleware, prefix=settings.path_prefix)
    app.add_middleware(RequestTelemetry)
    _complete_openapi(app)
    return app


def _complete_openapi(app: FastAPI) -> None:
    """Adds errors and keys to the OpenAPI document: FastAPI cannot see them in the routes."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        for model in (Problem, BatchSubmission):
            document["components"]["schemas"][model.__name__] = model.model_json_schema()
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"key": []}, {}]
        for path in OPEN_PATHS:
            document["paths"][path]["get"]["security"] = []
        _rename_object_defaults(document["components"]["schemas"])
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _rename_object_defaults(schemas: dict[str, Any]) -> None:
    """Renames each `default` that holds an object to `x-default`.

    Otherwise openapi-python-client drops every route that uses the schema.
    """
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            default = field.get("default")
            items = default if isinstance(default, list) else [default]
            if any(isinstance(item, dict) for item in items):
                field["x-default"] = field.pop("default")
