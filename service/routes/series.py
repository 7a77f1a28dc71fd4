"""Serves /v1/series, which stores, extends, derives, lists and deletes series."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from tailcast.readers.formats.json_series import SeriesBody
from tailcast.readers.options import FileOptions
from tailcast.service.answering.lanes import in_a_child
from tailcast.service.context import ChildsDatabase, Running
from tailcast.service.examples import UPLOAD_BODY
from tailcast.service.http.answers import DeleteQuery, NameQuery, Page, paged, set_location
from tailcast.service.http.idempotency import IdempotencyKey, identify
from tailcast.service.http.uploads import received
from tailcast.service.operations import series, stored
from tailcast.service.operations.series import SERIES, DeriveRequest, ExtendOptions, StoredSeries
from tailcast.service.rendering.exports import Export
from tailcast.service.rendering.series_json import series_json
from tailcast.service.routes.downloads import download

router = APIRouter(prefix="/v1/series", tags=["series"])


@router.post("", status_code=201, openapi_extra=UPLOAD_BODY)
@in_a_child("submissions")
async def create_series(
    request: Request,
    response: Response,
    options: Annotated[FileOptions, Query()],
    database: ChildsDatabase,
    idempotency_key: IdempotencyKey = None,
) -> StoredSeries:
    """Store a series, from JSON or a file as its provider publishes it."""
    async with received(request) as (path, _):
        key = identify(idempotency_key, request, path)
        new = series.store_series(database, path, options, key)
    set_location(response, "series", new.id)
    return new


@router.post("/{id}/extend", status_code=201, openapi_extra=UPLOAD_BODY)
@in_a_child("submissions")
async def extend_series(
    id: str,
    request: Request,
    response: Response,
    options: Annotated[ExtendOptions, Query()],
    database: ChildsDatabase,
    idempotency_key: IdempotencyKey = None,
) -> StoredSeries:
    """Store a new series: this one and further rows. This one and its results stay as they are."""
    async with received(request) as (path, _):
        key = identify(idempotency_key, request, path)
        new = series.extend_series(database, id, path, options, key)
    set_location(response, "series", new.id)
    return new


@router.post("/{id}/derive", status_code=201)
@in_a_child("submissions")
def derive_series(
    id: str,
    body: DeriveRequest,
    request: Request,
    response: Response,
    database: ChildsDatabase,
    idempotency_key: IdempotencyKey = None,
) -> StoredSeries:
    """Store a new series of running sums, means or extremes, dated by each window's last step."""
    new = series.derive_series(database, id, body, identify(idempotency_key, request, body))
    set_location(response, "series", new.id)
    return new


@router.get("")
def list_series(
    request: Request, query: Annotated[NameQuery, Query()], service: Running
) -> Page[StoredSeries]:
    """List the stored series, newest first."""
    return paged(request, *SERIES.page(service.database, query))


@router.get("/{id}")
def get_series(id: str, service: Running) -> StoredSeries:
    """Get a series' summary: its span, its warnings and how its file was read."""
    return SERIES.get(service.database, id)


@router.get("/{id}/values", response_model=SeriesBody)
@in_a_child("results")
def get_series_values(id: str, database: ChildsDatabase) -> Response:
    """Get the values as they were read, in a form that can be posted again."""
    summary, values = series.summary_and_values(database, id)
    return download(Export(series_json(summary["name"], values), "json", "values"))


@router.delete("/{id}", status_code=204)
def delete_series(id: str, query: Annotated[DeleteQuery, Query()], service: Running) -> None:
    """Delete a series. One that results or unfinished jobs use needs `cascade`."""
    stored.delete(service.database, "series", id, query.cascade)
