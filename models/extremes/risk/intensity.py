"""The expected number of events above a level in some years: every risk follows from it.

For a block model it is the sum over the blocks of -ln P(block maximum <= level); for a peaks
model, the sum over the days of the rate of clusters above the level. Coefficients come as a batch.
"""

from collections.abc import Mapping

import numpy as np

from models.arrays import Floats, Ints
from models.base import DataError
from models.extremes.predictors import Predictors, distinct_rows
from models.numerics.distributions.gev import Gev, stretch

# A power of the intensity that falls about linearly to an end point, and so can be optimised.
POWER = 0.2
_BATCH_CELLS = 500_000


class Intensity:
    def __init__(self, predictors: Predictors, years: Ints, given: Mapping[str, float]) -> None:
        self._predictors = predictors
        frame, weights = predictors.data.slots(years, given)
        self.matrices, self._weights = distinct_rows(predictors.matrices(frame), weights)
        self.slots = len(self._weights)

    @property
    def threshold(self) -> float:
        """The model says nothing below this."""
        return float(self.matrices["threshold"].max()) if "threshold" in self.matrices else -np.inf

    def needs_years(self) -> "Intensity":
        exposure = self._predictors.data.exposure
        if exposure and not exposure.dated:
            raise DataError("The series has no dates. Fit it again with `model.per_year`.")
        return self

    def parts(self, coefficients: Floats) -> tuple[Gev, Floats]:
        """Each slot's distribution and weight: (batch, slots)."""
        law = self._predictors.distribution(coefficients, self.matrices)
        weights = np.broadcast_to(self._weights, law.scale.shape)
        if "log_rate" in self._predictors.terms:
            weights = weights * np.exp(
                self._predictors.linear("log_rate", coefficients, self.matrices)
            )
        return law, weights

    def above(self, coefficients: Floats, level: float) -> Floats:
        return np.concatenate(
            [_total(*self.parts(part), level)[0] for part in self._split(coefficients)]
        )

    def signed_power(self, coefficients: Floats, level: float) -> Floats:
        """`above ** POWER`, continued below zero past the end point, so that it keeps a slope."""
        power = self.above(coefficients, level) ** POWER
        if (past := power == 0).any():
            law, _ = self.parts(coefficients[past])
            power[past] = np.minimum(1 + law.shape * (level - law.location) / law.scale, 0).max(
                axis=1
            )
        return power

    def level(self, coefficients: Floats, intensity: float) -> Floats:
        return np.concatenate(
            [_solve(*self.parts(part), intensity) for part in self._split(coefficients)]
        )

    def nearness_of_end(self, coefficients: Floats, reference: float) -> Floats:
        """1/(end point - reference): smooth through zero, where the end point goes to infinity."""
        law, _ = self.parts(coefficients)
        room = np.maximum(
            law.scale - np.minimum(law.shape, 0) * (law.location - reference), 1e-9 * law.scale
        )
        return np.asarray((-law.shape / room).min(axis=1))

    def _split(self, coefficients: Floats) -> list[Floats]:
        return np.array_split(coefficients, 1 + len(coefficients) * self.slots // _BATCH_CELLS)


def _total(law: Gev, weights: Floats, level: Floats | float) -> tuple[Floats, Floats]:
    """The intensity, and how fast it falls with the level."""
    reduced = np.clip(law.reduced(level), -300, 800)
    terms = weights * np.exp(-reduced)
    fall = terms * np.exp(np.clip(-law.shape * reduced, -300, 300)) / law.scale
    return terms.sum(axis=1), fall.sum(axis=1)


def _solve(law: Gev, weights: Floats, intensity: float) -> Floats:
    """Newton's method on the log intensity, kept inside a bracket."""
    alone = law.location + law.scale * stretch(
        np.log(weights.sum(axis=1, keepdims=True) / intensity), law.shape
    )
    low, high = alone.min(axis=1), alone.max(axis=1)
    level, tolerance = high, 1e-13 * law.scale.mean(axis=1) + 4e-16 * np.abs(high)
    for _ in range(60 * (alone.shape[1] > 1)):
        total, fall = _total(law, weights, level[:, None])
        low, high = (
            np.where(total > intensity, level, low),
            np.where(total > intensity, high, level),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            newton = level + np.log(total / intensity) * total / fall
        previous, level = (
            level,
            np.where((newton >= low) & (newton <= high), newton, (low + high) / 2),
        )
        if (np.abs(level - previous) <= tolerance).all():
            break
    return np.asarray(level)
