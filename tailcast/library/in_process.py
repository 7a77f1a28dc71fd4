"""Does the library's work in this process, by the operations that the routes call."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeVar, get_origin

from pydantic import BaseModel

from tailcast.library.backend import Document, Item, Report, Values
from tailcast.library.errors import NotFoundError, RequestError, failed, invalid
from tailcast.library.keywords import Query
from tailcast.models.analyses.kinds import KINDS
from tailcast.models.base import DataError
from tailcast.models.progress import Progress
from tailcast.readers.formats.json_text import validated
from tailcast.readers.options import FileOptions
from tailcast.readers.sources.array_file import ArrayFile
from tailcast.runtime.cores import usable_cores
from tailcast.service.operations import answers, in_memory
from tailcast.service.operations.refusals import refusal_of
from tailcast.service.operations.submissions import SUBMISSIONS
from tailcast.service.presenters import outputs
from tailcast.service.rendering.exports import Export, json_bytes
from tailcast.service.rendering.presenter import PlotQuery
from tailcast.service.subject import MemorySubject

Model = TypeVar("Model", bound=BaseModel)


class InProcess:
    """Reads data and runs jobs here. An item lives as long as something refers to it."""

    home = None

    def open(self, identifier: str, kinds: Sequence[str]) -> Item:
        raise _not_held(identifier)

    def read(
        self, kind: str, values: Values, stations: Path | None, query: Query, report: Report
    ) -> Item:
        options = _from_query(FileOptions, query)
        with _as_refusals():
            if kind == "series":
                return HeldItem(in_memory.read_series(_readable(values), options))
            progress = Progress(report)
            return HeldItem(in_memory.read_sites(_readable(values), stations, options, progress))

    def check(self, kind: str, request: Document) -> None:
        _valid(SUBMISSIONS[kind], request | {"series_id": ""})

    def run(
        self,
        kind: str,
        request: Document,
        inputs: Sequence[Item],
        report: Report,
        cores: int | None = None,
    ) -> Item:
        body, held = _valid(SUBMISSIONS[kind], request), _subjects_of(inputs)
        for each in KINDS[kind].inputs(body):
            if each.id not in held:
                raise _not_held(each.id)
        with _as_refusals():
            job = in_memory.MemoryJob(KINDS[kind], body, held)
        try:
            return HeldItem(job.run(Progress(report), cores or usable_cores()))
        except DataError as error:
            raise failed(str(error), "unusable_data") from None


@dataclass(frozen=True)
class HeldItem:
    """Stands for a series, a dataset or a result in this process."""

    subject: MemorySubject[Any]
    home = None

    @property
    def kind(self) -> str:
        return self.subject.kind

    @property
    def id(self) -> str:
        return self.subject.id

    @property
    def questions(self) -> list[str]:
        return [question.name for question in self.subject.questions]

    def document(self) -> bytes:
        if self.kind in KINDS:
            return b"".join(_answer(self.subject, "", [], None))
        identity = {name: self.subject.identity[name] for name in ("id", "created")}
        return json_bytes(self.subject.outline | identity)

    def input(self, role: str) -> Item | None:
        subject = self.subject.rests_on.get(role)
        return HeldItem(subject) if subject else None

    def fetch(
        self,
        route: str,
        query: Query,
        file: IO[bytes],
        body: bytes | None = None,
        others: Sequence[Item] = (),
    ) -> None:
        held = _subjects_of(others)
        for name, identifier in query:
            if name == "to" and identifier not in (self.id, *held):
                raise _not_held(identifier)
        with _as_refusals(), in_memory.AS_A_WORKER:
            file.writelines(_answer(self.subject.beside(held.values()), route, query, body))


def _answer(
    subject: MemorySubject[Any], route: str, query: Query, body: bytes | None
) -> Iterator[bytes]:
    """Return the pieces of what a service would answer on that route below the subject's URL."""
    answer: BaseModel | Export
    asked: Any
    form: Any
    match route:
        case "":
            asked = _from_query(answers.result_query(subject.kind), query)
            if asked.format in (None, "json"):
                return iter([json_bytes(answers.result_document(subject, asked))])
            answer = answers.result_file(subject, asked, asked.format)
        case "plot":
            return iter([outputs.plot(subject, _from_query(PlotQuery, query)).content])
        case "report":
            _from_query(answers.ReportQuery, query)
            return outputs.report(subject)
        case "summary":
            answer = answers.summarise(subject)
        case "assets":
            asked = _from_query(answers.AssetExportQuery, query)
            answers.check_has_sites(subject)
            answer = answers.assets_file(subject, body or b"", asked, asked.format or "json")
        case _:
            question = next(each for each in subject.questions if each.name == route)
            asked = _from_query(answers.question_query(question), query)
            form = getattr(asked, "format", None) or "json"
            answer = answers.answer_to(subject, question, asked, form)
    if isinstance(answer, Export):
        return answer.pieces
    return iter([answer.model_dump_json(by_alias=True).encode()])


def _readable(values: Values) -> Path | ArrayFile:
    if isinstance(values, Path):
        return values
    from tailcast.readers.sources.lazy import held_arrays

    return held_arrays(values)


def _subjects_of(items: Sequence[Item]) -> dict[str, MemorySubject[Any]]:
    return {each.id: each.subject for each in items if isinstance(each, HeldItem)}


def _from_query(model: type[Model], query: Query) -> Model:
    """Return the query as the model. As in a URL, only a list's values may be repeated."""
    fields: Document = {}
    for name, text in query:
        field = model.model_fields.get(name)
        is_list = field and get_origin(field.annotation) is list
        fields[name] = [*fields.get(name, ()), text] if is_list else text
    return _valid(model, fields)


def _valid(model: type[Model], document: Document) -> Model:
    try:
        return validated(model, json.loads(json.dumps(document)))
    except DataError as error:
        raise invalid(str(error)) from None


@contextmanager
def _as_refusals() -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise RequestError(str(error), *refusal_of(error)) from None


def _not_held(identifier: str) -> NotFoundError:
    return NotFoundError(
        f"{identifier[:64]!r} is an id, which only a `Client` can look up. In this process, give "
        "the data or the result itself.",
        "not_found",
    )
