"""The kinds of job: a request, a quick check to run before queueing, and the work."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, cast

from pydantic import Field, model_validator

from models.analyses.annual_maximum import forecast_maxima
from models.analyses.auto import Auto
from models.analyses.backtests import BacktestRequest, check_backtest
from models.analyses.curve_forecast import forecast_curves
from models.analyses.registry import (
    DIAGNOSTICS,
    FITS,
    FORECASTERS,
    CurveFits,
    Diagnostic,
    DiagnosticModel,
    Fit,
    FitModel,
    ForecastFit,
    ForecastModel,
)
from models.base import DEFAULT_SEED, NUMERIC, DataError, Result, Scope
from models.extremes.fit import check_extremes, fit_extremes
from models.extremes.result import ExtremesFit
from models.extremes.spec import ExtremesSpec
from models.extremes.terms import Variable
from models.forecasts.bands import BandSpec
from models.forecasts.boot_expos import model as boot_expos
from models.forecasts.boot_expos.spec import BootExpos, BootExposFit
from models.forecasts.interface import LONGEST_HORIZON, Fitted
from models.forecasts.questions import Outlook
from models.forecasts.result import ForecastBody, ForecastOptions
from models.limits import check_forecast_size
from models.progress import SILENT, Progress
from models.records.curves import Curves, cut_curves
from models.records.quality import series_warnings
from models.records.series import Series

Others = Mapping[str, Series]


class FitRequest(Scope):
    model: FitModel = Auto(type="auto")
    bootstrap: Annotated[int, Field(ge=100, le=20_000), NUMERIC] | None = None
    """For block maxima and peaks: draws to store, for bootstrap intervals."""
    covariates: Annotated[dict[Variable, str], Field(max_length=10)] = {}
    """For block maxima and peaks: stored series, by the names that the model's terms use."""

    @model_validator(mode="after")
    def _options_fit_the_model(self) -> Self:
        if (self.bootstrap or self.covariates) and not isinstance(self.model, ExtremesSpec):
            raise ValueError(f"`{self.model.type}` takes no `bootstrap` or `covariates`")
        if self.bootstrap and getattr(self.model, "method", "") == "bayes":
            raise ValueError("A Bayesian fit has its posterior; leave `bootstrap` out")
        return self


class ForecastRequest(ForecastOptions, Scope):
    model: ForecastModel = Auto(type="auto")


class DiagnosticRequest(Scope):
    model: DiagnosticModel


class Forecast(ForecastBody):
    model: ForecastModel
    """With each "auto" replaced by what was chosen."""


Request = FitRequest | ForecastRequest | BacktestRequest | DiagnosticRequest
REQUESTS: dict[str, type[Request]] = {
    "fit": FitRequest,
    "forecast": ForecastRequest,
    "backtest": BacktestRequest,
    "diagnostic": DiagnosticRequest,
}


def parse_fit(document: dict[str, Any]) -> Fit:
    return FITS[document["model"]["type"]].model_validate(document)


def check_alone(request: Request) -> None:
    """Raise DataError if no series could serve the request."""
    if isinstance(request, ForecastRequest):
        _check_size(request, None if isinstance(request.model, BootExpos) else 1)


def check(request: Request, series: Series, others: Others) -> None:
    """Raise DataError if the series cannot serve the request."""
    check_alone(request)
    if isinstance(request, BacktestRequest):
        check_backtest(request, series)
    elif isinstance(request, DiagnosticRequest):
        if series.step == "curves":
            raise DataError("Diagnostics need a series of `values`, and this one has `curves`.")
    elif isinstance(request.model, ExtremesSpec):
        check_extremes(request.model, series, request, others, getattr(request, "bootstrap", None))
    elif isinstance(request.model, BootExpos):
        boot_expos.prepare(request.model, series, request)
    else:
        curves = cut_curves(series, request.model, request)
        FORECASTERS[request.model.type].check(request.model, curves)
        if isinstance(request, ForecastRequest):
            _check_size(request, len(curves.grid))


def run_fit(
    request: FitRequest, series: Series, others: Others | None = None, progress: Progress = SILENT
) -> Fit:
    if isinstance(request.model, ExtremesSpec):
        return fit_extremes(
            request.model, series, request, others or {}, request.bootstrap, progress
        )
    return _fit_forecaster(request.model, series, request, progress)[0]


def run_forecast(
    request: ForecastRequest, series: Series, fit: Fit | None = None, progress: Progress = SILENT
) -> tuple[Fit, Forecast]:
    """From `fit` if there is one, and from a new fit if not."""
    fitted = None
    if fit is None:
        fit, fitted = _fit_forecaster(request.model, series, request, progress.part(0, 0.7))
        progress = progress.part(0.7, 1)
    fit = forecasting(fit, request)
    header = Result(
        years=fit.years, tail=fit.tail, seed=request.seed, unit=fit.unit, warnings=fit.warnings
    )
    if isinstance(fit, BootExposFit):
        body = boot_expos.forecast_boot_expos(fit, series, request, header)
        return fit, Forecast(**dict(body), model=fit.model)
    curves = curves_of(fit, series)
    fitted = fitted or FORECASTERS[fit.model.type].restore(fit, curves)
    body = forecast_curves(fitted, curves, request, header, progress)
    return fit, Forecast(**dict(body) | {"selection": fit.selection}, model=fit.model)


def run_diagnostic(
    request: DiagnosticRequest, series: Series, progress: Progress = SILENT
) -> Diagnostic:
    return DIAGNOSTICS[request.model.type](request.model, series, request, progress)


def forecasting(fit: Fit, options: ForecastOptions) -> ForecastFit:
    """The fit, if it can make that forecast."""
    if isinstance(fit, ExtremesFit):
        raise DataError(f"A `{fit.model.type}` fit makes no forecasts. Ask it for return levels.")
    _check_size(options, None if isinstance(fit, BootExposFit) else len(fit.grid))
    return fit


def _check_size(options: ForecastOptions, points: int | None) -> None:
    """`points` is None for a model that forecasts single steps, not yearly curves."""
    if points is None:
        draws = (options.bands or BandSpec()).draws
        return check_forecast_size(options.horizon, len(options.quantiles), draws, 1)
    if options.horizon > LONGEST_HORIZON:
        raise DataError(
            f"`horizon` is {options.horizon}: it should be less than or equal to {LONGEST_HORIZON} "
            f"years."
        )
    draws = options.bands.draws if options.bands else 1
    return check_forecast_size(options.horizon, len(options.quantiles), draws, points)


def curves_of(fit: CurveFits, series: Series) -> Curves:
    return cut_curves(series, fit.model, fit)


def outlook_of(
    fit: Fit, series: Series, horizon: int, draws: int | None = None, seed: int = DEFAULT_SEED
) -> Outlook:
    """`draws` and `seed` are the forecast's, for a model whose distribution is its draws."""
    assert not isinstance(fit, ExtremesFit)
    if isinstance(fit, BootExposFit):
        return boot_expos.boot_expos_outlook(fit, series, horizon, draws, seed)
    curves = curves_of(fit, series)
    fitted, rows = (
        FORECASTERS[fit.model.type].restore(fit, curves),
        range(len(curves), len(curves) + horizon),
    )
    return Outlook(
        grid=curves.grid,
        labels=[curves.label(row) for row in rows],
        exists=[curves.exists(row) for row in rows],
        distributions=fitted.predict(horizon),
        maxima=forecast_maxima(fitted, curves, horizon),
        tail=fit.tail,
        unit=fit.unit,
    )


def _fit_forecaster(
    model: ForecastModel, series: Series, scope: Scope, progress: Progress
) -> tuple[ForecastFit, Fitted | None]:
    if isinstance(model, BootExpos):
        return boot_expos.fit_boot_expos(model, series, scope, progress), None
    curves, forecaster = cut_curves(series, model, scope), FORECASTERS[model.type]
    forecaster.check(model, curves)
    fitted = forecaster.fitter(model, curves)(len(curves), progress)
    warnings = [*series_warnings(series), *curves.warnings]
    header = Result(
        years=curves.years, tail=scope.tail, seed=scope.seed, unit=series.unit, warnings=warnings
    )
    return cast(ForecastFit, fitted.stored(header)), fitted
