"""Finds a file's time axes, and dates each row by its stamp and its bounds."""

from dataclasses import dataclass

import numpy as np

from tailcast.models.arrays import Flags, Ints, Times
from tailcast.models.base import DataError, Notice, listed
from tailcast.models.warning_codes import WarningCode
from tailcast.readers.cf.calendars import AS_DIGITS, DAY, SYNONYMS, in_seconds, real_dates
from tailcast.readers.cf.packing import numbers_of
from tailcast.readers.cf.variables import Variable, Variables
from tailcast.readers.options import check_count

PARTIAL = "only part of its period"
NO_SUCH_DAY = "a day that the real calendar lacks"
SPREAD_DAYS = WarningCode.CALENDAR.notice(
    "The days of a 360-day year are spread over the real one, leaving 5 or 6 gaps.",
)

_BOUNDS_MISSING = WarningCode.BOUNDS_MISSING.notice(
    "The time axis names bounds that are not there. So a value that is stamped at the end of its "
    "period counts in the next, and a partial period counts as whole. Give the data with its "
    "bounds: in xarray, the Dataset and not the DataArray."
)
_MOVED, _INSIDE = "stamps moved back from the end", "stamps inside"
_YEAR_UNITS = ("year", "years", "yr", "calendar_year")
_REFERENCE_NAMES = ("forecast_reference_time", "reftime", "reference_time", "init_time")
# Bounds may run from the first day's stamp to the last's, which makes February 27 days long.
_MONTH, _YEAR = 27 * DAY, 330 * DAY
# A period is partial below this share of the usual length. Months differ more than years do.
_WHOLE_MONTH, _WHOLE_YEAR = 0.85, 0.9


def is_time(variable: Variable) -> bool:
    """Return whether a variable's units make it a time."""
    units = variable.text("units")
    return variable.is_numeric and bool(" since " in units or AS_DIGITS.fullmatch(units))


def is_reference_time(variable: Variable) -> bool:
    """Return whether it is the time at which a forecast began, and not that which it is for."""
    return (variable.text("standard_name") or variable.name.lower()) in _REFERENCE_NAMES


def rank_as_time(variable: Variable) -> tuple[bool, ...]:
    """Return a key that is the larger, the more surely a time is that of the values."""
    return (
        not is_reference_time(variable),
        variable.text("standard_name") == "time" or variable.text("axis") == "T",
        variable.name.lower() in ("time", "valid_time"),
        variable.dimensions == (variable.name,),
        " since " in variable.text("units"),
    )


def time_axes(variables: Variables) -> dict[str, Variable]:
    """Return the time axes by dimension. Plain years count only in a file that has no other."""
    axes = [each for each in variables.values() if len(each.sizes) == 1 and each.is_numeric]
    timed = [each for each in axes if is_time(each)] or [each for each in axes if _is_year(each)]
    best_first = sorted(timed, key=rank_as_time, reverse=True)
    return {each.dimensions[0]: each for each in reversed(best_first)}


def _is_year(axis: Variable) -> bool:
    if axis.dimensions != (axis.name,):
        return False
    name = axis.name.lower()
    return name in ("year", "years") or (name == "time" and axis.text("units") in _YEAR_UNITS)


@dataclass(frozen=True)
class Dates:
    """Holds the time of each row of a file, and says which rows are of no use."""

    time: Times
    unusable: dict[str, Flags]  # by cause
    calendar: str  # as the file names it
    stamps: str  # empty, unless the bounds show that the times lie before the end of their periods
    warnings: tuple[Notice, ...]
    lengths: Ints | None = None  # of each row's period in seconds, if there are bounds

    @property
    def model_calendar(self) -> str:
        """Return the usual name of a calendar that lacks real days, or else an empty text."""
        name = SYNONYMS.get(self.calendar, self.calendar)
        return name if name in ("noleap", "360_day") else ""


def dates_of(variables: Variables, axis: Variable, use_bounds: bool) -> Dates:
    """Return the dates of a time axis. With `use_bounds`, each lies within its own period."""
    check_count(*axis.sizes.values())
    named = axis.text("calendar").lower() or "standard"
    calendar, numbers = SYNONYMS.get(named, named), numbers_of(axis)
    if not len(numbers):
        raise DataError(f"The time axis {axis.name!r} is empty. Send a file with values.")
    if not (np.abs(numbers) < 9e18).all():
        raise DataError(f"The time axis {axis.name!r} has missing values. Fill or drop them.")
    seconds, counted_in = in_seconds(numbers, axis.text("units"), calendar)
    bounds = _bounds(variables, axis, calendar, counted_in) if use_bounds else None
    bounds = bounds and _believed(*bounds, seconds)
    if bounds is None:
        time, spread = real_dates(seconds, counted_in)
        is_lost = use_bounds and _lacks_its_bounds(variables, axis, seconds)
        warnings: tuple[Notice, ...] = (SPREAD_DAYS,) * spread + (_BOUNDS_MISSING,) * is_lost
        return Dates(time, {NO_SUCH_DAY: np.isnat(time)}, named, "", warnings)

    lengths = bounds[1] - bounds[0]
    usual = usual_length(lengths)
    at_end, partial = (seconds == bounds[1]) & (lengths > 0), are_partial(lengths, usual)
    apart = _are_apart(*bounds)
    # Running values over a month may be a day apart.
    if usual >= _MONTH and (apart or (np.diff(np.unique(seconds[~partial])) >= _MONTH).all()):
        # A partial period may share its month with another, as no whole one does.
        time = real_dates(seconds, counted_in)[0]
        time[~partial], spread = real_dates(seconds[~partial], counted_in)
        months = time.astype("datetime64[M]")
        at_end &= time.astype("datetime64[D]") == months
        if is_yearly := usual >= _YEAR and apart:
            at_end &= months == time.astype("datetime64[Y]")
        time = np.where(at_end, months - (12 if is_yearly else 1), time)
    else:
        # A day that ends at 09:00 touches the date of its stamp, and running totals end at theirs.
        at_end &= apart & ((lengths < DAY) | (seconds % DAY == 0))
        partial = (lengths == 0) & at_end.any()  # a model's first record holds its initial state
        time, spread = real_dates(np.where(at_end, bounds[0], seconds), counted_in, usual > 0)
    warnings = (SPREAD_DAYS,) * spread + partial_warnings(time[partial])
    unusable = {PARTIAL: partial, NO_SUCH_DAY: np.isnat(time) & ~partial}
    stamps = _MOVED if at_end.any() else _INSIDE if (seconds < bounds[1]).any() else ""
    return Dates(time, unusable, named, stamps, warnings, lengths)


def _lacks_its_bounds(variables: Variables, axis: Variable, seconds: Ints) -> bool:
    """Return whether months or years name bounds that are not there."""
    name, steps = axis.text("bounds"), np.diff(np.unique(seconds))
    return bool(name and name not in variables and len(steps) and np.median(steps) >= _MONTH)


def _bounds(
    variables: Variables, axis: Variable, calendar: str, counted_in: str
) -> tuple[Ints, Ints] | None:
    """Return the start and end of each row's period in seconds, or None if they are not known."""
    (along,) = axis.dimensions
    names = [axis.text("bounds"), axis.text("climatology")]
    names += [f"{axis.name}_bnds", f"{axis.name}_bounds"]  # xarray often drops the attribute
    bounds = next((variables[name] for name in names if name in variables), None)
    if bounds is None or not bounds.is_numeric or along not in bounds.sizes:
        return None
    if list((others := {d: n for d, n in bounds.sizes.items() if d != along}).values()) != [2]:
        return None
    numbers = numbers_of(bounds, dict.fromkeys([along, *others], slice(None))).ravel()
    if not (np.abs(numbers) < 9e18).all():
        return None
    try:
        seconds, own = in_seconds(
            numbers, (bounds if is_time(bounds) else axis).text("units"), calendar
        )
    except DataError:
        return None
    pairs = seconds.reshape(-1, 2)
    return (pairs.min(axis=1), pairs.max(axis=1)) if own == counted_in else None


def _believed(starts: Ints, ends: Ints, stamps: Ints) -> tuple[Ints, Ints] | None:
    """Return the bounds, with a whole period for those far from their stamp; or None if most are.

    Tools that meet a fill value write nonsense there.
    """
    usual = usual_length(ends - starts)
    near = np.maximum(np.abs(starts - stamps), np.abs(ends - stamps)) <= usual + 366 * DAY
    if 2 * near.sum() < len(near):
        return None
    return np.where(near, starts, stamps), np.where(near, ends, stamps + usual)


def _are_apart(starts: Ints, ends: Ints) -> bool:
    """Return whether the periods do not overlap, but for repeats of the same one."""
    distinct, rows = np.unique(ends, return_index=True)
    return bool((starts[rows][1:] >= distinct[:-1]).all())


def usual_length(lengths: Ints) -> int:
    """Return the median length of periods, and of two such the longer."""
    return int(np.sort(lengths)[len(lengths) // 2])


def are_partial(lengths: Ints, usual: int) -> Flags:
    """Return which months, seasons or years are cut short, if most have one length."""
    share = _WHOLE_YEAR if usual >= _YEAR else _WHOLE_MONTH
    short = lengths < share * usual
    alike = ~short & (share * lengths <= usual)
    return np.asarray(short & (usual >= _MONTH) & (2 * alike.sum() >= len(lengths)))


def partial_warnings(time: Times) -> tuple[Notice, ...]:
    """Return a warning that the values of these times were left out, if there are any."""
    if not len(time):
        return ()
    days = np.datetime_as_string(np.unique(time), "D").tolist()
    message = (
        f"By their time bounds, the values dated {listed(days, 5)} cover only part of the usual "
        "period. They were left out."
    )
    return (WarningCode.PARTIAL_PERIODS.notice(message),)
