"""Declares the keywords of the library's calls, and turns their values into JSON and queries.

They are the parameters of an upload and the fields of a request, which docs/series.md and the
OpenAPI document describe. Tests hold these lists to the service's own.
"""

import difflib
import json
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, TypeVar, Union

from tailcast.library.errors import invalid

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from tailcast.library.results import Result, Source

T = TypeVar("T")
Several: TypeAlias = T | Iterable[T]
FilePath: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = Union[FilePath, "pd.DataFrame"]
Data: TypeAlias = Union[
    Table, Sequence[FilePath], "pd.Series[Any]", "xr.DataArray", "xr.Dataset", "Source"
]
Model: TypeAlias = str | Mapping[str, Any]  # a model's `type`, or all its fields
Statistic: TypeAlias = Literal["sum", "mean", "max", "min"]
Query: TypeAlias = list[tuple[str, str]]

# The parameters that take several values: on any route, and on those with these names.
REPEATABLE = {
    "": (
        "time",
        "covariates",
        "select",
        "missing",
        "covariate",
        "reference_covariate",
        "tag",
        "to",
    ),
    "assets": ("scenario", "year", "warming", "period"),
    "return-levels": ("period",),
    "density": ("value", "at"),
    "plot": ("c",),
}
_JOINED_BY = {"bbox": ",", "speed": ",", "baseline": "-"}


class ReadingOptions(TypedDict, total=False):
    """Lists the options for reading data."""

    name: str | None
    unit: str | None
    value: str | int | None
    time: Several[str]
    station: str | int | None
    covariates: Several[str] | Mapping[str, Data]  # columns to keep; or a fit's further series
    date_format: str | None
    missing: Several[str | float]
    blank: Literal["missing", "zero"] | None
    absent: Literal["missing", "zero"] | None
    scale: float | None
    decimal: Literal["point", "comma"] | None
    encoding: str | None
    part: str | None
    curves: bool
    lat: float | None
    lon: float | None
    select: Several[str] | Mapping[str, object]
    members: str | None
    bbox: str | Sequence[float] | None
    to_unit: str | None
    accumulated: Literal["day", "total", "no"] | None
    daily: Statistic | None
    speed: Several[str] | None
    window: str | None
    statistic: Statistic | None
    max_missing: float
    durations: Several[str] | None  # "auto" reads a table of them; others are asked for


class UploadOptions(ReadingOptions, total=False):
    """Lists the options for reading data that may be of many sites."""

    stations: Table | None


class _CallKeywords(ReadingOptions, total=False):
    years: Sequence[int] | None
    tail: Literal["upper", "lower"]
    seed: int
    tags: Several[str]
    progress: bool | None


class _PathKeywords(_CallKeywords, total=False):
    model: Model | None
    warming: Data | None
    mean_sea_level: Data | None
    ensemble: Iterable[Union["Result", str]] | None
    place: Mapping[str, float] | None
    sliding: bool


class _QuantileKeywords(_CallKeywords, total=False):
    quantiles: Several[float]
    bands: Mapping[str, Any] | None
    horizon: int


class ProjectKeywords(_PathKeywords, UploadOptions, total=False):
    """Lists the keywords of `project`."""

    scenarios: Several[str]
    at: Several[int] | None
    warming_levels: Several[float]
    periods: Several[float]
    cores: int | None


class ForecastKeywords(_QuantileKeywords, total=False):
    """Lists the keywords of `forecast`."""

    model: Model | None
    track_record: bool
    scenario: str | None
    warming: Data | None
    at: Several[int] | None


class FitKeywords(_PathKeywords, total=False):
    """Lists the keywords of `fit`."""

    bootstrap: int | None


class BacktestKeywords(_QuantileKeywords, total=False):
    """Lists the keywords of `backtest`."""

    models: Several[Model]
    test_years: int | None
    origins: int | None


class DiagnoseKeywords(_CallKeywords, total=False):
    """Lists the keywords of `diagnose`."""

    model: Model


Kind: TypeAlias = Literal["projection", "forecast", "fit", "backtest", "diagnostic"]
KEYWORDS: dict[str, Collection[str]] = {
    "projection": ProjectKeywords.__annotations__,
    "forecast": ForecastKeywords.__annotations__,
    "fit": FitKeywords.__annotations__,
    "backtest": BacktestKeywords.__annotations__,
    "diagnostic": DiagnoseKeywords.__annotations__,
}
# For these fields of a request, one value stands for a list of one.
_LISTS = (
    *("scenarios", "at", "warming_levels", "periods", "quantiles"),
    *("durations", "models", "tags"),
)


def check_known(keywords: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword that is not known, before any data is read."""
    for name in (name for name in keywords if name not in known):
        like = difflib.get_close_matches(name, known, 1)
        advice = f"Did you mean `{like[0]}`?" if like else "A model's own fields go in `model`."
        raise invalid(f"`{name}` is not a keyword of this call. {advice}")


def plain(value: Any) -> Any:
    """Return a value with lists for its arrays, tuples and ranges, and Python's own numbers."""
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if hasattr(value, "ndim"):  # of NumPy, pandas or xarray
        return plain(getattr(value, "values", value).tolist())
    is_one = isinstance(value, str | bytes) or not isinstance(value, Iterable)
    return value if is_one else [plain(each) for each in value]


def as_request(kind: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields as JSON, with the short forms of lists and models written out."""
    request = {name: plain(value) for name, value in fields.items()}
    for name in _LISTS:
        if not isinstance(request.get(name), list | None):
            request[name] = [request[name]]
    if request.get("model") is not None:
        request["model"] = _as_model(request["model"], kind)
    if request.get("models"):
        request["models"] = [_as_model(each, kind) for each in request["models"]]
    for name, value in request.items():
        try:
            json.dumps(value, allow_nan=False, ensure_ascii=False).encode()
        except (TypeError, ValueError) as error:
            raise invalid(f"`{name}` should hold only finite numbers and text: {error}.") from None
    return request


def _as_model(model: Any, kind: str) -> Any:
    if isinstance(model, dict) and kind == "projection":
        return {"type": "predictive_gev"} | model
    return {"type": model} if isinstance(model, str) else model


def as_query(options: Mapping[str, Any], route: str = "") -> Query:
    """Return the options as the pairs of a route's query. A mapping gives NAME:VALUE for each."""
    query = []
    for name, value in plain(options).items():
        if isinstance(value, dict):
            value = [f"{key}:{each}" for key, each in value.items()]
        if isinstance(value, list) and name in _JOINED_BY:
            value = _JOINED_BY[name].join(map(str, value))
        values = value if isinstance(value, list) else [value]
        if values[1:] and name not in (*REPEATABLE[""], *REPEATABLE.get(route, ())):
            # The service would keep only the last.
            raise invalid(f"`{name}` takes one value, and has {len(values)}. Make a call for each.")
        query += [(name, _as_text(each)) for each in values if each is not None]
    return query


def _as_text(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return text.encode(errors="replace").decode()
