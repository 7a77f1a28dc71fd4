"""Scoring models on the last years of a record."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.analyses.hindcast import QuantileOutcomes, quantile_outcomes
from models.arrays import Flags, Floats
from models.base import DataError, Frozen
from models.forecasts.bands import BandSpec, BandTarget
from models.forecasts.interface import Fitted, Fitter
from models.numerics.distributions.predictive import Predictive
from models.numerics.intervals import Estimate
from models.numerics.resampling import Exceedances, YearResampler, count_exceedances
from models.numerics.scores import crps
from models.progress import SILENT, Progress
from models.records.curves import Curves

_PIT_BINS = 20
_SEASONS = ("DJF", "MAM", "JJA", "SON")


class BandCoverage(Frozen):
    pointwise: Estimate
    simultaneous: Estimate


class QuantileScores(Exceedances):
    p: float
    pinball: Estimate
    skill: Estimate | None
    """1 less the ratio to climatology's pinball loss: above 0 is better."""
    seasons: dict[str, Exceedances]
    band_coverage: BandCoverage | None
    """null where the bands' target cannot be observed."""


class YearScores(Frozen):
    label: str
    model: dict[str, Any]
    """As it was resolved from the years before."""
    crps: float
    exceedances: list[int]
    mean_quantiles: list[float]
    """Each forecast quantile's mean over the year."""


class Scores(Frozen):
    crps: Estimate
    skill: Estimate | None
    """1 less the ratio to climatology's CRPS: above 0 is better."""
    quantiles: list[QuantileScores]
    pit: list[float]
    """The share of values in each twentieth of their forecast distribution: 0.05 is right."""
    interval_coverage: Estimate
    """The share of values between the forecast's 5% and 95% quantiles."""
    band_target: BandTarget
    by_year: list[YearScores]


@dataclass(frozen=True)
class TestedYear:
    summary: YearScores
    days: int
    outcomes: QuantileOutcomes
    pit: Floats
    band_target: BandTarget
    covered: Flags | None  # (probabilities, 2, points)


def run_years(
    fitter: Fitter,
    curves: Curves,
    rows: Sequence[int],
    probabilities: Sequence[float],
    bands: BandSpec | None,
    seed: int,
    progress: Progress,
) -> list[TestedYear]:
    years = []
    for index, row in enumerate(rows):
        share = progress.part(index / len(rows), (index + 1) / len(rows))
        share.report(0, f"Forecasting {curves.label(row)}")
        fitted, rng = fitter(row, share), np.random.default_rng([seed, curves.first_year + row])
        with np.errstate(over="ignore", invalid="ignore"):
            forecast = fitted.predict(1)[0]
            score = crps(forecast, curves.values[row])[curves.recorded[row]].mean()
        if not np.isfinite(score):
            raise DataError(f"The forecast of {curves.label(row)} overflows.")
        outcomes = quantile_outcomes(forecast, curves, row, probabilities)
        quantiles = curves.sign * forecast.quantile(np.array(probabilities)[:, None])
        summary = YearScores(
            label=curves.label(row),
            model=fitted.resolved().model_dump(mode="json"),
            crps=score,
            exceedances=outcomes.exceeded.sum(axis=1).tolist(),
            mean_quantiles=quantiles.mean(axis=1).tolist(),
        )
        pit = _pit(forecast, curves, row, rng)
        covered = _covered(fitted, curves, row, probabilities, bands, rng) if bands else None
        years.append(TestedYear(summary, len(pit), outcomes, pit, fitted.band_target, covered))
    return years


def summarise(
    years: list[TestedYear],
    baseline: list[TestedYear],
    curves: Curves,
    probabilities: Sequence[float],
    resampler: YearResampler,
) -> Scores:
    days = np.array([year.days for year in years], dtype=float)
    totals, baseline_totals = (days * [y.summary.crps for y in run] for run in (years, baseline))
    losses, baseline_losses = (
        np.array([year.outcomes.loss.sum(axis=1) for year in run]) for run in (years, baseline)
    )
    exceeded = np.array([year.outcomes.exceeded for year in years], dtype=float)
    expected = np.array([year.outcomes.expected for year in years])

    def counts(k: int, points: Flags) -> Exceedances:
        return count_exceedances(exceeded[:, k] @ points, expected[:, k] @ points, resampler)

    covered = np.array([year.covered for year in years if year.covered is not None])
    banded = YearResampler(len(covered), np.random.default_rng(0)) if len(covered) else None
    quantiles = [
        QuantileScores(
            p=p,
            **dict(counts(k, np.ones(len(curves.grid), dtype=bool))),
            pinball=resampler.mean(losses[:, k], days),
            skill=resampler.skill(losses[:, k], baseline_losses[:, k]),
            seasons={name: counts(k, points) for name, points in _seasons(curves).items()},
            band_coverage=BandCoverage(
                pointwise=banded.mean(covered[:, k, 0].mean(axis=1)),
                simultaneous=banded.mean(covered[:, k, 1].all(axis=1).astype(float)),
            )
            if banded
            else None,
        )
        for k, p in enumerate(probabilities)
    ]
    pit = np.concatenate([year.pit for year in years])
    inside = np.array([(np.abs(year.pit - 0.5) <= 0.45).sum() for year in years], dtype=float)
    return Scores(
        crps=resampler.mean(totals, days),
        skill=resampler.skill(totals, baseline_totals),
        quantiles=quantiles,
        pit=(np.histogram(pit, _PIT_BINS, (0, 1))[0] / len(pit)).tolist(),
        interval_coverage=resampler.mean(inside, days),
        band_target=years[-1].band_target,
        by_year=[year.summary for year in years],
    )


def _pit(forecast: Predictive, curves: Curves, row: int, rng: np.random.Generator) -> Floats:
    """Drawn at random within an atom, such as that of dry days, so that right is flat."""
    observed = np.nan_to_num(curves.values[row])
    nudge = 1e-9 * np.abs(observed).max() + 1e-200
    low, high = 1 - forecast.exceedance(observed + np.array([[-nudge], [nudge]]))
    return np.asarray(
        np.clip(low + rng.random(len(low)) * (high - low), 0, 1)[curves.recorded[row]]
    )


def _covered(
    fitted: Fitted,
    curves: Curves,
    row: int,
    probabilities: Sequence[float],
    spec: BandSpec,
    rng: np.random.Generator,
) -> Flags | None:
    if (truth := fitted.band_truth(curves.only(row))) is None:
        return None
    try:
        bands = fitted.bands(1, probabilities, spec, rng, SILENT)[0]
    except DataError:
        return None
    edges = np.array([[band.pointwise, band.simultaneous] for band in bands])
    later = truth.quantile(np.array(probabilities)[:, None])[:, None]
    return np.asarray((edges[:, :, 0] <= later) & (later <= edges[:, :, 1]))


def _seasons(curves: Curves) -> dict[str, Flags]:
    if curves.step == "curves":
        quarter = np.arange(len(curves.grid)) * 4 // len(curves.grid)
        return {f"Q{index + 1}": quarter == index for index in range(4)}
    season = np.array([int(str(label)[:2]) % 12 // 3 for label in curves.grid])
    return {name: season == index for index, name in enumerate(_SEASONS)}
