"""ISO 8601 dates and times."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from tailcast.models.arrays import Times
from tailcast.models.base import DataError

_ISO = re.compile(
    r"(?!0000)(\d{4}(?:-\d\d(?:-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)?)?)(?:(?<=:\d\d)\.\d+)?"
    r"(?:(?<!-\d\d)(?<!^\d{4})(Z|[+-]\d\d(?::?\d\d)?))?",
    re.ASCII,
)


def parse_iso(texts: Sequence[str], place: Callable[[int], str]) -> Times:
    """`place` names a row in an error."""

    def refuse(row: int) -> DataError:
        return DataError(
            f"{place(row)} is {texts[row][:40]!r}, which is not an ISO date. "
            "Write it as 2020-07-31, 2020-07, 2020 or 2020-07-31T14:00."
        )

    matches = [_ISO.fullmatch(text) for text in texts]
    if None in matches:
        raise refuse(matches.index(None))
    clocks = [match[1] for match in matches if match]
    try:
        local = np.array(clocks, dtype="datetime64[s]")
    except ValueError:
        raise refuse(next(row for row, text in enumerate(clocks) if not _exists(text))) from None
    offsets = [match[2] for match in matches if match]
    return on_one_clock(local, [_seconds(text) for text in offsets]) if any(offsets) else local


def on_one_clock(local: Times, offsets: Sequence[int]) -> Times:
    """Dates stay as written. Hours move to standard time, so that none repeats in autumn."""
    if len(np.unique(local.astype("datetime64[D]"))) == len(local):
        return local
    return np.asarray(local - (np.array(offsets) - min(offsets)).astype("timedelta64[s]"))


def _exists(text: str) -> bool:
    try:
        np.datetime64(text)
    except ValueError:
        return False
    return True


def _seconds(offset: str | None) -> int:
    if offset in (None, "Z"):
        return 0
    digits = offset[1:].replace(":", "")
    return int(f"{offset[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))
