"""Adds a route for each question that a registered method answers."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request

from tailcast.models.analyses.kinds import KINDS
from tailcast.models.analyses.method import Question
from tailcast.service.answering.lanes import in_a_child
from tailcast.service.context import ChildsDatabase
from tailcast.service.operations.answers import answer_to, question_query
from tailcast.service.operations.results import StoredSubject
from tailcast.service.presenters.registry import ANSWER_TABLES
from tailcast.service.rendering.exports import Export
from tailcast.service.routes.downloads import EXPORTS, download, wanted_format

router = APIRouter(prefix="/v1")


def _add_question(kind: str, question: Question) -> None:
    """Add the question's route. If its answer has a table, the route also takes `format`."""
    schema: Any = question_query(question)

    @router.get(
        f"/{kind}s/{{id}}/{question.name}",
        name=question.operation,
        description=question.description,
        tags=[f"{kind}s"],
        response_model=question.answer,
        responses=EXPORTS if question.answer in ANSWER_TABLES else None,
    )
    @in_a_child("questions")
    def ask(
        id: str, request: Request, query: Annotated[schema, Query()], database: ChildsDatabase
    ) -> Any:
        form = wanted_format(request, getattr(query, "format", None))
        answer = answer_to(StoredSubject(database, kind, id), question, query, form)
        return download(answer) if isinstance(answer, Export) else answer


for job_kind in KINDS.values():
    for answered in job_kind.questions():
        _add_question(job_kind.name, answered)
