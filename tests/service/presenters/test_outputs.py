"""A result in memory answers its questions and is exported as a stored one is."""

import json
import subprocess
import sys

import pytest

from tailcast.models.base import DataError
from tailcast.service import synthetic
from tailcast.service.presenters import outputs
from tailcast.service.rendering.presenter import PlotQuery
from tests.support.in_memory import REQUESTS, ask, computed, content, monthly
from tests.support.shared import ROOT

GEV = {"model": {"type": "gev"}}


@pytest.mark.slow
def test_questions_and_exports_need_no_database_and_no_web_framework():
    command = [sys.executable, "-m", "tests.support.in_memory"]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert ended.returncode == 0, ended.stderr
    imported = set(json.loads(ended.stdout))
    assert "tailcast.service.presenters.outputs" in imported
    assert not imported & {"sqlalchemy", "fastapi", "starlette", "tailcast.store"}


@pytest.mark.parametrize(("kind", "request_"), REQUESTS)
def test_the_table_is_that_of_the_stored_result(api, kind, request_):
    series = api.upload(synthetic.monthly_maxima() | {"unit": "°C"})
    stored = api.run(f"{kind}s", series_id=series["id"], **request_)
    table = api.get(f"/v1/{kind}s/{stored['id']}?format=csv").content
    assert content(outputs.export(computed(kind, request_, monthly()), "csv")) == table


def test_results_in_memory_are_compared_by_their_ids():
    model = {"type": "gev", "method": "mle", "shape": 0}
    plain = computed("fit", {"model": model}, monthly())
    trend = computed("fit", {"model": model | {"location": ["time"]}}, monthly(), others=[plain])
    assert plain.id in ask(trend, "compare", to=[plain.id])[1].model_dump_json()
    with pytest.raises(DataError, match="is not a fit"):
        ask(plain, "compare", to=[trend.id])


def test_forecasts_in_memory_are_drawn_together_only_if_of_one_series():
    request = {"model": {"type": "climatology"}, "bands": None, "track_record": False}
    same, other = (computed("forecast", request, monthly(unit)) for unit in ("°C", "K"))
    forecast = computed("forecast", request, monthly(), others=[same, other])
    assert outputs.plot(forecast, PlotQuery(to=[same.id])).title.startswith("Forecasts of the")
    with pytest.raises(DataError, match="the same series"):
        outputs.plot(forecast, PlotQuery(to=[other.id]))


@pytest.mark.parametrize(
    ("column", "unit", "tail", "event", "quantity"),
    [
        ("TMIN", "°C", "upper", "warm night", "high of the minimum temperature"),
        ("TMIN", "°C", "lower", "cold night", "low of the minimum temperature"),
        ("TMAX", "°C", "upper", "heat", "temperature"),
        ("wind_gusts_10m_max", "m/s", "upper", "gust", "gust speed"),
    ],
)
def test_sentences_name_the_event_its_direction_and_its_unit(column, unit, tail, event, quantity):
    for kind, request, noun in ("projection", {"at": [2050]}, event), ("fit", GEV, quantity):
        subject = computed(kind, request | {"tail": tail}, monthly(unit), column)
        sentence = outputs.summary_of(subject).meaning[0]
        assert f"100-year {noun} is " in sentence and sentence.endswith(f" {unit}.")
        assert ("being exceeded" if tail == "upper" else "being undershot") in sentence
