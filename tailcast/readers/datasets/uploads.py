"""Reads the uploaded files of a dataset, or of its extension, onto a shelf."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from tailcast.models.base import DataError
from tailcast.models.progress import SILENT, Progress
from tailcast.models.records.places import Places
from tailcast.readers.assembly.shaping import shaped_stations
from tailcast.readers.cf.fields import RaggedError
from tailcast.readers.cf.stations import ragged_network
from tailcast.readers.content import Content
from tailcast.readers.datasets.coordinates import Coordinates, StationTable, stations_part
from tailcast.readers.datasets.extending import DatasetExtension
from tailcast.readers.datasets.grids import GridReading
from tailcast.readers.datasets.opening import GridFiles
from tailcast.readers.datasets.shelf import FolderShelf
from tailcast.readers.datasets.stations import placed, read_stations_of
from tailcast.readers.datasets.tables import table_network
from tailcast.readers.options import MOST_BYTES_SENT, FileOptions, TooLargeError, check_of_dataset
from tailcast.readers.sources.array_file import ArrayFile
from tailcast.readers.sources.uploads import array_files


def read_dataset(
    paths: Sequence[tuple[str, Path]] | ArrayFile,
    beside: Path | None,
    options: FileOptions,
    shelf: FolderShelf,
    extension: DatasetExtension | None = None,
    progress: Progress = SILENT,
) -> dict[str, Any]:
    """Put the chunks and the index of the named files' dataset on the shelf. Return its summary.

    `beside` is the path of a further file with the stations' coordinates, if one was sent.
    """
    check_of_dataset(options)
    held, named = ([paths], []) if isinstance(paths, ArrayFile) else ([], paths)
    sent = [(name, Content(path, scratch=shelf.folder)) for name, path in named]
    table = stations_part(Content(beside, scratch=shelf.folder)) if beside else None
    given = table.coordinates if table else None
    read_as: dict[str, Any] = {"format": "text"}
    place = partial(_placed_by, table) if table and given else None
    if files := held or array_files(sent, options, read_as):
        try:
            opened = GridFiles(files, options, place)
        except RaggedError:
            if len(files) > 1:
                raise DataError(
                    "Ragged arrays cannot be joined. Post one, and extend it."
                ) from None
            network = partial(ragged_network, files[0], read_as=read_as, place_stations=place)
            stations = shaped_stations(lambda own: network(own)[0], options)
            first = options.speed.partition(",")[0] if options.speed else options.value
            places = network(options.model_copy(update={"value": first, "speed": None}))[1]
        else:
            with closing(opened):
                if extension:
                    return extension.by_grid(opened.fields)
                return GridReading(opened.fields, options).read_whole(shelf, read_as, progress)
    elif sum(len(content) for _, content in sent) > MOST_BYTES_SENT:
        raise TooLargeError(
            f"Only NetCDF and Zarr may be over {MOST_BYTES_SENT >> 20} MiB. Send one of those, or "
            "each year's extremes."
        )
    else:
        if extension and extension.index.places.stations:
            given = given or _coordinates_of(extension.index.places)
        stations, places = table_network(sent, options, given, read_as)
        if table:
            places = table.describing(places, [each.names for each in stations])
    if extension:
        return extension.by_stations(stations, places)
    return read_stations_of(stations, places, shelf, options)


def _placed_by(table: StationTable, stations: list[list[str]], dimension: str) -> Places:
    return table.describing(placed(stations, table.coordinates, dimension), stations)


def _coordinates_of(places: Places) -> Coordinates:
    """Return a network's coordinates by station, so that further files need not repeat them."""
    return dict(zip(places.stations or (), zip(places.lat, places.lon, strict=True), strict=False))
