"""Losses of a forecast against what happened. Smaller is better; NaN stays NaN."""

import numpy as np

from models.arrays import Floats
from models.numerics.distributions.predictive import Predictive

# Midpoints in the angle of p = sin^2(angle), which crowds them into the tails.
_NODES = 48
_ANGLES = (np.arange(_NODES) + 0.5) * np.pi / (2 * _NODES)
CRPS_LEVELS = np.sin(_ANGLES) ** 2
CRPS_WEIGHTS = np.sin(2 * _ANGLES) * np.pi / _NODES


def pinball(quantile: Floats, observed: Floats | float, p: Floats | float) -> Floats:
    """(y - q)(p - [y < q]): the proper loss for the quantile q at probability p."""
    miss = observed - quantile
    return np.asarray(np.maximum(p * miss, (p - 1) * miss))


def crps(forecast: Predictive, observed: Floats) -> Floats:
    """The continuous ranked probability score: twice the pinball loss, integrated over p."""
    levels = CRPS_LEVELS[:, None]
    return CRPS_WEIGHTS @ pinball(forecast.quantile(levels), observed, levels)


def jensen_shannon(first: Floats, second: Floats) -> Floats:
    """Between non-negative weights along the last axis, each scaled to sum to 1. At most ln 2."""
    first, second = (part / part.sum(axis=-1, keepdims=True) for part in (first, second))
    mean = (first + second) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = [np.where(part > 0, part * np.log(part / mean), 0.0) for part in (first, second)]
    return np.asarray((terms[0] + terms[1]).sum(axis=-1) / 2)
