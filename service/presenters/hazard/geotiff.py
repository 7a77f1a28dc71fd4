"""Writes a grid's projection as a cloud-optimised GeoTIFF, in latitude and longitude."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tailcast.models.arrays import Floats, Ints
from tailcast.models.base import DataError
from tailcast.models.projections.result import DatasetProjection, Setting
from tailcast.models.records.places import EARTH_KM, Places, centred_longitudes
from tailcast.runtime.scratch import check_room, scratch_folder
from tailcast.service.presenters.climates import periods_of
from tailcast.service.presenters.hazard.netcdf import LEVEL_MEANINGS
from tailcast.service.presenters.hazard.stored import columns_of
from tailcast.service.rendering.exports import provenance_of
from tailcast.service.rendering.presenter import GridQuery
from tailcast.service.rendering.table_netcdf import file_pieces
from tailcast.service.subject import Subject

# Any other grid than an even one of latitudes and longitudes gets so many pixels across a cell.
_PIXELS_A_CELL = 4
_MOST_PIXELS, _PIXELS_AT_ONCE = 16_000_000, 1_000_000
_EVEN = 0.01  # of a step, since coordinates are often rounded
_HELD_BYTES = 128 * 2**20


class _Axis(NamedTuple):
    """Gives the first pixel's centre, the step and the number of pixels, in degrees."""

    first: float
    step: float
    pixels: int

    @property
    def centres(self) -> Floats:
        return self.first + self.step * np.arange(self.pixels, dtype=float)


def dataset_geotiff(subject: Subject[DatasetProjection], query: GridQuery) -> Iterator[bytes]:
    """Return the pieces of a file with a band for each curve and period.

    Each pixel holds what a look-up at its centre would find, in the data's own sign.
    """
    import rasterio
    import rasterio.shutil

    projection, places, periods = subject.result, subject.dataset.places, periods_of(subject.result)
    if len(places.shape) != 2 or len(places) == 1:
        raise DataError(
            "Stations make no raster. Ask for `format=parquet`, which has their places."
        )
    if query.column not in columns_of(projection):
        raise DataError(f"This projection is older than `{query.column}`. Run it again.")
    lat, lon = _axes(places)
    site_of, bands = (
        _sites_of_pixels(places, lat, lon),
        [(c, t) for c in projection.curves for t in periods],
    )
    west, north = lon.first - lon.step / 2, lat.first - lat.step / 2
    layout = {"width": lon.pixels, "height": lat.pixels, "count": len(bands), "dtype": "float32"}
    layout |= {
        "crs": "EPSG:4326",
        "transform": rasterio.Affine(lon.step, 0, west, 0, lat.step, north),
    }
    storage = {"compress": "deflate", "bigtiff": "if_safer"}
    with (
        scratch_folder() as folder,
        rasterio.Env(GDAL_CACHEMAX=2**26),
    ):
        plain, path = Path(folder, "plain.tif"), Path(folder, "export.tif")
        with rasterio.open(
            plain, "w", **layout, **storage, nodata=np.nan, interleave="band", tiled=True
        ) as file:
            file.update_tags(**provenance_of(subject), long_name=LEVEL_MEANINGS[query.column])
            file.units = [projection.unit or ""] * len(bands)
            for band, ((curve, period), values) in enumerate(
                zip(bands, _bands(subject, query), strict=True), 1
            ):
                file.write(values[site_of], band)
                file.set_band_description(band, _band_name(curve, period))
                climate = curve.model_dump(
                    include={"scenario", "year", "warming"}, exclude_none=True
                )
                file.update_tags(band, **climate, period=f"{period:g}")
        # A tile holds all bands, so with many it must be small.
        side = 256 if len(bands) <= 256 else 128
        rasterio.shutil.copy(
            plain, path, driver="COG", blocksize=side, resampling="nearest", **storage
        )
        check_room(folder)  # GDAL does not report every failed write
        return file_pieces(path)


def _band_name(curve: Setting, period: float) -> str:
    """Return a name such as ssp245_2050_100y, or warming_2C_100y."""
    climate = f"{curve.scenario}_{curve.year}" if curve.year else f"warming_{curve.warming:g}C"
    return f"{climate}_{period:g}y"


def _bands(subject: Subject[DatasetProjection], query: GridQuery) -> Iterator[Floats]:
    """Yield each band's value at every site and then NaN, reading as many at once as fit."""
    starts, column = subject.dataset.starts, columns_of(subject.result).index(query.column)
    count = len(subject.result.curves) * len(periods_of(subject.result))
    step = max(_HELD_BYTES // (4 * int(starts[-1])), 1)
    for first in range(0, count, step):
        held = np.full((min(step, count - first), starts[-1] + 1), np.nan, np.float32)
        for position, start in enumerate(starts[:-1]):
            levels = subject.chunk("levels", position)["levels"][..., column].reshape(-1, count)
            held[:, start : start + len(levels)] = levels[:, first : first + step].T
        yield from held


def _axes(places: Places) -> tuple[_Axis, _Axis]:
    """Return the rows, from the north, and the columns, which cover their part of -180 to 180.

    A cell across the date line is at both ends.
    """
    known = ~np.isnan(places.lat + places.lon)
    lats, lons = np.unique(places.lat[known]), np.unique(centred_longitudes(places.lon[known]))
    gaps = np.diff(lons, append=lons[0] + 360)
    eastward = (lons - lons[(gaps.argmax() + 1) % len(lons)]) % 360  # from the western edge
    tall, wide = _step(lats), _step(np.sort(eastward))
    tall, wide = (tall if len(lats) > 1 else wide), (wide if len(lons) > 1 else tall)
    margin = 0.0
    if places.is_regular and tall and wide:
        # Across the date line, the steps must come round to where they began.
        steps = np.ptp(lons) / wide
        wide = wide if abs(steps - round(steps)) <= _EVEN else 0.0
    if not (places.is_regular and tall and wide):
        margin = float(np.degrees(places.usual_step_km / EARTH_KM))
        area = (np.ptp(lats) + 2 * margin) * (np.ptp(lons) + 4 * margin)
        tall = wide = max(margin / _PIXELS_A_CELL, np.sqrt(area / _MOST_PIXELS))
    reach = margin / np.cos(np.radians(min(np.abs(lats).max(), 85)))
    west, east = max(lons[0] - reach, -180), min(lons[-1] + reach, 180)
    if lons[0] + 360 - lons[-1] < 1.5 * wide:  # it goes round, so the edges need one more
        west, east = west - wide * (west - wide / 2 > -180), east + wide * (east + wide / 2 < 180)
    north, south = min(lats[-1] + margin, 90), max(lats[0] - margin, -90)
    rows, columns = round((north - south) / tall) + 1, round((east - west) / wide) + 1
    if rows * columns > 4 * _MOST_PIXELS:
        raise DataError(
            f"The raster would have {rows * columns:,} pixels. Ask for `format=netcdf`."
        )
    return _Axis(north, -tall, rows), _Axis(west, wide, columns)


def _step(axis: Floats) -> float:
    """Return the step of an ascending axis, or 0 if it is uneven or has one entry."""
    step = float(np.ptp(axis)) / max(len(axis) - 1, 1)
    return step * bool((np.abs(axis - axis[0] - step * np.arange(len(axis))) <= _EVEN * step).all())


def _sites_of_pixels(places: Places, lat: _Axis, lon: _Axis) -> Ints:
    """Return each pixel's site, shape (rows, columns), or -1 outside the grid."""
    found = []
    for rows in np.array_split(lat.centres, 1 + lat.pixels * lon.pixels // _PIXELS_AT_ONCE):
        y, x = (each.ravel() for each in np.meshgrid(rows, lon.centres, indexing="ij"))
        sites, distances = places.nearest(y, x)
        found.append(np.where(places.covers(y, x, sites, distances), sites, -1))
    return np.concatenate(found).reshape(lat.pixels, lon.pixels)
