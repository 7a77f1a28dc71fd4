"""Listing, fetching and deleting stored results."""

from datetime import datetime
from functools import reduce
from operator import or_
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Query, Request, Response
from pydantic import create_model

from tailcast.models.analyses import Forecast, curves_of, parse_fit
from tailcast.models.backtests import Backtest
from tailcast.models.base import Frozen
from tailcast.models.functional.model import with_curves
from tailcast.models.functional.spec import FunctionalFit
from tailcast.models.registry import Diagnostic, Fit
from tailcast.service.answers import DeleteQuery, Id, Page, PageQuery, json_response, next_url
from tailcast.service.context import Running
from tailcast.service.readers.reading import Text
from tailcast.store.deleting import delete_item
from tailcast.store.results import read_result
from tailcast.store.rows import page
from tailcast.store.tables import RESULT_TABLES, Document, ForecastRow, ResultRow
from tailcast.workers.stored import load_series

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


class FitQuery(Frozen):
    curves: bool = False
    """Add each year's location, scale and shape on the grid."""
    draws: bool = False
    """Add the posterior or bootstrap draws."""


def identity(row: ResultRow) -> Document:
    links = {"fit_id": row.fit_id} if isinstance(row, ForecastRow) else {}
    return {"id": row.id, "series_id": row.series_id, **links, "created": row.created}


@router.get("/fits/{id}", response_model=_stored(Fit), tags=["fits"])
def get_fit(id: str, query: Annotated[FitQuery, Query()], service: Running) -> Response:
    with service.database.read() as session:
        row, document = read_result(session, "fit", id)
        if query.curves and isinstance(fit := parse_fit(document), FunctionalFit):
            curves = curves_of(fit, load_series(session, row.series_id))
            document = with_curves(fit, curves).model_dump(mode="json")
        if "coefficients" in document and not query.draws:
            document["coefficients"] = document["coefficients"] | {"draws": None}
        return json_response(identity(row) | document)


def _add_collection(kind: str, filters: Any, schema: Any = None) -> None:
    path, table = f"/{kind}s", RESULT_TABLES[kind]

    def get_result(id: str, service: Running) -> Response:
        with service.database.read() as session:
            row, document = read_result(session, kind, id)
            return json_response(identity(row) | document)

    if schema:
        router.get(path + "/{id}", response_model=schema, name=f"get_{kind}", tags=[f"{kind}s"])(
            get_result
        )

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
