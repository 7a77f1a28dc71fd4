"""Writes a dataset's chunks and index to a shelf, and sums up its sites."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from tailcast.models.arrays import Floats
from tailcast.models.base import Notice, listed
from tailcast.models.records.calendar import Calendar, month_starts
from tailcast.models.records.datasets import (
    Chunk,
    DatasetIndex,
    YearlyChunk,
    chunk_arrays,
    chunk_from,
    members_of,
)
from tailcast.models.records.detection import guess_variable
from tailcast.models.records.places import Places
from tailcast.models.records.series import Metadata, Series
from tailcast.models.warning_codes import WarningCode
from tailcast.readers.datasets.shelf import INDEX, VALUES, Shelf
from tailcast.readers.options import EmptyError, FileOptions, TooLargeError
from tailcast.readers.reading import printable
from tailcast.readers.summaries import DatasetSummary

Tally = dict[str, Any]  # JSON, so that a worker can store it

MOST_SITES = 2_000_000
# Sites times their years or, for values finer than a year, their months.
MOST_KEPT = 500_000_000
_VOTERS = 9


def check_size(sites: int, kept: int) -> None:
    """Raise TooLargeError for too many sites, or too many years or months `kept` of them."""
    if sites > MOST_SITES:
        raise TooLargeError(
            f"There are {sites:,} sites, and the limit is {MOST_SITES:,}. Split the file."
        )
    if sites * kept > MOST_KEPT:
        raise TooLargeError(
            f"{sites:,} sites of {kept:,} years or months each exceed the limit of {MOST_KEPT:,}. "
            "Split the file, or send each year's extremes."
        )


def tally_of(chunk: Chunk) -> Tally:
    """Return a chunk's count and range of values, and each site's first and last year or zeros."""
    if isinstance(chunk, YearlyChunk):
        high, low, time = chunk.values, chunk.values, chunk.time
        count = np.count_nonzero(~np.isnan(high))
    else:
        high, low, time = chunk.highest, chunk.lowest, month_starts(chunk.months)[None]
        count = chunk.counts.sum(dtype=int)
    years = Calendar().years_of(np.where(np.isnat(time), np.datetime64(0, "s"), time))
    by_site = len(high) // members_of(chunk), -1
    unknown, years = np.isnan(high), years.astype(np.int32)
    first = np.where(unknown, 10**6, years).min(axis=1).reshape(by_site).min(axis=1)
    last = np.where(unknown, 0, years).max(axis=1).reshape(by_site).max(axis=1)
    ends = [float(np.nanmin(low)), float(np.nanmax(high))] if last.any() else []
    spans = np.column_stack([np.minimum(first, last), last]).tolist()
    return {"count": int(count), "range": ends, "spans": spans}


class DatasetWriter:
    """Takes chunks in the order of their sites, and puts them and their index on a shelf."""

    def __init__(self, shelf: Shelf, options: FileOptions, tallies: Sequence[Tally] = ()) -> None:
        """`tallies` are those of the chunks that are on the shelf already."""
        self._shelf, self._options, self._tallies = shelf, options, list(tallies)

    def add(self, chunk: Chunk) -> None:
        """Keep the next chunk."""
        self._shelf.put(VALUES, len(self._tallies), chunk_arrays(chunk))
        self._tallies.append(tally_of(chunk))

    def finish(
        self,
        places: Places,
        probes: list[Series],
        unit: str | None,
        account: dict[str, Any],
        metadata: Metadata,
        **facts: Any,
    ) -> dict[str, Any]:
        """Keep the index, and return the summary.

        `probes` are the whole series of some sites, from which the variable is detected. `account`
        says how the files were read, and `facts` has the summary's `step`, `start`, `end` and
        `warnings`.
        """
        tallies = self._tallies
        if not (ends := [end for tally in tallies for end in tally["range"]]):
            causes = [f"{count:,} for {why}" for why, count in account.get("left_out", {}).items()]
            raise EmptyError(
                f"No site holds a number{f' (left out: {listed(causes)})' if causes else ''}. "
                "Check the file, or name another `value`."
            )
        spans: Any = np.array([span for tally in tallies for span in tally["spans"]], np.int32)
        starts = np.cumsum([0, *(len(tally["spans"]) for tally in tallies)])
        fullest = chunk_from(self._shelf.get(VALUES, int(np.argmax([t["count"] for t in tallies]))))
        is_ready_made = isinstance(fullest, YearlyChunk)
        warnings = {each.code: each for each in facts.pop("warnings") + _unplaced(places)}
        pairs = [(each.code, each.message) for each in warnings.values()]
        probe = _typical(probes) or Series(_fullest_row(fullest), unit=unit)
        probe = replace(probe, metadata=metadata._replace(warnings=pairs))
        index = DatasetIndex(places, starts, spans, probe, min(ends), is_ready_made)
        self._shelf.put(INDEX, 0, index.arrays())
        # An extension reads its files with the same options.
        given = self._options.model_dump(exclude_defaults=True, exclude={"name"})
        account = account | ({"options": given} if given else {})
        summary = DatasetSummary(
            name=self._options.name,
            unit=unit and printable(unit),
            sites=len(places),
            sites_with_data=int((spans[:, 1] > 0).sum()),
            dimensions=places.dimensions,
            lat=(np.nanmin(places.lat), np.nanmax(places.lat)),
            lon=(np.nanmin(places.lon), np.nanmax(places.lon)),
            site_covariates=[*places.covariates],
            read_as=account | {"kept_as": "extremes" if is_ready_made else "monthly extremes"},
            count=sum(tally["count"] for tally in tallies),
            min=min(ends),
            max=max(ends),
            warnings=list(warnings.values()),
            **facts,
        )
        return summary.model_dump(mode="json")


def _fullest_row(chunk: Chunk) -> Floats:
    """Return the yearly or monthly highs of the site that has the most."""
    high = chunk.values if isinstance(chunk, YearlyChunk) else chunk.highest
    return np.asarray(high[np.isnan(high).sum(axis=1).argmin()], float)


def _unplaced(places: Places) -> list[Notice]:
    """Return a warning that lists the stations without coordinates, if there are any."""
    unknown = np.isnan(places.lat + places.lon)
    names = list(compress(places.stations or [], unknown))
    message = (
        f"{len(names):,} of the stations ({listed(names, 8)}) have no coordinates, so "
        "maps and look-ups skip them. Give them in the part `stations`."
    )
    return [WarningCode.STATIONS_WITHOUT_COORDINATES.notice(message)] if names else []


def _typical(probes: list[Series]) -> Series | None:
    """Return a long series that seems to measure what most of the long ones do."""
    counts = [int((~np.isnan(probe.values)).sum()) for probe in probes]
    long = [p for p, count in zip(probes, counts, strict=True) if count > max(counts) / 2]
    if not long:
        return None
    voters = [long[k] for k in np.unique(np.linspace(0, len(long) - 1, _VOTERS).astype(int))]
    guesses = [guess_variable(voter) for voter in voters]
    votes = Counter(guess.variable for guess in guesses)
    return voters[
        max(range(len(voters)), key=lambda k: (votes[guesses[k].variable], guesses[k].sure))
    ]
