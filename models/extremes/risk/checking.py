"""The points of the plots by which a fit is judged."""

from typing import Literal

import numpy as np

from models.base import Frozen
from models.extremes.result import AndersonDarling
from models.extremes.risk.intervals import Reopened
from models.extremes.risk.questions import Climate, ReturnLevel, return_levels
from models.numerics.distributions.gev import stretch

_PERIODS = (1.2, 1.5, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000)


class Points(Frozen):
    """They lie along the diagonal if the model is right."""

    model: list[float]
    empirical: list[float]


class Extremes(Frozen):
    """Block maxima or peaks, in time order."""

    label: list[str]
    value: list[float]
    residual: list[float]
    period: list[float] | None
    """Each one's empirical return period, where the model does not change."""


class FitDiagnostics(Frozen):
    residuals: Literal["gumbel", "exponential"]
    """What the residuals follow if the model is right."""
    extremes: Extremes
    probability_plot: Points
    quantile_plot: Points
    quantile_scale: Literal["data", "residuals"]
    return_level_plot: list[ReturnLevel]
    anderson_darling: AndersonDarling | None


def diagnose(fit: Reopened) -> FitDiagnostics:
    data, predictors = fit.predictors.data, fit.predictors
    first, exposure = data.rank == 0, data.exposure
    values, matrices = data.values[first], predictors.matrices(data.frame.take(first))
    law = predictors.distribution(fit.estimate, matrices)
    base = law.reduced(matrices["threshold"][:, 0]) if exposure else np.zeros(len(values))
    residuals = np.clip(law.reduced(values) - base, -50, 50)
    positions, ordered = np.arange(1, len(values) + 1) / (len(values) + 1), np.sort(residuals)
    expected = -np.log1p(-positions) if exposure else -np.log(-np.log(positions))
    probabilities = -np.expm1(-ordered) if exposure else np.exp(-np.exp(-ordered))

    year = fit.intensity(None, {})
    steady = predictors.spec.stationary and not (exposure and exposure.threshold.terms)
    quantiles, periods = Points(model=expected.tolist(), empirical=ordered.tolist()), None
    dated = exposure is None or exposure.dated
    if steady:
        fitted = law.location[0] + law.scale[0] * stretch(base[0] + expected, law.shape[0])
        quantiles = Points(
            model=(fit.sign * fitted).tolist(), empirical=(fit.sign * np.sort(values)).tolist()
        )
    if steady and dated:
        below = positions[np.argsort(np.argsort(values, kind="stable"))]
        if fit.fit.peaks and fit.fit.peaks.clusters_a_year:
            periods = 1 / (fit.fit.peaks.clusters_a_year * (1 - below))
        else:
            periods = 1 / (1 - below ** len(data.layout.spans(np.array([fit.last_year]))[2]))
    most = year.above(fit.estimate[None], year.threshold)[0] if exposure else np.inf
    asked = [period for period in _PERIODS if period * most > 1.05 and dated]
    return FitDiagnostics(
        residuals="exponential" if exposure else "gumbel",
        extremes=Extremes(
            label=np.array(data.labels)[first].tolist(),
            value=(fit.sign * values).tolist(),
            residual=residuals.tolist(),
            period=None if periods is None else periods.tolist(),
        ),
        probability_plot=Points(model=probabilities.tolist(), empirical=positions.tolist()),
        quantile_plot=quantiles,
        quantile_scale="data" if steady else "residuals",
        return_level_plot=return_levels(fit, asked, Climate(None, {})).levels if asked else [],
        anderson_darling=fit.fit.anderson_darling,
    )
