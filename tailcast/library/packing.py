"""Packs files, folders and Zarr stores into the one file that is read or uploaded."""

import os
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tailcast.library.backend import Report
from tailcast.library.errors import RequestError

UNUSABLE_FILES = "unusable_files"
_ZARR_METADATA = {".zarray", ".zattrs", ".zgroup", ".zmetadata"}


def as_one_file(
    paths: Sequence[Path], others: Iterable[Path], packed: Path, report: Report
) -> Path:
    """Return the only file, or else `packed`, a zip of all. Its folders leave the `others` out."""
    if len(paths) == 1 and paths[0].is_file():
        return paths[0]
    try:
        if len(paths) == 1 and not paths[0].is_dir():  # a pipe can be read only once
            with paths[0].open("rb") as pipe, packed.open("wb") as copy:
                shutil.copyfileobj(pipe, copy)
            return packed
        paths = [Path(os.path.abspath(path)) for path in paths]
        seen = {path.resolve() for path in others}
        files = [file for path in dict.fromkeys(paths) for file in _files_in(path, seen)]
        _check(paths, files)
        _pack(files, os.path.commonpath([path.parent for path in paths]), packed, report)
    except OSError as error:
        raise _unusable(f"Cannot pack {error.filename or 'the files'}: {error.strerror}.") from None
    return packed


def _unusable(message: str) -> RequestError:
    return RequestError(message, UNUSABLE_FILES)


def _files_in(path: Path, seen: set[Path]) -> Iterator[Path]:
    """Yield a file, or those below a folder that are not hidden and have not been `seen`."""
    if not path.is_dir():
        yield path
    elif path.resolve() not in seen:  # a link may lead back up
        seen.add(path.resolve())
        for inner in sorted(path.iterdir()):
            is_hidden = inner.name.startswith(".") and inner.name not in _ZARR_METADATA
            if not is_hidden and inner.resolve() not in seen:
                yield from _files_in(inner, seen)


def _check(paths: list[Path], files: list[Path]) -> None:
    """Refuse too little or too much, and where the readers would pass over a named file."""
    from tailcast.readers.content import Content
    from tailcast.readers.formats.containers import GZIP, ZIP, is_note
    from tailcast.readers.options import MOST_DATASET_BYTES
    from tailcast.readers.sources.netcdf_files import NETCDF_MARKS

    if not files:
        raise _unusable(f"There are no files in {paths[0]}.")
    if sum(file.stat().st_size for file in files) > MOST_DATASET_BYTES:
        limit = f"{MOST_DATASET_BYTES >> 30} GiB"
        raise RequestError(
            f"The files are over {limit}. Open them with xarray, or have a service import them: "
            "/v1/imports.",
            "too_large",
        )
    named = {path: Content(path) for path in paths if path.is_file()}
    has_arrays = any(file.name in (".zarray", "zarr.json") for file in files) or any(
        content.startswith(NETCDF_MARKS) for content in named.values()
    )
    for path, content in named.items():
        if is_note(path.name):
            raise _unusable(f"{path} is named like a note, not data. Rename it or leave it out.")
        if has_arrays and not content.startswith((*NETCDF_MARKS, GZIP, ZIP)):
            raise _unusable(f"{path} is not NetCDF or Zarr, as other files are. Leave it out.")


def _pack(files: list[Path], root: str, packed: Path, report: Report) -> None:
    with zipfile.ZipFile(packed, "w", strict_timestamps=False) as archive:
        for done, file in enumerate(dict.fromkeys(files)):
            report(done / len(files), "Packing")
            name = os.fsencode(file.relative_to(root)).decode(errors="backslashreplace")
            archive.write(file, name)
