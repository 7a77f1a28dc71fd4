"""The answering processes: a fork server, and its children, which run the API's own routes."""

import gc
import os
import resource
import socket
import traceback
from functools import partial
from importlib import import_module

from fastapi import FastAPI, Request
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tailcast.runtime.channel import Channel, Header
from tailcast.runtime.child import Parent
from tailcast.runtime.fork_server import serve_forks
from tailcast.runtime.settings import Settings
from tailcast.service.answering.lanes import ANSWER_QUEUES, WRITING
from tailcast.service.context import ChildService
from tailcast.service.http.compression import Compression
from tailcast.service.http.problems import EXPECTED, as_problem, install_handlers
from tailcast.service.http.uploads import check_json_request
from tailcast.service.links import PREFIX
from tailcast.service.rendering.pictures import load_matplotlib
from tailcast.service.routes.every import ROUTERS
from tailcast.store.database import Database
from tailcast.store.faults import WRITE_FAILED
from tailcast.store.workspaces import in_workspace
from tailcast.workers.kernels import compile_in_the_background, load_cached_kernels, load_kernels
from tailcast.workers.queue import JobQueue

_NICENESS = 5  # the API's own work goes first
_PIECE_BYTES = 2**18
_MOST_READING_BYTES = 6 * 2**30
# Each child of a queue would otherwise import these for itself.
_PRELOADED = {
    "questions": ("scipy.ndimage", "scipy.optimize"),
    "submissions": ("pandas",),
    "uploads": ("h5py", "netCDF4", "tailcast.readers.sources.lazy"),
}


def main(control: socket.socket) -> None:
    """Runs the fork server, and then, in each child that it forks, answers requests."""
    os.nice(_NICENESS)
    settings, app = Settings(), _create_child_app()
    # Stored results need no kernels, so they are answered while the kernels are being compiled.
    compiler = None if load_cached_kernels() else compile_in_the_background()

    def preload(kind: int) -> None:
        nonlocal compiler
        if compiler and compiler.poll() is not None:
            compiler = None
            load_kernels()
        for module in _PRELOADED.get(ANSWER_QUEUES[kind], ()):
            import_module(module)
        if ANSWER_QUEUES[kind] == "pictures":
            load_matplotlib()

    kind, connection = serve_forks(control, preload)
    parent, queue = Parent(connection), ANSWER_QUEUES[kind]
    if queue in WRITING:
        _limit_memory()
    elif compiler and queue != "results":
        load_kernels()
    url, idle_seconds = settings.database_url, settings.lease_seconds
    database = Database(url, idle_seconds=idle_seconds, for_requests=True)
    app.state.child_service = ChildService(settings, database, JobQueue())
    parent.serve(partial(_answer, app, parent.channel))


def _limit_memory() -> None:
    """Has the system refuse what a file asks for at once, which polling would notice too late."""
    allowed = resource.getrlimit(resource.RLIMIT_DATA)[0]
    if allowed == resource.RLIM_INFINITY or allowed > _MOST_READING_BYTES:
        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_READING_BYTES, _MOST_READING_BYTES))


def _create_child_app() -> FastAPI:
    """Returns the routes without the checks of keys and body sizes, which the API has made."""
    app = FastAPI(openapi_url=None)
    for router in ROUTERS:
        app.include_router(router)
    install_handlers(app)
    app.add_middleware(Compression)
    app.add_middleware(_check_json)
    app.add_middleware(_record_failure)
    return app


def _check_json(app: ASGIApp) -> ASGIApp:
    """Returns middleware that refuses the worst bodies of a JSON route before they are parsed."""

    async def run(scope: Scope, receive: Receive, send: Send) -> None:
        if not scope["is_json"]:
            return await app(scope, receive, send)
        try:
            check_json_request(body := await (request := Request(scope, receive)).body())
        except EXPECTED as error:
            return await as_problem(request, error).response()(scope, receive, send)

        async def again() -> Message:
            return {"type": "http.request", "body": body}

        return await app(scope, again, send)

    return run


def _record_failure(app: ASGIApp) -> ASGIApp:
    """Returns middleware that notes an exception in the scope's `failure`, and sends no 500.

    That is left to the API, which knows whether the client has received part of the response.
    """

    async def run(scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await app(scope, receive, send)
        except Exception as error:
            # Starlette wraps an expected error that comes too late to set the status.
            if isinstance(error, RuntimeError) and isinstance(error.__cause__, EXPECTED):
                scope["failure"]["refusal"] = f"{type(error.__cause__).__name__} within the answer."
            else:
                scope["failure"]["traceback"] = traceback.format_exc()

    return run


async def _answer(app: FastAPI, channel: Channel, request: Header, body: bytes) -> Header:
    """Runs one HTTP request, and streams the response's status and pieces to the API.

    Returns the `status` if there was one, and after a failure a `refusal` or a `traceback`.
    """
    failure: Header = {}
    scope = request | {
        "type": "http",
        "asgi": {"spec_version": "2.4"},  # in which nothing listens for a disconnect
        "headers": encode_headers(request["headers"]),
        "query_string": request["query_string"].encode("latin-1"),
        "failure": failure,
    }

    path, offset = request["body_path"], 0

    async def receive() -> Message:
        nonlocal offset
        if not path:
            return {"type": "http.request", "body": body}
        with open(path, "rb") as file:
            offset += len(piece := os.pread(file.fileno(), _PIECE_BYTES, offset))
        return {"type": "http.request", "body": piece, "more_body": bool(piece)}

    async def send(message: Message) -> None:
        if message["type"] == "http.response.start":
            failure["status"] = message["status"]
            news = {"publish": app.state.child_service.queue.drain()}
            news["write_failed"] = WRITE_FAILED.is_set()
            WRITE_FAILED.clear()
            headers = Headers(raw=message["headers"]).items()
            await channel.send({**message, **news, "headers": headers})
        content = message.get("body", b"")
        for start in range(0, len(content), _PIECE_BYTES):
            await channel.send({}, content[start : start + _PIECE_BYTES])

    PREFIX.set(request["root_path"])
    with in_workspace(request["workspace"]):
        await app(scope, receive, send)
    if path:
        gc.collect()  # a NetCDF file stays open, and keeps its room on the disk, until then
    return failure


def encode_headers(headers: list[list[str]]) -> list[tuple[bytes, bytes]]:
    """Returns HTTP headers, which cross the channel as text, as the bytes that ASGI wants."""
    return [(name.encode("latin-1"), value.encode("latin-1")) for name, value in headers]
