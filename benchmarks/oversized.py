"""The API's memory, and its slowest poll, during each kind of oversized request.

Another process sends the requests, at a low priority, as it would be on another machine.
Give a word of a case's name to run only that one.
"""

import json
import multiprocessing
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.peaks import peak_of
from benchmarks.responsiveness import PAUSE_SECONDS, connected, get
from benchmarks.tools import table
from tailcast.service import synthetic
from tests.support.client import Client
from tests.support.grids import as_file, stored, yearly_grid, yearly_heat
from tests.support.oversized import JSON, hollow_grid, posting, unknown_fields
from tests.support.servers import Api

MOST_MEGABYTES, MOST_SLOWING = 500, 10
ROUNDS = 3


def cases(server):
    """Each is a function of a client, which returns the statuses that it got."""
    client = server.client
    days = np.arange("1800", "2020", dtype="M8[h]")[:1_500_000].astype("M8[m]")
    long = client.upload(synthetic.as_csv("v", days, np.arange(len(days)) % 97 / 10))["id"]
    dataset = stored(client, as_file(yearly_grid(yearly_heat(10, 10))))["id"]
    hazard = client.run("projections", dataset_id=dataset, at=[2050], periods=[100])["id"]
    points = np.random.default_rng(0).uniform(0, 2, (2, 100_000)) + np.array([[40], [0]])
    lookup = json.dumps(dict(zip(("latitudes", "longitudes"), points.tolist(), strict=True)))
    inline = json.dumps(
        {"series": {"values": [n % 9 for n in range(4_900_000)]}, "model": {"type": "gev"}}
    )
    grid = hollow_grid(Path(server.folder, "hollow.nc"))

    def post(url, content):
        return lambda own: [own.post(url, content=content, headers=JSON).status_code]

    def abandoned(url, content, count):
        def send(_):
            with ExitStack() as stack:
                for _ in range(count):
                    stack.enter_context(posting(server, url, content))
                time.sleep(10)
            time.sleep(2)
            return ["left after 10 s"]

        return send

    return {
        "1.2 million unknown fields": post("/v1/fits", unknown_fields()),
        "4.9 million values within a request": post("/v1/fits", inline),
        "60 MB to `/derive`": post(f"/v1/series/{long}/derive", unknown_fields(4_700_000)),
        "`/extend` of 1.5 million rows": post(
            f"/v1/series/{long}/extend", "date,v\n2021-01-01,1\n"
        ),
        "four hollow grids of 5 billion values": abandoned("/v1/datasets", grid, 4),
        "100 look-ups of 4 MB": abandoned(f"/v1/projections/{hazard}/lookup", lookup.encode(), 100),
    }


def stolen_seconds():
    """How long the host of a virtual machine has kept its cores from it."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def polls(server, url, goes_on):
    """Each poll's seconds, and whether the host stopped the machine meanwhile."""
    found = []
    with connected(server) as connection:
        while goes_on(len(found)):
            before, seconds = stolen_seconds(), get(connection, url)
            time.sleep(PAUSE_SECONDS)  # which also lets the count catch up
            found.append((seconds, stolen_seconds() - before > 0.015))
    return found


def sender(url, case, report):
    os.nice(19)
    with Client(url) as client:
        client.timeout = 900
        report.put(case(client))


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder, Api(folder) as server:
        every = cases(server)
        poll = f"/v1/jobs/{server.client.fetch('/v1/jobs')['items'][0]['id']}"
        idle = np.quantile([each for each, _ in polls(server, poll, lambda n: n < 1500)], 0.99)
        for name, case in every.items():
            if not all(word in name for word in sys.argv[1:]):
                continue
            Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")  # resets the peak
            found = []
            for _ in range(ROUNDS):
                report = multiprocessing.SimpleQueue()
                process = multiprocessing.Process(target=sender, args=(server.url, case, report))
                process.start()
                found += polls(server, poll, lambda _, own=process: own.is_alive())
            (status,) = report.get()
            own = [seconds for seconds, is_stolen in found if not is_stolen]
            ratios = [len(found), max(found)[0] / idle, len(found) - len(own), max(own) / idle]
            rows.append([name, status, peak_of(server.process), *ratios])
    header = ["Request", "Answer", "API, MB", "Polls", "Slowest over idle", "Host stops", "Without"]
    table(f"An idle poll's 99th percentile is {1000 * idle:.1f} ms", header, rows)
    if over := [row[0] for row in rows if row[2] > MOST_MEGABYTES or row[-1] > MOST_SLOWING]:
        sys.exit(f"Over a limit: {'; '.join(over)}")


if __name__ == "__main__":
    main()
