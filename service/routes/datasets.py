"""Serves /v1/datasets, which stores, extends, lists and deletes grids and networks of stations."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from tailcast.readers.options import FileOptions
from tailcast.service.answering.lanes import in_a_child
from tailcast.service.context import ChildsDatabase, Running
from tailcast.service.examples import DATASET_BODY
from tailcast.service.http.answers import DeleteQuery, NameQuery, Page, paged, set_location
from tailcast.service.http.idempotency import IdempotencyKey, identify
from tailcast.service.http.uploads import received_dataset
from tailcast.service.operations import datasets, stored
from tailcast.service.operations.datasets import DATASETS, DatasetFiles, StoredDataset
from tailcast.service.operations.series import ExtendOptions
from tailcast.store.idempotency import Idempotency

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])


@router.post("", status_code=201, openapi_extra=DATASET_BODY)
@in_a_child("submissions")
async def create_dataset(
    request: Request,
    response: Response,
    options: Annotated[FileOptions, Query()],
    database: ChildsDatabase,
    idempotency_key: IdempotencyKey = None,
) -> StoredDataset:
    """Store a grid, or stations with their coordinates, for projections of all its sites.

    Several parts `file`, or the files of a zip, are joined in time.
    """
    async with received_dataset(request) as files:
        key = _identify(idempotency_key, request, files)
        new = datasets.store_dataset(database, files, options, key)
    set_location(response, "datasets", new.id)
    return new


@router.post("/{id}/extend", status_code=201, openapi_extra=DATASET_BODY)
@in_a_child("submissions")
async def extend_dataset(
    id: str,
    request: Request,
    response: Response,
    options: Annotated[ExtendOptions, Query()],
    database: ChildsDatabase,
    idempotency_key: IdempotencyKey = None,
) -> StoredDataset:
    """Store a new dataset: this one and further times. This one stays as it is."""
    async with received_dataset(request) as files:
        key = _identify(idempotency_key, request, files)
        new = datasets.extend_dataset(database, id, files, options, key)
    set_location(response, "datasets", new.id)
    return new


def _identify(key: str | None, request: Request, files: DatasetFiles) -> Idempotency | None:
    return identify(key, request, *(path for _, path in files.values), files.stations)


@router.get("")
def list_datasets(
    request: Request, query: Annotated[NameQuery, Query()], service: Running
) -> Page[StoredDataset]:
    """List the stored datasets, newest first."""
    return paged(request, *DATASETS.page(service.database, query))


@router.get("/{id}")
def get_dataset(id: str, service: Running) -> StoredDataset:
    """Get a dataset's summary."""
    return DATASETS.get(service.database, id)


@router.delete("/{id}", status_code=204)
def delete_dataset(id: str, query: Annotated[DeleteQuery, Query()], service: Running) -> None:
    """Delete a dataset. One that results or unfinished jobs use needs `cascade`."""
    stored.delete(service.database, "dataset", id, query.cascade)
