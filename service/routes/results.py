"""The routes that list, fetch and delete stored results."""

from datetime import datetime
from functools import reduce
from operator import or_
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import create_model

from tailcast.models.analyses.kinds import KINDS
from tailcast.models.base import Id
from tailcast.models.provenance import Provenance
from tailcast.readers.reading import Text
from tailcast.service.answering.lanes import in_a_child
from tailcast.service.context import ChildsDatabase, Running
from tailcast.service.http.answers import DeleteQuery, Page, PageQuery, paged
from tailcast.service.links import public
from tailcast.service.operations.answers import result_document, result_file, result_query
from tailcast.service.operations.labels import LabelFilters, Labelled
from tailcast.service.operations.results import StoredSubject, page_of_results
from tailcast.service.operations.stored import delete
from tailcast.service.rendering.exports import json_bytes
from tailcast.service.routes.downloads import EXPORTS, download, wanted_format
from tailcast.store.tables import RESULT_TABLES

router = APIRouter(prefix="/v1")


class StoredFields(Labelled):
    """The fields that the store adds to every result."""

    id: str
    series_id: str
    created: datetime


def _links(kind: str) -> dict[str, Any]:
    """Return the fields for the ids of a result's inputs. With datasets, some may be null."""
    own: Any = str | None if KINDS[kind].takes_a_dataset else str
    return dict.fromkeys(RESULT_TABLES[kind].links, own)


def _stored(kind: str) -> Any:
    """Return the union of a kind's result types, with the fields that the store adds."""
    links: dict[str, Any] = _links(kind) | {"provenance": Provenance}
    stored = [
        create_model(f"Stored{result.__name__}", __base__=(result, StoredFields), **links)
        for result in KINDS[kind].schemas()
    ]
    return reduce(or_, stored)


class ResultEntry(StoredFields):
    """A result as a list shows it."""

    fit_id: str | None = None
    model: dict[str, Any] | None
    url: str


ProjectionEntry = create_model("ProjectionEntry", __base__=ResultEntry, **_links("projection"))


class ResultQuery(LabelFilters, PageQuery):
    """The filters of a list of results."""

    series_id: Id | None = None
    model: Text | None = None
    """A model's `type`."""


class ForecastQuery(ResultQuery):
    """The filters of a list of forecasts."""

    fit_id: Id | None = None


class ProjectionQuery(ForecastQuery):
    """The filters of a list of projections."""

    dataset_id: Id | None = None


def _add_collection(kind: str, filters: Any = ResultQuery, entry: Any = ResultEntry) -> None:
    """Add a kind's routes. Its list takes `filters`, and holds `entry`."""
    path = f"/{kind}s"
    options: Any = result_query(kind)

    @router.get(
        path + "/{id}",
        response_model=_stored(kind),
        responses=EXPORTS,
        name=f"get_{kind}",
        tags=[f"{kind}s"],
    )
    @in_a_child("results")
    def get_result(
        id: str, request: Request, query: Annotated[options, Query()], database: ChildsDatabase
    ) -> Response:
        subject = StoredSubject(database, kind, id)
        if (form := wanted_format(request, query.format)) == "json":
            content = json_bytes(result_document(subject, query))
            response = Response(content, media_type="application/json")
        else:
            response = download(result_file(subject, query, form))
        url = public(f"/v1{path}/{subject.id}")
        if links := [f'<{url}/{q.name}>; rel="{q.name}"' for q in subject.questions]:
            response.headers["Link"] = ", ".join(links)
        return response

    @router.get(path, name=f"list_{kind}s", tags=[f"{kind}s"])
    def list_results(
        request: Request, query: Annotated[filters, Query()], service: Running
    ) -> Page[entry]:
        found, before = page_of_results(service.database, kind, **dict(query))
        items = [entry(**fields, url=public(f"/v1{path}/{fields['id']}")) for fields in found]
        return paged(request, items, before)

    @router.delete(path + "/{id}", status_code=204, name=f"delete_{kind}", tags=[f"{kind}s"])
    def delete_result(id: str, query: Annotated[DeleteQuery, Query()], service: Running) -> None:
        delete(service.database, kind, id, query.cascade)


_add_collection("fit")
_add_collection("forecast", ForecastQuery)
_add_collection("projection", ProjectionQuery, ProjectionEntry)
_add_collection("backtest")
_add_collection("diagnostic")
