"""The series, dataset or result that a question is asked of, or that a presenter shows.

`MemorySubject` holds one that was just computed. `operations.results.StoredSubject` loads one from
the database. Questions and presenters cannot tell the two apart.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from copy import copy
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Generic, Self
from uuid import uuid4

from typing_extensions import TypeVar

from tailcast.models.analyses.kinds import KINDS
from tailcast.models.analyses.method import Inputs, Question
from tailcast.models.base import DataError, Frozen, Result
from tailcast.models.provenance import Provenance
from tailcast.models.records.datasets import Arrays, Chunk, DatasetIndex
from tailcast.models.records.detection import guess_variable
from tailcast.models.records.job_stages import PartResult
from tailcast.models.records.series import Series
from tailcast.models.records.variables import UNKNOWN
from tailcast.readers.summaries import DatasetSummary, SeriesSummary, Source

Document = dict[str, Any]  # a JSON object
Content = TypeVar("Content", bound=Result | Source, default=Result | Source, covariant=True)


def model_of(result: Result | Source) -> Any:
    """Return the spec of the result's one model. A series or a yearly backtest gives None."""
    return getattr(result, "model", None)


def result_type(kind: str, model_type: str | None, of_dataset: bool) -> type[Result | Source]:
    """Return the type that chooses the presenter of such a result, series or dataset."""
    if kind not in KINDS:
        return DatasetSummary if of_dataset else SeriesSummary
    if of_dataset:
        return KINDS[kind].over_sites(model_type or "").result
    return KINDS[kind].result_type(model_type)


class Subject(ABC, Generic[Content]):
    """A result, together with the data that it was made from."""

    kind: str  # "series", "dataset", or a kind of job such as "fit"
    identity: Document  # `id`, `created`, and the ids of what a stored result rests on
    model_type: str | None
    of_dataset: bool
    result: Content  # for a series or a dataset, its summary
    outline: Document  # the result's JSON, which may lack yearly parameters and quantile curves
    source: Source  # the summary of the series or dataset
    series: Series  # with `inputs`, only if it is not `of_dataset`
    inputs: Inputs
    dataset: DatasetIndex  # only if it is `of_dataset`
    provenance: Provenance | None  # a series or a dataset has none

    @abstractmethod
    def read_document(self) -> Document:
        """Return the whole result as JSON."""

    @abstractmethod
    def chunk(self, group: str, position: int) -> Arrays:
        """Return a group of a dataset result's arrays, for the chunk of sites at `position`."""

    @abstractmethod
    def values(self, position: int) -> Chunk:
        """Return the dataset's values, for the chunk of sites at `position`."""

    @abstractmethod
    def related(self, identifier: str) -> "Subject[Any]":
        """Return another result of the same kind, by its id."""

    @property
    def id(self) -> str:
        """Return the id by which other results name this one."""
        return str(self.identity["id"])

    @property
    def audit(self) -> Document:
        """Return the field `provenance` as JSON, or nothing if the subject has none."""
        return {"provenance": self.provenance.model_dump(mode="json")} if self.provenance else {}

    @property
    def presented_as(self) -> type:
        """Return the type that chooses its presenter."""
        return result_type(self.kind, self.model_type, self.of_dataset)

    @cached_property
    def detected_variable(self) -> str:
        """Return the variable that the series' unit and values clearly show, or else UNKNOWN."""
        guess = None if self.of_dataset else guess_variable(self.series)
        return guess.variable if guess and guess.sure else UNKNOWN

    @property
    def questions(self) -> list[Question]:
        """Return the questions that its method answers."""
        answers = KINDS[self.kind].answers() if self.kind in KINDS else {}
        return list(answers.get(self.model_type or "", {}))

    def ask(self, question: Question, query: Frozen) -> Frozen:
        """Return the answer. Raise DataError if its method does not answer that question."""
        KINDS[self.kind].require(self.model_type, question)
        subject: Subject[Any] = self
        return KINDS[self.kind].answers()[self.model_type or ""][question](subject, query)

    def other(self, identifier: str, question: Question) -> "Subject[Any]":
        """Return another result of the same kind. Raise DataError unless it answers `question`."""
        other = self.related(identifier)
        KINDS[self.kind].require(other.model_type, question)
        return other


class MemorySubject(Subject[Content]):
    """A result that is held in memory, and needs no database."""

    def __init__(
        self,
        kind: str,
        result: Content,
        source: Source,
        data: Inputs | DatasetIndex,
        parts: Sequence[PartResult] = (),
        chunks: Sequence[Chunk] = (),
    ) -> None:
        """Hold a result and its `data`, which for a forecast or a projection includes the fit.

        A dataset has its `chunks`, and its result also their `parts`, in order.
        """
        self.kind, self.result, self.source = kind, result, source
        self.identity = {"id": uuid4().hex, "created": datetime.now(UTC)}
        self.outline = result.model_dump(mode="json")
        self.model_type = model_of(result) and model_of(result).type
        self.of_dataset = isinstance(data, DatasetIndex)
        if isinstance(data, DatasetIndex):
            self.dataset = data
        else:
            self.inputs, self.series = data, data.series
        self._parts, self.chunks, self.provenance = parts, chunks, None
        self.rests_on: dict[str, MemorySubject[Any]] = {}  # its inputs, by role
        self._others: dict[str, Subject[Any]] = {}

    def beside(self, others: Iterable[Subject[Any]]) -> Self:
        """Return the subject with the results that it may be compared or drawn with."""
        subject = copy(self)
        subject._others = {other.id: other for other in others if other.kind == self.kind}
        return subject

    def read_document(self) -> Document:
        return self.outline

    def chunk(self, group: str, position: int) -> Arrays:
        return dict(self._parts[position].groups[group])

    def values(self, position: int) -> Chunk:
        return self.chunks[position]

    def related(self, identifier: str) -> Subject[Any]:
        if identifier != self.id and identifier not in self._others:
            raise DataError(f"{identifier} is not a {self.kind}. Give another of those.")
        return self._others.get(identifier, self)
