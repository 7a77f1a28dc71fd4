"""`calibrated` as a forecaster: fitting, predicting and its bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.base import Result
from models.forecasts.bands import Band, BandSpec, BandTarget, band_around
from models.forecasts.calibrated import storage
from models.forecasts.calibrated.annual import Clustering, YearMaximum, fit_clustering
from models.forecasts.calibrated.anomalies import fit_climate, without_trend, yearly_levels
from models.forecasts.calibrated.bootstrap import climate_draws
from models.forecasts.calibrated.level import LevelSmoother
from models.forecasts.calibrated.outlook import Placed
from models.forecasts.calibrated.parameters import Parameters
from models.forecasts.calibrated.pooling import Pool
from models.forecasts.calibrated.record import Record, make_record
from models.forecasts.calibrated.spec import Calibrated, CalibratedFit
from models.forecasts.interface import LONGEST_HORIZON, Fitter, Forecaster
from models.progress import Progress
from models.records.curves import Curves

# Fewer years cannot tell a trend from the variation about it.
FEWEST_YEARS = 8


@dataclass(frozen=True)
class CalibratedModel:
    """A fitted `calibrated` model; see `Fitted` for what each method must do."""

    spec: Calibrated
    curves: Curves
    record: Record
    parameters: Parameters
    stored_clustering: Clustering | None = None
    band_target: BandTarget = "climate_quantile"

    def predict(self, horizon: int) -> list[Placed]:
        """The daily distributions of each coming year."""
        return [
            self.parameters.year(self.record, step, self.curves.sign) for step in range(horizon)
        ]

    def maxima(self, horizon: int) -> list[YearMaximum]:
        """The distribution of each coming year's maximum."""
        return [
            YearMaximum(days, self.curves.exists(len(self.curves) + step), self.clustering)
            for step, days in enumerate(self.predict(horizon))
        ]

    @cached_property
    def clustering(self) -> Clustering:
        """How maxima relate to days, fitted with both at the mean level of the record."""
        if self.stored_clustering:
            return self.stored_clustering
        detrended = self.curves.sign * without_trend(self.record, self.parameters.trend.past)
        maxima = np.where(self.record.known, detrended, -np.inf).max(axis=1)
        days = self.parameters.place(self.record, np.zeros(1), 0.0, self.curves.sign)
        return fit_clustering(days, maxima, self.record.weights)

    @property
    def highest(self) -> float:
        """The record, suspect values aside."""
        return float(self.curves.values[self.curves.recorded & ~self.record.suspect].max())

    def bands(
        self,
        horizon: int,
        probabilities: Sequence[float],
        spec: BandSpec,
        rng: np.random.Generator,
        progress: Progress,
    ) -> list[list[Band]]:
        """Bands for the true quantile, by step and then probability.

        A draw of the truth is a drawn standard quantile, placed at the forecast level plus a drawn
        error of that level. `climate_draws` gives both.
        """
        sign, parameters, record = self.curves.sign, self.parameters, self.record
        # The parameters are in the user's own sign, where the lower tail's p is 1 - p.
        natural = [p if sign > 0 else 1 - p for p in probabilities]
        smoother = _smoother(self.curves, record)
        standard, errors = climate_draws(
            record, parameters, smoother, natural, spec.draws, rng, progress.part(0, 0.6)
        )
        steps = []
        for step in progress.part(0.6, 1).each(range(horizon), "Computing the bands"):
            year = parameters.year(record, step, sign)
            level = parameters.trend.future[step] + errors[:, step]
            drawn = parameters.place(record, level, parameters.trend.variance[step], sign)
            curves = [year.quantile(p) for p in probabilities]
            bands = [
                band_around(curve, drawn.place(z) - curve, spec.level)
                for curve, z in zip(curves, standard, strict=True)
            ]
            if record.change == "scale":
                bands = [band.not_past_zero(sign) for band in bands]
            steps.append(bands)
        return steps

    def earlier(self, end: int) -> "CalibratedModel":
        """The same model, fitted to the years before `end`."""
        return fit_calibrated(self.spec, self.curves.before(end))

    def band_truth(self, following: Curves) -> None:
        """None: one year does not show its climate's quantile."""

    def resolved(self) -> Calibrated:
        """The spec, with `change` as it was chosen."""
        return self.spec

    def stored(self, header: Result) -> CalibratedFit:
        """The fit as a result, from which the model can be restored."""
        return storage.to_fit(
            header,
            self.spec,
            self.curves,
            self.record,
            self.parameters,
            self.clustering,
            self.highest,
        )


def fit_calibrated(spec: Calibrated, curves: Curves) -> CalibratedModel:
    """Fit the level, then the seasonal curves, then the distribution of what is left, z.

        value = centre(day) + level(year, day) + spread(day) z    for a shift
        value = spread(day) exp(level(year, day)) z               for a scale

    The model is our own. Only the smooth trend is taken out, so the variation between years stays
    in z, where a forecast needs it.
    """
    curves.require(FEWEST_YEARS, "`calibrated`")
    record = make_record(curves, spec.change)
    levels = yearly_levels(record)
    trend = _smoother(curves, record).trend(levels)
    detrended = without_trend(record, trend.past)
    climate = fit_climate(record, detrended)
    standard = (detrended - climate.centre) / climate.spread
    distribution = Pool(record, standard).distribution(record.weights)
    values = standard[record.known]
    variance = np.var(np.log(values[values > 0]) if record.change == "scale" else values)
    parameters = Parameters(levels, trend, climate, distribution, float(variance))
    return CalibratedModel(
        spec.model_copy(update={"change": record.change}), curves, record, parameters
    )


def _smoother(curves: Curves, record: Record) -> LevelSmoother:
    future = len(curves) + np.arange(LONGEST_HORIZON)
    return LevelSmoother(record.rows, record.weights, future, record.change)


def _check(spec: Calibrated, curves: Curves) -> None:
    curves.require(FEWEST_YEARS, f"`{spec.type}`")


def _fitter(spec: Calibrated, curves: Curves) -> Fitter:
    return lambda end, _: fit_calibrated(spec, curves.before(end))


def _restore(fit: CalibratedFit, curves: Curves) -> CalibratedModel:
    clustering = Clustering(fit.annual_maximum.location, fit.annual_maximum.scale)
    record = make_record(curves, fit.model.change)
    return CalibratedModel(fit.model, curves, record, storage.from_fit(fit), clustering)


CALIBRATED = Forecaster(_check, _fitter, _restore)
