"""Writes pandas objects as Parquet, which the readers take with its index and types."""

import io
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from tailcast.library.errors import RequestError


def as_parquet(data: "pd.Series[Any] | pd.DataFrame", with_row_labels: bool = True) -> bytes:
    """Return the data as a file. Without `with_row_labels`, only a named index is kept."""
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    frame = pd.DataFrame(data).copy(deep=False)
    frame.attrs, frame.columns = {}, pd.Index([*map(_name, frame.columns)])
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise RequestError(f"Two columns are called {twice!r}. Rename one.", "unusable_data")
    for name in frame.columns:
        try:
            pa.array(frame[name], from_pandas=True)
        except (pa.ArrowException, TypeError, OverflowError):  # mixed cells, or shapes
            frame[name] = frame[name].astype(object).map(str, na_action="ignore")
    frame = _with_index_as_columns(frame, with_row_labels)
    parquet.write_table(pa.Table.from_pandas(frame, preserve_index=False), file := io.BytesIO())
    return file.getvalue()


def _name(label: object) -> str:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def _with_index_as_columns(frame: pd.DataFrame, with_row_labels: bool) -> pd.DataFrame:
    """Return the frame with its index as columns, unless that holds mere row numbers."""
    index = frame.index
    names = [None if name is None else _name(name) for name in index.names]
    if not any(names):
        is_whole = pd.api.types.is_integer_dtype(index.dtype)
        if not with_row_labels or (is_whole and not _are_years(frame)):
            return frame.reset_index(drop=True)
        names[0] = "year" if is_whole else "date"
    repeated: list[Any] = [k for k, name in enumerate(names) if name in frame.columns]
    if len(repeated) == len(names):  # as after `set_index(..., drop=False)`
        return frame.reset_index(drop=True)
    return frame.rename_axis(names).droplevel(repeated).reset_index()


def _are_years(frame: pd.DataFrame) -> bool:
    """Return whether an index without a name holds years. Beside other columns it may not."""
    index = frame.index
    return frame.shape[1] == 1 and len(index) > 0 and 1600 <= index.min() <= index.max() <= 2500
