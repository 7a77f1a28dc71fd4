"""The supervisor of the child processes that compute answers, read files and run jobs.

A child sends its process id once it is ready. For each request it then sends an acknowledgement,
any number of streamed parts, and a result. `child.py` is the child's side of this protocol.

The pools of multiprocessing, billiard and anyio are not used: they unpickle whatever a child sends
back, and import the user's main module again in each child that they spawn.
"""

import asyncio
import logging
import math
import os
import socket
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import psutil

from tailcast.runtime.channel import Channel, ChannelClosedError, CrashedError, Header
from tailcast.runtime.logs import logged_ids
from tailcast.runtime.process import child_command
from tailcast.runtime.scratch import remove

log = logging.getLogger(__name__)

OnPart = Callable[[Header, bytes], Awaitable[None]]

_MEMORY_POLL_SECONDS = 0.1
_START_SECONDS = 600  # a new child may have to wait for the kernels to be compiled
_MAX_STARTS = 2  # for one request: the first may go to a fork server that is dying


class ChildStartError(Exception):
    """No child could be started, so the request has not run."""


class ChildLostError(Exception):
    """The child died, or was killed, after it had acknowledged the request."""


class ChildCrashError(ChildLostError):
    """The child crashed in compiled code, as a damaged file can make it."""


class TimeLimitError(ChildLostError):
    """The child was killed because it exceeded the request's time limit."""


class MemoryLimitError(ChildLostError):
    """The child was killed because it exceeded the request's memory limit."""


class Child:
    """The parent's handle on one child process.

    `process` is given for a direct child. A fork server's child is known only once it is ready.
    """

    def __init__(self, connection: socket.socket, process: psutil.Process | None = None) -> None:
        self.channel, self.process = Channel(connection), process
        self._direct_child = process  # only a direct child can be reaped here
        self.temporary_folder: str | None = None  # known once the child is ready

    async def submit(self, request: Header, body: bytes) -> None:
        """Waits until the child is ready, sends the request, and waits for its acknowledgement."""
        if self.temporary_folder is None:
            ready, _ = await self.channel.receive()
            self.temporary_folder = ready["folder"]
            self.process = self.process or psutil.Process(ready["pid"])
        await self.channel.send({"request": request, "log_ids": logged_ids()}, body)
        await self.channel.receive()

    def memory(self) -> int:
        """Returns the child's resident memory in bytes, or 0 if it has ended."""
        with suppress(psutil.NoSuchProcess):
            return self.process.memory_info().rss if self.process else 0
        return 0

    def kill(self) -> None:
        """Sends SIGKILL, unless the child has ended or its process is not known yet."""
        if self.process:
            with suppress(psutil.NoSuchProcess):
                self.process.kill()

    def stop(self, exit_seconds: float = 0) -> str:
        """Closes the channel, kills the child after `exit_seconds`, and removes its files.

        Returns how the child ended, in words for the log.
        """
        self.channel.socket.close()
        if self.process and exit_seconds:
            psutil.wait_procs([self.process], exit_seconds)
        self.kill()
        code = self._direct_child.wait() if self._direct_child else None
        if self.temporary_folder:
            remove(self.temporary_folder)
        return "was lost" if code is None else f"ended with code {code}"


def spawn(module: str, environment: Mapping[str, str] | None = None) -> Child:
    """Starts a new interpreter, which calls `main(connection)` of the named module.

    The child has a process group of its own, so that Ctrl-C reaches only the parent, which then
    stops it in good order. What it prints goes to standard error.
    """
    parent_end, child_end = socket.socketpair()
    with child_end:
        process = psutil.Popen(
            [*child_command("tailcast.runtime.child"), module],
            stdin=child_end.fileno(),
            stdout=2,
            env={**os.environ, **(environment or {})},
            process_group=0,
        )
    return Child(parent_end, process)


@dataclass
class ChildPool:
    """Children of one kind, which are started on demand and kept for later requests.

    Each running request has a child to itself, so the caller limits how many run at once.
    Several threads, each with its own event loop, may share a pool.
    """

    purpose: str  # for the log, such as "jobs"
    start_child: Callable[[], Child]
    max_idle: int = 1
    # This is called with a child and its latest result. If it returns False, the child is stopped.
    is_reusable: Callable[[Child, Any], bool] = lambda child, result: True
    exit_seconds: float = 0  # how long the event loop waits for a cancelled child to clean up
    _idle: list[Child] = field(default_factory=list)

    async def run(
        self,
        request: Header,
        body: bytes = b"",
        *,
        seconds: float,
        max_bytes: float = math.inf,
        on_part: OnPart | None = None,
    ) -> Any:
        """Runs a request in a child, and returns its result. Cancelling this stops the child.

        `seconds` limits the wait for each part and for the result, and `max_bytes` limits the
        child's resident memory. `on_part` is awaited with each part that the child streams.
        Raises ChildStartError or ChildLostError. A request that was acknowledged is never
        repeated, because it may be what killed the child.
        """
        child = await self._submit(request, body, seconds)
        watchdog = asyncio.create_task(_kill_above(child, max_bytes))
        try:
            result = await _receive_result(child, seconds, on_part)
        except (ChannelClosedError, TimeoutError) as error:
            message = f"A process for {self.purpose} {child.stop()}"
            if isinstance(error, CrashedError):
                log.error("A process for %s crashed: %s", self.purpose, error)
                raise ChildCrashError(message) from None
            if isinstance(error, TimeoutError):
                raise TimeLimitError(message) from None
            raise (MemoryLimitError if watchdog.done() else ChildLostError)(message) from None
        except BaseException:
            child.stop(self.exit_seconds)
            raise
        finally:
            watchdog.cancel()
        if len(self._idle) < self.max_idle and self.is_reusable(child, result):
            self._idle.append(child)
        else:
            child.stop()
        return result

    def close(self) -> None:
        """Kills the idle children. A busy child is stopped by cancelling its request."""
        for child in self._take_idle():
            child.stop()

    async def _submit(self, request: Header, body: bytes, seconds: float) -> Child:
        """Returns the first child that acknowledges the request, trying the idle ones first.

        Only an acknowledgement tells a living child from a dying one. A child that gives none has
        done nothing, so the request can safely go to another.
        """
        for child in self._idle_then_new():
            try:
                async with asyncio.timeout(seconds if child.temporary_folder else _START_SECONDS):
                    await child.submit(request, body)
                return child
            except (ChannelClosedError, TimeoutError, psutil.NoSuchProcess):
                ending = child.stop()
                log.warning("A process for %s %s before it took its request", self.purpose, ending)
            except BaseException:
                child.stop()
                raise
        raise ChildStartError(f"No process for {self.purpose} could be started")

    def _idle_then_new(self) -> Iterator[Child]:
        yield from self._take_idle()
        for _ in range(_MAX_STARTS):
            yield self.start_child()

    def _take_idle(self) -> Iterator[Child]:
        with suppress(IndexError):  # a test for emptiness would race with other threads
            while True:
                yield self._idle.pop()


async def _receive_result(child: Child, seconds: float, on_part: OnPart | None) -> Any:
    """Passes on the child's parts, and returns its result. Raises TimeoutError."""
    while True:
        async with asyncio.timeout(seconds):
            header, body = await child.channel.receive()
            if "result" in header:
                return header["result"]
            if on_part:
                await on_part(header, body)


async def _kill_above(child: Child, max_bytes: float) -> None:
    """Kills the child once its memory exceeds the limit, and only then returns."""
    await asyncio.sleep(_MEMORY_POLL_SECONDS)  # most requests end before this
    while child.memory() <= max_bytes:
        await asyncio.sleep(_MEMORY_POLL_SECONDS)
    child.kill()
