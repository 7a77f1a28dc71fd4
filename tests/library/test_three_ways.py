"""The library, the client and plain HTTP give the same numbers, warnings, files and errors."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailcast
from tailcast.models.analyses.registry import METHODS
from tailcast.service import synthetic
from tests.support.grids import YEARS, stored, yearly_grid, yearly_heat

pytestmark = pytest.mark.slow

CALLS = {
    "projection": "project",
    "forecast": "forecast",
    "fit": "fit",
    "backtest": "backtest",
    "diagnostic": "diagnose",
}
SMALL = {"quantiles": [0.9, 0.99], "bands": {"draws": 20}}
QUERIES = {
    "exceedance": {"value": 33},
    "design-life": {"years": 30, "value": 36},
    "change": {"reference_year": 2000},
    "convert": {"extremal_index": 0.5},
    "peaks": {"c": 2},
}
_VARYING = re.compile(r"\b[0-9a-f]{32}\b|\d{4}-\d\d-\d\dT[\d:.]+Z")


def alike(document):
    """A document without its ids and times."""
    return json.loads(_VARYING.sub("...", json.dumps(document)))


def every_job():
    for method in METHODS.where(lambda method: True):
        model = {"model": {"type": method.name}}
        yield method.kind, method.name, model
        if method.projects:
            yield "projection", method.name, model | {"at": [2030, 2080], "warming_levels": [2]}
        if method.forecasts:
            yield "forecast", method.name, model | SMALL | {"track_record": False}
        if method.forecasts and method.forecasts.backtest:
            cases = {"origins" if method.name == "boot_expos" else "test_years": 3}
            yield "backtest", method.name, SMALL | cases | {"models": [model["model"]]}


@pytest.fixture(scope="module")
def files(tmp_path_factory, samples):
    path = tmp_path_factory.mktemp("three") / "heat.csv"
    days, values = synthetic.daily_maxima(2001, 2025)
    values[100] = -9999  # so that every result has a warning
    pd.DataFrame({"date": days, "tx (degC)": values}).to_csv(path, index=False)
    return {"boot_expos": samples / "monthly.csv", None: path}


@pytest.mark.parametrize(
    ("kind", "method", "fields"), [pytest.param(*job, id="-".join(job[:2])) for job in every_job()]
)
def test_every_method_gives_the_same_in_all_three_ways(api, client, files, kind, method, fields):
    path = files.get(method, files[None])
    series = api.upload(path.read_bytes(), name=path.name)
    plain = api.run(f"{kind}s", series_id=series["id"], **fields)
    url = f"/v1/{kind}s/{plain['id']}"
    table = pd.read_parquet(io.BytesIO(api.get(url, params={"format": "parquet"}).content))
    questions = [name for name in api.get(url).links if name != "compare"]
    answers = [api.get(f"{url}/{name}", params=QUERIES.get(name)).json() for name in questions]
    assert plain["warnings"] or method == "boot_expos"

    for calls in (tailcast, client):
        result = getattr(calls, CALLS[kind])(path, **fields)
        assert alike(result.to_dict()) == alike(plain)
        assert result.warnings == plain["warnings"]
        pd.testing.assert_frame_equal(result.to_pandas(), table, check_exact=True)
        assert result.to_pandas().attrs["warnings"] == plain["warnings"]
        assert result.to_xarray().data_vars
        assert alike(result.source.to_dict()) == alike(series) or calls is tailcast
        for name, answer in zip(questions, answers, strict=True):
            try:
                assert alike(result.ask(name, **QUERIES.get(name, {}))) == alike(answer)
            except tailcast.RequestError as error:
                assert (error.code, str(error)) == (answer["code"], answer["detail"])
        assert api.fetch(f"{url}/summary")["sentences"][0][:30] in repr(result)


@pytest.mark.parametrize("pooling", ["none", "neighbours"])
def test_a_grid_and_its_assets_are_the_same_on_any_number_of_cores(api, client, tmp_path, pooling):
    values = yearly_heat(30, 20)
    values[:, 3, 4] = np.nan
    yearly_grid(values).to_netcdf(path := tmp_path / "grid.nc")
    fields = {"model": {"type": "predictive_gev", "pooling": pooling}, "periods": [10, 100]}
    fields |= {"scenarios": ["ssp245"], "at": [2030, 2070]}
    dataset = stored(api, path.read_bytes(), name="grid.nc")
    plain = api.run("projections", dataset_id=dataset["id"], **fields)
    url = f"/v1/projections/{plain['id']}"
    levels = xr.load_dataset(api.get(url, params={"format": "netcdf"}).content)
    assets = pd.DataFrame({"id": ["007", "b"], "lat": [41.1, 0], "lon": [2.2, 0], "threshold": 36})
    rows = api.post(f"{url}/assets?year=2050", json={"assets": assets.to_dict("records")}).json()

    source = tailcast.project(path, periods=2, at=2030).source  # read once, and used twice
    results = [tailcast.project(source, cores=cores, **fields) for cores in (1, 3)]
    for result in (*results, client.project(path, **fields)):
        assert alike(result.to_dict()) == alike(plain)
        xr.testing.assert_equal(result.to_xarray(), levels)
        table = result.assets(assets, year=2050)
        for name in ("id", "status", "level", "change", "chance", "future_period"):
            pd.testing.assert_series_equal(table[name], pd.DataFrame(rows["rows"])[name])
        assert table.attrs["warnings"] == rows["warnings"] != []


def test_further_inputs_are_given_as_data_and_give_the_same(client, samples):
    years = np.arange(1946, 2101)
    warming = pd.Series(np.linspace(0.2, 3.0, len(years)), years)
    runs = [yearly_heat(1, 1, seed=seed).ravel() for seed in range(3)]
    runs = [
        pd.Series(run, pd.Index(YEARS, name="year"), name=name)
        for name, run in zip("ABC", runs, strict=True)
    ]

    def everything(calls):
        station = samples / "station.csv"
        ensemble = [calls.project(run, unit="degC", name=run.name, periods=2) for run in runs]
        own = calls.project(station, warming=warming, at=2060, ensemble=ensemble, tags="q1")
        model = {"type": "gev", "location": ["w"]}
        trend = calls.fit(own.source, model=model, covariates={"w": warming}, name="Trend")
        fit = calls.fit(own.source, model="climatology", years=(1990, 2020))
        found = [own, own.fit, trend, fit, calls.forecast(fit, **SMALL)]
        compared = trend.ask("compare", to=calls.fit(own.source, model="gev"))
        return alike([*(each.to_dict() for each in found), compared])

    here = everything(tailcast)
    assert here == everything(client)
    roles = ["ensemble:000", "ensemble:001", "ensemble:002", "series", "warming"]
    assert [*here[0]["provenance"]["inputs"]] == roles
    assert (here[0]["curves"][0]["scenario"], here[0]["tags"]) == ("custom", ["q1"])


@pytest.mark.parametrize(
    ("call", "name", "options", "kind", "code"),
    [
        ("fit", "network.csv", {}, tailcast.RequestError, "ambiguous"),
        ("fit", "grid.nc", {}, tailcast.RequestError, "unusable_data"),
        ("forecast", "station.csv", {"quantiles": 99}, tailcast.RequestError, "invalid_request"),
        ("project", "station.csv", {"scale": "x"}, tailcast.RequestError, "invalid_request"),
        ("project", "station.csv", {"period": 10}, tailcast.RequestError, "invalid_request"),
        ("project", "station.csv", {"at": np.nan}, tailcast.RequestError, "invalid_request"),
        ("project", "station.csv", {"years": [2020, 2022]}, tailcast.RequestError, "unusable_data"),
        ("diagnose", "station.csv", {}, tailcast.RequestError, "invalid_request"),
        ("fit", "few.csv", {"model": "gpd"}, tailcast.JobError, None),
    ],
)
def test_an_error_is_the_same_in_both_ways(client, samples, call, name, options, kind, code):
    found = []
    for calls in (tailcast, client):
        with pytest.raises(kind) as raised:
            getattr(calls, call)(samples / name, **options)
        found.append((str(raised.value), vars(raised.value)))
    assert found[0] == found[1]
    assert found[0][1]["code"] == (code or "unusable_data")


def test_an_unknown_id_is_not_found_and_results_stay_where_they_were_made(calls, client, samples):
    with pytest.raises(tailcast.NotFoundError) as raised:
        calls.project(samples / "station.csv", warming="0" * 32)
    assert raised.value.code == "not_found"
    elsewhere = (client if calls is tailcast else tailcast).fit(samples / "river.csv", model="gev")
    with pytest.raises(tailcast.RequestError, match="cannot be used"):
        calls.project(elsewhere.source)
