"""The peak memory of the largest jobs, and of the questions to their results.

`python -m benchmarks.largest_jobs [NAME ...]` runs each case on a fresh server.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks.peaks import peak_of, peaks
from benchmarks.tools import table
from tests.support.servers import Api


class Case(NamedTuple):
    name: str
    series: Callable[[], dict | bytes]  # the body for POST /v1/series
    collection: str
    request: dict  # without its `series_id`
    questions: tuple[tuple[str, dict], ...] = ()  # the last part of each URL, and its query


def weather(count, minutes, start="1925-01-01", missing=0.001):
    """Times, and temperatures with a season, spells and a few gaps."""
    rng = np.random.default_rng(0)
    times = np.datetime64(start, "m") + minutes * np.arange(count)
    season = 8 * np.sin(2 * np.pi * np.arange(count) * minutes / (365.25 * 1440))
    values = (10 + season + lfilter([1.0], [1.0, -0.7], rng.normal(0, 2, count))).round(3)
    kept = rng.random(count) >= missing
    return times[kept], values[kept]


def as_csv(times, values):
    rows = np.char.add(np.char.add(times.astype("S16"), b","), values.astype("S8"))
    return b"\n".join([b"time,value", *rows.tolist()])


def five_million():
    """95 years, every ten minutes."""
    return as_csv(*weather(5_000_000, 10))


def hourly_century():
    return as_csv(*weather(876_600, 60))


def longest_regular():
    """The most steps that `boot_expos` takes."""
    return as_csv(*weather(200_000, 60, "2000-01-01"))


def daily_century():
    return as_csv(*weather(36_525, 1440))


def daily_millennia():
    """The most years that a forecast takes."""
    return as_csv(*weather(1_095_000, 1440, "0001-01-01"))


def widest_curves():
    """The most points that a forecast takes."""
    noise = np.random.default_rng(0).gumbel(size=(60, 2000))
    return {"curves": (10 + 5 * np.sin(np.linspace(0, 6, 2000)) + noise).round(3).tolist()}


def quantiles(count):
    return np.linspace(0.5, 0.999, count).round(5).tolist()


def harmonics(order):
    return {"type": "harmonics", "order": order}


def fit(name, series, questions, bootstrap=None, **model):
    return Case(name, series, "fits", {"model": model, "bootstrap": bootstrap}, questions)


def diagnostic(name, series, **model):
    return Case(name, series, "diagnostics", {"model": model})


def forecast(name, series, model, horizon, count, draws):
    request = {"model": {"type": model}, "horizon": horizon, "quantiles": quantiles(count)}
    return Case(name, series, "forecasts", request | {"bands": {"draws": draws}}, OUTLOOK)


SEASONAL = {"quantile": 0.99, "terms": [harmonics(2)]}
LEVELS = (("return-levels", {"period": [10, 20, 50, 100, 200, 500]}),)
RISKS = (*LEVELS, ("design-life", {"years": 200, "risk": 0.1, "value": 40}), ("diagnostics", {}))
OUTLOOK = (("exceedance", {"value": 25}), ("density", {"points": 1000}))

CASES = [
    fit("gev", five_million, RISKS, 20_000, type="gev", location=["time"]),
    fit("r_largest", five_million, LEVELS, type="r_largest", r=10, block="month"),
    fit("gpd", five_million, LEVELS, type="gpd"),
    fit("seasonal_century", hourly_century, RISKS, type="gpd", threshold=SEASONAL),
    fit("seasonal", five_million, LEVELS, type="gpd", threshold=SEASONAL, scale=["time"]),
    fit(
        "seasonal_bayes",
        daily_century,
        LEVELS,
        type="gpd",
        threshold=SEASONAL,
        scale=[harmonics(2)],
        method="bayes",
    ),
    fit(
        "point_process",
        five_million,
        LEVELS,
        type="point_process",
        threshold={"quantile": 0.999},
        location=["time", harmonics(1)],
    ),
    fit(
        "most_coefficients",
        hourly_century,
        LEVELS,
        type="gpd",
        threshold={"quantile": 0.99},
        rate=[{"type": "smooth", "size": 20}, harmonics(6)],
    ),
    diagnostic("extremal_index", five_million, type="extremal_index"),
    diagnostic("index_draws", daily_century, type="extremal_index", draws=5000, path_points=2000),
    diagnostic("thresholds", five_million, type="thresholds"),
    Case(
        "projection",
        five_million,
        "projections",
        {"at": list(range(1968, 2101)), "periods": list(range(2, 52))},
    ),
    forecast("auto", five_million, "auto", 1, 3, 1000),
    forecast("largest_forecast", daily_century, "calibrated", 20, 200, 50),
    forecast("calibrated_draws", daily_century, "calibrated", 2, 5, 20_000),
    forecast("fgaev_draws", daily_century, "fgaev", 2, 5, 20_000),
    forecast("most_years", daily_millennia, "calibrated", 1, 3, 1000),
    forecast("most_points", widest_curves, "calibrated", 1, 10, 2000),
    forecast("boot_expos", longest_regular, "boot_expos", 250, 40, 20_000),
    Case(
        "backtest",
        widest_curves,
        "backtests",
        {
            "models": [{"type": "climatology"}, {"type": "fgev"}],
            "test_years": 25,
            "quantiles": quantiles(200),
            "bands": None,
        },
    ),
]


def measure(case, folder, series_id):
    """The API checks the request, its worker runs the job, and its children answer questions."""
    with Api(folder, answer_megabytes=8000) as server, peaks(server) as found:
        client, began = server.client, time.perf_counter()
        job = client.ended(client.submit(case.collection, series_id=series_id, **case.request), 30)
        assert job["status"] == "successful", job
        seconds = time.perf_counter() - began
        worker = max(map(peak_of, server.children()))
        for name, query in case.questions:
            client.get(f"{job['result_url']}/{name}", params=query, timeout=900).raise_for_status()
        asking = time.perf_counter() - began - seconds
        client.fetch(job["result_url"])
    print(row := [case.name, worker, *found, round(seconds), round(asking)], file=sys.stderr)
    return row


def main(names):
    known = {case.name: case for case in CASES}
    if unknown := set(names) - set(known):
        sys.exit(f"No case is called {min(unknown)}. Choose from: {', '.join(known)}.")
    cases = [known[name] for name in names or known]
    with tempfile.TemporaryDirectory() as folder:
        with Api(folder) as server:
            makers = dict.fromkeys(case.series for case in cases)
            ids = {make: server.client.upload(make())["id"] for make in makers}
        rows = [measure(case, folder, ids[case.series]) for case in cases]
    header = ["Case", "Worker (MB)", "API (MB)", "Child (MB)", "Job (s)", "Questions (s)"]
    table("Peak resident memory", header, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
