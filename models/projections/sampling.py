"""Samples the posterior of `posterior`'s model, for many sites at once.

It is sampled by importance (Geweke 1989): draws t from a density q round the mode get the weights
likelihood(t) prior(t)/q(t).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import betaincinv, ndtri, stdtr, stdtrit

from tailcast.models.arrays import Flags, Floats, Ints
from tailcast.models.numerics.kernels.draws import (
    add_normal_priors,
    add_varying_prior,
    normalise,
    place_draws,
    weighted_moments,
)
from tailcast.models.numerics.kernels.fitting import build_sample
from tailcast.models.numerics.kernels.sites import SiteLikelihoods
from tailcast.models.numerics.lattice import POINTS, lattice
from tailcast.models.projections.posterior import (
    LOCATION,
    LOG_SCALE,
    SENSITIVITY,
    SHAPE,
    WIDEST,
    Posterior,
    Priors,
    SiteExtremes,
    by_member,
    from_pooled_terms,
    noise_unit,
    pooled_terms,
)
from tailcast.models.projections.spec import FEWEST_YEARS

# Student's t with so few degrees of freedom has heavier tails than any of these posteriors.
_FREEDOM = 6
# A site with fewer effective draws is sampled again, round the mean of the draws so far.
_ENOUGH_DRAWS, _MOST_ROUNDS = 300, 8
# A new proposal keeps the old covariance with the weight of this many draws, so it cannot collapse.
_OLD_DRAWS = 10
# A narrower prior, in standard deviations of the extremes, would be lost in rounding.
_NARROWEST = 1e-6
# Where the mode runs off to a shape of -1, these priors on the shape find a place to start from.
_RESCUE_SDS = (0.1, 0.01)
# A few years have no mode, unless their log scale is held this near to their neighbours'.
_SHORT_SCALE_SD = 0.2
_STEP = 1e-6
_MOST_PERSISTENCE = 0.6
_GUMBEL_SCALE, _GUMBEL_MEAN = np.sqrt(6) / np.pi, np.euler_gamma


@dataclass(frozen=True)
class _Points:
    """Holds quasi-random points. All sites share them, so none depends on the rest of a batch."""

    student: Floats  # (4, draws)
    deviates: Floats
    uniform: Floats
    normals: Floats  # (2, draws) for the split of b + u, and for the drift
    log_weights: Floats  # -ln q of `student`, and what makes `deviates` normal


@lru_cache(maxsize=8)
def _points(seed: int) -> _Points:
    uniform = lattice(np.random.default_rng(seed))
    student = stdtrit(_FREEDOM, uniform[:5])
    log_density = -(_FREEDOM + 1) / 2 * np.log1p(student**2 / _FREEDOM).sum(axis=0)
    log_weights = -0.5 * student[4] ** 2 - log_density
    return _Points(student[:4], student[4], uniform[5], ndtri(uniform[6:]), log_weights)


@dataclass(frozen=True)
class _Draws:
    """Holds some sites' draws, in the terms of `_Standardised`."""

    points: Floats  # (sites, 4, draws)
    gev_scales: Floats  # (sites, draws)
    weights: Floats  # (sites, draws), with the sum 1
    effective: Floats  # (sites,)

    def replace_at(self, sites: Flags, others: "_Draws") -> None:
        """Overwrite the marked sites' draws."""
        for name, own in vars(self).items():
            own[sites] = getattr(others, name)


class _Standardised:
    """States the problem on values of order one, with the sensitivity's prior mean taken out.

    A point is the four parameters less `offset`, over `unit`. Its slope is b + u.
    """

    def __init__(self, records: SiteExtremes, priors: Priors) -> None:
        exact = ~np.isnan(records.values) & ~records.censored
        observed, self.scales = ~np.isnan(records.values), priors.scales
        self.centre = _mean(np.broadcast_to(records.covariate, exact.shape), exact)
        x = np.where(observed, records.covariate - self.centre[:, None], 0.0)
        expected = priors.means[:, SENSITIVITY, None] * x
        values = records.values * np.exp(-expected) if self.scales else records.values - expected
        mean = _mean(values, exact)
        spread = np.sqrt(_mean((values - mean[:, None]) ** 2, exact))
        self.neighbours, self.side = (neighbours := priors.neighbours), np.sign(mean)
        self.is_pooled = neighbours.known if neighbours else np.zeros(len(mean), dtype=bool)
        self.is_short = self.is_pooled & (exact.sum(axis=1) < FEWEST_YEARS)
        if neighbours:
            spread = np.where(self.is_short, neighbours.usual_scales(self.scales), spread)
        origin = np.zeros_like(mean) if self.scales else mean
        values = (values - origin[:, None]) / spread[:, None]
        self.worth = _effective_share(np.where(exact, values, np.nan), x, records.members)
        sample = build_sample(values, exact * self.worth[:, None], self.worth[:, None])
        self.likelihoods = SiteLikelihoods(sample, x, priors.means[0, SHAPE], self.scales)
        self.offset = priors.means.copy()
        self.offset[:, LOG_SCALE], self.offset[:, LOCATION] = np.log(spread), origin
        self.unit = np.ones_like(self.offset)
        self.unit[:, LOCATION] = spread
        self.unit[:, SENSITIVITY] = 1.0 if self.scales else spread
        self.precisions = np.maximum(priors.sds / self.unit, _NARROWEST) ** -2
        self.prior_means = (
            np.where(self.precisions > 0, (priors.means - self.offset), 0) / self.unit
        )
        # A Gumbel distribution by moments, under which every value is possible.
        self.start = np.zeros_like(self.offset)
        self.start[:, LOG_SCALE], self.start[:, SHAPE] = (
            np.log(_GUMBEL_SCALE),
            -self.offset[:, SHAPE],
        )
        self.start[:, LOCATION] = (mean - origin) / spread - _GUMBEL_MEAN * _GUMBEL_SCALE
        self.local_trend = priors.local_trend
        self.sensitivity_variance = 1 / self.precisions[:, SENSITIVITY, None]
        if self.local_trend:  # the mode needs one number, and `sample` takes each draw's own
            location, scale = self.start[:, [LOCATION]], np.exp(self.start[:, [LOG_SCALE]])
            rough = self.sensitivity_variance + self.local_variance(location, scale)
            self.precisions[:, SENSITIVITY] = 1 / rough[:, 0]

    def local_variance(self, location: Floats, scale: Floats) -> Floats:
        """Return the prior variance of u at these locations and GEV scales."""
        return (self.local_trend * noise_unit(location, scale, self.scales)) ** 2

    @property
    def order(self) -> list[int]:
        """Return the parameter behind each of the kernel's coefficients."""
        middle = [LOG_SCALE, SENSITIVITY] if self.scales else [SENSITIVITY, LOG_SCALE]
        return [LOCATION, *middle, SHAPE]

    def coefficients(self, points: Floats) -> Floats:
        """Return the kernel's coefficients of points whose parameters lie along the second axis."""
        coefficients = np.take(points, self.order, axis=1)
        if self.scales:
            coefficients[:, 0] *= np.exp(-points[:, LOG_SCALE])
        return coefficients

    def normal_approximation(self) -> tuple[Floats, Floats]:
        """Return each site's mode, and the inverse of the posterior's curvature there."""
        held = self.precisions * [0, 1, 1, 0]
        held[self.is_short, LOG_SCALE] = _SHORT_SCALE_SD**-2
        modes, information, found = self._maximise(held)
        for sd in _RESCUE_SDS:
            if found.all():
                break
            held[~found, SHAPE] = np.maximum(held[~found, SHAPE], sd**-2)
            modes, information, found = self._maximise(held)
        modes[~found], information[~found] = self.start[~found], np.eye(4)
        # The optimiser's priors are centred on zero, so the other two join the normal here.
        others = self.precisions * [1, 0, 0, 1]
        precision = information + (held + others)[:, None] * np.eye(4)
        pull = others * (self.prior_means - modes)
        if (own := self.is_pooled).any():
            # The neighbours' priors join it as a linear model, in place of what held the mode.
            lent, steps = held[own] * [1, 1, 0, 0], np.eye(4, 5, 1) * _STEP
            misses = self._misses(own, modes[own, :, None] + steps)
            slopes = (misses[..., 1:] - misses[..., :1]) / _STEP
            precision[own] += slopes.swapaxes(1, 2) @ slopes - lent[:, None] * np.eye(4)
            pull[own] += lent * modes[own] - (slopes * misses[..., :1]).sum(axis=1)
        covariance = _inverse(precision)
        return modes + (covariance * pull[:, None]).sum(axis=2), covariance

    def _misses(self, sites: Flags, draws: Floats) -> Floats:
        """Return the points' pooled terms as deviates of their priors, shape (sites, 3, draws)."""
        priors = self.neighbours
        assert priors
        parameters = self.offset[sites, :, None] + self.unit[sites, :, None] * draws
        terms = pooled_terms(parameters, priors.reference - self.centre[sites], self.scales)
        return (terms - priors.means[sites, :, None]) / priors.sds[sites, :, None]

    def _maximise(self, precisions: Floats) -> tuple[Floats, Floats, Flags]:
        """Return the modes under these prior precisions, their information, and which converged."""
        order, back = self.order, np.argsort(self.order)
        coefficients, information, found = self.likelihoods.maximise(
            self.coefficients(self.start), np.take(precisions, order, axis=1)
        )
        modes, information = coefficients[:, back], information[:, back][:, :, back]
        if self.scales:
            scale = np.exp(np.clip(modes[:, LOG_SCALE], -WIDEST, WIDEST))
            slopes = np.tile(np.eye(4), (len(modes), 1, 1))  # of the coefficients in the point
            slopes[:, LOCATION, LOCATION] = 1 / scale
            slopes[:, LOCATION, LOG_SCALE] = -modes[:, LOCATION]
            information = slopes.swapaxes(1, 2) @ information @ slopes
            modes[:, LOCATION] *= scale
        return modes, information, found

    def sample(self, sites: Flags, centre: Floats, covariance: Floats, points: _Points) -> _Draws:
        """Return some sites' weighted draws.

        A larger scale leaves the location less certain, so the location's own step is stretched by
        the draw's scale. That divides q by the same factor.
        """
        factor = np.asarray(np.linalg.cholesky(covariance), float)
        draws, gev_scales = place_draws(centre, factor, points.student, WIDEST)
        gev_scales *= np.exp(centre[:, [LOG_SCALE]])
        heights = self.likelihoods.at(np.flatnonzero(sites), centre, draws)
        heights += points.log_weights
        heights += draws[:, LOG_SCALE]
        precisions = self.precisions[sites]
        if self.local_trend:  # the slope's prior mean is 0 here
            variance = self.local_variance(draws[:, LOCATION], gev_scales)
            variance += self.sensitivity_variance[sites]
            add_varying_prior(heights, draws, SENSITIVITY, variance)
            precisions[:, SENSITIVITY] = 0
        if (own := self.is_pooled[sites]).any():
            precisions[own, SHAPE] = 0
            heights[own] -= 0.5 * (self._misses(sites & self.is_pooled, draws[own]) ** 2).sum(1)
            if self.scales:  # the prior is of the logarithm of a location on the values' side of 0
                sizes = self.side[sites][own, None] * draws[own, LOCATION]
                heights[own] -= np.where(sizes > 0, np.log(np.abs(sizes)), np.inf)
        add_normal_priors(heights, draws, self.prior_means[sites], precisions)
        return _Draws(draws, gev_scales, heights, effective=normalise(heights))


def sample_posterior(records: SiteExtremes, priors: Priors, seed: int) -> Posterior:
    """Return the sites' posterior. A site needs three distinct values, or neighbours and one.

    The first proposal is Student's t around the mode. Where it gives too few effective draws, it is
    moved to the weighted mean and covariance of the draws, up to 8 times.

    Each draw's slope t = b + u is then split. With the priors b ~ N(m, s^2) and u ~ N(0, v), and
    the share k = s^2/(s^2 + v), b given t is N(m + k (t - m), k v).
    """
    problem, points = _Standardised(records, priors), _points(seed)
    centre, covariance = problem.normal_approximation()
    again = np.ones(len(centre), dtype=bool)
    draws = problem.sample(again, centre, covariance, points)
    for _ in range(_MOST_ROUNDS):
        if not (again := draws.effective < _ENOUGH_DRAWS).any():
            break
        centre[again], seen = weighted_moments(draws.points[again], draws.weights[again])
        new = (draws.effective[again] / (draws.effective[again] + _OLD_DRAWS))[:, None, None]
        covariance[again] = new * seen + (1 - new) * covariance[again]
        draws.replace_at(again, problem.sample(again, centre[again], covariance[again], points))
    # In place from here, as fresh memory costs more than the arithmetic.
    parameters, scale, weights = draws.points, draws.gev_scales, draws.weights
    location, slopes = parameters[:, LOCATION], parameters[:, SENSITIVITY]
    local_variance = problem.local_variance(location, scale)
    share = problem.sensitivity_variance / (problem.sensitivity_variance + local_variance)
    local_trends = slopes.copy()
    slopes *= share
    slopes += np.sqrt(share * local_variance) * points.normals[0]
    local_trends -= slopes
    local_trends *= problem.unit[:, SENSITIVITY, None]
    parameters[:, SENSITIVITY:] *= problem.unit[:, SENSITIVITY:, None]
    parameters += problem.offset[:, :, None]
    scale *= problem.unit[:, LOCATION, None]
    years, covariates = records.ends()
    return Posterior(
        parameters=parameters,
        gev_scales=scale,
        local_trends=local_trends,
        drifts=noise_unit(location, scale, priors.scales) * (priors.drift * points.normals[1]),
        local_variance=np.vecdot(local_variance, weights) * problem.unit[:, SENSITIVITY] ** 2,
        observed_years=years,
        observed_covariates=covariates,
        weights=weights,
        effective_draws=draws.effective,
        worth=problem.worth,
        centre=problem.centre,
        dry_share=_dry_shares(records, points.uniform),
        floors=(records.floor - location) / scale,
        deviates=points.deviates,
        scales=priors.scales,
        bounds=(records.lowest, records.highest),
        trendless=np.zeros(len(weights), dtype=bool),
        gauges=records.gauges,
        gauge_deviates=points.normals[0],  # sea level has no local trend to split off
    )


def sample_priors(
    priors: Priors,
    slopes: Floats,
    ends: tuple[Ints, Floats],
    bounds: tuple[float, float],
    sign: float,
    seed: int,
) -> Posterior:
    """Return the posterior of places without observations, which is their neighbours' prior.

    Their b + u is centred on the `slopes` that were observed nearby, or they would part from those
    sites with every year. That is split as for a site, but a b that is centred on 0 stays so.
    `ends` are the first and the last year of the local trend, and the covariates in those.
    """
    neighbours = priors.neighbours
    assert neighbours
    points, count = _points(seed), len(priors.means)
    deviates = ndtri(stdtr(_FREEDOM, points.student))
    terms = neighbours.means[..., None] + neighbours.sds[..., None] * deviates[[0, 1, LOCATION]]
    log_scale, shape, location = from_pooled_terms(terms, priors.scales)
    location = sign * location if priors.scales else location
    usual, sd = priors.means[:, [SENSITIVITY]], priors.sds[:, [SENSITIVITY]]
    unit = noise_unit(location, scale := np.exp(log_scale), priors.scales)
    local_sd, weights = priors.local_trend * unit, np.full(unit.shape, 1 / POINTS)
    share, excess = (usual != 0) * sd**2 / (sd**2 + local_sd**2), slopes[:, None] - usual
    slope = usual + share * excess + sd * deviates[SENSITIVITY]
    local_trends = (1 - share) * excess + local_sd * points.normals[0]
    return Posterior(
        parameters=np.stack([log_scale, shape, slope, location], axis=1),
        gev_scales=scale,
        local_trends=local_trends * bool(priors.local_trend),
        drifts=priors.drift * unit * points.normals[1],
        local_variance=(local_sd**2).mean(axis=1),
        observed_years=np.tile(ends[0], (count, 1)),
        observed_covariates=np.tile(ends[1], (count, 1)),
        weights=weights,
        effective_draws=np.full(count, float(POINTS)),
        worth=np.ones(count),
        centre=np.full(count, neighbours.reference),
        dry_share=np.zeros_like(weights),
        floors=np.full_like(weights, -np.inf),
        deviates=ndtri(stdtr(_FREEDOM, points.deviates)),
        scales=priors.scales,
        bounds=bounds,
        trendless=priors.means[:, SENSITIVITY] == 0,
    )


def _dry_shares(records: SiteExtremes, uniform: Floats) -> Floats:
    """Return draws of Beta(k + 1/2, n - k + 1/2) for k dry years in n (Jeffreys), or 0 if k = 0."""
    dry, others = records.dry.sum(axis=1), (~np.isnan(records.values)).sum(axis=1)
    shares = np.zeros((len(dry), POINTS))
    for site in np.flatnonzero(dry):
        shares[site] = betaincinv(dry[site] + 0.5, others[site] + 0.5, uniform)
    return shares


def _mean(values: Floats, counted: Flags) -> Floats:
    return np.asarray(np.where(counted, values, 0.0).sum(axis=1) / counted.sum(axis=1))


def _inverse(precision: Floats) -> Floats:
    """Return a positive definite inverse. It is scaled first, as priors differ hugely in width."""
    sizes = np.sqrt(np.maximum(np.abs(np.diagonal(precision, axis1=1, axis2=2)), 1e-12))
    outer = sizes[:, :, None] * sizes[:, None]
    curvatures, axes = np.linalg.eigh(precision / outer)
    inverse = axes / np.maximum(np.abs(curvatures), 1e-6)[:, None] @ axes.swapaxes(1, 2)
    return np.asarray(inverse / outer)


def _effective_share(values: Floats, x: Floats, members: int) -> Floats:
    """Return the power to which the likelihood is raised, since correlated years say less.

    It is (1 - r)/(1 + r), the usual effective share of an AR(1) sample. r is the lag-one
    autocorrelation about a line in x, plus 2/n for its bias in n years. Our own rule shrinks it by
    the factor 1 - 4/(n r^2), so that within two standard errors of zero it does nothing.

    Of an ensemble, r is that of the members' yearly sums, and the power is also divided by the
    design effect: the variance of those sums over that of independent members. Its excess over 1 is
    shrunk in the same way. So what the members share, as after an eruption, counts only once.
    """
    known = ~np.isnan(values)
    off, x = np.where(known, values - _mean(values, known)[:, None], 0.0), np.where(known, x, 0.0)
    off -= x * ((off * x).sum(axis=1) / np.maximum((x * x).sum(axis=1), 1e-12))[:, None]
    squares = np.maximum((off * off).sum(axis=1), 1e-12)
    off = by_member(off, members).sum(axis=1)
    count = by_member(known, members).any(axis=1).sum(axis=1)
    excess = np.maximum((off * off).sum(axis=1) / squares - 1, 1e-9)
    design_effect = 1 + np.maximum(excess - 8 / (count * excess), 0.0)
    found = (off[:, 1:] * off[:, :-1]).sum(axis=1) / np.maximum((off * off).sum(axis=1), 1e-12)
    found = np.maximum(found + 2 / count, 1e-9)
    kept = np.clip(found - 4 / (count * found), 0.0, _MOST_PERSISTENCE)
    return np.asarray((1 - kept) / (1 + kept) / design_effect)
