"""Places, weighs and summarises the importance draws of many sites, in few passes over memory.

Draws have the shape (sites, parameters, draws). `projections.sampling` has the model.
"""

import numpy as np

from tailcast.models.arrays import Floats
from tailcast.models.numerics.kernels.elementary import exp, log
from tailcast.models.numerics.kernels.jit import entry

_IMPOSSIBLE = -1e300


@entry
def place_draws(
    centres: Floats, factors: Floats, points: Floats, widest: float
) -> tuple[Floats, Floats]:
    """Return the draws c + L p of a log scale, two other parameters and a location, and exp(s).

    L is each site's lower triangular factor. The log scale's step s stays within +-`widest`, and
    the location's own step is stretched by exp(s).
    """
    count = points.shape[1]
    draws, stretches = np.empty((len(centres), 4, count)), np.empty((len(centres), count))
    for site in range(len(centres)):
        centre, factor, own, stretch = centres[site], factors[site], draws[site], stretches[site]
        for i in range(count):
            step = min(max(factor[0, 0] * points[0, i], -widest), widest)
            own[0, i], stretch[i] = centre[0] + step, exp(step)
        for j in range(1, 4):
            middle, a, b, c, d = centre[j], factor[j, 0], factor[j, 1], factor[j, 2], factor[j, 3]
            for i in range(count):
                shared = middle + a * points[0, i] + b * points[1, i] + c * points[2, i]
                own[j, i] = shared + d * points[3, i] * stretch[i]
    return draws, stretches


@entry
def add_normal_priors(heights: Floats, draws: Floats, means: Floats, precisions: Floats) -> None:
    """Add -p (t - m)^2/2 to the `heights`, for each parameter t with its mean and precision."""
    for site in range(len(draws)):
        for j in range(draws.shape[1]):
            mean, half = means[site, j], 0.5 * precisions[site, j]
            for i in range(draws.shape[2] if half else 0):
                heights[site, i] -= half * (draws[site, j, i] - mean) ** 2


@entry
def add_varying_prior(heights: Floats, draws: Floats, j: int, variances: Floats) -> None:
    """Add -(t^2/v + ln v)/2 to the `heights`, for the parameter j and each draw's variance v."""
    for site in range(len(draws)):
        own, values, variance = heights[site], draws[site, j], variances[site]
        for i in range(len(own)):
            own[i] -= 0.5 * (values[i] ** 2 / variance[i] + log(variance[i]))


@entry
def normalise(heights: Floats) -> Floats:
    """Turn log weights into weights w that sum to 1, and return the effective draws 1/sum(w^2).

    Where no draw is possible, the first takes all the weight.
    """
    effective = np.empty(len(heights))
    for site in range(len(heights)):
        own, top, total, squares = heights[site], _IMPOSSIBLE, 0.0, 0.0
        for height in own:
            top = height if height > top else top
        if top == _IMPOSSIBLE:
            own[0] = top = 0.0
        for i in range(len(own)):
            own[i] = exp(own[i] - top) if own[i] - top > -700.0 else 0.0  # NaN too
        for i in range(len(own)):
            total, squares = total + own[i], squares + own[i] ** 2
        for i in range(len(own)):
            own[i] *= 1.0 / total
        effective[site] = total**2 / squares
    return effective


@entry
def weighted_moments(draws: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the means, shape (sites, parameters), and the covariances of weighted draws."""
    sites, size, count = draws.shape
    means, covariances = np.empty((sites, size)), np.empty((sites, size, size))
    off = np.empty((size, count))
    for site in range(sites):
        for j in range(size):
            mean = 0.0
            for i in range(count):
                mean += weights[site, i] * draws[site, j, i]
            for i in range(count):
                off[j, i] = draws[site, j, i] - mean
            means[site, j] = mean
            for k in range(j + 1):
                total = 0.0
                for i in range(count):
                    total += weights[site, i] * off[j, i] * off[k, i]
                covariances[site, j, k] = covariances[site, k, j] = total
    return means, covariances


def compile_draws() -> None:
    """Call each kernel once, on a single draw."""
    rows = np.ones((1, 4))
    draws, heights = place_draws(rows, np.ones((1, 4, 4)), np.ones((4, 1)), 1.0)
    add_normal_priors(heights, draws, rows, rows)
    add_varying_prior(heights, draws, 0, np.ones((1, 1)))
    normalise(heights)
    weighted_moments(draws, heights)
