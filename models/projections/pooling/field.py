"""Learns how a term varies over space, from estimates whose errors are correlated.

    z = X beta + field + nugget + error

The field has the covariance sill exp(-(d/range)^power) at d km. `Weather` gives the errors'.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from tailcast.models.arrays import Flags, Floats

# The logarithm of the range has a normal prior round the network's size, and the power's round 1.
_RANGE_SD, _POWER_SD = 1.5, 0.4
# Each variance has a prior density of v^this, which keeps it from an overconfident zero.
_OFF_ZERO = 0.25
_FEWEST_COMMON_YEARS = 8
# The errors of scales and shapes rest on a few years, so some part of them is each site's own.
_SHARED_ERROR = 0.85
_MOST_CORRELATION, _POWERS = 0.98, (0.5, 0.75, 1.0, 1.25, 1.5, 1.75)


def _decay(log_km: Floats, range_km: Floats | float, power: Floats | float) -> Floats:
    """Return exp(-(d/range)^power)."""
    return np.asarray(np.exp(-np.exp(power * (log_km - np.log(range_km)))))


class Weather(NamedTuple):
    """Says that two sites' yearly extremes have the correlation a exp(-(d/L)^p) at d km."""

    nearby: float  # a
    range_km: float  # L
    power: float  # p, which is near 2 for the smooth weather of a model's grid

    def correlations(self, log_km: Floats, observed: Flags) -> tuple[Floats, Floats]:
        """Return the correlations of the errors of locations, and of scales or shapes.

        `observed`, shape (..., sites, years), marks each site's years. With r as above and n
        counting years, they are r and 0.85 r^2, times n_ij / sqrt(n_i n_j).
        """
        marks = observed.astype(np.float32)
        counts = np.sqrt(marks.sum(axis=-1, dtype=float))
        shared = marks @ marks.swapaxes(-1, -2) / (counts[..., None] * counts[..., None, :])
        yearly = self.nearby * _decay(log_km, self.range_km, self.power)
        found = yearly * shared, _SHARED_ERROR * yearly**2 * shared
        own = np.arange(counts.shape[-1])
        for each in found:
            each[..., own, own] = 1
        return found


def fit_weather(log_km: Sequence[Floats], scores: Sequence[Floats]) -> Weather:
    """Fit the correlations of blocks of sites' normal scores, by least squares within 30 bins."""
    pairs = []
    for apart, own in zip(log_km, scores, strict=True):
        known, deviates = (~np.isnan(own)).astype(float), np.nan_to_num(own.astype(float))
        years, squares = known @ known.T, deviates**2 @ known.T
        found = deviates @ deviates.T / np.sqrt(np.maximum(squares * squares.T, 1e-12))
        pairs.append(
            np.array([np.exp(apart), found, years])[:, np.triu(years >= _FEWEST_COMMON_YEARS, 1)]
        )
    km, correlations, years = np.hstack(pairs)
    if not len(km):
        return Weather(0.0, 1.0, 1.0)
    bins = (30 * np.log1p(km) / np.log1p(km.max() + 1)).astype(int)
    weights = np.bincount(bins, years) + 1e-9
    km, correlations = (np.bincount(bins, years * each) / weights for each in (km, correlations))
    ranges, powers = (each.ravel() for each in np.meshgrid(np.geomspace(1, 2e4, 120), _POWERS))
    decay, weights = _decay(np.log(km + 1e-9), ranges[:, None], powers[:, None]), np.sqrt(weights)
    nearby = decay @ (weights * correlations) / (decay**2 @ weights + 1e-12)
    nearby = np.clip(nearby, 0, _MOST_CORRELATION)
    best = ((nearby[:, None] * decay - correlations) ** 2 @ weights).argmin()
    return Weather(float(nearby[best]), float(ranges[best]), float(powers[best]))


class SiteBlock(NamedTuple):
    """Holds some sites, which the likelihood takes as independent of all others."""

    log_km: Floats  # (sites, sites) between them
    errors: Floats  # (sites, sites) their covariance
    covariates: Floats  # (sites, covariates) standardised
    estimates: Floats


class SpatialField(NamedTuple):
    """Holds what was learnt of one term. `coefficients` start with the intercept."""

    sill: float
    nugget: float
    range_km: float
    power: float
    coefficients: Floats
    covariance: Floats  # of the coefficients

    def at(self, log_km: Floats) -> Floats:
        """Return the field's covariance at those distances."""
        return self.sill * _decay(log_km, self.range_km, self.power)


def fit_field(blocks: Sequence[SiteBlock], effect_sd: float) -> SpatialField:
    """Maximise the penalised restricted likelihood. The first block is spread over all the sites.

    Each block has its own intercept, and the first's is kept. A covariate's effect has the prior
    N(0, `effect_sd`^2). With K the covariance of z, and P = K^-1 less its projection on X, the
    slope of the log-likelihood along a change dK is (z'P dK P z - tr(P dK))/2.
    """
    from scipy.optimize import Bounds, minimize

    count, width = len(blocks), blocks[0].covariates.shape[1]
    centre, sites = blocks[0].estimates.mean(), sum(len(block.estimates) for block in blocks)
    designs = [
        np.column_stack([np.eye(count)[[k] * len(b.estimates)], b.covariates, b.estimates - centre])
        for k, b in enumerate(blocks)
    ]
    ridge = np.diag([0.0] * count + [effect_sd**-2] * width)
    noise = float(np.median(np.diagonal(blocks[0].errors)))
    variance, size = max(blocks[0].estimates.var(), noise), np.exp(blocks[0].log_km).mean() / 2

    def evaluate(logs: Floats) -> tuple[float, Floats, Floats, Floats]:
        """Return the deviance a site, its gradient, the coefficients and their covariance."""
        (sill, nugget, _, power), bend = np.exp(logs), logs[3] / _POWER_SD
        exponents = [power * (block.log_km - logs[2]) for block in blocks]
        decays = [np.exp(each) for each in exponents]
        fields = [sill * np.exp(-each) for each in decays]
        inverses, determinants = zip(
            *(_inverse(own + b.errors, nugget) for own, b in zip(fields, blocks, strict=True)),
            strict=True,
        )
        weighted = [inverse @ design for inverse, design in zip(inverses, designs, strict=True)]
        products = sum((d.T @ w for d, w in zip(designs, weighted, strict=True)), np.zeros(1))
        covariance = np.linalg.inv(products[:-1, :-1] + ridge)
        beta, off = covariance @ products[:-1, -1], (logs[2] - np.log(size)) / _RANGE_SD
        deviance = sum(determinants) - np.linalg.slogdet(covariance)[1]
        deviance += products[-1, -1] - beta @ products[:-1, -1]
        deviance += off**2 + bend**2 - 2 * _OFF_ZERO * logs[:2].sum()
        gradient = np.array(
            [-2 * _OFF_ZERO, -2 * _OFF_ZERO, 2 * off / _RANGE_SD, 2 * bend / _POWER_SD]
        )
        for k, (inverse, own) in enumerate(zip(inverses, weighted, strict=True)):
            residuals = own[:, -1] - own[:, :-1] @ beta
            slopes = inverse - own[:, :-1] @ covariance @ own[:, :-1].T
            slopes -= np.outer(residuals, residuals)
            gradient[1] += nugget * np.trace(slopes)
            slopes *= fields[k]
            gradient[0] += slopes.sum()
            slopes *= decays[k]
            gradient[2:] += power * slopes.sum(), -np.vdot(slopes, exponents[k])
        return float(deviance) / sites, gradient / sites, beta, covariance

    variances = np.log([1e-4 * noise, 30 * variance])
    ranges, powers = np.log(size) + np.array([-7, 3]), np.log([0.5, 1.95])
    bounds = Bounds(*np.transpose([variances, variances, ranges, powers]))
    start = np.log([variance / 3, variance / 10, size, 1])
    with_gradient: Any = lambda logs: evaluate(logs)[:2]  # noqa: E731
    logs = minimize(with_gradient, start, jac=True, bounds=bounds, options={"ftol": 2e-5}).x
    beta, covariance = evaluate(logs)[2:]
    beta[0], kept = beta[0] + centre, [0, *range(count, count + width)]
    sill, nugget, range_km, power = np.exp(logs).tolist()
    return SpatialField(sill, nugget, range_km, power, beta[kept], covariance[np.ix_(kept, kept)])


def _inverse(covariance: Floats, nugget: float) -> tuple[Floats, float]:
    """Return the inverse and the log-determinant of a covariance, which gets the nugget added."""
    covariance.flat[:: len(covariance) + 1] += nugget
    factor = dpotrf(covariance.T, overwrite_a=True)[0]
    determinant, upper = 2 * np.log(np.diagonal(factor)).sum(), dpotri(factor)[0]
    inverse = upper + upper.T
    inverse.flat[:: len(inverse) + 1] /= 2
    return inverse, float(determinant)
