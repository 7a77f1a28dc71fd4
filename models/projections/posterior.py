"""Holds the data, priors and posterior of a GEV that follows a covariate, for many sites at once.

With x the covariate less its mean over a site's years, a year's extreme has

    shift    location m + e      scale exp(s)
    scale    location m exp(e)   scale exp(s + e)        for the effect e = b x + u x'

and a constant shape (Philip et al. 2020). b is the sensitivity. u is the site's local trend, and x'
is x within the observed years and stays as it is beyond them. The observations show only b + u.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailcast.models.arrays import Flags, Floats, Ints
from tailcast.models.numerics.distributions.mixture import GevMixture
from tailcast.models.numerics.kernels.draws import weighted_moments
from tailcast.models.records.sea import GaugeRates
from tailcast.models.records.warming import WarmingRange

# The order of the parameters. The location comes last, so that its spread can follow the scale.
LOG_SCALE, SHAPE, SENSITIVITY, LOCATION = range(4)
# Neighbours share these: see `pooled_terms`. The shape has the same index in both orders.
POOLED_TERMS, POOLED_LOCATION = ("scale", "shape", "location"), 2
# An amount's size is pooled at so many scales above its location. That is near its 5-year level,
# which neighbours predict better than the location of a river that is often nearly dry.
_INDEX_SCALES = 1.5

# On standardised values, no log scale or effect of the sensitivity lies beyond this.
WIDEST = 30.0


@dataclass(frozen=True)
class SiteExtremes:
    """Holds yearly extremes, shape (sites, years), negated for the lower tail. NaN is missing."""

    values: Floats
    years: Ints  # for each site, or one row for all
    covariate: Floats  # likewise
    censored: Flags  # the year is known only not to have exceeded its value
    dry: Flags  # the year lay on the upper bound; its value is NaN
    lowest: float = -np.inf
    highest: float = np.inf
    members: int = 1  # a row holds so many members one after the other, each with the same years
    # (sites, 1) the least year above the nearly dry ones, or -inf at a site without those
    floor: Floats | float = -np.inf
    gauges: GaugeRates | None = None  # whose rise the covariate includes

    def ends(self) -> tuple[Ints, Floats]:
        """Return each site's first and last year, and their covariates, of the shape (sites, 2)."""
        known = ~np.isnan(self.values) | self.dry
        years, covariate = np.broadcast_arrays(self.years, self.covariate, known)[:2]
        first = np.where(known, years, np.inf).argmin(axis=1)
        places = np.column_stack([first, np.where(known, years, -np.inf).argmax(axis=1)])
        return np.take_along_axis(years, places, 1), np.take_along_axis(covariate, places, 1)


def by_member(rows: NDArray[Any], members: int) -> NDArray[Any]:
    """Return the sites' rows of member-years in the shape (sites, members, years)."""
    return rows.reshape(len(rows), members, rows.shape[1] // members)


def pooled_terms(draws: Floats, away: Floats, scales: bool) -> Floats:
    """Return what neighbours share, shape (sites, 3, draws), from parameters with b + u for b.

    These are s, the shape, and the location at a covariate `away` from the site's mean. If the
    covariate scales the extremes, they are s - ln|m|, the shape, and ln(|m| + 1.5 exp(s)) there.
    """
    log_scale, shape, slope, location = draws.swapaxes(0, 1)
    if scales:
        location = np.log(np.maximum(np.abs(location), 1e-300))
        log_scale = log_scale - location
        location = location + np.log1p(_INDEX_SCALES * np.exp(log_scale))
    return np.stack([log_scale, shape, location + slope * away[:, None]], axis=1)


def from_pooled_terms(terms: Floats, scales: bool) -> tuple[Floats, Floats, Floats]:
    """Return the log scale, the shape and the location of those terms. An amount's is positive."""
    log_scale, shape, location = terms.swapaxes(0, 1)
    if scales:
        location = location - np.log1p(_INDEX_SCALES * np.exp(log_scale))
        return log_scale + location, shape, np.exp(location)
    return log_scale, shape, location


@dataclass(frozen=True)
class NeighbourPriors:
    """Holds normal priors of the `pooled_terms`. A site that borrows nothing has NaN."""

    means: Floats  # (sites, 3)
    sds: Floats  # (sites, 3)
    reference: float  # the covariate at which the location has its prior

    def of(self, sites: Ints) -> "NeighbourPriors":
        """Return the priors of some of the sites."""
        return NeighbourPriors(self.means[sites], self.sds[sites], self.reference)

    def arrays(self) -> dict[str, Floats]:
        """Return the arrays that are stored of them, each with a row for each site."""
        reference = np.full(len(self.means), self.reference)
        return {"prior_means": self.means, "prior_sds": self.sds, "prior_reference": reference}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Floats]) -> "NeighbourPriors":
        """Rebuild the priors from their stored arrays."""
        return cls(arrays["prior_means"], arrays["prior_sds"], float(arrays["prior_reference"][0]))

    @property
    def known(self) -> Flags:
        """Return which sites have a prior."""
        return ~np.isnan(self.means[:, 0])

    def usual_scales(self, scales: bool) -> Floats:
        """Return the GEV scale at each site's prior means."""
        return np.asarray(np.exp(from_pooled_terms(self.means, scales)[0]))


@dataclass(frozen=True)
class Priors:
    """Holds normal priors, in the parameters' order and model's sign. An infinite sd is flat."""

    means: Floats  # (sites, 4); the shape's is the same at all
    sds: Floats  # (sites, 4)
    scales: bool  # whether the covariate scales the extremes, and does not shift them
    local_trend: float = 0.0  # the standard deviation of u, in `noise_unit`s for each °C
    drift: float = 0.0  # that of a lasting effect which the observations cannot show, likewise
    neighbours: NeighbourPriors | None = None  # where known, they replace the shape's prior too


def noise_unit(location: Floats, scale: Floats, scales: bool) -> Floats:
    """Return the effect that moves the extremes by one GEV scale. For a factor it is at most 1."""
    return np.asarray(scale / np.maximum(np.abs(location), scale)) if scales else scale


@dataclass(frozen=True)
class Posterior:
    """Holds each site's weighted draws. A site that could not be fitted has few effective ones."""

    parameters: Floats  # (sites, 4, draws)
    gev_scales: Floats  # (sites, draws) the exponential of the log scale
    local_trends: Floats  # (sites, draws) u
    drifts: Floats  # (sites, draws) added to the effect in every climate
    local_variance: Floats  # (sites,) the prior variance of u, at the posterior's GEV scale
    observed_years: Ints  # (sites, 2) the first and the last
    observed_covariates: Floats  # (sites, 2) in those two years
    weights: Floats  # (sites, draws)
    effective_draws: Floats  # (sites,)
    worth: Floats  # (sites,) the information in a year, as a share of an independent one's
    centre: Floats  # (sites,) the covariate's mean over the observed years
    dry_share: Floats  # (sites, draws)
    floors: Floats  # (sites, draws) the least wet year in GEV scales above the location, or -inf
    deviates: Floats  # (draws,) standard normal under the weights, for an uncertain covariate
    scales: bool
    bounds: tuple[float, float]
    trendless: Flags  # (sites,) b takes either sign equally often, so no change is expected
    gauges: GaugeRates | None = None  # what each site adds to a shared path of sea level
    gauge_deviates: Floats | float = 0.0  # (draws,) standard normal, for the error of that

    def under(self, covariate: WarmingRange, year: int | None) -> GevMixture:
        """Return the predictive distribution of a year's extreme, under an uncertain covariate."""
        return self.at(self.drawn(covariate, year), self.local_covariate(covariate.mean, year))

    def drawn(self, covariate: WarmingRange, year: int | None) -> Floats:
        """Return each draw's covariate, which broadcasts against (sites, draws)."""
        shared = covariate.at(self.deviates)
        if self.gauges is None or year is None:
            return shared
        return shared + self.gauges.rise(year) + self.gauges.spread(year) * self.gauge_deviates

    def local_covariate(self, covariate: Floats | float, year: Ints | int | None) -> Floats:
        """Return the covariate that the local trend has followed up to a year, shape (sites, 1).

        A warming level has no year, and finds the site as it was last observed.
        """
        years, ends = self.observed_years, self.observed_covariates
        if year is None:
            return ends[:, 1:]
        since_first = np.where(year <= years[:, :1], ends[:, :1], covariate)
        return np.where(year >= years[:, 1:], ends[:, 1:], since_first)

    def at(self, covariate: Floats, local_covariate: Floats) -> GevMixture:
        """Return that distribution at covariates that broadcast against (sites, draws)."""
        _, _, sensitivity, location = self.parameters.swapaxes(0, 1)
        centre, scale, shape = self.centre[:, None], self.gev_scales, self._shapes
        effect = sensitivity * (covariate - centre)
        effect += self.drifts
        effect += self.local_trends * (local_covariate - centre)
        if self.scales:
            effect = np.exp(np.clip(effect, -WIDEST, WIDEST))
            location, scale = location * effect, scale * effect
        else:
            location = np.add(location, effect, out=effect)
        lowest, highest = self.bounds
        return GevMixture(
            location, scale, shape, self.dry_share, self.weights, lowest, highest, self.floors
        )

    @cached_property
    def _shapes(self) -> Floats:
        """Return the shapes in the kernels' layout, so that no climate has to copy them."""
        return self.parameters[:, SHAPE].copy()

    def at_its_mean(self) -> "Posterior":
        """Return a posterior with one draw for each site: its mean, without drift."""
        dry_share, local_trends = (
            np.vecdot(each, self.weights)[:, None] for each in (self.dry_share, self.local_trends)
        )
        parameters = self.parameters @ self.weights[:, :, None]
        return replace(
            self,
            parameters=parameters,
            gev_scales=np.exp(parameters[:, LOG_SCALE]),
            local_trends=local_trends,
            drifts=np.zeros_like(dry_share),
            floors=np.full_like(dry_share, -np.inf),
            weights=np.ones_like(dry_share),
            dry_share=dry_share,
        )

    def with_whole_slopes(self) -> Floats:
        """Return the parameters' draws, with b + u for b."""
        draws = self.parameters.copy()
        draws[:, SENSITIVITY] += self.local_trends
        return draws

    def moments(self) -> tuple[Floats, Floats]:
        """Return the parameters' means and variances, shape (sites, 4), with b + u for b."""
        mean, covariance = weighted_moments(self.with_whole_slopes(), self.weights)
        return mean, np.diagonal(covariance, axis1=1, axis2=2).copy()
