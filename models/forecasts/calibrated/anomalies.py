"""Taking the season and the level out of a record."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.forecasts.calibrated.record import Record
from models.forecasts.calibrated.seasons import CENTRE_HARMONICS, LEVEL_HARMONICS, SPREAD_HARMONICS

_NEIGHBOURS = 0.01


@dataclass(frozen=True)
class Climate:
    """value = centre + level + spread z for a shift, and spread exp(level) z for a scale."""

    centre: Floats
    spread: Floats


def yearly_levels(record: Record) -> Floats:
    """(years, levels): mean anomalies for a shift, log ratios to the mean for a scale."""
    contrasts = record.seasons.basis(LEVEL_HARMONICS)[:, 1:] / len(record.seasons.grid)
    if record.change == "shift":
        anomalies = (record.values - _centre(record, record.values)) * record.known
        mean = anomalies.sum(axis=1) / record.known.sum(axis=1)
        return np.column_stack([mean, (anomalies - mean[:, None]) * record.known @ contrasts])
    relative = record.values / _typical_amount(record, record.values)
    usual = record.mean(relative, record.known) * record.known
    ratio = np.maximum(relative.sum(axis=1) / np.maximum(usual.sum(axis=1), 1e-9), 0.05)
    seasonal = (relative / ratio[:, None] - usual) / usual.mean() @ contrasts
    return np.column_stack([np.log(ratio), seasonal])


def without_trend(record: Record, trend: Floats) -> Floats:
    level = trend @ record.seasons.basis(LEVEL_HARMONICS).T
    return record.values - level if record.change == "shift" else record.values * np.exp(-level)


def fit_climate(record: Record, detrended: Floats) -> Climate:
    if record.change == "scale":
        return Climate(np.zeros(detrended.shape[1]), _typical_amount(record, detrended))
    centre = _centre(record, detrended)
    distance = record.mean(np.abs(detrended - centre), record.known)
    # The mean distance of a normal value from its mean is 0.8 standard deviations.
    return Climate(centre, _smooth_positive(record, distance, SPREAD_HARMONICS) / 0.8)


def _centre(record: Record, values: Floats) -> Floats:
    return record.seasons.smooth(record.mean(values, record.known), CENTRE_HARMONICS)


def _typical_amount(record: Record, values: Floats) -> Floats:
    """The mean of the positive values, drawn towards the whole year's where they are rare."""
    kernel = record.seasons.kernel(2 * _NEIGHBOURS)
    total, count = record.weights @ values, record.weights @ (values > 0)
    mean = (total @ kernel + 0.02 * total.mean()) / (count @ kernel + 0.02 * count.mean())
    return _smooth_positive(record, mean, CENTRE_HARMONICS)


def _smooth_positive(record: Record, curve: Floats, harmonics: int) -> Floats:
    curve = curve @ record.seasons.kernel(_NEIGHBOURS)
    logarithm = np.log(np.maximum(curve, max(0.02 * curve.mean(), 1e-150)))
    return np.exp(record.seasons.smooth(logarithm, harmonics))
