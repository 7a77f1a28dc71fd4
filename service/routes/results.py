"""Listing, fetching and deleting stored results."""

from datetime import datetime
from functools import reduce
from operator import or_
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Query, Request, Response
from pydantic import create_model

from models.analyses.backtests import Backtest
from models.analyses.kinds import Forecast, curves_of
from models.analyses.registry import Diagnostic, Fit
from models.base import Frozen
from models.forecasts.functional.model import with_curves
from models.forecasts.functional.spec import FunctionalFit
from service.context import Running
from service.http.answers import DeleteQuery, Id, Page, PageQuery, json_response, next_url
from service.readers.reading import Text
from service.rendering import exports
from service.rendering.tidy import tidy
from service.subject import Subject, identity
from store.deleting import delete_item
from store.rows import page
from store.tables import RESULT_TABLES

router = APIRouter(prefix="/v1")


class Stored(Frozen):
    id: str
    series_id: str
    created: datetime


def _stored(results: Any, **links: Any) -> Any:
    """The schema of a result, or of a union of them, with the fields that the store adds."""
    members = get_args(results) or [results]
    stored = [create_model(f"Stored{m.__name__}", __base__=(m, Stored), **links) for m in members]
    return reduce(or_, stored)


class ResultEntry(Stored):
    fit_id: str | None = None
    model: dict[str, Any] | None
    url: str


class ResultQuery(PageQuery):
    series_id: Id | None = None
    model: Text | None = None
    """A model's `type`."""


class ForecastQuery(ResultQuery):
    fit_id: Id | None = None


class FormatQuery(Frozen):
    format: exports.Format | None = None
    """By default from `Accept`, or JSON."""


class FitQuery(FormatQuery):
    curves: bool = False
    """Add each year's location, scale and shape on the grid."""
    draws: bool = False
    """Add the posterior or bootstrap draws."""


def _answer(subject: Subject, request: Request, asked: exports.Format | None) -> Response:
    if (form := exports.wanted_format(request, asked)) == "json":
        return json_response(subject.document)
    table = exports.with_context(tidy(subject), subject.document)
    facts = exports.provenance(subject.document, subject.name)
    return exports.export(table, form, facts, f"{subject.name or 'series'}-{subject.kind}")


@router.get("/fits/{id}", response_model=_stored(Fit), responses=exports.EXPORTS, tags=["fits"])
def get_fit(
    id: str, request: Request, query: Annotated[FitQuery, Query()], service: Running
) -> Response:
    subject = Subject.load(service.database, "fit", id)
    if query.curves and isinstance(fit := subject.fit, FunctionalFit):
        subject.document |= with_curves(fit, curves_of(fit, subject.series)).model_dump(mode="json")
    if "coefficients" in subject.document and not query.draws:
        subject.document["coefficients"] = subject.document["coefficients"] | {"draws": None}
    return _answer(subject, request, query.format)


def _add_collection(kind: str, filters: Any, schema: Any = None) -> None:
    path, table = f"/{kind}s", RESULT_TABLES[kind]

    def get_result(
        id: str, request: Request, query: Annotated[FormatQuery, Query()], service: Running
    ) -> Response:
        return _answer(Subject.load(service.database, kind, id), request, query.format)

    if schema:
        router.get(
            path + "/{id}",
            response_model=schema,
            responses=exports.EXPORTS,
            name=f"get_{kind}",
            tags=[f"{kind}s"],
        )(get_result)

    @router.get(path, name=f"list_{kind}s", tags=[f"{kind}s"])
    def list_results(
        request: Request, query: Annotated[filters, Query()], service: Running
    ) -> Page[ResultEntry]:
        given = dict(query)
        with service.database.read() as session:
            rows, before = page(session, table, model_type=given.pop("model"), **given)
            items = [
                ResultEntry(**identity(row), model=row.model, url=f"/v1{path}/{row.id}")
                for row in rows
            ]
        return Page(items=items, next=next_url(request, before))

    @router.delete(path + "/{id}", status_code=204, name=f"delete_{kind}", tags=[f"{kind}s"])
    def delete_result(id: str, query: Annotated[DeleteQuery, Query()], service: Running) -> None:
        with service.database.write() as session:
            delete_item(session, kind, id, query.cascade)


_add_collection("fit", ResultQuery)
_add_collection("forecast", ForecastQuery, _stored(Forecast, fit_id=str))
_add_collection("backtest", ResultQuery, _stored(Backtest))
_add_collection("diagnostic", ResultQuery, _stored(Diagnostic))
