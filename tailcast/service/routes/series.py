"""/v1/series"""

import json
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from sqlalchemy.orm import Session
from starlette.datastructures import UploadFile

from tailcast.models.base import DataError
from tailcast.service.answers import DeleteQuery, Page, PageQuery, json_response, next_url
from tailcast.service.context import Running
from tailcast.service.examples import CSV_EXAMPLE, SERIES_EXAMPLES
from tailcast.service.readers.files import FileOptions, read_file
from tailcast.service.readers.json_series import SeriesBody, read_json
from tailcast.service.readers.reading import Reading, SeriesSummary, Text
from tailcast.store.deleting import delete_item
from tailcast.store.rows import find, page
from tailcast.store.series import add_series
from tailcast.store.tables import SeriesRow
from tailcast.workers.stored import load_series, pack_series

router = APIRouter(prefix="/v1/series", tags=["series"])

_FILE = {"type": "string", "format": "binary"}
UPLOAD_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"$ref": "#/components/schemas/SeriesBody"},
                "examples": SERIES_EXAMPLES,
            },
            "text/csv": {"schema": {"type": "string"}, "example": CSV_EXAMPLE},
            "multipart/form-data": {
                "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
            },
        },
    }
}


class StoredSeries(SeriesSummary):
    id: str
    created: datetime


class SeriesQuery(PageQuery):
    name: Text | None = None


def store_reading(session: Session, reading: Reading) -> SeriesRow:
    summary = reading.summary().model_dump(mode="json")
    return add_series(session, summary, pack_series(reading.series))


def _shown(row: SeriesRow) -> StoredSeries:
    return StoredSeries(id=row.id, created=row.created, **row.summary)


async def _content(request: Request) -> bytes:
    if not request.headers.get("content-type", "").startswith("multipart/form-data"):
        return await request.body()
    async with request.form() as form:
        parts = [part for _, part in form.multi_items()]
        if len(parts) != 1 or not isinstance(parts[0], UploadFile):
            raise DataError("Upload exactly one file, and give any options as query parameters.")
        return await parts[0].read()


def _read(content: bytes, options: FileOptions) -> Reading:
    if not content.lstrip().startswith((b"{", b"[")):
        return read_file(content, options)
    try:
        document: Any = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise DataError(f"The body is not valid JSON: {error}.") from None
    try:
        body = SeriesBody.model_validate(document)
    except ValidationError as error:
        errors = [entry | {"loc": ("body", *entry["loc"])} for entry in error.errors()]
        raise RequestValidationError(errors, body=document) from None
    labels = {"name": options.name or body.name, "unit": options.unit or body.unit}
    return read_json(body.model_copy(update=labels))


@router.post("", status_code=201, openapi_extra=UPLOAD_BODY)
async def create_series(
    request: Request, response: Response, options: Annotated[FileOptions, Query()], service: Running
) -> StoredSeries:
    """Store a series, from JSON or a file."""
    content = await _content(request)

    def store() -> StoredSeries:
        reading = _read(content, options)
        with service.database.write() as session:
            return _shown(store_reading(session, reading))

    stored = await run_in_threadpool(store)
    response.headers["Location"] = f"/v1/series/{stored.id}"
    return stored


@router.get("")
def list_series(
    request: Request, query: Annotated[SeriesQuery, Query()], service: Running
) -> Page[StoredSeries]:
    with service.database.read() as session:
        rows, before = page(session, SeriesRow, **dict(query))
        return Page(items=[_shown(row) for row in rows], next=next_url(request, before))


@router.get("/{id}")
def get_series(id: str, service: Running) -> StoredSeries:
    with service.database.read() as session:
        return _shown(find(session, SeriesRow, id))


@router.get("/{id}/values", response_model=SeriesBody)
def get_series_values(id: str, service: Running) -> Response:
    """The values as they were read, in a form that can be posted again."""
    with service.database.read() as session:
        name, series = find(session, SeriesRow, id).name, load_series(session, id)
    return json_response(
        {
            "name": name,
            "unit": series.unit,
            "time": None if series.time is None else series.stamps(),
            "curves" if series.step == "curves" else "values": series.values,
            "grid": series.grid,
            "covariates": series.covariates,
        }
    )


@router.delete("/{id}", status_code=204)
def delete_series(id: str, query: Annotated[DeleteQuery, Query()], service: Running) -> None:
    with service.database.write() as session:
        delete_item(session, "series", id, query.cascade)
