"""Workbooks, Parquet and lists of JSON records, as tables of text."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any

from models.base import DataError, Notice, listed
from service.readers.header import grid_table
from service.readers.lookup import find
from service.readers.options import (
    MOST_BYTES_UNPACKED,
    AmbiguousError,
    FileOptions,
    TooLargeError,
    check_count,
)
from service.readers.rows import Row
from service.readers.tables import Table, in_blocks
from service.readers.text import text_table


def as_text(cell: Any) -> str:
    if isinstance(cell, float):
        # With an exponent, 1.234 cannot be taken for a thousand and more.
        text = str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
        return f"{text}e0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell).strip()


def workbook_table(content: bytes, options: FileOptions) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    tables, reasons = {}, []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = book.sheet_names
        for name in (
            [sheets[find(sheets, options.part, "part", "sheet")]] if options.part else sheets
        ):
            sheet = book.get_sheet_by_name(name)
            check_count(sheet.total_height * sheet.total_width // 4)
            cells = [
                [as_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)
            ]
            used = [
                column
                for column in range(len(cells[0]) if cells else 0)
                if any(row[column] for row in cells)
            ]
            try:
                # A CSV that was opened with the wrong separator sits in one column.
                lines = "\n".join(row[used[0]] for row in cells) if len(used) == 1 else None
                tables[name] = (
                    text_table(lines.replace("\r", ""))
                    if lines
                    else grid_table([[row[c] for c in used] for row in cells])
                )
            except DataError as reason:
                reasons.append(reason)
    except CalamineError:
        raise DataError("The workbook is damaged or encrypted. Save it again, or as CSV.") from None
    # A sheet of notes may hold a stray number, but not rows of them.
    tables = {name: table for name, table in tables.items() if len(table.sample) > 2} or tables
    if len(tables) > 1:
        raise AmbiguousError("part", "Several sheets hold a table.", list(tables))
    if not tables:
        raise reasons[0] if reasons else DataError("The workbook has no sheets.")
    name, table = tables.popitem()
    table.account |= {"format": "workbook", "part": name}
    if cells_in_error := _error_cells(content, sheets.index(name)):
        message = (
            f"These cells hold an error such as #DIV/0!, and were read as empty: "
            f"{listed(cells_in_error, 10)}."
        )
        table.warnings.append(Notice(code="error_cells", message=message))
    return table


def _error_cells(content: bytes, sheet: int) -> list[str]:
    """Of an xlsx sheet, by its place. Calamine gives them as empty, and does not say which."""
    with (
        suppress(KeyError, IndexError, ValueError, zipfile.BadZipFile),
        zipfile.ZipFile(io.BytesIO(content)) as book,
    ):
        link = re.findall(rb'<(?:\w+:)?sheet [^<>]*?:id="([^"]+)"', book.read("xl/workbook.xml"))[
            sheet
        ]
        links = re.findall(rb"<Relationship [^<>]*>", book.read("xl/_rels/workbook.xml.rels"))
        (target,) = (
            re.findall(rb'Target="/?(?:xl/)?([^"]+)"', each)[0]
            for each in links
            if b'Id="%s"' % link in each
        )
        cells = book.read(f"xl/{target.decode()}")
        found = re.findall(rb'c r="([A-Z]+\d+)"[^<>]* t="e"', cells) if b't="e"' in cells else []
        return [cell.decode() for cell in found]
    return []


def parquet_table(content: bytes) -> Table:
    import pyarrow
    from pyarrow import parquet

    def rows(limit: int | None = None) -> Iterator[tuple[int, Row]]:
        number = 0
        try:
            for batch in file.iter_batches(limit or 20_000):
                # By way of text, a float32 keeps the digits that it was written with.
                columns = [
                    c.cast("string").cast("float64") if c.type == "float32" else c
                    for c in batch.columns
                ]
                for row in zip(*(column.to_pylist() for column in columns), strict=True):
                    yield (number := number + 1), [as_text(cell) for cell in row]
                if limit:
                    return
        except (pyarrow.ArrowException, OSError, ValueError, OverflowError):
            raise damaged from None

    damaged = DataError("The Parquet file is damaged or cut short. Write it again.")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
    except (pyarrow.ArrowException, OSError, ValueError):
        raise damaged from None
    check_count(file.metadata.num_rows)
    groups = (file.metadata.row_group(index) for index in range(file.num_row_groups))
    if sum(group.total_byte_size for group in groups) > MOST_BYTES_UNPACKED:
        raise TooLargeError(
            f"Unpacked, the file is over {MOST_BYTES_UNPACKED >> 20} MiB. Send fewer columns."
        )
    return Table(
        file.schema_arrow.names,
        [row for _, row in rows(500)],
        lambda: in_blocks(rows()),
        account={"format": "parquet"},
    )


def records_table(records: list[dict[str, Any]]) -> Table:
    names = list(dict.fromkeys(name for record in records for name in record))
    check_count(len(records) * len(names))
    cells = [[as_text(record.get(name)) for name in names] for record in records]
    return Table(
        names, cells[:500], lambda: in_blocks(enumerate(cells, 1)), account={"format": "json"}
    )
