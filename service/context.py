"""The FastAPI dependencies through which routes reach the running service."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from tailcast.runtime.settings import Settings
from tailcast.service.http.polling import PollReader
from tailcast.service.http.waiting import Waiters
from tailcast.store.database import Database
from tailcast.workers.queue import JobQueue


@dataclass(frozen=True)
class Service:
    """The parts of one API process that its routes share."""

    settings: Settings
    database: Database
    queue: JobQueue
    waiters: Waiters
    polls: PollReader


@dataclass(frozen=True)
class ChildService:
    """The parts of the service that a child process has."""

    settings: Settings
    database: Database
    queue: JobQueue  # it only collects ids, which the API publishes as the answer begins


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _child_service(request: Request) -> ChildService:
    service: ChildService = request.app.state.child_service
    return service


async def _database(request: Request) -> Database:
    return (await _child_service(request)).database


# A route that runs in the API process takes this.
Running = Annotated[Service, Depends(_service)]
# A route marked `@in_a_child` takes one of these, and can use nothing else of the service.
InAChild = Annotated[ChildService, Depends(_child_service)]
ChildsDatabase = Annotated[Database, Depends(_database)]
