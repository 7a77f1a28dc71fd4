"""Turns xarray objects into what a NetCDF file would hold, and puts their coordinates back."""

import math
import re
from collections.abc import Iterable, Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tailcast.runtime.netcdf_lock import netcdf_lock

_TIME_ENCODING = {"units": "seconds since 1970-01-01", "dtype": "float64", "_FillValue": None}
_REAL = ("standard", "gregorian")
# xarray moves these out of the attributes as it opens a file.
_LINKS = ("grid_mapping", "bounds", "climatology")
# These describe a file's numbers, and xarray keeps them through unpacking and arithmetic.
_STALE = ("valid_range", "valid_min", "valid_max")
_BOX_VALUES = 8_000_000


def encoded(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Return the data with CF's numbers for its times. Only coordinates are loaded."""
    if isinstance(data, xr.DataArray):
        is_named = data.name is not None and data.name not in data.coords
        data = data.to_dataset(name=_allowed(data.name) if is_named else "value")
    stacked = [name for name, index in data.indexes.items() if isinstance(index, pd.MultiIndex)]
    data = data.reset_index([name for name in stacked if name in data.dims])
    variables = {str(name): _encoded(str(name), each) for name, each in data.variables.items()}
    for name in data.data_vars:
        if auxiliary := [str(own) for own in data[name].coords if own not in data.dims]:
            variables[str(name)].attrs["coordinates"] = " ".join(auxiliary)
    axes = {name: variables.pop(name) for name in [*variables] if name in data.dims}
    return xr.Dataset(variables, xr.Coordinates(axes, indexes={}), _storable(data.attrs))


def _encoded(name: str, variable: xr.Variable) -> xr.Variable:
    links = {key: variable.encoding[key] for key in _LINKS if key in variable.encoding}
    attributes = {k: v for k, v in _storable(links | variable.attrs).items() if k not in _STALE}
    own = variable.to_base_variable().copy(deep=False)
    if not isinstance(own.dtype, np.dtype):
        own = xr.Variable(own.dims, _from_pandas(pd.Index(own.data)))
    kind = own.dtype.kind
    if kind == "M" or (kind == "O" and own.size and hasattr(own.values.flat[0], "calendar")):
        encoding = dict(_TIME_ENCODING)
        if variable.encoding.get("calendar") in _REAL and kind == "M":
            encoding["calendar"] = "standard"
        if variable.encoding.get("dtype") == np.float32 and "units" in variable.encoding:
            encoding["units"] = variable.encoding["units"]  # in which the reader sees the rounding
        own = xr.coders.CFDatetimeCoder().encode(xr.Variable(own.dims, own.values, None, encoding))
        attributes |= own.attrs
    elif kind == "m":
        own = xr.Variable(own.dims, own.values / np.timedelta64(1, "h"))
        attributes["units"] = "hours"
    elif kind == "O" and own.size and isinstance(own.values.flat[0], float):
        own = xr.Variable(own.dims, own.values.astype(float))
    elif kind not in "fiu" or own.dtype == np.float16:
        values = own.values.astype(np.float32) if kind in "bf" else own.values.astype(object)
        own = xr.Variable(own.dims, values if kind in "bf" else values.astype(str))
    elif name == "time" and kind in "iu" and own.size and 1600 <= own.min() <= own.max() <= 2500:
        attributes.setdefault("units", "year")
    chunks = {name: max(sizes) for name, sizes in variable.chunksizes.items()}
    own.attrs = attributes
    own.encoding = {"preferred_chunks": chunks or variable.encoding.get("preferred_chunks", {})}
    return own


def _from_pandas(values: "pd.Index[Any]") -> Any:
    """Return values of one of pandas' own types as NumPy's. As in a table, local time counts."""
    if isinstance(values, pd.PeriodIndex):
        return values.to_timestamp().to_numpy()
    if isinstance(values, pd.DatetimeIndex):
        local, utc = values.tz_localize(None), values.tz_convert(None)
        # Where summer time repeats an hour, all are taken in winter time.
        return (local if local.is_unique else utc + (local - utc).min()).to_numpy()
    if pd.api.types.is_numeric_dtype(values.dtype):
        return values.to_numpy(float, na_value=np.nan)
    return values.to_numpy(object)


def _storable(attributes: dict[Any, Any]) -> dict[str, Any]:
    """Return the attributes that are text or numbers, under names that NetCDF allows."""

    def is_storable(name: Any, value: Any) -> bool:
        is_own = name in ("_FillValue", "_Unsigned") or str(name)[:1].isalpha()
        is_plain = isinstance(value, str) or (
            np.size(cells := np.array(value, object)) > 0
            and cells.ndim < 2
            and all(isinstance(each, Real) and not isinstance(each, bool) for each in cells.flat)
        )
        return is_own and is_plain and "/" not in str(name)

    return {str(name): value for name, value in attributes.items() if is_storable(name, value)}


def _allowed(name: object) -> str:
    """Return a name as NetCDF allows it."""
    return re.sub(r"^\W|[/\x00-\x1f\x7f]", "_", str(name).strip()) or "value"


def has_many_sites(arrays: xr.Dataset) -> bool:
    """Return whether the arrays plainly have several latitudes."""
    return any(
        str(name).lower() in ("lat", "latitude") and each.size > 1 and "time" not in each.dims
        for name, each in arrays.variables.items()
    )


def write_netcdf(arrays: xr.Dataset, path: Path) -> Iterator[float]:
    """Write `encoded` arrays a box at a time, and yield the share that is done."""
    import netCDF4

    done, total = 0, sum(each.size for each in arrays.variables.values())
    with netcdf_lock():
        file = netCDF4.Dataset(path, "w")
    try:
        with netcdf_lock():
            file.setncatts(arrays.attrs)
            for dimension, size in arrays.sizes.items():
                file.createDimension(str(dimension), size)
        for name, variable in arrays.variables.items():
            with netcdf_lock():
                stored = _declared(file, name, variable)
            for box in _boxes(variable):
                values = variable[box].values  # which may need the lock itself
                with netcdf_lock():
                    stored[box] = values
                yield (done := done + values.size) / max(total, 1)
    finally:
        with netcdf_lock():
            file.close()


def _declared(file: Any, name: object, variable: xr.Variable) -> Any:
    attributes, kind = dict(variable.attrs), variable.dtype.kind
    fill = attributes.pop("_FillValue", None)
    stored = file.createVariable(
        _allowed(name),
        variable.dtype.newbyteorder("=") if kind in "fiu" else str,
        [*map(str, variable.dims)],
        fill_value=None if kind != "f" and fill != fill else fill,  # only a float can be NaN
    )
    stored.set_auto_maskandscale(False)
    stored.setncatts(attributes)
    return stored


def _boxes(variable: xr.Variable) -> Iterator[Any]:
    """Yield boxes of whole chunks, cut along the dimension that has the most of those."""
    if variable.size <= _BOX_VALUES:
        yield ...
        return
    chunks = [variable.encoding["preferred_chunks"].get(name, 1) for name in variable.dims]
    axis = int(np.argmax(np.divide(variable.shape, chunks)))
    band = variable.size // variable.shape[axis] * chunks[axis]
    step = chunks[axis] * math.ceil(_BOX_VALUES / band)
    for first in range(0, variable.shape[axis], step):
        yield (slice(None),) * axis + (slice(first, min(first + step, variable.shape[axis])),)


def site_coordinates(data: xr.DataArray | xr.Dataset, space: Iterable[str]) -> xr.Dataset:
    """Return the coordinates that run only along the dimensions of `space`, or along none."""
    dimensions = set(space)
    others = [name for name, each in data.coords.items() if not set(each.dims) <= dimensions]
    return data.coords.to_dataset().drop_vars(others).compute()


def with_coordinates(result: xr.Dataset, sites: xr.Dataset) -> xr.Dataset:
    """Return the result with its input's `site_coordinates`, where they hide none of its own."""
    if len(sites.dims) == 1 and "station" in result.dims and "station" not in sites.dims:
        # One row of a grid is written as stations.
        (along,) = sites.dims
        result = result.drop_vars("station").rename_dims(station="_row")
        result = result.drop_vars([*sites.coords], errors="ignore").rename_dims(_row=along)
    if any(result.sizes.get(name) != size for name, size in sites.sizes.items()):
        sites = sites.drop_dims([*sites.dims])
    clashing = [
        name
        for name, each in sites.coords.items()
        if (name in result.variables or name in result.dims)
        and (name in result.data_vars or not each.dims or result[name].dims != each.dims)
    ]
    sites = sites.drop_vars(clashing).copy(deep=True)
    for name in sites.coords.keys() & result.coords.keys():
        sites[name].attrs = result[name].attrs | sites[name].attrs
    return result.assign_coords(sites.coords)
