"""Questions to a stored fit of block maxima or peaks."""

from typing import Annotated, Literal, Self

from fastapi import APIRouter, Query, Request, Response
from pydantic import AfterValidator, Field, model_validator

from models.base import Frozen, Level, Probability, Year
from models.extremes.risk import checking, comparing, peaks, questions
from models.extremes.risk.intervals import IntervalOptions, Reopened
from service.context import Running, Service
from service.http.answers import Id, json_response
from service.rendering import exports
from service.rendering.tidy import level_rows
from service.routes.results import FormatQuery
from service.subject import Subject

router = APIRouter(prefix="/v1/fits/{id}", tags=["fits"])


def _pairs(texts: list[str]) -> dict[str, float]:
    try:
        pairs = {name: float(value) for name, value in (text.rsplit(":", 1) for text in texts)}
    except ValueError:
        raise ValueError("Input should be NAME:VALUE, such as soi:1.5") from None
    if not all(abs(value) < 1e50 for value in pairs.values()):
        raise ValueError("Input should have a finite value")
    return pairs


def _checked(texts: list[str]) -> list[str]:
    _pairs(texts)
    return texts


Covariates = Annotated[list[str], Field(max_length=50), AfterValidator(_checked)]
Period = Annotated[float, Field(ge=1e-3, le=1e9)]


class ClimateQuery(IntervalOptions):
    year: Year | None = None
    """For a changing model; the record's last year by default."""
    covariate: Covariates = []
    """As NAME:VALUE; by default the covariate's values in that year."""

    @property
    def climate(self) -> questions.Climate:
        return questions.Climate(self.year, _pairs(self.covariate))


class LevelsQuery(ClimateQuery, FormatQuery):
    period: Annotated[list[Period], Field(min_length=1, max_length=50)] = [2, 5, 10, 20, 50, 100]
    """In years."""


class ValueQuery(ClimateQuery):
    value: Level


class LifeQuery(ClimateQuery):
    """`year` is the first of the life; by default the one after the record."""

    years: Annotated[int, Field(ge=1, le=200)]
    value: Level | None = None
    risk: Probability | None = None

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if self.value is None and self.risk is None:
            raise ValueError("Give a `value`, a `risk` or both")
        return self


class ChangeQuery(ClimateQuery):
    reference_year: Year | None = None
    reference_covariate: Covariates = []
    value: Level | None = None
    period: Period = 100
    """Without a `value`, the level that has this period is compared."""

    @model_validator(mode="after")
    def _has_a_reference(self) -> Self:
        if self.reference_year is None and not self.reference_covariate:
            raise ValueError("Give `reference_year` or `reference_covariate`")
        return self


class PeaksQuery(ClimateQuery):
    p: Annotated[float, Field(ge=1e-12, lt=1)] | None = None
    """The share of values above the higher threshold."""
    c: Annotated[float, Field(ge=1, le=1e6)] | None = None
    """The higher threshold is this many times closer to the end point."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.p is not None and self.c is not None:
            raise ValueError("Give `p` or `c`, not both")
        return self


class ConvertQuery(ClimateQuery):
    extremal_index: Annotated[float, Field(ge=0.001, le=1)]
    to: Literal["independent", "dependent"] = "independent"
    """The fit is taken to be of the other."""


class CompareQuery(Frozen):
    to: Annotated[list[Id], Field(min_length=1, max_length=20)]
    """The other fits."""


def reopened(service: Service, fit_id: str, options: IntervalOptions | None = None) -> Reopened:
    return Subject.load(service.database, "fit", fit_id).reopened(options)


@router.get("/return-levels", response_model=questions.ReturnLevels, responses=exports.EXPORTS)
def get_return_levels(
    id: str, request: Request, query: Annotated[LevelsQuery, Query()], service: Running
) -> Response:
    """The level that is passed once in each period."""
    subject = Subject.load(service.database, "fit", id)
    answer = questions.return_levels(
        subject.reopened(query), query.period, query.climate
    ).model_dump()
    if (form := exports.wanted_format(request, query.format)) == "json":
        return json_response(answer)
    table, facts = (
        exports.with_context(level_rows(answer), answer),
        exports.provenance(subject.document | answer, subject.name),
    )
    return exports.export(table, form, facts, f"{subject.name or 'series'}-return-levels")


@router.get("/exceedance")
def get_fit_exceedance(
    id: str, query: Annotated[ValueQuery, Query()], service: Running
) -> questions.ValueRisk:
    """The yearly probability and the return period of a value."""
    return questions.value_risk(reopened(service, id, query), query.value, query.climate)


@router.get("/end-point")
def get_end_point(
    id: str, query: Annotated[ClimateQuery, Query()], service: Running
) -> questions.EndPoint:
    """The most extreme value that the fit allows."""
    return questions.end_point(reopened(service, id, query), query.climate)


@router.get("/design-life")
def get_design_life(
    id: str, query: Annotated[LifeQuery, Query()], service: Running
) -> questions.DesignLife:
    """The chance of passing a value within some years, or the level that has a given risk."""
    return questions.design_life(
        reopened(service, id, query), query.years, query.value, query.risk, query.climate
    )


@router.get("/change")
def get_change(
    id: str, query: Annotated[ChangeQuery, Query()], service: Running
) -> questions.Change:
    """The probability ratio and the change in intensity between two climates."""
    reference = questions.Climate(
        query.reference_year or query.year, _pairs(query.reference_covariate)
    )
    return questions.change(
        reopened(service, id, query), query.value, query.period, query.climate, reference
    )


@router.get("/peaks")
def get_predictive_peaks(
    id: str, query: Annotated[PeaksQuery, Query()], service: Running
) -> peaks.PredictivePeaks:
    """The density and interval of the next peak above a higher threshold."""
    return peaks.predictive_peaks(reopened(service, id, query), query.p, query.c, query.climate)


@router.get("/convert")
def convert_fit(
    id: str, query: Annotated[ConvertQuery, Query()], service: Running
) -> questions.Converted:
    """The GEV parameters of the independent sequence, or of the dependent one."""
    return questions.convert(
        reopened(service, id, query), query.extremal_index, query.to, query.climate
    )


@router.get("/diagnostics")
def get_fit_diagnostics(
    id: str, query: Annotated[IntervalOptions, Query()], service: Running
) -> checking.FitDiagnostics:
    """Residuals, and the points of the probability, quantile and return-level plots."""
    return checking.diagnose(reopened(service, id, query))


@router.get("/compare")
def compare_fits(
    id: str, query: Annotated[CompareQuery, Query()], service: Running
) -> comparing.Comparison:
    """AIC, BIC and likelihood-ratio tests, for fits to the same extremes."""
    return comparing.compare({each: reopened(service, each) for each in [id, *query.to]})
