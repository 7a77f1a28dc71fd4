"""The kinds of job: a request, a quick check to run before queueing, and the work."""

from typing import Any, cast

from pydantic import TypeAdapter

from tailcast.models.auto import Auto
from tailcast.models.backtests import BacktestRequest, check_backtest
from tailcast.models.base import Result, Scope
from tailcast.models.forecasting.annual import forecast_maxima
from tailcast.models.forecasting.curves import Curves, cut_curves
from tailcast.models.forecasting.forecast import ForecastBody, ForecastOptions, forecast_curves
from tailcast.models.forecasting.questions import Outlook
from tailcast.models.progress import SILENT, Progress
from tailcast.models.registry import FORECASTERS, Fit, FitModel, ForecastModel
from tailcast.models.series import Series, series_warnings

_FIT: TypeAdapter[Fit] = TypeAdapter(Fit)


class FitRequest(Scope):
    model: FitModel = Auto(type="auto")


class ForecastRequest(ForecastOptions, Scope):
    model: ForecastModel = Auto(type="auto")


class Forecast(ForecastBody):
    model: ForecastModel
    """With each "auto" replaced by what was chosen."""


def parse_fit(document: dict[str, Any]) -> Fit:
    return _FIT.validate_python(document)


def check(request: FitRequest | ForecastRequest | BacktestRequest, series: Series) -> None:
    """Raise DataError if the series cannot serve the request."""
    if isinstance(request, BacktestRequest):
        check_backtest(request, series)
    else:
        FORECASTERS[request.model.type].check(
            request.model, cut_curves(series, request.model, request)
        )


def run_fit(request: FitRequest, series: Series, progress: Progress = SILENT) -> Fit:
    curves = cut_curves(series, request.model, request)
    forecaster = FORECASTERS[request.model.type]
    forecaster.check(request.model, curves)
    fitted = forecaster.fitter(request.model, curves)(len(curves), progress)
    header = Result(
        years=curves.years,
        tail=request.tail,
        seed=request.seed,
        unit=series.unit,
        warnings=[*series_warnings(series), *curves.warnings],
    )
    return cast(Fit, fitted.stored(header))


def run_forecast(
    request: ForecastRequest, series: Series, fit: Fit | None = None, progress: Progress = SILENT
) -> tuple[Fit, Forecast]:
    """From `fit` if there is one, and from a new fit if not."""
    if fit is None:
        scope = {name: getattr(request, name) for name in FitRequest.model_fields}
        fit = run_fit(FitRequest(**scope), series, progress.part(0, 0.7))
        progress = progress.part(0.7, 1)
    curves = curves_of(fit, series)
    header = Result(
        years=fit.years, tail=fit.tail, seed=request.seed, unit=fit.unit, warnings=fit.warnings
    )
    fitted = FORECASTERS[fit.model.type].restore(fit, curves)
    body = forecast_curves(fitted, curves, request, header, progress)
    return fit, Forecast(**dict(body) | {"selection": fit.selection}, model=fit.model)


def curves_of(fit: Fit, series: Series) -> Curves:
    return cut_curves(series, fit.model, fit)


def outlook_of(fit: Fit, series: Series, horizon: int) -> Outlook:
    curves = curves_of(fit, series)
    fitted = FORECASTERS[fit.model.type].restore(fit, curves)
    maxima = forecast_maxima(fitted, curves, horizon)
    return Outlook(curves, fitted.predict(horizon), maxima, fit.tail, fit.unit)
