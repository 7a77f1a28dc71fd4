"""What routes need from the running service."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from tailcast.service.waiting import Waiters
from tailcast.settings import Settings
from tailcast.store.database import Database
from tailcast.workers.queue import JobQueue


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    queue: JobQueue
    waiters: Waiters


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Running = Annotated[Service, Depends(_service)]
