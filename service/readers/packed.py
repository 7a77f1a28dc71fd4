"""An upload's series, in the form that the store takes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from models.base import DataError
from service.readers.files import read_file, read_stations
from service.readers.options import FileOptions, TooLargeError
from service.readers.reading import Reading, printable
from store.packing import pack_arrays

MOST_STATIONS = 10_000


@dataclass(frozen=True)
class Packed:
    """A series as the store takes it, or why a station gave none."""

    summary: dict[str, Any]
    data: bytes
    error: str | None = None

    @classmethod
    def of(cls, reading: Reading) -> "Packed":
        return cls(reading.summary().model_dump(mode="json"), pack_arrays(reading.series.arrays()))


def read_packed(path: Path, options: FileOptions, every_station: bool) -> list[Packed]:
    if not every_station:
        return [Packed.of(read_file(path.read_bytes(), options))]
    stations, packed = read_stations(path.read_bytes(), options, columns_too=True), []
    if len(stations) > MOST_STATIONS:
        raise TooLargeError(f"The file holds over {MOST_STATIONS:,} stations. Split it.")
    for station in stations:
        name = printable(" ".join(filter(None, [options.name, *station.names[:2]]))) or None
        try:
            read = Packed.of(station.read())
            packed.append(Packed(read.summary | {"name": name}, read.data))
        except DataError as error:
            packed.append(Packed({"name": name}, b"", str(error)))
    return packed
