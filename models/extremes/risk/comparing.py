"""Comparing fits to the same extremes."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
from scipy.special import chdtrc

from models.arrays import Floats
from models.base import DataError, Frozen, Notice
from models.extremes.fitting.dry_years import fit_dry_years
from models.extremes.fitting.methods import fit_rate
from models.extremes.fitting.summary import information_criteria
from models.extremes.risk.intervals import Reopened

# Smooths have fractional degrees of freedom; fits closer than this are equally complex.
_LEAST_EXTRA_FREEDOM = 0.01
# The largest residual, on columns scaled to 1, that is only rounding.
_SPANNED_WITHIN = 1e-7


class Ranked(Frozen):
    """One fit's criteria, and how far each is above the best. They count a `gpd`'s rate too."""

    fit_id: str
    log_likelihood: float
    degrees_of_freedom: float
    aic: float
    bic: float
    delta_aic: float
    delta_bic: float


class RatioTest(Frozen):
    """A small p-value speaks for the fuller model."""

    simpler: str
    fuller: str
    statistic: float
    degrees_of_freedom: float
    p_value: float


class Comparison(Frozen):
    """Fits to the same extremes, side by side."""

    fits: list[Ranked]
    """Best AIC first."""
    likelihood_ratio_tests: list[RatioTest]
    """For each pair of which one is a special case of the other."""
    warnings: list[Notice]
    """Those of all the fits."""


def compare(fits: Mapping[str, Reopened]) -> Comparison:
    """Rank fits, given by id, on AIC, and test each against those that contain it."""
    _check_comparable(fits)
    ranked = _ranked(fits)
    tests = [
        _ratio_test(simpler, fuller)
        for simpler, fuller in permutations(ranked, 2)
        if fuller.degrees_of_freedom - simpler.degrees_of_freedom > _LEAST_EXTRA_FREEDOM
        and _nested(fits[simpler.fit_id], fits[fuller.fit_id])
    ]
    return Comparison(
        fits=sorted(ranked, key=lambda entry: entry.aic),
        likelihood_ratio_tests=tests,
        warnings=list(dict.fromkeys(each for fit in fits.values() for each in fit.warnings)),
    )


def _check_comparable(fits: Mapping[str, Reopened]) -> None:
    first_id, first = next(iter(fits.items()))
    for name, other in fits.items():
        stored = other.fit
        if stored.model.method != "mle" or stored.aic is None or stored.bic is None:
            raise DataError(
                f'The fit {name} has the method "{stored.model.method}". Compare "mle" fits.'
            )
        if other.predictors.weight < 1:
            raise DataError(f"The fit {name} has dependent exceedances. Compare declustered fits.")
        if difference := _difference(first, other):
            raise DataError(
                f"The fits {first_id} and {name} differ in their {difference}, so their "
                f"likelihoods cannot be compared. Fit both to the same values."
            )


def _ranked(fits: Mapping[str, Reopened]) -> list[Ranked]:
    figures = np.array([_criteria(fit) for fit in fits.values()], dtype=float)
    *_, best_aic, best_bic = figures.min(axis=0)
    return [
        Ranked(
            fit_id=name,
            log_likelihood=height,
            degrees_of_freedom=freedom,
            aic=aic,
            bic=bic,
            delta_aic=aic - best_aic,
            delta_bic=bic - best_bic,
        )
        for name, (freedom, height, aic, bic) in zip(fits, figures, strict=True)
    ]


def _criteria(fit: Reopened) -> tuple[float | None, ...]:
    """The degrees of freedom, log-likelihood, AIC and BIC.

    A `gpd` stores those of its excesses alone, as R gives them. To these come what the terms of
    its rate gain over a constant one, and their degrees of freedom. So too for dry years.
    """
    height, freedom = fit.fit.log_likelihood or 0.0, fit.fit.degrees_of_freedom
    if fit.predictors.terms.get("log_rate"):
        rates, rate = fit_rate(fit.predictors)
        height += rates.log_likelihood(rate.point) - rates.log_likelihood(np.zeros_like(rate.point))
        freedom += rate.freedom - 1
    if fit.predictors.terms.get("log_dry_rate"):
        dry = fit_dry_years(fit.predictors)
        height, freedom = height + dry.gain, freedom + len(dry.estimate) - 1
    return freedom, *information_criteria(height, freedom, fit.predictors.data.count)


def _ratio_test(simpler: Ranked, fuller: Ranked) -> RatioTest:
    """2 (l1 - l0) is chi-squared if the simpler model holds (Wilks 1938).

    l1 and l0 are the two log-likelihoods. The degrees of freedom are the fuller model's extra
    ones, and by our own rule at least 1, so that a nearly straight smooth is not favoured.
    """
    freedom = fuller.degrees_of_freedom - simpler.degrees_of_freedom
    statistic = max(2 * (fuller.log_likelihood - simpler.log_likelihood), 0.0)
    return RatioTest(
        simpler=simpler.fit_id,
        fuller=fuller.fit_id,
        statistic=statistic,
        degrees_of_freedom=freedom,
        p_value=chdtrc(max(freedom, 1), statistic),
    )


def _difference(one: Reopened, other: Reopened) -> str | None:
    """What keeps two likelihoods from being compared, if anything."""
    ours, theirs = one.predictors.data, other.predictors.data
    if one.fit.model.type != other.fit.model.type and (ours.exposure or theirs.exposure):
        return "kind of model"
    if ours.exposure and theirs.exposure:
        levels = [each.threshold.at(each.frame) for each in (ours.exposure, theirs.exposure)]
        if len(levels[0]) == len(levels[1]) and not np.array_equal(levels[0], levels[1]):
            return "thresholds"
        if len(levels[0]) != len(levels[1]) or not np.array_equal(
            ours.exposure.durations, theirs.exposure.durations
        ):
            return "data"
    same = one.sign == other.sign and np.array_equal(ours.values, theirs.values)
    unpassed = [each.censored.levels.tolist() if each.censored else None for each in (ours, theirs)]
    same = (
        same
        and bool(ours.dry) == bool(theirs.dry)
        and np.array_equal(ours.rank, theirs.rank)
        and unpassed[0] == unpassed[1]
    )
    return None if same else "data"


def _nested(simpler: Reopened, fuller: Reopened) -> bool:
    """Whether every distribution of the simpler model is one of the fuller model's."""
    small, large = simpler.predictors, fuller.predictors
    inner, outer = (each.matrices(each.data.whole_frame) for each in (small, large))
    # A proportional scale is a constant one only while the location is constant.
    if small.proportional != large.proportional and small.terms["location"]:
        return False
    if "shape" not in outer and ("shape" in inner or small.fixed_shape != large.fixed_shape):
        return False
    return all(_spans(outer[name], inner[name]) for name in small.terms)


def _spans(outer: Floats, inner: Floats) -> bool:
    """Whether each column of `inner` is a linear combination of those of `outer`."""
    outer, inner = (matrix / np.abs(matrix).max(axis=0) for matrix in (outer, inner))
    return bool(np.abs(outer @ np.linalg.lstsq(outer, inner)[0] - inner).max() < _SPANNED_WITHIN)
