"""Finds jobs whose worker or message was lost, and the parts of new stages, and publishes them."""

import logging
import os
import threading
import time

from sqlalchemy.exc import SQLAlchemyError

from tailcast.runtime.logs import fields
from tailcast.runtime.scratch import remove_abandoned
from tailcast.store import jobs
from tailcast.store.chunks import delete_chunks, find_orphans
from tailcast.store.database import Database
from tailcast.store.faults import Outage, cause_of, outage_of
from tailcast.store.workspaces import EVERY, in_workspace
from tailcast.workers.queue import BrokerDownError, JobQueue

log = logging.getLogger(__name__)

_INTERVAL_SECONDS, _LEAST_PAUSE_SECONDS = 1.0, 0.02
_TIDYING_SECONDS = 60.0
_FEW_PARTS = 2
_MAX_JOBS_PER_SWEEP = 200


class Sweeper:
    """A thread that sweeps once a second. Any number of processes may each run one."""

    def __init__(self, database: Database, queue: JobQueue) -> None:
        self._database, self._queue = database, queue
        self._was_unwritable = False  # at the last sweep
        self._sweeping = threading.Lock()
        self._stopped, self._woken = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._loop, name="sweeper", daemon=True)

    def start(self) -> None:
        """Starts the thread."""
        self._thread.start()

    def stop(self) -> None:
        """Stops the thread, and waits for it to end."""
        self._stopped.set()
        self.wake()
        self._thread.join()

    def wake(self) -> None:
        """Has it look for a new stage at once, since a job has ended. Any thread may call it."""
        self._woken.set()

    def publish_stages(self) -> None:
        """Publishes the parts that workers have added. One or two go ahead, as single jobs do."""
        with self._database.read() as session:
            found = jobs.new_parts(session)
        if found:
            with self._database.write() as session:
                found = jobs.take_new_parts(session, found)
        for job_id in found:
            self._queue.publish(job_id, batched=len(found) > _FEW_PARTS)

    def pause_during_forks(self) -> None:
        """Makes a fork wait for the sweep and close its connections, so no child inherits one."""
        lock = self._sweeping

        def pause() -> None:
            lock.acquire()
            self._database.close()

        os.register_at_fork(before=pause, after_in_parent=lock.release, after_in_child=lock.release)

    def sweep(self) -> None:
        """Publishes again the jobs whose lease has expired, and those that no worker received."""
        with self._database.read() as session:  # a read takes no lock, and most sweeps find nothing
            if not jobs.any_to_sweep(session):
                return
        with self._database.write() as session:
            expired = jobs.recover_expired(session, _MAX_JOBS_PER_SWEEP, self._was_unwritable)
        with self._database.write() as session:
            jobs.fail_with_their_parts(session)
        for job_id in expired:
            log.warning("A lease ran out; the job is published again", extra=fields(job_id=job_id))
            self._queue.publish(job_id)
        # While a queue holds messages, a waiting job's message is most likely among them.
        for batched in (kind for kind in (False, True) if self._queue.depth(kind) == 0):
            with self._database.write() as session:
                overdue = jobs.take_overdue(session, _MAX_JOBS_PER_SWEEP, batched)
            for job_id in overdue:
                self._queue.publish(job_id, batched)

    def tidy(self) -> None:
        """Removes the temporary files and the chunks of uploads whose process was killed."""
        if count := remove_abandoned():
            log.info("Removed %d temporary folders that a killed process had left", count)
        with self._database.read() as session:
            orphans = find_orphans(session)
        for owner_id in orphans:
            with self._database.write() as session:
                delete_chunks(session, [owner_id])

    def _loop(self) -> None:
        failing, due, tidying_due = "", 0.0, 0.0
        while not self._stopped.is_set():
            try:
                with self._sweeping, in_workspace(EVERY):
                    if time.monotonic() >= tidying_due:
                        tidying_due = time.monotonic() + _TIDYING_SECONDS
                        self.tidy()
                    self.publish_stages()
                    if time.monotonic() >= due:
                        due = time.monotonic() + _INTERVAL_SECONDS
                        self.sweep()
                        failing, self._was_unwritable = "", False
            except (SQLAlchemyError, BrokerDownError) as error:
                is_broker = isinstance(error, BrokerDownError)
                if (cause := f"broker: {error}" if is_broker else cause_of(error)) != failing:
                    log.warning("Sweeping is on hold: %s", cause)
                failing = cause
                self._was_unwritable = outage_of(error) in (Outage.FULL, Outage.READ_ONLY)
            self._stopped.wait(_INTERVAL_SECONDS if failing else _LEAST_PAUSE_SECONDS)
            self._woken.wait(0 if failing else max(due - time.monotonic(), 0))
            self._woken.clear()
