"""Smooths the sites' estimates, and kriges them to other places."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from tailcast.models.arrays import Flags, Floats, Ints
from tailcast.models.extremes.spec import NormalPrior
from tailcast.models.progress import SILENT, Progress
from tailcast.models.projections.pooling.evidence import evidence_in
from tailcast.models.projections.pooling.field import (
    SiteBlock,
    SpatialField,
    Weather,
    fit_field,
    fit_weather,
)
from tailcast.models.projections.posterior import POOLED_LOCATION, SHAPE, NeighbourPriors
from tailcast.models.records.datasets import Arrays
from tailcast.models.records.places import STATION_REACH_KM

# The likelihood has one block of sites spread over the network, and a few of close neighbours.
_SPREAD, _CLOSE, _CLOSE_BLOCKS = 160, 80, 4
# A place is kriged from its nearest sites, and from further ones of the spread block. On a fine
# grid, only those have other weather.
_NEAR, _FAR = 20, 10
# The priors of the effect of one standard deviation of a covariate, on each term.
_EFFECT_SDS = (0.2, 0.03, 1e9)
# A site whose estimate lies more standard errors than this from its neighbours' is set apart.
_OUTLYING = 2.5
# A prior has at least this share of the precision of the site's own years.
_LEAST_BORROWED = 0.02
# The shape's prior moves this far from the model's own to the learnt one.
_TRUST_IN_SHAPE = 0.5
_AT_ONCE, _LEAST_KM = 250, 1e-30
_OF_DONORS = ("points", "covariates", "estimates", "variances", "slopes", "observed", "nuggets")


@dataclass(frozen=True)
class Neighbourhood:
    """Holds the donors, which are the sites with evidence of their own, and their three fields."""

    points: Floats  # (donors, 3) km from the Earth's centre
    covariates: Floats  # (donors, covariates) standardised
    estimates: Floats  # (donors, 3)
    variances: Floats  # (donors, 3) of the estimates' errors
    slopes: Floats  # (donors,) the posterior means of b + u
    observed: Flags  # (donors, years)
    nuggets: Floats  # (donors, 3) the field's, or more at a site that is set apart
    fields: list[SpatialField]
    weather: Weather
    reference: float  # the covariate at which locations are pooled
    shape: NormalPrior  # the model's own

    @classmethod
    def learn(cls, points: Floats, covariates: Floats, summary: Arrays, shape: NormalPrior) -> Self:
        """Return the neighbourhood of donors with that `summarise`d evidence."""
        estimates, variances, reference = evidence_in(summary, shape)
        groups, observed = _blocks(points), ~np.isnan(summary["scores"])
        distances = [_log_distances(points[sites]) for sites in groups]
        weather = fit_weather(distances, [summary["scores"][sites] for sites in groups])
        blocks: list[list[SiteBlock]] = [[], [], []]
        for sites, apart in zip(groups, distances, strict=True):
            errors = _error_covariances(
                weather, apart, observed[sites], variances[sites], slice(None)
            )
            for term, own in enumerate(blocks):
                own.append(
                    SiteBlock(apart, errors[term], covariates[sites], estimates[sites, term])
                )
        fields = [fit_field(own, sd) for own, sd in zip(blocks, _EFFECT_SDS, strict=True)]
        nuggets = np.tile([field.nugget for field in fields], (len(points), 1))
        donors = points, covariates, estimates, variances, summary["means"][:, 3], observed, nuggets
        return cls(*donors, fields, weather, reference, shape)

    def arrays(self) -> Arrays:
        """Return the arrays that are stored of it."""
        by_term = zip(SpatialField._fields, zip(*self.fields, strict=True), strict=True)
        own = {
            name: np.array(getattr(self, name)) for name in (*_OF_DONORS, "weather", "reference")
        }
        return own | {name: np.array(each) for name, each in by_term}

    @classmethod
    def from_arrays(cls, arrays: Arrays, shape: NormalPrior) -> Self:
        """Rebuild it from its stored arrays."""
        return cls(
            **{name: arrays[name] for name in _OF_DONORS},
            fields=[*map(SpatialField, *(arrays[name] for name in SpatialField._fields))],
            weather=Weather(*arrays["weather"]),
            reference=arrays["reference"].item(),
            shape=shape,
        )

    @property
    def reach_km(self) -> float:
        """Return 100 km, or twice the distance within which nine in ten donors have another."""
        gaps = self._trees[0].query(self.points, [2])[0]
        return max(STATION_REACH_KM, round(2 * float(np.quantile(gaps, 0.9))))

    def with_outliers_apart(self, progress: Progress = SILENT) -> Self:
        """Return it with wider nuggets at sites that their neighbours predict badly.

        Such a site, as beside a coast or a ridge, keeps its own estimate, and lends little. If the
        prediction misses by e, with the variance s^2, its nugget grows by e^2 - (2.5 s)^2.
        """
        misses = self._kriged(self.points, self.covariates, True, progress)[2:]
        return replace(
            self, nuggets=self.nuggets + np.maximum(misses[0] ** 2 - _OUTLYING**2 * misses[1], 0)
        )

    def for_donors(self, progress: Progress = SILENT) -> NeighbourPriors:
        """Return each donor's prior: its smoothed posterior N(m, v), with its own z divided out.

        That has the precision p = 1/v - I, and the mean z + (m - z)(p + I)/p.
        """
        means, variances = self._kriged(self.points, self.covariates, True, progress)[:2]
        own = 1 / self.variances
        precisions = np.maximum(1 / variances - own, _LEAST_BORROWED * own)
        means = self.estimates + (means - self.estimates) * (precisions + own) / precisions
        return self._priors(means, 1 / precisions)

    def at(self, points: Floats, covariates: Floats) -> NeighbourPriors:
        """Return the priors of other places. A covariate that is NaN widens them."""
        means, variances = self._kriged(points, covariates, False, SILENT)[:2]
        return self._priors(means, variances)

    def slopes_at(self, points: Floats) -> Floats:
        """Return the mean observed slope of each place's ten nearest donors."""
        near = self._trees[0].query(points, [*range(1, min(_FAR, len(self.points)) + 1)])[1]
        return np.asarray(self.slopes[near].mean(axis=1))

    def _priors(self, means: Floats, variances: Floats) -> NeighbourPriors:
        """Return the priors. The shape's leans to the model's own, and is never wider."""
        usual, learnt = self.shape.sd**2, variances[:, SHAPE]
        trust = _TRUST_IN_SHAPE * np.minimum(usual / learnt, 1)
        means[:, SHAPE] = self.shape.mean + trust * (means[:, SHAPE] - self.shape.mean)
        variances[:, SHAPE] = np.minimum(learnt, usual)
        return NeighbourPriors(means, np.sqrt(variances), self.reference)

    @cached_property
    def _trees(self) -> tuple[Any, Any, Ints]:
        from scipy.spatial import KDTree

        spread = _spread(self.points, _SPREAD)
        return KDTree(self.points), KDTree(self.points[spread]), spread

    def _neighbours(self, points: Floats, own: Ints | None) -> Ints:
        """Return the donors of each place, shape (places, 30). Its `own` one comes first."""
        every, coarse, spread = self._trees
        count = min(_NEAR + _FAR, len(self.points))
        near = every.query(points, [*range(1, min(_NEAR, count) + 1)])[1]
        found = np.hstack([near, spread[coarse.query(points, [*range(1, count + 1)])[1]]])
        found = found if own is None else np.column_stack([own, found])
        repeats = np.tril(found[:, :, None] == found[:, None], -1).any(axis=2)
        return np.take_along_axis(found, np.argsort(repeats, 1, kind="stable")[:, :count], 1)

    def _kriged(
        self, points: Floats, covariates: Floats, are_donors: bool, progress: Progress
    ) -> Floats:
        """Return what `_solve` yields, for all the places, shape (4, places, 3)."""
        found = np.empty((4, len(points), 3))
        for first in range(0, len(points), _AT_ONCE):
            progress.report(first / len(points), "Smoothing")
            some = np.arange(first, min(first + _AT_ONCE, len(points)))
            solved = self._solve(points[some], covariates[some], some if are_donors else None)
            found[:, some] = np.stack([*solved], axis=2)
        return found

    def _solve(self, points: Floats, covariates: Floats, own: Ints | None) -> Iterator[Floats]:
        """Yield for each term the posterior means and variances, and the first donors' misses.

        With K the covariance of the donors' z, c theirs with the place's true term, and w = K^-1 c,

            mean        x beta + w'(z - X beta)
            variance    sill + nugget - w'c + (x - X'w)' Cov(beta) (x - X'w)

        A miss is a z less its prediction from the others. Its variance follows it.
        """
        donors = self._neighbours(points, own)
        offsets = self.points[donors] - points[:, None]
        apart, away = _log_distances(offsets), np.log(np.linalg.norm(offsets, axis=2) + _LEAST_KM)
        typical = slice(_NEAR if own is None else 1)
        errors = _error_covariances(
            self.weather, apart, self.observed[donors], self.variances[donors], typical
        )
        theirs, is_missing = self.covariates[donors], np.isnan(covariates)
        nearest = theirs[:, :_NEAR]
        unknown = is_missing * (nearest.var(axis=1) + 1) / 2
        x = np.insert(np.where(is_missing, nearest.mean(axis=1), covariates), 0, 1, axis=1)
        design, diagonal = np.insert(theirs, 0, 1, axis=2), np.arange(donors.shape[1])
        for term, field in enumerate(self.fields):
            joint = field.at(apart) + errors[term]
            joint[:, diagonal, diagonal] += (nuggets := self.nuggets[donors, term])
            sides = np.zeros((*donors.shape, 2))
            sides[..., 0], sides[:, 0, 1] = field.at(away), 1
            sides[:, 0, 0] += 0 if own is None else nuggets[:, 0]
            weights, of_first = np.moveaxis(np.linalg.solve(joint, sides), 2, 0)
            nugget = nuggets[:, 0]
            if own is None:  # a new place is as likely to stand apart as its donors are
                nugget = np.average(nuggets, axis=1, weights=weights**2 + 1e-30)
            residuals = self.estimates[donors, term] - design @ field.coefficients
            rest = x - (weights[:, None] @ design)[:, 0]
            variance = field.sill + nugget - (weights * sides[..., 0]).sum(axis=1)
            variance += (rest @ field.covariance * rest).sum(axis=1)
            variance += unknown @ field.coefficients[1:] ** 2
            mean = x @ field.coefficients + (weights * residuals).sum(axis=1)
            miss = (of_first * residuals).sum(axis=1) / of_first[:, 0]
            yield np.array([mean, variance, miss, 1 / of_first[:, 0]])


def _error_covariances(
    weather: Weather, log_km: Floats, observed: Flags, variances: Floats, typical: slice
) -> list[Floats]:
    """Return the covariance of the sites' errors, for each term.

    What they share has one size a year, which is the median of the `typical` sites'. With each
    site's own, a true pattern that resembled those sizes would be taken for a shared error, and
    all sites would be moved the same way. A site's further variance is its own.
    """
    of_locations, of_others = weather.correlations(log_km, observed)
    years, own = observed.sum(axis=-1)[..., None], np.arange(observed.shape[-2])
    shared = np.median((variances * years)[..., typical, :], axis=-2, keepdims=True) / years
    found = []
    for term, sd in enumerate(np.moveaxis(np.sqrt(shared), -1, 0)):
        correlations = of_locations if term == POOLED_LOCATION else of_others
        found.append(correlations * sd[..., None] * sd[..., None, :])
        found[term][..., own, own] = np.maximum(variances, shared)[..., term]
    return found


def _log_distances(points: Floats) -> Floats:
    """Return the logarithms of the chords between points of the shape (..., points, 3)."""
    points = points - points[..., :1, :]
    squares = (points**2).sum(axis=-1)
    products = points @ points.swapaxes(-1, -2)
    chords = squares[..., None] + squares[..., None, :] - 2 * products
    return np.log(np.where(chords > 1e-6, chords, _LEAST_KM**2)) / 2


def _spread(points: Floats, count: int) -> Ints:
    """Return up to `count` of the points, each as far as can be from those before it."""
    found, gaps = [], np.linalg.norm(points - points.mean(axis=0), axis=1)
    for _ in range(min(count, len(points))):
        found.append(last := int(gaps.argmax()))
        to_last = np.linalg.norm(points - points[last], axis=1)
        gaps = np.minimum(gaps, to_last) if len(found) > 1 else to_last
        gaps[last] = -1
    return np.array(found)


def patches(points: Floats, count: int, size: int) -> list[Ints]:
    """Return up to `count` groups of `size` neighbouring points, which lie where most points do."""
    left, found = np.arange(len(points)), []
    for number in range(min(count, len(points) // size)):
        middle = left[int((number + 1) * (np.sqrt(5) - 1) / 2 % 1 * len(left))]
        order = np.argsort(np.linalg.norm(points[left] - points[middle], axis=1), kind="stable")
        found.append(left[order[:size]])
        left = np.sort(left[order[size:]])
    return found


def _blocks(points: Floats) -> list[Ints]:
    spread = _spread(points, _SPREAD)
    others = np.setdiff1d(np.arange(len(points)), spread)
    size = min(_CLOSE, max(len(others), _NEAR))
    return [spread, *(others[own] for own in patches(points[others], _CLOSE_BLOCKS, size))]
