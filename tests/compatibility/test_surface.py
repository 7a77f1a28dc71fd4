import json
from copy import deepcopy

import pytest

import tailcast
from tailcast.library.keywords import KEYWORDS, REPEATABLE, ReadingOptions
from tailcast.readers.options import FileOptions
from tailcast.service.operations.submissions import SUBMISSIONS
from tests.support.shared import ROOT
from tests.support.surface import COMMITTED, breaks, current


@pytest.fixture(scope="module")
def committed():
    return json.loads(COMMITTED.read_text())


def test_nothing_breaks_the_committed_signatures_and_they_are_up_to_date(committed):
    assert [*breaks(committed, current())] == []
    assert committed == current(), "run `make openapi`"


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda d: d.pop("Result.plot"), "Result.plot is gone"),
        (lambda d: d["project"]["takes"].pop("periods"), "project(periods) is gone"),
        (lambda d: d["fit"]["takes"]["data"]["types"].remove("DataArray"), "accepts less"),
        (lambda d: d["Client.__init__"]["takes"]["url"].update(default=""), "another default"),
        (lambda d: d["Client.__init__"]["takes"]["key"].update(position=2), "another position"),
        (lambda d: d["Job.cancel"]["takes"].update(why={"required": True}), "is now required"),
        (lambda d: d["Result.id"]["gives"].append("NoneType"), "another type"),
        (lambda d: d["Result.warnings"].update(takes={}), "Result.warnings is gone"),
        (lambda d: d["RequestError"]["bases"].remove("ValueError"), "lost a base"),
        (lambda d: d["project"]["takes"].update(new={"types": ["int"]}), ""),
    ],
)
def test_the_guard_tells_a_break_from_an_addition(committed, change, found):
    change(changed := deepcopy(committed))
    report = "\n".join(breaks(committed, changed))
    assert found in report if found else report == ""


def test_the_keywords_are_the_parameters_of_an_upload_and_the_fields_of_a_request():
    assert ReadingOptions.__annotations__.keys() == FileOptions.model_fields.keys()
    for kind, submission in SUBMISSIONS.items():
        fields = submission.model_fields.keys() - {"series", "series_id", "dataset_id", "fit_id"}
        own = {"progress", *(("cores", "stations") if kind == "projection" else ())}
        assert set(KEYWORDS[kind]) == fields | own | FileOptions.model_fields.keys()


def test_the_parameters_that_may_be_repeated_are_those_of_the_routes():
    for path, operations in json.loads((ROOT / "docs/openapi.json").read_text())["paths"].items():
        route = path.rpartition("/")[2]
        repeatable = {*REPEATABLE[""], *REPEATABLE.get(route, ())}
        for each in (p for own in operations.values() for p in own.get("parameters", [])):
            if route != "results" and (route, each["name"]) != ("convert", "to"):
                assert (each["schema"].get("type") == "array") == (each["name"] in repeatable), path


def test_the_manual_names_all_that_is_public(committed):
    page = (ROOT / "docs/library.md").read_text()
    names = {name.rpartition(".")[2] for name in committed} - {"__init__", "__enter__"}
    assert names >= set(tailcast.__all__)
    assert [name for name in names if f"`{name}" not in page and f".{name}" not in page] == []
