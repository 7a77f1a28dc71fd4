"""What every long-running Tailcast process sets up first."""

import logging
import os


def limit_blas_threads() -> None:
    """Call before NumPy is imported: its BLAS reads the thread count once, on loading."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"


def configure_process() -> None:
    limit_blas_threads()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(name)s %(message)s")
    logging.getLogger("alembic").setLevel(logging.WARNING)
