"""Generated grids and networks, and short ways to store and project them."""

import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from tailcast.models.numerics.distributions.gev import stretch
from tailcast.models.progress import SILENT
from tailcast.models.projections import many_sites
from tailcast.models.records.datasets import DatasetIndex, chunk_from
from tailcast.models.records.warming import warming_of_record
from tailcast.readers.datasets.extending import DatasetExtension
from tailcast.readers.datasets.extending.likeness import carried_over
from tailcast.readers.datasets.shelf import INDEX, VALUES, FolderShelf
from tailcast.readers.datasets.uploads import read_dataset
from tailcast.readers.options import FileOptions
from tests.support.shared import SHARED, shared_file

YEARS = np.arange(1951, 2021)


def yearly_heat(*shape, seed=0, years=YEARS):
    """(years, *shape), in single precision, with sensitivities and shapes from the priors."""
    rng = np.random.default_rng(seed)
    warming = warming_of_record(years).reshape(-1, *[1] * len(shape))
    weather = stretch(rng.gumbel(size=(len(years), *shape)), rng.normal(-0.17, 0.1, shape))
    trend = rng.normal(1.3, 0.7, shape) * warming
    return (rng.uniform(25, 35, shape) + 1.6 * weather + trend).astype(np.float32)


def yearly_grid(values, lat=None, lon=None, unit="degC", years=YEARS):
    """Quarter-degree cells from 40° N, 0° E."""
    lat = 40 + np.arange(values.shape[1]) / 4 if lat is None else lat
    lon = np.arange(values.shape[2]) / 4 if lon is None else lon
    time = np.array([f"{year}-07-01" for year in years], "datetime64[s]")
    variable = ("time", "lat", "lon"), values, {"units": unit}
    return xr.Dataset({"tx": variable}, {"time": time, "lat": lat, "lon": lon})


def as_file(dataset, **options):
    return bytes(dataset.to_netcdf(engine="netcdf4", **options))


def write_daily_grid(path, rows, columns, years, **storage):
    """A year at a time, so that it may be larger than the memory."""
    rng = np.random.default_rng(0)
    with netCDF4.Dataset(path, "w") as file:
        for name, size in (("time", 365 * years), ("lat", rows), ("lon", columns)):
            file.createDimension(name, size)
            file.createVariable(name, "f8", (name,))[:] = np.arange(size) / (
                1 if name == "time" else 4
            )
        file["time"].setncatts({"units": f"days since {2021 - years}-01-01", "calendar": "noleap"})
        variable = file.createVariable("tasmax", "f4", ("time", "lat", "lon"), **storage)
        variable.units = "K"
        season = (
            290 - 10 * np.cos(np.arange(365, dtype=np.float32) * 2 * np.pi / 365)[:, None, None]
        )
        variable.set_var_chunk_cache(
            2**32 if storage.get("chunksizes", [1])[0] > 365 else 2**26, 10_007
        )
        for year in range(years):
            weather = 3 * rng.standard_normal((365, rows, columns), np.float32)
            variable[365 * year : 365 * (year + 1)] = season + weather


def read_many(content, beside=None, **options):
    """Return the summary, the index and the chunks of a file, or a list, read as a dataset."""
    with tempfile.TemporaryDirectory() as name:
        return _on(*_read_onto(Path(name), content, beside, FileOptions(**options)))


def read_extended(content, further, then=None, **options):
    """Return the same of a dataset after its extension. `then` has the extension's options."""
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        summary, stored = _read_onto(Path(first), content, None, FileOptions(**options))
        then = dict(then or {})
        revise = then.pop("revise", False)
        own = carried_over(summary, FileOptions(**then))
        extension = DatasetExtension(summary, stored, FolderShelf(Path(second)), own, revise)
        return _on(*_read_onto(Path(second), further, None, own, extension))


def _read_onto(folder, content, beside, options, extension=None):
    def written(name, data):
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return folder / name

    contents = enumerate(content if isinstance(content, list) else [content], 1)
    paths = [(f"file {number}", written(f"sent {number}", data)) for number, data in contents]
    shelf, beside = FolderShelf(folder), beside and written("beside", beside)
    return read_dataset(paths, beside, options, shelf, extension), shelf


def _on(summary, shelf):
    chunks = [chunk_from(shelf.get(VALUES, k)) for k in range(shelf.count(VALUES))]
    return summary, DatasetIndex.from_arrays(shelf.get(INDEX, 0)), chunks


def project_chunks(index, chunks, model=None, first_doubts=None, **request):
    """Return a dataset's projection, and the arrays of all its sites.

    The first part counts only `first_doubts` kinds of warning, as an earlier release did.
    """
    asked = many_sites.DatasetRequest(model={"type": "predictive_gev"} | (model or {}), **request)
    parts = many_sites.plan(asked, index, {})
    results = [many_sites.run_part(*each, {}, SILENT) for each in zip(parts, chunks, strict=True)]
    results[0].tally["doubts"] = results[0].tally["doubts"][:first_doubts]
    whole = many_sites.combine(asked, index, {}, parts[0], [each.tally for each in results])
    arrays = [each.groups["sites"] | each.groups["levels"] for each in results]
    return whole, {name: np.concatenate([each[name] for each in arrays]) for name in arrays[0]}


def stored(client, content, stations=None, **query):
    sent = {"files": {"file": content, "stations": stations}} if stations else {"content": content}
    response = client.post("/v1/datasets", params=query, **sent)
    assert response.status_code == 201, response.text
    return response.json()


def hazard_of(client, projection, route="", **query):
    response = client.get(
        f"/v1/projections/{projection['id']}{route}", params=query or {"format": "netcdf"}
    )
    assert response.status_code == 200, response.text
    return xr.load_dataset(response.content, engine="netcdf4")


def three(hazard, **site):
    """(curves, periods, 3) of one site, as `projecting.levels_of` gives them."""
    own = hazard.isel(site)
    levels = np.stack([own[name].values for name in ("level", "lower", "upper")], axis=-1)
    return levels.reshape(-1, *levels.shape[-2:])


def daily_rain(years=40, calendar="standard", shape=(2, 3), first=1981):
    """A grid of daily rain up to the end of a year. Its wettest five days straddle a New Year."""
    time = xr.date_range(
        f"{first}-01-01", f"{first + years}-01-01", calendar=calendar, inclusive="left"
    )
    rng = np.random.default_rng(7)
    size = len(time), *shape
    values = (rng.gamma(0.7, 8, size) * (rng.random(size) < 0.45)).round(1).astype(np.float32)
    last_new_year = np.flatnonzero(time.year == time.year[-1])[0]
    values[last_new_year - 2 : last_new_year + 3] = np.arange(31, 36).reshape(5, 1, 1)
    axes = {"time": time, "lat": 48 + np.arange(shape[0]) / 4, "lon": 9 + np.arange(shape[1]) / 4}
    grid = xr.Dataset({"pr": (("time", "lat", "lon"), values, {"units": "mm"})}, axes)
    grid.time.encoding = {"units": "days since 1950-01-01", "calendar": calendar}
    return grid


def yearly_files(grid):
    """Return the grid as a NetCDF file for each year, by name."""
    return {f"pr_{year}.nc": as_file(own) for year, own in grid.groupby("time.year")}


def write_zarr(grid, path, chunks=(500, 1, 2), **options):
    encoding = {name: {"chunks": chunks} for name in grid.data_vars}
    grid.to_zarr(path, encoding=encoding, consolidated=False, **options)
    return path


def asset_rows(client, projection, assets, **query):
    """Return the table of assets as a frame, and its warnings' codes. Bytes are sent as a file."""
    body = {"content": assets} if isinstance(assets, bytes) else {"json": {"assets": assets}}
    answer = client.post(f"/v1/projections/{projection['id']}/assets", params=query, **body)
    assert answer.status_code == 200, answer.text
    return pd.DataFrame(answer.json()["rows"]), [each["code"] for each in answer.json()["warnings"]]


def network(name):
    """Return the values and the stations of a shared network."""
    suffix = ".csv" if (SHARED / f"data/networks/{name}.csv").exists() else ".csv.gz"
    files = (f"data/networks/{name}{end}" for end in (suffix, "_stations.csv"))
    return [shared_file(file).read_bytes() for file in files]


def rotated_grid():
    values = yearly_heat(4, 5)
    values[:, 0, 0] = np.nan
    grid, steps = yearly_grid(values).rename(lat="rlat", lon="rlon"), np.arange(20.0).reshape(4, 5)
    for axis, name in ((grid.rlat, "latitude"), (grid.rlon, "longitude")):
        axis.attrs = {"standard_name": f"grid_{name}", "units": "degrees"}
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    grid["rotated_pole"] = (), 0, {"grid_mapping_name": "rotated_latitude_longitude"} | pole
    grid.tx.attrs["grid_mapping"] = "rotated_pole"
    both = ("rlat", "rlon")
    return as_file(
        grid.assign_coords(lat=(both, 50 + steps / 20), lon=(both, steps % 5 / 3 + steps / 90))
    )
