"""Has a user's data read as a series or a dataset, whichever it is."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tailcast.library.backend import SOURCE_KINDS, CallBackend, Item, Report, Values, is_id
from tailcast.library.errors import RequestError, invalid
from tailcast.library.keywords import Table, as_query
from tailcast.library.packing import as_one_file
from tailcast.library.results import Source, is_a, item_of, table_bytes

# A larger file is surely of many sites.
_LARGEST_SERIES_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Files:
    """Names files, folders and Zarr stores. The folders leave out the files in `without`."""

    paths: Sequence[Path]
    without: Sequence[Path] = ()


def read(
    backend: CallBackend,
    data: Any,
    options: Mapping[str, Any],
    report: Report,
    may_be_dataset: bool = False,
    stations: Table | None = None,
) -> Source:
    """Return the data as a series or a dataset. `stations` is a table of their coordinates."""
    options = {name: value for name, value in options.items() if value is not None}
    if is_id(data):
        data = Source(backend.open(data, SOURCE_KINDS))
    if isinstance(data, Source):
        if unused := sorted(options.keys() - {"name"}) + ["stations"] * (stations is not None):
            raise invalid(f"The {data.kind} has been read already, so leave `{unused[0]}` out.")
        item_of(data, backend.home)
        return data
    if is_a(data, "pandas", "Series", "DataFrame") and is_a(data.index, "xarray", "CFTimeIndex"):
        data = _in_its_calendar(data)
    with tempfile.TemporaryDirectory(prefix="tailcast-") as folder:
        values, described = _values_of(data, Path(folder), report)
        if "scale" in options:  # as for a file, the unit is then no longer known
            described.pop("unit", None)
        beside = None if stations is None else Path(folder, "stations")
        if beside:
            beside.write_bytes(table_bytes(stations, "station"))
        item = _read(backend, values, beside, described | options, report, may_be_dataset)
    if isinstance(values, Path):
        return Source(item)
    from tailcast.library.arrays import site_coordinates

    space = {} if "bbox" in options else Source(item).to_dict().get("dimensions", {})
    return Source(item, site_coordinates(data, space))


def read_further(
    backend: CallBackend, data: Any, name: str, report: Report, is_path: bool
) -> Source:
    """Return a further series of a request: a covariate, or a path of warming or sea level."""
    try:
        source = read(backend, data, {}, report)
    except RequestError as error:
        # No option of the call reaches this data, so advice to set one would mislead.
        problem = str(error).partition(" Set the parameter")[0]
        advice = " A path is a column of years and one of values." * is_path
        raise RequestError(f"In {name}: {problem}{advice}", error.code) from None
    if source.kind != "series":
        raise invalid(f"{name} should be one series, and is a {source.kind}.")
    return source


def _in_its_calendar(table: Any) -> Any:
    """Return a pandas object on a climate model's dates as xarray's, since Parquet has no such."""
    arrays = table.rename_axis("time").to_xarray()
    return arrays.assign_attrs(table.attrs)


def _values_of(data: Any, folder: Path, report: Report) -> tuple[Values, dict[str, Any]]:
    """Return the data as one file or as arrays, and the options that it implies."""
    if is_a(data, "xarray", "DataArray", "Dataset"):
        from tailcast.library.arrays import encoded

        return encoded(data), {}
    path = folder / "values"
    if is_a(data, "pandas", "Series", "DataFrame"):
        from tailcast.library.tables import as_parquet

        path.write_bytes(as_parquet(data))
        unit = data.attrs.get("units") or data.attrs.get("unit")
        return path, {"unit": unit} if isinstance(unit, str) else {}
    if isinstance(data, bytes):
        path.write_bytes(data)
        return path, {}
    files = data if isinstance(data, Files) else Files(_paths_in(data))
    first = Path(os.path.abspath(files.paths[0])).name.encode(errors="replace").decode()
    more = f" and {len(files.paths) - 1} more" if files.paths[1:] else ""
    name = "".join(filter(str.isprintable, first))[: 200 - len(more)] + more
    return as_one_file(files.paths, files.without, path, report), {"name": name}


def _paths_in(data: Any) -> list[Path]:
    given = data if isinstance(data, list | tuple) else [data]
    if not given or not all(isinstance(each, str | os.PathLike) for each in given):
        raise invalid(
            f"The data is of the type {type(data).__name__}. Give a path or several, a pandas "
            "Series or DataFrame, or an xarray DataArray. For bare numbers, use pandas.Series."
        )
    if urls := [each for each in given if "://" in str(each)]:
        raise invalid(
            f"{urls[0][:80]!r} is not a path. Open it with pandas or xarray, or have a service "
            "read it with `Client.import_dataset`."
        )
    paths = [Path(each).expanduser() for each in given]
    for path in paths:
        path.stat()  # which raises FileNotFoundError
    return paths


def _read(
    backend: CallBackend,
    values: Values,
    stations: Path | None,
    options: dict[str, Any],
    report: Report,
    may_be_dataset: bool,
) -> Item:
    """Try the values as a series. They are a dataset if that needs a station or a place."""
    query = as_query(options)
    is_series = not may_be_dataset or "station" in options or "lat" in options
    is_dataset = stations or "bbox" in options or "members" in options or _is_of_many(values)
    if is_series or not is_dataset:
        try:
            return backend.read("series", values, None, query, report)
        except RequestError as refusal:
            if is_series or refusal.parameter not in ("station", "lat"):
                raise
    return backend.read("dataset", values, stations, query, report)


def _is_of_many(values: Values) -> bool:
    """Return whether the values are surely of many sites, so that they need be sent only once."""
    if isinstance(values, Path):
        return values.stat().st_size > _LARGEST_SERIES_BYTES
    from tailcast.library.arrays import has_many_sites

    return has_many_sites(values)
