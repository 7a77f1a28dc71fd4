"""What an earlier version stored opens whole.

What is stored must come back exactly. What is computed from it may improve, so it is held near the
old answer, not to it.
"""

import json
import lzma
from datetime import UTC, datetime

import numpy as np
import pytest
from sqlalchemy import MetaData, create_engine, insert, select

from tailcast.models.analyses.kinds import KINDS
from tailcast.runtime.settings import Settings
from tailcast.store.database import Database
from tailcast.store.migrate import migrate
from tests.compatibility.write_store import STORES
from tests.support.client import problem
from tests.support.grids import hazard_of
from tests.support.servers import Api

pytestmark = pytest.mark.slow

NAMES = sorted(path.name.split(".")[0] for path in STORES.glob("*.db.xz"))
# As a share of a temperature near 25 °C: 0.25 °C.
NEAR = {"rel": 0.01, "abs": 0.01}


def answers_of(name):
    return json.loads(lzma.decompress((STORES / f"{name}.json.xz").read_bytes()))


def restore(name, folder, database_url):
    """The store as its release left it: the file itself, or its rows in that release's schema."""
    path = folder / "test.db"
    path.write_bytes(lzma.decompress((STORES / f"{name}.db.xz").read_bytes()))
    if database_url.startswith("sqlite"):
        return
    source = create_engine(f"sqlite:///{path}")
    target = Database(Settings(database_url=database_url).database_url, pooled=False)
    migrate(target, name[:4])
    (tables := MetaData()).reflect(source)
    (theirs := MetaData()).reflect(target.engine)
    with source.connect() as old, target.writer.begin() as new:
        for table in (each for each in tables.sorted_tables if each.name != "alembic_version"):
            for row in old.execute(select(table)).mappings():
                cells = {
                    column: cell.replace(tzinfo=UTC) if isinstance(cell, datetime) else cell
                    for column, cell in row.items()
                    if cell is not None
                }
                new.execute(insert(theirs.tables[table.name]), cells)
    source.dispose()


def assert_holds(now, then, where, tolerance=None):
    """Everything that was there still is. Fields may have been added."""
    if isinstance(then, dict):
        for name, part in then.items():
            assert name in now, f"{where}.{name}"
            if tolerance and name == "warnings":
                assert {each["code"] for each in part} <= {each["code"] for each in now[name]}
            else:
                assert_holds(now[name], part, f"{where}.{name}", tolerance)
    elif isinstance(then, list):
        for ours, theirs in zip(now, then, strict=True):
            assert_holds(ours, theirs, where, tolerance)
    else:
        near = tolerance and isinstance(then, float)
        assert now == (pytest.approx(then, **tolerance) if near else then), where


def assert_forecasts_again(client, then):
    (old,) = then["steps"][0]["quantiles"]
    request = {"quantiles": [old["p"]], "bands": then["bands"] and {"draws": 20}}
    (step,) = client.run("forecasts", fit_id=then["fit_id"], **request)["steps"]
    (new,) = step["quantiles"]
    assert step["label"] == then["steps"][0]["label"]
    if step["point"]:
        # A quantile of 20 paths scatters by 0.9 °C from seed to seed; their mean must stay.
        assert_holds(step["point"], then["steps"][0]["point"], then["id"], NEAR)
        assert new["value"] == pytest.approx(old["value"], abs=0.9)
    else:
        assert_holds(new["value"], old["value"], then["id"], NEAR)
    if old["pointwise"]:
        # From 20 draws, another stream of random numbers alone can move a width by a third.
        ours, theirs = (
            np.subtract(curve["pointwise"]["upper"], curve["pointwise"]["lower"]).mean()
            for curve in (new, old)
        )
        assert 0.6 < ours / theirs < 1 / 0.6


def assert_serves_assets(client, then, levels):
    """A projection that stored no `central` is fitted again, under the model that it had."""
    cell = levels[0, 0, :, 1, 2]
    asset = {"id": "a", "lat": cell.lat.item(), "lon": cell.lon.item(), "threshold": cell[0].item()}
    answer = client.post(f"/v1/projections/{then['id']}/assets", json={"assets": [asset]})
    rows = answer.json()["rows"]
    assert [row["level"] for row in rows] == pytest.approx(cell.values, rel=1e-9)
    assert rows[0]["chance"] == pytest.approx(1 / rows[0]["period"], rel=1e-4)
    assert all(row["lower"] < row["central"] < row["upper"] for row in rows)


@pytest.mark.parametrize("name", NAMES)
def test_an_old_store_opens_whole_and_its_work_goes_on(name, database_url, tmp_path):
    restore(name, tmp_path, database_url)
    answers = answers_of(name)
    waiting, repeats = answers.pop("waiting", []), answers.pop("repeats", [])
    keys = {"api_keys": "old", "read_keys": "old-read", "workspace_keys": "team=new"}
    with Api(tmp_path, database_url=database_url, **keys) as server:
        client = server.client
        for url in (url for url in answers if url.count("/") == 3):
            assert client.get(url, headers={"Authorization": "Bearer old-read"}).is_success
            problem(client.get(url, headers={"Authorization": "Bearer new"}), 404)
        client.headers["Authorization"] = "Bearer old"
        for url, then in answers.items():
            assert_holds(client.fetch(url), then, url, NEAR if "?" in url else None)
        for job in waiting:
            assert client.result(job)["series_id"] == job["series_id"]
        for sent in repeats:
            headers = {"Idempotency-Key": sent["key"]}
            again = client.post(sent["url"], json=sent["json"], headers=headers)
            assert again.json().get("id") == sent["id"], again.text
        forecasts = [then for then in answers.values() if "fit_id" in then and "steps" in then]
        for then in forecasts:
            assert_forecasts_again(client, then)
        for then in (then for then in forecasts if then["model"]["type"] == "calibrated"):
            later = client.run("forecasts", fit_id=then["fit_id"], at=[2050], bands=None)
            assert later["steps"][0]["warming"] == 1.95

        for then in (then for then in answers.values() if "statuses" in then):
            levels = hazard_of(client, then).level
            assert float(levels[0, 0, 0].mean()) == pytest.approx(
                then["curves"][0]["levels"][0]["mean"]
            )
            assert_serves_assets(client, then, levels)
        for url, then in answers.items():
            if "?" not in url and {"version", "warnings"} <= then.keys():
                provenance = client.fetch(url)["provenance"]
                source = then.get("dataset_id") or then["series_id"]
                assert source in {each["id"] for each in provenance["inputs"].values()}
                assert provenance["request"], url

        assert "forecasts (" in problem(client.delete(f"/v1/fits/{forecasts[0]['fit_id']}"), 409)
        for url in ("/v1/series", "/v1/datasets"):
            for each in client.fetch(url)["items"]:
                assert client.delete(f"{url}/{each['id']}?cascade=true").status_code == 204
        assert [client.fetch(f"/v1/{kind}s")["items"] for kind in KINDS] == [[]] * len(KINDS)
        assert [
            job["result_url"] for job in client.fetch("/v1/jobs")["items"] if job["result_url"]
        ] == []


def test_the_newest_store_holds_every_kind_of_fit():
    stored = [answer for answer in answers_of(NAMES[-1]).values() if "model" in answer]
    fits = set(KINDS["fit"].answers()) - {"auto"}
    assert {answer["model"]["type"] for answer in stored} >= fits
