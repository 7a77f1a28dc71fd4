"""The penalised GEV fit of each year. A year's fit depends on no other year."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from models.arrays import Flags, Floats
from models.numerics.distributions.gev import Gev
from models.numerics.kernels.fitting import Term, build_design, build_sample, maximise
from models.numerics.kernels.layout import SHAPE, Design
from models.numerics.splines import Spline, period_length, spline
from models.records.curves import Curves

# A normal prior round zero, for years whose likelihood cannot settle the shape alone.
SHAPE_PRIOR_SD = 0.15
# With fewer points than this, that goes for every year (Martins and Stedinger 2000).
FEWEST_POINTS_WITHOUT_PRIOR = 25
_PLAUSIBLE_SHAPE = 0.95
# Of the year's own spread. Further out, the likelihood has collapsed onto a few points.
_PLAUSIBLE_LOG_SCALE = (-7.0, 4.0)
_STIFF = 8.0
# On shorter grids the likelihood has several maxima, and the start would decide between them.
_FEWEST_POINTS_FOR_WARM_STARTS = 100

Start = tuple[Floats, Floats]  # each year's coefficients and log smoothing parameters


class Sizes(NamedTuple):
    location: int
    scale: int
    shape: int


@dataclass(frozen=True)
class Splines:
    """Turns coefficient vectors (location, log scale, shape, end to end) into distributions."""

    sizes: Sizes
    grid: tuple[float, ...]
    cyclic: bool

    @cached_property
    def parts(self) -> list[Spline]:
        return [spline(size, self.grid, self.cyclic) for size in self.sizes]

    def split(self, coefficients: Floats) -> list[Floats]:
        first, second = self.sizes.location, self.sizes.location + self.sizes.scale
        return [coefficients[..., part] for part in np.s_[:first, first:second, second:]]

    def distribution(self, coefficients: Floats, periods_on: int = 0) -> Gev:
        """With `periods_on`, the splines are continued that many periods past their own."""
        later = np.array(self.grid) + periods_on * period_length(self.grid) if periods_on else None
        location, log_scale, shape = (
            block @ (part.cardinal if later is None else part.continued(later)).T
            for block, part in zip(self.split(coefficients), self.parts, strict=True)
        )
        with np.errstate(over="ignore"):
            scale = np.exp(log_scale)
        return Gev(location, scale, shape[..., :1] if self.sizes.shape == 1 else shape)


@dataclass(frozen=True)
class YearlyFits:
    splines: Splines
    coefficients: Floats  # (periods, m); NaN for a dropped year or one that did not converge
    used_prior: Flags

    def before(self, row: int) -> "YearlyFits":
        return YearlyFits(self.splines, self.coefficients[:row], self.used_prior[:row])


class YearlyFitter:
    """Fits every year of a record at any basis, and remembers the results."""

    def __init__(self, curves: Curves, cyclic: bool) -> None:
        self._curves, self._cyclic = curves, cyclic
        self._fits: dict[Sizes, YearlyFits] = {}
        self._explored: dict[Sizes, tuple[YearlyFits, Start]] = {}
        rows = np.flatnonzero(curves.present)
        values = curves.values[rows]
        varies = np.nanmax(values, axis=1) > np.nanmin(values, axis=1)
        self._rows, values = rows[varies], values[varies]
        # Each year on its own scale: neither the unit nor another year can reach its fit.
        self._centre = np.nanmean(values, axis=1, keepdims=True)
        self._spread = np.maximum(np.nanstd(values, axis=1, keepdims=True), 1e-150)
        standardised = (values - self._centre) / self._spread
        self._samples = build_sample(standardised)
        self._bridged = _bridge_gaps(standardised)

    def fit(self, sizes: Sizes) -> YearlyFits:
        """From the standard start, so that it is the same however the sizes were chosen."""
        if sizes not in self._fits:
            self._fits[sizes] = self._fit(self._splines(sizes), None)[0]
        return self._fits[sizes]

    def explore(self, sizes: Sizes) -> YearlyFits:
        """For a search: as exact, but started from the nearest sizes explored so far."""
        if sizes not in self._explored:
            nearest = min(self._explored, key=lambda other: _distance(sizes, other), default=None)
            splines, warm = self._splines(sizes), None
            if nearest and len(splines.grid) >= _FEWEST_POINTS_FOR_WARM_STARTS:
                fits, maxima = self._explored[nearest]
                warm = _carried_over(fits.splines, maxima, splines)
            self._explored[sizes] = self._fit(splines, warm)
        return self._explored[sizes][0]

    def _splines(self, sizes: Sizes) -> Splines:
        return Splines(sizes, self._curves.positions, self._cyclic)

    def _fit(self, splines: Splines, warm: Start | None) -> tuple[YearlyFits, Start]:
        start, terms = self._start(splines), sum(size > 1 for size in splines.sizes)
        reached = start.copy(), np.zeros((len(start), terms))
        found = np.full_like(start, np.nan)
        used_prior = np.zeros(len(self._curves), dtype=bool)
        pending = np.arange(len(start))
        short = len(splines.grid) < FEWEST_POINTS_WITHOUT_PRIOR
        attempts = [(False, warm)] if warm else []
        attempts += [
            (with_prior, (start, np.full(reached[1].shape, log_weight)))
            for with_prior in [False, True][short:]
            for log_weight in (0.0, _STIFF)
        ]
        for with_prior, (points, log_weights) in attempts:
            if not len(pending):
                break
            samples = self._samples if len(pending) == len(start) else self._samples.rows(pending)
            maxima = maximise(
                _design(splines, with_prior), samples, points[pending], log_weights[pending]
            )
            blocks = zip(splines.split(maxima.coefficients), splines.parts, strict=True)
            at_knots = np.hstack([block @ part.to_knots.T for block, part in blocks])
            good = maxima.converged & _plausible(splines, at_knots)
            found[pending[good]] = at_knots[good]
            used_prior[self._rows[pending[good]]] = with_prior
            reached[0][pending[good]] = maxima.coefficients[good]
            reached[1][pending[good]] = maxima.log_weights[good]
            pending = pending[~good]

        location, log_scale, shape = splines.split(found)
        coefficients = np.full((len(self._curves), sum(splines.sizes)), np.nan)
        coefficients[self._rows] = np.hstack(
            [self._centre + self._spread * location, log_scale + np.log(self._spread), shape]
        )
        return YearlyFits(splines, coefficients, used_prior), reached

    def _start(self, splines: Splines) -> Floats:
        """A lightly penalised least-squares mean, and the moments of a GEV with shape -0.2."""
        basis, root = splines.parts[0].local, splines.parts[0].root
        normal = basis.T @ basis + (0.0 if root is None else 0.05 * root.T @ root)
        mean = np.linalg.solve(normal, (self._bridged @ basis).T).T
        spread = np.maximum((self._bridged - mean @ basis.T).std(axis=1, keepdims=True), 0.01)
        log_scale = np.log(0.95 * spread).repeat(splines.sizes.scale, axis=1)
        shape = np.full((len(mean), splines.sizes.shape), -0.2)
        return np.hstack([mean - 0.39 * spread, log_scale, shape])


def _distance(one: Sizes, other: Sizes) -> int:
    """A new location spline moves a fit most."""
    return int(np.abs(np.subtract(one, other)) @ [3, 1, 1])


def _carried_over(old: Splines, maxima: Start, new: Splines) -> Start | None:
    """The same curves, and the same penalty on their roughness, in another basis."""
    if [size > 1 for size in old.sizes] != [size > 1 for size in new.sizes]:
        return None
    blocks = [
        block @ np.linalg.solve(to.local.T @ to.local, to.local.T @ source.local).T
        for block, source, to in zip(old.split(maxima[0]), old.parts, new.parts, strict=True)
    ]
    before, after = (
        np.array([np.ptp(part.knots[:2]) for part in each.parts if part.root is not None])
        for each in (old, new)
    )
    # From above, a smoothing parameter can stop on the flat of "no wiggles"; from below it cannot.
    return np.hstack(blocks), np.minimum(maxima[1] + 3 * np.log(before / after), 1.0)


def _bridge_gaps(values: Floats) -> Floats:
    """Straight lines across gaps, for starting values only."""
    bridged, points = values.copy(), np.arange(values.shape[1])
    for row in np.flatnonzero(np.isnan(values).any(axis=1)):
        known = ~np.isnan(values[row])
        bridged[row] = np.interp(points, points[known], values[row, known])
    return bridged


def _design(splines: Splines, with_prior: bool) -> Design:
    precision = with_prior / SHAPE_PRIOR_SD**2 / splines.sizes.shape
    return build_design(
        [
            Term(role, part.local, part.root, precision if role == SHAPE else 0.0)
            for role, part in enumerate(splines.parts)
        ]
    )


def _plausible(splines: Splines, coefficients: Floats) -> Flags:
    _, log_scale, shape = splines.split(coefficients)
    lowest, highest = _PLAUSIBLE_LOG_SCALE
    scale_fits = ((log_scale > lowest) & (log_scale < highest)).all(axis=1)
    return np.asarray(scale_fits & (np.abs(shape) < _PLAUSIBLE_SHAPE).all(axis=1))
