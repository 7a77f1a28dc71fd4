"""Questions to a stored forecast."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from models.analyses.kinds import outlook_of
from models.base import Frozen, Level
from models.forecasts import questions
from service.context import Running, Service
from store.rows import find
from store.tables import ForecastRow
from workers.stored import load_fit, load_series

router = APIRouter(prefix="/v1/forecasts/{id}", tags=["forecasts"])


class ExceedanceQuery(Frozen):
    value: Level


class DensityQuery(Frozen):
    step: Annotated[int, Field(ge=1)] = 1
    at: Annotated[list[str], Field(max_length=400)] = []
    """Grid points such as 07-15; all of them if left out."""
    value: Annotated[list[Level], Field(max_length=1000)] = []
    """Where to evaluate; if left out, `points` values that span the forecast."""
    points: Annotated[int, Field(ge=2, le=1000)] = 200


def _outlook(service: Service, forecast_id: str) -> questions.Outlook:
    with service.database.read() as session:
        row = find(session, ForecastRow, forecast_id)
        document = row.document
        fit, series_id = load_fit(session, row.fit_id)
        series = load_series(session, series_id)
    draws = document["bands"] and document["bands"]["draws"]
    return outlook_of(fit, series, len(document["steps"]), draws, document["seed"])


@router.get("/exceedance")
def get_forecast_exceedance(
    id: str, query: Annotated[ExceedanceQuery, Query()], service: Running
) -> questions.Exceedance:
    """The chance of passing a value on each day."""
    return questions.exceedance(_outlook(service, id), query.value)


@router.get("/density")
def get_forecast_density(
    id: str, query: Annotated[DensityQuery, Query()], service: Running
) -> questions.Density:
    """The forecast density on each day."""
    outlook = _outlook(service, id)
    return questions.density(outlook, query.step, query.at, query.value, query.points)
