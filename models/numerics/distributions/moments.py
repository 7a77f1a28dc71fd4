"""L-moments (Hosking 1990) of weighted samples. Each works along the last axis."""

import numpy as np
from scipy.special import gamma

from models.arrays import Floats
from models.numerics.distributions.gev import Gev, stretch

_SHAPES = np.linspace(-4.0, 0.999, 5000)
_SKEWNESSES = 2 * stretch(np.log(3), _SHAPES) / stretch(np.log(2), _SHAPES) - 3


def weighted_l_moments(ordered: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean, and half the mean distance between two values. `ordered` is ascending."""
    shares = weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
    below_less_above = 2 * np.cumsum(shares, axis=-1) - shares - 1
    pairs = np.maximum(1 - (shares**2).sum(axis=-1), 1e-12)
    return (shares * ordered).sum(axis=-1), (shares * below_less_above * ordered).sum(
        axis=-1
    ) / pairs


def pareto_shape(mean: Floats, spread: Floats) -> Floats:
    """Of a generalised Pareto distribution that starts at zero (Hosking and Wallis 1987)."""
    return np.asarray(2 - mean / np.maximum(spread, 1e-300))


def gev_moments(samples: Floats, shape: float | None = None) -> Gev:
    """The GEV with each sample's L-moments, or with its first two and a given shape."""
    ordered = np.sort(samples, axis=-1)
    count, ranks = ordered.shape[-1], np.arange(ordered.shape[-1])
    mean, spread = weighted_l_moments(ordered, np.ones(count))
    if shape is None:
        second = (ordered * ranks * (ranks - 1)).mean(axis=-1) / ((count - 1) * (count - 2))
        skewness = (6 * second - 3 * spread - 2 * mean) / np.maximum(spread, 1e-300)
        shapes = np.interp(skewness, _SKEWNESSES, _SHAPES)
    else:
        shapes = np.full(np.shape(mean), shape)
    shapes = np.where(np.abs(shapes) < 1e-7, 1e-7, shapes)
    growth = gamma(1 - shapes)
    scale = spread / (growth * stretch(np.log(2), shapes))
    return Gev(mean - scale * (growth - 1) / shapes, scale, shapes)
