"""Setting a threshold: by value, rank, quantile regression, or the data's own evidence."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from models.base import DataError
from models.extremes.clusters import automatic_run, cluster_peaks, cluster_starts
from models.extremes.data.dataset import ThresholdCurve
from models.extremes.data.observed import Observed
from models.extremes.result import ThresholdCandidate
from models.extremes.spec import QuantileThreshold, Threshold, TopThreshold
from models.extremes.terms import check_identified, columns_of, matrix_of
from models.numerics.distributions.gev import stretch
from models.numerics.kernels.fitting import Maxima, Term, build_design, build_sample, maximise
from models.numerics.kernels.layout import LOG_SCALE, SHAPE

_CANDIDATES, _FEWEST_PEAKS, _MOST_EXCEEDANCES = 20, 40, 5000
_RESAMPLES = 100
_LEVELS = np.arange(1, 501) / 501


@dataclass(frozen=True)
class Peaks:
    excess: Floats  # of every observed value
    exceedances: Ints
    peaks: Ints
    run: int


def find_peaks(observed: Observed, threshold: Floats | float, decluster: int | str) -> Peaks:
    excess = observed.values - threshold
    places = exceedances_of(observed.values, threshold)
    if isinstance(decluster, str):
        decluster = automatic_run(places, observed.stretch) if decluster == "auto" else 0
    starts = cluster_starts(places, observed.stretch, decluster)
    return Peaks(excess, places, cluster_peaks(excess, places, starts), decluster)


def exceedances_of(values: Floats, threshold: Floats | float) -> Ints:
    # A fitted threshold passes through some values, and rounding must not lift them above it.
    return np.flatnonzero(values - threshold > 1e-10 * np.ptp(values))


def fixed_threshold(observed: Observed, asked: Threshold, sign: float) -> ThresholdCurve:
    values = observed.values
    if isinstance(asked, QuantileThreshold) and asked.terms:
        check_identified("model.threshold", columns_of(asked.terms, observed.frame, observed.frame))
        matrix = matrix_of(asked.terms, observed.frame, observed.frame)
        return ThresholdCurve(asked.terms, quantile_regression(matrix, values, asked.quantile))
    if isinstance(asked, QuantileThreshold):
        return constant(float(np.quantile(values, asked.quantile)))
    if isinstance(asked, TopThreshold):
        if asked.top >= len(values):
            raise DataError(f"`model.threshold.top` is {asked.top}, of only {len(values)} values.")
        return constant(np.partition(values, -asked.top - 1)[-asked.top - 1])
    return constant(sign * float(asked))


def constant(level: float) -> ThresholdCurve:
    return ThresholdCurve([], np.array([level]))


def quantile_regression(matrix: Floats, values: Floats, p: float) -> Floats:
    """The exact minimum of the pinball loss, from its dual linear programme."""
    from scipy.optimize import linprog

    size, centre, spread = np.sqrt((matrix**2).mean(axis=0)), values.mean(), values.std() or 1.0
    rows = (matrix / size).T
    solution = linprog(
        (centre - values) / spread,
        A_eq=rows,
        b_eq=(1 - p) * rows.sum(axis=1),
        bounds=(0, 1),
        method="highs-ipm",
        options={"presolve": False},
    )
    if not solution.success:
        raise DataError("The threshold's quantile regression has no solution. Use fewer terms.")
    coefficients = -spread * np.asarray(solution.eqlin.marginals) / size
    coefficients[0] += centre
    return np.asarray(coefficients)


def candidate_thresholds(values: Floats, count: int = _CANDIDATES) -> Floats:
    """Ascending, from the top tenth (half, of a short series) to the last few dozen values."""
    most = min(max(len(values) // 10, min(len(values) // 2, 200)), _MOST_EXCEEDANCES)
    tops = np.geomspace(max(most, 1), max(min(_FEWEST_PEAKS, most), 1), count).astype(int)
    return np.unique(np.sort(values)[-tops - 1])


def fit_pareto(excesses: Floats) -> Maxima:
    """Each row, whose mean should be near 1: its log scale and shape."""
    ones = np.ones((excesses.shape[1], 1))
    design = build_design([Term(LOG_SCALE, ones), Term(SHAPE, ones)])
    return maximise(design, build_sample(excesses, 1.0, 0.0), np.zeros(2))


def choose_threshold(
    observed: Observed, decluster: int | str, sign: float, rng: np.random.Generator
) -> tuple[ThresholdCurve, list[ThresholdCandidate]]:
    """The expected quantile discrepancy of Murphy, Tawn and Varty (2024).

    The mean distance between the fitted and the empirical quantiles of the excesses, averaged
    over bootstrap samples, is large for a low threshold by bias and for a high one by variance.
    """
    candidates = []
    for level in candidate_thresholds(observed.values):
        found = find_peaks(observed, level, decluster)
        excess = found.excess[found.peaks]
        if len(excess) < _FEWEST_PEAKS / 2:
            continue
        samples = rng.choice(excess / excess.mean(), (_RESAMPLES, len(excess)))
        fits = fit_pareto(samples)
        if fits.converged.mean() < 0.5:
            continue
        log_scale, shape = fits.coefficients[fits.converged].T[:, :, None]
        fitted = np.exp(log_scale) * stretch(-np.log1p(-_LEVELS), shape)
        gap = np.abs(fitted - np.quantile(samples[fits.converged], _LEVELS, axis=1).T).mean()
        candidates.append(
            ThresholdCandidate(
                threshold=sign * level, peaks=len(excess), discrepancy=gap * excess.mean()
            )
        )
    if not candidates:
        raise DataError(
            "No threshold leaves enough varied peaks to choose one automatically. Give "
            '`model.threshold`, or send a longer record, or use the model "gev".'
        )
    return constant(
        sign * min(candidates, key=lambda entry: entry.discrepancy).threshold
    ), candidates
