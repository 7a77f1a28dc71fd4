"""L-moments (Hosking 1990) of weighted samples. Each works along the last axis."""

import numpy as np

from tailcast.models.arrays import Floats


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
