"""Estimates the extremal index for every number k of upper order statistics.

Lowering the threshold adds the values one at a time, and each changes a few counts. So after one
sort, every estimator's whole path is a cumulative sum. Keeping those sums apart for consecutive
parts of the series gives its block bootstrap too. A "level" here is a number of exceedances.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailcast.models.arrays import Floats, Ints, row_blocks
from tailcast.models.extremes.clusters import intervals_from_sums
from tailcast.models.numerics.kernels.neighbours import nearest_smaller


@dataclass(frozen=True)
class EstimatorSettings:
    """Holds the settings of the runs, blocks and jackknife estimators, in that order."""

    run: int
    block_length: int
    delta: float


# For the intervals and up-crossing estimators, which have no settings.
UNTUNED = EstimatorSettings(run=1, block_length=2, delta=0.5)


class RankedSeries:
    """Holds a series by rank, where 0 is its largest value.

    `stretch` numbers the unbroken stretch of each value: see `Spacing.stretches`.
    """

    def __init__(self, values: Floats, stretch: Ints) -> None:
        order, self.stretch, self.size = np.argsort(-values), stretch, len(values)
        # Half the usual width, as several such arrays of a long series are held at once.
        positions = np.arange(self.size, dtype=np.int32)
        self.descending, self.ranks = values[order], np.empty(self.size, dtype=np.int64)
        self.ranks[order] = positions
        positions[1:][self.descending[1:] == self.descending[:-1]] = 0
        # How many values are strictly above the (k + 1)th largest: fewer than k, if it is tied.
        self.above: Ints = np.maximum.accumulate(positions, out=positions)

    def jackknife_levels(self, k: Ints, delta: float) -> list[Ints]:
        """Return the numbers of exceedances at floor(delta k) + 1 and floor(delta^2 k) + 1."""
        return [
            self.above[np.minimum((share * k).astype(int) + 1, k)] for share in (delta, delta**2)
        ]


class PathSums:
    """Counts what each estimator needs, in tables of shape (parts of the series, levels).

    The column of a level k holds the counts when the k largest values are the exceedances.
    """

    def __init__(
        self, ranked: RankedSeries, levels: Ints, tuning: EstimatorSettings, parts: int = 1
    ) -> None:
        self._ranked, self._tuning, self._parts = ranked, tuning, parts
        self._width = len(levels)
        marks = np.zeros(ranked.size + 1, dtype=np.int32)
        marks[levels] = 1
        # A value of rank r counts from the first level above r.
        self._column_of_rank = np.cumsum(marks, out=marks)

    def column(self, levels: Ints) -> Ints:
        """Return the columns of some of the levels."""
        return self._column_of_rank[levels].astype(np.int64) - 1

    def crossings(self) -> dict[str, Floats]:
        """Return the tables that `crossing_estimates` needs."""
        upcrossings = self._cluster_starts(1)
        # The first value follows nothing, so it is no up-crossing.
        upcrossings[0, self._column_of_rank[self._ranked.ranks[0]] :] -= 1
        return {"exceedances": self._exceedances, "upcrossings": upcrossings}

    def everything(self) -> dict[str, Floats]:
        """Return the tables that `all_estimates` needs."""
        runs = self._cluster_starts(self._tuning.run)
        return self.crossings() | {"runs": runs} | self._blocks() | self._interexceedance_times()

    def _positions(self) -> Iterator[Ints]:
        """Yield every position in the series, a block at a time."""
        return (np.arange(rows.start, rows.stop) for rows in row_blocks(self._ranked.size))

    def _part(self, positions: Ints) -> Ints:
        return np.asarray(np.maximum(positions, 0) * self._parts // self._ranked.size)

    def _cells(self, ranks: Ints, positions: Ints) -> Ints:
        """Return the cells of a `_table` from which values at these positions and ranks count."""
        return np.asarray(self._part(positions) * (self._width + 1) + self._column_of_rank[ranks])

    def _table(self) -> Floats:
        return np.zeros(self._parts * (self._width + 1))

    def _summed(self, table: Floats) -> Floats:
        """Return the cumulative sums of a `_table` over the levels, shape (parts, levels)."""
        return np.cumsum(table.reshape(self._parts, -1)[:, :-1], axis=1)

    @cached_property
    def _exceedances(self) -> Floats:
        table = self._table()
        for positions in self._positions():
            np.add.at(table, self._cells(self._ranked.ranks[positions], positions), 1.0)
        return self._summed(table)

    def _cluster_starts(self, run: int) -> Floats:
        """Count the clusters. A value starts one until any of the `run` before it exceeds too."""
        from scipy.ndimage import minimum_filter1d

        ranked, run, table = self._ranked, min(run, self._ranked.size), self._table()
        for positions in self._positions() if run else ():
            rows = slice(max(positions[0] - run, 0), positions[-1] + 1)
            ranks, stretch = ranked.ranks[rows], ranked.stretch[rows]
            # Ranks in earlier stretches are lifted out of reach, so that a gap ends a cluster.
            lift = (stretch[-1] - stretch) * (ranked.size + 1)
            lowest = minimum_filter1d(ranks + lift, run, mode="nearest", origin=(run - 1) // 2)
            before = np.append(ranked.size, np.minimum(lowest[:-1] - lift[1:], ranked.size))
            np.add.at(
                table, self._cells(np.maximum(ranks, before)[-len(positions) :], positions), 1.0
            )
        return self._exceedances - self._summed(table)

    def _blocks(self) -> dict[str, Floats]:
        """Count the blocks, and those with an exceedance. Blocks start afresh after each gap."""
        ranked, length, found = self._ranked, self._tuning.block_length, []
        blocks, values = np.zeros((2, self._parts, 1))
        begun = np.append(0, np.flatnonzero(ranked.stretch[1:] > ranked.stretch[:-1]) + 1)
        for positions in self._positions():
            since = positions - begun[np.searchsorted(begun, positions, side="right") - 1]
            found.append(positions[since % length == 0])
            blocks[:, 0] += np.bincount(self._part(found[-1]), minlength=self._parts)
            values[:, 0] += np.bincount(self._part(positions), minlength=self._parts)
        starts, table = np.concatenate(found), self._table()
        np.add.at(table, self._cells(np.minimum.reduceat(ranked.ranks, starts), starts), 1.0)
        return {"blocks_hit": self._summed(table), "blocks": blocks, "values": values}

    def _interexceedance_times(self) -> dict[str, Floats]:
        """Return the sums that `intervals_from_sums` needs.

        Each new exceedance splits the time between its neighbours in two. A time belongs to the
        part in which it ends.
        """
        ranks, stretch = self._ranked.ranks, self._ranked.stretch
        lefts, rights = np.empty((2, len(ranks)), dtype=np.int64)
        nearest_smaller(ranks, lefts, rights)

        def wait(start: Ints, end: Ints) -> Floats:
            """Return `Spacing.interexceedance_times`; 0 without a neighbour (a negative end)."""
            length = np.maximum(end - start, np.where(stretch[end] != stretch[start], 2.0, 1.0))
            return np.where((start >= 0) & (end >= 0), length, 0.0)

        measures: dict[str, Callable[[Floats], Floats]] = {
            "waits": lambda t: (t > 0).astype(float),
            "total": lambda t: t,
            "squares": np.square,
            "longer": lambda t: (t > 2).astype(float),
        }
        tables = {name: self._table() for name in measures}
        for positions in self._positions():
            left, right = lefts[positions], rights[positions]
            waits = wait(left, positions), wait(positions, right), wait(left, right)
            here, later = (
                self._cells(ranks[positions], positions),
                self._cells(ranks[positions], right),
            )
            for name, measure in measures.items():
                before, after, split = map(measure, waits)
                np.add.at(tables[name], here, before)
                np.add.at(tables[name], later, after - split)
        return {name: self._summed(table) for name, table in tables.items()}


def crossing_estimates(
    sums: Mapping[str, Floats], columns: list[Ints], delta: float
) -> dict[str, Floats]:
    """Return the up-crossing estimate U(k) and its generalised jackknife J(k); NaN if undefined.

        U(k) = #{i: X_i <= u < X_(i+1)} / #{i: X_i > u}, with k values above u
        J(k) = ((d^2 + 1) U(floor(d k) + 1) - d (U(floor(d^2 k) + 1) + U(k))) / (1 - d)^2

    U is equation (2) of Neves and Cordeiro, and J at d = `delta` = 1/2 their (3), after Gomes, Hall
    and Miranda (2008). `columns` are those of k and of the two smaller levels.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        own, first, second = (
            sums["upcrossings"][..., c] / sums["exceedances"][..., c] for c in columns
        )
    jackknife = ((delta**2 + 1) * first - delta * (second + own)) / (1 - delta) ** 2
    return {"upcrossing": own, "jackknife": np.clip(jackknife, 0.0, 1.0)}


def all_estimates(
    sums: Mapping[str, Floats], columns: list[Ints], delta: float
) -> dict[str, Floats]:
    """Return every estimate of the extremal index, at most 1. With N exceedances of n values:

        runs     clusters / N
        blocks   m ln(1 - Z/m) / (n ln(1 - N/n)), where Z of m blocks hold an exceedance

    Both are from Smith and Weissman (1994); the logarithms allow for two clusters in one block. For
    the others see `intervals_from_sums` and `crossing_estimates`.
    """
    # The numbers of blocks and of values have a single column, which serves every k.
    at = {name: sums[name][..., np.minimum(columns[0], sums[name].shape[-1] - 1)] for name in sums}
    with np.errstate(divide="ignore", invalid="ignore"):
        clusters = np.log1p(-at["blocks_hit"] / at["blocks"]) * at["blocks"]
        blocks = clusters / (np.log1p(-at["exceedances"] / at["values"]) * at["values"])
        runs = at["runs"] / at["exceedances"]
    return {
        "intervals": intervals_from_sums(at["waits"], at["total"], at["squares"], at["longer"]),
        "runs": runs,
        "blocks": np.where(np.isfinite(blocks), np.minimum(blocks, 1.0), np.nan),
    } | crossing_estimates(sums, columns, delta)


def sums_at(
    ranked: RankedSeries, k: Ints, tuning: EstimatorSettings, parts: int = 1
) -> tuple[PathSums, list[Ints]]:
    """Return the sums for the estimates at `k`, and the columns of k and its jackknife levels."""
    wanted = [ranked.above[k], *ranked.jackknife_levels(k, tuning.delta)]
    marks = np.zeros(ranked.size, dtype=bool)
    marks[np.concatenate(wanted)] = True
    sums = PathSums(ranked, np.flatnonzero(marks), tuning, parts)
    return sums, [sums.column(levels) for levels in wanted]


def estimates_at(ranked: RankedSeries, k: Ints, tuning: EstimatorSettings) -> dict[str, Floats]:
    """Return every estimate at the thresholds that leave `k` values above them."""
    sums, columns = sums_at(ranked, k, tuning)
    totals = {name: table[0] for name, table in sums.everything().items()}
    return all_estimates(totals, columns, tuning.delta)


def crossing_estimates_at(
    ranked: RankedSeries, k: Ints, tuning: EstimatorSettings
) -> dict[str, Floats]:
    """Return only the up-crossing and jackknife estimates, which take much less work."""
    sums, columns = sums_at(ranked, k, tuning)
    totals = {name: table[0] for name, table in sums.crossings().items()}
    return crossing_estimates(totals, columns, tuning.delta)
