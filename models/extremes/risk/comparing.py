"""Comparing fits to the same extremes."""

from collections.abc import Mapping

import numpy as np
from scipy.special import chdtrc

from models.arrays import Floats
from models.base import DataError, Frozen
from models.extremes.risk.intervals import Reopened


class Ranked(Frozen):
    fit_id: str
    log_likelihood: float
    degrees_of_freedom: float
    aic: float
    bic: float
    delta_aic: float
    delta_bic: float


class RatioTest(Frozen):
    simpler: str
    fuller: str
    statistic: float
    degrees_of_freedom: float
    p_value: float


class Comparison(Frozen):
    fits: list[Ranked]
    """Best AIC first."""
    likelihood_ratio_tests: list[RatioTest]
    """For each pair of which one is a special case of the other."""


def compare(fits: Mapping[str, Reopened]) -> Comparison:
    (first_id, first), figures = next(iter(fits.items())), {}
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
        figures[name] = (
            stored.log_likelihood or 0.0,
            stored.degrees_of_freedom,
            stored.aic,
            stored.bic,
        )
    best_aic, best_bic = np.min([row[2:] for row in figures.values()], axis=0)
    ranked = [
        Ranked(
            fit_id=name,
            log_likelihood=height,
            degrees_of_freedom=freedom,
            aic=aic,
            bic=bic,
            delta_aic=aic - best_aic,
            delta_bic=bic - best_bic,
        )
        for name, (height, freedom, aic, bic) in figures.items()
    ]
    tests = []
    for simpler in ranked:
        for fuller in ranked:
            freedom = fuller.degrees_of_freedom - simpler.degrees_of_freedom
            if freedom > 0.01 and _nested(fits[simpler.fit_id], fits[fuller.fit_id]):
                statistic = max(2 * (fuller.log_likelihood - simpler.log_likelihood), 0.0)
                tests.append(
                    RatioTest(
                        simpler=simpler.fit_id,
                        fuller=fuller.fit_id,
                        statistic=statistic,
                        degrees_of_freedom=freedom,
                        p_value=chdtrc(max(freedom, 1), statistic),
                    )
                )
    return Comparison(
        fits=sorted(ranked, key=lambda entry: entry.aic), likelihood_ratio_tests=tests
    )


def _difference(one: Reopened, other: Reopened) -> str | None:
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
    return None if same and np.array_equal(ours.rank, theirs.rank) else "data"


def _nested(simpler: Reopened, fuller: Reopened) -> bool:
    small, large = simpler.predictors, fuller.predictors
    inner, outer = (each.matrices(each.data.frame) for each in (small, large))
    # A proportional scale is a constant one only while the location is constant.
    if small.proportional != large.proportional and small.terms["location"]:
        return False
    if "shape" not in outer and ("shape" in inner or small.fixed_shape != large.fixed_shape):
        return False
    return all(_spans(outer[name], inner[name]) for name in small.spec.terms())


def _spans(outer: Floats, inner: Floats) -> bool:
    outer, inner = (matrix / np.abs(matrix).max(axis=0) for matrix in (outer, inner))
    return bool(np.abs(outer @ np.linalg.lstsq(outer, inner)[0] - inner).max() < 1e-7)
