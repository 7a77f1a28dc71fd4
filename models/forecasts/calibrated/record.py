"""The years that a fit uses, in the user's own sign, less its gross errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from models.arrays import Flags, Floats, Ints
from models.base import DataError
from models.forecasts.calibrated.seasons import CENTRE_HARMONICS, SPREAD_HARMONICS, Seasons
from models.records.amounts import has_shape_of_amounts
from models.records.curves import Curves

Change = Literal["shift", "scale"]

# Tails need many years, but old ones matter less: a year's weight falls by e in 60.
_MOST_YEARS = 100
_MEMORY_YEARS = 60
# Were yearly extremes Gumbel, one record in 20 would hold a value beyond the fence.
_FALSE_ALARM = 0.05
# The standard Gumbel's median absolute deviation, and its median, -ln ln 2.
_GUMBEL_MAD, _GUMBEL_MEDIAN = 0.767, 0.367
# Extremes that happen to lie close together must not draw the fence in.
_LEAST_GUMBEL_SCALE = 0.4
# A normal's standard deviation, in median absolute deviations.
_SD_PER_MAD = 1.4826
# The kernel that fills a point without values, as a share of the year: four days.
_NARROW = 0.01
# Negative amounts up to this share are errors; more, and the values are not amounts.
_MOST_NEGATIVE = 0.01
# exp overflows a little above this.
_LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class Record:
    """The values that `calibrated` is fitted to, and the weight of each year."""

    rows: Ints  # of the curves
    values: Floats  # (years, points), 0 where not `known`
    known: Flags
    suspect: Flags  # shaped like the curves: values that were left out
    weights: Floats  # (years,) summing to 1
    change: Change
    seasons: Seasons

    @cached_property
    def effective_years(self) -> float:
        """1 / sum w^2: how many equally weighted years would give as exact a mean (Kish 1965)."""
        return float(1 / (self.weights**2).sum())

    def mean(self, values: Floats, among: Flags) -> Floats:
        """The weighted mean over the years; a point with no values takes its neighbours'."""
        total, count = self.weights @ (values * among), self.weights @ among
        if (count > 0).all():
            return total / count
        kernel = self.seasons.kernel(_NARROW)
        return np.divide(total, count, out=(total @ kernel) / (count @ kernel), where=count > 0)


def choose_change(values: Floats) -> Change:
    """A scale suits amounts, and a shift anything else."""
    return "scale" if has_shape_of_amounts(values) else "shift"


def make_record(curves: Curves, change: Change | Literal["auto"]) -> Record:
    """The last years, weighted by exp(-age/60), without their suspect values.

    A year is dropped whole if half its values are suspect.
    """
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
    """Negative amounts, and those beyond the fence on the logarithms of the yearly maxima."""
    maxima = np.nanmax(values, axis=1)
    if not (maxima > 0).any() or (values < 0).mean() > _MOST_NEGATIVE:
        raise DataError(
            '`model.change` "scale" is for amounts such as rain, and this series has negative '
            'values or no positive ones. Use "shift", or send missing values as null.'
        )
    log_fence = min(_fence(np.log(maxima[maxima > 0])), _LARGEST_EXPONENT)
    return np.asarray((values < 0) | (values > np.exp(log_fence)))


def _suspect_levels(values: Floats, seasons: Seasons) -> Flags:
    """Values beyond the fence on the yearly extremes of (value - centre)/spread, at either end.

    Both curves are smoothed medians, which the errors themselves cannot move.
    """
    anomalies = values - seasons.smooth(_medians(values), CENTRE_HARMONICS)
    typical = _medians(np.abs(anomalies))
    spread = _SD_PER_MAD * np.maximum(seasons.smooth(typical, SPREAD_HARMONICS), typical.mean() / 4)
    standard = anomalies / np.where(spread > 0, spread, np.inf)
    high, low = _fence(np.nanmax(standard, axis=1)), -_fence(-np.nanmin(standard, axis=1))
    return np.asarray((standard > high) | (standard < low))


def _fence(maxima: Floats) -> float:
    """location + scale ln(n/alpha), which the largest of n Gumbel maxima passes with chance alpha.

    Our own rule. The location and scale come from the median and the median absolute deviation.
    """
    middle = np.median(maxima)
    scale = max(float(np.median(np.abs(maxima - middle))) / _GUMBEL_MAD, _LEAST_GUMBEL_SCALE)
    return float(middle + scale * (np.log(len(maxima) / _FALSE_ALARM) - _GUMBEL_MEDIAN))


def _medians(values: Floats) -> Floats:
    """The median over the years, ignoring NaN; a point with no values is bridged by a line."""
    # np.nanmedian takes five times as long, which would add a fifth to every fit.
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    seen = np.flatnonzero(count)
    middle = (ordered[(count[seen] - 1) // 2, seen] + ordered[count[seen] // 2, seen]) / 2
    return np.asarray(np.interp(np.arange(len(count)), seen, middle))
