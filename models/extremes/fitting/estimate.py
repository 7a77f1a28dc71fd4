"""Point estimates: by likelihood, with a prior on the shape, or by moments."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Flags, Floats
from models.base import DataError
from models.extremes.fitting.problem import Problem
from models.extremes.predictors import Predictors
from models.numerics.distributions.moments import gev_moments, pareto_shape, weighted_l_moments
from models.numerics.kernels.fitting import Maxima, build_sample, evaluate, maximise
from models.numerics.kernels.layout import LOCATION, LOG_SCALE, SHAPE, Design

# The second is for samples that even the first cannot hold.
SHAPE_PRIOR_SDS = (0.25, 0.1)
_LOWEST_SHAPE, _HIGHEST_SHAPE = -0.9, 1.0
# A shape above the highest is believed if the data pin it down this well.
_SURE_SHAPE_ERROR = 0.2
_COLLAPSED_LOG_SCALE = -12.0


@dataclass(frozen=True)
class Estimate:
    """In the problem's own coordinates."""

    point: Floats
    covariance: Floats
    log_weights: Floats
    freedom: float
    shape_prior_sd: float | None = None


def maximum_likelihood(
    problem: Problem, start: Floats, shape_prior_sd: float | None = None
) -> Estimate | None:
    """The regular maximum near `start`. Not the highest one: with ties, that is a spike."""
    design = problem.with_shape_prior(shape_prior_sd)
    batch = build_sample(problem.values[None], problem.density_weight, problem.measure_weight)
    found = maximise(design, batch, start)
    if not usable(design, found, np.inf)[0]:
        return None
    point, log_weights = found.coefficients[0], found.log_weights[0]
    information = evaluate(design, problem.sample, point)[1].information
    curvature = information + problem.precision(log_weights, shape_prior_sd)
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        return None
    covariance = np.linalg.inv(curvature).astype(float)
    shape = np.flatnonzero(design.role == SHAPE)[:1]
    if (point[shape] > _HIGHEST_SHAPE).any() and covariance[shape, shape] > _SURE_SHAPE_ERROR**2:
        return None
    freedom = float((covariance * information).sum()) if len(log_weights) else len(point)
    return Estimate(point, covariance, log_weights, freedom, shape_prior_sd)


def usable(design: Design, found: Maxima, highest: float) -> Flags:
    """Converged, away from the bound on the shape, and not collapsed onto a few values."""
    shape, log_scale = (
        found.coefficients[:, design.role == role] @ design.columns[design.role == role]
        for role in (SHAPE, LOG_SCALE)
    )
    in_range = (shape.min(axis=1) > _LOWEST_SHAPE) & (shape.max(axis=1) < highest)
    spread_out = design.proportional or log_scale.min(axis=1) > _COLLAPSED_LOG_SCALE
    return np.asarray(found.converged & in_range & spread_out)


def by_likelihood(predictors: Predictors, problem: Problem, method: str) -> Estimate:
    """`method` is "mle", "shape_prior", or anything else to try both in that order."""
    starts = _starts(predictors, problem)
    priors = {"mle": (None,), "shape_prior": SHAPE_PRIOR_SDS}.get(method, (None, *SHAPE_PRIOR_SDS))
    for sd in priors:
        for start in starts:
            if estimate := maximum_likelihood(problem, start, sd):
                return estimate
    way = (
        'Use the method "auto", which'
        if method == "mle"
        else 'Fix `model.shape`, or use "lmoments", which'
    )
    raise DataError(
        "The likelihood has no usable maximum: it runs to a shape of -1 or above 1, or collapses "
        f"onto tied values. That happens in short or coarsely rounded samples. {way} does not need "
        f"one."
    )


def by_moments(predictors: Predictors, samples: Floats) -> Floats:
    """For each row of standardised values: the point of a model without terms."""
    fixed = None if "shape" in predictors.terms else predictors.fixed_shape
    if "location" in predictors.terms:
        found = gev_moments(samples, fixed)
        columns = [found.location, np.log(np.maximum(found.scale, 1e-300)), found.shape]
    else:
        count = samples.shape[-1]
        mean, spread = weighted_l_moments(np.sort(samples, axis=-1), np.ones(count))
        if predictors.spec.method == "pwm":
            # The weights (i - 1)/k of Padoan and Rizzelli, in place of the unbiased (i - 1)/(k -
            # 1).
            spread = mean - (mean - spread) * (count - 1) / count
        shape = np.minimum(pareto_shape(mean, spread), 0.999) if fixed is None else 0 * mean + fixed
        columns = [np.log(mean * (1 - shape)), shape]
    return np.stack(columns if fixed is None else columns[:-1], axis=-1)


def _starts(predictors: Predictors, problem: Problem) -> list[Floats]:
    """From least squares and L-moments; then the same with a shape of 0, which any data allow."""
    design, data = problem.design, predictors.data
    rows = np.flatnonzero(data.rank == 0)
    values, located = problem.values[rows], design.role == LOCATION
    fixed = None if "shape" in predictors.terms else predictors.fixed_shape
    starts = []
    for shape in [fixed] if fixed is not None else [None, 0.0]:
        start = np.zeros(len(design.role))
        if located.any():
            columns = design.columns[located][:, rows]
            normal = columns @ columns.T + design.roughness[np.ix_(located, located)]
            start[located] = np.linalg.solve(normal, columns @ values)
            found = gev_moments(values - start[located] @ columns, shape)
            if shape is None:
                shape = float(np.clip(found.shape, -0.4, 0.4))
                found = gev_moments(values - start[located] @ columns, shape)
            scale = max(float(found.scale), 1e-3)
            start[0] += found.location
            if data.exposure:
                start[0] += scale * np.log(len(values) / problem.measure_weight.sum())
        else:
            shape, scale = shape or 0.0, 1.0
        # A fixed shape cannot be shrunk into the support, so the scale must cover the data.
        scale = max(scale, 2.5 * abs(fixed or 0.0) * np.ptp(np.append(problem.values, start[0])))
        if design.proportional:
            scale /= max(abs(start[0]), 1e-6)
        start[np.argmax(design.role == LOG_SCALE)] = np.log(scale)
        start[np.flatnonzero(design.role == SHAPE)[:1]] = shape
        starts.append(start)
    return starts
