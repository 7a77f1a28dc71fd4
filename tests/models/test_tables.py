"""Warnings, variables and class names each have one home, and the source keeps to it."""

import ast
import re
from collections import Counter

import tailcast
from tailcast.models.records.variables import VARIABLES
from tailcast.models.warning_codes import WarningCode
from tests.support import warnings_page
from tests.support.shared import ROOT

FOLDERS = ("tailcast", "models", "service", "store", "workers")
# rglob does not follow the links in tailcast/, so each file is listed once.
SOURCES = {
    str(path.relative_to(ROOT)): path.read_text()
    for folder in FOLDERS
    for path in (ROOT / folder).rglob("*.py")
}
NODES = [(name, node) for name, text in SOURCES.items() for node in ast.walk(ast.parse(text))]


def test_the_manual_lists_every_warning_as_the_source_describes_it():
    text = warnings_page.page_text()
    assert re.findall(r"^\| `(\w+)`", text, re.M) == list(WarningCode)
    assert warnings_page.PAGE.read_text() == text, "run `make manual`"


def test_every_listed_warning_is_given_and_none_is_made_from_a_bare_string():
    source = "".join(SOURCES.values())
    assert set(re.findall(r"WarningCode\.([A-Z_0-9]+)", source)) == set(WarningCode.__members__)
    assert not re.findall(r"""Notice\(\s*code=f?["']|code ==? ["']\w+["'] for""", source)


def test_only_the_table_and_the_detection_test_the_name_of_a_variable():
    names = set(VARIABLES) - {"other"}
    comparisons = [(name, node) for name, node in NODES if isinstance(node, ast.Compare)]
    testing = {
        name
        for name, comparison in comparisons
        for node in ast.walk(comparison)
        if isinstance(node, ast.Constant) and node.value in names
    }
    assert testing <= {"models/records/variables.py", "models/records/detection.py"}


def test_no_two_classes_share_a_name():
    counts = Counter(node.name for _, node in NODES if isinstance(node, ast.ClassDef))
    counts.subtract(tailcast.__all__)  # users get the plain word, even if the inside has it too
    assert [name for name, count in counts.items() if count > 1] == []
