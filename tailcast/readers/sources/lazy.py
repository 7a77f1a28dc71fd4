"""Builds xarray groups whose values stay in their file until they are asked for.

xarray's own readers index the coordinates, and refuse or warn of some valid files.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from tailcast.models.base import DataError
from tailcast.readers.options import MOST_BYTES_UNPACKED, TooLargeError
from tailcast.readers.sources.array_file import ArrayFile, as_damage


class StoredArray(BackendArray):
    """Reads boxes of one variable. Any failure is a DataError that starts with `title`."""

    def __init__(
        self,
        title: str,
        read: Callable[[Any], Any],
        shape: Sequence[int],
        dtype: Any,
        chunks: Sequence[int] | None,
        compressed: bool = True,
    ) -> None:
        self.title, self._read, self.shape = title, read, tuple(shape)
        self.dtype = np.dtype(object if np.dtype(dtype).kind == "T" else dtype).newbyteorder("=")
        self.stored_chunks, self.compressed = tuple(chunks or ()), compressed

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._box)

    def _box(self, key: tuple[Any, ...]) -> Any:
        # A compressed chunk is unpacked whole, however little of it is wanted.
        chunk_bytes = math.prod(self.stored_chunks) * self.dtype.itemsize
        if self.compressed and chunk_bytes > MOST_BYTES_UNPACKED:
            raise TooLargeError(
                f"{self.title} has chunks of over {MOST_BYTES_UNPACKED >> 20} MiB. Save it with "
                "smaller chunks."
            )
        with as_damage(self.title, Exception):
            return np.asarray(self._read(key), dtype=self.dtype)


def lazy_variable(
    dimensions: Sequence[str], array: StoredArray, attributes: dict[str, Any]
) -> xr.Variable:
    """Return the array as a variable. A dimension that it repeats is numbered, as in `x_2`."""
    counts = [dimensions[: axis + 1].count(name) for axis, name in enumerate(dimensions)]
    names = [name if n == 1 else f"{name}_{n}" for name, n in zip(dimensions, counts, strict=True)]
    encoding: dict[str, Any] = {"dtype": array.dtype, "compressed": array.compressed}
    if chunks := array.stored_chunks:
        encoding["preferred_chunks"] = dict(zip(names, chunks, strict=True))
    return xr.Variable(names, indexing.LazilyIndexedArray(array), attributes, encoding)


def lazy_group(
    title: str, variables: Mapping[str, xr.Variable], attributes: dict[str, Any]
) -> xr.Dataset:
    """Return the variables as a group. A scalar `x` beside a dimension `x` becomes `x_value`."""
    sizes: dict[Any, int] = {}
    for variable in variables.values():
        for name, size in variable.sizes.items():
            if sizes.setdefault(name, size) != size:
                raise DataError(
                    f"{title} gives the dimension {name!r} the lengths {sizes[name]} and {size}. "
                    "It may have been written only in part. Save it again."
                )
    named = {
        f"{name}_value" if name in sizes and not variable.ndim else name: variable
        for name, variable in variables.items()
    }
    coordinates = {name: named.pop(name) for name in list(named) if name in sizes}
    return xr.Dataset(named, xr.Coordinates(coordinates, indexes={}), attributes)


class _HeldArray(StoredArray):
    """Reads boxes of a caller's own array, whose errors are not those of a damaged file."""

    def _box(self, key: tuple[Any, ...]) -> Any:
        return np.array(self._read(key), dtype=self.dtype)  # a copy, since readers write to it


def held_arrays(arrays: xr.Dataset) -> ArrayFile:
    """Return undecoded arrays, in memory or lazy, as a file that is read a box at a time."""

    def lazy(own: xr.Variable) -> xr.Variable:
        sizes = own.encoding.get("preferred_chunks", {})
        chunks = [sizes.get(name, 1) for name in own.dims] if sizes else None
        array = _HeldArray("", lambda key: own[key].values, own.shape, own.dtype, chunks, False)
        return lazy_variable([*map(str, own.dims)], array, dict(own.attrs))

    variables = {str(name): lazy(each) for name, each in arrays.variables.items()}
    groups = {"/": lazy_group("The array", variables, dict(arrays.attrs))}
    return ArrayFile("", "netcdf", lambda: nullcontext(groups), nullcontext)
