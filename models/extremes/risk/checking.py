"""The points of the plots by which a fit is judged."""

from typing import Literal

import numpy as np

from models.arrays import Floats
from models.base import Frozen
from models.extremes.result import AndersonDarling
from models.extremes.risk.intervals import Reopened
from models.extremes.risk.questions import Climate, ReturnLevel, return_levels
from models.numerics.distributions.gev import stretch

_PERIODS = (1.2, 1.5, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000)
# A level is plotted only if the threshold is passed this many times as often: clearly beyond it.
_CLEAR_OF_THRESHOLD = 1.05
# A value outside the fitted support has an infinite residual, which JSON cannot hold.
_LARGEST_RESIDUAL = 50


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
    """The points of the probability, quantile and return level plots."""

    residuals: Literal["gumbel", "exponential"]
    """What the residuals follow if the model is right."""
    extremes: Extremes
    probability_plot: Points
    quantile_plot: Points
    quantile_scale: Literal["data", "residuals"]
    return_level_plot: list[ReturnLevel]
    anderson_darling: AndersonDarling | None


def diagnose(fit: Reopened) -> FitDiagnostics:
    """Set the ordered residuals against the plotting positions i/(n + 1) (Coles 2001).

    With h(y) = ln(1 + shape (y - location)/scale)/shape, a block maximum has the standard Gumbel
    residual h(y), and a peak over u the unit exponential one h(y) - h(u).
    """
    data, predictors = fit.predictors.data, fit.predictors
    first, exposure = data.rank == 0, data.exposure
    values, matrices = data.values[first], predictors.matrices(data.frame.take(first))
    law = predictors.distribution(fit.estimate, matrices)
    base = law.reduced(matrices["threshold"][:, 0]) if exposure else np.zeros(len(values))
    residuals = np.clip(law.reduced(values) - base, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    positions, ordered = np.arange(1, len(values) + 1) / (len(values) + 1), np.sort(residuals)
    expected = -np.log1p(-positions) if exposure else -np.log(-np.log(positions))
    probabilities = -np.expm1(-ordered) if exposure else np.exp(-np.exp(-ordered))

    steady = predictors.spec.stationary and not (exposure and exposure.threshold.terms)
    quantiles, periods = Points(model=expected.tolist(), empirical=ordered.tolist()), None
    dated = exposure is None or exposure.dated
    if steady:
        fitted = law.location[0] + law.scale[0] * stretch(base[0] + expected, law.shape[0])
        quantiles = Points(
            model=(fit.sign * fitted).tolist(), empirical=(fit.sign * np.sort(values)).tolist()
        )
    if steady and dated:
        periods = _empirical_periods(fit, values, positions)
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
        return_level_plot=_return_level_plot(fit) if dated else [],
        anderson_darling=fit.fit.anderson_darling,
    )


def _empirical_periods(fit: Reopened, values: Floats, positions: Floats) -> Floats:
    """1/(m (1 - F)) for m peaks a year, or 1/(1 - F^m) for m blocks, at the plotting position F."""
    below = np.empty(len(values))
    below[np.argsort(values, kind="stable")] = positions
    if fit.fit.peaks and fit.fit.peaks.clusters_a_year:
        return 1 / (fit.fit.peaks.clusters_a_year * (1 - below))
    _, _, blocks = fit.predictors.data.layout.spans(np.array([fit.last_year]))
    return 1 / (1 - below ** len(blocks))


def _return_level_plot(fit: Reopened) -> list[ReturnLevel]:
    """The last year's levels, for those of the usual periods that lie beyond the threshold."""
    most = np.inf
    if fit.predictors.data.exposure:
        year = fit.intensity(None, {})
        most = year.above(fit.estimate[None], year.threshold)[0]
    asked = [period for period in _PERIODS if period * most > _CLEAR_OF_THRESHOLD]
    return return_levels(fit, asked, Climate(None, {})).levels if asked else []
