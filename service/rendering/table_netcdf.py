"""Writes a tidy table as CF NetCDF. Each key column becomes a dimension."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tailcast.models.arrays import Ints
from tailcast.models.base import DataError
from tailcast.models.records.units import unit_attributes
from tailcast.runtime.netcdf_lock import netcdf_lock
from tailcast.runtime.scratch import scratch_folder
from tailcast.service.rendering.tidy import TableLayout, TidyTable

_MOST_CELLS = 2_000_000
# These columns are differences of values, so a temperature's offset does not apply to them.
_DIFFERENCES = ("scale", "pinball", "crps")


def netcdf_pieces(attributes: dict[str, str], fill: Callable[[Any], None]) -> Iterator[bytes]:
    """Return the pieces of a CF NetCDF file with those global attributes, which `fill` writes.

    The file is complete before this returns, so that a fault can still be answered as an error.
    """
    import netCDF4

    with scratch_folder() as folder:
        with netcdf_lock(), netCDF4.Dataset(path := Path(folder, "export.nc"), "w") as file:
            history = f"Written by {attributes['source']}"
            file.setncatts({"Conventions": "CF-1.8", "history": history} | attributes)
            fill(file)
        return file_pieces(path)


def file_pieces(path: Path) -> Iterator[bytes]:
    """Return the pieces of a file. It is opened at once, so that its folder may then be deleted."""
    content = path.open("rb")

    def pieces() -> Iterator[bytes]:
        with content:
            yield from iter(lambda: content.read(2**20), b"")

    return pieces()


class _Column:
    """Collects a column. Keys and text are encoded as integers, in order of first appearance."""

    def __init__(self, kind: type, encoded: bool) -> None:
        self._kind, self._encoded = kind, encoded
        self._parts: list[np.ndarray] = [np.empty(0, np.int32 if encoded else float)]
        self._codes: dict[Any, int] = {None: -1}

    @property
    def distinct(self) -> list[Any]:
        """Return an encoded column's values other than None, in the order of their codes."""
        return list(self._codes)[1:]

    def add(self, cells: tuple[Any, ...]) -> None:
        """Append this column's cells of a batch of rows."""
        if not self._encoded:
            self._parts.append(np.array(cells, dtype=float))
            return
        for cell in dict.fromkeys(cells):
            self._codes.setdefault(cell, len(self._codes) - 1)
        self._parts.append(np.array([self._codes[cell] for cell in cells], dtype=np.int32))

    def cells(self) -> np.ndarray:
        """Return every row's value, with "" or NaN for None."""
        codes = np.concatenate(self._parts)
        if not self._encoded:
            return codes
        if self._kind is str:
            return np.array([*self.distinct, ""], dtype=object).take(codes)
        return np.array([*self.distinct, np.nan]).take(codes)

    def indices(self) -> Ints:
        """Return each row's index along this key, or -1. CF wants numeric axes to be monotonic."""
        codes, axis = np.concatenate(self._parts), self.distinct
        if self._kind is str or axis == sorted(axis, reverse=True):
            return codes
        return np.append(np.argsort(np.argsort(axis)), -1).take(codes)


def table_netcdf(table: TidyTable, metadata: dict[str, str]) -> Iterator[bytes]:
    """Return the pieces of the table's file. Raise DataError if it would have too many cells."""
    fill = partial(_fill, table.layout, _columns(table))
    return netcdf_pieces({"title": "Results"} | metadata, fill)


def _columns(table: TidyTable) -> dict[str, _Column]:
    """Read the rows into columns, and stop as soon as they are too many."""
    keys, count = table.layout.keys, 0
    columns = {
        name: _Column(kind, kind is str or name in keys)
        for name, kind in table.layout.types.items()
    }
    for rows in table.batches():
        for column, cells in zip(columns.values(), zip(*rows, strict=True), strict=True):
            column.add(cells)
        count += len(rows)
        if max(count, math.prod(len(columns[key].distinct) for key in keys)) > _MOST_CELLS:
            raise DataError(
                f"The table has over {_MOST_CELLS:,} cells, too many for NetCDF. Use parquet."
            )
    return columns


def _fill(layout: TableLayout, columns: dict[str, _Column], file: Any) -> None:
    """Write each column as a variable. Text variables become auxiliary coordinates."""
    sizes = {key: len(columns[key].distinct) for key in layout.keys}
    indices = {key: columns[key].indices() for key in layout.keys}
    units, auxiliary = set(filter(None, columns["unit"].distinct)), []
    for key, size in sizes.items():
        file.createDimension(key, size)
    for name, kind in layout.types.items():
        if name in ("unit", "warnings") and name not in layout.labels:
            continue
        cells = columns.pop(name).cells()
        along = _dimensions(name, layout, cells, indices)
        values = _arranged(cells, [indices[key] for key in along], [sizes[key] for key in along])
        # CF wants a dimension's own variable to be numeric, so text stands beside it.
        stored = f"{name}_name" if name in sizes and kind is str else name
        variable = file.createVariable(
            stored,
            str if kind is str else "i4" if name in sizes and kind is int else "f8",
            along,
            fill_value=None if kind is str or name in sizes else np.nan,
        )
        variable[:] = values
        variable.long_name = name.replace("_", " ")
        if name in layout.measured and len(units) == 1:
            variable.setncatts(unit_attributes(min(units), difference=name in _DIFFERENCES))
        if kind is str:
            auxiliary.append((stored, set(along)))
    for variable in file.variables.values():
        if variable.dtype is not str and variable.name not in sizes:
            variable.coordinates = " ".join(
                name for name, along in auxiliary if along <= set(variable.dimensions)
            )


def _dimensions(
    name: str, layout: TableLayout, cells: np.ndarray, indices: dict[str, Ints]
) -> tuple[str, ...]:
    """Return the column's dimensions. A label that varies within a batch gets the series' too."""
    if name in layout.keys:
        return (name,)
    if name not in layout.labels:
        return layout.keys
    key = layout.labels[name]
    own, cells = indices[key][indices[key] >= 0], cells[indices[key] >= 0]
    again = _arranged(cells, [own], [own.max(initial=0) + 1])[own]
    same = np.array_equal(cells, again, equal_nan=cells.dtype != object)
    return (key,) if same or key == layout.keys[0] else (layout.keys[0], key)


def _arranged(cells: np.ndarray, indices: list[Ints], shape: list[int]) -> np.ndarray:
    """Return an array of that shape with each cell at its indices, and "" or NaN elsewhere."""
    arranged = np.full(shape, "" if cells.dtype == object else np.nan, dtype=cells.dtype)
    placed = np.all([index >= 0 for index in indices], axis=0)
    arranged[tuple(index[placed] for index in indices)] = cells[placed]
    return arranged
