"""Short ways to run the file readers."""

from tailcast.models.arrays import nullable
from tailcast.service.readers.files import read_file
from tailcast.service.readers.options import FileOptions


def read(content, **options):
    return read_file(
        content.encode() if isinstance(content, str) else content, FileOptions(**options)
    )


def rows(reading):
    return list(zip(reading.series.stamps(), nullable(reading.series.values), strict=True))
