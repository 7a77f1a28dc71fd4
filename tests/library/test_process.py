"""What the library does to the process that uses it."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.support.grids import yearly_grid, yearly_heat
from tests.support.servers import clean_environment


def script(folder, code):
    """Returns the arguments that run the code as a script, with a temporary folder of its own."""
    (folder / "tmp").mkdir()
    (folder / "script.py").write_text(code)
    environment = clean_environment() | {"TMPDIR": str(folder / "tmp")}
    return {"args": [sys.executable, "script.py"], "cwd": folder, "env": environment, "text": True}


def modules_after(folder, code):
    code += "\nimport json, sys; print(json.dumps([name.split('.')[0] for name in sys.modules]))"
    ended = subprocess.run(**script(folder, code), capture_output=True)
    assert (ended.returncode, ended.stderr) == (0, "")
    return set(json.loads(ended.stdout.splitlines()[-1]))


def test_importing_tailcast_loads_no_other_package(tmp_path):
    heavy = {"numpy", "numba", "scipy", "matplotlib", "pandas", "pydantic", "httpx"}
    assert not heavy & modules_after(tmp_path, "import tailcast")


@pytest.mark.slow
def test_the_client_loads_no_numba_scipy_or_matplotlib(tmp_path, server, samples):
    code = f"""
import sys
sys.modules["dask"] = None  # where it is installed, xarray loads it, and it loads scipy
import pandas as pd, tailcast, xarray as xr
client, folder = tailcast.Client({server.url!r}), {str(samples)!r}
grid = xr.load_dataset(folder + "/grid.nc", engine="netcdf4")
grid.isel(time=slice(20)).to_netcdf("a.nc", engine="netcdf4")
grid.isel(time=slice(20, None)).to_netcdf("b.nc", engine="netcdf4")
for data in (grid, ["a.nc", "b.nc"], pd.read_csv(folder + "/station.csv")):
    result = client.project(data, at=2050)
    result.to_pandas(), result.to_xarray(), result.plot(), result.save("a.html"), repr(result)
"""
    assert not {"numba", "scipy", "matplotlib"} & modules_after(tmp_path, code)


@pytest.mark.slow
def test_a_script_needs_no_guard_server_or_database_and_leaves_nothing(tmp_path, samples):
    code = f"""
import psutil, tailcast, threading
for name in ("grid.nc", "station.csv"):
    result = tailcast.project({str(samples)!r} + "/" + name, at=2050, cores=2)
    result.to_xarray(), result.plot(), repr(result)
assert not psutil.Process().children() and not psutil.Process().net_connections()
assert not [each for each in threading.enumerate() if "tailcast" in each.name]
"""
    assert not {"sqlalchemy", "fastapi", "celery", "httpx"} & modules_after(tmp_path, code)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["script.py", "tmp"]


@pytest.mark.slow
def test_ctrl_c_stops_a_grid_that_shows_its_progress_and_the_next_call_works(tmp_path):
    yearly_grid(yearly_heat(100, 400)).to_netcdf(tmp_path / "grid.nc")
    code = """
import signal, tailcast, threading, xarray
signal.signal(signal.SIGINT, signal.default_int_handler)
grid = xarray.load_dataarray("grid.nc")
try:
    tailcast.project(grid, cores=2, progress=True)
except KeyboardInterrupt:
    print("stopped", [each.name for each in threading.enumerate() if "tailcast" in each.name])
print(len(tailcast.project(grid[:, :2, :2], at=2050, periods=10).to_pandas()))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with psutil.Popen(**script(tmp_path, code), **pipes) as process:
        shown = b""
        while b"of 80 chunks" not in shown:
            shown += (more := os.read(process.stderr.fileno(), 4096))
            assert more, shown
        process.send_signal(signal.SIGINT)
        printed, rest = process.communicate(timeout=60)
    assert printed == "stopped []\n12\n"
    assert "Done with 40 of" not in shown.decode() + rest
    assert not [*(tmp_path / "tmp").iterdir()]


@pytest.mark.slow
def test_threads_share_netcdf_and_leave_the_processs_settings_as_they_were(tmp_path, samples):
    code = f"""
from concurrent.futures import ThreadPoolExecutor
import matplotlib, numpy, scipy.linalg, tailcast, threadpoolctl, xarray
def settings():
    return dict(matplotlib.rcParams.copy().find_all("axes")), threadpoolctl.threadpool_info()
def work(number):
    path = {str(samples / "grid.nc")!r}
    result = tailcast.project(lazy if number % 2 else path, at=2050, periods=10)
    return [result.to_xarray().level.sum().item() for _ in range(4)], result.plot().content[:4]
threadpoolctl.threadpool_limits(2)
before, lazy = settings(), xarray.open_dataset({str(samples / "grid.nc")!r}, cache=False)
with ThreadPoolExecutor(4) as threads:
    found = list(threads.map(work, range(8)))
assert found == [found[0]] * 8 and settings() == before
"""
    assert "netCDF4" in modules_after(tmp_path, code)
