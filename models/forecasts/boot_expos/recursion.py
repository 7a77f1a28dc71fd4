"""Additive exponential smoothing, run on many series at once. statsmodels only estimates it.

    y[t] = level + damping slope + season[t mod period] + harmonics(t) + e[t]

after which the error e[t] moves the state (Hyndman, Koehler, Ord and Snyder 2008, chapter 2):

    level  <- level + damping slope + level_gain e[t]
    slope  <- damping slope + slope_gain e[t]
    season[t mod period] <- season[t mod period] + season_gain e[t]
"""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.forecasts.boot_expos.spec import SmoothingParameters

# Enough for a lopsided yearly cycle, and too few to follow the weather.
HARMONICS = 4


def waves(steps: Floats, cycle: float) -> Floats:
    """cos(2 pi k t/cycle) for k = 1 to 4, then the sines, with a row for each step t."""
    angles = np.outer(2 * np.pi * steps / cycle, np.arange(1, HARMONICS + 1))
    return np.hstack([np.cos(angles), np.sin(angles)])


@dataclass
class State:
    """The state before `step`. Its parts are numbers, or arrays with an entry for each series."""

    parameters: SmoothingParameters
    step: int
    level: Floats | float
    slope: Floats | float
    season: list[Floats | float]

    @classmethod
    def initial(cls, parameters: SmoothingParameters) -> "State":
        """The state before the first value."""
        return cls(
            parameters,
            0,
            parameters.initial_level,
            parameters.initial_slope,
            [*parameters.initial_season],
        )

    def copy(self) -> "State":
        """A state that advances apart from this one."""
        return State(self.parameters, self.step, self.level, self.slope, list(self.season))

    def errors_for(self, values: Floats) -> Floats:
        """Advance through values y, time first, and return their errors e.

        In a single series, a NaN leaves the prediction as it is.
        """
        adjusted = (values.T - self._fixed_season(len(values))).T
        errors = np.empty(values.shape)
        single = values.ndim == 1
        # Python's floats are quicker than NumPy's scalars.
        for row, value in enumerate(adjusted.tolist() if single else adjusted):
            errors[row] = error = value - self._expected()
            self._advance(0.0 if single and math.isnan(error) else error)
        return errors

    def values_for(self, errors: Floats) -> Floats:
        """Advance with errors e, time first, and return the values y that they give."""
        fixed, values = self._fixed_season(len(errors)), np.empty(errors.shape)
        for row, error in enumerate(errors):
            values[row] = fixed[row] + self._expected() + error
            self._advance(error)
        return values

    def _fixed_season(self, count: int) -> Floats:
        """harmonics(t) for the next `count` steps."""
        if not self.parameters.harmonics:
            return np.zeros(count)
        steps = self.step + np.arange(count, dtype=float)
        return np.asarray(waves(steps, self.parameters.cycle) @ self.parameters.harmonics)

    def _expected(self) -> Floats | float:
        """level + damping slope + season: the prediction, without the harmonics."""
        return (
            self.level
            + self.parameters.damping * self.slope
            + self.season[self.step % len(self.season)]
        )

    def _advance(self, error: Floats | float) -> None:
        """The three updates in the module's docstring."""
        gains, place = self.parameters, self.step % len(self.season)
        self.level = self.level + gains.damping * self.slope + gains.level_gain * error
        self.slope = gains.damping * self.slope + gains.slope_gain * error
        self.season[place] = self.season[place] + gains.season_gain * error
        self.step += 1
