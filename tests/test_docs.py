"""The examples in the README and docs/ run as they are printed, and give the answers shown."""

import re
import sys

import pytest

from tests.support.manual import (
    EXAMPLE,
    PAGES,
    PYTHON_PAGES,
    answers_of,
    blocks,
    check_python_examples,
    differences,
    run,
)
from tests.support.shared import ROOT


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "text")], ids=lambda page: page.name
)
def test_a_pages_commands_give_the_answers_that_it_shows(page, server, tmp_path):
    examples = EXAMPLE.findall(page.read_text())
    for (_, shown), printed in zip(examples, answers_of(page, server, tmp_path), strict=True):
        assert not shown or not differences(shown, printed), "`make manual` writes the answers"


def test_an_answer_with_another_word_or_number_differs():
    assert not differences("is 34.8 °C\nin 2050", "is 34.9 °C in 2050")
    for other in ("is 35.4 °C in 2050", "is 34.8 °C in 2051", "was 34.8 °C in 2050"):
        assert differences("is 34.8 °C in 2050", other)


@pytest.mark.slow
@pytest.mark.parametrize("page", PYTHON_PAGES, ids=lambda page: page.name)
def test_a_pages_python_runs_as_a_script_and_in_a_notebook(page, server, tmp_path):
    run(["tailcast"], "samples", server, tmp_path)
    check_python_examples(page, sys.executable, server, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_no_request_or_answer_goes_unrun(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]
    assert not blocks(page, "json")
    shown = [answer for _, answer in EXAMPLE.findall(page.read_text()) if answer]
    assert shown == blocks(page, "text")


def test_the_contributors_method_is_the_real_one():
    source = (ROOT / "models/forecasts/climatology.py").read_text()
    lines = "".join(blocks(ROOT / "docs/contributing.md", "python")).splitlines()
    assert lines and [line for line in lines if line.strip() not in source] == []
