"""The peak memory of the API and of its children, for changes and answers at their limits."""

import gzip
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow
from pyarrow import csv

from benchmarks.peaks import measure
from tests.support.grids import as_file, yearly_grid, yearly_heat
from tests.support.large_batches import large_batch
from tests.support.records import PAPER_MODEL, as_json, daily

VALUES = 5_000_000
EXPORTS = [f"?format={form}" for form in ("json", "csv", "parquet", "netcdf")]
VIEWS = ["/plot", "/report", "/report?standalone=true"]


def five_minute_values(first, count):
    time = np.datetime64("1975-01-01T00:00:00") + 300 * np.arange(first, first + count)
    values = np.random.default_rng(first).gumbel(10, 3, count).round(2)
    csv.write_csv(
        pyarrow.table({"time": time, "value": values}), sink := pyarrow.BufferOutputStream()
    )
    return sink.getvalue().to_pybytes()


def of_a_series(measured):
    name = "five million values"
    url = measured(
        f"{name}: upload", "POST", "/v1/series", content=five_minute_values(0, VALUES - 1000)
    )
    measured(
        f"{name}: extend", "POST", f"{url}/extend", content=five_minute_values(VALUES - 1000, 1000)
    )
    half = measured(
        f"{name}: half", "POST", "/v1/series", content=five_minute_values(0, VALUES // 2)
    )
    rest = five_minute_values(VALUES // 2, VALUES // 2)
    measured(f"{name}: extend by the other half", "POST", f"{half}/extend", content=rest)
    measured(f"{name}: derive", "POST", f"{url}/derive", json={"window": "1d", "statistic": "mean"})
    measured.each(name, url, ["/values", *VIEWS[:2]])
    fit = {"series_id": url.rpartition("/")[2], "model": {"type": "gev"}}
    with ThreadPoolExecutor(5) as others:
        for _ in range(5):
            others.submit(measured.client.submit, "fits", **fit)
        time.sleep(0.5)
        measured(f"{name}: the last of six fits at once", "POST", "/v1/fits", json=fit)
    as_json = gzip.compress(measured.client.get(f"{url}/values").content, 1)
    measured(f"{name}: upload as JSON", "POST", "/v1/series", content=as_json)


def of_a_forecast(measured):
    client = measured.client
    request = {"horizon": 30, "quantiles": np.linspace(0.3, 0.999, 136).round(4).tolist()}
    request |= {"series": as_json(daily()), "model": PAPER_MODEL, "bands": {"draws": 40}}
    url = client.ended(client.submit("forecasts", **request))["result_url"]
    measured.each("30 years of 136 quantiles", url, EXPORTS + VIEWS)


def of_a_batch(measured):
    client = measured.client
    series_id, store = (
        client.upload(as_json(daily()))["id"],
        f"sqlite:///{measured.server.folder}/tailcast.db",
    )
    url = large_batch(client, store, series_id, 10_000, "projection", {"at": [2030, 2050, 2100]})
    measured.each("10,000 projections", url, EXPORTS[2:])


def of_a_dataset(measured):
    client = measured.client
    dataset = client.post("/v1/datasets", content=as_file(yearly_grid(yearly_heat(20, 25)))).json()
    request = {
        "scenarios": ["ssp245"],
        "at": list(range(2001, 2101)),
        "periods": list(range(2, 22)),
    }
    url = client.ended(client.submit("projections", dataset_id=dataset["id"], **request))[
        "result_url"
    ]
    name = "a chunk of 2,000 levels a site"
    measured.each(name, url, EXPORTS[1:] + VIEWS[:2])
    points = {"latitudes": [50.0] * 100_000, "longitudes": [5.0] * 100_000}
    body = points | {"max_distance_km": 20_000, "scenario": "ssp245", "year": 2050}
    measured(f"{name}: 100,000 points", "POST", f"{url}/lookup", json=body)


CASES = {
    "series": of_a_series,
    "forecast": of_a_forecast,
    "batch": of_a_batch,
    "dataset": of_a_dataset,
}


if __name__ == "__main__":
    measure(CASES)
