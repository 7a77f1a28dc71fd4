"""The heartbeat of a running job, which renews its lease and stores its progress."""

import logging
import os
import threading
import time
from collections.abc import Callable
from typing import Self

from sqlalchemy.exc import SQLAlchemyError

from tailcast.runtime.logs import fields
from tailcast.runtime.settings import Settings
from tailcast.store import jobs
from tailcast.store.database import Database
from tailcast.store.faults import cause_of

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
# The lease is renewed at least this often, however long it is, so that a cancellation is seen soon.
_MAX_INTERVAL_SECONDS = 1.0
# If a job has not stopped this long after its claim was lost, its whole process exits.
_STOP_SECONDS = 10.0


class ClaimLostError(Exception):
    """The job was cancelled, ran out of time, or went to another attempt."""


class Heartbeat:
    """A context manager whose thread keeps one attempt's claim on its job.

    The claim is lost when the job is cancelled, exceeds its time limit or goes to another attempt,
    or when `must_hand_back` returns True. The job then stops at its next call of `report`.
    """

    def __init__(
        self,
        database: Database,
        claim: jobs.Claim,
        settings: Settings,
        must_hand_back: Callable[[], bool],
    ) -> None:
        self._database, self._claim, self._settings = database, claim, settings
        self._must_hand_back = must_hand_back
        self._latest = (0, "Started")  # the progress in percent, and its message
        self._began = time.monotonic()
        self._lost = False
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._beat, name="heartbeat", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join()

    def report(self, fraction: float, message: str) -> None:
        """Notes the job's progress, from 0 to 1. Raises ClaimLostError if the job must stop."""
        if self._lost:
            raise ClaimLostError
        self._latest = (min(max(int(100 * fraction), self._latest[0]), 99), message)

    def _beat(self) -> None:
        job = fields(job_id=self._claim.job_id)
        written, written_at = self._latest, time.monotonic()
        interval = min(self._settings.lease_seconds / 4, _MAX_INTERVAL_SECONDS)
        while not self._lost and not self._stopped.wait(_TICK_SECONDS):
            if self._latest == written and time.monotonic() - written_at < interval:
                continue
            written, written_at = self._latest, time.monotonic()
            try:
                self._lost = not self._renew(*written)
            except SQLAlchemyError as error:
                log.warning("A heartbeat was lost: %s", cause_of(error), extra=job)
        if not self._stopped.wait(_STOP_SECONDS):
            log.error("The job did not stop when told to, so its process exits", extra=job)
            os._exit(1)

    def _renew(self, progress: int, message: str) -> bool:
        """Renews the lease, or else fails the job or hands it back. Returns whether it is ours."""
        limit = self._settings.job_seconds
        with self._database.write() as session:
            is_waiting = message.startswith(jobs.WAITING_TO_STORE.format(""))
            if time.monotonic() - self._began > limit and not is_waiting:
                detail = (
                    f"The job exceeded its time limit of {limit:g} s. Ask for less, or raise "
                    "TAILCAST_JOB_SECONDS."
                )
                jobs.fail(session, self._claim, "time_limit", detail)
            elif self._must_hand_back():
                jobs.hand_back(session, self._claim)
            else:
                return jobs.renew(
                    session, self._claim, self._settings.lease_seconds, progress, message
                )
        return False
