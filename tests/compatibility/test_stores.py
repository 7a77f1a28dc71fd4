"""What an earlier version stored opens whole."""

import json
import lzma

import pytest

from models.analyses.registry import FITS
from tests.compatibility.write_store import STORES
from tests.support.servers import Api


def assert_holds(now, then, where, tolerance):
    """Everything that was there still is. Fields may have been added."""
    if isinstance(then, dict):
        for name, part in then.items():
            assert name in now, f"{where}.{name}"
            assert_holds(now[name], part, f"{where}.{name}", tolerance)
    elif isinstance(then, list):
        for ours, theirs in zip(now, then, strict=True):
            assert_holds(ours, theirs, where, tolerance)
    else:
        assert now == (
            pytest.approx(then, rel=tolerance, abs=1e-12) if isinstance(then, float) else then
        ), where


@pytest.mark.parametrize("name", sorted(path.name.split(".")[0] for path in STORES.glob("*.db.xz")))
def test_an_old_store_answers_as_it_did_and_its_fits_still_forecast(name, tmp_path):
    (tmp_path / "tailcast.db").write_bytes(lzma.decompress((STORES / f"{name}.db.xz").read_bytes()))
    answers = json.loads(lzma.decompress((STORES / f"{name}.json.xz").read_bytes()))
    with Api(tmp_path) as server:
        for url, then in answers.items():
            # What is stored is exact; what is worked out from it may differ by rounding.
            assert_holds(server.client.fetch(url), then, url, 1e-5 if "?" in url else 0)
            if "steps" in then and "fit_id" in then:
                again = server.client.run(
                    "forecasts", fit_id=then["fit_id"], quantiles=[0.9], bands={"draws": 20}
                )
                assert_holds(again["steps"], then["steps"], url, 1e-5)


def test_the_newest_store_holds_every_kind_of_fit():
    answers = json.loads(lzma.decompress(max(STORES.glob("*.json.xz")).read_bytes()))
    assert {answer["model"]["type"] for answer in answers.values() if "model" in answer} >= set(
        FITS
    )
