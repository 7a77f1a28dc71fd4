"""Runs the API, in one process or in several that share a port."""

import math
import multiprocessing
import os
import resource
import signal
import threading
from contextlib import suppress
from typing import Any

import uvicorn

from tailcast.runtime.process import configure_process, loading_for_good
from tailcast.runtime.scratch import scratch_folder
from tailcast.runtime.settings import Settings

_OPEN_FILES = 10_240


def run_api(settings: Settings, host: str, port: int) -> None:
    """Serves the API until the process is told to stop."""
    _raise_open_file_limit()
    options: dict[str, Any] = {
        "host": host,
        "port": port,
        "http": "tailcast.service.http.connections:ImpatientProtocol",
        "log_config": None,
        "access_log": False,
        "timeout_graceful_shutdown": 5,
    }
    if settings.api_processes > 1:
        return _run_several(settings, options)
    app = _load_app(settings)
    app.state.fork_server.start_by_forking()
    return uvicorn.run(app, **options)


def _run_several(settings: Settings, options: dict[str, Any]) -> None:
    """Serves from several API processes. Without a broker, they share out the jobs' concurrency."""
    share = math.ceil(settings.concurrency / settings.api_processes)
    os.environ.update(settings.model_copy(update={"concurrency": share}).as_environment())
    with scratch_folder() as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(folder)
        uvicorn.run(
            "tailcast.commands.serving:create_spawned_app",
            factory=True,
            workers=settings.api_processes,
            timeout_worker_healthcheck=60,
            **options,
        )


def create_spawned_app() -> Any:
    """Sets up one of several API processes, which uvicorn has spawned, and returns its app."""
    configure_process()
    threading.Thread(target=_stop_with_parent, name="parent", daemon=True).start()
    return _load_app(Settings())


def _stop_with_parent() -> None:
    """Stops this API process once `serve` has ended, so that a killed `serve` frees its port."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _load_app(settings: Settings) -> Any:
    with loading_for_good():
        from tailcast.service.app import create_app

        return create_app(settings)


def _raise_open_file_limit() -> None:
    """Raises the limit, usually 1,024 or less, because each waiting request holds a socket."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
