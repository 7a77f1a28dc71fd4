"""Writes pandas objects as Parquet, which the readers take with its index and types."""

import io
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from tailcast.library.errors import RequestError


def as_parquet(data: "pd.Series[Any] | pd.DataFrame", unnamed_index: str = "date") -> bytes:
    """Return the data as a file. An index without a name is called `unnamed_index`.

    One of whole numbers is dropped, unless it may be the years of a lone column.
    """
    # A column that was cut from a table has a name, and may have kept that table's row numbers.
    is_cut = isinstance(data, pd.DataFrame) or data.name is not None
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    frame, notes = pd.DataFrame(data).copy(deep=False), {}
    frame.attrs, frame.columns = {}, pd.Index([*map(_name, frame.columns)])
    if not any(name is not None for name in frame.index.names):
        if not pd.api.types.is_integer_dtype(frame.index.dtype):
            frame = frame.rename_axis([unnamed_index, *frame.index.names[1:]])
        elif _may_be_years(frame):
            frame, notes = frame.rename_axis("year"), {"years_assumed": ""} if is_cut else {}
        else:
            frame = frame.reset_index(drop=True)
    frame = _with_index_as_columns(frame)
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise RequestError(
            f"Two columns or levels of the index are called {twice!r}. Rename one.", "unusable_data"
        )
    table = pa.table({name: _cells(frame[name]) for name in frame.columns}, metadata=notes)
    parquet.write_table(table, file := io.BytesIO())
    return file.getvalue()


def _cells(column: "pd.Series[Any]") -> Any:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):  # mixed cells, or shapes
        if hasattr(column.iloc[0], "calendar"):
            raise RequestError(
                f"{column.name!r} holds the dates of a climate model's calendar, which a table "
                "cannot. Give the data as xarray has it.",
                "unusable_data",
            ) from None
        return pa.array(column.astype(object).map(str, na_action="ignore"), from_pandas=True)


def _name(label: object) -> str:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with its index as columns, but for what `set_index(drop=False)` repeats."""
    names = [None if name is None else _name(name) for name in frame.index.names]
    repeated: list[Any] = [k for k, name in enumerate(names) if name in frame.columns]
    if names == [None] or len(repeated) == len(names):
        return frame.reset_index(drop=True)
    return frame.rename_axis(names).droplevel(repeated).reset_index(allow_duplicates=True)


def _may_be_years(frame: pd.DataFrame) -> bool:
    index = frame.index
    return frame.shape[1] == 1 and len(index) > 0 and 1600 <= index.min() <= index.max() <= 2500
