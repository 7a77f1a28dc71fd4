"""Checks a JSON body before it is parsed, and puts uploaded files on disk. Children do both."""

import os
import re
import shutil
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import Request
from starlette.datastructures import FormData, UploadFile

from tailcast.models.base import DataError
from tailcast.readers.formats.json_text import check_nesting
from tailcast.readers.reading import printable
from tailcast.runtime.scratch import scratch_folder
from tailcast.service.http.problems import ProblemError
from tailcast.service.operations.datasets import UNNAMED, DatasetFiles

MOST_REQUEST_BYTES = 16 * 2**20
MOST_PARTS = 500  # each large one holds a file open while the form is received
# Each unknown field would get an error of its own, at over a kilobyte each.
_MOST_FIELDS = 10_000
_OPTIONS_ADVICE = "and give any options as query parameters."


def check_json_request(body: bytes) -> None:
    """Refuse a request that is nested too deep, or has too many fields, to be worth parsing."""
    check_nesting(body)
    if sum(1 for _ in re.finditer(rb'"\s{0,99}:', body)) > _MOST_FIELDS:
        detail = f"The request has over {_MOST_FIELDS:,} fields. See /docs for those that it takes."
        raise ProblemError(422, "invalid_request", detail)


@asynccontextmanager
async def received(
    request: Request, field: str | None = None
) -> AsyncIterator[tuple[Path, bytes | None]]:
    """Put the body, or the one file of a multipart form, in a temporary folder.

    It yields the file's path, and the content of the form's `field`, which is None without a form.
    """
    async with _saved(request, lambda form: [_one_file(form, field)], field) as (files, content):
        yield files[0][1], content


@asynccontextmanager
async def received_dataset(request: Request) -> AsyncIterator[DatasetFiles]:
    """Put the body, or the files of a multipart form, in a temporary folder, and yield them."""
    stations: list[UploadFile] = []

    def parts(form: FormData) -> list[UploadFile]:
        values, stations[:] = _values_and_stations(form)
        return values + stations

    async with _saved(request, parts) as (files, _):
        yield DatasetFiles(files[:-1], files[-1][1]) if stations else DatasetFiles(files)


@asynccontextmanager
async def _saved(
    request: Request, parts: Callable[[FormData], list[UploadFile]], field: str | None = None
) -> AsyncIterator[tuple[list[tuple[str, Path]], bytes | None]]:
    """Yield the name and path of the body or of a form's chosen `parts`, and the form's `field`."""
    with scratch_folder() as folder:
        files, content, on_disk = [], None, request.scope["body_path"]
        if request.headers.get("content-type", "").startswith("multipart/form-data"):
            async with request.form(max_files=MOST_PARTS, max_fields=20) as form:
                if on_disk:  # or the upload would be there three times
                    os.truncate(on_disk, 0)
                for number, part in enumerate(parts(form), 1):
                    name = printable(part.filename or "") or f"file {number}"
                    files.append((name, path := Path(folder, str(number))))
                    with path.open("wb") as file:
                        shutil.copyfileobj(part.file, file)
                    await part.close()
                if isinstance(text := form.get(field or ""), UploadFile):
                    content = await text.read()
                elif text is not None:
                    content = text.encode(errors="replace")
        elif on_disk:
            files.append((UNNAMED, Path(on_disk)))
        else:
            files.append((UNNAMED, path := folder / "body"))
            path.write_bytes(await request.body())
        yield files, content


def _one_file(form: FormData, field: str | None) -> UploadFile:
    """Return a form's only part beside `field`, which must be a file."""
    parts = [part for name, part in form.multi_items() if name != field]
    if len(parts) != 1 or not isinstance(parts[0], UploadFile) or (field and field not in form):
        beside = f" beside the part `{field}`" if field else ""
        raise DataError(f"Upload exactly one file{beside}, {_OPTIONS_ADVICE}")
    return parts[0]


def _values_and_stations(form: FormData) -> tuple[list[UploadFile], list[UploadFile]]:
    """Return a dataset's files of values, and its one table of stations or none.

    Of two parts with other names than `file` and `stations`, the larger has the values.
    """
    files = [(name, part) for name, part in form.multi_items() if isinstance(part, UploadFile)]
    files.sort(key=lambda each: (each[0] == "stations", each[0] != "file", -(each[1].size or 0)))
    values = max(sum(name == "file" for name, _ in files), 1)
    if not values <= len(files) == len(form.multi_items()) <= values + 1:
        raise DataError(
            "Upload each file of values as a part `file`, and any coordinates as the part "
            f"`stations`, {_OPTIONS_ADVICE}"
        )
    return [part for _, part in files[:values]], [part for _, part in files[values:]]
