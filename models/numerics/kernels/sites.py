"""Fits and evaluates the GEV likelihoods of many sites, each with its own covariate and prior."""

from functools import lru_cache

import numpy as np

from tailcast.models.arrays import Flags, Floats, Ints, Singles
from tailcast.models.numerics.kernels import elementary
from tailcast.models.numerics.kernels.fitting import Term, build_design, build_sample, workspace
from tailcast.models.numerics.kernels.jit import entry, kernel
from tailcast.models.numerics.kernels.layout import (
    LOCATION,
    LOG_SCALE,
    SHAPE,
    Design,
    Sample,
    Workspace,
)
from tailcast.models.numerics.kernels.likelihood import LOWEST_SHAPE, differentiate
from tailcast.models.numerics.kernels.newton import maximise_one
from tailcast.models.numerics.kernels.single import INFINITY, ONE, ZERO, Single, exp, expm1, log1p

# Nearer to zero than this, a shape has no inverse in single precision that is safe to use.
_SMALLEST_SHAPE = 1e-12
# So many years are summed in single precision, so that an ensemble's thousands lose no digits.
_YEARS_A_SUM = 16
# The rows of the scratch space.
_INVERSE_SCALE, _SHAPE, _INVERSE_SHAPE, _SLOPE, _LOCATION, _Z, _REDUCED, _SUM, _ROWS = range(9)


@lru_cache(maxsize=64)
def _design(length: int, in_scales: bool) -> Design:
    roles = [LOCATION, LOG_SCALE if in_scales else LOCATION, LOG_SCALE, SHAPE]
    return build_design([Term(role, np.ones((length, 1))) for role in roles], in_scales=in_scales)


class SiteLikelihoods:
    """Holds a GEV for each site, with four coefficients c and a covariate x.

    The location is c0 + c1 x, the log scale c2, and the shape `shape` + c3. With `in_scales`, the
    log scale is c1 + c2 x and the location is c0 times the scale, so that the two grow together.
    """

    def __init__(self, samples: Sample, covariates: Floats, shape: float, in_scales: bool) -> None:
        """`covariates` has a row for each sample. `shape` is the mean of the shape's prior."""
        template = _design(samples.values.shape[1], in_scales)
        self._design = template._replace(
            columns=template.columns.copy(), prior=np.zeros(4), fixed_shape=float(shape)
        )
        self._samples, self._covariates = samples, np.ascontiguousarray(covariates)
        self._work = workspace(self._design)

    def maximise(self, start: Floats, precisions: Floats) -> tuple[Floats, Floats, Flags]:
        """Return each site's mode, the likelihood's information there, and whether it was found.

        `start` has shape (sites, 4), as do the `precisions` of the zero-mean normal priors.
        """
        modes, count = start.copy(), len(start)
        outcome = np.zeros((count, 4, 4)), np.zeros(count, dtype=np.bool_)
        _maximise_sites(
            self._design, self._samples, self._covariates, precisions, modes, self._work, outcome
        )
        return modes, *outcome

    def at(self, sites: Ints, centres: Floats, draws: Floats) -> Floats:
        """Return the chosen sites' log-likelihoods at draws round a centre, shape (chosen, draws).

        `centres`, shape (chosen, 4), hold the log scale at x = 0, c3, the slope in x, and the
        location at x = 0. `draws`, shape (chosen, 4, draws), hold the same.

        The centre is taken out of the values in double precision. What is left is of the order of
        one scale, whatever their offset and unit, and single precision does for it.
        """
        found, design = np.zeros((len(draws), draws.shape[2])), self._design
        scratch = np.empty((_ROWS, draws.shape[2]), Single)
        model = self._covariates, design.fixed_shape, design.in_scales
        _evaluate_sites(self._samples, model, sites, centres, draws, scratch, found)
        return found


def compile_sites() -> None:
    """Have the kernels compiled, by calling each once on a tiny sample."""
    values = np.arange(8.0)[None]
    sites = SiteLikelihoods(build_sample(values), values, 0.0, False)
    sites.maximise(np.zeros((1, 4)), np.ones((1, 4)))
    sites.at(np.zeros(1, int), np.zeros((1, 4)), np.zeros((1, 4, 1)))


@kernel
def _set_covariate(design: Design, covariate: Floats) -> None:
    """Make a site's covariate the slope's column."""
    column = design.columns[2 if design.in_scales else 1]
    for i in range(len(covariate)):
        column[i] = covariate[i]


@entry
def _maximise_sites(
    design: Design,
    samples: Sample,
    covariates: Floats,
    precisions: Floats,
    modes: Floats,
    work: Workspace,
    outcome: tuple[Floats, Flags],
) -> None:
    information, converged = outcome
    for site in range(len(modes)):
        sample = Sample(
            samples.values[site], samples.density_weight[site], samples.measure_weight[site]
        )
        _set_covariate(design, covariates[site])
        for j in range(4):
            design.prior[j] = precisions[site, j]
        # With no smooth term, `work.weights` is empty.
        converged[site] = maximise_one(design, sample, modes[site], work.weights, work)[1]
        if converged[site]:
            differentiate(design, sample, work.at)
            for j in range(4):
                for k in range(4):
                    information[site, j, k] = work.at.information[j, k]


@kernel
def _add_year(density_weight: Single, measure_weight: Single, scratch: Singles) -> None:
    """Add a (1 + xi) h + b exp(-h) of `likelihood` to each draw's sum, given the year's z."""
    shapes, z, reduced, sums = scratch[_SHAPE], scratch[_Z], scratch[_REDUCED], scratch[_SUM]
    for i in range(len(z)):
        reduced[i] = log1p(shapes[i] * z[i]) * scratch[_INVERSE_SHAPE, i]
    # A censored year is surely below a value beyond the upper end.
    beyond = INFINITY if density_weight > ZERO else ZERO
    for i in range(len(z)):
        term = density_weight * (ONE + shapes[i]) * reduced[i] + measure_weight * exp(-reduced[i])
        outside = beyond if z[i] > ZERO else INFINITY
        sums[i] += term if shapes[i] * z[i] > -ONE else outside


@kernel
def _evaluate_draws(
    sample: Sample,
    model: tuple[Floats, float, bool],
    centre: Floats,
    draws: Floats,
    scratch: Singles,
    found: Floats,
) -> None:
    """Add one site's log-likelihoods to `found`. The loops run along the draws, a year at a time.

    For the location m, the slope b, the log scale s, and steps d from the centre, z exp(s) is
    (y - b x - m) - d_b x - d_m or, in scales, (y' - m) + y' (exp(-d_b x) - 1) - d_m, where
    y' = y exp(-b x).
    """
    (y, a, b), (x, fixed_shape, in_scales) = sample, model
    log_scale, slope, location = centre[0], centre[2], centre[3]
    inverse_scales, slopes, locations = scratch[_INVERSE_SCALE], scratch[_SLOPE], scratch[_LOCATION]
    z, sums, per_scale = scratch[_Z], scratch[_SUM], elementary.exp(-log_scale)
    for i in range(len(found)):
        own = fixed_shape + draws[1, i]
        own = own if abs(own) > _SMALLEST_SHAPE else _SMALLEST_SHAPE
        scratch[_SHAPE, i], scratch[_INVERSE_SHAPE, i] = own, ONE / Single(own)
    for i in range(len(found)):
        inverse_scales[i], sums[i] = exp(Single(log_scale - draws[0, i])), ZERO
    per_slope = 1.0 if in_scales else per_scale
    for i in range(len(found)):
        slopes[i] = (draws[2, i] - slope) * per_slope
        locations[i] = (draws[3, i] - location) * per_scale
    years, weight, weighted_x = 0, 0.0, 0.0
    for t in range(len(x)):
        if a[t] == 0.0 and b[t] == 0.0:
            continue
        lever = Single(-x[t])
        if in_scales:
            value = y[t] * elementary.exp(-slope * x[t])
            off, size = Single((value - location) * per_scale), Single(value * per_scale)
            for i in range(len(z)):
                z[i] = (off - locations[i] + size * expm1(lever * slopes[i])) * inverse_scales[i]
        else:
            off = Single((y[t] - slope * x[t] - location) * per_scale)
            for i in range(len(z)):
                z[i] = (off - locations[i] + lever * slopes[i]) * inverse_scales[i]
        _add_year(Single(a[t]), Single(b[t]), scratch)
        years, weight, weighted_x = years + 1, weight + a[t], weighted_x + a[t] * x[t] * in_scales
        if years % _YEARS_A_SUM == 0:
            for i in range(len(found)):
                found[i], sums[i] = found[i] - sums[i], ZERO
    for i in range(len(found)):
        log_scales = weight * draws[0, i] + weighted_x * draws[2, i]
        is_possible = fixed_shape + draws[1, i] > LOWEST_SHAPE
        found[i] = found[i] - sums[i] - log_scales if is_possible else -np.inf


@entry
def _evaluate_sites(
    samples: Sample,
    model: tuple[Floats, float, bool],
    sites: Ints,
    centres: Floats,
    draws: Floats,
    scratch: Singles,
    found: Floats,
) -> None:
    covariates, shape, in_scales = model
    for k, site in enumerate(sites):
        sample = Sample(
            samples.values[site], samples.density_weight[site], samples.measure_weight[site]
        )
        own = covariates[site], shape, in_scales
        _evaluate_draws(sample, own, centres[k], draws[k], scratch, found[k])
