"""For a result with no presenter of its own: its numbers, and a picture of its series."""

from collections.abc import Iterable, Iterator
from typing import Any

from models.base import Result
from service.presenters.series import draw_series
from service.rendering.presenter import Presenter, Summary
from service.rendering.short_tables import ShortTable, figure
from service.rendering.tidy import Layout, Rows, Table, floats
from service.subject import Subject
from store.tables import Document

PARAMETERS = Layout(
    ("period", "parameter"),
    {"period": str, "parameter": str} | floats("estimate standard_error lower upper"),
)

_SHOWN_ROWS = 24
_NOT_ITS_OWN = {*Result.model_fields, "model", "grid", "selection"}


def numbers_in(
    part: Any, name: str, kinds: tuple[type, ...] = (float,)
) -> Iterator[tuple[str, float]]:
    """The numbers in a document, named like location_1, location_2."""
    if type(part) in kinds:
        yield name, float(part)
    elif isinstance(part, dict | list):
        for key, inner in part.items() if isinstance(part, dict) else enumerate(part, 1):
            yield from numbers_in(inner, f"{name}_{key}".lstrip("_"), kinds)


def parameter_rows(sets: Iterable[tuple[str, Any]]) -> Rows:
    """From labelled parts of a document, which have no intervals."""
    for label, part in sets:
        for name, value in numbers_in(part, ""):
            yield label, name, value, None, None, None


def head_of(rows: Rows, period: str) -> ShortTable:
    """The first of one period's parameters."""
    shown = [[row[1], figure(row[2])] for row in rows if row[0] == period][:_SHOWN_ROWS]
    return ShortTable(f"Parameters ({period})", ["Parameter", "Estimate"], shown)


def _rows(document: Document) -> Rows:
    own = {name: part for name, part in document.items() if name not in _NOT_ITS_OWN}
    for name, value in numbers_in(own, "", (float, int)):
        yield "all", name, value, None, None, None


def _summary(subject: Subject) -> Summary:
    title = f"{subject.kind.capitalize()} of {subject.model_type}"
    meaning = f"The numbers that the method {subject.model_type} found for this series."
    return Summary(title, [meaning], [], [head_of(_rows(subject.document), "all")])


ANY_RESULT = Presenter(
    table=Table(PARAMETERS, _rows), summary=_summary, pictures=lambda _: {"series": draw_series}
)
