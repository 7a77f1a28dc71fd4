"""`boot_expos` as a fit and as a forecast. Each step is one point, on a grid of one."""

import numpy as np

from models.arrays import Floats
from models.base import DataError, Notice, Result, Scope
from models.forecasts.bands import BandSpec, quantiles_of
from models.forecasts.boot_expos.fit import (
    FEWEST_VALUES,
    check_values,
    choose_smoothing,
    fit_smoothing,
)
from models.forecasts.boot_expos.sieve import Smoothing
from models.forecasts.boot_expos.spec import BootExpos, BootExposFit
from models.forecasts.judging import TrackRecord, judge
from models.forecasts.questions import Outlook
from models.forecasts.result import (
    Bands,
    ForecastBody,
    ForecastOptions,
    ForecastStep,
    QuantileCurve,
)
from models.numerics.distributions.empirical import Empirical
from models.numerics.intervals import Interval
from models.progress import SILENT, Progress
from models.records.quality import series_warnings
from models.records.regular import Regular, regular
from models.records.series import Series

GRID = ["value"]
# A quantile with fewer values expected beyond it is decided by the most extreme one.
_FEWEST_BEYOND = 2
# The track record resamples groups of neighbouring steps, as other models' resample years.
_TRACKED_GROUPS, _FEWEST_IN_A_GROUP = 30, 4
# Leaves 40 values to fit and 20 to judge.
_FEWEST_TRACKED = 5 * FEWEST_VALUES


def prepare(spec: BootExpos, series: Series, scope: Scope) -> tuple[BootExpos, Regular, float]:
    """The spec with its period, the values, and the period unrounded."""
    record = regular(series, scope, spec.year_start)
    cycle = record.cycle if spec.period in ("auto", round(record.cycle)) else float(spec.period)
    spec = spec.model_copy(update={"period": round(cycle)})
    check_values(spec, record.values)
    return spec, record, cycle


def fit_boot_expos(
    spec: BootExpos, series: Series, scope: Scope, progress: Progress
) -> BootExposFit:
    """Choose and estimate the smoothing and its sieve."""
    spec, record, cycle = prepare(spec, series, scope)
    smoothing, scores = choose_smoothing(spec, record.values, progress, cycle)
    warnings = series_warnings(series)
    if gaps := int(np.isnan(record.values).sum()):
        message = f"{gaps} steps have no value. The smoothing runs through them without learning."
        warnings.append(Notice(code="gaps", message=message))
    return BootExposFit(
        years=scope.years,
        tail=scope.tail,
        seed=scope.seed,
        unit=series.unit,
        warnings=warnings,
        model=smoothing.spec,
        smoothing=smoothing.parameters,
        sieve=smoothing.sieve,
        candidates=scores,
    )


def _futures(fit: BootExposFit, record: Regular, horizon: int, draws: int, seed: int) -> Floats:
    """(draws, horizon) paths, in the series' own unit and sign."""
    smoothing = Smoothing(fit.model, fit.smoothing, fit.sieve, record.values)
    return smoothing.untransformed(smoothing.futures(horizon, draws, np.random.default_rng(seed)))


def forecast_boot_expos(
    fit: BootExposFit, series: Series, options: ForecastOptions, header: Result
) -> ForecastBody:
    """The mean, quantiles and equal-tailed limits of bootstrap paths (Neves and Cordeiro, 3.2)."""
    record, bands = regular(series, fit, fit.model.year_start), options.bands or BandSpec()
    futures = _futures(fit, record, options.horizon, bands.draws, header.seed).T
    tail = (1 - bands.level) / 2
    pointwise = quantiles_of(futures, np.array([tail, 1 - tail]))
    warnings = [*header.warnings, *_warnings(record, options.quantiles, bands.draws, pointwise)]
    track = None
    if options.track_record:
        track, doubts = _track_record(fit, record, options, header.seed)
        warnings += doubts
    return ForecastBody(
        **dict(header) | {"warnings": warnings},
        bands=Bands(**dict(bands), target="observation") if options.bands else None,
        grid=GRID,
        steps=_steps(fit, record, options, futures, pointwise, _simultaneous(futures, tail)),
        track_record=track,
    )


def _simultaneous(futures: Floats, tail: float) -> Floats:
    """(horizon, 2): limits that a share 1 - 2 tail of the paths stay inside at every step.

    A path's depth is the least of min(r, 1 - r) over its steps, for r = rank/(draws + 1). The
    limits are each step's d and 1 - d quantiles, where d is the 2 tail quantile of the depths, or
    `tail` if that is less (after Besag, Green, Higdon and Mengersen 1995).
    """
    # scipy.stats.rankdata would add a slow import, and would give tied draws the same rank.
    ranks = (futures.argsort(axis=1).argsort(axis=1) + 1) / (futures.shape[1] + 1)
    depths = np.minimum(ranks, 1 - ranks).min(axis=0)
    whole_tail = min(float(np.quantile(depths, 2 * tail)), tail)
    return quantiles_of(futures, np.array([whole_tail, 1 - whole_tail]))


def _steps(
    fit: BootExposFit,
    record: Regular,
    options: ForecastOptions,
    futures: Floats,
    pointwise: Floats,
    simultaneous: Floats,
) -> list[ForecastStep]:
    """The result's steps. The limits are for the value itself, so only the median carries them."""
    quantiles = fit.sign * quantiles_of(fit.sign * futures, np.array(options.quantiles))

    def interval(edges: Floats, wanted: bool = True) -> Interval | None:
        return Interval(lower=[edges[0]], upper=[edges[1]]) if options.bands and wanted else None

    return [
        ForecastStep(
            step=step + 1,
            label=record.label(len(record.values) + step),
            point=[futures[step].mean()],
            interval=interval(pointwise[step]),
            quantiles=[
                QuantileCurve(
                    p=p,
                    value=[quantiles[step, k]],
                    pointwise=interval(pointwise[step], p == 0.5),
                    simultaneous=interval(simultaneous[step], p == 0.5),
                )
                for k, p in enumerate(options.quantiles)
            ],
        )
        for step in range(options.horizon)
    ]


def _warnings(
    record: Regular, probabilities: list[float], draws: int, pointwise: Floats
) -> list[Notice]:
    """Of quantiles that resampling cannot reach, and of limits that the series cannot."""
    warnings = []
    sample = min(int((~np.isnan(record.values)).sum()), draws)
    if rare := [p for p in probabilities if min(p, 1 - p) * sample < _FEWEST_BEYOND]:
        message = (
            f"The {max(rare):g} quantile rests on the most extreme of {sample} resampled values, "
            "and is probably too mild. `calibrated` and `gpd` reach beyond the record."
        )
        warnings.append(Notice(code="beyond_sample", message=message))
    if np.nanmin(record.values) == 0 and pointwise.min() < 0:
        message = "The series is never negative, but this additive model's intervals are."
        warnings.append(Notice(code="negative_amounts", message=message))
    return warnings


def boot_expos_outlook(
    fit: BootExposFit, series: Series, horizon: int, draws: int | None, seed: int
) -> Outlook:
    """The forecast's own paths again, as an empirical distribution for each step."""
    record, draws = regular(series, fit, fit.model.year_start), draws or BandSpec().draws
    futures = np.sort(fit.sign * _futures(fit, record, horizon, draws, seed).T)
    return Outlook(
        grid=GRID,
        labels=[record.label(len(record.values) + step) for step in range(horizon)],
        exists=[np.ones(1, dtype=bool)] * horizon,
        distributions=[Empirical(row[None], np.array([draws])) for row in futures],
        maxima=None,
        tail=fit.tail,
        unit=fit.unit,
    )


def _track_record(
    fit: BootExposFit, record: Regular, options: ForecastOptions, seed: int
) -> tuple[TrackRecord | None, list[Notice]]:
    """One step ahead through the last third, with everything estimated before it.

    A value passes its forecast p quantile when its innovation passes that of the earlier ones.
    """
    split = len(record.values) - len(record.values) // 3
    if len(record.values) < _FEWEST_TRACKED:
        return None, []
    try:
        past = fit_smoothing(fit.model, record.values[:split], SILENT, fit.smoothing.cycle)
    except DataError:
        return None, []
    whole = Smoothing(past.spec, past.parameters, past.sieve, record.values)
    errors = fit.sign * whole.innovations[split:]
    levels = np.array(options.quantiles)
    groups = np.array_split(errors, min(_TRACKED_GROUPS, len(errors) // _FEWEST_IN_A_GROUP))
    limits = quantiles_of(fit.sign * past.pool, levels)
    observed = np.array([(group[:, None] > limits).sum(axis=0) for group in groups], dtype=float)
    counts = np.array([(~np.isnan(group)).sum() for group in groups])
    span = record.label(split), record.label(len(record.values) - 1)
    years = round(len(errors) / record.cycle)
    expected = np.outer(counts, 1 - levels)
    return judge(
        span, years, options.quantiles, observed, expected, counts, np.random.default_rng(seed)
    )
