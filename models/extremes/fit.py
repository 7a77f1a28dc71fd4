"""The fit job for models of extremes, and reopening its result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from models.arrays import Floats, nullable
from models.base import DataError, Notice, Scope
from models.extremes.data.blocks import block_dataset
from models.extremes.data.dataset import Dataset
from models.extremes.data.observed import observe
from models.extremes.data.peaks import peak_dataset
from models.extremes.fitting import posterior
from models.extremes.fitting.doubts import fit_doubts
from models.extremes.fitting.estimate import (
    Estimate,
    by_likelihood,
    by_moments,
    maximum_likelihood,
)
from models.extremes.fitting.problem import Problem, rate_problem, size_problem
from models.extremes.fitting.resampling import Simulator
from models.extremes.predictors import Predictors, rate_terms
from models.extremes.result import (
    Coefficients,
    Convergence,
    CovariateValues,
    ExtremesFit,
    FittedThreshold,
    Parameter,
    PeakCounts,
)
from models.extremes.spec import MOMENT_METHODS, BlockSpec, ExtremesSpec, Gpd
from models.extremes.terms import covariates_of, matrix_of
from models.limits import check_fit_size
from models.progress import SILENT, Progress
from models.records.covariates import Covariate
from models.records.quality import series_warnings
from models.records.series import Series

_DRAWS_FOR_MOMENTS = 1000
_Z = 1.959964


def covariate_names(spec: ExtremesSpec) -> list[str]:
    lists = [*spec.terms().values(), getattr(getattr(spec, "threshold", None), "terms", [])]
    if isinstance(spec, Gpd):
        lists.append(rate_terms(spec))
    return covariates_of([term for terms in lists for term in terms])


def _prepare(
    spec: ExtremesSpec,
    series: Series,
    scope: Scope,
    others: Mapping[str, CovariateValues],
    settled: FittedThreshold | None = None,
) -> tuple[Predictors, FittedThreshold | None]:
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
    return _prepare(fit.model, series, fit, fit.covariates, fit.threshold)[0]


def check_extremes(
    spec: ExtremesSpec,
    series: Series,
    scope: Scope,
    others: Mapping[str, Series],
    bootstrap: int | None,
) -> None:
    """All that can be checked without choosing or fitting a threshold."""
    kept = _kept(others, spec)
    if isinstance(spec, BlockSpec) or not (
        spec.threshold == "auto" or getattr(spec.threshold, "terms", [])
    ):
        _sized_problem(_prepare(spec, series, scope, kept)[0], bootstrap)
        return
    observed = observe(spec, series, scope, covariate_names(spec), _opened(kept))
    row, lists = observed.frame.take(np.zeros(1, dtype=np.int64)), spec.terms().values()
    check_fit_size(sum(matrix_of(terms, row, row).shape[1] for terms in lists), 1, 1)


def _sized_problem(predictors: Predictors, bootstrap: int | None) -> Problem:
    data = predictors.data
    check_fit_size(
        len(predictors.names), len(data.exposure.frame if data.exposure else data.values), 1
    )
    problem = size_problem(predictors)
    check_fit_size(len(predictors.names), len(problem.values), bootstrap or 1)
    return problem


@dataclass(frozen=True)
class _Outcome:
    """Of the size problem. `mode` is where the likelihood and the residuals are taken."""

    spec: ExtremesSpec
    mode: Estimate
    summary: Estimate
    draws: Floats | None
    chains: dict[str, Convergence]


def fit_extremes(
    spec: ExtremesSpec,
    series: Series,
    scope: Scope,
    others: Mapping[str, Series],
    bootstrap: int | None = None,
    progress: Progress = SILENT,
) -> ExtremesFit:
    progress.report(0, "Selecting the extremes")
    kept, rng = _kept(others, spec), np.random.default_rng(scope.seed)
    predictors, threshold = _prepare(spec, series, scope, kept)
    problem, data = _sized_problem(predictors, bootstrap), predictors.data
    outcome = _estimate(predictors, problem, scope.sign, bootstrap, rng, progress.part(0.2, 0.8))
    estimate, covariance, draws, log_smoothing = _natural(predictors, problem, outcome, rng)

    progress.report(0.8, "Testing the fit")
    simulator = Simulator(predictors, problem, outcome.mode)
    test, residuals = (
        simulator.anderson_darling(rng),
        simulator.residuals(data.values, outcome.mode.point),
    )
    warnings = [*series_warnings(series), *data.warnings]
    if spec.method == "auto" and outcome.mode.shape_prior_sd:
        message = (
            "The likelihood has no usable maximum, as happens with few or tied values. The shape "
            f"is held by a normal prior (mean 0, standard deviation {outcome.mode.shape_prior_sd})."
        )
        warnings.append(Notice(code="no_usable_maximum", message=message))
    warnings += fit_doubts(predictors, estimate, residuals, test, outcome.chains)

    signs, freedom = predictors.signs(scope.sign), outcome.mode.freedom
    coefficients = Coefficients(
        names=predictors.names,
        estimate=(signs * estimate).tolist(),
        covariance=(np.outer(signs, signs) * covariance).tolist(),
        log_smoothing=log_smoothing,
        shape_prior_sd=outcome.summary.shape_prior_sd,
        draws=None if draws is None else (signs * draws).tolist(),
    )
    height = problem.log_likelihood(outcome.mode.point) / predictors.weight
    known = bool(np.isfinite(height))
    return ExtremesFit(
        years=scope.years or (data.years if series.time is not None else None),
        tail=scope.tail,
        seed=scope.seed,
        unit=series.unit,
        warnings=warnings,
        model=outcome.spec,
        parameters=_parameters(outcome.spec, coefficients),
        log_likelihood=height if known else None,
        aic=2 * freedom - 2 * height if known else None,
        bic=np.log(data.count) * freedom - 2 * height if known else None,
        degrees_of_freedom=freedom,
        count=data.count,
        time_origin=data.timeline.origin,
        threshold=threshold,
        peaks=_peak_counts(data),
        anderson_darling=test,
        convergence=outcome.chains or None,
        bootstrap=None if draws is None or outcome.chains else len(draws),
        coefficients=coefficients,
        covariates=kept,
    )


def _estimate(
    predictors: Predictors,
    problem: Problem,
    sign: float,
    bootstrap: int | None,
    rng: np.random.Generator,
    progress: Progress,
) -> _Outcome:
    spec = predictors.spec
    if spec.method in MOMENT_METHODS:
        point = by_moments(predictors, problem.values)
        mode = Estimate(point, np.zeros((len(point),) * 2), np.empty(0), len(point))
        draws = Simulator(predictors, problem, mode).bootstrap(
            bootstrap or _DRAWS_FOR_MOMENTS, rng, progress
        )
        return _Outcome(
            spec, mode, replace(mode, covariance=np.atleast_2d(np.cov(draws.T))), draws, {}
        )

    mode = by_likelihood(predictors, problem, spec.method)
    if spec.method != "bayes":
        resolved = spec.model_copy(
            update={"method": "shape_prior" if mode.shape_prior_sd else "mle"}
        )
        simulator = Simulator(predictors, problem, mode)
        return _Outcome(
            resolved,
            mode,
            mode,
            simulator.bootstrap(bootstrap, rng, progress) if bootstrap else None,
            {},
        )

    names, signs = predictors.names[: len(mode.point)], predictors.signs(sign)[: len(mode.point)]
    priors = posterior.stated_priors(names, problem, spec.priors, signs)
    chains = posterior.sample_posterior(problem, mode, priors, signs, rng, progress)
    draws = np.concatenate(chains)
    summary = Estimate(
        draws.mean(axis=0), np.atleast_2d(np.cov(draws.T)), mode.log_weights, mode.freedom
    )
    natural = problem.natural(chains)
    mixing = {name: posterior.convergence(natural[..., k]) for k, name in enumerate(names)}
    return _Outcome(spec.model_copy(update={"priors": priors}), mode, summary, draws, mixing)


def _natural(
    predictors: Predictors, problem: Problem, outcome: _Outcome, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats | None, list[float]]:
    """All the coefficients, their covariance and draws. Those of a rate are taken as normal."""
    parts, draws = [(problem, outcome.summary)], outcome.draws
    draws = None if draws is None else problem.natural(draws)
    if "log_rate" in predictors.terms:
        rates = rate_problem(predictors)
        if (rate := maximum_likelihood(rates, np.zeros(len(rates.offset)))) is None:
            raise DataError("The rate of peaks cannot be fitted. Give `model.rate` fewer terms.")
        parts.append((rates, rate))
        if draws is not None:
            drawn = rng.multivariate_normal(
                rate.point, rate.covariance, len(draws), method="cholesky"
            )
            draws = np.hstack([draws, rates.natural(drawn)])
    estimate = np.concatenate([part.natural(found.point) for part, found in parts])
    covariance = block_diag(
        *(p.to_natural @ found.covariance @ p.to_natural.T for p, found in parts)
    )
    return estimate, np.asarray(covariance), draws, outcome.mode.log_weights.tolist()


def _parameters(spec: ExtremesSpec, coefficients: Coefficients) -> dict[str, Parameter]:
    errors, parameters = np.sqrt(np.diag(coefficients.covariance)), {}
    from_draws = spec.method in (*MOMENT_METHODS, "bayes")
    draws = np.array(coefficients.draws) if from_draws else None
    for k, (name, estimate) in enumerate(
        zip(coefficients.names, coefficients.estimate, strict=True)
    ):
        error, limits = errors[k], estimate + _Z * errors[k] * np.array([-1, 1])
        if draws is not None:
            limits = np.quantile(draws[:, k], [0.025, 0.975])
        if name == "log_scale" and not spec.terms()[name]:
            name = "scale_ratio" if isinstance(spec.scale, str) else "scale"
            estimate, error, limits = np.exp(estimate), np.exp(estimate) * error, np.exp(limits)
            if draws is not None and spec.method == "bayes":
                estimate, error = np.exp(draws[:, k]).mean(), np.exp(draws[:, k]).std()
        if not name.startswith("log_rate"):
            parameters[name] = Parameter(
                estimate=estimate, standard_error=error, lower=limits[0], upper=limits[1]
            )
    return parameters


def _peak_counts(data: Dataset) -> PeakCounts | None:
    if (exposure := data.exposure) is None:
        return None
    years = exposure.durations.sum()
    season = data.layout.spans(np.array([data.years[1]]))[2].sum()
    return PeakCounts(
        observations=len(exposure.frame),
        observed_years=years / season if exposure.dated else None,
        exceedances=exposure.exceedances,
        clusters=round(data.count * exposure.weight),
        clusters_a_year=data.count * exposure.weight * season / years if exposure.dated else None,
    )


def _kept(others: Mapping[str, Series], spec: ExtremesSpec) -> dict[str, CovariateValues]:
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
