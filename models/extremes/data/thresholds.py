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
from models.numerics.kernels.layout import LOG_SCALE, SHAPE, Design

# Candidates run from a tenth of the values, at most _MOST_EXCEEDANCES, down to _FEWEST_PEAKS.
_CANDIDATES, _FEWEST_PEAKS = 20, 40
_SHORT_SERIES_EXCEEDANCES, _MOST_EXCEEDANCES = 200, 5000
# For each candidate: its bootstrap samples, and the probabilities at which quantiles are compared.
_RESAMPLES = 100
_LEVELS = np.arange(1, 501) / 501
# A fitted threshold passes through some values, and rounding must not lift them above it.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Peaks:
    """The places of the exceedances and of their clusters' peaks, and the run length used."""

    excess: Floats  # of every observed value
    exceedances: Ints
    peaks: Ints
    run: int


def find_peaks(observed: Observed, threshold: Floats | float, decluster: int | str) -> Peaks:
    """Runs declustering (Coles 2001). `decluster` is a run length, "auto" or "none"."""
    excess = observed.values - threshold
    places = exceedances_of(observed.values, threshold)
    if isinstance(decluster, str):
        decluster = automatic_run(places, observed.stretch) if decluster == "auto" else 0
    starts = cluster_starts(places, observed.stretch, decluster)
    return Peaks(excess, places, cluster_peaks(excess, places, starts), decluster)


def exceedances_of(values: Floats, threshold: Floats | float) -> Ints:
    """The places of the values that are strictly above the threshold."""
    return np.flatnonzero(values - threshold > _ROUNDING * np.ptp(values))


def fixed_threshold(observed: Observed, asked: Threshold, sign: float) -> ThresholdCurve:
    """The threshold that a value, a count or a quantile asks for, in the model's sign."""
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
    """A threshold that does not move."""
    return ThresholdCurve([], np.array([level]))


def quantile_regression(matrix: Floats, values: Floats, p: float) -> Floats:
    """The b that minimises sum r (p - [r < 0]), for r = y - X b (Koenker and Bassett 1978).

    The dual linear programme is to maximise y'a over 0 <= a <= 1 with X'a = (1 - p) X'1, and b is
    its multipliers. The first column of X = `matrix` must be the intercept.
    """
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
    most = min(
        max(len(values) // 10, min(len(values) // 2, _SHORT_SERIES_EXCEEDANCES)), _MOST_EXCEEDANCES
    )
    tops = np.geomspace(max(most, 1), max(min(_FEWEST_PEAKS, most), 1), count).astype(int)
    return np.unique(np.sort(values)[-tops - 1])


def pareto_design(count: int) -> Design:
    """A constant log scale and shape, for `count` excesses."""
    ones = np.ones((count, 1))
    return build_design([Term(LOG_SCALE, ones), Term(SHAPE, ones)])


def fit_pareto(excesses: Floats) -> Maxima:
    """The log scale and shape of each row by maximum likelihood. Its mean should be near 1."""
    return maximise(pareto_design(excesses.shape[1]), build_sample(excesses, 1.0, 0.0), np.zeros(2))


def choose_threshold(
    observed: Observed, decluster: int | str, sign: float, rng: np.random.Generator
) -> tuple[ThresholdCurve, list[ThresholdCandidate]]:
    """The candidate with the least `_quantile_discrepancy`, and the evidence for them all.

    The discrepancy is large for a low threshold by bias, and for a high one by variance.
    """
    candidates = []
    for level in candidate_thresholds(observed.values):
        found = find_peaks(observed, level, decluster)
        excess = found.excess[found.peaks]
        if len(excess) < _FEWEST_PEAKS / 2:
            continue
        if (discrepancy := _quantile_discrepancy(excess, rng)) is not None:
            candidates.append(
                ThresholdCandidate(
                    threshold=sign * level, peaks=len(excess), discrepancy=discrepancy
                )
            )
    if not candidates:
        raise DataError(
            "No threshold leaves enough varied peaks to choose one automatically. Give "
            '`model.threshold`, or send a longer record, or use the model "gev".'
        )
    best = min(candidates, key=lambda entry: entry.discrepancy)
    return constant(sign * best.threshold), candidates


def _quantile_discrepancy(excess: Floats, rng: np.random.Generator) -> float | None:
    """The mean of |scale ((1 - p)^-shape - 1)/shape - Q(p)| (Murphy, Tawn and Varty 2024).

    The mean is over p = j/501 and over bootstrap samples of the excesses, each with its own fit
    and its own empirical quantiles Q. None if most samples cannot be fitted.
    """
    samples = rng.choice(excess / excess.mean(), (_RESAMPLES, len(excess)))
    fits = fit_pareto(samples)
    if fits.converged.mean() < 0.5:
        return None
    log_scale, shape = fits.coefficients[fits.converged].T[:, :, None]
    fitted = np.exp(log_scale) * stretch(-np.log1p(-_LEVELS), shape)
    empirical = np.quantile(samples[fits.converged], _LEVELS, axis=1).T
    return float(np.abs(fitted - empirical).mean() * excess.mean())
