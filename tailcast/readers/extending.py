"""Extends a stored series with the rows of a further upload, which gives a new series."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tailcast.models.arrays import Floats
from tailcast.models.base import DataError, Notice
from tailcast.models.records.series import Series, Step, make_series
from tailcast.models.records.tides import MEANS_COLUMN
from tailcast.models.warning_codes import WarningCode
from tailcast.readers.options import AmbiguousError, FileOptions, NotAFileError, check_count
from tailcast.readers.packed import PackedSeries, read_upload
from tailcast.readers.parsing.brackets import units_differ, without_statistics
from tailcast.readers.parsing.names import differ, statistics_in

# The parameters that carry over, each with the key under which `read_as` records it.
_CHOSEN = {
    "value": "value_column",
    "station": "station",
    "date_format": "dates",
    "decimal": "decimal",
}


def read_like(summary: dict[str, Any], path: Path, options: FileOptions) -> PackedSeries:
    """Read a further file as the stored series with this `summary` was read.

    Its missing codes, its choices of column and station, and how its values were reshaped hold for
    the new file too.
    """
    before, packed = summary["read_as"], None
    options = options.model_copy(update={"absent": options.absent or before.get("absent")})
    reshaping = ["accumulated", "daily", "to_unit", *["max_missing"] * ("daily" in before)]
    unset = [name for name in reshaping if name in before and not getattr(options, name)]
    options = options.model_copy(update={name: before[name] for name in unset})
    names = [name for name in ("missing", "blank") if not getattr(options, name)]
    names += ["speed"] * (not (options.speed or options.value))
    if carried := {name: before[name] for name in names if before.get(name)}:
        with suppress(NotAFileError):
            packed = _settled(before, path, options.model_copy(update=carried))
    packed = packed or _settled(before, path, options)
    _check_same_source(before, packed.summary["read_as"], options)
    return packed


def joint_account(before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    """Merge the stored and the new `read_as`.

    If the new column is a plain "Temp" and the stored one "Temp (max)", the latter is remembered as
    `earlier_column`.
    """
    read_as, was = before | after, before.get("earlier_column") or before.get("value_column", "")
    read_as.pop("earlier_column", None)
    now = read_as.get("value_column", "")
    if statistics_in(was) and not statistics_in(now) and not differ(was, now):
        read_as["earlier_column"] = was
    return read_as


def _settled(before: dict[str, Any], path: Path, options: FileOptions) -> PackedSeries:
    """Read the file, and settle each ambiguity as the stored `read_as` did, where it can."""
    while True:
        try:
            return read_upload(path, options)[0]
        except AmbiguousError as error:
            earlier = before.get(_CHOSEN.get(error.parameter, ""))
            if earlier not in error.candidates or getattr(options, error.parameter):
                raise
            options = options.model_copy(update={error.parameter: earlier})


def _check_same_source(before: dict[str, Any], after: dict[str, Any], options: FileOptions) -> None:
    """Refuse another column, station or scale than the stored one, unless an option names it."""
    for parameter in ("value", "station"):
        was, now = before.get(_CHOSEN[parameter]), after.get(_CHOSEN[parameter])
        if parameter == "value":
            was = before.get("earlier_column", was)
        if not (was and now) or getattr(options, parameter):
            continue
        if parameter == "value" and options.speed:
            continue
        if differ(was, now) and not (parameter == "value" and now.isdigit()):
            raise DataError(
                f"The series was read from {was!r}, and the new rows are of {now!r}. If that is "
                f"meant, set `{parameter}`."
            )
    if before.get("daily") not in (None, after.get("daily")):
        raise DataError(
            f"The series was read with `daily={before['daily']}`, and the new rows must be too. "
            "Leave `daily` out."
        )
    if "value_column" in after and before.get("scale", 1) != 1 and options.scale is None:
        scale = f"{before['scale']:g}"
        problem = f"The series was read with `scale={scale}`, which the new file may need too."
        raise AmbiguousError("scale", problem, [scale, "1"])


def extended(old: Series, new: Series, revise: bool) -> tuple[Series, dict[str, int]]:
    """Return the union of two series, and the counts of values "added" and "revised".

    A new value that differs from a stored one replaces it with `revise`, and is otherwise refused.
    """
    # A column of means is kept unasked, so only one of the two may have it.
    names = [n for n in old.covariates if MEANS_COLUMN.fullmatch(n)]
    kept = {n: x for n, x in new.covariates.items() if n in names or not MEANS_COLUMN.fullmatch(n)}
    new = replace(new, covariates=dict.fromkeys(names, new.values * np.nan) | kept)
    _check_alike(old, new)
    check_count(old.values.size + new.values.size)
    if old.time is None or new.time is None:
        time, old_rows = None, np.arange(len(old.values))
        new_rows = len(old.values) + np.arange(len(new.values))
    else:
        # A month or a day is the same one, whichever moment of it the two files name.
        unit = {"year": "Y", "curves": "Y", "month": "M", "day": "D"}.get(old.step or "", "s")
        keys = [each.astype(f"datetime64[{unit}]") for each in (old.time, new.time)]
        if len(np.unique(keys[1])) < len(keys[1]) or (
            len(keys[1]) > 3 and not _alike_steps(old.step, new.step)
        ):
            raise DataError(
                f'The series has the step "{old.step}", and the new rows "{new.step}". Send the '
                f"same kind."
            )
        _, first, rows = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
        time = np.concatenate([old.time, new.time])[first]
        old_rows, new_rows = np.split(rows, [len(old.values)])
    length, changes = max(old_rows.max(), new_rows.max()) + 1, {"added": 0, "revised": 0}

    def merged(before: Floats, after: Floats) -> Floats:
        values = np.full((length, *before.shape[1:]), np.nan)
        values[old_rows] = before
        present, was = ~np.isnan(after), values[new_rows]
        differs = present & ~np.isnan(was) & (was != after)
        if differs.any() and not revise:
            at = tuple(np.argwhere(differs)[0])
            raise DataError(
                f"{int(differs.sum())} new values differ from stored ones: {new.stamp(at[0])} was "
                f"{was[at]:g} and is now {after[at]:g}. Add `revise=true` to take the new ones."
            )
        changes["revised"] += int(differs.sum())
        changes["added"] += int((present & np.isnan(was)).sum()) * (before is old.values)
        values[new_rows] = np.where(present, after, was)
        return values

    covariates = {
        name: merged(values, new.covariates[name]) for name, values in old.covariates.items()
    }
    historic = np.zeros(length, dtype=bool)
    for part, places in ((old, old_rows), (new, new_rows)):
        if part.historic is not None:
            historic[places] |= part.historic
    values = merged(old.values, new.values)
    series = make_series(values, time, grid=old.grid, covariates=covariates, historic=historic)
    return replace(series, unit=old.unit or new.unit, metadata=old.metadata), changes


def _alike_steps(old: Step | None, new: Step | None) -> bool:
    """Return whether two steps can be joined. A sub-daily interval may change."""
    return old == new or "irregular" in (old, new) or {old, new} == {"hour", "subdaily"}


def unit_change_warnings(
    old: Series, new: Series, before: dict[str, Any], after: dict[str, Any]
) -> list[Notice]:
    """Warn if the new values seem to be in another unit.

    `before` and `after` are the two `read_as`.
    """
    stored, added = (each.values[~np.isnan(each.values)] for each in (old, new))
    outside = int(((added < stored.min()) | (added > stored.max())).sum())
    unit = without_statistics(old.unit or "")
    if len(stored) >= 100 and outside > max(len(added) / 4, 2):
        sign = f"{outside} of the {len(added)} new values lie outside the range of the stored ones"
    elif not unit and before.get("scaling", 1) == 1 != after.get("scaling", 1):
        sign = f"The new values were scaled by {after['scaling']:g}, and the stored ones were not"
    else:
        return []
    return [WarningCode.POSSIBLE_OTHER_UNIT.notice(f"{sign}. Check that the unit is the same.")]


def _check_alike(old: Series, new: Series) -> None:
    """Refuse series that differ in unit, shape, grid or covariates, or that hold running values."""
    if old.derivation or new.derivation:
        raise DataError("Running values cannot be extended. Extend their source, and derive again.")
    if old.unit and new.unit and units_differ(old.unit, new.unit):
        raise DataError(
            f"The series is in {old.unit!r} and the new rows in {new.unit!r}. Convert them, or set "
            f"`unit` if these are the same."
        )
    if (old.time is None) != (new.time is None) or old.values.shape[1:] != new.values.shape[1:]:
        raise DataError(
            "The new rows need the series' form: dates if it has them, and curves of its length."
        )
    if new.grid is not None and (old.grid is None or not np.array_equal(old.grid, new.grid)):
        raise DataError("The new curves have another `grid`. Send them on the series' own.")
    if set(old.covariates) != set(new.covariates):
        raise DataError(f"The new rows need exactly the covariates {sorted(old.covariates)}.")
