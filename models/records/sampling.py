"""Works out the observed time: how long each value stands for, and where the gaps are.

Methods ask this of each value, never of the series as a whole, so they hold for a series whose
sampling changes. Only `sampling_of` decides what the steps are.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from tailcast.models.arrays import Flags, Floats, Ints, Times
from tailcast.models.base import DataError, Notice
from tailcast.models.records.calendar import ALL_MONTHS, DAY, YEAR, month_numbers
from tailcast.models.records.series import LONGEST_SUBDAILY, Series, Step, usual_distance
from tailcast.models.warning_codes import WarningCode

STEP_SECONDS: dict[Step | None, float] = {
    "hour": 3600,
    "day": DAY,
    "week": 7 * DAY,
    "month": YEAR / 12,
    "quarter": YEAR / 4,
    "year": YEAR,
}
Duration = Annotated[str, Field(pattern=r"^[1-9][0-9]{0,5}(min|h|d)$")]

_SECONDS = {"min": 60, "h": 3600, "d": DAY}
# A series is evenly spaced if this share of its distances are the same.
_EVEN_SHARE = 0.7
# Midway between the next value and the one after it, since months and years differ in length.
_GAP_STEPS = 1.5
# Within a day, the sampling in force is the longest distance that a fifth of the nearby ones reach.
# So the night between readings at 06, 12 and 18 is no gap, and further reports change nothing.
_NEARBY, _PERCENTILE = 25, 80
_LONGEST_MONTH = 32 * DAY


@dataclass(frozen=True)
class Sampling:
    """Says when a series was observed. `rows` are always indices of the series, ascending."""

    time: Times
    step: float  # the most usual seconds between two values, in which a run length counts
    steps: Floats  # for each row, the seconds that its value stands for
    in_force: Floats  # for each row, the longest distance that is no gap at its time

    def ends(self, rows: Ints) -> Times:
        """Return the end of the time that each row stands for."""
        return np.asarray(self.time[rows] + self.steps[rows].astype("timedelta64[s]"))

    def gaps(self, rows: Ints) -> Floats:
        """Return the number of steps that went unobserved between each row and the next."""
        apart, own = np.diff(self.time[rows]).astype(np.int64), self.steps[rows[:-1]]
        unobserved = np.maximum(np.round((apart - own) / self.step), 1)
        return np.where(apart > _GAP_STEPS * own, unobserved, 0.0)

    def observed_seconds(self, rows: Ints, firsts: Ints) -> Floats:
        """Return the seconds observed in each group of `rows`. The groups begin at `firsts`."""
        return np.add.reduceat(self.steps[rows], firsts)

    def covered(self, rows: Ints, firsts: Ints, seconds: Floats, share: float) -> Flags:
        """Return whether each group has `share` of the whole steps that fit in its `seconds`."""
        counts = np.diff(firsts, append=len(rows))
        mean_steps = self.observed_seconds(rows, firsts) / counts
        return np.asarray(counts >= share * np.round(seconds / mean_steps))


def seconds_in(duration: str) -> int:
    """Return the seconds in a `Duration`, such as "30min", "6h" or "3d"."""
    unit = duration.lstrip("0123456789")
    return int(duration.removesuffix(unit)) * _SECONDS[unit]


def in_words(seconds: float) -> str:
    """Return the seconds as a `Duration` or, if they are no whole minutes, as "90 seconds"."""
    unit = max(
        (name for name in _SECONDS if seconds % _SECONDS[name] == 0),
        key=_SECONDS.__getitem__,
        default=None,
    )
    return f"{seconds / _SECONDS[unit]:.0f}{unit}" if unit else f"{seconds:.0f} seconds"


def sampling_of(series: Series) -> Sampling | None:
    """Return a series' sampling, or None if it has no dates or no regular spacing."""
    if series.time is None:
        return None
    if series.step in ("hour", "subdaily", "irregular") and not series.fixed_step:
        rows = np.flatnonzero(~np.isnan(series.values))
        distances = np.diff(series.time[rows]).astype(np.int64)
        usual = np.median(distances) if len(distances) > 1 else np.inf
        if usual <= LONGEST_SUBDAILY or (usual == DAY and distances.min() <= LONGEST_SUBDAILY):
            return _within_days(series.time, rows, distances)
    if (step := _usual_step(series.time, series.step)) is None:
        return None
    steps = np.broadcast_to(float(step), len(series.time))
    return Sampling(series.time, step, steps, steps)


def _within_days(time: Times, rows: Ints, distances: Ints) -> Sampling:
    """Return the sampling of a sub-daily series, whose step may change.

    A value stands for the time up to the next or, before a gap, for the step that is usual nearby.
    """
    step = float(usual_distance(distances))
    usual = np.full(len(distances), step)
    if (distances != step).any():
        from scipy.ndimage import median_filter, percentile_filter

        nearby = percentile_filter(distances, _PERCENTILE, _NEARBY, mode="mirror")
        usual = np.where(nearby > LONGEST_SUBDAILY, step, np.maximum(nearby, step))
        if (distances == DAY).any():  # as gauges were read before they recorded by themselves
            usual[median_filter(distances, _NEARBY, mode="mirror") == DAY] = DAY
    steps, in_force = np.full((2, len(time)), step)
    steps[rows[:-1]] = np.where(distances > _GAP_STEPS * usual, usual, distances)
    in_force[rows[:-1]] = usual
    return Sampling(time, step, steps, in_force)


def _usual_step(time: Times, step: Step | None) -> float | None:
    """Return the seconds between values, or None if they are unevenly spaced."""
    if step in STEP_SECONDS or step == "curves" or (len(time) < 3 and step != "subdaily"):
        return STEP_SECONDS.get(step)
    distances = np.diff(time).astype(np.int64)
    usual = float(np.median(distances))
    return usual if (distances == usual).mean() > _EVEN_SHARE else None


def season_observed(
    series: Series, sampling: Sampling | None, asked: Sequence[int] | None
) -> tuple[list[int], list[Notice]]:
    """Return the months asked for, less those that the series never has, and a warning of that."""
    wanted = sorted(set(asked or ALL_MONTHS))
    if sampling is None or sampling.step > _LONGEST_MONTH:
        return wanted, []
    months = month_numbers(sampling.time[~np.isnan(series.values)])
    if months[-1] - months[0] < 12:
        return wanted, []
    seen = sorted(set(wanted) & set((np.unique(months % 12) + 1).tolist()))
    if not seen:
        raise DataError(f"`model.months` is {wanted}, and the series has no value in them.")
    if seen == wanted:
        return wanted, []
    message = f"The series has values only in the months {seen}, so a year means those months."
    return seen, [WarningCode.PARTIAL_SEASON.notice(message)]
