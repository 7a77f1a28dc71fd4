"""The year's maximum, as every daily forecast reports it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.base import Frozen
from models.forecasts.calibrated.annual import YearMaximum

_ALWAYS_GIVEN = (0.05, 0.1, 0.5, 0.9, 0.95)


class MaximumQuantile(Frozen):
    p: float
    value: float


class AnnualMaximum(Frozen):
    """For the lower tail, the year's minimum."""

    model: Literal["calibrated"] = "calibrated"
    """Whatever the daily model: the others say nothing of how days depend on each other."""
    quantiles: list[MaximumQuantile]
    record: float
    new_record_probability: float


@dataclass(frozen=True)
class Maxima:
    years: list[YearMaximum]
    record: float

    def describe(self, step: int, probabilities: Sequence[float], sign: float) -> AnnualMaximum:
        year, levels = self.years[step], sorted({*_ALWAYS_GIVEN, *probabilities})
        values = sign * year.quantile(np.array(levels)) + 0.0
        return AnnualMaximum(
            quantiles=[MaximumQuantile(p=p, value=v) for p, v in zip(levels, values, strict=True)],
            record=sign * self.record + 0.0,
            new_record_probability=year.exceedance(np.array([self.record]))[0],
        )
