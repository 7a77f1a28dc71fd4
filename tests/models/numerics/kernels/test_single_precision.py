"""The kernels in single precision against double precision, and quantiles against sorting."""

import math
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import stats

from tailcast.models.numerics.distributions.mixture import (
    CHANGE,
    LEVEL,
    GevMixture,
    weighted_quantiles,
)
from tailcast.models.numerics.kernels import single
from tailcast.models.numerics.kernels.draws import normalise, weighted_moments
from tailcast.models.numerics.kernels.fitting import build_sample
from tailcast.models.numerics.kernels.sites import SiteLikelihoods

CHANCES = 1 / np.array([1 + 1e-6, 1.001, 1.1, 2, 10, 100, 1000, 1e4, 1e6, 1e9])


def test_the_functions_keep_their_digits_near_zero_and_stay_in_single_precision():
    each = numba.njit(lambda x: np.array([single.exp(x), single.expm1(x), single.log1p(abs(x))]))
    sizes = np.repeat([1e-20, 1e-4, 0.5, 5, 79], 200)
    for x in (np.random.default_rng(0).uniform(-1, 1, 1000) * sizes).astype(np.float32):
        exact = math.exp(x), math.expm1(x), math.log1p(abs(x))
        np.testing.assert_allclose(found := each(x), exact, rtol=1e-6)
        assert found.dtype == np.float32


@pytest.mark.parametrize("in_scales", [False, True])
@pytest.mark.parametrize(
    ("location", "scale", "shape", "years"),
    [
        (3.0, 1.0, -0.3, 70),
        (3.0, 1.0, 0.0, 15),
        (3.0, 1.0, 0.6, 40),
        (1e7, 1e-2, -0.1, 70),
        (3e-60, 1e-60, 0.1, 70),
        (3e60, 1e60, 0.1, 70),
        (3.0, 1.0, 0.1, 20_000),
    ],
)
def test_the_draws_likelihoods_are_scipys(in_scales, location, scale, shape, years):
    rng = np.random.default_rng(0)
    x, slope_unit = np.linspace(-0.5, 1, years), scale / location if in_scales else scale
    centre = np.array([math.log(scale), 0, 0.3 * slope_unit, location])
    steps = rng.normal(size=(4, 203)) * np.c_[[1, 0.7, slope_unit, scale]] / math.sqrt(years)
    steps[:, 0], steps[1, 1] = 0, -2

    def law(log_scale, own_shape, slope, middle):
        growth = np.exp(slope * x) if in_scales else 1.0
        middle = middle * growth if in_scales else middle + slope * x
        return stats.genextreme(-shape - own_shape, middle, np.exp(log_scale) * growth)

    values, is_exact = law(*centre).rvs(random_state=1), rng.random(years) > 0.1
    values[rng.random(years) < 0.1] = np.nan
    draws = centre[:, None] + steps
    own = law(*draws[..., None])
    exact = 0.8 * np.nansum(np.where(is_exact, own.logpdf(values), own.logcdf(values)), axis=1)
    sites = SiteLikelihoods(
        build_sample(values[None], 0.8 * is_exact, 0.8), x[None], shape, in_scales
    )
    found = sites.at(np.zeros(1, int), centre[None], draws[None])[0]
    matter = exact > exact.max() - 20
    assert matter.sum() > 30 and found[1] == -np.inf
    np.testing.assert_allclose(found[matter], exact[matter], rtol=0, atol=1e-4 + 2e-7 * years)
    assert (found[~matter] < exact.max() - 19).all() and (found[exact == -np.inf] < -1e30).all()


def mixture_of(shape=0.0, spread=0.3, offset=0.0, unit=1.0, dry=0.0, **bounds):
    rng = np.random.default_rng(1)
    location, log_scale, shapes = rng.normal(size=(3, 4, 1024)) * np.c_[[spread, 0.2, 0.1]][:, None]
    shapes = shape + shapes
    shapes[:, :2] = 0, 1e-9
    weights = rng.dirichlet(np.full(1024, 0.1), 4)
    location, scale = offset + unit * location, unit * np.exp(log_scale)
    return GevMixture(location, scale, shapes, np.full_like(scale, dry), weights, **bounds)


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"shape": -0.8},
        {"shape": 1.5},
        {"shape": -0.2, "spread": 30.0},
        {"shape": -0.2, "offset": 1e5, "unit": 1e-3},
        {"unit": 1e-100},
        {"unit": 1e100},
        {"dry": 0.03, "highest": 6.0},
        {"floor": -0.5, "lowest": -5.0},
    ],
    ids=str,
)
def test_levels_have_their_chances_in_double_precision(case):
    """Within a millionth of a scale, a level has its chance. The margin allows for bounds."""
    mixture, margin = mixture_of(**case), 1e-6 * case.get("unit", 1.0)
    # So short a tail ends abruptly, and Halley's last step gains less on a rough mixture.
    tolerance = 2e-4 if case == {"shape": -0.8} else 1e-5
    for chance, levels in zip(CHANCES, mixture.levels(CHANCES)[..., LEVEL].T, strict=True):
        most, least = (
            np.vecdot(mixture.own_chances(levels[:, None] + step), mixture.weights)
            for step in (-margin, margin)
        )
        error = tolerance * min(chance, 10 * (1 - chance))
        assert (least < chance + error).all() and (most > chance - error).all()


def test_a_level_does_not_depend_on_the_other_periods():
    mixture = mixture_of(spread=2.0)
    alone = [mixture.levels(CHANCES[[k]]) for k in range(len(CHANCES))]
    np.testing.assert_array_equal(np.hstack(alone), mixture.levels(CHANCES))


@pytest.mark.parametrize(("growth", "highest"), [(1.0, np.inf), (1.1, np.inf), (1.0, 3.0)])
def test_a_change_is_that_of_the_draws_own_levels(growth, highest):
    before = mixture_of(highest=highest)
    shifts = np.random.default_rng(2).normal(1, 0.5, before.location.shape)
    after = replace(before, location=before.location + shifts, scale=growth * before.scale)
    found = after.levels(CHANCES, baseline=before)[..., CHANGE:]
    for k, chance in enumerate(CHANCES):
        own = after.own_levels(chance) - before.own_levels(chance)
        exact = weighted_quantiles(own, before.weights, [0.5, 0.025, 0.975])
        np.testing.assert_allclose(found[:, k], exact, rtol=2e-5)  # kernels take 1e-6 for 0


def test_weighted_quantiles_are_those_of_sorting():
    rng, shares = np.random.default_rng(3), [1e-6, 0.025, 0.3, 0.5, 0.975]
    values = rng.normal(size=(6, 1024))
    values[1], values[2], values[3] = 7.0, values[2].round(), 1e9 + np.exp(20 * values[3])
    values[4, :9], values[5] = np.inf, 1e-200 * values[5]
    weights = rng.dirichlet(np.full(1024, 0.3), 6)
    exact = np.quantile(values, shares, axis=1, weights=weights, method="inverted_cdf")
    np.testing.assert_array_equal(weighted_quantiles(values, weights, shares), exact.T)


def test_impossible_draws_get_no_weight_unless_all_are():
    weights = np.array([[np.nan, -np.inf, 900, 900 + math.log(3)], [np.nan, *[-np.inf] * 3]])
    np.testing.assert_allclose(normalise(weights), [1.6, 1])
    np.testing.assert_allclose(weights, [[0, 0, 0.25, 0.75], [1, 0, 0, 0]])


def test_weighted_moments_are_numpys():
    rng = np.random.default_rng(4)
    draws, weights = 1e6 + rng.normal(size=(1, 3, 99)), rng.dirichlet(np.ones(99), 1)
    means, covariances = weighted_moments(draws, weights)
    np.testing.assert_allclose(means[0], draws[0] @ weights[0], rtol=1e-14)
    np.testing.assert_allclose(covariances[0], np.cov(draws[0], aweights=weights[0], ddof=0))
