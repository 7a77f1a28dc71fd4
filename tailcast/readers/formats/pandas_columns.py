"""Restores the times that pandas writes to Parquet in its own way: periods, and a RangeIndex."""

import json
import re
from typing import Any

import numpy as np
import pyarrow as pa

from tailcast.models.base import DataError
from tailcast.readers.parsing import names
from tailcast.readers.parsing.cells import Cells

_PERIOD = "pandas.period"
_OLD_FREQUENCIES = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
_YEARS = range(1600, 2501)


def with_periods_as_times(column: Cells, field: Any) -> Cells:
    """Return a column of periods as the times at which they start, and any other as it is."""
    notes = field.metadata or {}
    # Arrow knows the type only once pandas has registered it in this process.
    if getattr(column.type, "extension_name", None) == _PERIOD:
        column, described = column.storage, column.type.__arrow_ext_serialize__()
    elif notes.get(b"ARROW:extension:name") == _PERIOD.encode():
        described = notes.get(b"ARROW:extension:metadata", b"")
    else:
        return column
    import pandas as pd

    try:
        frequency = re.sub(
            r"(?<![A-Za-z-])[AHTSLUN]\b",
            lambda old: _OLD_FREQUENCIES[old[0]],
            json.loads(described)["freq"],
        )
        periods = pd.PeriodIndex.from_ordinals(np.asarray(column.fill_null(0)), freq=frequency)
        seconds = periods.asfreq("s", how="S").astype("int64").to_numpy()
    except (KeyError, TypeError, ValueError):
        raise DataError(
            f"The periods of {field.name[:60]!r} cannot be read. Write them as dates, with "
            "`to_timestamp()`."
        ) from None
    return pa.array(seconds, pa.timestamp("s"), mask=np.asarray(column.is_null()))


def index_years(schema: Any, count: int) -> range | None:
    """Return the years of a RangeIndex over `count` rows, unless a column has the time.

    Such an index is no column: only its start and its step are in the file's metadata.
    """
    try:
        (index,) = schema.pandas_metadata["index_columns"]
        years, name = range(index["start"], index["stop"], index["step"]), str(index["name"] or "")
    except (KeyError, TypeError, ValueError):
        return None
    dated = any(map(names.is_time_name, schema.names)) or any(
        map(pa.types.is_temporal, schema.types)
    )
    if dated or not years or years[0] not in _YEARS or years[-1] not in _YEARS:
        return None
    # An index without a name may be what is left of the row numbers of a longer table.
    named = names.component(name) == "year" or names.is_date_name(name)
    return years if len(years) == count and (named or len(schema) == 1) else None
