"""Runs declustering, and the intervals estimator of Ferro and Segers (2003).

`places` are the positions of the exceedances among the observed values, ascending. `stretch`
numbers the unbroken stretches of the record: no cluster reaches from one into the next.
"""

import numpy as np

from models.arrays import Floats, Ints


def cluster_starts(places: Ints, stretch: Ints, run: int) -> Ints:
    """Indices into `places`. A cluster ends after `run` values at or below the threshold."""
    begins = np.ones(len(places), dtype=bool)
    begins[1:] = (np.diff(places) > run) | (np.diff(stretch[places]) > 0)
    return np.flatnonzero(begins)


def cluster_peaks(excess: Floats, places: Ints, starts: Ints) -> Ints:
    """The place of each cluster's largest excess; the first of them if they tie."""
    cluster = np.searchsorted(starts, np.arange(len(places)), side="right")
    return np.asarray(places[np.lexsort((-excess[places], cluster))[starts]])


def intervals_from_sums(
    count: Floats | float, total: Floats | float, squares: Floats | float, longer: Floats | float
) -> Floats:
    """The intervals estimate of the extremal index (Ferro and Segers 2003), at most 1.

        2 (sum (T - 1))^2 / (m sum (T - 1)(T - 2))    if any T is above 2
        2 (sum T)^2 / (m sum T^2)                     otherwise

    for the m waits T between exceedances. The arguments are m, the sums of T and of T^2, and how
    many T are above 2.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        plain = np.divide(2.0 * total**2, count * squares)
        unbiased = np.divide(2.0 * (total - count) ** 2, count * (squares - 3 * total + 2 * count))
    return np.asarray(np.minimum(np.where(np.greater(longer, 0), unbiased, plain), 1.0))


def waits(places: Ints, stretch: Ints) -> Floats:
    """In observed steps. A wait across a gap is at least 2, since the gap ends the cluster."""
    shortest = np.where(np.diff(stretch[places]) > 0, 2, 1)
    return np.asarray(np.maximum(np.diff(places), shortest), dtype=float)


def intervals_estimate(places: Ints, stretch: Ints) -> float:
    """`intervals_from_sums` for one set of exceedances; 1 if there is no wait."""
    times = waits(places, stretch)
    if not len(times):
        return 1.0
    return float(intervals_from_sums(len(times), times.sum(), times @ times, (times > 2).sum()))


def automatic_run(places: Ints, stretch: Ints) -> int:
    """The run length that leaves as many clusters as the intervals estimate implies.

    With N exceedances, that is the C-th longest wait for C = floor(index N) + 1 (Ferro and Segers
    2003). Only longer waits part two clusters, so ties leave fewer than C.
    """
    clusters = int(intervals_estimate(places, stretch) * len(places)) + 1
    longest_first = np.sort(np.diff(places))[::-1]
    return int(longest_first[clusters - 1]) if clusters <= len(longest_first) else 0
