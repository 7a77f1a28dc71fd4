"""Decides when each answer runs, and turns the loss of its child process into an HTTP error."""

import asyncio
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product

from tailcast.runtime import supervisor
from tailcast.runtime.channel import Header
from tailcast.runtime.fork_server import ForkServer
from tailcast.runtime.settings import Settings
from tailcast.service.answering import child
from tailcast.service.answering.lanes import ANSWER_QUEUES, WRITING, AnswerQueue
from tailcast.service.answering.spool import Spool
from tailcast.service.http.observing import ANSWERS
from tailcast.service.http.problems import STOPPING, ProblemError
from tailcast.store.faults import WRITE_FAILED
from tailcast.workers.queue import JobQueue

log = logging.getLogger(__name__)

# An answer that has run this long moves to one of its queue's extra slots, if one is free, so that
# the next answer can start.
_SLOW_SECONDS, _SLOW_SLOTS = 2.0, 4
# This is just within the time that the server gives its requests after SIGTERM.
_SHUTDOWN_SECONDS = 4.0
# A child that has grown beyond this is replaced, which gives its memory back.
_MAX_IDLE_BYTES = 500 * 2**20
_WRITING_SECONDS = 1800  # to read and store an upload. Such a child limits its own memory


class ChildFaultError(Exception):
    """A route raised an unexpected exception in a child. The message is its traceback."""


def _is_reusable(queue: AnswerQueue, process: supervisor.Child, outcome: Header) -> bool:
    # A damaged file may have left a library in a bad state.
    is_tainted = queue == "uploads" and outcome.get("status", 500) >= 400
    return not is_tainted and process.memory() < _MAX_IDLE_BYTES


class AnswerScheduler:
    """The queues of one API process, each with its slots and its pool of children."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.fork_server = ForkServer(child.__name__, settings.as_environment())
        self._slots = {name: asyncio.Semaphore(settings.answer_processes) for name in ANSWER_QUEUES}
        self._slow_slots = {name: asyncio.Semaphore(_SLOW_SLOTS) for name in ANSWER_QUEUES}
        self._pools = {
            name: supervisor.ChildPool(
                "answers",
                partial(self.fork_server.fork, kind),
                max_idle=settings.answer_processes,
                is_reusable=partial(_is_reusable, name),
            )
            for kind, name in enumerate(ANSWER_QUEUES)
        }
        self.queue = JobQueue()  # for the jobs that children add. The application sets its own
        for name, state in product(ANSWER_QUEUES, ("waiting", "running")):
            ANSWERS.labels(name, state)
        ANSWERS.labels("uploads", "arriving")
        self._waiting = 0
        self._tasks: set[asyncio.Task[None]] = set()

    def start(self) -> None:
        """Starts the fork server, so that the first answer need not wait for it."""
        self.fork_server.start()

    def stop(self) -> None:
        """Kills the idle children and the fork server."""
        for pool in self._pools.values():
            pool.close()
        self.fork_server.stop()

    def begin_shutdown(self) -> None:
        """Gives all answers a few more seconds, after which they end with a 503."""

        def cancel() -> None:
            for task in self._tasks:
                task.cancel()

        asyncio.get_running_loop().call_later(_SHUTDOWN_SECONDS, cancel)

    def submit(
        self, queue: AnswerQueue, request: Header, body: bytes, spool: Spool
    ) -> asyncio.Task[None]:
        """Returns a task that writes the response, or an error, to the spool.

        Cancelling the task stops the work.
        """
        self._tasks.add(task := asyncio.create_task(self._answer(queue, request, body, spool)))
        task.add_done_callback(self._tasks.discard)
        return task

    async def _answer(self, queue: AnswerQueue, request: Header, body: bytes, spool: Spool) -> None:
        try:
            with ANSWERS.labels(queue, "waiting").track_inprogress():
                await self._acquire_slot(queue)
            with ANSWERS.labels(queue, "running").track_inprogress(), self._holding_slot(queue):
                await self._run_in_child(queue, request, body, spool)
        except asyncio.CancelledError:
            spool.end(STOPPING)
            raise
        except Exception as error:
            spool.end(error)
        else:
            spool.end()

    async def _acquire_slot(self, queue: AnswerQueue) -> None:
        limit = self._settings.answer_queue_limit
        if self._waiting >= limit and self._slots[queue].locked():
            detail = f"{limit:,} requests are waiting for a process. Try again."
            raise ProblemError(503, "too_many_waiting", detail, {"Retry-After": "10"})
        self._waiting += 1
        try:
            await self._slots[queue].acquire()
        finally:
            self._waiting -= 1

    @contextmanager
    def _holding_slot(self, queue: AnswerQueue) -> Iterator[None]:
        """Releases the acquired slot after the block. A slow block is moved to an extra slot."""
        slot = self._slots[queue]

        async def move_when_slow() -> None:
            nonlocal slot
            await asyncio.sleep(_SLOW_SECONDS)
            await self._slow_slots[queue].acquire()
            slot.release()
            slot = self._slow_slots[queue]

        mover = asyncio.create_task(move_when_slow())
        try:
            yield
        finally:
            mover.cancel()
            slot.release()

    async def _run_in_child(
        self, queue: AnswerQueue, request: Header, body: bytes, spool: Spool
    ) -> None:
        seconds, megabytes = self._settings.answer_seconds, self._settings.answer_megabytes
        max_bytes, advice = megabytes * 2.0**20, "Ask for less, or raise TAILCAST_ANSWER_SECONDS."
        if queue in WRITING:
            seconds, max_bytes, advice = _WRITING_SECONDS, math.inf, "Send less, or import it."

        async def on_part(start: Header, piece: bytes) -> None:
            for job_id, batched in start.pop("publish", ()):
                self.queue.publish(job_id, batched)
            if start.pop("write_failed", False):
                WRITE_FAILED.set()
            await spool.add(start, piece)

        try:
            failure = await self._pools[queue].run(
                request, body, seconds=seconds, max_bytes=max_bytes, on_part=on_part
            )
        except supervisor.TimeLimitError:
            detail = f"The request exceeded its time limit of {seconds:g} s. {advice}"
            raise ProblemError(422, "time_limit", detail) from None
        except supervisor.MemoryLimitError:
            detail = (
                f"The answer needs over {megabytes:,} MB of memory. Ask for less, or raise "
                "TAILCAST_ANSWER_MEGABYTES."
            )
            raise ProblemError(422, "memory_limit", detail) from None
        except supervisor.ChildLostError as error:
            if queue == "uploads" and isinstance(error, supervisor.ChildCrashError):
                detail = "The file is damaged, or too large to read. Save what is needed as CSV."
                raise ProblemError(422, "unusable_data", detail) from None
            log.warning("A process for %s was killed. The system may have lacked memory", queue)
            raise _answer_lost("The process that worked on this request was lost.") from None
        except supervisor.ChildStartError:
            raise _answer_lost("No process could be started for this answer.") from None
        if "refusal" in failure:
            raise _answer_lost(failure["refusal"])
        if "traceback" in failure:
            raise ChildFaultError(failure["traceback"])


def _answer_lost(cause: str) -> ProblemError:
    return ProblemError(503, "answer_lost", f"{cause} Try again.", {"Retry-After": "1"})
