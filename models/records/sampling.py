"""Observed time: how long each value stands for, and where the record is broken.

Methods ask this of each value, never of the series as a whole, so they hold for a record whose
sampling changes. Only `sampling_of` decides what the steps are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Flags, Floats, Ints, Times
from models.base import DataError, Notice
from models.records.calendar import ALL_MONTHS, DAY, YEAR, month_numbers
from models.records.series import Series, Step

STEP_SECONDS: dict[Step | None, float] = {
    "hour": 3600,
    "day": DAY,
    "week": 7 * DAY,
    "month": YEAR / 12,
    "quarter": YEAR / 4,
    "year": YEAR,
}
# A record is evenly spaced if this share of its distances are the same.
_EVEN_SHARE = 0.7
# Midway between the next value and the one after it, since months and years differ in length.
_GAP_STEPS = 1.5
_LONGEST_MONTH = 32 * DAY


@dataclass(frozen=True)
class Sampling:
    """When a series was looked at. `rows` are always the series' own, ascending."""

    time: Times
    steps: Floats  # for each row, the seconds of the sampling in force at its time

    @property
    def longest_step(self) -> float:
        """In seconds."""
        return float(self.steps.max())

    def ends(self, rows: Ints) -> Times:
        """When the time that each row stands for is over."""
        return np.asarray(self.time[rows] + self.steps[rows].astype("timedelta64[s]"))

    def gaps(self, rows: Ints) -> Flags:
        """Between each row and the next: whether time went unobserved."""
        apart = np.diff(self.time[rows]).astype(np.int64)
        return np.asarray(
            apart > _GAP_STEPS * np.maximum(self.steps[rows[:-1]], self.steps[rows[1:]])
        )

    def observed_seconds(self, rows: Ints, firsts: Ints) -> Floats:
        """For each group of `rows`; `firsts` says where in `rows` the groups begin."""
        return np.add.reduceat(self.steps[rows], firsts)

    def covered(self, rows: Ints, firsts: Ints, seconds: Floats, share: float) -> Flags:
        """Whether each group has `share` of the whole steps that fit in its `seconds`."""
        counts = np.diff(firsts, append=len(rows))
        mean_steps = self.observed_seconds(rows, firsts) / counts
        return np.asarray(counts >= share * np.round(seconds / mean_steps))


def sampling_of(series: Series) -> Sampling | None:
    """None for a series without dates, or one whose values are not evenly spaced."""
    if series.time is None or (step := _usual_step(series.time, series.step)) is None:
        return None
    return Sampling(series.time, np.broadcast_to(float(step), len(series.time)))


def _usual_step(time: Times, step: Step | None) -> float | None:
    if step in STEP_SECONDS or step == "curves" or (len(time) < 3 and step != "subdaily"):
        return STEP_SECONDS.get(step)
    distances = np.diff(time).astype(np.int64)
    usual = float(np.median(distances))
    return usual if (distances == usual).mean() > _EVEN_SHARE else None


def season_observed(
    series: Series, sampling: Sampling | None, asked: Sequence[int] | None
) -> tuple[list[int], list[Notice]]:
    """The months asked for, less those that a daily or monthly record never has."""
    wanted = sorted(set(asked or ALL_MONTHS))
    if sampling is None or sampling.longest_step > _LONGEST_MONTH:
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
    return seen, [Notice(code="partial_season", message=message)]
