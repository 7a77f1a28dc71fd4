"""Middleware that passes a request to a child process, and the child's response to the client."""

import asyncio
import logging
from contextlib import AsyncExitStack
from pathlib import Path

from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Receive, Scope, Send

from tailcast.readers.files import BINARY_MARKS
from tailcast.runtime.channel import Header
from tailcast.runtime.scratch import NoRoomError
from tailcast.service.answering.bodies import received_body
from tailcast.service.answering.lanes import QUEUE_OF_ENDPOINT, WRITING, AnswerQueue
from tailcast.service.answering.scheduler import AnswerScheduler
from tailcast.service.answering.spool import Spool
from tailcast.service.http.observing import ANSWERS
from tailcast.service.http.prefix import own_path
from tailcast.service.http.problems import EXPECTED, ProblemError, as_problem
from tailcast.service.routes.every import ROUTES
from tailcast.store.workspaces import current_workspace

log = logging.getLogger(__name__)

# A child whose client has left may be about to finish, and is then worth keeping.
_GRACE_SECONDS = 0.2
_LEAVING = asyncio.Lock()


class Relay:
    """ASGI middleware that takes over the routes marked `@in_a_child`, and passes on the rest."""

    def __init__(self, app: ASGIApp, scheduler: AnswerScheduler, idle_seconds: float) -> None:
        self._app, self._scheduler, self._idle_seconds = app, scheduler, idle_seconds
        self._routes = [route for route in ROUTES if route.endpoint in QUEUE_OF_ENDPOINT]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = own_path(scope)
        for route in self._routes if scope["type"] == "http" else ():
            if route.path_regex.match(path) and scope["method"] in (route.methods or ()):
                scope["route"] = route
                return await self._relay(route, Request(scope, receive), send)
        return await self._app(scope, receive, send)

    async def _relay(self, route: APIRoute, incoming: Request, send: Send) -> None:
        scope, queue = incoming.scope, QUEUE_OF_ENDPOINT[route.endpoint]
        request = {name: scope[name] for name in ("method", "path", "root_path", "scheme")}
        request["headers"] = [
            pair for pair in incoming.headers.items() if pair[0] != "authorization"
        ]
        request["query_string"] = scope["query_string"].decode("latin-1")
        request |= {"workspace": current_workspace(), "is_json": route.body_field is not None}
        arriving = ANSWERS.labels("uploads" if queue in WRITING else queue, "arriving")
        async with AsyncExitStack() as stack:
            try:
                with arriving.track_inprogress():
                    body = await stack.enter_async_context(
                        received_body(incoming, self._idle_seconds)
                    )
            except ClientDisconnect:
                return None
            except EXPECTED as error:
                return await as_problem(incoming, error).response()(scope, incoming.receive, send)
            content, request["body_path"] = (
                (b"", str(body)) if isinstance(body, Path) else (body, None)
            )
            if queue in WRITING and (request["body_path"] or content.startswith(BINARY_MARKS)):
                queue = "uploads"
            return await self._deliver(queue, request, content, incoming, send)

    async def _deliver(
        self, queue: AnswerQueue, request: Header, body: bytes, incoming: Request, send: Send
    ) -> None:
        """Sends the child's answer, and stops the child if the client leaves first."""
        spool = Spool()
        answer = self._scheduler.submit(queue, request, body, spool)
        delivery = asyncio.create_task(spool.deliver(send))
        disconnect = asyncio.ensure_future(incoming.receive())  # nothing else is left to receive
        try:
            await asyncio.wait([delivery, disconnect], return_when=asyncio.FIRST_COMPLETED)
            if delivery.done():
                delivery.result()
            else:  # hundreds may leave at once, and polls must get their turn in between
                async with _LEAVING:
                    await asyncio.sleep(0.001)
            await asyncio.wait([answer], timeout=_GRACE_SECONDS)
        except (ProblemError, NoRoomError) as error:
            problem = as_problem(incoming, error)
            if spool.has_begun:  # the server breaks the connection of a response that has no end
                log.warning("The answer broke off: %s", problem)
            else:
                await problem.response()(incoming.scope, incoming.receive, send)
        finally:
            for task in (answer, delivery, disconnect):
                task.cancel()
            spool.close()
