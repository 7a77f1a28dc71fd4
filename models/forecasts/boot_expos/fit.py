"""Choosing and estimating the smoothing, and the autoregression of its residuals."""

import warnings
from itertools import product
from typing import Any

import numpy as np

from models.arrays import Floats
from models.base import DataError
from models.forecasts.boot_expos.recursion import State, waves
from models.forecasts.boot_expos.sieve import Smoothing
from models.forecasts.boot_expos.spec import (
    BootExpos,
    ResidualSieve,
    SmoothingParameters,
    SmoothingScore,
)
from models.progress import SILENT, Progress

FEWEST_VALUES = 12
_LONGEST_SMOOTHED_SEASON = 24
# On a longer series the starting states hardly matter, and are not optimised.
_LONG = 1000
_STRONG_SEASON = 0.02
_KPSS_AT_1_PERCENT = 0.739


def check_values(spec: BootExpos, values: Floats) -> None:
    known = values[~np.isnan(values)]
    if len(known) < max(FEWEST_VALUES, 0.8 * len(values)):
        raise DataError(
            f"`boot_expos` needs {FEWEST_VALUES} values and at most 20% gaps; there are "
            f"{len(known)} in {len(values)} steps. Send more, or choose unbroken `years`."
        )
    if np.ptp(known) <= 1e-12 * np.abs(known).max():
        raise DataError("The series is constant. Check that the right column was sent.")
    if spec.transform == "log" and known.min() <= 0:
        raise DataError(
            f'`model.transform` "log" needs positive values, and one is {known.min():g}.'
        )
    if spec.seasonal is True and not _season_fits(spec, len(values)):
        raise DataError(
            "`model.seasonal` needs a `period` above 1, and two whole seasons of values."
        )


def fit_smoothing(
    spec: BootExpos, values: Floats, progress: Progress = SILENT, cycle: float | None = None
) -> Smoothing:
    return choose_smoothing(spec, values, progress, cycle)[0]


def choose_smoothing(
    spec: BootExpos, values: Floats, progress: Progress, cycle: float | None
) -> tuple[Smoothing, list[SmoothingScore]]:
    """By AICc. `spec.period` is a number; `cycle` is the same unrounded, such as 365.2425."""
    check_values(spec, values)
    options: dict[str, list[Any]] = {
        "level": ["moving", "fixed"][: 1 + (len(values) >= _LONG)],
        "trend": ["none", "damped", "linear"],
        "seasonal": [False, True][: 1 + _season_fits(spec, len(values))],
        "transform": ["none", "log"][: 1 + bool(np.nanmin(values) > 0)],
    }
    if True in options["seasonal"] and int(spec.period) > _LONGEST_SMOOTHED_SEASON:
        # One step ahead, even a strong yearly cycle hardly shows; so its size decides, not AICc.
        options["seasonal"] = [_fixed_season(values, cycle or int(spec.period))[1] > _STRONG_SEASON]
    options |= {name: [given] for name in options if (given := getattr(spec, name)) != "auto"}
    tried = []
    for chosen in progress.each(list(product(*options.values())), "Comparing smoothing models"):
        choice = dict(zip(options, chosen, strict=True))
        candidate = spec.model_copy(update=choice)
        parameters, aicc = _estimate(candidate, values, cycle)
        if np.isfinite(aicc):
            tried.append((SmoothingScore(**choice, aicc=aicc), candidate, parameters))
    if not tried:
        raise DataError("No smoothing model could be fitted. Send more values, or use fewer parts.")
    tried.sort(key=lambda entry: entry[0].aicc)
    _, best, parameters = tried[0]
    residuals = State.initial(parameters).errors_for(
        np.log(values) if best.transform == "log" else values
    )
    return Smoothing(best, parameters, _fit_sieve(residuals), values), [entry[0] for entry in tried]


def _season_fits(spec: BootExpos, count: int) -> bool:
    return (
        isinstance(spec.period, int)
        and spec.period > 1
        and count >= max(2 * spec.period, spec.period + 10)
    )


def _fixed_season(values: Floats, cycle: float) -> tuple[Floats, float]:
    """Harmonics fitted beside a line, and the share of the variance that they explain."""
    steps = np.flatnonzero(~np.isnan(values))
    season = waves(steps.astype(float), cycle)
    columns = np.column_stack([np.ones(len(steps)), steps / len(values), season])
    harmonics = np.linalg.lstsq(columns, values[steps])[0][2:]
    return harmonics, float(np.var(season @ harmonics) / np.var(values[steps]))


def _estimate(
    spec: BootExpos, values: Floats, cycle: float | None
) -> tuple[SmoothingParameters, float]:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    period, steps, known = int(spec.period), np.arange(len(values), dtype=float), ~np.isnan(values)
    series = np.log(values) if spec.transform == "log" else values
    centre, spread = series[known].mean(), series[known].std()
    standard, harmonics = (series - centre) / spread, np.empty(0)
    smoothed_season = spec.seasonal is True and period <= _LONGEST_SMOOTHED_SEASON
    if spec.seasonal and not smoothed_season:
        harmonics, _ = _fixed_season(standard, cycle or period)
        standard = standard - waves(steps, cycle or period) @ harmonics
    quick = len(values) >= _LONG and spec.level == "moving"
    with warnings.catch_warnings(action="ignore"):
        # The library cannot skip gaps, so they are bridged for the estimation alone.
        model = ETSModel(
            np.interp(steps, steps[known], standard[known]),
            trend=None if spec.trend == "none" else "add",
            damped_trend=spec.trend == "damped",
            seasonal="add" if smoothed_season else None,
            seasonal_periods=period if smoothed_season else None,
            initialization_method="heuristic" if quick else "estimated",
            bounds={"smoothing_level": (1e-7, 2e-7)} if spec.level == "fixed" else None,
        )
        fitted = model.fit(disp=False, return_params=True)
        found = model.smooth(fitted)
    estimated = len(fitted) + len(harmonics) - (smoothed_season and not quick)
    parameters = SmoothingParameters(
        level_gain=found.smoothing_level,
        slope_gain=getattr(found, "smoothing_trend", 0.0),
        season_gain=getattr(found, "smoothing_seasonal", 0.0),
        damping=getattr(found, "damping_trend", 1.0),
        initial_level=centre + spread * found.initial_level,
        initial_slope=spread * getattr(found, "initial_trend", 0.0),
        initial_season=(spread * np.array(getattr(found, "initial_seasonal", [0.0]))).tolist(),
        harmonics=(spread * harmonics).tolist(),
        cycle=cycle or period,
        estimated=estimated,
    )
    errors, lags = np.asarray(found.resid)[known], list[float]()
    if len(values) >= _LONG:
        # With data enough, a model is judged together with its sieve: weather is no random walk.
        sieve = _fit_sieve(errors)
        lags, errors = sieve.autoregression, np.convolve(errors, sieve.polynomial())[: len(errors)]
    count, size = int(known.sum()), estimated + len(lags) + 1
    if count <= size + 1:
        return parameters, np.inf
    variance = max(np.mean(errors**2), 1e-20) * spread**2
    # The logarithm's Jacobian puts both scales on the same footing.
    jacobian = 2 * series[known].sum() if spec.transform == "log" else 0.0
    return parameters, float(
        count * np.log(variance) + jacobian + 2 * size * count / (count - size - 1)
    )


def _fit_sieve(residuals: Floats) -> ResidualSieve:
    """Yule-Walker, with the order chosen by AIC."""
    from statsmodels.tsa.stattools import acovf, kpss, levinson_durbin

    known = residuals[~np.isnan(residuals)]
    if not known.std() > 0:
        return ResidualSieve(kpss=0.0, differenced=False, autoregression=[])
    with warnings.catch_warnings(action="ignore"):
        statistic = float(kpss(known / known.std(), nlags="legacy" if len(known) > 30 else 3)[0])
        differenced = statistic > _KPSS_AT_1_PERCENT
        series = np.diff(known) if differenced else known
        highest = int(min(10 * np.log10(len(series)), len(series) / 5))
        covariances = acovf(series / series.std(), nlag=highest)
        _, _, _, variances, coefficients = levinson_durbin(covariances, highest, isacov=True)
    variances[0] = covariances[0]
    order = int(
        np.argmin(len(series) * np.log(np.maximum(variances, 1e-300)) + 2 * np.arange(highest + 1))
    )
    return ResidualSieve(
        kpss=statistic,
        differenced=differenced,
        autoregression=coefficients[1 : order + 1, order].tolist(),
    )
