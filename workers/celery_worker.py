"""`tailcast worker`: a Celery worker with a sweeper beside it."""

import math
import multiprocessing
import time
from functools import cache

from celery import signals

from store.database import Database
from workers.broker import QUEUES, TASK, BrokerQueue, celery_app
from workers.runner import Runner, prepare_process
from workers.settings import Settings
from workers.sweeper import Sweeper


def run_worker(settings: Settings, broker_url: str) -> None:
    app = celery_app(broker_url)
    app.conf.task_time_limit = settings.kill_after_seconds
    # In shared memory, for the children: when running jobs must be handed back.
    leave_at = multiprocessing.RawValue("d", math.inf)

    @cache
    def runner() -> Runner:
        # First called in the child, so that no connection crosses a fork.
        return Runner(settings, must_leave=lambda: time.monotonic() > leave_at.value)

    queue = BrokerQueue(broker_url)

    @app.task(name=TASK)
    def run_job(job_id: str) -> None:
        runner().run(job_id)
        queue.announce_end(job_id)

    sweeper = Sweeper(
        Database(settings.database_url, pooled=False, idle_seconds=settings.lease_seconds), queue
    )
    sweeper.pause_during_forks()

    def start_sweeping(**_: object) -> None:
        queue.start()
        sweeper.start()

    def start_leaving(**_: object) -> None:
        leave_at.value = time.monotonic() + settings.grace_seconds

    signals.worker_shutting_down.connect(start_leaving, weak=False)
    signals.worker_ready.connect(start_sweeping, weak=False)
    # With a receiver here, Celery leaves logging as the command set it up.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    prepare_process()
    options = [
        "--without-gossip",
        "--without-mingle",
        "--without-heartbeat",
        f"--queues={','.join(QUEUES.values())}",
    ]
    options += [f"--concurrency={settings.concurrency}", "--hostname=tailcast@%h"]
    app.start(["--quiet", "worker", *options])
