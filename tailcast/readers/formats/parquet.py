"""Reads a Parquet file as a table whose columns of numbers and times keep their types."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailcast.models.base import DataError
from tailcast.models.warning_codes import WarningCode
from tailcast.readers.content import CHUNK_BYTES, Content
from tailcast.readers.formats.pandas_columns import index_years, with_periods_as_times
from tailcast.readers.options import (
    check_count,
    check_unpacked_size,
)
from tailcast.readers.parsing.cells import Cells, as_text, is_numeric
from tailcast.readers.tabular.table import SAMPLE_ROWS, ArrowBlock, Blocks, Table, head_of

PARQUET = b"PAR1"
# The library marks a file whose years it took from an index that may be left from a longer table.
_YEARS_ASSUMED = WarningCode.YEARS_ASSUMED.notice(
    "The index has no name, and its whole numbers were read as years. If they are row numbers, "
    'give the table with its dates. If they are years, say so with `rename_axis("year")`.'
)
_BATCH_CELLS = 100_000
# A long text that the file holds once is unpacked for every row, so text comes in short batches.
_BATCH_ROWS_WITH_TEXT = 2048


def parquet_table(content: Content) -> Table:
    """Return the file as a table. Its line numbers count the rows from 1."""
    with _opened(content) as file:
        check_count(file.metadata.num_rows)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_unpacked_size(sum(group.total_byte_size for group in groups))
        schema = file.schema_arrow
        years = index_years(schema, file.metadata.num_rows)

    def blocks(most_rows: int) -> Blocks:
        line, batch_rows = 1, min(most_rows, _BATCH_CELLS // (len(schema) + 1) + 1)
        with _opened(content) as file:
            for batch in file.iter_batches(batch_rows, use_threads=False):
                columns = list(map(_checked, map(with_periods_as_times, batch.columns, schema)))
                if years:
                    columns.append(pa.array(years[line - 1 :][: len(batch)]))
                lines = np.arange(line, line := line + len(batch))
                yield ArrowBlock(lines, len(columns), partial(_cells, columns))

    rows = chain.from_iterable(block.rows for block in blocks(SAMPLE_ROWS))
    fixed_width = all(map(pa.types.is_primitive, schema.types))
    return Table(
        schema.names + ["year"] * bool(years),
        head_of(rows, SAMPLE_ROWS),
        partial(blocks, _BATCH_CELLS if fixed_width else _BATCH_ROWS_WITH_TEXT),
        read_as={"format": "parquet"},
        warnings=[_YEARS_ASSUMED] if b"years_assumed" in (schema.metadata or {}) else [],
        index_column=len(schema) if years else None,
    )


def typed_rows(content: Content) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """Return the columns' names, and the rows with each cell as the file has it."""

    def rows() -> Iterator[tuple[Any, ...]]:
        with _opened(content) as file:
            for batch in file.iter_batches(_BATCH_ROWS_WITH_TEXT, use_threads=False):
                cells = (_cells(batch.columns, k).to_pylist() for k in range(batch.num_columns))
                yield from zip(*cells, strict=True)

    with _opened(content) as file:
        return file.schema_arrow.names, rows()


@contextmanager
def _opened(content: Content) -> Iterator[Any]:
    """Open the file, and report any fault that Arrow meets in it as damage."""
    from pyarrow import parquet

    try:
        with content.open() as stream:
            yield parquet.ParquetFile(stream, buffer_size=CHUNK_BYTES // 16, pre_buffer=False)
    except DataError:  # a ValueError too, which names its own cause
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise DataError("The Parquet file is damaged or cut short. Write it again.") from None


def _checked(column: Any) -> Any:
    """Return a column as numbers, times or text. Raise if it holds a value that has no text."""
    column.validate(full=True)
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_timestamp(column.type) or pa.types.is_date32(column.type):
        pc.min_max(column).as_py()  # which raises outside the years 1 to 9999
        return column
    if is_numeric(column):
        return column
    if column.type in (pa.string(), pa.large_string()):
        return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
    return pa.array(list(map(as_text, column.to_pylist())), pa.string())


def _cells(columns: list[Any], index: int) -> Cells:
    """Return one column of a batch, with any floating-point numbers in double precision."""
    column = columns[index]
    if column.type == pa.float32():
        # By way of its shortest text, 28.4 stays 28.4 and does not become 28.399999618530273.
        return column.cast(pa.string()).cast(pa.float64())
    return column.cast(pa.float64()) if column.type == pa.float16() else column
