"""The POSTs that start jobs."""

from functools import partial
from typing import Annotated, Any, Self

from fastapi import APIRouter, Body, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import model_validator
from sqlalchemy.orm import Session

from models.analyses import kinds as analyses
from models.analyses.backtests import BacktestRequest
from models.base import Frozen
from service import examples
from service.context import Running, Service
from service.http.idempotency import IdempotencyKey, attempt_of
from service.http.waiting import Prefer
from service.readers.json_series import SeriesBody, read_json
from service.readers.packed import Packed
from service.routes.jobs import Job, Kind, read_job, shown
from store.backlog import check_room
from store.idempotency import first_answer, write_once
from store.jobs import add_job
from store.rows import find
from store.series import add_series
from store.tables import Document, SeriesRow
from workers.stored import load_covariates, load_fit, load_series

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


def _accept(
    service: Service, kind: Kind, body: Submission, key: str | None, request: Request
) -> Job:
    """Refuse what can be refused now, commit the job, and only then publish it."""
    attempt = attempt_of(key, request, body.model_dump_json().encode() if key else None)
    if answer := first_answer(service.database, attempt):
        return Job.model_validate(answer)
    fit_id, series_id = getattr(body, "fit_id", None), body.series_id or ""
    reading = read_json(body.series) if body.series else None
    with service.database.read() as session:
        if isinstance(body, ForecastSubmission) and fit_id is not None:
            fit, series_id = load_fit(session, fit_id)
            analyses.forecasting(fit, body)
        others = load_covariates(session, getattr(body, "covariates", {}))
        series = reading.series if reading else load_series(session, series_id)
    if fit_id is None:
        analyses.check(body, series, others)
    packed = Packed.of(reading) if reading else None

    def create(session: Session) -> Document:
        check_room(session, service.settings.queue_limit)
        row = (
            add_series(session, packed.summary, packed.data)
            if packed
            else find(session, SeriesRow, series_id, "keep")
        )
        asked = body.model_dump(mode="json", exclude={"series", "series_id", "fit_id"})
        return shown(add_job(session, kind, asked, row.id, fit_id)).model_dump(mode="json")

    answer, is_new = write_once(service.database, attempt, create)
    if is_new:
        service.queue.publish(answer["id"])
    return Job.model_validate(answer)


def _add_route(kind: Kind, submission: Any, shown_examples: Any, description: str) -> None:
    @router.post(
        f"/{kind}s",
        status_code=202,
        name=f"create_{kind}",
        tags=[f"{kind}s"],
        description=description,
    )
    async def create(
        body: Annotated[submission, Body(openapi_examples=shown_examples)],
        request: Request,
        response: Response,
        service: Running,
        prefer: Prefer = None,
        idempotency_key: IdempotencyKey = None,
    ) -> Job:
        job = await run_in_threadpool(_accept, service, kind, body, idempotency_key, request)
        response.headers["Location"] = f"/v1/jobs/{job.id}"
        return await service.waiters.wait_for(
            partial(read_job, service, job.id), job, prefer, response
        )


_add_route("fit", FitSubmission, examples.FIT_EXAMPLES, "Fit a model and store its parameters.")
_add_route(
    "forecast",
    ForecastSubmission,
    examples.FORECAST_EXAMPLES,
    "Forecast the coming years' quantile curves, from a series or a stored fit.",
)
_add_route(
    "backtest",
    BacktestSubmission,
    examples.BACKTEST_EXAMPLES,
    "Score models on the last years of a series, each forecast from the years before it.",
)
_add_route(
    "diagnostic",
    DiagnosticSubmission,
    examples.DIAGNOSTIC_EXAMPLES,
    "Examine a series' extremes without fitting a model to keep.",
)
