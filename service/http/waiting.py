"""Holds an answer for `Prefer: wait=N` (RFC 7240), using no thread or database connection."""

import asyncio
import re
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Protocol, TypeVar

from fastapi import Header, Request, Response
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Proxies give up on a request that is silent for 60 seconds.
_LONGEST_WAIT_SECONDS = 55
# A worker's notice can be lost, and cancellations and batches send none, so the database is polled.
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 0.5
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d{1,9})', re.I | re.ASCII)

_ABOUT_PREFER = "`wait=N` holds the answer until the job ends, for up to 55 seconds."
Prefer = Annotated[str | None, Header(description=_ABOUT_PREFER)]
PREFER_PARAMETER = {
    "name": "prefer",
    "in": "header",
    "required": False,
    "schema": {"anyOf": [{"type": "string"}, {"type": "null"}], "title": "Prefer"},
    "description": _ABOUT_PREFER,
}


class JobOrBatch(Protocol):
    """Describes work whose end a request can wait for."""

    @property
    def id(self) -> str:
        """Return its id."""

    @property
    def finished(self) -> datetime | None:
        """Return when it ended, or None if it has not."""


Work = TypeVar("Work", bound=JobOrBatch)


class Waiters:
    """Keeps the requests that are waiting for a job or a batch to end."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._waiting: dict[asyncio.Event, str] = {}
        self._shutting_down = False

    def end_all(self) -> None:
        """Answer every waiting request at once, with its work as it stands, for a shutdown."""
        self._shutting_down = True
        for woken in self._waiting:
            woken.set()

    def wake(self, job_id: str) -> None:
        """Make the requests that wait for a job read it again. Any thread may call this."""
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._wake, job_id)

    def _wake(self, job_id: str) -> None:
        for woken, awaited in self._waiting.items():
            if awaited == job_id:
                woken.set()

    async def wait_for(
        self, read: Callable[[], Awaitable[Work]], work: Work, request: Request, response: Response
    ) -> Work:
        """Return `work` once it has ended, or as it stands when the preferred wait is over.

        `read` fetches it again. The limit of 55 seconds counts from the arrival of the request.
        """
        if not (wanted := _WAIT.search(request.headers.get("prefer", ""))):
            return work
        seconds, began = min(int(wanted[1]), _LONGEST_WAIT_SECONDS), time.monotonic()
        spare = _LONGEST_WAIT_SECONDS - (began - request.scope["arrived"])
        response.headers["Preference-Applied"] = f"wait={seconds}"
        seconds = min(seconds, spare)
        self._waiting[woken := asyncio.Event()] = work.id
        try:
            while work.finished is None and (waited := time.monotonic() - began) < seconds:
                if self._shutting_down:
                    break
                pause = min(_FIRST_PAUSE_SECONDS + waited, _LONGEST_PAUSE_SECONDS, seconds - waited)
                with suppress(TimeoutError):
                    await asyncio.wait_for(woken.wait(), pause)
                woken.clear()
                work = await read()
        finally:
            del self._waiting[woken]
        return work


class WaitAfterPost:
    """Answers a POST that prefers to wait as the GET of its `Location` would, but with its 202.

    So the child that has accepted the work is free again at once.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_post = scope["type"] == "http" and scope["method"] == "POST"
        if not (is_post and _WAIT.search(Headers(scope=scope).get("prefer", ""))):
            return await self._app(scope, receive, send)
        location = ""

        async def unless_accepted(message: Message) -> None:
            nonlocal location
            if message.get("status") == 202:
                location = Headers(raw=message["headers"])["location"]
            if not location:
                await send(message)

        async def as_accepted(message: Message) -> None:
            if message.get("status") == 200:
                message["status"], MutableHeaders(scope=message)["Location"] = 202, location
            await send(message)

        await self._app(scope, receive, unless_accepted)
        if location:
            poll = {"method": "GET", "path": location, "query_string": b""}
            await self._app({**scope, **poll}, receive, as_accepted)
        return None
