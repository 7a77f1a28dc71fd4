"""Defines the kinds of job. Each hands its request to a registered method, whichever that is."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Generic

from tailcast.models.analyses.backtests import BACKTESTS, Backtest, BacktestRequest
from tailcast.models.analyses.forecast_questions import forecast_answers
from tailcast.models.analyses.method import (
    Answers,
    DatasetSupport,
    ForecastSupport,
    Inputs,
    MethodRequest,
    NamedInput,
    ProjectionSupport,
    Question,
    Request,
    WarmingSupport,
)
from tailcast.models.analyses.registry import METHODS
from tailcast.models.analyses.requests import (
    DiagnosticRequest,
    FitRequest,
    Forecast,
    ForecastRequest,
    ProjectionRequest,
)
from tailcast.models.analyses.warming_forecast import WHO_FOLLOWS_WARMING
from tailcast.models.base import DataError, Result, Scope, listed
from tailcast.models.limits import check_forecast_size
from tailcast.models.progress import SILENT, Progress
from tailcast.models.projections.result import DatasetProjection, Projection
from tailcast.models.provenance import Provenance, RecordedInput
from tailcast.models.records.metadata import metadata_warnings
from tailcast.models.records.series import Series

Results = dict[str, Result]  # by kind


class Kind(ABC, Generic[Request]):
    """Checks and runs one kind of job.

    The parameter `model` is always a method's name, or None for a backtest of yearly curves.
    """

    name: str
    description: str
    request: type[Request]
    takes_a_fit = False  # whether it can start from a stored fit, in place of a series
    takes_a_dataset = False

    @abstractmethod
    def schemas(self) -> list[type[Result]]:
        """Return every type that its stored results can have."""

    @abstractmethod
    def result_type(self, model: str | None) -> type[Result]:
        """Return the type of that method's result for a series, which chooses its presenter."""

    @abstractmethod
    def check(self, request: Request, inputs: Inputs) -> None:
        """Raise DataError if the inputs cannot serve the request. It is quick."""

    @abstractmethod
    def _run(self, request: Request, inputs: Inputs, progress: Progress) -> Results:
        """Return the results as the method gives them."""

    def run(self, request: Request, inputs: Inputs, progress: Progress = SILENT) -> Results:
        """Return the job's results by kind. Each is an input of those after it."""
        results = self._run(request, inputs, progress)
        return {kind: _warned(result, inputs.series) for kind, result in results.items()}

    def check_alone(self, request: Request) -> None:
        """Raise DataError if no series could serve the request."""

    def inputs(self, request: Request) -> Iterable[NamedInput]:
        """Return the further series that the request names."""
        if isinstance(request, MethodRequest):
            return METHODS[request.model.type].inputs(request)
        return ()

    def repeating(self, request: dict[str, Any], result: Mapping[str, Any]) -> dict[str, Any]:
        """Return a job's request, with its source's id, as it must be sent to give that result."""
        return request

    def provenance(
        self,
        request: dict[str, Any],
        inputs: dict[str, RecordedInput],
        of_fit: Provenance | None,
        result: Mapping[str, Any],
    ) -> Provenance:
        """Return the provenance of a job's results. `of_fit` is that of any fit that it took."""
        role = next(role for role in ("fit", "dataset", "series") if role in inputs)
        repeating = self.repeating({f"{role}_id": inputs[role].id} | request, result)
        copied = of_fit.inputs if of_fit else {}
        inputs = {f"fit:{name}": copied[name] for name in copied if name not in inputs} | inputs
        return Provenance(inputs=inputs, route=f"/v1/{self.name}s", request=repeating)

    def over_sites(self, model: str) -> DatasetSupport:
        """Return how that method works through a dataset, for a kind that `takes_a_dataset`."""
        raise NotImplementedError

    def parse(self, document: Mapping[str, Any]) -> Result:
        """Return the stored JSON of a series' result as its type."""
        model = document.get("model")
        return self.result_type(model and model["type"]).model_validate(document)

    def answers(self) -> dict[str, Answers]:
        """Return, by method's name, the questions that its results of this kind answer."""
        return {}

    def questions(self) -> list[Question]:
        """Return every question that some result of this kind answers."""
        return list({question: None for table in self.answers().values() for question in table})

    def require(self, model: str | None, question: Question) -> None:
        """Raise DataError unless that method's results answer the question."""
        able = [name for name, answers in self.answers().items() if question in answers]
        if model not in able:
            raise DataError(
                f"This {self.name} is of the model `{model}`, which does not answer "
                f"`{question.name}`. These do: {listed(f'`{name}`' for name in able)}."
            )


class _OneMethodKind(Kind[MethodRequest]):
    """Runs fits or diagnostics, where the method that the request names does all the work."""

    def __init__(self, name: str, request: type[MethodRequest], description: str) -> None:
        self.name, self.request, self.description = name, request, description
        self._methods = METHODS.where(lambda method: method.kind == name)

    def schemas(self) -> list[type[Result]]:
        return list(dict.fromkeys(method.result for method in self._methods))

    def result_type(self, model: str | None) -> type[Result]:
        return METHODS[model or ""].result

    def check(self, request: MethodRequest, inputs: Inputs) -> None:
        METHODS[request.model.type].check(request, inputs)

    def _run(self, request: MethodRequest, inputs: Inputs, progress: Progress) -> Results:
        result = METHODS[request.model.type].run(request, inputs, progress)
        # A field that the method leaves unset takes the request's value, not its default.
        header = {name: getattr(request, name) for name in Scope.model_fields}
        header["unit"] = inputs.series.unit
        unset = {name: header[name] for name in header.keys() - result.model_fields_set}
        return {self.name: result.model_copy(update=unset)}

    def answers(self) -> dict[str, Answers]:
        return {method.name: method.questions for method in self._methods}


class _ForecastKind(Kind[ForecastRequest]):
    """Forecasts from a new fit, or from a stored one, whose model then replaces the request's."""

    name, request = "forecast", ForecastRequest
    takes_a_fit = True
    description = "Forecast the coming years' quantile curves, from a series or a stored fit."

    def schemas(self) -> list[type[Result]]:
        return [Forecast]

    def result_type(self, model: str | None) -> type[Result]:
        return _forecast_support(model or "").result

    def parse(self, document: Mapping[str, Any]) -> Result:
        return Forecast.model_validate(document)

    def repeating(self, request: dict[str, Any], result: Mapping[str, Any]) -> dict[str, Any]:
        of_the_fit = ("model", "years", "tail") if "fit_id" in request else ()
        return {name: value for name, value in request.items() if name not in of_the_fit}

    def check_alone(self, request: ForecastRequest) -> None:
        if request.follows_warming:
            _warming_support(request.model.type)
            check_forecast_size(request.steps, len(request.quantiles), 1, 1)
        else:
            _forecast_support(request.model.type).check_size(request, None)

    def check(self, request: ForecastRequest, inputs: Inputs) -> None:
        model = (inputs.fit or request).model.type
        if request.follows_warming:
            _warming_support(model).check(request, inputs)
            return
        _forecast_support(model).check_size(request, inputs.fit)
        if not inputs.fit:
            METHODS[model].check(request, inputs)

    def _run(self, request: ForecastRequest, inputs: Inputs, progress: Progress) -> Results:
        model = (inputs.fit or request).model.type
        support = _warming_support(model) if request.follows_warming else _forecast_support(model)
        fit, body = support.run(request, inputs, progress)
        forecast = Forecast(**dict(body), model=fit.model)
        return {"forecast": forecast} if inputs.fit else {"fit": fit, "forecast": forecast}

    def inputs(self, request: ForecastRequest) -> Iterable[NamedInput]:
        if request.warming is not None:
            return [NamedInput("warming", request.warming, copied=True)]
        return super().inputs(request)

    def answers(self) -> dict[str, Answers]:
        names = [method.name for method in METHODS.where(lambda method: method.forecasts)]
        return {name: forecast_answers(_forecast_support(name)) for name in names}


class _ProjectionKind(Kind[ProjectionRequest]):
    name, request = "projection", ProjectionRequest
    takes_a_dataset = True
    description = "Give the return levels of a series or a dataset, for today and to 2100."

    def schemas(self) -> list[type[Result]]:
        return [Projection, DatasetProjection]

    def over_sites(self, model: str) -> DatasetSupport:
        return _projection_support(model).over_sites

    def result_type(self, model: str | None) -> type[Result]:
        return Projection

    def repeating(self, request: dict[str, Any], result: Mapping[str, Any]) -> dict[str, Any]:
        if request.get("at") is not None:
            return request
        # The default years would move with the calendar.
        return request | {"at": sorted({curve["year"] for curve in result["curves"]} - {None})}

    def check(self, request: ProjectionRequest, inputs: Inputs) -> None:
        _projection_support(request.model.type).check(request, inputs)

    def _run(self, request: ProjectionRequest, inputs: Inputs, progress: Progress) -> Results:
        fit, projection = _projection_support(request.model.type).run(request, inputs, progress)
        return {"fit": fit, "projection": projection}


class _BacktestKind(Kind[BacktestRequest]):
    name, request = "backtest", BacktestRequest
    description = "Score models on a series' last years, each forecast from the years before it."

    def schemas(self) -> list[type[Result]]:
        return list(dict.fromkeys(support.result for support in BACKTESTS.values()))

    def result_type(self, model: str | None) -> type[Result]:
        return BACKTESTS[model].result if model else Backtest

    def check(self, request: BacktestRequest, inputs: Inputs) -> None:
        BACKTESTS[request.models[0].type].check(request, inputs.series)

    def _run(self, request: BacktestRequest, inputs: Inputs, progress: Progress) -> Results:
        return {"backtest": BACKTESTS[request.models[0].type].run(request, inputs.series, progress)}


def _warned(result: Result, series: Series) -> Result:
    """Return the result with its series' metadata warnings, unless its stored fit gave them."""
    if result.is_by_duration:
        series = replace(series, metadata=series.metadata._replace(durations=()))
    new = [each for each in metadata_warnings(series, result.tail) if each not in result.warnings]
    return result.model_copy(update={"warnings": [*new, *result.warnings]}) if new else result


def _projection_support(model: str) -> ProjectionSupport:
    support = METHODS[model].projects
    assert support  # the request's type admits no other method
    return support


def _forecast_support(model: str) -> ForecastSupport:
    if (support := METHODS[model].forecasts) is None:
        questions = listed(f"`{question.name}`" for question in METHODS[model].questions)
        raise DataError(f"A `{model}` fit makes no forecasts. It answers: {questions}.")
    return support


def _warming_support(model: str) -> WarmingSupport:
    if (support := _forecast_support(model).under_warming) is None:
        raise DataError(
            f"{WHO_FOLLOWS_WARMING} Use it in place of `{model}`, or leave out `scenario`, "
            "`warming` and `at`."
        )
    return support


_FIT = _OneMethodKind("fit", FitRequest, "Fit a model and store its parameters.")
_DIAGNOSTIC = _OneMethodKind(
    "diagnostic", DiagnosticRequest, "Examine a series' extremes without fitting a model to keep."
)
_ALL: list[Kind] = [_FIT, _ForecastKind(), _ProjectionKind(), _BacktestKind(), _DIAGNOSTIC]
KINDS = {kind.name: kind for kind in _ALL}
