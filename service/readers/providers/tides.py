"""The JSON of NOAA's tide gauges. Their CSV needs only the general reader."""

from typing import Any

from service.readers.records import records_table
from service.readers.tables import Table


def json_table(document: Any) -> Table | None:
    if not isinstance(document, dict) or not {"metadata", "predictions"} & document.keys():
        return None
    rows = document.get("data", document.get("predictions"))
    if not (isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows)):
        return None
    if {"t", "v"} <= rows[0].keys():  # the others are a spread and flags
        return records_table(lambda: ({"time": row.get("t"), "v": row.get("v")} for row in rows))
    return records_table(rows.__iter__) if {"year", "month", "highest"} <= rows[0].keys() else None
