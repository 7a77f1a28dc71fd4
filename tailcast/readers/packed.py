"""Reads an upload into the form that the store takes: a JSON summary and packed arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tailcast.models.base import DataError
from tailcast.readers.content import Content
from tailcast.readers.files import read_file, read_stations
from tailcast.readers.options import MOST_STATIONS, FileOptions, TooLargeError
from tailcast.readers.reading import Reading, printable
from tailcast.runtime.scratch import scratch_folder
from tailcast.store.packing import pack_arrays


@dataclass(frozen=True)
class PackedSeries:
    """Holds a series as the store takes it, or the `error` of a station that gave no series."""

    summary: dict[str, Any]
    data: bytes
    error: str | None = None
    place: list[float] | None = None  # of a grid's cell

    @classmethod
    def of(cls, reading: Reading) -> "PackedSeries":
        return cls(reading.summary().model_dump(mode="json"), pack_arrays(reading.series.arrays()))


def read_upload(
    path: Path, options: FileOptions, every_station: bool = False
) -> list[PackedSeries]:
    """Return the series in a file on disk, as `read_packed` does. Raise DataError."""
    with scratch_folder() as folder:
        return list(read_packed(Content(path, folder), options, every_station))


def read_packed(
    content: Content, options: FileOptions, every_station: bool
) -> Iterator[PackedSeries]:
    """Yield the file's one series or, with `every_station`, one result for each of its stations."""
    if not every_station:
        yield PackedSeries.of(read_file(content, options))
        return
    stations = read_stations(content, options, in_a_batch=True)
    if len(stations) > MOST_STATIONS:
        raise TooLargeError(f"The file holds over {MOST_STATIONS:,} stations. Split it.")
    for station in stations:
        name = printable(" ".join(filter(None, [options.name, *station.names[:2]]))) or None
        try:
            read = PackedSeries.of(station.read())
            yield PackedSeries(read.summary | {"name": name}, read.data, None, station.place)
        except DataError as error:
            yield PackedSeries({"name": name}, b"", str(error), station.place)
