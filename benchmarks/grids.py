"""The speed and memory of a grid, from its upload to the fetched NetCDF.

Name parts to run only those: speed, workers, daily.
"""

import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.peaks import every, peak_of
from benchmarks.projections import xclim_seconds
from benchmarks.tools import one_core, table
from tests.support.grids import as_file, stored, write_daily_grid, yearly_grid, yearly_heat
from tests.support.servers import Api, Postgres, celery_stack

REQUEST = {"scenarios": ["ssp245"], "at": [2050], "periods": [10, 50, 100]}
# The default is three scenarios, three years and eight periods.
REQUESTS = {"3": REQUEST, "72, the default": {}}


@contextmanager
def watching(server):
    """Gives a list whose one entry becomes the most MB that any of its processes held."""
    most = [0]

    def look():
        for process in [psutil.Process(server.process.pid), *server.children()]:
            with suppress(OSError, IndexError):
                most[0] = max(most[0], peak_of(process))

    with every(0.25, look):
        yield most
    look()


def grid_of(rows, columns):
    return as_file(yearly_grid(yearly_heat(rows, columns), lat=np.arange(rows) / 10))


def finished(client, job):
    while not job["finished"]:
        job = client.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=60"}).json()
    assert job["status"] == "successful", job
    return job["result_url"]


def trip(client, content, request=REQUEST):
    """The seconds from the upload to the fetched file, and the result's URL."""
    began = time.perf_counter()
    job = client.submit("projections", dataset_id=stored(client, content)["id"], **request)
    url = finished(client, job)
    client.get(url, params={"format": "netcdf"}).raise_for_status()
    return time.perf_counter() - began, url


def speed():
    small, large, cells = grid_of(100, 100), grid_of(250, 400), yearly_heat(200).T
    with tempfile.TemporaryDirectory() as folder, one_core(), Api(folder) as server:
        trip(client := server.client, grid_of(2, 2))
        with watching(server) as memory:
            theirs, ours = [], {name: [] for name in REQUESTS}
            for _ in range(3):
                theirs.append(xclim_seconds(cells)[0])
                for name, request in REQUESTS.items():
                    ours[name].append(trip(client, small, request)[0])
            few, peer = {name: np.median(own) for name, own in ours.items()}, np.median(theirs)
            (many, url), by_default = trip(client, large), trip(client, large, {})[0]
            points = np.random.default_rng(0).uniform(0, 24, (2, 100_000)).tolist()
            began = time.perf_counter()
            body = dict(zip(("latitudes", "longitudes"), points, strict=True))
            client.post(f"{url}/lookup", json=body).raise_for_status()
            lookup = time.perf_counter() - began
            for more in ("?format=csv", "?format=parquet", "/report"):
                client.get(url + more).raise_for_status()
    rows = [
        [name, f"{n:,}", s, 1000 * s / n, peer * n / s]
        for name, most in zip(REQUESTS, (many, by_default), strict=True)
        for n, s in ((10_000, few[name]), (100_000, most))
    ]
    table(
        f"On one core; xclim takes {1000 * peer:.1f} ms a cell",
        ["Levels", "Cells", "Seconds", "ms a cell", "Times faster"],
        rows,
    )
    print(f"\nTen times the cells: {many / few['3']:.1f} times the time.")
    print(f"The largest process: {memory[0]:.0f} MB.")
    print(f"A look-up of 100,000 points: {lookup:.1f} s.")


def workers():
    content, rows = grid_of(150, 200), []
    for kind in ("pool, SQLite", "Celery, PostgreSQL"):
        times = []
        for count in (1, 2):
            with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
                if kind.startswith("pool"):
                    server = stack.enter_context(Api(folder, concurrency=count))
                else:
                    url = f"{stack.enter_context(Postgres()).url}/postgres"
                    server, *_ = stack.enter_context(celery_stack(folder, url, count))
                trip(server.client, grid_of(50, 100))
                times.append(trip(server.client, content)[0])
        rows.append([kind, *times, times[0] / times[1]])
    table("30,000 cells, in seconds", ["Workers", "One", "Two", "Ratio"], rows)


def daily():
    rows, layouts = (
        [],
        {
            "plain": {},
            "compressed by day": {"zlib": True, "complevel": 1, "chunksizes": (1, 200, 200)},
            "chunked by cell": {"chunksizes": (365 * 37, 10, 10)},
        },
    )
    for name, storage in layouts.items():
        with tempfile.TemporaryDirectory() as folder, Api(folder) as server:
            write_daily_grid(path := Path(folder, "daily.nc"), 200, 200, 37, **storage)
            with watching(server) as memory, path.open("rb") as file:
                began = time.perf_counter()
                dataset = server.client.post("/v1/datasets", content=file, timeout=900).json()
                read = time.perf_counter() - began
                finished(
                    server.client,
                    server.client.submit("projections", dataset_id=dataset["id"], **REQUEST),
                )
            rows.append(
                [
                    name,
                    path.stat().st_size / 2**30,
                    read,
                    time.perf_counter() - began - read,
                    round(memory[0]),
                ]
            )
    header = ["File", "GiB", "Upload, s", "Projection, s", "Largest process, MB"]
    table("A daily grid of 40,000 cells and 37 years: 2 GiB of values", header, rows)


if __name__ == "__main__":
    for part in (speed, workers, daily):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
