"""Estimates of the extremal index for every number k of upper order statistics.

Lowering the threshold adds the values one at a time, and each changes a few counts. So after one
sort, every estimator's whole path is a cumulative sum. Keeping those sums apart for blocks of the
record gives its block bootstrap too.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

from models.arrays import Floats, Ints
from models.extremes.clusters import intervals_from_sums
from models.numerics.kernels.neighbours import nearest_smaller

ESTIMATORS = ("intervals", "runs", "blocks", "upcrossing", "jackknife")


@dataclass(frozen=True)
class Tuning:
    """The settings of the runs, blocks and jackknife estimators, in that order."""

    run: int
    block_length: int
    delta: float


class Ranked:
    """A record by rank, 0 for its largest value."""

    def __init__(self, values: Floats, stretch: Ints) -> None:
        order = np.argsort(-values)
        self.descending, self.stretch, self.size = values[order], stretch, len(values)
        self.ranks = np.empty(self.size, dtype=np.int64)
        self.ranks[order] = np.arange(self.size)
        is_new = np.concatenate([[True], np.diff(self.descending) != 0])
        # How many values are strictly above the (k + 1)th largest: fewer than k, if it is tied.
        self.above = np.maximum.accumulate(np.where(is_new, np.arange(self.size), 0))

    def jackknife_levels(self, k: Ints, delta: float) -> list[Ints]:
        """The exceedances at the levels floor(delta k) + 1 and floor(delta^2 k) + 1."""
        return [
            self.above[np.minimum((share * k).astype(int) + 1, k)] for share in (delta, delta**2)
        ]


class Sums:
    """For each part of the record and each of `levels`, the counts among that many top values."""

    def __init__(self, record: Ranked, levels: Ints, tuning: Tuning, parts: int = 1) -> None:
        self._record, self._tuning, self._parts = record, tuning, parts
        self._width = len(levels)
        marks = np.zeros(record.size + 1, dtype=np.int64)
        marks[levels] = 1
        # A value of rank r counts from the first level above r.
        self._column_of_rank = np.cumsum(marks)
        self._part_of_place = np.arange(record.size) * parts // record.size

    def column(self, levels: Ints) -> Ints:
        """Where some of the levels lie in the tables."""
        return self._column_of_rank[levels] - 1

    def crossings(self) -> dict[str, Floats]:
        """The (parts, levels) tables that `crossing_estimates` needs."""
        ranks = self._record.ranks
        upcrossings = self._cluster_starts(1)
        # The first value follows nothing, so it is no up-crossing.
        upcrossings[0, self._column_of_rank[ranks[0]] :] -= 1
        return {"exceedances": self._sum(ranks, 1.0), "upcrossings": upcrossings}

    def everything(self) -> dict[str, Floats]:
        """The tables that `all_estimates` needs."""
        runs = self._cluster_starts(self._tuning.run)
        return self.crossings() | {"runs": runs} | self._blocks() | self._waits()

    def _sum(
        self, ranks: Ints, amounts: Floats | float, places: Ints | slice = slice(None)
    ) -> Floats:
        """(parts, levels): the sum of the `amounts` at `places` ranked below each level."""
        cells = self._part_of_place[places] * (self._width + 1) + self._column_of_rank[ranks]
        weights = np.broadcast_to(amounts, cells.shape)
        table = np.bincount(cells, weights, self._parts * (self._width + 1))
        return np.cumsum(table.reshape(self._parts, -1)[:, :-1], axis=1, dtype=float)

    def _count(self, places: Ints) -> Floats:
        counts = np.bincount(self._part_of_place[places], minlength=self._parts)
        return counts[:, None].astype(float)

    def _cluster_starts(self, run: int) -> Floats:
        """A value starts a cluster until one of the `run` before it is in as well."""
        record, run = self._record, min(run, self._record.size)
        if run == 0:
            return self._sum(record.ranks, 1.0)
        # Ranks in earlier stretches are lifted out of reach, so that a gap ends a cluster.
        lift = (record.stretch[-1] - record.stretch) * (record.size + 1)
        lowest = minimum_filter1d(record.ranks + lift, run, mode="nearest", origin=(run - 1) // 2)
        before = np.concatenate([[record.size], np.minimum(lowest[:-1] - lift[1:], record.size)])
        return self._sum(record.ranks, 1.0) - self._sum(np.maximum(record.ranks, before), 1.0)

    def _blocks(self) -> dict[str, Floats]:
        """Blocks start afresh after each gap. One is hit as soon as its largest value is in."""
        record, places = self._record, np.arange(self._record.size)
        after_gap = np.diff(record.stretch, prepend=-1) > 0
        begun = np.maximum.accumulate(np.where(after_gap, places, 0))
        starts = np.flatnonzero((places - begun) % self._tuning.block_length == 0)
        return {
            "blocks_hit": self._sum(np.minimum.reduceat(record.ranks, starts), 1.0, starts),
            "blocks": self._count(starts),
            "values": self._count(places),
        }

    def _waits(self) -> dict[str, Floats]:
        """A new value splits the wait between its neighbours. A wait belongs where it ends."""
        ranks, stretch = self._record.ranks, self._record.stretch
        places = np.arange(self._record.size)
        left, right = np.empty((2, len(ranks)), dtype=np.int64)
        nearest_smaller(ranks, left, right)

        def wait(start: Ints, end: Ints) -> Floats:
            """As `clusters.waits`; 0 where there is no neighbour, whose place is negative."""
            length = np.maximum(end - start, np.where(stretch[end] != stretch[start], 2.0, 1.0))
            return np.where((start >= 0) & (end >= 0), length, 0.0)

        waits, sums = [wait(left, places), wait(places, right), wait(left, right)], {}
        measures: dict[str, Callable[[Floats], Floats]] = {
            "waits": lambda t: (t > 0).astype(float),
            "total": lambda t: t,
            "squares": np.square,
            "longer": lambda t: (t > 2).astype(float),
        }
        for name, measure in measures.items():
            before, after, split = map(measure, waits)
            sums[name] = self._sum(ranks, before) + self._sum(ranks, after - split, right)
        return sums


def crossing_estimates(
    sums: Mapping[str, Floats], columns: list[Ints], delta: float
) -> dict[str, Floats]:
    """The up-crossing estimate U(k), and its generalised jackknife. NaN where undefined.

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
    """Every estimator, at most 1. With N exceedances among n values:

        runs     clusters / N
        blocks   m ln(1 - Z/m) / (n ln(1 - N/n)), where Z of m blocks hold an exceedance

    Both are from Smith and Weissman (1994); the logarithms allow for two clusters in one block.
    The others are `intervals_from_sums` and `crossing_estimates`.
    """
    # The numbers of blocks and of values have a single column, which serves every k.
    at = {
        name: total[..., np.minimum(columns[0], total.shape[-1] - 1)]
        for name, total in sums.items()
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        clusters = np.log1p(-at["blocks_hit"] / at["blocks"]) * at["blocks"]
        blocks = clusters / (np.log1p(-at["exceedances"] / at["values"]) * at["values"])
        runs = at["runs"] / at["exceedances"]
    return {
        "intervals": intervals_from_sums(at["waits"], at["total"], at["squares"], at["longer"]),
        "runs": runs,
        "blocks": np.where(np.isfinite(blocks), np.minimum(blocks, 1.0), np.nan),
    } | crossing_estimates(sums, columns, delta)


def sums_at(record: Ranked, k: Ints, tuning: Tuning, parts: int = 1) -> tuple[Sums, list[Ints]]:
    """With the columns that the estimates at `k` need."""
    wanted = [record.above[k], *record.jackknife_levels(k, tuning.delta)]
    marks = np.zeros(record.size, dtype=bool)
    marks[np.concatenate(wanted)] = True
    sums = Sums(record, np.flatnonzero(marks), tuning, parts)
    return sums, [sums.column(levels) for levels in wanted]


def estimates_at(record: Ranked, k: Ints, tuning: Tuning) -> dict[str, Floats]:
    """Each estimator at the thresholds that leave `k` values above them."""
    sums, columns = sums_at(record, k, tuning)
    totals = {name: table[0] for name, table in sums.everything().items()}
    return all_estimates(totals, columns, tuning.delta)
