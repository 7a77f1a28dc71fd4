"""Makes a dataset of stations that are each read and checked as a series."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tailcast.models.arrays import Flags, Ints, Times
from tailcast.models.base import DataError, Notice, listed
from tailcast.models.extremes.data.blocks import has_yearly_extremes
from tailcast.models.extremes.data.history import gauged
from tailcast.models.records.calendar import month_numbers, times_of
from tailcast.models.records.datasets import CHUNK_SITES, Chunk, MonthlyChunk, YearlyChunk
from tailcast.models.records.places import Places
from tailcast.models.records.quality import Fault, fault_bits, faults_of
from tailcast.models.records.sampling import sampling_of
from tailcast.models.records.series import Series
from tailcast.models.records.tides import means_column
from tailcast.models.warning_codes import WarningCode
from tailcast.readers.datasets.coordinates import Coordinates, matched
from tailcast.readers.datasets.shelf import ENDS, Shelf
from tailcast.readers.datasets.writing import DatasetWriter, check_size
from tailcast.readers.options import AmbiguousError, FileOptions
from tailcast.readers.reading import Reading, Station, printable


class Network:
    """Holds the stations that have been read, and collects their warnings."""

    def __init__(self, stations: list[Station], is_ready_made: bool | None = None) -> None:
        """Read the stations. Unless it is given, most of them decide what kind the dataset is."""
        self.ids = [printable(station.names[0]) for station in stations]
        self.series: dict[int, Series] = {}  # by the station's number, if it can be read
        self.faults: dict[int, list[Fault]] = {}
        self.account: dict[str, Any] = {}
        self._messages: dict[str, dict[str, str]] = {}  # by the code, and then by the station
        errors, totals, left_out = [], Counter[str](), Counter[str]()
        for site, station in enumerate(stations):
            try:
                read_as = self._read(site, station.read())
            except AmbiguousError:
                raise
            except DataError as error:
                errors.append(error)
                self.warn(WarningCode.UNREADABLE_STATIONS, site, str(error))
                continue
            self.account = self.account or read_as
            left_out.update(read_as.get("left_out", {}))
            totals.update({key: read_as[key] for key in read_as.keys() & {"zeros_added"}})
        if not self.series:
            raise errors[0]
        shared = {key: fact for key, fact in self.account.items() if key not in ("station", "kept")}
        self.account = shared | {"left_out": dict(left_out)} | totals
        self.is_ready_made = _keep_one_kind(self, is_ready_made)
        times = [times_of(each)[~np.isnan(each.values)] for each in self.series.values()]
        self.ends = np.array([min(time[0] for time in times), max(time[-1] for time in times)])
        first, last = month_numbers(self.ends).tolist()
        check_size(len(stations), max(map(len, times)) if self.is_ready_made else last - first + 1)
        self._months = np.arange(first, last + 1)

    def chunk(
        self, sites: Sequence[int], wanted: Callable[[int, Times], Flags] | None = None
    ) -> Chunk:
        """Return a row for each of these numbers, which is empty if no such station was read.

        Of values finer than yearly, `wanted` picks the times, given a station's number.
        """
        if self.is_ready_made:
            return _yearly(self, sites)
        return _monthly(self, sites, self._months, wanted)

    def spans(self, sites: Sequence[int]) -> Times:
        """Return the first and last time with a value, or NaT, of each number: (sites, 2)."""
        found = np.full((len(sites), 2), np.datetime64("NaT", "s"))
        for row, site in enumerate(sites):
            if series := self.series.get(site):
                found[row] = times_of(series)[~np.isnan(series.values)][[0, -1]]
        return found

    def _read(self, site: int, reading: Reading) -> dict[str, Any]:
        """Keep and check a station's series, and return the account of its reading."""
        if reading.series.time is None:
            raise DataError("A dataset needs dates. Name their column with `time`.")
        self.series[site] = series = gauged(reading.series)
        if reading.series.historic is not None:
            self.warn(WarningCode.HISTORIC_PEAKS_LEFT_OUT, site, "Only a series can use them.")
        for warning in reading.warnings:
            self.warn(warning.code, site, warning.message)
        self.faults[site] = faults_of(series)
        for code, message, _ in self.faults[site]:
            self.warn(code, site, message)
        return reading.read_as

    def warn(self, code: str, site: int, message: str) -> None:
        """Note a warning about one station."""
        self._messages.setdefault(code, {})[self.ids[site]] = message

    @property
    def warnings(self) -> list[Notice]:
        """Return one warning for each code. It lists the stations, and quotes the first."""
        found = []
        for code, messages in self._messages.items():
            first, message = next(iter(messages.items()))
            where = f"At {len(messages):,} of the stations ({listed(messages, 8)})."
            found.append(Notice(code=code, message=f"{where} Of {first}: {message}"))
        return found


def read_stations_of(
    stations: list[Station], places: Places, shelf: Shelf, options: FileOptions
) -> dict[str, Any]:
    """Write the stations as a dataset, and return its summary.

    A station that cannot be read, or placed, is warned of and keeps its row.
    """
    network, writer = Network(stations), DatasetWriter(shelf, options)
    shelf.put(ENDS, 0, {"time": network.spans(range(len(stations)))[:, 1]})
    for at in range(0, len(stations), CHUNK_SITES):
        writer.add(network.chunk(range(at, min(at + CHUNK_SITES, len(stations)))))
    present = list(network.series.values())
    start, end = np.datetime_as_string(network.ends, "D").tolist()
    steps = Counter("year" if network.is_ready_made else each.step for each in present)
    facts = {
        "step": steps.most_common(1)[0][0],
        "start": start,
        "end": end,
        "warnings": network.warnings,
    }
    return writer.finish(
        places, present, present[0].unit, network.account, present[0].metadata, **facts
    )


def placed(stations: list[list[str]], coordinates: Coordinates, dimension: str) -> Places:
    """Return the places of stations with those names."""
    lat, lon = np.array([each or (np.nan, np.nan) for each in matched(stations, coordinates)]).T
    ids = [printable(names[0]) for names in stations]
    if np.isnan(lat).all():
        raise DataError(
            f"No station has coordinates. The values are of {listed(ids, 3)}, and the coordinates "
            f"of {listed(map(printable, coordinates), 3) or 'none'}. Use the same ids."
        )
    return Places({dimension: len(ids)}, lat, lon, stations=ids)


def _keep_one_kind(network: Network, ready_made: bool | None) -> bool:
    """Return `ready_made` or else whether most stations have yearly extremes. Drop the others."""
    kinds = ("finer values", "one value a year")
    yearly = {site: has_yearly_extremes(series) for site, series in network.series.items()}
    if ready_made is None:
        ready_made = 2 * sum(yearly.values()) > len(yearly)
    else:  # a value or two, as an extension may have, can be of either kind
        yearly = {site: own for site, own in yearly.items() if len(network.series[site].values) > 2}
    for site in (site for site, own in yearly.items() if own != ready_made):
        message = f"It has {kinds[not ready_made]}, and most have {kinds[ready_made]}."
        network.warn(WarningCode.UNREADABLE_STATIONS, site, message)
        del network.series[site]
    if not network.series:
        raise DataError(
            f"The dataset has {kinds[ready_made]}, and the file has not. Send the same."
        )
    if len(units := {str(series.unit) for series in network.series.values()}) > 1:
        raise DataError(f"The stations differ in unit: {listed(sorted(units), 5)}. Convert them.")
    return ready_made


def _yearly(network: Network, sites: Sequence[int]) -> YearlyChunk:
    """Return some stations' yearly extremes as they were sent, padded with NaN."""
    own = {row: network.series[site] for row, site in enumerate(sites) if site in network.series}
    shape = len(sites), max((len(series.values) for series in own.values()), default=1)
    values, time = np.full(shape, np.nan), np.full(shape, np.datetime64("NaT", "s"))
    faults, means = np.zeros(shape, np.uint8), np.full(shape, np.nan)
    for row, series in own.items():
        columns = np.arange(len(series.values))
        values[row, columns], time[row, columns] = series.values, series.time
        faults[row] = fault_bits(network.faults[sites[row]], columns, shape[1])
        if (column := means_column(series)) is not None:
            means[row, columns] = column
    has_means = means_column(next(iter(network.series.values()))) is not None
    return YearlyChunk(values, time, faults, means=means if has_means else None)


def _monthly(
    network: Network,
    sites: Sequence[int],
    months: Ints,
    wanted: Callable[[int, Times], Flags] | None,
) -> MonthlyChunk:
    """Return some stations' extremes of each month. Counts are in a station's usual steps."""
    highest, lowest = np.full((2, len(sites), len(months)), np.nan)
    counts, steps = np.zeros(highest.shape, dtype=np.int64), np.full(len(sites), np.nan)
    faults = np.zeros(highest.shape, np.uint8)
    for row, site in enumerate(sites):
        if series := network.series.get(site):
            columns = np.clip(month_numbers(times_of(series)), months[0], months[-1]) - months[0]
            is_wanted = wanted(site, times_of(series)) if wanted else True
            if not len(known := np.flatnonzero(~np.isnan(series.values) & is_wanted)):
                continue
            own, firsts = np.unique(columns[known], return_index=True)
            highest[row, own] = np.maximum.reduceat(series.values[known], firsts)
            lowest[row, own] = np.minimum.reduceat(series.values[known], firsts)
            counts[row, own] = np.diff(firsts, append=len(known))
            if sampling := sampling_of(series):
                seconds = sampling.observed_seconds(known, firsts)
                counts[row, own], steps[row] = np.round(seconds / sampling.step), sampling.step
            faults[row] = fault_bits(network.faults[site], columns, len(months))
    return MonthlyChunk(highest, lowest, counts, steps, months, faults)
