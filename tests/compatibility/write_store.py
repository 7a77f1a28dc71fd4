"""Writes a store with every kind of result, and its answers.

Run `python -m tests.compatibility.write_store NAME` once for each new storage format. A store that
has been released is never written again.
"""

import json
import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from service import synthetic
from tests.support.servers import Api

STORES = Path(__file__).with_name("stores")
SMALL = {"quantiles": [0.9], "bands": {"draws": 20}}
SEASONS = [{"type": "harmonics"}]
REQUESTS = [
    *(
        ("forecasts", SMALL | {"model": {"type": name}})
        for name in ("auto", "climatology", "fgev", "fgaev", "tsgaev", "boot_expos")
    ),
    (
        "fits",
        {
            "model": {"type": "gev", "location": [{"type": "smooth", "size": 4}]},
            "tail": "lower",
            "bootstrap": 100,
        },
    ),
    ("fits", {"model": {"type": "r_largest", "r": 2, "scale": "proportional"}}),
    (
        "fits",
        {"model": {"type": "gpd", "threshold": 27, "shape": -0.1, "method": "bayes", "rate": []}},
    ),
    (
        "fits",
        {
            "model": {
                "type": "point_process",
                "threshold": {"quantile": 0.7, "terms": SEASONS},
                "location": SEASONS,
            }
        },
    ),
    ("backtests", SMALL | {"models": [{"type": "calibrated"}, {"type": "fgev"}], "test_years": 3}),
    ("diagnostics", {"model": {"type": "thresholds", "thresholds": [26, 28]}}),
    ("diagnostics", {"model": {"type": "extremal_index", "path_points": 5}}),
]


def fill(client):
    monthly = client.upload(synthetic.monthly_maxima())["id"]
    warming = client.upload(
        {"time": list(range(2000, 2040)), "values": [(n / 40) ** 2 for n in range(40)]}
    )["id"]
    client.upload(
        {"curves": [[1.0, None], [2.0, 3.0]], "grid": [0, 0.5], "covariates": {"x": [1, 2]}}
    )
    with_covariate = {
        "model": {"type": "gev", "location": ["warming"]},
        "covariates": {"warming": warming},
    }
    for collection, request in [*REQUESTS, ("fits", with_covariate)]:
        client.run(collection, series_id=monthly, **request)
    batch = {
        "kind": "fit",
        "request": {"model": {"type": "gev", "method": "lmoments"}, "bootstrap": 100},
        "series_ids": [monthly, "none"],
    }
    client.post("/v1/batches", json=batch, headers={"Prefer": "wait=60", "Idempotency-Key": "kept"})


def urls(client):
    for collection in (
        "series",
        "jobs",
        "batches",
        "fits",
        "forecasts",
        "backtests",
        "diagnostics",
    ):
        for item in client.fetch(f"/v1/{collection}", limit=1000)["items"]:
            url, model = f"/v1/{collection}/{item['id']}", (item.get("model") or {}).get("type")
            yield url
            more = {"series": "values", "batches": "results", "forecasts": "exceedance?value=25"}
            if collection in more:
                yield f"{url}/{more[collection]}"
            elif model in ("gev", "r_largest", "gpd", "point_process"):
                yield f"{url}/return-levels?period=50"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with Api(folder) as server:
            fill(server.client)
            answers = {url: server.client.fetch(url) for url in urls(server.client)}
        with closing(sqlite3.connect(f"{folder}/tailcast.db")) as database:
            database.execute("VACUUM INTO ?", [f"{folder}/copy.db"])
        (STORES / f"{sys.argv[1]}.db.xz").write_bytes(
            lzma.compress(Path(folder, "copy.db").read_bytes())
        )
        (STORES / f"{sys.argv[1]}.json.xz").write_bytes(lzma.compress(json.dumps(answers).encode()))
