"""Fits many sites. One that cannot be fitted gets a status, and never fails the others."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailcast.models.arrays import Flags, Floats, Ints
from tailcast.models.base import Scope
from tailcast.models.projections.dry_years import FEWEST_WET_YEARS, is_negative
from tailcast.models.projections.estimate import (
    FEWEST_DRAWS,
    Estimates,
    estimate,
    within_bounds,
)
from tailcast.models.projections.posterior import (
    NeighbourPriors,
    SiteExtremes,
    by_member,
)
from tailcast.models.projections.selection import is_varied
from tailcast.models.projections.spec import FEWEST_YEARS, PredictiveGev
from tailcast.models.records.drivers import Driver
from tailcast.models.records.variables import VARIABLES

# So many sites share the cost of each call to NumPy, and their draws still fit the last cache.
_TOGETHER = 64


class Status(IntEnum):
    """Says whether a site has return levels, or why not. The names and numbers are public."""

    ok = 0
    no_data = 1
    short = 2
    constant = 3
    failed = 4


@dataclass(frozen=True)
class SiteYears:
    """Holds each site's extremes and then NaN, shape (sites, n), negated for the lower tail.

    An ensemble's row holds its members one after the other, each with the same years.
    """

    years: Ints
    values: Floats
    members: int = 1
    sensitivities: Floats | None = None  # (sites, 2) each site's own prior, from an ensemble
    neighbours: NeighbourPriors | None = None
    means: tuple[Ints, Floats] | None = None  # of sea level: their own years, and their values

    def where(self, kept: Flags) -> "SiteYears":
        """Return the `kept` values, with their years moved to the front, as for a site alone."""
        values = by_member(np.where(kept, self.values, np.nan), self.members)
        used = ~np.isnan(values).all(axis=1, keepdims=True)
        order = np.argsort(~used, axis=2, kind="stable")[..., : max(used.sum(axis=2).max(), 1)]
        years = np.take_along_axis(by_member(self.years, self.members), order, axis=2)
        values, shape = np.take_along_axis(values, order, axis=2), (len(values), -1)
        return replace(self, years=years.reshape(shape), values=values.reshape(shape))

    def with_means_in(self, first: float, last: float) -> "SiteYears":
        """Return the sites with only those years' means."""
        if self.means is None:
            return self
        years, means = self.means
        return replace(
            self, means=(years, np.where((years >= first) & (years <= last), means, np.nan))
        )

    def by_year(self, record: tuple[int, int]) -> Floats:
        """Return the extremes in the shape (sites, members, years of `record`)."""
        values, years = (by_member(each, self.members) for each in (self.values, self.years))
        found = np.full((*values.shape[:2], record[1] - record[0] + 1), np.nan)
        at = np.nonzero(~np.isnan(values) & (years >= record[0]) & (years <= record[1]))
        found[*at[:2], years[at] - record[0]] = values[at]
        return found

    @classmethod
    def from_years(cls, values: Floats, first: int, sensitivities: Floats | None) -> "SiteYears":
        """Return the extremes that `by_year` gave, from the year `first`."""
        count, members, width = values.shape
        years = np.tile(first + np.arange(width), (count, members))
        return cls(years, values.reshape(count, -1), members, sensitivities)

    def or_else(self, sites: Flags, other: "SiteYears") -> "SiteYears":
        """Return these extremes at the marked sites, and the other's at the rest."""
        width = max(each.values.shape[1] for each in (self, other)) // self.members

        def widened(rows: NDArray[Any], fill: float) -> NDArray[Any]:
            own = by_member(rows, self.members)
            room = (0, 0), (0, 0), (0, width - own.shape[2])
            return np.pad(own, room, constant_values=fill).reshape(len(rows), -1)

        years = np.where(sites[:, None], widened(self.years, 0), widened(other.years, 0))
        values = np.where(sites[:, None], *(widened(e.values, np.nan) for e in (self, other)))
        return replace(self, years=years, values=values)

    @property
    def year_counts(self) -> Ints:
        """Return in how many years each site has a value, of any member."""
        return np.asarray(by_member(self.known, self.members).any(axis=1).sum(axis=1))

    @property
    def known(self) -> Flags:
        """Return which entries hold a value."""
        return ~np.isnan(self.values)

    def of(self, sites: Ints) -> "SiteYears":
        """Return the extremes of some of the sites."""
        priors = None if self.sensitivities is None else self.sensitivities[sites]
        neighbours = self.neighbours and self.neighbours.of(sites)
        means = self.means and (self.means[0][sites], self.means[1][sites])
        own = self.years[sites], self.values[sites]
        return SiteYears(*own, self.members, priors, neighbours, means)


@dataclass(frozen=True)
class SiteFitter:
    """Fits sites that share a spec, a scope and a covariate."""

    spec: PredictiveGev  # resolved
    scope: Scope
    driver: Driver

    def covariate(self, sites: SiteYears) -> Floats:
        """Return the covariate in each site's years, shape (sites, n), and 0 where there is no
        value.
        """
        covariate = np.zeros(sites.values.shape)
        if sites.known.any():
            covariate[sites.known] = self.driver.of_record(sites.years[sites.known])
        return covariate

    def statuses(self, sites: SiteYears) -> Ints:
        """Return each site's `Status`, as far as it can be told before fitting."""
        records, count = self._records(sites), sites.year_counts
        exact = np.where(records.censored, np.nan, records.values)
        varied = is_varied(exact) & ((~np.isnan(exact)).sum(axis=1) >= FEWEST_WET_YEARS)
        floor = -np.inf if isinstance(self.spec.lower_bound, str) else self.spec.lower_bound
        values = self.scope.sign * sites.values
        is_zero = VARIABLES[self.spec.variable].is_amount and floor <= 0
        impossible = (is_negative(values, self.spec) if is_zero else values < floor).any(axis=1)
        is_short = count < FEWEST_YEARS
        if sites.neighbours:
            borrows = is_short & sites.neighbours.known
            varied, is_short = (
                np.where(borrows, ~np.isnan(exact).all(1), varied),
                is_short ^ borrows,
            )
        cases = [count == 0, is_short, impossible, ~varied]
        return np.select(cases, [Status.no_data, Status.short, Status.failed, Status.constant])

    def fits(self, sites: SiteYears, rows: Ints) -> Iterator[tuple[Ints, SiteExtremes, Estimates]]:
        """Yield the fits of `rows`, a few at a time, less any whose linear algebra fails."""
        for first in range(0, len(rows), _TOGETHER):
            yield from self._fit(sites, rows[first : first + _TOGETHER])

    def _fit(self, sites: SiteYears, rows: Ints) -> Iterator[tuple[Ints, SiteExtremes, Estimates]]:
        records, priors = self._records(own := sites.of(rows)), (own.sensitivities, own.neighbours)
        try:
            estimates = estimate(records, self.spec, self.scope, self.driver.follows, *priors)
        except np.linalg.LinAlgError:
            for row in rows[:, None] if len(rows) > 1 else ():
                yield from self._fit(sites, row)
        else:
            yield rows, records, estimates

    def _records(self, sites: SiteYears) -> SiteExtremes:
        covariate, sign = self.covariate(sites), self.scope.sign
        if gauges := self.driver.gauge_rates((sites.years, sign * sites.values), sites.means):
            covariate += sites.known * gauges.rise(sites.years)
        records = within_bounds(sites.values, sites.years, covariate, self.spec, sign)
        return replace(records, members=sites.members, gauges=gauges)


def is_fitted(estimates: Estimates) -> Flags:
    """Return whether each site has enough effective draws for an answer."""
    return np.asarray(estimates.posterior.effective_draws >= FEWEST_DRAWS)
