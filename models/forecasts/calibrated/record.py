"""The years that a fit uses, in the user's own sign, less its gross errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from models.arrays import Flags, Floats, Ints
from models.base import DataError
from models.forecasts.calibrated.seasons import CENTRE_HARMONICS, SPREAD_HARMONICS, Seasons
from models.records.curves import Curves

Change = Literal["shift", "scale"]

_MOST_YEARS = 100
_MEMORY_YEARS = 60
# Were yearly extremes Gumbel, one record in 20 would hold a value beyond the fence.
_FALSE_ALARM = 0.05
_GUMBEL_MAD, _GUMBEL_MEDIAN = 0.767, 0.367
_LEAST_GUMBEL_SCALE = 0.4
_NARROW = 0.01
_MOST_NEGATIVE = 0.01


@dataclass(frozen=True)
class Record:
    rows: Ints  # of the curves
    values: Floats  # (years, points), 0 where not `known`
    known: Flags
    suspect: Flags  # shaped like the curves: values that were left out
    weights: Floats  # (years,) summing to 1
    change: Change
    seasons: Seasons

    @cached_property
    def effective_years(self) -> float:
        return float(1 / (self.weights**2).sum())

    def mean(self, values: Floats, among: Flags) -> Floats:
        """Over the years, at each point; a point with no values takes its neighbours'."""
        total, count = self.weights @ (values * among), self.weights @ among
        if (count > 0).all():
            return total / count
        kernel = self.seasons.kernel(_NARROW)
        return np.divide(total, count, out=(total @ kernel) / (count @ kernel), where=count > 0)


def choose_change(values: Floats) -> Change:
    """A scale suits amounts: never negative, and often zero or skewed away from near zero."""
    ordered = np.sort(values)
    lowest, low, middle, high = ordered[
        (np.array([0.001, 0.01, 0.5, 0.99]) * len(values)).astype(int)
    ]
    skewed = low <= middle / 2 and high - middle >= 1.5 * (middle - low)
    return "scale" if lowest >= 0 and (low == 0 or skewed) else "shift"


def make_record(curves: Curves, change: Change | Literal["auto"]) -> Record:
    rows = np.flatnonzero(curves.present)[-_MOST_YEARS:]
    known, seasons = curves.recorded[rows], Seasons.of(curves)
    values = np.where(known, curves.sign * curves.values[rows], np.nan)
    if change == "auto":
        change = choose_change(values[known])
    suspect = _suspect_amounts(values) if change == "scale" else _suspect_levels(values, seasons)
    left_out = np.zeros_like(curves.recorded)
    left_out[rows] = suspect
    kept = suspect.sum(axis=1) < known.sum(axis=1) / 2
    if kept.sum() < len(rows) / 2:
        raise DataError("Most years lie far from the others. Check the series' unit and values.")
    rows, known = rows[kept], (known & ~suspect)[kept]
    values, weights = np.where(known, values[kept], 0.0), np.exp((rows - rows[-1]) / _MEMORY_YEARS)
    return Record(rows, values, known, left_out, weights / weights.sum(), change, seasons)


def _suspect_amounts(values: Floats) -> Flags:
    maxima = np.nanmax(values, axis=1)
    if not (maxima > 0).any() or (values < 0).mean() > _MOST_NEGATIVE:
        raise DataError(
            '`model.change` "scale" is for amounts such as rain, and this series has negative '
            'values or no positive ones. Use "shift", or send missing values as null.'
        )
    return np.asarray(
        (values < 0) | (values > np.exp(min(_fence(np.log(maxima[maxima > 0])), 700)))
    )


def _suspect_levels(values: Floats, seasons: Seasons) -> Flags:
    anomalies = values - seasons.smooth(_medians(values), CENTRE_HARMONICS)
    typical = _medians(np.abs(anomalies))
    spread = 1.4826 * np.maximum(seasons.smooth(typical, SPREAD_HARMONICS), typical.mean() / 4)
    standard = anomalies / np.where(spread > 0, spread, np.inf)
    high, low = _fence(np.nanmax(standard, axis=1)), -_fence(-np.nanmin(standard, axis=1))
    return np.asarray((standard > high) | (standard < low))


def _fence(maxima: Floats) -> float:
    middle = np.median(maxima)
    scale = max(float(np.median(np.abs(maxima - middle))) / _GUMBEL_MAD, _LEAST_GUMBEL_SCALE)
    return float(middle + scale * (np.log(len(maxima) / _FALSE_ALARM) - _GUMBEL_MEDIAN))


def _medians(values: Floats) -> Floats:
    """Over the years; a point with no values is bridged."""
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    seen = np.flatnonzero(count)
    middle = (ordered[(count[seen] - 1) // 2, seen] + ordered[count[seen] // 2, seen]) / 2
    return np.asarray(np.interp(np.arange(len(count)), seen, middle))
