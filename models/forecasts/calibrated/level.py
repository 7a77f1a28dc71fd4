"""The slowly moving level: a local linear trend of the yearly levels, shrunk where it is doubtful.

A year's levels are the coefficients of `Seasons.basis(LEVEL_HARMONICS)`: its mean, then its
seasonal contrasts.
"""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.forecasts.calibrated.record import Change

_BANDWIDTH_YEARS = 20.0
# A slope that needs no proof, in between-year standard deviations a year: about 0.3 °C a decade.
_PLAUSIBLE_SLOPE = 0.05
_MOST_PERSISTENCE = 0.6


@dataclass(frozen=True)
class LevelPath:
    """Relative to the weighted mean of the yearly levels. Both may have a batch axis in front."""

    past: Floats  # (years, levels)
    future: Floats  # (horizon, levels)
    variance: Floats  # (horizon,) of the future mean level


class LevelSmoother:
    def __init__(self, rows: Ints, weights: Floats, future_rows: Ints, change: Change) -> None:
        self._weights, self._change = weights, change
        self._past = _local_lines(rows, rows)[0] - weights
        # The line through the last year goes on; a new one each year would forget the record.
        value, slope = (part[0] for part in _local_lines(rows, rows[-1:]))
        self._future = value + np.outer(future_rows - rows[-1], slope) - weights
        self._slope = slope
        self._freedom = ((np.eye(len(rows)) - self._past - weights) ** 2).sum()

    def residuals(self, levels: Floats) -> Floats:
        """From the trend before shrinking."""
        return levels - (self._past + self._weights) @ levels

    def trend(self, levels: Floats) -> LevelPath:
        residuals = self.residuals(levels)
        squares = np.maximum((residuals**2).sum(axis=-2), 1e-300)
        lagged = (residuals[..., 1:, :] * residuals[..., :-1, :]).sum(axis=-2)
        persistence = np.clip(lagged / squares, 0.0, _MOST_PERSISTENCE)
        noise = squares / self._freedom * (1 + persistence) / (1 - persistence)

        past, future = self._past @ levels, self._future @ levels
        reach = (self._future**2).sum(axis=1)
        evidence = np.maximum(future[..., 0, :] ** 2 / (noise * reach[0]), 1e-12)
        plausible = 1 / (1 + (self._slope**2).sum() / _PLAUSIBLE_SLOPE**2)
        # James-Stein. Warming is expected, so a shift also keeps what a plausible slope allows.
        mean = np.maximum(1 - 1 / evidence[..., :1], plausible if self._change == "shift" else 0.0)
        seasonal = np.maximum(1 - 2 / evidence[..., 1:].mean(axis=-1, keepdims=True), 0.0)
        kept = np.concatenate([mean, seasonal.repeat(levels.shape[-1] - 1, axis=-1)], axis=-1)
        unsure = (self._weights**2).sum() + np.maximum(mean, plausible) * reach
        return LevelPath(
            past * kept[..., None, :], future * kept[..., None, :], noise[..., :1] * unsure
        )

    def errors(self, levels: Floats, noise: Floats) -> Floats:
        """Truth less forecast, were the unshrunk trend true and `noise` the years' departures."""
        pseudo = levels - self.residuals(levels) + noise
        truth = (self._future + self._weights) @ levels
        return np.asarray(truth - (self._weights @ pseudo)[:, None] - self.trend(pseudo).future)


def _local_lines(rows: Ints, centres: Ints) -> tuple[Floats, Floats]:
    """Weights that give the value and the slope of the line fitted round each centre."""
    offsets = (rows - centres[:, None]).astype(float)
    weights = np.exp(-np.minimum(np.abs(offsets) / _BANDWIDTH_YEARS, 10.0))
    weights /= weights.sum(axis=1, keepdims=True)
    mean = (weights * offsets).sum(axis=1, keepdims=True)
    slope = (
        weights * (offsets - mean) / (weights * (offsets - mean) ** 2).sum(axis=1, keepdims=True)
    )
    return weights - mean * slope, slope
