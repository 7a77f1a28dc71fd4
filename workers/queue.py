"""The queue to which a job's id is published once the job is committed."""

import threading
from collections import deque
from collections.abc import Callable

# This is called from a thread, with the id of a job that a worker has finished with. It is only a
# hint: the job's status is in the database.
OnEnd = Callable[[str], None]


class BrokerDownError(Exception):
    """The broker cannot be used. The message says why, and holds no address or password."""


class JobQueue:
    """Job ids in memory, which a subclass's threads pass on to Redis or to the embedded pool.

    The jobs of batches and the parts of a dataset's job are `batched`. They have a queue of their
    own, which waits while any single job does. Each queue is first in, first out.
    """

    def __init__(self, *loops: Callable[[], None]) -> None:
        """Gives each of `loops` a thread. A loop must return once `_stopped` is set."""
        self._pending: dict[bool, deque[str]] = {False: deque(), True: deque()}  # by `batched`
        self._changed, self._stopped = threading.Condition(), threading.Event()
        self._threads = [threading.Thread(target=loop, daemon=True) for loop in loops]

    def start(self) -> None:
        """Starts passing job ids on, in the background."""
        for thread in self._threads:
            thread.start()

    def stop(self, timeout: float | None = None) -> None:
        """Tells the threads to stop, and waits for each, for at most `timeout` seconds."""
        self._stopped.set()
        for thread in self._threads:
            thread.join(timeout)

    def publish(self, job_id: str, batched: bool = False) -> None:
        """Queues a job id. It returns at once and never fails: the sweeper repeats a lost id."""
        with self._changed:
            self._pending[batched].append(job_id)
            self._changed.notify()

    def drain(self) -> list[tuple[str, bool]]:
        """Removes and returns all the job ids in memory, each with whether it is batched."""
        return list(iter(lambda: self._take(timeout=0), None))

    def check(self) -> None:
        """Raises BrokerDownError if job ids cannot be passed on."""

    def depth(self, batched: bool = False) -> int:
        """Returns the number of job ids that no worker has taken. May raise BrokerDownError."""
        return len(self._pending[batched])

    def _take(self, timeout: float) -> tuple[str, bool] | None:
        """Returns the next job id and whether it is batched, or None after `timeout` seconds."""
        with self._changed:
            if not self._changed.wait_for(lambda: any(self._pending.values()), timeout):
                return None
            batched = not self._pending[False]
            return self._pending[batched].popleft(), batched
