"""The extremes that a model is fitted to, with the tail of interest uppermost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from models.arrays import Flags, Floats, Ints
from models.base import DataError, Notice, listed
from models.extremes.data.timeline import Timeline, YearLayout
from models.extremes.terms import Frame, Term, matrix_of


@dataclass(frozen=True)
class ThresholdCurve:
    """A threshold that is linear in its terms; with none, a constant."""

    terms: Sequence[Term]
    coefficients: Floats

    def at(self, frame: Frame) -> Floats:
        """Its value in each row."""
        return matrix_of(self.terms, frame, frame) @ self.coefficients


@dataclass(frozen=True)
class Exposure:
    """Every observed value of a peaks model: the time in which a peak could have come."""

    frame: Frame
    durations: Floats  # the years that each value stands for
    is_peak: Flags
    exceedances: int
    threshold: ThresholdCurve
    dated: bool  # if not, `durations` count values
    weight: float  # of each peak in the likelihood: the extremal index, if all exceedances enter


@dataclass(frozen=True)
class Dataset:
    """A row for each block maximum, r-largest value or peak. Only peaks have an `exposure`."""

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
        """Blocks or peaks."""
        return int((self.rank == 0).sum())

    def slots(self, years: Ints, given: Mapping[str, float]) -> tuple[Frame, Floats]:
        """The blocks or days of some years, and their weights."""
        if unknown := set(given) - set(self.timeline.covariates):
            raise DataError(f"The model has no covariate {min(unknown)!r}. Leave it out.")
        start, end, weights = self.layout.spans(years)
        frame = self.timeline.frame(start, end, given, by_month=self.exposure is None)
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


def without_covariate(labels: Sequence[str] | int) -> Notice:
    """The warning for the blocks, or the number of values, that lack a covariate."""
    which = f"{labels} values" if isinstance(labels, int) else listed(labels)
    return Notice(
        code="missing_covariates", message=f"Left out, as a covariate is missing: {which}."
    )
