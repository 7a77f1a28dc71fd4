"""A plain CSV file: a date and a value on each line."""

import csv
import io

import numpy as np

from tailcast.models.base import DataError, Frozen
from tailcast.models.series import make_series
from tailcast.service.readers.iso_times import parse_iso
from tailcast.service.readers.reading import Reading, Text


class FileOptions(Frozen):
    name: Text | None = None
    unit: Text | None = None
    missing: list[Text] = []
    """Codes that mean "no value", such as -9999."""


def read_file(content: bytes, options: FileOptions) -> Reading:
    try:
        reader = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
        rows = {n: [cell.strip() for cell in row] for n, row in enumerate(reader, 1) if row}
    except (UnicodeDecodeError, csv.Error):
        raise DataError("The file is not CSV in UTF-8. Save it as that, or send JSON.") from None
    for line, row in rows.items():
        if len(row) != 2:
            raise DataError(f"Line {line} has {len(row)} columns. Send two: a date and a value.")
    lines = list(rows)
    if lines and not rows[lines[0]][0][:1].isdigit():
        lines = lines[1:]
    missing = {"", "na", "nan", "null", *(code.lower() for code in options.missing)}
    values = np.full(len(lines), np.nan)
    for index, line in enumerate(lines):
        if (cell := rows[line][1]).lower() not in missing:
            try:
                values[index] = float(cell)
            except ValueError:
                raise DataError(
                    f"The value on line {line} is {cell[:40]!r}, which is not a number. "
                    "Correct it, or name it with the parameter `missing`."
                ) from None
    time = parse_iso(
        [rows[line][0] for line in lines], lambda row: f"The date on line {lines[row]}"
    )
    return Reading(make_series(values, time, unit=options.unit), options.name, {"format": "csv"})
