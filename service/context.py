"""What routes need from the running service."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from service.http.waiting import Waiters
from store.database import Database
from workers.queue import JobQueue
from workers.settings import Settings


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
