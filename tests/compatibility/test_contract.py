import copy
import json

import pytest

from tests.support.compatibility import COMMITTED, breaks, current


@pytest.fixture(scope="module")
def committed():
    return json.loads(COMMITTED.read_text())


def test_nothing_breaks_the_committed_contract(committed):
    assert sorted(set(breaks(committed, current()))) == []


def test_the_committed_contract_is_up_to_date(committed):
    assert sorted(set(breaks(current(), committed))) == [], "run `make openapi`"


def schema(document, name):
    return document["components"]["schemas"][name]


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda d: d["paths"].pop("/v1/batches"), "/v1/batches is gone"),
        (lambda d: schema(d, "Job")["properties"].pop("progress"), "progress is gone"),
        (
            lambda d: schema(d, "Job")["properties"]["progress"].update(type="string"),
            "changed its type",
        ),
        (
            lambda d: schema(d, "BandSpec")["properties"]["draws"].update(maximum=500),
            "accepts less",
        ),
        (
            lambda d: schema(d, "Fgaev")["properties"]["cyclic"].update(default=True),
            "default changed",
        ),
        (lambda d: schema(d, "Gev")["properties"]["block"]["enum"].pop(), "lost a choice"),
        (lambda d: schema(d, "Gpd")["required"].append("threshold"), "now required"),
        (lambda d: schema(d, "Gev")["properties"].update(extra={"type": "string"}), None),
    ],
)
def test_the_guard_knows_a_break_from_an_addition(committed, change, found):
    change(changed := copy.deepcopy(committed))
    report = "\n".join(set(breaks(committed, changed)))
    assert found in report if found else report == ""
