"""Declares the options that several commands share, and turns them into requests."""

import json
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from tailcast.library.keywords import REPEATABLE

# The parameters of an upload that have an option of the same name. Any other goes in --read.
UPLOAD_FLAGS = (
    *("value", "station", "lat", "lon", "window", "statistic"),
    *("select", "members", "bbox", "to_unit", "accumulated", "daily", "speed"),
)


def file_option(contents: str) -> Any:
    return Option(exists=True, dir_okay=False, help=f"A file of {contents}.")


_FILES_HELP = (
    "Observations, as downloaded: files, folders or Zarr stores, which are joined in time."
)
Files = Annotated[list[Path], Argument(exists=True, help=_FILES_HELP)]
Model = Annotated[str, Option(help="A model's type, or its JSON.")]
Tail = Annotated[Literal["upper", "lower"], Option(help="Whether highs or lows are the extremes.")]
Value = Annotated[str | None, Option(help="The column or variable to read.")]
Station = Annotated[str | None, Option(help="The station to read.")]
Window = Annotated[str | None, Option(help="Analyse running values over this time: 30min, 6h, 3d.")]
Statistic = Annotated[str | None, Option(help="What to take of a window: sum, mean, max or min.")]
Lat = Annotated[float | None, Option(help="With --lon: read the nearest cell or station.")]
Lon = Annotated[float | None, Option(help="In degrees east.")]
Select = Annotated[
    list[str] | None,
    Option(metavar="DIM:LABEL", help="Pick one member, level or group; may be repeated."),
]
Members = Annotated[
    str | None, Option(metavar="DIM", help="Keep an ensemble's members, as replicates.")
]
Bbox = Annotated[str | None, Option(metavar="W,S,E,N", help="Read only this region of a dataset.")]
ToUnit = Annotated[str | None, Option(help="Convert the values to this unit, such as degC or mm.")]
Accumulated = Annotated[
    Literal["day", "total", "no"] | None,
    Option(help="The values are running totals since 00 UTC, or since the start, or are not."),
]
Daily = Annotated[str | None, Option(help="Reduce finer values to days: sum, mean, max or min.")]
Speed = Annotated[str | None, Option(metavar="U,V", help="Read wind speed from its components.")]
Read = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="Another parameter of the upload, such as unit=mm."),
]
_SET_HELP = "Another field of the request, such as model.year_start=7 or model.block=none."
Set = Annotated[list[str] | None, Option("--set", metavar="NAME=JSON", help=_SET_HELP)]
_URL_HELP = "A running service, whose key goes in TAILCAST_KEY. By default none is needed."
Url = Annotated[str | None, Option(help=_URL_HELP)]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
_OUTPUT_HELP = "Write a .csv, .nc, .parquet, .json, .tif, .png, .svg or .html."
Output = Annotated[list[Path] | None, Option("--output", "-o", help=_OUTPUT_HELP)]
Periods = Annotated[list[float] | None, Option(help="A return period in years; may be repeated.")]
Strict = Annotated[bool, Option("--strict", help="Exit with 5 if there are warnings.")]
Variable = Annotated[str | None, Option(help="What is measured, such as temperature or sea_level.")]
At = Annotated[
    list[int] | None, Option(help="A year to 2100, or for the sea 2150; may be repeated.")
]
Warming = Annotated[Path | None, file_option("your own yearly global warming, in °C")]
_ENSEMBLE_HELP = "A folder of climate-model runs, each with its warming, as in NAME_gmst.csv."
Ensemble = Annotated[Path | None, Option(exists=True, file_okay=False, help=_ENSEMBLE_HELP)]
EnsembleRead = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="A parameter for reading the runs, such as value=tasmax."),
]
Assets = Annotated[Path | None, file_option("assets with id, lat, lon and perhaps threshold")]
Baseline = Annotated[
    str | None, Option(help="The assets' changes are from these years: 1991-2020.")
]
MaxDistance = Annotated[float | None, Option(help="An asset takes the nearest site within this.")]
Place = Annotated[str | None, Option(metavar="LAT,LON", help="Where a series lies, in degrees.")]


def _pairs(texts: list[str] | None, option: str) -> list[tuple[str, str]]:
    """Split each NAME=VALUE that was given for `option`."""
    if not all("=" in text for text in texts or []):
        raise typer.BadParameter("write it as NAME=VALUE", param_hint=option)
    return [(text.partition("=")[0], text.partition("=")[2]) for text in texts or []]


def _query(texts: list[str] | None, option: str) -> dict[str, list[str]]:
    query: dict[str, list[str]] = {}
    for name, text in _pairs(texts, option):
        query[name] = [*query.get(name, []), text] if name in REPEATABLE[""] else [text]
    return query


def runs_query(read: list[str] | None, observed: dict[str, Any]) -> dict[str, Any]:
    """Return the query for an ensemble's runs. Without one of its own, they take the window."""
    window = {name: observed[name] for name in ("window", "statistic") if name in observed}
    query = window | _query(read, "--ensemble-read")
    return {name: given for name, given in query.items() if given != [""]}


def place_of(text: str | None) -> dict[str, float] | None:
    """Return the request's `place` for --place LAT,LON."""
    try:
        return dict(zip(("lat", "lon"), map(float, text.split(",")), strict=True)) if text else None
    except ValueError:
        raise typer.BadParameter("write it as LAT,LON", param_hint="--place") from None


def upload_query(read: list[str] | None, flags: dict[str, Any]) -> dict[str, Any]:
    """Return the upload's query: the `flags` that belong in it, and each --read."""
    given = {name: flags.get(name) for name in UPLOAD_FLAGS}
    query = _query(read, "--read")
    return {name: value for name, value in given.items() if value or value == 0} | query


def _object_in(outer: dict[str, Any], name: str) -> dict[str, Any]:
    """Return the JSON object `outer[name]`, which is added if it is missing."""
    if not isinstance(inner := outer.setdefault(name, {}), dict):
        raise typer.BadParameter(f"{name} has no fields", param_hint="--set")
    return inner


def _json_or_word(text: str) -> Any:
    """Parse the text as JSON. A bare word is a string, since a shell takes its quotes off."""
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        if text.lstrip().startswith(("[", "{", '"')):
            raise
        return text


def job_request(
    model: str, tail: str, fields: list[str] | None, variable: str | None = None, **options: Any
) -> dict[str, Any]:
    """Return a job's request from the `options` that were given, and then each --set."""
    try:
        spec = json.loads(model) if model.lstrip().startswith("{") else {"type": model}
        spec |= {"variable": variable} if variable else {}
        request = {name: given for name, given in options.items() if given}
        request |= {"model": spec, "tail": tail}
        for name, text in _pairs(fields, "--set"):
            *outer, last = name.split(".")
            reduce(_object_in, outer, request)[last] = _json_or_word(text)
        return request
    except json.JSONDecodeError as error:
        hint = """Within brackets, words need quotes, as in --set 'model.location=["time"]'."""
        raise typer.BadParameter(f"{error.doc!r} is not JSON: {error.msg}. {hint}") from None
