"""Through every operation of the OpenAPI document, one workspace finds nothing of another's."""

import json
import re
import time

import pytest
from pydantic import ValidationError

from tailcast.runtime.settings import Settings
from tailcast.service import synthetic
from tests.support.client import Client, problem
from tests.support.grids import as_file, stored, yearly_grid, yearly_heat
from tests.support.servers import Api

pytestmark = pytest.mark.slow

NOBODYS = "0" * 32
SMALL = {"quantiles": [0.9], "bands": None}
GRID = as_file(yearly_grid(yearly_heat(2, 2)))
POINT = {"latitudes": [40], "longitudes": [0]}
WARMING = {"time": [*range(1900, 2101)], "values": [n / 100 for n in range(201)]}
# What makes an operation valid, by the end of its path. Any other needs nothing.
NEEDS = {
    "series/{id}/extend": {"json": {"time": ["2026-01"], "values": [9]}},
    "datasets/{id}/extend": {"content": GRID, "params": {"revise": True}},
    "derive": {"json": {"window": "92d", "statistic": "max"}},
    "lookup": {"json": POINT},
    "assets": {"json": {"assets": [{"lat": 40, "lon": 0}]}},
    "exceedance": {"params": {"value": 30}},
    "design-life": {"params": {"years": 9, "value": 30}},
    "change": {"params": {"reference_year": 2000}},
    "convert": {"params": {"extremal_index": 0.5}},
    "compare": {"params": {"to": NOBODYS}},
}


def keyed(server, key):
    client = Client(server.url)
    client.headers["Authorization"] = f"Bearer {key}"
    return client


def fill(client, name):
    """Makes one of everything, and returns the ids by collection."""
    series = client.upload(synthetic.monthly_maxima(), name=name, unit="degC")["id"]
    own = {"series_id": series, "name": name}
    ids = {"series": series, "datasets": stored(client, GRID, name=name)["id"]}
    climatology = {"type": "climatology"}
    requests = {
        "fits": own | {"model": {"type": "gev"}},
        "forecasts": own | SMALL | {"model": climatology},
        "backtests": own | SMALL | {"models": [climatology], "test_years": 3},
        "diagnostics": own | {"model": {"type": "thresholds", "thresholds": [26, 28]}},
        "projections": {"dataset_id": ids["datasets"], "name": name, "at": [2050]},
    }
    for collection, request in requests.items():
        job = client.submit(collection, **request)
        ids |= {collection: (result := client.result(job))["id"], "jobs": job["id"]}
        ids |= {"forecasts' fit": result["fit_id"]} if collection == "forecasts" else {}
    batch = {"kind": "fit", "request": {"model": {"type": "gev"}}, "series_ids": [series]}
    headers = {"Prefer": "wait=55", "Idempotency-Key": "the same in both"}
    ids["batches"] = client.post("/v1/batches", json=batch, headers=headers).json()["id"]
    ids["runs"] = [client.run("projections", **own, seed=n, at=[2050])["id"] for n in range(3)]
    return ids | {"path": client.upload(WARMING, name=name)["id"]}


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def server(request, tmp_path_factory, postgres):
    keys = {"api_keys": "old", "workspace_keys": "a=key=a==, b=key-b"}
    keys["workspace_read_keys"] = "a=read-a"
    with postgres.database() as url:
        keys |= {"database_url": url} if request.param == "postgresql" else {}
        with Api(tmp_path_factory.mktemp("workspaces"), **keys) as started:
            yield started


@pytest.fixture(scope="module")
def teams(server):
    with keyed(server, "key=a==") as owner, keyed(server, "key-b") as other:
        yield owner, fill(owner, "Secret"), other, fill(other, "Other")


@pytest.fixture(scope="module")
def document(teams):
    return teams[0].fetch("/openapi.json")


def everything_of(client, document):
    lists = [path for path, own in document["paths"].items() if re.fullmatch(r"/v1/\w+", path)]
    return [client.get(path, params={"limit": 1000}).json() for path in lists]


def as_if_unknown(answer, identifier):
    return answer.status_code, answer.text.replace(identifier, NOBODYS)


def test_no_operation_shows_changes_or_deletes_anothers_item(server, teams, document):
    owner, theirs, other, _ = teams
    before, tried = everything_of(owner, document), 0
    secrets = [*re.findall(r"\b[0-9a-f]{32}\b", json.dumps(before)), "Secret"]
    with keyed(server, "old") as default:
        for stranger in (other, default):
            for path, method in ((p, m) for p, own in document["paths"].items() for m in own):
                needs = next((own for end, own in NEEDS.items() if path.endswith(end)), {})
                if "{id}" not in path:
                    answer = stranger.request(method, path)
                    assert answer.status_code < 500, path
                    assert not [each for each in secrets if each in answer.text], path
                    continue
                identifier, tried = theirs[path.split("/")[2]], tried + 1
                url, headers = path.format(id=identifier), {"Prefer": "wait=9"}
                if method == "get":
                    own = owner.get(url, **needs)
                    assert own.status_code != 404 or "compare" in path, path
                    headers["If-None-Match"] = own.headers.get("etag", "*")
                    assert stranger.head(url, **needs).status_code == 404, path
                elif method == "delete" and "jobs" not in path and "batches" not in path:
                    needs = {"params": {"cascade": True}}
                found, unknown = (
                    stranger.request(method, each, headers=headers, **needs)
                    for each in (url, path.format(id=NOBODYS))
                )
                assert as_if_unknown(found, identifier) == (404, unknown.text), (method, path)
    assert tried >= 2 * 55
    assert everything_of(owner, document) == before


def id_fields(document):
    """Each field of a POST's body, and each parameter of a query, whose text may be an id."""
    schemas = document["components"]["schemas"]
    names = {
        name for key, own in schemas.items() if "Submission" in key for name in own["properties"]
    }
    for operations in document["paths"].values():
        for parameter in (p for own in operations.values() for p in own.get("parameters", [])):
            names |= {parameter["name"]} if "[0-9a-f]{32}" in json.dumps(parameter) else set()
    known = ("ensemble", "warming", "mean_sea_level", "covariates", "to", "before")
    return {name for name in names if name in known or name.endswith(("_id", "_ids"))}


def test_no_id_within_a_request_reaches_anothers_item(teams, document):
    owner, theirs, other, own = teams
    before, mine, path = (
        everything_of(owner, document),
        {"series_id": own["series"]},
        theirs["path"],
    )
    with_w = {"type": "gev", "location": ["w"]}
    bodies = [
        *((kind, {"series_id": theirs["series"]}) for kind in ("fits", "forecasts", "projections")),
        ("backtests", {"series_id": theirs["series"], "models": [{"type": "climatology"}]}),
        ("diagnostics", {"series_id": theirs["series"], "model": {"type": "thresholds"}}),
        ("forecasts", {"fit_id": theirs["forecasts' fit"]}),
        ("forecasts", mine | {"warming": path}),
        ("fits", mine | {"model": with_w, "covariates": {"w": path}}),
        ("projections", {"dataset_id": theirs["datasets"]}),
        *(
            ("projections", source | further)
            for source in (mine, {"dataset_id": own["datasets"]})
            for further in (
                {"warming": path},
                {"mean_sea_level": path},
                {"ensemble": theirs["runs"]},
            )
        ),
    ]
    for collection, body in bodies:
        assert "There is no" in problem(other.post(f"/v1/{collection}", json=body), 404), body
    filters = {"series_id": "series", "dataset_id": "datasets", "batch_id": "batches"}
    for name, collection in filters.items():
        assert other.fetch("/v1/jobs", **{name: theirs[collection]})["items"] == []
    batches = [
        {"kind": "fit", "series_ids": [theirs["series"]]},
        {"kind": "projection", "series_ids": [own["series"]], "request": {"warming": path}},
    ]
    for body in batches:
        batch = other.post("/v1/batches", json=body, headers={"Prefer": "wait=55"}).json()
        (job,) = other.fetch(batch["jobs_url"])["items"]
        assert job["error"]["code"] == "not_found"
        assert "Secret" not in other.get(batch["results_url"]).text
    for url in (f"/v1/fits/{own['fits']}/compare", f"/v1/forecasts/{own['forecasts']}/plot"):
        problem(other.get(url, params={"to": theirs[url.split("/")[2]]}), 404)
    assert other.fetch("/v1/forecasts", fit_id=theirs["forecasts' fit"])["items"] == []
    assert other.fetch("/v1/series", before=own["series"])["items"] == []

    tried = {name for _, body in bodies for name in body} | {*filters, "series_ids", "to", "before"}
    assert id_fields(document) <= tried
    assert everything_of(owner, document) == before


def test_pages_keys_and_metrics_are_a_workspaces_own(server, teams):
    owner, theirs, other, own = teams
    assert theirs["batches"] != own["batches"]  # made with one Idempotency-Key
    page, seen = {"next": "/v1/series?limit=1"}, []
    while page["next"]:
        seen += (page := other.fetch(page["next"]))["items"]
    assert [each["id"] for each in seen] == [own["path"], own["series"]]
    with keyed(server, "read-a") as reader, keyed(server, "old") as operator:
        assert reader.fetch(f"/v1/series/{theirs['series']}")["name"] == "Secret"
        problem(reader.get(f"/v1/series/{own['series']}"), 404)
        problem(reader.delete(f"/v1/series/{theirs['series']}"), 403)
        pattern = r'tailcast_jobs\{status="successful"\} (\d+)'
        counts = [re.search(pattern, c.get("/metrics").text)[1] for c in (owner, other, operator)]
    assert counts == ["9", "9", "18"]


def test_the_log_says_who_acted_and_holds_no_key(server, teams):
    teams[2].get("/v1/jobs", headers={"X-Request-ID": "mine"})
    time.sleep(0.2)
    text = server.log.read_text()
    lines = [json.loads(line) for line in text.splitlines()]
    (line,) = (each for each in lines if each.get("request_id") == "mine")
    assert (line["workspace"], line["key"]) == ("b", "WORKSPACE_KEYS:2")
    assert {each["workspace"] for each in lines if each["message"] == "Job ended"} == {"a", "b"}
    assert "key=a" not in text and "key-b" not in text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"workspace_keys": "hidden"}, "name=KEY"),
        ({"workspace_keys": "a = hidden"}, "name=KEY"),
        ({"workspace_keys": "*=hidden"}, "name=KEY"),
        ({"workspace_keys": "hidden=="}, "name=KEY"),
        ({"workspace_keys": "a=hidden,b=hidden"}, "two workspaces"),
        ({"api_keys": "hidden", "workspace_read_keys": "b=hidden"}, "two workspaces"),
    ],
)
def test_a_mistaken_list_of_keys_is_refused_and_not_shown(keys, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        Settings(**keys)
    assert "hidden" not in str(refusal.value)
