"""Between a `calibrated` model's arrays and its stored fit."""

import numpy as np

from models.base import Notice, Result, listed
from models.forecasts.calibrated.annual import Clustering
from models.forecasts.calibrated.anomalies import Climate
from models.forecasts.calibrated.level import LevelPath
from models.forecasts.calibrated.parameters import Parameters
from models.forecasts.calibrated.record import Record
from models.forecasts.calibrated.spec import (
    Calibrated,
    CalibratedFit,
    FutureLevel,
    MaximumFit,
    SeasonalCurves,
    Tail,
    YearLevel,
)
from models.numerics.distributions.spliced import ParetoTail, Spliced
from models.records.curves import Curves

# Fewer years than this earn a warning.
_SHORT_YEARS = 20
# So does this share of the grid without any value: about a week, which neighbours can bridge.
_MOST_UNOBSERVED = 0.02


def to_fit(
    header: Result,
    spec: Calibrated,
    curves: Curves,
    record: Record,
    parameters: Parameters,
    clustering: Clustering,
    highest: float,
) -> CalibratedFit:
    """The stored form. `highest` is the record, with the tail of interest uppermost."""
    standard, trend = parameters.standard, parameters.trend
    lower, upper = (
        Tail(scale=tail.scale.tolist(), shape=tail.shape.tolist())
        for tail in (standard.lower, standard.upper)
    )
    past = zip(record.rows, record.weights, parameters.levels, trend.past, strict=True)
    return CalibratedFit(
        **dict(header) | {"warnings": [*header.warnings, *_warnings(curves, record)]},
        model=spec,
        grid=curves.grid,
        periods=[
            YearLevel(
                label=curves.label(row), weight=weight, level=level.tolist(), trend=smooth.tolist()
            )
            for row, weight, level, smooth in past
        ],
        future=[
            FutureLevel(
                label=curves.label(len(curves) + step), trend=level.tolist(), variance=variance
            )
            for step, (level, variance) in enumerate(zip(trend.future, trend.variance, strict=True))
        ],
        seasonal=SeasonalCurves(
            centre=parameters.climate.centre.tolist(),
            spread=parameters.climate.spread.tolist(),
            knots=standard.knots.tolist(),
            below=standard.below.tolist(),
            lower_tail=lower,
            upper_tail=upper,
            variance=parameters.variance,
        ),
        annual_maximum=MaximumFit(
            location=clustering.location, scale=clustering.scale, record=curves.sign * highest
        ),
    )


def from_fit(fit: CalibratedFit) -> Parameters:
    """The parameters that `to_fit` stored."""
    seasonal = fit.seasonal
    lower, upper = (
        ParetoTail(np.array(tail.scale), np.array(tail.shape))
        for tail in (seasonal.lower_tail, seasonal.upper_tail)
    )
    return Parameters(
        np.array([period.level for period in fit.periods]),
        LevelPath(
            np.array([period.trend for period in fit.periods]),
            np.array([year.trend for year in fit.future]),
            np.array([year.variance for year in fit.future]),
        ),
        Climate(np.array(seasonal.centre), np.array(seasonal.spread)),
        Spliced(np.array(seasonal.knots), np.array(seasonal.below), lower, upper),
        seasonal.variance,
    )


def _warnings(curves: Curves, record: Record) -> list[Notice]:
    warnings = []
    if record.suspect.any():
        places = [
            f"{curves.sign * curves.values[row, point]:g} on {curves.grid[point]} of "
            f"{curves.label(row)}"
            for row, point in np.argwhere(record.suspect)
        ]
        message = (
            f"Left out as likely errors, being far beyond other years' extremes: "
            f"{listed(places, 10)}. If they are real, the far tail of this forecast is too mild."
        )
        warnings.append(Notice(code="suspect_values", message=message))
    if len(record.rows) < _SHORT_YEARS:
        message = f"Only {len(record.rows)} years: the trend and the far tail are uncertain."
        warnings.append(Notice(code="short_record", message=message))
    if (unseen := ~record.known.any(axis=0)).mean() > _MOST_UNOBSERVED:
        message = (
            f"No year has a value at {listed(np.array(curves.grid)[unseen], 10)}. The forecast "
            "there is borrowed from the rest of the year; do not rely on it."
        )
        warnings.append(Notice(code="unobserved_season", message=message))
    return warnings
