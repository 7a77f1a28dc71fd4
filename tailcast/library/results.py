"""Defines what the library returns, which is alike from this process and from a service."""

import io
import json
import os
import secrets
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from tailcast.library import summaries
from tailcast.library.backend import Document, Item
from tailcast.library.errors import TailcastError, invalid
from tailcast.library.keywords import FilePath, Table, as_query
from tailcast.runtime.netcdf_lock import netcdf_lock

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# The format of a file by its suffix.
FORMATS = {
    ".json": "json",
    ".csv": "csv",
    ".parquet": "parquet",
    ".nc": "netcdf",
    ".tif": "geotiff",
    ".tiff": "geotiff",
    ".svg": "svg",
    ".png": "png",
    ".html": "html",
}
_ROUTE_OF_FORMAT = {"svg": "plot", "png": "plot", "html": "report"}


class Notice(dict[str, str]):
    """Gives a warning, as the service's JSON does. Match on the code: the message may change."""

    @property
    def code(self) -> str:
        """Return the code, which docs/warnings.md explains."""
        return self["code"]

    @property
    def message(self) -> str:
        """Return the cause and the way out, in words."""
        return self["message"]


class Picture:
    """Holds a picture as the bytes of a PNG or SVG file. A notebook shows it."""

    content: bytes

    def __init__(self, content: bytes) -> None:
        self.content = content

    def _repr_png_(self) -> bytes | None:
        return self.content if self.content.startswith(b"\x89PNG") else None

    def _repr_svg_(self) -> str | None:
        return None if self._repr_png_() else self.content.decode()

    def __repr__(self) -> str:
        return f"<tailcast.Picture of {len(self.content):,} bytes>"


class _Described:
    """Gives what series, datasets and results have in common."""

    def __init__(self, item: Item, coordinates: "xr.Dataset | None" = None) -> None:
        self._item, self._coordinates = item, coordinates

    @property
    def id(self) -> str:
        """Return its id. On a service, that opens it again."""
        return self._item.id

    @property
    def kind(self) -> str:
        """Return "series", "dataset", or the kind of job that made it, such as "projection"."""
        return self._item.kind

    @property
    def warnings(self) -> list[Notice]:
        """Return what speaks against its numbers."""
        return [*map(Notice, self.to_dict()["warnings"])]

    def to_dict(self) -> dict[str, Any]:
        """Return its JSON, as the service gives it."""
        return dict(json.loads(self._item.document()))

    def _fetch(self, route: str, query: Mapping[str, Any], body: bytes | None = None) -> bytes:
        _write(self._item, route, query, file := io.BytesIO(), body)
        return file.getvalue()

    @cached_property
    def _summary(self) -> Document:
        return dict(json.loads(self._fetch("summary", {})))

    def __repr__(self) -> str:
        with suppress(TailcastError):  # the service may be away, or an older one
            return summaries.as_text(self._summary)
        lines = [f"Warning: {each.message}" for each in self.warnings]
        return "\n".join([f"<tailcast {self.kind} {self.id}>", *lines])

    def _repr_html_(self) -> str | None:
        with suppress(TailcastError):
            return summaries.as_html(self._summary)
        return None


class Source(_Described):
    """Stands for a series or a dataset that has been read. Any call takes it as its data."""


class Result(_Described):
    """Holds a projection, a forecast, a fit, a backtest or a diagnostic."""

    @cached_property
    def source(self) -> Source:
        """Return the series or the dataset that it was made from, which says how that was read."""
        item = self._item.input("dataset") or self._item.input("series")
        assert item
        return Source(item, self._coordinates)

    @cached_property
    def fit(self) -> "Result | None":
        """Return the fit behind a forecast or a series' projection, and otherwise None."""
        item = self._item.input("fit")
        return Result(item, self._coordinates) if item else None

    def to_pandas(self) -> "pd.DataFrame":
        """Return its numbers as a tidy table. `attrs` holds the warnings and the provenance."""
        return _frame_of(self._fetch("", {"format": "parquet"}))

    def to_xarray(self) -> "xr.Dataset":
        """Return its numbers with their units, on the coordinates that the data came with."""
        import xarray as xr

        from tailcast.library.arrays import with_coordinates

        layout = {"longitudes": "input"} if self.kind == "projection" else {}
        content = self._fetch("", {"format": "netcdf"} | layout)
        with netcdf_lock():
            arrays = xr.load_dataset(content, engine="netcdf4", decode_timedelta=False, lock=False)
        read_as = self.source.to_dict()["read_as"]
        arrays.attrs |= {"calendar": read_as["calendar"]} if "calendar" in read_as else {}
        if self._coordinates is not None:
            arrays = with_coordinates(arrays, self._coordinates)
        site = {name: read_as[name] for name in ("lat", "lon", "station") if name in read_as}
        is_placed = {"lat", "latitude", "station"} & arrays.variables.keys()
        return arrays if is_placed else arrays.assign_coords(site)

    def ask(self, question: str, /, **query: Any) -> dict[str, Any]:
        """Return the answer to a question, such as "exceedance". A projection asks its fit."""
        if "format" in query:
            raise invalid("`ask` takes no `format`. For a file, use `save` with `question`.")
        asked, route = self._who_answers(question)
        return dict(json.loads(asked._fetch(route, query)))

    def assets(self, assets: Table, /, **query: Any) -> "pd.DataFrame":
        """Return a row for each asset, curve and period, from the projection of a dataset.

        `assets` has the columns `id`, `lat`, `lon` and perhaps `threshold`. The table's `attrs`
        hold its unit and its warnings.
        """
        return _frame_of(self._fetch("assets", query | {"format": "parquet"}, self._table(assets)))

    def plot(self, kind: str | None = None, **query: Any) -> Picture:
        """Return its main picture, or that of `kind`."""
        return Picture(self._fetch("plot", {"format": "png", "kind": kind} | query))

    def save(
        self,
        path: FilePath,
        *,
        question: str | None = None,
        assets: Table | None = None,
        **query: Any,
    ) -> Path:
        """Write its numbers, a picture or its report, as the suffix says, and return the path.

        With `question` or `assets`, it writes the answer to those. A failure leaves any older file
        as it was.
        """
        path, item, body = Path(path).expanduser(), self._item, None
        if not (form := FORMATS.get(path.suffix.lower())):
            raise invalid(f"{path} should end in one of {' '.join(FORMATS)}.")
        route, own = _ROUTE_OF_FORMAT.get(form, ""), {} if form == "json" else {"format": form}
        if assets is not None:
            route, body = "assets", self._table(assets)
        elif question is not None:
            asked, route = self._who_answers(question)
            item = asked._item
        elif form == "html":
            own = {"standalone": "true"}
        whole = path.resolve()
        partial = whole.with_name(f".tailcast-{secrets.token_hex(4)}")
        try:
            with partial.open("wb") as file:
                _write(item, route, query | own, file, body)
            partial.replace(whole)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        finally:
            partial.unlink(missing_ok=True)
        return path

    def _who_answers(self, question: str) -> tuple["Result", str]:
        """Return this result or its fit, whichever answers the question, and the route."""
        name, able = question.replace("_", "-"), [self, *filter(None, [self.fit])]
        for each in able:
            if name in each._item.questions:
                return each, name
        known = ", ".join(dict.fromkeys(name for each in able for name in each._item.questions))
        advice = " For places in a grid or a network, use `assets`." * (
            self.source.kind == "dataset"
        )
        raise invalid(
            f"This {self.kind} does not answer {question!r}. It answers: {known or 'none'}.{advice}"
        )

    def _table(self, assets: Table) -> bytes:
        if self.kind != "projection":
            raise invalid(f"Assets need the projection of a dataset, and this is a {self.kind}.")
        return table_bytes(assets)


def is_a(value: object, package: str, *types: str) -> bool:
    """Return whether the value has one of a package's types, without importing that package."""
    module = sys.modules.get(package)
    return bool(module) and isinstance(value, tuple(getattr(module, name) for name in types))


def item_of(held: _Described, home: str | None) -> Item:
    """Return what a source or a result stands for. Refuse one that is held elsewhere."""
    if not isinstance(held, _Described):
        raise invalid(f"A Source or a Result is needed, and not a {type(held).__name__}.")
    if (own := held._item.home) != home:
        here, there = (f"on {url}" if url else "in this process" for url in (home, own))
        raise invalid(f"The {held.kind} is {there}, and cannot be used {here}. Make it again.")
    return held._item


def assets_document(projection: Result, assets: Table, query: Mapping[str, Any]) -> Document:
    """Return the table of assets as the service's JSON."""
    return dict(json.loads(projection._fetch("assets", query, table_bytes(assets))))


def table_bytes(table: Any, labels: str = "id") -> bytes:
    """Return a table of assets or stations as a file. An index of text holds their `labels`."""
    if is_a(table, "pandas", "DataFrame"):
        from tailcast.library.tables import as_parquet

        return as_parquet(table, labels)
    if not isinstance(table, str | os.PathLike):
        raise invalid(f"The table is a {type(table).__name__}. Give a DataFrame or a path.")
    return Path(table).expanduser().read_bytes()


def _write(
    item: Item, route: str, query: Mapping[str, Any], file: IO[bytes], body: bytes | None
) -> None:
    """Write the answer of a route. The query's `to` may hold other results."""
    others, to = [], query.get("to")
    if isinstance(to, Result | list | tuple):
        given = [to] if isinstance(to, Result) else to
        others = [item_of(each, item.home) for each in given if isinstance(each, Result)]
        query = {**query, "to": [getattr(each, "id", each) for each in given]}
    item.fetch(route, as_query(query, route), file, body, others)


def _frame_of(content: bytes) -> "pd.DataFrame":
    from pyarrow import parquet

    table = parquet.ParquetFile(io.BytesIO(content)).read()
    frame: pd.DataFrame = table.to_pandas()
    notes = {name.decode(): text.decode() for name, text in (table.schema.metadata or {}).items()}
    frame.attrs = {"unit": notes.get("unit")} | {
        name: json.loads(notes[name]) for name in ("warnings", "provenance") if name in notes
    }
    return frame
