"""Answers what is asked of a result, stored or in memory, and declares the queries."""

from functools import cache
from typing import Any, Literal

from pydantic import create_model

from tailcast.models.analyses.method import Question
from tailcast.models.base import DataError, Frozen
from tailcast.models.projections.result import DatasetProjection
from tailcast.readers.assets import read_assets
from tailcast.readers.content import Content
from tailcast.readers.options import FileOptions
from tailcast.readers.reading import Text
from tailcast.service.presenters import outputs
from tailcast.service.presenters.asset_report import asset_report
from tailcast.service.presenters.hazard.asset_files import export_assets
from tailcast.service.presenters.hazard.assets import AssetQuery, Portfolio, with_asset_provenance
from tailcast.service.presenters.registry import ANSWER_TABLES, presenter_of
from tailcast.service.rendering.display_units import with_degree_signs
from tailcast.service.rendering.exports import Export, FileFormat, Format, with_provenance_line
from tailcast.service.rendering.naming import source_name
from tailcast.service.rendering.pages import warnings_of
from tailcast.service.rendering.presenter import GridQuery, LargeParts
from tailcast.service.rendering.short_tables import ShortTable
from tailcast.service.subject import Document, Subject


class FormatQuery(Frozen):
    """The query of a route that can answer in several formats."""

    format: Format | None = None
    """By default from `Accept`, or JSON."""


class ExportQuery(FormatQuery):
    """The query of a route that exports one result, or what was asked of it."""

    provenance: bool = False
    """Begin a CSV file with a line that holds the provenance. Other formats always have it."""

    def completed(self, export: Export, subject: Subject) -> Export:
        """Return an export of the subject, with its provenance if that was asked for."""
        return with_provenance_line(export, subject) if self.provenance else export


class FitQuery(LargeParts, ExportQuery):
    """The query of a request for one fit."""


class ProjectionExportQuery(GridQuery, ExportQuery):
    """The query of a request for one projection."""

    format: FileFormat | None = None  # type: ignore[assignment]
    """By default from `Accept`, or JSON. `geotiff` is for a grid."""


class AssetExportQuery(AssetQuery, ExportQuery):
    """The query of a request for a table of assets."""

    format: Literal[Format, "html"] | None = None  # type: ignore[assignment]
    """By default from `Accept`, or JSON. `html` is the projection's report, with the assets."""
    part: Text | None = None
    """The sheet of a workbook, or the file in a zip."""
    encoding: Text | None = None


class ReportQuery(Frozen):
    """The query of a request for a report."""

    standalone: bool = False
    """For saving: the CSV is inside the page, and nothing links to the service."""


class ResultSummary(Frozen):
    """Says in words what a result means, as its report does. The wording may change."""

    title: str
    source: str
    """This names the series or the dataset."""
    sentences: list[str]
    warnings: list[str]
    """These are the messages of the result, and of the reading of its data."""
    tables: list[ShortTable]


def result_query(kind: str) -> Any:
    """Return the type of the query with which a result of that kind is fetched."""
    return {"fit": FitQuery, "projection": ProjectionExportQuery}.get(kind, ExportQuery)


@cache
def question_query(question: Question) -> Any:
    """Return the type of a question's query. If its answer has a table, it also takes `format`."""
    if question.answer not in ANSWER_TABLES:
        return question.query
    return create_model(question.query.__name__, __base__=(question.query, ExportQuery))


def result_document(subject: Subject[Any], query: Any) -> Document:
    """Return the result as JSON, with its identity and provenance."""
    extras = presenter_of(subject.presented_as).extras
    changed = extras(subject, query) if extras else {}
    return subject.identity | subject.read_document() | changed | subject.audit


def result_file(subject: Subject[Any], query: ExportQuery, form: FileFormat) -> Export:
    """Return the result's numbers as a file."""
    grid = query if isinstance(query, GridQuery) else None
    return query.completed(outputs.export(subject, form, grid), subject)


def answer_to(
    subject: Subject[Any], question: Question, query: Frozen, form: Format
) -> Frozen | Export:
    """Return the answer, or its table as a file if it has one and `form` is not JSON."""
    answer = subject.ask(question, query)
    if form == "json" or not isinstance(query, ExportQuery):
        return answer
    return query.completed(outputs.export_answer(subject, question, answer, form), subject)


def summarise(subject: Subject[Any]) -> ResultSummary:
    """Return the opening sentences, the warnings and the short tables of the subject's report."""
    summary = outputs.summary_of(subject)
    return ResultSummary(
        title=summary.title,
        source=source_name(subject.source),
        sentences=[*map(with_degree_signs, summary.meaning)],
        warnings=[*map(with_degree_signs, [*summary.warnings, *warnings_of(subject)])],
        tables=[*summary.leading, *summary.tables],
    )


def check_has_sites(projection: Subject[Any]) -> None:
    """Raise DataError if the projection is that of a single series."""
    if not projection.of_dataset:
        raise DataError(
            "This is the projection of one series, which has no coordinates. Post the sites to "
            "/v1/datasets, and project that."
        )


def assets_file(
    projection: Subject[DatasetProjection], table: bytes, query: AssetExportQuery, form: Format
) -> Export:
    """Return the rows of the assets in `table`, or their report if the query asks for HTML."""
    assets = read_assets(Content(table), FileOptions(part=query.part, encoding=query.encoding))
    subject = with_asset_provenance(projection, assets, query)
    if query.format == "html":
        return Export(asset_report(subject, assets, query), "html", "assets")
    return query.completed(export_assets(Portfolio.of(subject, assets, query), form), subject)
