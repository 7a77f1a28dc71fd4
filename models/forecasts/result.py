"""A forecast: what is asked for, and what comes back."""

from typing import Annotated

from pydantic import Field

from models.base import NUMERIC, Frozen, Probability, Result
from models.forecasts.bands import BandSpec, BandTarget
from models.forecasts.interface import Selection
from models.forecasts.judging import TrackRecord
from models.forecasts.maxima import AnnualMaximum
from models.numerics.intervals import Interval
from models.records.curves import Grid


class QuantileOptions(Frozen):
    quantiles: Annotated[list[Probability], Field(min_length=1, max_length=200)] = [
        0.5,
        0.99,
        0.999,
    ]
    bands: BandSpec | None = BandSpec()
    """null skips the bootstrap."""


class ForecastOptions(QuantileOptions):
    horizon: Annotated[int, Field(ge=1, le=1000), NUMERIC] = 1
    """Years ahead, 30 at most; for `boot_expos`, steps ahead."""
    track_record: bool = True
    """Also report how often each quantile was exceeded in past years."""


class QuantileCurve(Frozen):
    p: float
    value: list[float]
    pointwise: Interval | None
    """Covers each grid point with the bands' level."""
    simultaneous: Interval | None
    """Covers the whole curve with the bands' level."""


class ForecastStep(Frozen):
    step: int
    label: str
    location: list[float] | None = None
    scale: list[float] | None = None
    shape: list[float] | None = None
    point: list[float] | None = None
    """For `boot_expos`: the mean of the draws, before they are widened."""
    interval: Interval | None = None
    """For `boot_expos`: covers the value with the bands' level."""
    quantiles: list[QuantileCurve]
    annual_maximum: AnnualMaximum | None = None


class Bands(BandSpec):
    target: BandTarget
    """What the bands cover: see docs/methods.md."""


class ForecastBody(Result):
    bands: Bands | None
    grid: Grid
    steps: list[ForecastStep]
    annual_maximum: AnnualMaximum | None = None
    """That of the first step."""
    track_record: TrackRecord | None = None
    selection: Selection | None = None


class StepForecast(ForecastBody):
    """Of a series' own steps, not of yearly curves: each has a `point`, on a grid of one."""


def header_from(fit: Result, seed: int) -> Result:
    """The fields that a forecast takes over from its fit, with the forecast's own seed."""
    return Result(years=fit.years, tail=fit.tail, seed=seed, unit=fit.unit, warnings=fit.warnings)
