"""What each kind of job reads, computes and writes."""

from typing import NamedTuple

from sqlalchemy.orm import Session

from models.analyses.backtests import BacktestRequest, run_backtest
from models.analyses.kinds import (
    DiagnosticRequest,
    FitRequest,
    ForecastRequest,
    run_diagnostic,
    run_fit,
    run_forecast,
)
from models.analyses.registry import Fit
from models.base import Result
from models.progress import Progress
from models.records.series import Series
from store.database import Database
from store.jobs import Claim
from store.results import add_result
from store.rows import find
from store.tables import Document, FitRow, SeriesRow
from workers.stored import load_covariates, load_fit, load_series


class Inputs(NamedTuple):
    series: Series
    fit: Fit | None
    covariates: dict[str, Series]


def load(database: Database, claim: Claim) -> Inputs:
    with database.read() as session:
        series = load_series(session, claim.series_id)
        fit = load_fit(session, claim.fit_id)[0] if claim.fit_id else None
        return Inputs(series, fit, load_covariates(session, claim.request.get("covariates", {})))


def compute(claim: Claim, inputs: Inputs, progress: Progress) -> dict[str, Document]:
    """The job's results by kind, in the order in which they are stored."""
    series, fit, others = inputs
    results: dict[str, Result]
    if claim.kind == "fit":
        results = {"fit": run_fit(FitRequest(**claim.request), series, others, progress)}
    elif claim.kind == "diagnostic":
        results = {
            "diagnostic": run_diagnostic(DiagnosticRequest(**claim.request), series, progress)
        }
    elif claim.kind == "backtest":
        results = {"backtest": run_backtest(BacktestRequest(**claim.request), series, progress)}
    else:
        used, forecast = run_forecast(ForecastRequest(**claim.request), series, fit, progress)
        results = {"forecast": forecast} if fit else {"fit": used, "forecast": forecast}
    return {kind: result.model_dump(mode="json") for kind, result in results.items()}


def save(session: Session, claim: Claim, results: dict[str, Document]) -> str:
    """Returns the id of the result that the job was asked for."""
    links = {"series_id": find(session, SeriesRow, claim.series_id, lock="keep").id}
    if claim.fit_id:
        links["fit_id"] = find(session, FitRow, claim.fit_id, lock="keep").id
    for kind, document in results.items():
        links[f"{kind}_id"] = add_result(session, kind, document, **links)
    return links[f"{claim.kind}_id"]
