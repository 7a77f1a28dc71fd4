"""The year's maximum, tied to the daily distributions.

Let N(x) be the sum over the days of -ln P(day <= x): about the expected number of days above x.
Independent days would give P(maximum <= x) = exp(-N(x)). Hot days come in runs and hot years, so
the model is exp(-a N(x)^b), with a and b from past maxima: -ln N(maximum) is then Gumbel.
"""

from dataclasses import dataclass

import numpy as np

from models.arrays import Flags, Floats
from models.numerics.distributions.moments import weighted_l_moments
from models.numerics.distributions.predictive import Predictive

_TABLE_LEVELS = 1 / (1 + np.exp(-np.linspace(-6, 24, 40)))[:, None]
_GUMBEL_RANGE = 30.0


@dataclass(frozen=True)
class Clustering:
    """The location and scale of that Gumbel distribution; 0 and 1 for independent days."""

    location: float
    scale: float


def fit_clustering(days: Predictive, maxima: Floats, weights: Floats) -> Clustering:
    """`maxima` are past years', moved to the level that `days` has."""
    rarity = -np.log(_hazards(days, maxima).sum(axis=1))
    order = np.argsort(rarity)
    mean, spread = weighted_l_moments(np.minimum(rarity[order], 10.0), weights[order])
    # Widened for the error in these two estimates.
    scale = max(float(spread) / np.log(2) * np.sqrt(1 + 2 * (weights**2).sum()), 0.1)
    return Clustering(float(mean - np.euler_gamma * scale), float(scale))


@dataclass(frozen=True)
class YearMaximum:
    days: Predictive
    exists: Flags
    clustering: Clustering

    def exceedance(self, values: Floats) -> Floats:
        hazard = np.exp(-self._reduced(values))
        return np.where(hazard > 1e-250, -np.expm1(-hazard), 0.0)

    def quantile(self, p: Floats) -> Floats:
        wanted = -np.log(-np.log(p))
        values = self.days.quantile(_TABLE_LEVELS).max(axis=1)
        # Dry days are an atom at zero, which needs a point on each side of its jump.
        hair = 1e-9 * np.abs(values).max()
        values = np.append(values, [-hair] if (values == 0).any() else [])
        reduced = self._reduced(values)
        # Each answer joins the table, which makes the next one a secant step.
        for _ in range(3):
            order = np.argsort(values)
            guess = np.interp(wanted, np.minimum(reduced[order], _GUMBEL_RANGE), values[order])
            values, reduced = np.append(values, guess), np.append(reduced, self._reduced(guess))
        return np.where(np.abs(guess) <= hair, 0.0, guess)

    def _reduced(self, values: Floats) -> Floats:
        hazards = _hazards(self.days, values)[:, self.exists]
        independent = -np.log(hazards.sum(axis=1))
        fitted = (independent - self.clustering.location) / self.clustering.scale
        # No likelier than if days were independent, and no rarer than on the likeliest day.
        return np.asarray(np.clip(fitted, independent, -np.log(hazards.max(axis=1))))


def _hazards(days: Predictive, values: Floats) -> Floats:
    return np.asarray(-np.log1p(-np.clip(days.exceedance(values[:, None]), 1e-300, 1 - 1e-12)))
