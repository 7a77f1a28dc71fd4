"""Reads the database for polls and health checks, however busy the other routes are."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar, TypeVarTuple

from tailcast.service.http.problems import database_unavailable
from tailcast.service.operations.jobs import Job, describe_job
from tailcast.store.database import Database
from tailcast.store.deleting import MOST_IDS
from tailcast.store.job_reader import JobReader, own_job

T = TypeVar("T")
Args = TypeVarTuple("Args")
_THREADS = 4
# A frozen server keeps its connections open, so the driver would wait for ever.
_PATIENCE_SECONDS = 10

_Poll = tuple[str, asyncio.Future[Any]]  # a job's id, and where the rows are awaited


class PollReader:
    """Keeps threads and connections for quick reads. A read that takes 10 seconds is a 503."""

    def __init__(self, database_url: str) -> None:
        self.database = Database(database_url, for_requests=True)
        self._loop = asyncio.get_running_loop()
        self._threads = ThreadPoolExecutor(_THREADS, "checks")
        self._polls: SimpleQueue[_Poll | None] = SimpleQueue()
        # Not an executor, whose futures would cost as much as the query.
        self._job_thread = threading.Thread(target=self._read_jobs, name="polls", daemon=True)
        self._job_thread.start()

    def close(self) -> None:
        """Stop the threads and close the connections."""
        self._polls.put(None)
        self._job_thread.join(_PATIENCE_SECONDS)
        self._threads.shutdown(wait=False, cancel_futures=True)
        self.database.close()

    async def check(self, read: Callable[[Database, *Args], T], *arguments: *Args) -> T:
        """Call `read(database, *arguments)` on one of the threads, and return its result."""
        in_context = partial(copy_context().run, read, self.database, *arguments)
        return await _in_time(self._loop.run_in_executor(self._threads, in_context))

    async def job(self, job_id: str) -> Job:
        """Return a job. Polls that arrive during one query share the next."""
        self._polls.put((job_id, answer := self._loop.create_future()))
        return describe_job(own_job(await _in_time(answer), job_id))

    def _read_jobs(self) -> None:
        """Answer all waiting polls with one query, again and again, until `close`."""
        with closing(JobReader(self.database)) as reader:
            while True:
                taken = [self._polls.get()]
                while len(taken) < MOST_IDS and not self._polls.empty():
                    taken.append(self._polls.get())
                if None in taken:
                    return
                polls = [each for each in taken if each]
                found: dict[str, Any] | Exception
                try:
                    found = reader.read(list({job_id for job_id, _ in polls}))
                except Exception as error:
                    found = error
                self._loop.call_soon_threadsafe(_answer, polls, found)


async def _in_time(answer: asyncio.Future[T]) -> T:
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            return await answer
    except TimeoutError:
        raise database_unavailable() from None


def _answer(polls: list[_Poll], found: dict[str, Any] | Exception) -> None:
    """Hand each poll the rows that were found, or the query's error."""
    for _, answer in polls:
        if answer.cancelled():
            continue
        if isinstance(found, Exception):
            answer.set_exception(found)
        else:
            answer.set_result(found)
