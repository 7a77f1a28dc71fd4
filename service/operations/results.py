"""Lists stored results, and loads a series, dataset or result for questions and presenters."""

from functools import cached_property
from typing import Any

from sqlalchemy import select

from tailcast.models.analyses.kinds import KINDS
from tailcast.models.analyses.method import Inputs
from tailcast.models.provenance import Provenance
from tailcast.models.records.datasets import Arrays, Chunk, DatasetIndex, chunk_from
from tailcast.models.records.series import Series
from tailcast.readers.datasets.shelf import VALUES
from tailcast.readers.summaries import DatasetSummary, SeriesSummary, Source
from tailcast.service.links import public
from tailcast.service.subject import Document, Subject, result_type
from tailcast.store.chunks import read_chunk
from tailcast.store.database import Database
from tailcast.store.inputs import inputs_of
from tailcast.store.results import read_result
from tailcast.store.rows import find, page
from tailcast.store.tables import RESULT_TABLES, STORED_TABLES, DatasetRow, ResultRow, SeriesRow
from tailcast.workers.provenance import provenance_of
from tailcast.workers.stored import load_dataset_index, load_inputs, load_series


def _identity_of(row: ResultRow) -> Document:
    """Return the fields that the store adds to a result: its id, inputs' ids, time and labels."""
    links = {name: getattr(row, name) for name in row.links}
    return {"id": row.id, **links, "created": row.created, "name": row.name, "tags": row.tags}


def page_of_results(
    database: Database, kind: str, model: str | None, **query: Any
) -> tuple[list[Document], str | None]:
    """Return each result's identity and model, newest first, and the next page's `before`.

    `query` has `limit` and `before`, and the ids that the results must rest on.
    """
    with database.read() as session:
        rows, before = page(session, RESULT_TABLES[kind], model_type=model, **query)
        return [_identity_of(row) | {"model": row.model} for row in rows], before


def source_names(database: Database, ids: set[str | None]) -> dict[str, str | None]:
    """Return, by id, the names of those series and datasets that are still stored."""
    queries = (select(t.id, t.name).where(t.id.in_(ids)) for t in (SeriesRow, DatasetRow))
    with database.read() as session:
        return {row.id: row.name for query in queries for row in session.execute(query)}


class StoredSubject(Subject[Any]):
    """A stored series, dataset or result. Each large part is read when it is first used."""

    def __init__(self, database: Database, kind: str, identifier: str) -> None:
        """Read its row, and that of its series or dataset. Raise NotFoundError if there is none."""
        self._database, self.kind = database, kind
        with database.read() as session:
            row: Any = find(session, STORED_TABLES[kind], identifier)
            if kind in RESULT_TABLES:
                self.identity, self.model_type = _identity_of(row), row.model_type
                source_kind = "series" if row.series_id else "dataset"
                row = find(session, STORED_TABLES[source_kind], self.identity[f"{source_kind}_id"])
            else:
                self.identity = {"id": row.id, f"{kind}_id": row.id, "created": row.created}
                self.model_type, source_kind = None, kind
            self.of_dataset = source_kind == "dataset"
            summary: type[Source] = DatasetSummary if self.of_dataset else SeriesSummary
            self.source = summary.model_validate(row.summary, extra="ignore")

    def read_document(self) -> Document:
        """Return the result's JSON as it was stored. It is not kept, since it may be 100 MB."""
        with self._database.read() as session:
            return read_result(session, self.kind, self.id)[1]

    # mypy takes a cached property for read-only, though it can be set like the attribute.
    @cached_property
    def result(self) -> Any:
        if self.kind not in KINDS:
            return self.source
        if self.of_dataset:
            return result_type(self.kind, self.model_type, True).model_validate(self.outline)
        return KINDS[self.kind].parse(self.read_document())

    @cached_property
    def outline(self) -> Document:  # type: ignore[override]
        with self._database.read() as session:
            return find(session, RESULT_TABLES[self.kind], self.id).document

    @cached_property
    def provenance(self) -> Provenance | None:  # type: ignore[override]
        if self.kind not in KINDS:
            return None
        with self._database.read() as session:
            found = provenance_of(session, find(session, RESULT_TABLES[self.kind], self.id))
        return found.model_copy(update={"route": found.route and public(found.route)})

    @cached_property
    def series(self) -> Series:  # type: ignore[override]
        with self._database.read() as session:
            return load_series(session, self.identity["series_id"])

    @cached_property
    def dataset(self) -> DatasetIndex:  # type: ignore[override]
        with self._database.read() as session:
            return load_dataset_index(session, self.identity["dataset_id"])

    @cached_property
    def inputs(self) -> Inputs:  # type: ignore[override]
        with self._database.read() as session:
            find(session, RESULT_TABLES[self.kind], self.id)  # it may have been deleted since
            return load_inputs(session, inputs_of(session, self.id))

    def chunk(self, group: str, position: int) -> Arrays:
        # One read for each chunk, so that a slow download holds no connection.
        with self._database.read() as session:
            return read_chunk(session, self.id, group, position)

    def values(self, position: int) -> Chunk:
        with self._database.read() as session:
            return chunk_from(read_chunk(session, self.identity["dataset_id"], VALUES, position))

    def related(self, identifier: str) -> "StoredSubject":
        return StoredSubject(self._database, self.kind, identifier)
