"""Lets one thread at a time use the NetCDF library, which would otherwise crash the process."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

_LOCK = threading.Lock()


@contextmanager
def netcdf_lock() -> Iterator[None]:
    """Holds the library, also against xarray's lazy arrays. None may be read within the block."""
    xarrays = getattr(sys.modules.get("xarray.backends.netCDF4_"), "NETCDF4_PYTHON_LOCK", None)
    with _LOCK, xarrays or nullcontext():
        yield
