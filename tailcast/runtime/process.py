"""Sets up a long-running process: its BLAS threads, its logging and its garbage collection."""

import gc
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from tailcast.runtime.logs import configure_logging


def child_command(module: str) -> list[str]:
    """Returns the command that runs a module in a new interpreter.

    `-P` keeps the working folder off the import path, so a user's files are never imported.
    """
    return [sys.executable, "-P", "-m", module]


def unwind_on_sigterm() -> None:
    """Makes SIGTERM raise SystemExit, so that temporary and partial files are removed."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


def limit_blas_threads() -> None:
    """Limits BLAS to one thread. Call it before NumPy is imported, which reads the limit once."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"


@contextmanager
def loading_for_good() -> Iterator[None]:
    """Pauses garbage collection, and then exempts all existing objects from it (`gc.freeze`).

    It is for imports and set-up, whose objects live as long as the process.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def configure_process() -> None:
    """Sets up logging, the temporary folder and BLAS. Call it before NumPy is imported."""
    limit_blas_threads()
    configure_logging()
    # Python would pass over a folder that is full just now, and use another for good.
    if os.access(folder := os.environ.get("TMPDIR") or "/tmp", os.W_OK | os.X_OK):
        tempfile.tempdir = os.path.abspath(folder)
