"""Runs `tailcast worker`: a Celery worker, with a sweeper in its main process."""

import os
import secrets
import sys
import tempfile
import threading
from pathlib import Path

from celery import signals

from tailcast.runtime.settings import Settings
from tailcast.store.database import Database
from tailcast.workers.broker import QUEUES, BrokerQueue, celery_app
from tailcast.workers.celery_task import HAND_BACK_FILE
from tailcast.workers.runner import prepare_process
from tailcast.workers.sweeper import Sweeper

# A spawned child process must load all the code before it reports to Celery.
_START_SECONDS = 300


def run_worker(settings: Settings, broker_url: str) -> None:
    """Runs jobs until SIGTERM, and hands back those that outlast the grace time."""
    app = celery_app(broker_url)
    app.conf.update(
        task_time_limit=settings.kill_after_seconds,
        imports=("tailcast.workers.celery_setup", "tailcast.workers.celery_task"),
        worker_proc_alive_timeout=_START_SECONDS,
    )
    hand_back = Path(tempfile.gettempdir(), f"tailcast-hand-back-{secrets.token_hex(16)}")
    os.environ[HAND_BACK_FILE] = str(hand_back)
    grace = threading.Timer(settings.grace_seconds, hand_back.touch)
    grace.daemon = True

    queue = BrokerQueue(broker_url)
    sweeper = Sweeper(Database(settings.database_url, idle_seconds=settings.lease_seconds), queue)
    sweeper.pause_during_forks()

    def start_sweeping(**_: object) -> None:
        queue.start()
        sweeper.start()

    def start_grace_time(**_: object) -> None:
        if grace.ident is None:
            grace.start()

    signals.worker_shutting_down.connect(start_grace_time, weak=False)
    signals.worker_ready.connect(start_sweeping, weak=False)
    prepare_process()
    options = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    options += [f"--queues={','.join(QUEUES.values())}", "--hostname=tailcast@%h"]
    try:
        app.start(["--quiet", "worker", f"--concurrency={settings.concurrency}", *options])
    finally:
        grace.cancel()
        hand_back.unlink(missing_ok=True)
    if grace.ident is None:
        sys.exit("The worker ended although it was not told to. Its log says why.")
