"""A series with the account of how it was read."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tailcast.models.base import Frozen, Notice
from tailcast.models.series import Series, Step, series_warnings

Text = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]


class SeriesSummary(Frozen):
    name: str | None
    unit: str | None
    step: Step | None
    """null when the series has no times."""
    count: int
    """Values that are present. `start` and `end` are those of the first and the last."""
    missing: int
    """Values that were sent as missing."""
    start: str | None
    end: str | None
    min: float
    max: float
    covariates: list[str]
    read_as: dict[str, Any]
    """What was decided while reading."""
    warnings: list[Notice]


@dataclass(frozen=True)
class Reading:
    series: Series
    name: str | None
    read_as: dict[str, Any]
    warnings: list[Notice] = field(default_factory=list)

    def summary(self) -> SeriesSummary:
        series = self.series
        present = ~np.isnan(series.values)
        rows = np.flatnonzero(present.reshape(len(present), -1).any(axis=1))
        dated = series.time is not None
        return SeriesSummary(
            name=self.name,
            unit=series.unit,
            step=series.step,
            count=int(present.sum()),
            missing=int((~present).sum()),
            start=series.stamp(rows[0]) if dated else None,
            end=series.stamp(rows[-1]) if dated else None,
            min=np.nanmin(series.values),
            max=np.nanmax(series.values),
            covariates=list(series.covariates),
            read_as=self.read_as,
            warnings=[*self.warnings, *series_warnings(series)],
        )
