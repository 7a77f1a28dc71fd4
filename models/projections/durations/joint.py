"""Fits all durations together, so that they share a shape and a response, and cannot cross.

Each duration has a mean A and an L-moment ratio of spread C. Its depths y are put in the terms of
one reference duration r,

    u = A_r (1 + (y/A - 1) C_r/C),

and all are fitted as the members of one site. The posterior is then taken back to each duration,
with the uncertainty of how its own A and C differ from the others'.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from tailcast.models.arrays import Floats, Ints
from tailcast.models.base import Scope
from tailcast.models.numerics.lattice import POINTS
from tailcast.models.projections.estimate import Estimates, estimate, within_bounds
from tailcast.models.projections.posterior import LOCATION, LOG_SCALE, Posterior, SiteExtremes
from tailcast.models.projections.result import DurationMaxima
from tailcast.models.projections.spec import FEWEST_YEARS, PredictiveGev

# The prior of ln C over ln(duration): its standard deviation, and the range of its correlation.
_SPREAD_SD, _SPREAD_RANGE = 0.2, 2.5
# The variance of ln C in a sample, times its years, and the part of it that is a duration's own.
_SPREAD_NOISE, _OWN_NOISE = 0.8, 0.02
# A duration's own errors are widened, since they are taken as independent of the shared ones.
_WIDER = 1.2
_LEAST_SHARE = 0.05  # of its mean, that a depth may be put at


@dataclass(frozen=True)
class JointFit:
    """Holds the posterior of every duration, as two depths that rise with it."""

    maxima: DurationMaxima
    estimates: Estimates  # in the terms of the reference duration
    anchors: Floats  # (2, durations, draws): ln(location - scale), and ln(scale)

    @classmethod
    def of(cls, maxima: DurationMaxima, spec: PredictiveGev, scope: Scope) -> Self:
        """Return the fit. It is the same for the same maxima, spec and seed."""
        depths, covariate = np.array(maxima.depths, float), np.array(maxima.covariate)
        trend = np.exp(spec.priors["sensitivity"].mean / 100 * (covariate - covariate.mean()))
        log_hours, own = np.log(maxima.hours), reference_of(depths)
        means, spreads, errors = _moments(depths / trend, log_hours, scope.seed)
        relative = (depths / trend / means[:, None] - 1) * (spreads[own] / spreads)[:, None]
        members = means[own] * np.maximum(1 + relative, _LEAST_SHARE) * trend
        count, years = len(depths), np.array(maxima.years)
        tiled = np.tile(years, (1, count)), np.tile(covariate, (1, count))
        records = replace(within_bounds(members.reshape(1, -1), *tiled, spec, 1.0), members=count)
        estimates = estimate(records, spec, scope, "warming")
        draws = estimates.posterior.parameters[0] / np.array([1, 1, 1, means[own]])[:, None]
        scale, location = np.exp(draws[LOG_SCALE]) / means[own], draws[LOCATION]
        size, stretch = np.exp(errors) * np.array([means, spreads / spreads[own]])[..., None]
        low = np.maximum(1 + (location - scale - 1) * stretch, _LEAST_SHARE)
        anchors = np.log([size * low, size * stretch * scale])
        return cls(maxima, estimates, _in_order(anchors, log_hours))

    def at(self, hours: float) -> Posterior:
        """Return the posterior of any duration within the range. Logarithms are interpolated."""
        known = np.log(self.maxima.hours)
        shares = np.array([np.interp(np.log(hours), known, row) for row in np.eye(len(known))])
        low, log_scale = shares @ self.anchors
        parameters = self.estimates.posterior.parameters.copy()
        parameters[0, LOG_SCALE] = log_scale
        parameters[0, LOCATION] = np.exp(low) + np.exp(log_scale)
        no_floor = np.full((1, POINTS), -np.inf)
        posterior, scales = self.estimates.posterior, np.exp(parameters[:, LOG_SCALE])
        return replace(posterior, parameters=parameters, gev_scales=scales, floors=no_floor)

    def of_duration(self, index: int, spec: PredictiveGev) -> tuple[SiteExtremes, Estimates]:
        """Return one of the fitted durations' extremes and estimates, as if it were alone."""
        maxima, posterior = self.maxima, self.at(self.maxima.hours[index])
        depths = np.array(maxima.depths[index], float)
        known = ~np.isnan(depths)
        own = depths[None, known], np.array([maxima.years])[:, known]
        records = within_bounds(*own, np.array(maxima.covariate)[known], spec, 1.0)
        return records, replace(self.estimates, posterior=posterior, means=posterior.moments()[0])


def reference_of(depths: Floats) -> int:
    """Return the index of the longest duration with ten years."""
    return int(np.flatnonzero((~np.isnan(depths)).sum(axis=1) >= FEWEST_YEARS)[-1])


def _moments(depths: Floats, log_hours: Floats, seed: int) -> tuple[Floats, Floats, Floats]:
    """Return A and C, and draws of their logarithms' errors, shape (2, durations, draws).

    ln C is smoothed under a Gaussian process over the log duration. The errors of ln A have the
    correlation r of the years' normal scores, and those of ln C have r^2. What all durations'
    errors share is taken out, since the joint posterior has that.
    """
    from scipy.stats import rankdata

    counts: Ints = (~np.isnan(depths)).sum(axis=1)
    ranks, means = rankdata(depths, axis=1, nan_policy="omit"), np.nanmean(depths, axis=1)
    weights = 2 * (ranks - 1) / (counts[:, None] - 1) - 1
    observed = np.log(np.nanmean(weights * depths, axis=1) / means)
    scores = np.nan_to_num(ndtri(ranks / (counts[:, None] + 1)))
    scores /= np.linalg.norm(scores, axis=1, keepdims=True)
    shared, own = scores @ scores.T, np.eye(len(depths))
    noise = _SPREAD_NOISE * (shared**2 + _OWN_NOISE * own) / np.sqrt(np.outer(counts, counts))
    apart = np.abs(log_hours - log_hours[:, None]) / _SPREAD_RANGE
    prior = _SPREAD_SD**2 * (1 + apart) * np.exp(-apart) + 10
    gain = np.linalg.solve(prior + noise, prior).T
    spreads = np.exp(observed.mean() + gain @ (observed - observed.mean()))
    # For such extremes, the standard deviation is about twice the L-scale.
    of_means = shared * np.outer(*[2 * spreads / np.sqrt(counts)] * 2)
    sizes, axes = np.linalg.eigh([of_means, prior - gain @ prior])
    roots = axes * np.sqrt(np.maximum(sizes, 0))[:, None] @ axes.swapaxes(1, 2)
    errors = roots @ np.random.default_rng(seed).standard_normal((2, len(depths), POINTS))
    errors -= np.average(errors, axis=1, weights=counts, keepdims=True)
    return means, spreads, _WIDER * (errors - errors.mean(axis=2, keepdims=True))


def _in_order(logs: Floats, log_hours: Floats) -> Floats:
    """Return log depths that never fall with the duration, nor rise faster than it.

    The durations lie along the second last axis. Their mean stays as it is.
    """
    steps = np.clip(np.diff(logs, axis=-2), 0, np.diff(log_hours)[:, None])
    found = np.cumsum(np.insert(steps, 0, 0, axis=-2), axis=-2)
    return np.asarray(found + (logs - found).mean(axis=-2, keepdims=True))
