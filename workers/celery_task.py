"""The one Celery task, which runs a job by its id."""

import os
from functools import cache
from pathlib import Path

from celery import shared_task, signals

from tailcast.runtime.settings import Settings
from tailcast.workers.broker import TASK, BrokerQueue
from tailcast.workers.runner import Runner, prepare_process

# This environment variable holds a path. The worker creates that file when its grace time is over,
# which tells its child processes to hand their jobs back.
HAND_BACK_FILE = "TAILCAST_INTERNAL_LEAVING"

# With a receiver here, Celery leaves logging as we set it up.
signals.setup_logging.connect(lambda **_: None, weak=False)


@cache
def _runner_and_queue() -> tuple[Runner, BrokerQueue]:
    """Sets up this child process at its first job, so that no connection crosses a fork."""
    prepare_process()
    settings = Settings()
    runner = Runner(settings, Path(os.environ[HAND_BACK_FILE]).exists)
    return runner, BrokerQueue(settings.broker_url or "")


@shared_task(name=TASK)
def run_job(job_id: str) -> None:
    """Runs the job, and then wakes the requests that wait for it."""
    runner, queue = _runner_and_queue()
    if (ran := runner.run(job_id)) != job_id:
        queue.send(job_id)  # it gave way once, and now goes ahead with the single jobs
    queue.announce_end(ran)
