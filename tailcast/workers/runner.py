"""Runs one job by id. Celery and the embedded pool both call `Runner.run`."""

import logging

from sqlalchemy.exc import InterfaceError, OperationalError
from threadpoolctl import threadpool_limits

from tailcast.models.base import DataError
from tailcast.models.core.fitting import compile_kernels
from tailcast.models.progress import Progress
from tailcast.settings import Settings
from tailcast.store import jobs
from tailcast.store.database import Database
from tailcast.store.errors import NotFoundError
from tailcast.workers.heartbeat import ClaimLostError, Heartbeat
from tailcast.workers.work import compute, save

log = logging.getLogger(__name__)


def prepare_process() -> None:
    """Once, before any job. One BLAS thread keeps the numbers the same on any worker."""
    compile_kernels()
    threadpool_limits(1)


class Runner:
    def __init__(self, settings: Settings) -> None:
        self._database = Database(settings.database_url)
        self._lease = settings.lease_seconds

    def run(self, job_id: str) -> None:
        """Safe to call twice, or for a job that has ended."""
        try:
            with self._database.write() as session:
                claim = jobs.claim_job(session, job_id, self._lease)
            if claim:
                with Heartbeat(self._database, claim, self._lease) as heartbeat:
                    self._attempt(claim, Progress(heartbeat.report))
        except (OperationalError, InterfaceError):
            log.warning("The database is unreachable; job %s is left for the sweeper", job_id)

    def _attempt(self, claim: jobs.Claim, progress: Progress) -> None:
        try:
            results = compute(self._database, claim, progress)
            with self._database.write() as session:
                if not jobs.succeed(session, claim, save(session, claim, results)):
                    raise ClaimLostError
        except ClaimLostError:
            log.info("Job %s was cancelled or taken over", claim.job_id)
        except DataError as error:
            self._fail(claim, "unusable_data", str(error))
        except NotFoundError as error:
            self._fail(claim, "not_found", str(error))
        except (OperationalError, InterfaceError):
            raise
        except Exception:
            log.exception("Job %s failed unexpectedly", claim.job_id)
            detail = "Tailcast met a fault of its own. The worker's log has it under this job's id."
            self._fail(claim, "internal_error", detail)

    def _fail(self, claim: jobs.Claim, code: str, detail: str) -> None:
        with self._database.write() as session:
            jobs.fail(session, claim, code, detail)
