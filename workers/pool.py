"""The embedded pool, which runs jobs in child processes when there is no broker."""

import asyncio
import logging
from contextlib import closing
from functools import partial

from tailcast.runtime.settings import Settings
from tailcast.runtime.supervisor import ChildLostError, ChildPool, ChildStartError, spawn
from tailcast.workers.queue import JobQueue, OnEnd

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.2
_RESTART_PAUSE_SECONDS = 1.0
_HAND_BACK_SECONDS = 5.0


class PoolQueue(JobQueue):
    """A job queue with one child process for each job that may run at a time.

    After `stop`, running jobs have the grace time. A child then hands its job back and exits.
    """

    def __init__(self, settings: Settings, on_end: OnEnd) -> None:
        super().__init__(lambda: asyncio.run(self._run_until_stopped()))
        self._settings, self._on_end = settings, on_end
        self._running_jobs: set[asyncio.Task[str]] = set()

    async def _run_until_stopped(self) -> None:
        feeders = [asyncio.create_task(self._feed()) for _ in range(self._settings.concurrency)]
        while not self._stopped.is_set():
            await asyncio.sleep(_POLL_SECONDS)
        if self._running_jobs:
            await asyncio.wait(self._running_jobs, timeout=self._settings.grace_seconds)
        for feeder in feeders:
            feeder.cancel()

    async def _feed(self) -> None:
        """Keeps one child alive, and gives it one job after another."""
        start = partial(spawn, "tailcast.workers.pool_child", self._settings.as_environment())
        with closing(ChildPool("jobs", start, exit_seconds=_HAND_BACK_SECONDS)) as pool:
            while not self._stopped.is_set():
                try:
                    # An empty request starts the child, or replaces one that died while idle. So
                    # a job is taken from the queue only when a child is ready for it.
                    await pool.run({"job_id": None}, seconds=self._settings.kill_after_seconds)
                    taken = await asyncio.to_thread(self._take, _POLL_SECONDS)
                    if taken and not self._stopped.is_set():
                        await self._run_job(pool, taken[0])
                except (ChildLostError, ChildStartError, OSError) as error:
                    log.warning("%s; another is started", error)
                    await asyncio.sleep(_RESTART_PAUSE_SECONDS)

    async def _run_job(self, pool: ChildPool, job_id: str) -> None:
        request = pool.run({"job_id": job_id}, seconds=self._settings.kill_after_seconds)
        self._running_jobs.add(task := asyncio.create_task(request))
        try:
            if (ran := await task) != job_id:
                self.publish(job_id)  # it gave way once, and now goes ahead with the single jobs
                job_id = ran
        finally:
            self._running_jobs.discard(task)
            self._on_end(job_id)
