import warnings

import numpy as np
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from models.analyses.requests import ForecastRequest
from models.base import DataError
from models.forecasts.boot_expos.fit import _fit_sieve, fit_smoothing
from models.forecasts.boot_expos.spec import BootExpos
from models.records.series import make_series
from tests.support.records import (
    altered,
    codes,
    daily,
    forecast,
    outlook_of,
    parse_fit,
    run_forecast,
)
from tests.support.shared import reference, textbook

MODEL = {"type": "boot_expos"}
FIXED = MODEL | {"trend": "none", "transform": "none"}


def monthly(count=120, seed=0):
    rng = np.random.default_rng(seed)
    values = (
        50
        + 8 * np.sin(np.arange(count) * np.pi / 6)
        + rng.normal(size=count).cumsum()
        + rng.normal(size=count)
    )
    return make_series(values, np.datetime64("2010-01") + np.arange(count))


def points(result):
    return np.array([step.point[0] for step in result.steps])


@pytest.mark.parametrize("subsample", [False, True])
def test_uk_driver_deaths_are_forecast_as_well_as_by_rs_ets(subsample):
    series = textbook("uk_driver_deaths")
    result = forecast(
        series, MODEL | {"subsample": subsample}, years=(1969, 1983), horizon=12, bands={}
    )
    assert [result.steps[0].label, result.steps[-1].label, result.bands.target] == [
        "1984-01",
        "1984-12",
        "observation",
    ]
    error = np.sqrt(np.mean((points(result) - series.values[-12:]) ** 2))
    assert error <= 1.1 * reference("textbook")["uk_driver_deaths"]["rmse_1984"]


@pytest.mark.parametrize("count", [125, 1205])
def test_the_recursion_is_statsmodels(count):
    values = monthly(count).values
    spec = BootExpos(
        type="boot_expos",
        period=12,
        level="moving",
        trend="damped",
        seasonal=True,
        transform="none",
    )
    standard = (values - values.mean()) / values.std()
    start = "estimated" if count < 1000 else "heuristic"
    with warnings.catch_warnings(action="ignore"):
        theirs = ETSModel(standard, "add", "add", True, "add", 12, start).fit(disp=False)
    np.testing.assert_allclose(
        fit_smoothing(spec, values).residuals, theirs.resid * values.std(), atol=1e-6
    )


def test_the_sieve_finds_an_autoregression_and_differences_a_walk():
    noise = np.random.default_rng(0).normal(size=3000)
    sieve = _fit_sieve(np.convolve(noise, 0.6 ** np.arange(40))[:3000])
    assert (sieve.differenced, sieve.autoregression[0]) == (False, pytest.approx(0.6, abs=0.04))
    assert _fit_sieve(noise.cumsum()).differenced


def test_the_intervals_of_a_random_walk_are_its_known_ones():
    values = np.random.default_rng(1).normal(size=900).cumsum()
    result = forecast(make_series(values), FIXED, horizon=9, bands={"draws": 4000})
    half_widths = [(step.interval.upper[0] - step.interval.lower[0]) / 2 for step in result.steps]
    np.testing.assert_allclose(half_widths, 1.96 * np.sqrt(np.arange(1, 10)), rtol=0.12)
    np.testing.assert_allclose(points(result), values[-1], atol=0.4)
    median = result.steps[3].quantiles[0]
    assert (
        median.simultaneous.lower < median.pointwise.lower < median.value < median.pointwise.upper
    )


def test_a_daily_series_with_gaps_keeps_its_yearly_cycle():
    result = forecast(
        altered(daily(2016, 2025), "2020-03", "2020-05", np.nan),
        FIXED,
        horizon=200,
        track_record=True,
    )
    assert (result.steps[-1].label, result.model.seasonal) == ("2026-07-19", True)
    np.testing.assert_allclose(points(result)[[18, 199]], [6, 22], atol=2)
    assert "61 steps" in codes(result)["gaps"]
    assert result.track_record.quantiles[0].ratio.estimate == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_stored_fit_gives_the_same_forecast_and_its_probabilities(tail):
    options = {"horizon": 3, "quantiles": [0.9], "seed": 5}
    stored, direct = run_forecast(ForecastRequest(model=FIXED, tail=tail, **options), monthly())
    reopened = parse_fit(stored.model_dump(mode="json"))
    assert run_forecast(ForecastRequest(**options), monthly(), reopened)[1] == direct
    last = outlook_of(reopened, monthly(), 3, 1000, 5).distributions[-1]
    assert last.exceedance(stored.sign * direct.steps[-1].quantiles[0].value[0]) == pytest.approx(
        0.1, abs=0.002
    )


@pytest.mark.parametrize(
    ("series", "model", "cause"),
    [
        (monthly(8), {}, "needs 12 values"),
        (make_series(np.ones(40)), {}, "constant"),
        (make_series(np.arange(40.0)), {"transform": "log"}, "positive values"),
        (monthly(20), {"seasonal": True}, "two whole seasons"),
        (make_series(np.ones((30, 5))), {}, "evenly spaced"),
    ],
)
def test_what_cannot_be_smoothed_says_why(series, model, cause):
    with pytest.raises(DataError, match=cause):
        forecast(series, MODEL | model)
