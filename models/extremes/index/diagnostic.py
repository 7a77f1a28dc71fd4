"""The extremal index of a series: choosing the threshold, then estimating with intervals."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import stdtrit

from models.arrays import Floats, Ints, nullable
from models.base import DataError, Notice, Scope
from models.extremes.clusters import cluster_starts
from models.extremes.data.dataset import ThresholdCurve
from models.extremes.data.observed import Observed, observe
from models.extremes.data.peaks import describe_threshold
from models.extremes.data.thresholds import Peaks, constant, find_peaks, fixed_threshold
from models.extremes.index import paths
from models.extremes.index.spec import (
    BootstrapPaths,
    Cluster,
    ExtremalIndex,
    ExtremalIndexDiagnostic,
    Path,
    Stretch,
)
from models.extremes.spec import QuantileThreshold
from models.extremes.terms import Harmonics, Term, covariates_of
from models.numerics.intervals import Curve, Estimate
from models.numerics.resampling import resampled_counts
from models.progress import Progress
from models.records.quality import series_warnings
from models.records.series import Series

_FEWEST_VALUES, _FEWEST_EXCEEDANCES, _FEW_CLUSTERS = 50, 5, 20
# The stable stretch is looked for among these shares of the values, and spans a doubling of k.
_LOWEST_SHARE, _HIGHEST_SHARE, _POINTS_A_DOUBLING = 0.01, 0.1, 8
_SEASONAL_ABOVE = 0.25

Intervals = dict[str, Floats]
# Further estimators of the path, which need a forecast model: see `analyses.index_by_smoothing`.
ResampledPaths = Callable[
    [BootstrapPaths, Observed, ThresholdCurve, Ints, paths.Tuning, np.random.Generator, Progress],
    Intervals,
]


def diagnose_extremal_index(
    spec: ExtremalIndex,
    series: Series,
    scope: Scope,
    progress: Progress,
    resampled_paths: ResampledPaths,
) -> ExtremalIndexDiagnostic:
    observed = observe(spec, series, scope, covariates_of(getattr(spec.threshold, "terms", [])), {})
    if len(observed.values) < _FEWEST_VALUES or observed.stretch[-1] > len(observed.values) / 2:
        raise DataError(
            f"The extremal index needs {_FEWEST_VALUES} evenly spaced values, mostly unbroken."
        )
    progress.report(0, "Choosing the threshold")
    curve, record, stable = _threshold(spec, observed, series, scope.sign)
    found = find_peaks(observed, curve.at(observed.frame), spec.run)
    count = len(found.exceedances)
    if not _FEWEST_EXCEEDANCES <= count < record.size:
        raise DataError(
            f"{count} of {record.size} values pass the threshold. The extremal index needs at "
            f"least {_FEWEST_EXCEEDANCES} that do and some that do not; choose another "
            f"`model.threshold`."
        )
    length = int(np.clip(record.size // count, 2, record.size // 10))
    tuning = paths.Tuning(
        found.run, length if spec.block_length == "auto" else spec.block_length, spec.delta
    )
    spaced = np.geomspace(1, max(record.size // 2, count), spec.path_points).astype(int)
    k = np.union1d(record.above[spaced], [count])
    k = k[k >= min(_FEWEST_EXCEEDANCES, count)]

    progress.report(0.3, "Resampling blocks")
    rng = np.random.default_rng(scope.seed)
    intervals = _block_bootstrap(record, k, tuning, spec.draws, rng)
    if spec.boot_expos:
        intervals |= resampled_paths(
            spec.boot_expos, observed, curve, k, tuning, rng, progress.part(0.4, 1)
        )
    at = int(np.searchsorted(k, count))
    shift = 0.0 if not curve.terms else record.descending[count]
    resolved = {"run": tuning.run, "block_length": tuning.block_length}
    described = describe_threshold(curve, observed, scope.sign)
    if spec.threshold == "auto":
        moving = QuantileThreshold(quantile=1 - count / record.size, terms=list(curve.terms))
        spec = spec.model_copy(update={"threshold": moving if curve.terms else described.value})
    return ExtremalIndexDiagnostic(
        years=scope.years or (observed.years if series.time is not None else None),
        tail=scope.tail,
        seed=scope.seed,
        unit=series.unit,
        warnings=[*series_warnings(series), *observed.warnings, *_doubts(observed, series, found)],
        model=spec.model_copy(update=resolved),
        threshold=described,
        stable_stretch=stable,
        observations=record.size,
        exceedances=count,
        estimates={name: _estimate(table[:, at]) for name, table in intervals.items()},
        path=Path(
            k=k.tolist(),
            threshold=(scope.sign * (record.descending[k] - shift) + 0.0).tolist(),
            estimates={name: _curve(table) for name, table in intervals.items()},
        ),
        clusters=_clusters(observed, series, found, scope.sign),
    )


def _threshold(
    spec: ExtremalIndex, observed: Observed, series: Series, sign: float
) -> tuple[ThresholdCurve, paths.Ranked, Stretch | None]:
    if spec.threshold != "auto":
        curve = fixed_threshold(observed, spec.threshold, sign)
        return curve, _ranked(observed.values, observed, curve), None
    curve = constant(0.0)
    high = np.flatnonzero(observed.values > np.quantile(observed.values, 0.95))
    if _is_seasonal(observed, series, high):
        terms: list[Term] = [Harmonics(type="harmonics", order=2)]
        terms += ["time"] * (observed.years[1] - observed.years[0] >= 20)
        seasonal = fixed_threshold(observed, QuantileThreshold(quantile=0.95, terms=terms), sign)
        # In a dry season it would sink to zero, and make extremes of the dry days.
        if seasonal.at(observed.frame).min() > observed.values.min():
            curve = seasonal
    record = _ranked(observed.values, observed, curve)
    k, stable = stable_stretch(record)
    coefficients = curve.coefficients.copy()
    coefficients[0] += record.descending[k]
    return ThresholdCurve(curve.terms, coefficients), record, stable


def _ranked(values: Floats, observed: Observed, curve: ThresholdCurve) -> paths.Ranked:
    return paths.Ranked(
        values - curve.at(observed.frame) if curve.terms else values, observed.stretch
    )


def stable_stretch(record: paths.Ranked) -> tuple[int, Stretch]:
    """Where the intervals estimator varies least over a doubling of k, and the middle of that."""
    highest = int(max(_HIGHEST_SHARE * record.size, min(record.size // 3, 60)))
    lowest = min(max(_LOWEST_SHARE * record.size, 20), highest / 2)
    k = np.geomspace(
        lowest, highest, 1 + round(_POINTS_A_DOUBLING * np.log2(highest / lowest))
    ).astype(int)
    path = paths.estimates_at(record, k, paths.Tuning(1, 2, 0.5))["intervals"]
    windows = np.lib.stride_tricks.sliding_window_view(path, _POINTS_A_DOUBLING + 1)
    # A path that sits on its bound of 1 is flat for no good reason; of equals, take the most data.
    unrest = np.nan_to_num(windows.std(axis=1) + 0.02 * (windows == 1).mean(axis=1), nan=np.inf)
    first = len(unrest) - 1 - int(unrest[::-1].argmin())
    ends = record.above[k[[first, first + _POINTS_A_DOUBLING]]]
    return int(k[first + _POINTS_A_DOUBLING // 2]), Stretch(first_k=ends[0], last_k=ends[1])


def _block_bootstrap(
    record: paths.Ranked, k: Ints, tuning: paths.Tuning, draws: int, rng: np.random.Generator
) -> Intervals:
    """For each estimator: its estimates, lower and upper limits."""
    parts = int(np.clip(np.sqrt(record.size) / 2, 5, 200))
    sums, columns = paths.sums_at(record, k, tuning, parts)
    weights = np.vstack([np.ones(parts), resampled_counts(parts, draws, rng)])
    totals = {name: weights @ table for name, table in sums.everything().items()}
    intervals = {}
    for name, found in paths.all_estimates(totals, columns, tuning.delta).items():
        valid = ~np.isnan(found[1:])
        squares = np.where(valid, found[1:] - found[0], 0.0) ** 2
        error = np.sqrt(squares.sum(axis=0) / np.maximum(valid.sum(axis=0), 1))
        if name == "intervals":
            # At its bound of 1 the draws hardly vary, but independent waits would by this much.
            error = np.maximum(error, found[0] / np.sqrt(np.maximum(found[0] * k, 1.0)))
        reach = stdtrit(parts - 1, 0.975) * error
        intervals[name] = np.clip([found[0], found[0] - reach, found[0] + reach], 0.0, 1.0)
    return intervals


def _is_seasonal(observed: Observed, series: Series, places: Ints) -> bool:
    """Whether exceedances favour one time of year, more than the observed values do."""
    if (
        series.time is None
        or (observed.per_year or 0) < 3
        or np.ptp(observed.frame.time) < 3
        or not len(places)
    ):
        return False
    turns = np.exp(2j * np.pi * np.outer([1, 2], observed.frame.season))
    bunching = np.abs(turns[:, places].mean(axis=1) - turns.mean(axis=1)).max()
    spells = len(cluster_starts(places, observed.stretch, 3))
    return bool(bunching > max(_SEASONAL_ABOVE, 2.5 / np.sqrt(spells)))


def _doubts(observed: Observed, series: Series, found: Peaks) -> list[Notice]:
    doubts: dict[str, str] = {}
    if _is_seasonal(observed, series, found.exceedances):
        doubts["seasonal_exceedances"] = (
            "Exceedances favour one time of year, which looks like clustering and lowers the "
            "estimates. Set `model.months`, or give the threshold harmonics."
        )
    if len(found.peaks) < _FEW_CLUSTERS:
        doubts["few_clusters"] = f"Only {len(found.peaks)} clusters: even the intervals are rough."
    return [Notice(code=code, message=message) for code, message in doubts.items()]


def _clusters(observed: Observed, series: Series, found: Peaks, sign: float) -> list[Cluster]:
    starts = cluster_starts(found.exceedances, observed.stretch, found.run)
    sizes = np.diff(starts, append=len(found.exceedances))
    first, last = found.exceedances[starts], found.exceedances[starts + sizes - 1]
    columns: Mapping[str, list[object]] = {
        "start": [*series.stamps(observed.rows[first])],
        "length": (last - first + 1).tolist(),
        "exceedances": sizes.tolist(),
        "peak": (sign * observed.values[found.peaks]).tolist(),
        "peak_time": [*series.stamps(observed.rows[found.peaks])],
    }
    return [
        Cluster.model_validate(dict(zip(columns, row, strict=True)))
        for row in zip(*columns.values(), strict=True)
    ]


def _estimate(three: Floats) -> Estimate | None:
    return (
        None
        if np.isnan(three).any()
        else Estimate(estimate=three[0], lower=three[1], upper=three[2])
    )


def _curve(table: Floats) -> Curve:
    estimate, lower, upper = (nullable(row) for row in table)
    return Curve(estimate=estimate, lower=lower, upper=upper)
