"""Opens a NetCDF file in a bucket: NetCDF-4 by ranges, and any other from a temporary copy."""

import io
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import h5netcdf

from tailcast.models.base import DataError
from tailcast.readers.content import Content
from tailcast.readers.sources import netcdf_files
from tailcast.readers.sources.array_file import Groups, as_damage
from tailcast.readers.sources.buckets import Bucket
from tailcast.runtime.scratch import scratch_folder
from tailcast.runtime.urls import Location

_SHORTEST_BYTES, _LONGEST_BYTES, _KEPT_BYTES = 2**16, 2**22, 2**24
# Deflate, shuffle, Fletcher32, szip, N-bit and scale-offset. Only netCDF4 has others, such as zstd.
_H5PY_FILTERS = {1, 2, 3, 4, 5, 6}


@contextmanager
def opened(title: str, location: Location) -> Iterator[Groups]:
    """Yield the groups of the file that `title` names in messages."""
    stream = _RangeReader(title, Bucket(location))
    with ExitStack() as stack:
        with stream.errors(), warnings.catch_warnings(action="ignore"):
            is_hdf5 = stream.read(4) == netcdf_files.HDF5
            if is_hdf5 and netcdf_files.checked_filters(title, stream) <= _H5PY_FILTERS:
                options = {"phony_dims": "sort", "rdcc_nbytes": netcdf_files.CHUNK_CACHE_BYTES}
                file = h5netcdf.File(stream, "r", decode_vlen_strings=True, **options)
                layout = partial(_layout, stream)
                root = stack.enter_context(file)
                groups = netcdf_files.groups_of(title, root, "/", _attributes, layout)
            else:
                folder = stack.enter_context(scratch_folder())
                stream.seek(0)
                copy = Content(b"", folder).derived(iter(partial(stream.read, _LONGEST_BYTES), b""))
                groups = stack.enter_context(netcdf_files.opened(title, copy))
        yield groups


def _attributes(item: Any) -> dict[str, Any]:
    return {
        name: value.decode(errors="replace") if isinstance(value, bytes) else value
        for name, value in item.attrs.items()
    }


def _layout(stream: "_RangeReader", variable: Any) -> netcdf_files.Layout:
    def read(key: Any) -> Any:
        with stream.errors():
            return variable[key]

    compressed = bool(variable.compression or variable.shuffle or variable.fletcher32)
    return read, object if variable.dtype is str else variable.dtype, variable.chunks, compressed


class _RangeReader(io.RawIOBase):
    """Reads an object as a file. It keeps its last ranges, and reads ahead of a steady reader."""

    def __init__(self, title: str, bucket: Bucket) -> None:
        self._title, self._bucket = title, bucket
        self._position, self._ahead = 0, _SHORTEST_BYTES
        self._failure: DataError | None = None
        self._ranges: deque[tuple[int, bytes]] = deque()
        self._fetch(0, _SHORTEST_BYTES)

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Raise any failure of the storage, also one that HDF5 has renamed or passed over."""
        self._failure = None
        try:
            with as_damage(self._title, Exception):
                yield
        finally:
            if self._failure:
                raise self._failure

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._bucket.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        count, done = max(0, min(len(target), self._bucket.size - self._position)), 0
        while done < count:
            piece = self._from(self._position, count - done)[: count - done]
            target[done : done + len(piece)] = piece
            done, self._position = done + len(piece), self._position + len(piece)
        return count

    def _from(self, position: int, wanted: int) -> memoryview:
        """Return at least one byte from a position on."""
        for start, kept in self._ranges:
            if start <= position < start + len(kept):
                return memoryview(kept)[position - start :]
        start, kept = self._ranges[0]
        steady = position == start + len(kept)
        self._ahead = min(2 * self._ahead, _LONGEST_BYTES) if steady else _SHORTEST_BYTES
        return memoryview(self._fetch(position, min(max(wanted, self._ahead), _KEPT_BYTES)))

    def _fetch(self, start: int, count: int) -> bytes:
        try:
            if not (found := self._bucket.read("", start, start + count)):
                raise DataError(f"{self._title} is empty, or no longer there.")
        except DataError as error:
            self._failure = error
            raise
        while self._ranges and sum(len(kept) for _, kept in self._ranges) + count > _KEPT_BYTES:
            self._ranges.pop()
        self._ranges.appendleft((start, found))
        return found
