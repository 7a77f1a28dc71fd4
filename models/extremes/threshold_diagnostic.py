"""The evidence for a threshold: mean residual life, and the stability of the parameters."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from models.arrays import Floats
from models.base import DataError, Frozen, Level, Result, Scope
from models.extremes.data.observed import observe
from models.extremes.data.thresholds import (
    candidate_thresholds,
    choose_threshold,
    find_peaks,
    fit_pareto,
)
from models.extremes.result import ThresholdCandidate
from models.extremes.spec import OverThreshold, Run, Seasonal
from models.numerics.intervals import Estimate
from models.numerics.kernels.fitting import Term, build_design, build_sample, evaluate
from models.numerics.kernels.layout import LOG_SCALE, SHAPE
from models.progress import Progress
from models.records.calendar import OptionalYearStart
from models.records.quality import series_warnings
from models.records.series import Series

_FEWEST_PEAKS = 5


class Thresholds(OptionalYearStart, Seasonal):
    """Above a good threshold the mean excess is linear, and the other two are level."""

    type: Literal["thresholds"]
    thresholds: Annotated[list[Level], Field(min_length=1, max_length=200)] | Literal["auto"] = (
        "auto"
    )
    decluster: Run | Literal["auto", "none"] = "none"


class AtThreshold(Frozen):
    threshold: float
    peaks: int
    mean_excess: Estimate
    shape: Estimate | None
    """null where the likelihood has no usable maximum."""
    modified_scale: Estimate | None
    """The scale less the shape times the threshold (negated for the lower tail)."""


class ThresholdDiagnostic(Result):
    model: Thresholds
    thresholds: list[AtThreshold]
    suggested: float | None
    """What `"threshold": "auto"` chooses, on the evidence in `candidates`."""
    candidates: list[ThresholdCandidate]


def diagnose_thresholds(
    spec: Thresholds, series: Series, scope: Scope, progress: Progress
) -> ThresholdDiagnostic:
    cut = OverThreshold(months=spec.months, year_start=spec.year_start)
    observed = observe(cut, series, scope, [], {})
    if spec.thresholds == "auto":
        levels = candidate_thresholds(observed.values, 40)
    else:
        levels = np.unique(scope.sign * np.array(spec.thresholds))
    rows = []
    for level in progress.part(0, 0.5).each(levels.tolist(), "Fitting at each threshold"):
        found = find_peaks(observed, level, spec.decluster)
        if len(found.peaks) >= _FEWEST_PEAKS:
            rows.append(_at_threshold(found.excess[found.peaks], level, scope.sign))
    if not rows:
        raise DataError(
            f"No threshold has {_FEWEST_PEAKS} peaks beyond it. Try milder ones, or more data."
        )
    try:
        curve, candidates = choose_threshold(
            observed, spec.decluster, scope.sign, np.random.default_rng(scope.seed)
        )
        suggested = scope.sign * float(curve.coefficients[0])
    except DataError:
        suggested, candidates = None, []
    return ThresholdDiagnostic(
        years=scope.years or (observed.years if series.time is not None else None),
        tail=scope.tail,
        seed=scope.seed,
        unit=series.unit,
        warnings=[*series_warnings(series), *observed.warnings],
        model=spec.model_copy(update={"thresholds": [row.threshold for row in rows]}),
        thresholds=rows,
        suggested=suggested,
        candidates=candidates,
    )


def _at_threshold(excess: Floats, level: float, sign: float) -> AtThreshold:
    mean, shape, modified = excess.mean(), None, None
    found = fit_pareto(excess[None] / mean)
    if found.converged[0] and abs(found.coefficients[0, 1]) < 0.95:
        point, ones = found.coefficients[0], np.ones((len(excess), 1))
        design = build_design([Term(LOG_SCALE, ones), Term(SHAPE, ones)])
        covariance = np.linalg.inv(
            evaluate(design, build_sample(excess / mean, 1.0, 0.0), point)[1].information
        )
        slope = np.array([mean * np.exp(point[0]), -level])
        shape = _normal(point[1], covariance[1, 1])
        modified = _normal(slope[0] - point[1] * level, slope @ covariance @ slope)
    return AtThreshold(
        threshold=sign * level + 0.0,
        peaks=len(excess),
        mean_excess=_normal(mean, excess.var(ddof=1) / len(excess)),
        shape=shape,
        modified_scale=modified,
    )


def _normal(estimate: float, variance: float) -> Estimate:
    reach = 1.96 * np.sqrt(max(variance, 0.0))
    return Estimate(estimate=estimate, lower=estimate - reach, upper=estimate + reach)
