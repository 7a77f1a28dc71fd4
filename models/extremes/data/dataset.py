"""The extremes that a model is fitted to, with the tail of interest uppermost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from models.arrays import Flags, Floats, Ints, Times
from models.base import DataError, Notice, listed
from models.extremes.data.timeline import Timeline, month_numbers, month_starts
from models.extremes.terms import Frame, Term, matrix_of


@dataclass(frozen=True)
class ThresholdCurve:
    terms: Sequence[Term]
    coefficients: Floats

    def at(self, frame: Frame) -> Floats:
        return matrix_of(self.terms, frame, frame) @ self.coefficients


@dataclass(frozen=True)
class Exposure:
    """Every observed value of a peaks model: the time in which a peak could have come."""

    frame: Frame
    years_each: float
    is_peak: Flags
    exceedances: int
    threshold: ThresholdCurve
    dated: bool  # whether `years_each` is known
    weight: float  # of each peak in the likelihood: the extremal index, if all exceedances enter


@dataclass(frozen=True)
class YearLayout:
    """How a year divides into the blocks, or the days, whose risks add up."""

    start_month: int
    block_months: int | None  # None for peaks
    months: Sequence[int]

    def spans(self, years: Ints) -> tuple[Times, Times, Floats]:
        """Starts, ends and weights: 1 for a block, and its share of a year for a day."""
        first = 12 * years + self.start_month - 1
        if self.block_months:
            months = (first[:, None] + np.arange(0, 12, self.block_months)).ravel()
            covered = (months[:, None] + np.arange(self.block_months)) % 12 + 1
            months = months[np.isin(covered, self.months).any(axis=1)]
            return (
                month_starts(months),
                month_starts(months + self.block_months),
                np.ones(len(months)),
            )
        days = np.arange(0, 365, 1 if len(years) == 1 else 5)
        starts = (month_starts(first)[:, None] + days.astype("timedelta64[D]")).ravel()
        starts = starts[np.isin(month_numbers(starts) % 12 + 1, self.months)]
        return starts, starts + np.timedelta64(1, "D"), np.full(len(starts), 1 / len(days))


@dataclass(frozen=True)
class Dataset:
    values: Floats
    frame: Frame
    labels: list[str]
    rank: Ints  # 0 for a block's maximum or a peak, 1 for a block's second value ...
    timeline: Timeline
    layout: YearLayout
    years: tuple[int, int]
    exposure: Exposure | None = None
    warnings: list[Notice] = field(default_factory=list)

    @property
    def count(self) -> int:
        return int((self.rank == 0).sum())

    def slots(self, years: Ints, given: Mapping[str, float]) -> tuple[Frame, Floats]:
        """The blocks or days of some years, and their weights."""
        if unknown := set(given) - set(self.timeline.covariates):
            raise DataError(f"The model has no covariate {min(unknown)!r}. Leave it out.")
        start, end, weights = self.layout.spans(years)
        frame = self.timeline.frame(start, end, given, self.exposure is None)
        for name, values in frame.covariates.items():
            by_year = (
                values.reshape(len(years), -1) if len(values) % len(years) == 0 else values[None]
            )
            if np.isnan(by_year).all(axis=1).any():
                raise DataError(
                    f"The covariate {name!r} has no value for every year asked for, from "
                    f"{years[0]}. Give one with `covariate={name}:VALUE`."
                )
            frame.covariates[name] = np.where(np.isnan(values), np.nanmean(values), values)
        return frame, weights


def months_in_use(
    time: Times, asked: Sequence[int] | None, spacing: float | None
) -> tuple[list[int], list[Notice]]:
    """Months that a daily or monthly record never has are taken to be out of season."""
    wanted = sorted(set(asked or range(1, 13)))
    months = month_numbers(time)
    if spacing is None or spacing > 32 * 86_400 or months[-1] - months[0] < 12:
        return wanted, []
    seen = sorted(set(wanted) & set((np.unique(months % 12) + 1).tolist()))
    if not seen:
        raise DataError(f"`model.months` is {wanted}, and the series has no value in them.")
    if seen == wanted:
        return wanted, []
    message = f"The series has values only in the months {seen}, so a year means those months."
    return seen, [Notice(code="partial_season", message=message)]


def without_covariate(labels: Sequence[str] | int) -> Notice:
    which = f"{labels} values" if isinstance(labels, int) else listed(labels)
    return Notice(
        code="missing_covariates", message=f"Left out, as a covariate is missing: {which}."
    )
