"""Writes a tidy table as CSV, JSON, Parquet or NetCDF, with a note of where it came from."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any, Literal, NamedTuple

import orjson

from tailcast.models.version import __version__
from tailcast.service.rendering.arrow_streams import parquet_pieces
from tailcast.service.rendering.table_netcdf import table_netcdf
from tailcast.service.rendering.tidy import TidyTable
from tailcast.service.subject import Document, Subject

Format = Literal["json", "csv", "parquet", "netcdf"]
FileFormat = Literal[Format, "geotiff"]  # the last is only for a grid
_SUFFIXES = {"netcdf": "nc", "geotiff": "tif"}

# Rows that are slow to compute are sent this often. Parquet compresses better in larger groups.
_FLUSH_SECONDS, _PARQUET_FLUSH_SECONDS = 0.25, 2.0
# The fields of a result that a file's metadata repeats: as plain text, and as JSON.
_AS_TEXT = (
    "id",
    "series_id",
    "dataset_id",
    "unit",
    "tail",
    "seed",
    "created",
    "year",
    "interval",
    "name",
    "datum",
)
_AS_JSON = ("model", "request", "bands", "warnings", "statuses", "provenance")


class Export(NamedTuple):
    """A file whose bytes are made as they are read."""

    pieces: Iterator[bytes]
    format: Literal[FileFormat, "html"]
    stem: str

    @property
    def file_name(self) -> str:
        """Return the stem with the format's usual suffix."""
        return f"{self.stem}.{_SUFFIXES.get(self.format, self.format)}"


def json_bytes(document: Any) -> bytes:
    """Return a document as JSON, without validating it again. NaN becomes null."""
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


def provenance(document: Document, title: str | None) -> dict[str, str]:
    """Return the metadata by which a file of that result, answer or batch can stand alone."""
    texts = {key: document.get(key) for key in _AS_TEXT}
    texts |= {"title": title, "source": f"Tailcast {document.get('version', __version__)}"}
    nested = {key: orjson.dumps(document[key]).decode() for key in _AS_JSON if key in document}
    return {key: str(text) for key, text in texts.items() if text is not None} | nested


def provenance_of(subject: Subject, answer: Document | None = None) -> dict[str, str]:
    """Return the metadata for a file of the subject, or of an `answer` that it gave."""
    document = subject.identity | subject.outline | subject.audit | (answer or {})
    return provenance(document, subject.source.name)


def with_provenance_line(export: Export, subject: Subject) -> Export:
    """Return a CSV file with a first line that holds the provenance. Other formats have their own.

    The line is one quoted cell, so that a spreadsheet finds no formula in it.
    """
    if export.format != "csv":
        return export
    record = orjson.dumps({"id": subject.id} | subject.audit).decode()
    csv.writer(line := io.StringIO()).writerow([f"# {record}"])
    return export._replace(pieces=chain([line.getvalue().encode()], export.pieces))


def export_table(table: TidyTable, form: Format, metadata: dict[str, str], stem: str) -> Export:
    """Return the table as a file. Parquet and NetCDF also carry the `metadata`."""
    if form == "netcdf":
        return Export(table_netcdf(table, metadata), form, stem)
    if form == "parquet":
        return Export(_parquet(table, metadata), form, stem)
    return Export(csv_pieces(table) if form == "csv" else _json(table), form, stem)


def escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula and not re.fullmatch(r"-\d+(\.\d+)?", cell) else cell


def csv_pieces(table: TidyTable) -> Iterator[bytes]:
    """Yield the table as CSV: the header, and then a batch of rows at a time."""
    yield (",".join(table.layout.types) + "\r\n").encode()
    for rows in table.batches(_FLUSH_SECONDS):
        csv.writer(text := io.StringIO()).writerows([map(escape_formula, row) for row in rows])
        yield text.getvalue().encode()


def _json(table: TidyTable) -> Iterator[bytes]:
    yield b'{"rows":['
    for number, rows in enumerate(table.batches(_FLUSH_SECONDS)):
        objects = [dict(zip(table.layout.types, row, strict=True)) for row in rows]
        yield (b"," if number else b"") + orjson.dumps(objects)[1:-1]
    yield b"]}"


def _parquet(table: TidyTable, metadata: dict[str, str]) -> Iterator[bytes]:
    import pyarrow

    arrow_types = {int: pyarrow.int64(), float: pyarrow.float64(), str: pyarrow.string()}
    columns = {name: arrow_types[kind] for name, kind in table.layout.types.items()}
    schema = pyarrow.schema(columns, metadata)
    groups = (
        pyarrow.table([*map(list, zip(*rows, strict=True))], schema=schema)
        for rows in table.batches(_PARQUET_FLUSH_SECONDS)
    )
    return parquet_pieces(schema, groups)
