"""The routes that only a dataset's projection has: assets, look-ups, and events for CLIMADA."""

from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from tailcast.service.answering.lanes import in_a_child
from tailcast.service.context import ChildsDatabase
from tailcast.service.examples import ASSETS_BODY
from tailcast.service.http.uploads import received
from tailcast.service.operations.answers import AssetExportQuery, assets_file
from tailcast.service.operations.hazard import load_dataset_projection
from tailcast.service.presenters.hazard import lookup
from tailcast.service.presenters.hazard.asset_files import AssetTable
from tailcast.service.presenters.hazard.climada import climada_netcdf
from tailcast.service.rendering.presenter import CurveQuery
from tailcast.service.routes.downloads import (
    EXPORTS,
    MEDIA_TYPES,
    download,
    wanted_format,
)

router = APIRouter(prefix="/v1/projections", tags=["projections"])


async def _sent_file(request: Request) -> AsyncIterator[Path]:
    async with received(request) as (path, _):
        yield path


@router.post(
    "/{id}/assets",
    response_model=AssetTable,
    responses={200: {"content": EXPORTS[200]["content"] | {"text/html": {}}}},
    openapi_extra=ASSETS_BODY,
)
@in_a_child("tables")
def tabulate_assets(
    id: str,
    request: Request,
    query: Annotated[AssetExportQuery, Query()],
    path: Annotated[Path, Depends(_sent_file)],
    database: ChildsDatabase,
) -> Response:
    """Give each asset its levels, their change and its threshold's chance. Nothing is stored."""
    form = "json" if query.format == "html" else wanted_format(request, query.format)
    projection = load_dataset_projection(database, id)
    return download(assets_file(projection, path.read_bytes(), query, form))


@router.post("/{id}/lookup", response_model=lookup.Lookup)
@in_a_child("questions")
def look_up(id: str, points: lookup.LookupPoints, database: ChildsDatabase) -> Response:
    """Give each point the curves of its nearest site, in physrisk's shape. Nothing is stored."""
    return download(lookup.look_up(load_dataset_projection(database, id), points))


@router.get(
    "/{id}/climada",
    response_class=Response,
    responses={200: {"content": {MEDIA_TYPES["netcdf"]: {}}}},
)
@in_a_child("results")
def get_climada(
    id: str, query: Annotated[CurveQuery, Query()], database: ChildsDatabase
) -> Response:
    """Give one curve as events with frequencies, for CLIMADA's `Hazard.from_xarray_raster`."""
    return download(climada_netcdf(load_dataset_projection(database, id), query))
