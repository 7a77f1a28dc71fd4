"""The POSTs that start jobs."""

from functools import partial
from typing import Annotated, Any, Self

from fastapi import APIRouter, Body, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import model_validator

from tailcast.models import analyses
from tailcast.models.backtests import BacktestRequest
from tailcast.models.base import Frozen
from tailcast.service import examples
from tailcast.service.context import Running, Service
from tailcast.service.readers.isolated import Packed
from tailcast.service.readers.json_series import SeriesBody, read_json
from tailcast.service.routes.jobs import Job, Kind, Prefer, read_job, shown, wait_for
from tailcast.store.jobs import add_job
from tailcast.store.rows import find
from tailcast.store.series import add_series
from tailcast.store.tables import SeriesRow
from tailcast.workers.stored import load_covariates, load_fit, load_series

router = APIRouter(prefix="/v1")


class Source(Frozen):
    series_id: str | None = None
    series: SeriesBody | None = None
    """A series to store and use, in place of `series_id`."""

    @model_validator(mode="before")
    @classmethod
    def _null_is_left_out(cls, given: Any) -> Any:
        if (
            isinstance(given, dict)
            and "model" in cls.model_fields
            and given.get("model", 0) is None
        ):
            return {name: value for name, value in given.items() if name != "model"}
        return given

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        names = [name for name in ("series_id", "series", "fit_id") if hasattr(self, name)]
        if sum(getattr(self, name) is not None for name in names) != 1:
            raise ValueError(f"Send exactly one of {', '.join(f'`{name}`' for name in names)}")
        return self


class FitSubmission(analyses.FitRequest, Source):
    pass


class ForecastSubmission(analyses.ForecastRequest, Source):
    fit_id: str | None = None
    """A stored fit to forecast from, in place of a series and a model."""

    @model_validator(mode="after")
    def _fit_settles_the_model(self) -> Self:
        given = self.model_dump(include={"model", "years", "tail"}, exclude_unset=True)
        settled = [name for name, value in given.items() if value is not None]
        if self.fit_id is not None and settled:
            raise ValueError(f"A stored fit has its own `{settled[0]}`; leave that or `fit_id` out")
        return self


class BacktestSubmission(BacktestRequest, Source):
    pass


class DiagnosticSubmission(analyses.DiagnosticRequest, Source):
    pass


Submission = DiagnosticSubmission | FitSubmission | ForecastSubmission | BacktestSubmission


def _accept(service: Service, kind: Kind, body: Submission) -> Job:
    """Refuse what can be refused now, commit the job, and only then publish it."""
    fit_id = getattr(body, "fit_id", None)
    reading = read_json(body.series) if body.series else None
    series_id = body.series_id or ""
    with service.database.read() as session:
        if fit_id is not None:
            fit, series_id = load_fit(session, fit_id)
            analyses.forecasting(fit, getattr(body, "horizon", 1))
        others = load_covariates(session, getattr(body, "covariates", {}))
        series = reading.series if reading else load_series(session, series_id)
    if fit_id is None:
        analyses.check(body, series, others)

    request = body.model_dump(mode="json", exclude={"series", "series_id", "fit_id"})
    packed = Packed.of(reading) if reading else None
    with service.database.write() as session:
        if packed:
            series_id = add_series(session, packed.summary, packed.data).id
        row = find(session, SeriesRow, series_id, "keep")
        job = shown(add_job(session, kind, request, row.id, fit_id))
    service.queue.publish(job.id)
    return job


async def _submit(
    service: Service, kind: Kind, body: Submission, prefer: str | None, response: Response
) -> Job:
    job = await run_in_threadpool(_accept, service, kind, body)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return await wait_for(partial(read_job, service, job.id), job, prefer, response)


@router.post("/fits", status_code=202, tags=["fits"])
async def create_fit(
    body: Annotated[FitSubmission, Body(openapi_examples=examples.FIT_EXAMPLES)],
    response: Response,
    service: Running,
    prefer: Prefer = None,
) -> Job:
    """Fit a model and store its parameters."""
    return await _submit(service, "fit", body, prefer, response)


@router.post("/forecasts", status_code=202, tags=["forecasts"])
async def create_forecast(
    body: Annotated[ForecastSubmission, Body(openapi_examples=examples.FORECAST_EXAMPLES)],
    response: Response,
    service: Running,
    prefer: Prefer = None,
) -> Job:
    """Forecast the coming years' quantile curves, from a series or a stored fit."""
    return await _submit(service, "forecast", body, prefer, response)


@router.post("/backtests", status_code=202, tags=["backtests"])
async def create_backtest(
    body: Annotated[BacktestSubmission, Body(openapi_examples=examples.BACKTEST_EXAMPLES)],
    response: Response,
    service: Running,
    prefer: Prefer = None,
) -> Job:
    """Score models on the last years of a series, each forecast from the years before it."""
    return await _submit(service, "backtest", body, prefer, response)


@router.post("/diagnostics", status_code=202, tags=["diagnostics"])
async def create_diagnostic(
    body: Annotated[DiagnosticSubmission, Body(openapi_examples=examples.DIAGNOSTIC_EXAMPLES)],
    response: Response,
    service: Running,
    prefer: Prefer = None,
) -> Job:
    """Examine a series' extremes without fitting a model to keep."""
    return await _submit(service, "diagnostic", body, prefer, response)
