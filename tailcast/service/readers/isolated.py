"""Reading in a child process, where a large file stalls nothing and a bad one crashes nothing."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tailcast.models.base import DataError
from tailcast.service.readers.files import BINARY_MARKS, read_file, read_stations
from tailcast.service.readers.options import AmbiguousError, FileOptions, TooLargeError
from tailcast.service.readers.reading import Reading, printable
from tailcast.store.packing import pack_arrays

_SMALL_BYTES = 2**20
_MOST_SECONDS, _MOST_MEMORY = 300, 6 * 2**30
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


def read_upload(path: Path, options: FileOptions, every_station: bool = False) -> list[Packed]:
    with path.open("rb") as file:
        plain = not file.read(8).startswith(BINARY_MARKS)
    if plain and path.stat().st_size < _SMALL_BYTES:
        return _read(path, options, every_station)
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-P",
            "-m",
            __spec__.name,
            str(path),
            folder,
            str(int(every_station)),
        ]
        try:
            subprocess.run(
                command, input=options.model_dump_json().encode(), timeout=_MOST_SECONDS, check=True
            )
        except subprocess.SubprocessError:
            raise DataError(
                "The file is damaged, or too large to read. Save the part that is needed as CSV."
            ) from None
        answer = json.loads(Path(folder, "answer").read_bytes())
        if isinstance(answer, list):
            return [
                Packed(summary, Path(folder, str(n)).read_bytes(), error)
                for n, (summary, error) in enumerate(answer)
            ]
    if "parameter" in answer:
        raise AmbiguousError(answer["parameter"], answer["problem"], answer["candidates"])
    raise (TooLargeError if answer["too_large"] else DataError)(answer["message"])


def _read(path: Path, options: FileOptions, every_station: bool) -> list[Packed]:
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


def _main(path: str, folder: str, every_station: str) -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    answer: Any
    try:
        packed = _read(
            Path(path),
            FileOptions.model_validate_json(sys.stdin.buffer.read()),
            every_station == "1",
        )
        for number, each in enumerate(packed):
            Path(folder, str(number)).write_bytes(each.data)
        answer = [(each.summary, each.error) for each in packed]
    except AmbiguousError as error:
        answer = {
            "parameter": error.parameter,
            "problem": error.problem,
            "candidates": error.candidates,
        }
    except DataError as error:
        answer = {"too_large": isinstance(error, TooLargeError), "message": str(error)}
    Path(folder, "answer").write_text(json.dumps(answer))


if __name__ == "__main__":
    _main(*sys.argv[1:])
