"""Reads an upload into series: unpacks it, recognises its format, and calls its reader."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from tailcast.models.base import DataError
from tailcast.readers.assembly import joining
from tailcast.readers.assembly.shaping import shaped_stations
from tailcast.readers.assembly.table_series import table_stations
from tailcast.readers.cf.partial_files import without_partial_files
from tailcast.readers.cf.stations import file_stations
from tailcast.readers.cf.times import PARTIAL
from tailcast.readers.content import Content
from tailcast.readers.formats import containers
from tailcast.readers.formats.decoding import ChunkedText, decode
from tailcast.readers.formats.json_series import SeriesBody, read_json
from tailcast.readers.formats.json_text import NotJsonError, parsed_json, validated
from tailcast.readers.formats.long_json import (
    are_records,
    long_series,
    shortened,
    with_long_records,
)
from tailcast.readers.formats.other_formats import refuse_other_formats
from tailcast.readers.formats.parquet import PARQUET, parquet_table
from tailcast.readers.formats.sections import section_table
from tailcast.readers.formats.text import text_table
from tailcast.readers.formats.workbooks import OLD_EXCEL, workbook_table
from tailcast.readers.options import (
    AmbiguousError,
    FileOptions,
    NotAFileError,
    ShapingOptions,
    check_count,
)
from tailcast.readers.parsing.names import key
from tailcast.readers.providers import open_meteo, sea
from tailcast.readers.providers.ghcn import ghcn_table
from tailcast.readers.reading import Reading, Station
from tailcast.readers.sources.array_file import ArrayFile
from tailcast.readers.sources.uploads import NETCDF_MARKS, array_files
from tailcast.readers.tabular.table import Table, records_table

BINARY_MARKS = (*NETCDF_MARKS, PARQUET, OLD_EXCEL, containers.GZIP, containers.ZIP)
_JSON = re.compile(r'\A\s*(\{|\[\s*[\d{\["-].*[,\]]|\[\s*\n)|"(time|values|curves)" *: *\[')
_LONG_JSON_BYTES = 8 * 2**20


def read_file(content: Content | ArrayFile, options: FileOptions) -> Reading:
    """Return the one series of a file.

    If it has several stations, `options.station` must name one.
    """
    stations = read_stations(content, options)
    if options.station is not None:
        return _station_named(options.station, stations).read()
    if len(stations) > 1:
        named = ", ".join(" is ".join(s.names[:2]) for s in stations[:40] if len(s.names) > 1)
        problem = f"The file holds {len(stations)} stations{f' ({named})' if named else ''}."
        raise AmbiguousError("station", problem, [station.names[0] for station in stations])
    return stations[0].read()


def _station_named(name: str, stations: list[Station]) -> Station:
    """Return the station with this id or name.

    Failing that, ignore case, punctuation and leading zeros.
    """

    def loose(text: str) -> str:
        return key(text).lstrip("0")

    if not stations[0].names:
        raise DataError("The file has no column of stations. Leave `station` out.")
    matches = [each for each in stations if name in each.names]
    matches = matches or [each for each in stations if loose(name) in map(loose, each.names)]
    if len(matches) != 1:
        ids = [each.names[0] for each in matches or stations]
        raise AmbiguousError("station", f"{len(matches)} stations are called {name!r}.", ids)
    return matches[0]


def read_stations(
    content: Content | ArrayFile, options: FileOptions, in_a_batch: bool = False
) -> list[Station]:
    """Return the file's stations, of which there is at least one.

    A station's values are parsed only when its `read` is called, which may be done once. So one
    faulty station spoils no other. In a batch, each cell of a grid or each value column may be a
    station too.
    """
    if unused := [name for name in ("members", "bbox") if getattr(options, name) is not None]:
        raise DataError(
            f"The parameter `{unused[0]}` is for a dataset. Post the file to /v1/datasets, or pick "
            "one series with `select`, `station`, or `lat` and `lon`."
        )
    return shaped_stations(partial(_stations, content, in_a_batch=in_a_batch), options)


def _stations(
    content: Content | ArrayFile, options: FileOptions, in_a_batch: bool
) -> list[Station]:
    """Return the stations before any scaling. The files of a zip are joined in time."""
    read_as: dict[str, Any] = {"format": "text"}
    if isinstance(content, ArrayFile):
        return _array_stations([content], options, read_as, in_a_batch)
    if arrays := array_files([("", content)], options, read_as):
        return _array_stations(arrays, options, read_as, in_a_batch)
    if options.select:
        raise DataError("The parameter `select` is for NetCDF and Zarr. Leave it out.")
    try:
        content = containers.unpack(content, options, read_as)
    except containers.SeveralFilesError as refusal:
        if not refusal.joinable:
            raise
        problem = f"{refusal.problem[:-1]}, which are not parts of one series."
        apart = AmbiguousError("part", problem, refusal.candidates)
        files = {
            name: partial(_stations, content, options.model_copy(update={"part": name}), in_a_batch)
            for name in sorted(refusal.joinable)
        }
        return joining.joined_stations(files, apart, packing="zip")
    try:
        stations = _stations_of_one(content, options, read_as, in_a_batch)
    except DataError as error:
        return _stations_end_to_end(content, options, in_a_batch, error)
    if len(stations) > 1:
        return stations

    def read() -> Reading:
        try:
            return stations.pop().read()  # so that its cells are let go
        except DataError as error:
            found = _stations_end_to_end(content, options, in_a_batch, error)
            if len(found) > 1:
                raise
            return found.pop().read()

    return [replace(stations[0], read=read)]


def _array_stations(
    arrays: list[ArrayFile], options: FileOptions, read_as: dict[str, Any], in_a_batch: bool
) -> list[Station]:
    """Return the stations of NetCDF files or Zarr stores, of which several are joined in time."""
    if options.durations:
        raise DataError("The parameter `durations` is for a table. Send the maxima as CSV.")
    if len(arrays) == 1:
        return file_stations(arrays[0], options, read_as, in_a_batch)
    problem = f"The zip holds {len(arrays)} data files, which are not parts of one series."
    apart = AmbiguousError("part", problem, [each.name for each in arrays])
    if len({each.name for each in arrays}) < len(arrays) or len(arrays) > joining.MOST_FILES:
        raise apart
    whole, warnings = without_partial_files(arrays, options)

    def read(station: Station) -> Reading:
        reading = station.read()
        left_out = Counter(reading.read_as["left_out"]) + Counter(
            {PARTIAL: len(arrays) - len(whole)}
        )
        account = reading.read_as | {"left_out": dict(left_out)}
        return replace(reading, read_as=account, warnings=[*reading.warnings, *warnings])

    files = {
        each.name: partial(file_stations, each, options, read_as, in_a_batch) for each in whole
    }
    stations = joining.joined_stations(files, apart, packing="zip")
    return [replace(each, read=partial(read, each)) for each in stations]


def _stations_end_to_end(
    content: Content, options: FileOptions, in_a_batch: bool, refusal: DataError
) -> list[Station]:
    """Read a text that was refused as one table as several files put end to end.

    If it is not that either, the first `refusal` is raised.
    """
    if content.startswith(BINARY_MARKS) or type(refusal) not in (DataError, NotJsonError):
        raise refusal
    refusal.__traceback__ = refusal.__context__ = None  # their frames hold the table's cells
    try:
        text = decode(content, options.encoding)[0]
        starts = joining.file_starts(text)
    except DataError:
        raise refusal from None
    if not 1 < len(starts) <= joining.MOST_FILES:
        raise refusal
    own = options.model_copy(update={"encoding": "utf-8", "part": None})
    read_as = {"format": "text"}
    files = {
        f"table {number}": partial(_stations_of_one, part, own, {**read_as}, in_a_batch)
        for number, part in enumerate(map(content.derived, joining.files_from(text, starts)), 1)
    }

    def read(station: Station) -> Reading:
        try:
            return station.read()
        except DataError:
            raise refusal from None

    return [
        replace(each, read=partial(read, each)) for each in joining.joined_stations(files, refusal)
    ]


def _stations_of_one(
    content: Content, options: FileOptions, read_as: dict[str, Any], in_a_batch: bool
) -> list[Station]:
    """Return the stations of one unpacked table or JSON series."""
    found = _table_or_series(content, options, read_as)
    if not isinstance(found, Table):
        return [Station([], found)]
    stations = table_stations(found, options, read_as, in_a_batch)
    if not stations:
        raise DataError("The table has no rows with a date. Check the file, or set `time`.")
    return stations


def table_in(content: Content, options: FileOptions, read_as: dict[str, Any]) -> Table:
    """Return the table in an unpacked file, not NetCDF, and note its encoding in `read_as`."""
    if not isinstance(found := _table_or_series(content, options, read_as), Table):
        raise DataError("The JSON is not a table. Send a list of objects, one for each row.")
    return found


def _table_or_series(
    content: Content, options: FileOptions, read_as: dict[str, Any]
) -> Table | Callable[[], Reading]:
    """Return the file's table or, for a JSON series, a function that reads it."""
    if content.startswith((containers.ZIP, OLD_EXCEL)):
        named_the_file = options.part == read_as.get("part")
        own = options.model_copy(update={"part": None}) if named_the_file else options
        return workbook_table(content, own)
    if content.startswith(PARQUET):
        return parquet_table(content)
    refuse_other_formats(content)
    text, read_as["encoding"] = decode(content, options.encoding)
    if _JSON.search(text.head[:2000]):
        return _in_json(text, options, len(content) > _LONG_JSON_BYTES)
    check_count(text.end[0])
    return (
        ghcn_table(text, options)
        or open_meteo.csv_table(text, options)
        or section_table(text, options)
        or text_table(text)
    )


def _json_body(document: Any, options: FileOptions) -> SeriesBody:
    """Validate a JSON series. The query's `name` and `unit` replace those of the body."""
    given = options.model_dump(exclude_defaults=True).keys()
    taken = {"name", "unit", "accumulated", "daily", "to_unit", *ShapingOptions.model_fields}
    if unused := sorted(given - taken):
        raise NotAFileError(
            f"The parameter `{unused[0]}` is for files, and the body is a JSON series. Leave it "
            f"out."
        )
    body = validated(SeriesBody, document)
    labels = {"name": options.name or body.name, "unit": options.unit or body.unit}
    return body.model_copy(update=labels)


def _in_json(text: ChunkedText, options: FileOptions, long: bool) -> Table | Callable[[], Reading]:
    """Return the table or the series in a JSON text.

    A `long` text is parsed in slices if it can be.
    """
    body_of = partial(_json_body, options=options)
    document = with_long_records(text) if long else None
    if document is None and long and (series := long_series(text, body_of)):
        return series
    document = document or parsed_json(text.whole())
    if are_records(document):
        return records_table(document.__iter__)
    table = open_meteo.json_table(document, options) or sea.tide_gauge_table(document)
    return table or (lambda: read_json(body_of(shortened(document))))
