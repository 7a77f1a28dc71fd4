"""From a request and its series to the data and terms of a model, before any estimate."""

from collections.abc import Mapping

import numpy as np

from models.arrays import nullable
from models.base import DataError, Scope
from models.extremes.data.blocks import block_dataset
from models.extremes.data.dataset import Dataset
from models.extremes.data.observed import observe
from models.extremes.data.peaks import peak_dataset
from models.extremes.fitting.problem import Problem, size_problem
from models.extremes.predictors import Predictors, rate_terms
from models.extremes.result import (
    CovariateValues,
    ExtremesFit,
    FittedThreshold,
)
from models.extremes.spec import BlockSpec, ExtremesSpec, Gpd, PeakSpec
from models.extremes.terms import covariates_of, matrix_of
from models.limits import check_fit_size
from models.records.covariates import Covariate
from models.records.series import Series


def covariate_names(spec: ExtremesSpec) -> list[str]:
    """Those that any term uses, the threshold's and the rate's included."""
    lists = [*spec.terms().values(), getattr(getattr(spec, "threshold", None), "terms", [])]
    if isinstance(spec, Gpd):
        lists.append(rate_terms(spec))
    return covariates_of([term for terms in lists for term in terms])


def prepare(
    spec: ExtremesSpec,
    series: Series,
    scope: Scope,
    others: Mapping[str, CovariateValues],
    settled: FittedThreshold | None = None,
) -> tuple[Predictors, FittedThreshold | None]:
    """Select the extremes, and resolve the spec's "auto". A `settled` threshold is kept."""
    data: Dataset
    if isinstance(spec, BlockSpec):
        data, spec = block_dataset(spec, series, scope, covariate_names(spec), _opened(others))
        return Predictors(spec, data), None
    data, spec, settled = peak_dataset(
        spec, series, scope, covariate_names(spec), _opened(others), settled
    )
    if isinstance(spec, Gpd):
        spec = spec.model_copy(update={"rate": rate_terms(spec)})
    return Predictors(spec, data), settled


def reopen(fit: ExtremesFit, series: Series) -> Predictors:
    """The data and terms of a stored fit. Nothing is estimated again."""
    return prepare(fit.model, series, fit, fit.covariates, fit.threshold)[0]


def check_extremes(
    spec: ExtremesSpec,
    series: Series,
    scope: Scope,
    others: Mapping[str, Series],
    bootstrap: int | None,
) -> None:
    """All that can be checked without choosing or fitting a threshold."""
    kept = kept_covariates(others, spec)
    if isinstance(spec, BlockSpec) or not _has_fitted_threshold(spec):
        sized_problem(prepare(spec, series, scope, kept)[0], bootstrap)
        return
    observed = observe(spec, series, scope, covariate_names(spec), _opened(kept))
    row, lists = observed.frame.take(np.zeros(1, dtype=np.int64)), spec.terms().values()
    check_fit_size(sum(matrix_of(terms, row, row).shape[1] for terms in lists), 1, 1)


def _has_fitted_threshold(spec: PeakSpec) -> bool:
    return spec.threshold == "auto" or bool(getattr(spec.threshold, "terms", []))


def sized_problem(predictors: Predictors, bootstrap: int | None) -> Problem:
    """The likelihood, unless fitting it `bootstrap` times would pass the limits."""
    data = predictors.data
    rows = len(data.exposure.frame) if data.exposure else len(data.values)
    check_fit_size(len(predictors.names), rows, 1)
    problem = size_problem(predictors)
    check_fit_size(len(predictors.names), len(problem.values), bootstrap or 1)
    return problem


def kept_covariates(others: Mapping[str, Series], spec: ExtremesSpec) -> dict[str, CovariateValues]:
    """The other series, in the form in which the fit stores them."""
    kept = {}
    for name, other in others.items():
        if other.time is None or other.step == "curves" or name not in covariate_names(spec):
            raise DataError(
                f"`covariates.{name}` must be a series of `values` with `time`, and a term of the "
                "model must use it."
            )
        values = nullable(other.values)
        kept[name] = CovariateValues(time=other.stamps(), values=values, step=other.step)
    return kept


def _opened(kept: Mapping[str, CovariateValues]) -> dict[str, Covariate]:
    return {
        name: Covariate(
            np.array(each.time, "datetime64[s]"), np.array(each.values, float), each.step
        )
        for name, each in kept.items()
    }
