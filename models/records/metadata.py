"""Turns a series' metadata into the warnings that every result of it carries."""

from collections.abc import Iterable, Sequence

import numpy as np

from tailcast.models.base import Notice, Tail, digits
from tailcast.models.records.series import Series
from tailcast.models.records.units import unit_of
from tailcast.models.warning_codes import BEAR_ON_THE_NUMBERS, WarningCode

PERIOD_WORDS = {"month": "monthly", "quarter": "quarterly", "year": "yearly"}
_SHORTEST_MONTH = np.timedelta64(28, "D")
# For each tail: the CF cell method of the other one, its plural, and that tail.
_OPPOSITE = {"upper": ("minimum", "minima", "lower"), "lower": ("maximum", "maxima", "upper")}
_AGGREGATES = {
    "mean": (WarningCode.PERIOD_MEANS, "means"),
    "sum": (WarningCode.PERIOD_TOTALS, "totals"),
}
# Wide limits of the values' 90% quantile, by unit. The flux is 360 mm an hour.
_POSSIBLE = {"K": (150, 400), "degC": (-120, 150), "degF": (-190, 230)} | dict.fromkeys(
    ("kg m-2 s-1", "mm s-1"), (-0.1, 0.1)
)
_IF_REDUCED = " If they were reduced since, as by xarray's `resample`, correct `cell_methods`."


def lasting_warnings(warnings: Iterable[Sequence[str]]) -> list[Notice]:
    """Return, once each, those of a reader's codes and messages that bear on the numbers."""
    found = (
        WarningCode(code).notice(text) for code, text in warnings if code in BEAR_ON_THE_NUMBERS
    )
    return list(dict.fromkeys(found))


def metadata_warnings(series: Series, tail: Tail) -> list[Notice]:
    """Return the reader's lasting warnings, and any of what the values are in that tail."""
    found = [*lasting_warnings(series.metadata.warnings), *_cell_method_warnings(series, tail)]
    found += _unit_warnings(series)
    for longest in series.metadata.durations[-1:]:
        message = (
            f"This is of the table's longest duration alone, {longest[:40]!r}. A projection gives "
            "them all. For another one, post the table with `value`."
        )
        found.append(WarningCode.LONGEST_DURATION_ONLY.notice(message))
    return found


def _unit_warnings(series: Series) -> list[Notice]:
    """Warn of values that no weather has in their unit."""
    unit, some = unit_of(series.unit), series.values[:: len(series.values) // 5000 + 1]
    if not (unit and unit.cf_name in _POSSIBLE and np.isfinite(some).any()):
        return []
    (least, most), typical = _POSSIBLE[unit.cf_name], float(np.nanquantile(some, 0.9))
    if least <= typical <= most:
        return []
    message = (
        f"Values such as {digits(typical, series.unit)} do not occur in weather. If they were "
        "converted, their unit was not: give the true one as `unit`, which only labels them. "
        "`to_unit` converts."
    )
    return [WarningCode.UNIT_CONTRADICTED.notice(message)]


def _cell_method_warnings(series: Series, tail: Tail) -> list[Notice]:
    """Warn of monthly or coarser values that are not that tail's extremes.

    Finer ones need no warning: the highest daily minimum is a warm night.
    """
    method, (opposite, plural, other_tail) = series.metadata.cell_method, _OPPOSITE[tail]
    if method not in (opposite, *_AGGREGATES) or not _is_monthly_or_coarser(series):
        return []
    period = PERIOD_WORDS.get(series.step or "", "long-period")
    own, other = ("highest", "lowest") if tail == "upper" else ("lowest", "highest")
    if method == opposite:
        message = (
            f'The file says that its values are {period} {plural}, but `tail` is "{tail}". So the '
            f"results are of the {own} {plural}, which are the mildest. For the {other} values, "
            f'set `tail` to "{other_tail}".'
        )
        return [WarningCode.OPPOSITE_TAIL.notice(message + _IF_REDUCED)]
    code, plural = _AGGREGATES[method]
    message = (
        f"The file says that its values are {period} {plural}. So every level is of {period} "
        f"{plural}, and not of the {own} day or hour. For those, send daily or finer values, or "
        "their extremes."
    )
    return [code.notice(message + _IF_REDUCED)]


def _is_monthly_or_coarser(series: Series) -> bool:
    if series.step == "irregular" and series.time is not None and len(series.time) > 1:
        return bool(np.median(np.diff(series.time)) >= _SHORTEST_MONTH)
    return series.step in PERIOD_WORDS
