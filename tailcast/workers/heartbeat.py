"""Keeps a claim alive while its job computes, and carries progress to the database."""

import logging
import threading
import time
from typing import Self

from sqlalchemy.exc import SQLAlchemyError

from tailcast.store.database import Database
from tailcast.store.jobs import Claim, renew

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
# Often enough that a cancellation is seen soon, however long the lease.
_LONGEST_SILENCE_SECONDS = 1.0


class ClaimLostError(Exception):
    """The job was cancelled, or handed to another attempt."""


class Heartbeat:
    def __init__(self, database: Database, claim: Claim, lease: float) -> None:
        self._database, self._claim, self._lease = database, claim, lease
        self._latest = (0, "Started")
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
        """The listener of the job's `Progress`: also where lost work stops."""
        if self._lost:
            raise ClaimLostError
        self._latest = (min(max(int(100 * fraction), self._latest[0]), 99), message)

    def _beat(self) -> None:
        written, written_at = self._latest, time.monotonic()
        silence = min(self._lease / 4, _LONGEST_SILENCE_SECONDS)
        while not self._stopped.wait(_TICK_SECONDS) and not self._lost:
            latest = self._latest
            if latest == written and time.monotonic() - written_at < silence:
                continue
            written, written_at = latest, time.monotonic()
            try:
                with self._database.write() as session:
                    self._lost = not renew(session, self._claim, self._lease, *latest)
            except SQLAlchemyError as error:
                log.warning("A heartbeat did not reach the database: %s", type(error).__name__)
