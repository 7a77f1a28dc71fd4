"""Judging quantiles by how often they were exceeded."""

from collections.abc import Sequence

import numpy as np

from models.arrays import Floats, Ints
from models.base import Frozen, Notice
from models.numerics.resampling import Exceedances, YearResampler, count_exceedances

# "Clearly off" is wrong by this factor, on enough days that runs of them cannot explain it.
_OFF_BY, _FEWEST_DAYS = 1.5, 8
# A warning names at most this many quantiles.
_MOST_NAMED = 5


class QuantileRecord(Exceedances):
    """How often the forecast quantile at `p` was exceeded."""

    p: float


class TrackRecord(Frozen):
    """Each year was forecast from the years before it, with the settings in `model`."""

    first: str
    last: str
    years: int
    quantiles: list[QuantileRecord]


def judge(
    span: tuple[str, str],
    years: int,
    probabilities: Sequence[float],
    observed: Floats,
    expected: Floats,
    days: Ints,
    rng: np.random.Generator,
) -> tuple[TrackRecord, list[Notice]]:
    """The track record, and a warning if any quantile is clearly off.

    `observed` and `expected` count exceedances, with a column for each probability. They and `days`
    have a row for each year, or other group that may be resampled whole.
    """
    resampler = YearResampler(len(days), rng)
    entries, faults = [], []
    for p, seen, due in zip(probabilities, observed.T, expected.T, strict=True):
        counts = count_exceedances(seen, due, resampler)
        entries.append(QuantileRecord(p=p, **dict(counts)))
        # A low quantile is judged by its rare side.
        rare = counts if p >= 0.5 else count_exceedances(days - seen, days - due, resampler)
        if _clearly_off(rare):
            faults.append(
                f"the {p:g} quantile was exceeded {counts.observed} times, where "
                f"{counts.expected:.1f} were expected"
            )
    record = TrackRecord(first=span[0], last=span[1], years=years, quantiles=entries)
    if not faults:
        return record, []
    named = "; ".join(faults[:_MOST_NAMED])
    message = (
        f"In this model's forecasts of {record.first} to {record.last}, {named}. "
        "Do not take those quantiles at face value. POST /v1/backtests compares models."
    )
    return record, [Notice(code="poor_track_record", message=message)]


def _clearly_off(counts: Exceedances) -> bool:
    """Whether the count misses by 8 or more, and its ratio to the expected one is far from 1.

    Far is above 1.5 with an interval above 1, or with the whole interval below 1/1.5. Our own rule:
    it asks less proof of a forecast that is too mild, which does the more harm.
    """
    ratio = counts.ratio
    if ratio is None or abs(counts.observed - counts.expected) < _FEWEST_DAYS:
        return False
    too_often = ratio.lower > 1 and ratio.estimate > _OFF_BY
    return too_often or (ratio.upper < 1 / _OFF_BY)
