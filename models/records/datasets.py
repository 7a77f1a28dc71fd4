"""Defines a stored dataset: an index of all its sites, and their extremes in chunks of 500."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailcast.models.arrays import Flags, Floats, Ints, Times
from tailcast.models.records.calendar import (
    ALL_MONTHS,
    YEAR,
    Calendar,
    first_of_season,
    month_starts,
)
from tailcast.models.records.places import Places
from tailcast.models.records.quality import FAULT_BITS, Bits
from tailcast.models.records.series import Series
from tailcast.models.records.tides import means_by_year
from tailcast.models.warning_codes import WarningCode

Arrays = dict[str, NDArray[Any]]
# A chunk takes about a second, which is all that a lost worker costs or a single job waits for.
CHUNK_SITES = 500
_LONGEST_MONTH = YEAR / 11


@dataclass(frozen=True)
class YearDefinition:
    """Says how years are cut, by a model's `year_start`, `months` and `min_coverage`."""

    start: int | str | None
    months: Sequence[int] | None
    min_coverage: float


@dataclass(frozen=True)
class YearlyChunk:
    """Holds some sites' yearly extremes as they were sent. NaN is missing."""

    values: Floats  # (sites, n)
    time: Times  # (sites, n), or (1, n) if the sites share it
    faults: Bits | None = None  # (sites, n); None in a dataset that was stored unchecked
    members: Ints | None = None  # one number. If set, each site has so many successive rows
    means: Floats | None = None  # (sites, n) a column of means, as tide gauges have

    def yearly_means(self) -> tuple[Ints, Floats] | None:
        """Return the civil years and their means, if those were sent."""
        years = self.yearly(YearDefinition(None, None, 0), 1.0)[0]
        return None if self.means is None else (years, self.means)

    def yearly(self, rule: YearDefinition, sign: float) -> tuple[Ints, Floats]:
        """Return each value's year, and the value times `sign`, both of the shape (sites, n).

        As for a series, extremes that are named by a year keep it, whenever a year starts.
        """
        known = ~np.isnat(self.time)
        time = np.where(known, self.time, np.datetime64(0, "s"))
        named = (time == time.astype("datetime64[Y]")).all(axis=1, keepdims=True)
        years = np.where(
            named, Calendar().years_of(time), Calendar.starting(rule.start).years_of(time)
        )
        return np.broadcast_to(years, self.values.shape), sign * self.values.astype(float)


@dataclass(frozen=True)
class MonthlyChunk:
    """Holds some sites' finer values as monthly extremes, from which any year can be cut."""

    highest: Floats  # (sites, months); NaN for a month without a value
    lowest: Floats
    counts: Ints
    steps: Floats  # (sites,) the seconds between values; NaN where they are uneven
    months: Ints  # ascending, as `calendar.month_numbers` counts them
    faults: Bits | None = None  # (sites, months); None in a dataset that was stored unchecked
    members: Ints | None = None  # one number. If set, each site has so many successive rows

    def yearly(self, rule: YearDefinition, sign: float) -> tuple[Ints, Floats]:
        """Return the years, and each one's extreme times `sign` or NaN, both of the shape (sites,
        n).

        As for a series, a site's year is made of the months that it ever has. It must start on the
        first of a month.
        """
        years = np.arange(self.months[0] // 12 - 1, self.months[-1] // 12 + 1)
        extremes = np.full((len(self.steps), len(years)), np.nan)
        seasons, season_of = np.unique(self._seasons(rule), axis=0, return_inverse=True)
        for number, in_use in enumerate(seasons):
            if season := (np.flatnonzero(in_use) + 1).tolist():
                calendar = Calendar.starting(rule.start or first_of_season(season)).during(season)
                sites = np.flatnonzero(season_of == number)
                found, values = self._cut(sites, calendar, rule.min_coverage, sign)
                extremes[sites[:, None], found - years[0]] = values
        return np.broadcast_to(years, extremes.shape), extremes

    def yearly_means(self) -> tuple[Ints, Floats] | None:
        """Return the civil years, and each one's mean of its months' mid-ranges."""
        return means_by_year(self.months, (self.highest + self.lowest) / 2)

    def lacks_months(self, rule: YearDefinition) -> Flags:
        """Return whether each site never has a value in some month that is asked for."""
        return np.asarray(self._seasons(rule).sum(axis=1) < len(set(rule.months or ALL_MONTHS)))

    def _seasons(self, rule: YearDefinition) -> NDArray[np.bool_]:
        """Return the civil months that are asked for and that a site has, shape (sites, 12)."""
        seen = np.column_stack(
            [self.counts[:, self.months % 12 == k].any(axis=1) for k in range(12)]
        )
        seen |= ~(self.steps <= _LONGEST_MONTH)[:, None]
        return np.asarray(seen & np.isin(ALL_MONTHS, rule.months or ALL_MONTHS))

    def _cut(
        self, sites: Ints, calendar: Calendar, share: float, sign: float
    ) -> tuple[Ints, Floats]:
        """Return the years, and these sites' extremes in those with `share` of their values."""
        columns = np.flatnonzero(calendar.in_season(month_starts(self.months)))
        if not len(columns):
            return columns, np.empty((len(sites), 0))
        years = calendar.years_of(month_starts(self.months[columns]))
        found, firsts = np.unique(years, return_index=True)
        values = sign * (self.highest if sign > 0 else self.lowest)[sites[:, None], columns]
        counts = np.add.reduceat(self.counts[sites[:, None], columns], firsts, axis=1, dtype=int)
        needed = share * np.round(calendar.season_seconds(12 * found, 12) / self.steps[sites, None])
        return found, np.where(counts < needed, np.nan, np.fmax.reduceat(values, firsts, axis=1))


Chunk = YearlyChunk | MonthlyChunk


def members_of(chunk: Chunk) -> int:
    """Return how many successive rows each site has. They all have the same times."""
    return 1 if chunk.members is None else int(chunk.members.item())


def sites_of(chunk: Chunk, sites: slice | Ints) -> Chunk:
    """Return the chunk of some of a chunk's rows. With members, give all the rows of each site."""
    arrays = chunk_arrays(chunk)
    shared = {"months", "time"} if len(arrays.get("time", ())) == 1 else {"months"}
    shared.add("members")
    return chunk_from(arrays | {name: arrays[name][sites] for name in arrays.keys() - shared})


def yearly_faults(chunk: Chunk, rule: YearDefinition) -> dict[WarningCode, Flags]:
    """Return, for each stored fault, the years of `chunk.yearly` that have it, shape (rows, n).

    Years with too few values count too, but months that are not asked for do not.
    """
    found, every_year = {}, replace(rule, min_coverage=0)
    field = "values" if isinstance(chunk, YearlyChunk) else "highest"
    for code, bit in FAULT_BITS.items():
        if chunk.faults is not None and (marks := chunk.faults & bit).any():
            marked = chunk_from(chunk_arrays(chunk) | {field: marks})
            found[code] = marked.yearly(every_year, 1.0)[1] > 0
    return found


def chunk_arrays(chunk: Chunk) -> Arrays:
    """Return the arrays that are stored of a chunk."""
    return {name: array for name, array in vars(chunk).items() if array is not None}


def chunk_from(arrays: Arrays) -> Chunk:
    """Rebuild a chunk from its stored arrays."""
    return MonthlyChunk(**arrays) if "months" in arrays else YearlyChunk(**arrays)


@dataclass(frozen=True)
class DatasetIndex:
    """Holds what is known of a dataset without loading its chunks."""

    places: Places
    starts: Ints  # the first site of each chunk, and then the number of sites
    spans: Ints  # (sites, 2) each site's first and last civil year, or zeros
    probe: Series  # a typical site, from which the variable is detected
    lowest: float
    is_ready_made: bool

    @property
    def years(self) -> tuple[int, int]:
        """Return the first and the last civil year with a value."""
        spans = self.spans[self.spans[:, 1] > 0]
        return int(spans.min()), int(spans.max())

    def with_summary(self, summary: Mapping[str, Any]) -> "DatasetIndex":
        """Return the index, whose probe also has what the dataset's summary says of its values."""
        metadata = self.probe.metadata.with_summary(summary)
        return replace(self, probe=replace(self.probe, metadata=metadata))

    def arrays(self) -> Arrays:
        """Return the arrays that are stored of the index."""
        places = self.places
        words = ("dimensions", "stations", "names", "attributes", "grid_mapping")
        header = {
            "places": {name: getattr(places, name) for name in words},
            "probe": {
                "step": self.probe.step,
                "unit": self.probe.unit,
                "covariates": [*self.probe.covariates],
            },
            "site_covariates": [*places.covariates],
            "lowest": self.lowest,
            "is_ready_made": self.is_ready_made,
        }
        dimensions = list(places.dimensions)
        return (
            {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
            | {"lat": places.lat, "lon": places.lon, "starts": self.starts, "spans": self.spans}
            | {f"axis_{dimensions.index(name)}": axis for name, axis in places.axes.items()}
            | {f"site_covariate_{k}": each for k, each in enumerate(places.covariates.values())}
            | self.probe.arrays()
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "DatasetIndex":
        """Rebuild an index from its stored arrays."""
        header = json.loads(arrays["header"].tobytes())
        words = header["places"] | {"names": tuple(header["places"]["names"])}
        keys = {name: f"axis_{k}" for k, name in enumerate(words["dimensions"])}
        axes = {name: arrays[key] for name, key in keys.items() if key in arrays}
        names = enumerate(header.get("site_covariates", ()))
        words["covariates"] = {name: arrays[f"site_covariate_{k}"] for k, name in names}
        return cls(
            Places(lat=arrays["lat"], lon=arrays["lon"], axes=axes, **words),
            arrays["starts"],
            arrays["spans"],
            Series.from_arrays(arrays, header["probe"]),
            header["lowest"],
            header["is_ready_made"],
        )
