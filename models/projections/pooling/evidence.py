"""Sums up what each site's own years say of the three terms that are pooled."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from tailcast.models.arrays import Flags, Floats
from tailcast.models.extremes.spec import NormalPrior
from tailcast.models.numerics.kernels.draws import weighted_moments
from tailcast.models.projections.posterior import (
    LOCATION,
    POOLED_LOCATION,
    SENSITIVITY,
    SHAPE,
    NeighbourPriors,
    Posterior,
    by_member,
    pooled_terms,
)
from tailcast.models.projections.record_check import RecordCheck
from tailcast.models.projections.site_fits import SiteFitter, SiteYears, Status, is_fitted
from tailcast.models.records.datasets import Arrays

# An amount's location has a logarithm only if it lies so many standard errors from zero.
_CLEAR_OF_ZERO = 3.0
# Under a very narrow prior, the shape's information is lost in the error of sampling.
_LEAST_INFORMATION = 0.5  # a year


def summarise(fitter: SiteFitter, sites: SiteYears, record: tuple[int, int]) -> Arrays:
    """Fit the sites alone, and return these arrays. `means` is NaN at a site that cannot lend.

    means, variances    (sites, 4) of the three pooled terms and then the slope
    centre, years       (sites,) the mean covariate, and the number of independent years
    scores              (sites, years of `record`) each extreme as a standard normal deviate
    is_short            (sites,) it has years, but too few to be fitted alone
    """
    count, status = len(sites.values), fitter.statuses(sites)
    means, variances = np.full((2, count, 4), np.nan)
    centre, years = np.full((2, count), np.nan)
    scores = np.full((count, record[1] - record[0] + 1), np.nan, np.float16)
    for rows, records, estimates in fitter.fits(sites, np.flatnonzero(status == Status.ok)):
        posterior, good = estimates.posterior, is_fitted(estimates)
        draws = posterior.with_whole_slopes()
        terms = pooled_terms(draws, np.zeros(len(rows)), posterior.scales)
        mean, covariance = weighted_moments(
            np.concatenate([terms, draws[:, SENSITIVITY, None]], axis=1), posterior.weights
        )
        if posterior.scales:
            location, errors = (each[:, LOCATION] for each in posterior.moments())
            good &= fitter.scope.sign * location > _CLEAR_OF_ZERO * np.sqrt(errors)
        chances = RecordCheck(records, estimates).chances
        means[rows[good]], variances[rows] = mean[good], np.diagonal(covariance, 0, 1, 2)
        centre[rows], years[rows] = posterior.centre, posterior.worth * (chances >= 0).sum(axis=1)
        deviates = by_member(-ndtri(np.clip(chances, 0.005, 0.995)), sites.members)
        site, column = np.nonzero(~np.isnan(deviates).all(axis=1))
        in_record = np.clip(sites.years[rows[site], column], *record) - record[0]
        scores[rows[site], in_record] = np.nansum(deviates, axis=1)[site, column]
    found = {"means": means, "variances": variances, "centre": centre, "years": years}
    return found | {"scores": scores, "is_short": status == Status.short}


def joined(summaries: Sequence[Arrays]) -> Arrays:
    """Return the arrays of successive chunks as one."""
    return {name: np.concatenate([each[name] for each in summaries]) for name in summaries[0]}


def evidence_in(summary: Arrays, shape: NormalPrior) -> tuple[Floats, Floats, float]:
    """Return the sites' estimates z and their variances 1/I, (sites, 3), and the mean covariate.

    The locations are moved to that covariate. With a posterior N(m, V) under a prior N(m0, s^2),

        z = m0 + (m - m0)(I + 1/s^2)/I.

    For the scale and the shape, I is a site's years times the network's median of
    (1/V - 1/s^2)/years, since a site's own V rises with its estimate.
    """
    means, variances = summary["means"][:, :3].copy(), summary["variances"][:, :3].copy()
    years, reference = summary["years"][:, None], float(summary["centre"].mean())
    away = reference - summary["centre"]
    means[:, POOLED_LOCATION] += away * summary["means"][:, 3]
    variances[:, POOLED_LOCATION] += away**2 * summary["variances"][:, 3]
    a_year = np.median((1 / variances[:, :2] - [0, shape.sd**-2]) / years, axis=0)
    variances[:, :2] = 1 / (years * np.maximum(a_year, _LEAST_INFORMATION))
    means[:, SHAPE] += (means[:, SHAPE] - shape.mean) * variances[:, SHAPE] / shape.sd**2
    return means, variances, reference


def borrowing(
    posterior: Posterior, priors: NeighbourPriors, shape: NormalPrior
) -> tuple[Floats, Flags]:
    """Return the share of each term's precision that neighbours gave, (sites, 3), and who differs.

    A site differs if its years pull a term over three standard deviations from its prior.
    """
    away = priors.reference - posterior.centre
    terms = pooled_terms(posterior.with_whole_slopes(), away, posterior.scales)
    means, covariances = weighted_moments(terms, posterior.weights)
    shares = np.diagonal(covariances, 0, 1, 2) * (priors.sds**-2 - [0, shape.sd**-2, 0])
    differs = (np.abs(means - priors.means) > 3 * priors.sds).any(axis=1)
    return np.clip(np.nan_to_num(shares), 0, 1), np.asarray(differs)
