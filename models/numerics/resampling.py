"""Intervals that resample whole years, because extreme days come in runs."""

import numpy as np

from models.arrays import Floats, Ints
from models.base import Frozen
from models.numerics.intervals import Estimate

_DRAWS = 2000
LEVEL = 0.95


def resampled_counts(groups: int, draws: int, rng: np.random.Generator) -> Ints:
    """(draws, groups): how often each year or block is in each bootstrap sample.

    Drawing n groups from n with replacement gives counts that are Multinomial(n, 1/n). A statistic
    made of sums over groups is then recomputed by weighting (Efron and Tibshirani 1993, ch. 20).
    """
    return rng.multinomial(groups, np.full(groups, 1 / groups), draws)


class YearResampler:
    """Every statistic sees the same draws, so that models are compared on the same years."""

    def __init__(self, years: int, rng: np.random.Generator) -> None:
        self._weights = resampled_counts(years, _DRAWS, rng).astype(float)

    def ratio(self, tops: Floats, bottoms: Floats) -> Estimate | None:
        """Of two sums over the years; None if the lower one is zero."""
        if not bottoms.sum() > 0:
            return None
        sums = self._weights @ bottoms
        draws = (self._weights @ tops)[sums > 0] / sums[sums > 0]
        lower, upper = np.quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
        return Estimate(estimate=tops.sum() / bottoms.sum(), lower=lower, upper=upper)

    def mean(self, totals: Floats, counts: Floats | None = None) -> Estimate:
        estimate = self.ratio(totals, np.ones(len(totals)) if counts is None else counts)
        assert estimate is not None
        return estimate

    def skill(self, losses: Floats, baseline: Floats) -> Estimate | None:
        return self.ratio(baseline - losses, baseline)


class Exceedances(Frozen):
    observed: int
    expected: float
    ratio: Estimate | None
    """Observed over expected: 1 is right, and more means that the forecast is too mild."""


def count_exceedances(observed: Floats, expected: Floats, resampler: YearResampler) -> Exceedances:
    """Each has an entry for each year."""
    ratio = resampler.ratio(observed, expected)
    if ratio and not observed.any():
        # Resampling nothing gives nothing; this is the Poisson limit for a count of zero.
        ratio = ratio.model_copy(update={"upper": -np.log((1 - LEVEL) / 2) / expected.sum()})
    return Exceedances(observed=int(observed.sum()), expected=expected.sum(), ratio=ratio)
