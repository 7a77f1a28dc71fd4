"""Additive exponential smoothing, run on many series at once. statsmodels only estimates it."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.forecasts.boot_expos.spec import SmoothingParameters

HARMONICS = 4


def waves(steps: Floats, cycle: float) -> Floats:
    angles = np.outer(2 * np.pi * steps / cycle, np.arange(1, HARMONICS + 1))
    return np.hstack([np.cos(angles), np.sin(angles)])


@dataclass
class State:
    """The level and slope are numbers, or arrays with an entry for each series."""

    parameters: SmoothingParameters
    step: int
    level: Floats | float
    slope: Floats | float
    season: list[Floats | float]

    @classmethod
    def initial(cls, parameters: SmoothingParameters) -> "State":
        return cls(
            parameters,
            0,
            parameters.initial_level,
            parameters.initial_slope,
            [*parameters.initial_season],
        )

    def copy(self) -> "State":
        return State(self.parameters, self.step, self.level, self.slope, list(self.season))

    def errors_for(self, values: Floats) -> Floats:
        """Advance through values, time first. A NaN leaves the prediction as it is."""
        adjusted = (values.T - self._fixed_season(len(values))).T
        errors = np.empty(values.shape)
        for row, value in enumerate(adjusted.tolist() if values.ndim == 1 else adjusted):
            errors[row] = error = value - self._expected()
            self._advance(0.0 if values.ndim == 1 and error != error else error)
        return errors

    def values_for(self, errors: Floats) -> Floats:
        """Advance with errors, time first."""
        fixed, values = self._fixed_season(len(errors)), np.empty(errors.shape)
        for row, error in enumerate(errors):
            values[row] = fixed[row] + self._expected() + error
            self._advance(error)
        return values

    def _fixed_season(self, count: int) -> Floats:
        if not self.parameters.harmonics:
            return np.zeros(count)
        steps = self.step + np.arange(count, dtype=float)
        return np.asarray(waves(steps, self.parameters.cycle) @ self.parameters.harmonics)

    def _expected(self) -> Floats | float:
        return (
            self.level
            + self.parameters.damping * self.slope
            + self.season[self.step % len(self.season)]
        )

    def _advance(self, error: Floats | float) -> None:
        gains, place = self.parameters, self.step % len(self.season)
        self.level = self.level + gains.damping * self.slope + gains.level_gain * error
        self.slope = gains.damping * self.slope + gains.slope_gain * error
        self.season[place] = self.season[place] + gains.season_gain * error
        self.step += 1
