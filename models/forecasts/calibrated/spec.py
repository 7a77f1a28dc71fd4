"""The request for `calibrated`, and its stored fit. Values are in the user's own sign."""

from typing import Literal

from models.base import Frozen
from models.forecasts.calibrated.record import Change
from models.forecasts.interface import CurveFit
from models.records.curves import CurveSpec


class Calibrated(CurveSpec):
    """Past years moved to the coming level and pooled over nearby days, with a Pareto tail."""

    type: Literal["calibrated"]
    change: Change | Literal["auto"] = "auto"
    """Whether the level shifts values, as for temperature, or scales them, as for rain and flow."""


class YearLevel(Frozen):
    """A past year's level, and its weight in the fit."""

    label: str
    weight: float
    level: list[float]
    """The year's mean anomaly (a log ratio for a scale), then two seasonal contrasts."""
    trend: list[float]
    """The smooth part of `level`."""


class FutureLevel(Frozen):
    """The forecast of a coming year's level."""

    label: str
    trend: list[float]
    variance: float
    """Of the mean level."""


class Tail(Frozen):
    """Generalised Pareto, beyond the end knot, for the standardised value."""

    scale: list[float]
    shape: list[float]


class SeasonalCurves(Frozen):
    """The seasonal cycle, and the distribution of the values standardised by it."""

    centre: list[float]
    spread: list[float]
    knots: list[float]
    below: list[list[float]]
    """For each knot, the chance on each day that the standardised value is at most the knot."""
    lower_tail: Tail
    upper_tail: Tail
    variance: float
    """Of the standardised value, or of its logarithm for a scale."""


class MaximumFit(Frozen):
    """How the year's maximum relates to its days: 0 and 1 if they are independent."""

    location: float
    scale: float
    record: float


class CalibratedFit(CurveFit):
    """A fitted `calibrated` model."""

    model: Calibrated
    periods: list[YearLevel]
    future: list[FutureLevel]
    seasonal: SeasonalCurves
    annual_maximum: MaximumFit
