"""Runs one job by id. Celery and the embedded pool both call `Runner.run`."""

import logging
import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Protocol, TypeVar

from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session
from threadpoolctl import threadpool_limits

from tailcast.models.base import DataError
from tailcast.models.progress import Progress
from tailcast.readers.sources.array_file import StorageError
from tailcast.runtime.logs import fields, logging_with
from tailcast.runtime.process import loading_for_good
from tailcast.runtime.scratch import NoRoomError
from tailcast.runtime.settings import Settings
from tailcast.store import jobs
from tailcast.store.database import Database
from tailcast.store.errors import NotFoundError
from tailcast.store.faults import Outage, cause_of, outage_of
from tailcast.store.turns import job_in_turn
from tailcast.store.workspaces import in_workspace
from tailcast.workers import parts, work
from tailcast.workers.heartbeat import ClaimLostError, Heartbeat
from tailcast.workers.kernels import load_kernels

log = logging.getLogger(__name__)
T = TypeVar("T")

# Finished work is worth waiting this long for the database to come back.
_OUTAGE_SECONDS, _RETRY_SECONDS = 60.0, 0.5


class JobSteps(Protocol):
    """Describes what runs a claim: the modules `work` and `parts`, and `ImportSteps`."""

    def load(self, database: Database, claim: jobs.Claim) -> Any:
        """Return the inputs."""

    def compute(self, claim: jobs.Claim, inputs: Any, progress: Progress) -> Any:
        """Return the results, without using the database."""

    def finish(self, session: Session, claim: jobs.Claim, results: Any) -> bool:
        """Store the results. Return False if the claim is lost, and all must be rolled back."""


def prepare_process() -> None:
    """Load the kernels, and set one BLAS thread so that every worker gives the same numbers."""
    with loading_for_good():
        load_kernels()
    threadpool_limits(1)


class Runner:
    """Claims jobs and runs them, one at a time. `must_leave` says when to give one back."""

    def __init__(self, settings: Settings, must_leave: Callable[[], bool] = lambda: False) -> None:
        self._database = Database(settings.database_url, idle_seconds=settings.lease_seconds)
        self._settings, self._must_leave = settings, must_leave
        self._claim: jobs.Claim | None = None
        self._last_served = ""

    def run(self, job_id: str) -> str:
        """Run a job, or in its place one of the workspace whose turn it is. Return which it was.

        The caller must then publish a job that had to give way. Nothing is done to one that is
        taken or has ended, so repeats are safe.
        """
        try:
            with self._database.write() as session:
                chosen = job_in_turn(session, job_id, self._last_served)
                self._claim = claim = jobs.claim_job(session, chosen, self._settings.lease_seconds)
            job_id = chosen
            if claim:
                self._last_served = workspace = claim.workspace
                with logging_with(job_id=job_id, workspace=workspace), in_workspace(workspace):
                    self._run_claimed(claim)
        except SQLAlchemyError as error:
            cause = cause_of(error)
            log.warning("The job is left for the sweeper: %s", cause, extra=fields(job_id=job_id))
        return job_id

    def hand_back(self) -> None:
        """Requeue the running job, if any, before the process leaves. Any thread may call it."""
        if claim := self._claim:
            with self._database.write() as session:
                jobs.hand_back(session, claim)

    def close(self) -> None:
        """Close the connections to the database."""
        self._database.close()

    def _run_claimed(self, claim: jobs.Claim) -> None:
        """Make one attempt while a heartbeat renews the lease, and log how it ended."""
        part_of = {"part_of": claim.parent_id} if claim.parent_id else {}
        log.info("Job started", extra=fields(kind=claim.kind, **part_of))
        began = time.monotonic()
        with Heartbeat(self._database, claim, self._settings, self._must_leave) as heartbeat:
            outcome = self._attempt(claim, Progress(heartbeat.report))
        seconds = round(time.monotonic() - began, 3)
        log.info("Job ended", extra=fields(outcome=outcome, seconds=seconds))

    def _attempt(self, claim: jobs.Claim, progress: Progress) -> str:
        """Run the steps, and return "successful", "given up" or the code of the job's error."""
        try:
            steps = self._steps_of(claim)
            inputs = _through_outages(partial(steps.load, self._database, claim), progress)
            results = steps.compute(claim, inputs, progress)
            _through_outages(partial(self._finish, steps, claim, results), progress)
        except ClaimLostError:
            return "given up"
        except StorageError as error:
            with self._database.write() as session:
                jobs.retry_or_fail(session, claim, "storage_error", str(error))
            return "storage_error"
        except NoRoomError:
            detail = "A worker's temporary folder has no room for the file. Have room made there."
            log.error(detail)
            with self._database.write() as session:
                jobs.retry_or_fail(session, claim, "storage_error", detail)
            return "storage_error"
        except DataError as error:
            code, detail = "unusable_data", str(error)
        except NotFoundError as error:
            code, detail = "not_found", str(error)
        except Exception as error:
            if outage_of(error) is Outage.FULL:  # which is no fault of the job, so no attempt
                self.hand_back()
                return "given up"
            if outage_of(error):
                raise
            log.exception("The job failed unexpectedly")
            code = "internal_error"
            detail = "Tailcast met a fault of its own. The worker's log has it under this job's id."
        else:
            return "successful"
        with self._database.write() as session:
            jobs.fail(session, claim, code, detail)
        return code

    def _steps_of(self, claim: jobs.Claim) -> JobSteps:
        if claim.kind == jobs.IMPORT:
            return self._import_steps
        return parts if claim.parent_id else work

    @cached_property
    def _import_steps(self) -> JobSteps:
        from tailcast.workers.imports import ImportSteps  # most workers never need the readers

        return ImportSteps(self._settings.sources)

    def _finish(self, steps: JobSteps, claim: jobs.Claim, results: object) -> None:
        with self._database.write() as session:
            if not steps.finish(session, claim, results):
                raise ClaimLostError


def _through_outages(step: Callable[[], T], progress: Progress) -> T:
    """Return what `step` does, trying it again for up to a minute while the database is away."""
    deadline, last = time.monotonic() + _OUTAGE_SECONDS, None
    while True:
        try:
            return step()
        except SQLAlchemyError as error:
            if not (outage := outage_of(error)) or time.monotonic() > deadline:
                raise
            if outage != last:
                log.warning("The job waits: %s", cause_of(error))
        progress.report(0, jobs.WAITING_TO_STORE.format(last := outage))
        time.sleep(_RETRY_SECONDS)
