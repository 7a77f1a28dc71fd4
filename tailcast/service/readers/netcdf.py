"""CF NetCDF: a station of a collection, or the nearest cell of a grid."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from tailcast.models.arrays import Floats, Times
from tailcast.models.base import DataError, Notice
from tailcast.models.series import make_series
from tailcast.service.readers.columns import find, split_lists
from tailcast.service.readers.dates import assemble
from tailcast.service.readers.options import AmbiguousError, FileOptions, check_count
from tailcast.service.readers.reading import Reading, Station

_EARTH_KM = 6371.0
_DAMAGED = "The NetCDF file is damaged or cut short. Download it again."
Place = dict[str, int]


def netcdf_stations(content: bytes, options: FileOptions, account: dict[str, Any]) -> list[Station]:
    import netCDF4

    try:
        return _stations(netCDF4.Dataset("upload", memory=content), options, account)
    except (OSError, RuntimeError):
        raise DataError(_DAMAGED) from None


def _stations(file: Any, options: FileOptions, account: dict[str, Any]) -> list[Station]:
    variables = file.variables
    clocks = {
        v.dimensions[0]: v
        for v in list(variables.values())[::-1]
        if v.ndim == 1 and " since " in _text(v, "units")
    }
    timed = [
        name
        for name, variable in variables.items()
        if set(variable.dimensions) & set(clocks)
        and np.dtype(variable.dtype).kind in "fiu"
        and variable not in clocks.values()
        and not name.endswith(("bnds", "bounds"))
        and not _text(variable, "flag_meanings")
    ]
    if not timed:
        raise DataError(
            "No variable runs along a time axis with units such as 'days since 1950-01-01'."
        )
    extra = [
        timed[find(timed, name, "covariates", "variable")]
        for name in split_lists(options.covariates, timed)
    ]
    if options.value is None and len(rest := [name for name in timed if name not in extra]) != 1:
        raise AmbiguousError("value", "Several variables run along time.", rest)
    variable = variables[timed[find(timed, options.value or rest[0], "value", "variable")]]
    clock = next(clocks[name] for name in variable.dimensions if name in clocks)
    check_count(clock.size)
    time, calendar = _times(clock)
    account = account | {"format": "netcdf", "value_column": variable.name, "calendar": calendar}

    def read(place: Place, facts: dict[str, Any]) -> Reading:
        values, *others = (
            _values(each, clock.dimensions[0], place)[~np.isnat(time)]
            for each in (variable, *map(variables.get, extra))
        )
        for code in split_lists(options.missing, []):
            with suppress(ValueError):  # a word matches no number
                values[values == float(code)] = np.nan
        unit = options.unit or _text(variable, "units") or None
        series = make_series(
            values,
            time[~np.isnat(time)],
            unit=unit,
            covariates=dict(zip(extra, others, strict=True)),
        )
        message = "The days of a 360-day year are spread over the real one, leaving 5 or 6 gaps."
        spread = calendar == "360_day" and series.step not in ("month", "year")
        facts = account | facts | {"scaling": float(getattr(variable, "scale_factor", 1.0))}
        return Reading(
            series, options.name, facts, [Notice(code="calendar", message=message)] * spread
        )

    sizes = {
        name: size
        for name, size in zip(variable.dimensions, variable.shape, strict=True)
        if name not in clock.dimensions and size > 1
    }
    if options.lat is not None or options.lon is not None:
        place, facts = _nearest(file, sizes, options)
        return [Station([], partial(read, place, facts))]
    if len(sizes) > 1:
        raise DataError(
            f"{variable.name!r} is a grid over {' and '.join(sizes)}. Pick a cell with the "
            f"parameters `lat` and `lon`."
        )
    if not sizes:
        return [Station([], partial(read, {}, {}))]
    ((dimension, size),) = sizes.items()
    check_count(size)
    return [
        Station(names, partial(read, {dimension: index}, {"station": names[0]}))
        for index, names in enumerate(_station_names(file, dimension, size))
    ]


def _text(variable: Any, attribute: str) -> str:
    return str(getattr(variable, attribute, ""))


def _values(variable: Any, along: str, place: Place) -> Floats:
    try:
        raw = variable[
            tuple(
                slice(None) if name == along else place.get(name, 0) for name in variable.dimensions
            )
        ]
    except (OSError, RuntimeError, IndexError):
        raise DataError(_DAMAGED) from None
    values = np.ma.filled(raw if raw.dtype.kind == "f" else raw.astype(float), np.nan)
    # By way of text, a float32 keeps the digits that it was written with.
    return np.asarray(values.astype(str) if values.dtype == np.float32 else values, dtype=float)


def _times(clock: Any) -> tuple[Times, str]:
    """Real dates. A 29 February that the year does not have becomes NaT."""
    import cftime

    calendar = _text(clock, "calendar").lower() or "standard"
    try:
        moments = cftime.num2date(
            np.ma.filled(clock[:].astype(float), np.nan), clock.units, calendar
        )
        names = ("year", "month", "day", "hour", "minute", "second", "microsecond", "dayofyr")
        table = np.array(
            [[getattr(moment, name) for name in names] for moment in moments], dtype=np.int64
        ).reshape(-1, 8)
    except (ValueError, OverflowError, AttributeError) as error:
        raise DataError(
            f"The time axis ({clock.units!r}, calendar {calendar!r}) cannot be read: {error}"
        ) from None
    year, month, day, hour, minute, second, micro, day_of_year = table.T
    starts = assemble(
        {"year": year, "month": month}, lambda row: f"Time {row + 1} has the year {year[row]}"
    )
    clock_time = (3600 * hour + 60 * minute + second + (micro >= 500_000)).astype("timedelta64[s]")
    if calendar == "360_day" and len(np.unique(starts)) < len(starts):
        years = starts.astype("datetime64[Y]")
        length = ((years + 1).astype("datetime64[D]") - years.astype("datetime64[D]")).astype(int)
        return years + ((day_of_year - 0.5) * length / 360).astype(
            "timedelta64[D]"
        ) + clock_time, calendar
    days = starts + (np.minimum(day, 28 if calendar == "360_day" else 31) - 1).astype(
        "timedelta64[D]"
    )
    return np.where(
        days.astype("datetime64[M]") == starts, days + clock_time, np.datetime64("NaT")
    ), calendar


def _station_names(file: Any, dimension: str, size: int) -> list[list[str]]:
    import netCDF4

    columns = []
    for variable in file.variables.values():
        if variable.dimensions[:1] != (dimension,):
            continue
        kind = np.dtype(variable.dtype).kind
        if kind in "SU" or (
            variable.ndim == 1 and (variable.name == dimension or _text(variable, "cf_role"))
        ):
            names = np.asarray(variable[:])
            names = netCDF4.chartostring(names) if names.ndim == 2 else names
            columns.append([str(name).strip() for name in names.tolist()])
    columns.sort(key=lambda names: -len(set(names)))
    return [
        list(names) for names in zip(*columns or [[str(n + 1) for n in range(size)]], strict=True)
    ]


def _nearest(
    file: Any, sizes: dict[str, int], options: FileOptions
) -> tuple[Place, dict[str, Any]]:
    def coordinate(names: tuple[str, ...], units: str) -> Floats:
        for variable in file.variables.values():
            marked = (
                variable.name.lower() in names
                or _text(variable, "units").lower().replace("degree_", "degrees_") == units
            )
            own = [
                name
                for name, size in zip(variable.dimensions, variable.shape, strict=True)
                if size > 1
            ]
            if marked and set(own) <= set(sizes):
                check_count(variable.size // 4)
                values = np.ma.filled(variable[:].astype(float), np.nan).squeeze()
                ordered = values.transpose([own.index(name) for name in sizes if name in own])
                return np.asarray(
                    np.radians(
                        ordered.reshape(
                            [size if name in own else 1 for name, size in sizes.items()]
                        )
                    )
                )
        raise DataError(f"The file has no {names[1]} for this variable. Leave `lat` and `lon` out.")

    if options.lat is None or options.lon is None:
        raise DataError("Give both `lat` and `lon`.")
    lat, lon = np.broadcast_arrays(
        coordinate(("lat", "latitude"), "degrees_north"),
        coordinate(("lon", "longitude"), "degrees_east"),
    )
    if lat.shape != tuple(sizes.values()):
        raise DataError(
            f"The variable runs over {' and '.join(sizes)}, more than a place. Select one level or "
            f"member first."
        )

    def kilometres(to_lat: float, to_lon: float) -> Floats:
        cosine = np.sin(lat) * np.sin(to_lat) + np.cos(lat) * np.cos(to_lat) * np.cos(lon - to_lon)
        return np.asarray(np.nan_to_num(_EARTH_KM * np.arccos(np.clip(cosine, -1, 1)), nan=np.inf))

    distances = kilometres(np.radians(options.lat), np.radians(options.lon))
    at = np.unravel_index(distances.argmin(), distances.shape)
    apart = kilometres(lat[at], lon[at])
    spacing = np.sort(apart[apart > 0.01])[:4].max(initial=0.0) if len(sizes) > 1 else 0.0
    found = {
        "lat": round(float(np.degrees(lat[at])), 5),
        "lon": round(float(np.degrees(lon[at])), 5),
    }
    if not distances[at] <= max(1.5 * spacing, 100.0):
        raise DataError(
            f"The nearest place in the file, {found}, is {distances[at]:.0f} km away. Check `lat` "
            f"and `lon`."
        )
    return dict(zip(sizes, map(int, at), strict=True)), found | {
        "distance_km": round(float(distances[at]), 1)
    }
