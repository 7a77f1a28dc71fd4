"""Reading and storing a file beside pandas, how that scales, and what it does to other requests."""

import io
import tempfile
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from benchmarks.tools import one_core, seconds, table
from tailcast.service.readers.isolated import Packed
from tailcast.store.database import Database
from tailcast.store.migrate import migrate
from tailcast.store.series import add_series
from tests.support.reading import read
from tests.support.servers import Api
from tests.support.shared import shared_file, station


def repeated(count, unit):
    times = np.datetime64("1000-01-01", unit) + np.arange(count)
    values = np.resize(station("hadcet").values, count)
    rows = map("{},{}\n".format, np.datetime_as_string(times, "D" if unit == "D" else "m"), values)
    return ("date,tmax\n" + "".join(rows)).encode()


def cost(content, database):
    def store():
        packed = Packed.of(read(content))
        with database.write() as session:
            add_series(session, packed.summary, packed.data)

    taken = seconds(store)
    tracemalloc.start()
    store()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([1e3 * taken, peak / 2**20])


def during_a_large_upload(folder):
    content = repeated(876_600, "h")
    with Api(folder) as server, ThreadPoolExecutor(1) as thread:
        server.client.run(
            "fits", series={"values": np.sqrt(np.arange(30)).tolist()}, model={"type": "gev"}
        )
        began, waits = time.perf_counter(), []
        upload = thread.submit(server.client.upload, content)
        while not upload.done():
            asked = time.perf_counter()
            server.client.fetch("/v1/jobs")
            waits.append(time.perf_counter() - asked)
            time.sleep(0.01)
        return [
            upload.result()["count"],
            time.perf_counter() - began,
            1e3 * np.median(waits),
            1e3 * max(waits),
        ]


def main():
    content = shared_file("data/stations/hadcet.csv").read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        migrate(database := Database(f"sqlite:///{folder}/read.db"))
        with one_core():
            theirs = 1e3 * seconds(
                lambda: pd.read_csv(io.BytesIO(content), parse_dates=["date"]), 15
            )
            ours = cost(content, database)[0]
            growth = cost(repeated(460_210, "D"), database) / cost(repeated(46_021, "D"), database)
        header = [
            "Read and stored, ms",
            "pandas, ms",
            "Ratio",
            "Time at 10 times the rows",
            "Memory",
        ]
        table("HadCET as CSV, one core", header, [[ours, theirs, ours / theirs, *growth]])
        header = ["Values", "Upload, s", "Another request meanwhile, median ms", "Slowest, ms"]
        table("100 years of hours", header, [during_a_large_upload(folder)])


if __name__ == "__main__":
    main()
