"""Computes a portfolio: each asset's return levels, their change, and its threshold's chance."""

import re
from collections import Counter
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from tailcast.models.arrays import Flags, Floats, Ints
from tailcast.models.base import DataError, Frozen, Notice, listed
from tailcast.models.numerics.distributions.mixture import CHANGE, COLUMNS
from tailcast.models.projections.curves import ProjectedClimate, levels_in
from tailcast.models.projections.posterior import Posterior
from tailcast.models.projections.refits import (
    CHANCE_COLUMNS,
    CHANGE_COLUMNS,
    USUAL_BASELINE,
    Refitter,
    chances_in,
    changes_in,
)
from tailcast.models.projections.result import DatasetProjection, Setting
from tailcast.models.projections.spec import AskedYear, ProjectedPeriod, WarmingLevel
from tailcast.models.provenance import AssetsRecord
from tailcast.models.records.units import conversion_between
from tailcast.models.records.warming import LAST_YEAR
from tailcast.models.warning_codes import WarningCode
from tailcast.readers.assets import Assets
from tailcast.readers.reading import Text
from tailcast.service.presenters.climates import periods_of
from tailcast.service.presenters.hazard import matching
from tailcast.service.presenters.hazard.locating import Located, locate
from tailcast.service.presenters.hazard.stored import scenarios_of
from tailcast.service.subject import Subject

LEVEL_COLUMNS = (*COLUMNS[:CHANGE], *CHANGE_COLUMNS)
# Each block of assets reads its sites' chunks again, so blocks are as large as memory allows.
_BLOCK_BYTES = 128 * 2**20
_MOST_LEVELS_AN_ASSET = 20_000


class AssetQuery(Frozen):
    """Chooses the rows of each asset. By default they are the projection's curves and periods."""

    baseline: Text = "{}-{}".format(*USUAL_BASELINE)
    """Changes are from the mean climate of these years, or of one year."""
    scenario: Annotated[list[Text], Field(max_length=10)] = []
    """Each is one of the projection's."""
    year: Annotated[list[AskedYear], Field(max_length=300)] = []
    """Any year to 2100 will do, or for sea level 2150."""
    warming: Annotated[list[WarmingLevel], Field(max_length=50)] = []
    """These warming levels, in °C above 1850-1900, stand in place of years or beside them."""
    period: Annotated[list[ProjectedPeriod], Field(max_length=50)] = []
    """Any return period will do."""
    max_distance_km: Annotated[float, Field(ge=0, le=20_100)] | None = None
    """Take the nearest site with levels, if it is this near. For flow it is 5."""

    @property
    def span(self) -> tuple[int, int]:
        """Return the baseline's first and last year."""
        return int(self.baseline[:4]), int(self.baseline[-4:])

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        is_years = re.fullmatch("[0-9]{4}(-[0-9]{4})?", self.baseline)
        if not (is_years and 1 <= self.span[0] <= self.span[1] <= LAST_YEAR):
            raise ValueError(f"`baseline` should be years up to {LAST_YEAR}, such as 1961-1990")
        return self


class AssetBlock(NamedTuple):
    """Holds the numbers of some successive assets. NaN stands where an asset has none."""

    assets: slice
    levels: Floats  # (assets, curves, periods, LEVEL_COLUMNS)
    chances: Floats  # (assets, curves, CHANCE_COLUMNS)


@dataclass(frozen=True)
class Portfolio:
    """Holds assets that have been matched to sites, and what is asked of them."""

    subject: Subject[DatasetProjection]
    assets: Assets
    located: Located
    refitter: Refitter
    climates: list[ProjectedClimate]
    baselines: list[ProjectedClimate]  # for each climate
    span: tuple[int, int]  # the baseline's first and last year
    periods: list[float]
    warnings: list[Notice]

    @classmethod
    def of(cls, subject: Subject[DatasetProjection], assets: Assets, query: AssetQuery) -> Self:
        """Return the portfolio. Every refusal is made here, before any row is sent."""
        projection, refitter = subject.result, Refitter(subject.result, subject.dataset.years)
        climates, assets = _climates(refitter, query), _in_unit(assets, projection.unit)
        periods = sorted(set(query.period)) or periods_of(projection)
        if len(climates) * len(periods) > _MOST_LEVELS_AN_ASSET:
            raise DataError(f"That is over {_MOST_LEVELS_AN_ASSET:,} rows an asset. Ask for fewer.")
        matching.check_size(len(assets), len(climates), len(periods))
        years, located = (
            refitter.baseline_years(query.span),
            locate(subject, assets, query.max_distance_km),
        )
        by_scenario = {
            name: refitter.baseline(years, name) for name in {c.scenario for c in climates}
        }
        next(matching.refitted(subject, located.matches.sites[located.has_levels][:1]), None)
        span = int(years[0]), int(years[-1])
        own = []
        if span != query.span:
            message = f"The projection knows the baseline's climate only in {span[0]} to {span[1]}."
            own.append(WarningCode.BASELINE_CUT.notice(message))
        own += refitter.warnings_in(climates, periods[-1])
        warnings = [*located.warnings, *_id_warnings(assets), *own]
        baselines = [by_scenario[climate.scenario] for climate in climates]
        return cls(subject, assets, located, refitter, climates, baselines, span, periods, warnings)

    def blocks(self, most_rows: int) -> Iterator[AssetBlock]:
        """Yield the assets' numbers in their order, about `most_rows` return levels at a time."""
        rows = len(self.climates) * len(self.periods)
        size, step = (
            max(_BLOCK_BYTES // (8 * rows * len(LEVEL_COLUMNS)), 1),
            max(most_rows // rows, 1),
        )
        for first in range(0, len(self.assets), size):
            levels, chances, site_of = self._computed(slice(first, first + size))
            for start in range(0, len(site_of), step):
                own = slice(start, min(start + step, len(site_of)))
                assets = slice(first + own.start, first + own.stop)
                yield AssetBlock(assets, levels[site_of[own]], chances[own].copy())
            del levels

    def _computed(self, some: slice) -> tuple[Floats, Floats, Ints]:
        """Return the levels of the assets' distinct sites, their chances, and each one's site.

        A kriged asset counts as a site. One without return levels has the last, which holds NaN.
        """
        projection, periods = self.subject.result, np.array(self.periods, float)
        able: Flags = self.located.has_levels[some]
        site_of = np.full(len(able), -1)
        between = self.located.between
        kriged = np.flatnonzero(between.is_kriged[some] if between else [])
        at_sites = np.setdiff1d(np.flatnonzero(able), kriged)
        own_sites = self.located.matches.sites[some][at_sites]
        sites, site_of[at_sites] = np.unique(own_sites, return_inverse=True)
        site_of[kriged], count = len(sites) + np.arange(len(kriged)), len(sites) + len(kriged)
        levels = np.full((count + 1, len(self.climates), len(periods), len(LEVEL_COLUMNS)), np.nan)
        chances = np.full((len(able), len(self.climates), len(CHANCE_COLUMNS)), np.nan)
        thresholds = projection.sign * self.assets.threshold[some]
        asking = np.flatnonzero(able & ~np.isnan(thresholds))
        asking = asking[np.argsort(site_of[asking], kind="stable")]
        firsts = np.searchsorted(site_of[asking], np.arange(count + 1))
        curves, columns = self._among_the_stored()
        pairs = self.climates, self.baselines
        with np.errstate(all="ignore"):
            for own, posterior, stored in self._posteriors(sites, some.start + kriged):
                kept = min(stored.shape[-1], CHANGE) if curves and stored is not None else 0
                if kept < CHANGE:  # an older result has no `central`
                    found = levels_in(posterior, self.climates, periods, projection.sign)
                    levels[own, ..., :CHANGE] = found[..., :CHANGE]
                if kept and stored is not None:
                    levels[own, ..., :kept] = stored[:, curves][:, :, columns][..., :kept]
                levels[own, ..., CHANGE:] = changes_in(posterior, *pairs, periods, projection.sign)
                if len(theirs := asking[firsts[own[0]] : firsts[own[-1] + 1]]):
                    rows = np.searchsorted(own, site_of[theirs])
                    chances[theirs] = chances_in(posterior, *pairs, rows, thresholds[theirs])
        levels[np.isinf(levels)] = np.nan
        return levels, chances, site_of

    def _posteriors(
        self, sites: Ints, kriged: Ints
    ) -> Iterator[tuple[Ints, Posterior, Floats | None]]:
        """Yield what `matching.refitted` does, for the sites and then for the kriged assets."""
        yield from matching.refitted(self.subject, sites)
        if between := self.located.between:
            for positions, posterior in between.posteriors(self.refitter, kriged):
                yield len(sites) + positions, posterior, None

    def _among_the_stored(self) -> tuple[list[int], list[int]]:
        """Return the indices of the stored curves and periods, or none unless all are stored."""
        projection = self.subject.result
        climates, periods = matching.stored_climates(self.refitter), periods_of(projection)
        if {*self.climates} <= {*climates} and {*self.periods} <= {*periods}:
            return [*map(climates.index, self.climates)], [*map(periods.index, self.periods)]
        return [], []


def with_asset_provenance(
    subject: Subject[DatasetProjection], assets: Assets, query: Frozen
) -> Subject[DatasetProjection]:
    """Return the projection, with a provenance that also says what was asked of which assets."""
    recorded, asked = copy(subject), query.model_dump(mode="json", exclude={"format", "provenance"})
    if subject.provenance:
        asked = {name: value for name, value in asked.items() if value not in ([], None)}
        record = AssetsRecord(sha256=assets.sha256, query=asked)
        recorded.provenance = subject.provenance.model_copy(update={"assets": record})
    return recorded


def climates_of(subject: Subject[DatasetProjection], query: AssetQuery) -> list[Setting]:
    """Return the curves that the query asks for, as a result shows them."""
    refitter = Refitter(subject.result, subject.dataset.years)
    return [climate.described(refitter.driver) for climate in _climates(refitter, query)]


def _climates(refitter: Refitter, query: AssetQuery) -> list[ProjectedClimate]:
    """Return the scenarios' years and then the warming levels that the query asks for."""
    stored = matching.stored_climates(refitter)
    if not (query.scenario or query.year or query.warming):
        return stored
    dated = []
    if query.scenario or query.year:
        years = sorted(set(query.year) or {each.year for each in stored if each.year})
        dated = list(product(scenarios_of(refitter.projection, query.scenario), years))
    levels = [refitter.climate(None, None, level) for level in sorted(set(query.warming))]
    return [refitter.climate(scenario, year, None) for scenario, year in dated] + levels


def _in_unit(assets: Assets, unit: str | None) -> Assets:
    """Return the assets with their thresholds converted from any unit that their column states."""
    if assets.threshold_unit is None:
        return assets
    if not (found := conversion_between(assets.threshold_unit, unit)):
        raise DataError(
            f"The thresholds are in {assets.threshold_unit[:40]}, which cannot be converted to the "
            f"projection's unit, {unit or 'which is not stated'}. Name the column `threshold`."
        )
    return replace(assets, threshold=found[0] * assets.threshold + found[1])


def _id_warnings(assets: Assets) -> list[Notice]:
    repeated = [name for name, count in Counter(assets.ids.to_pylist()).items() if count > 1]
    shown = listed((repr((name or "")[:40]) for name in repeated), 5)
    message = f"Several assets have the same id: {shown}. Each keeps its own rows."
    return [WarningCode.REPEATED_IDS.notice(message)] if repeated else []
