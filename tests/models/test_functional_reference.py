"""The functional models on real stations, against R's evgam and vars."""

import numpy as np
import pytest

from models.analyses.curve_methods import curves_of
from models.forecasts.functional.model import with_curves
from tests.support.records import PAPER_MODEL, codes, fit, forecast
from tests.support.shared import TEMPERATURE_STATIONS, read_table, reference, station


def with_basis(size):
    return PAPER_MODEL | {"basis": {"location": size, "scale": size}}


@pytest.mark.parametrize(("size", "tolerance"), [(5, 0.25), (10, 0.6)])
def test_the_forecast_for_2026_is_rs(size, tolerance):
    expected = reference("hadcet_forecast")
    step = forecast(station("hadcet"), with_basis(size), quantiles=[0.999]).steps[0]
    assert step.label == "2026"
    np.testing.assert_allclose(
        np.array(step.quantiles[0].value)[np.array(expected["days"]) - 1],
        expected["forecast_2026"][f"basis_{size}"]["quantile_0.999"],
        atol=tolerance,
        rtol=0,
    )


@pytest.mark.parametrize("size", [5, 10])
def test_yearly_fits_are_evgams(size):
    _, years, expected = read_table(f"reference/hadcet_yearly_fits_basis_{size}.csv")
    days = np.array(reference("hadcet_forecast")["days"]) - 1
    fitted = fit(station("hadcet"), with_basis(size))
    periods = with_curves(fitted, curves_of(fitted, station("hadcet"))).periods
    assert [period.label for period in periods] == years
    location = np.abs(np.array([p.location for p in periods])[:, days] - expected[:, :13]).max(
        axis=1
    )
    shape = np.abs([p.shape[0] for p in periods] - expected[:, -1])
    assert ((location < 0.1) & (shape < 0.005)).mean() >= 0.9


@pytest.mark.parametrize("name", TEMPERATURE_STATIONS)
def test_the_default_model_converges_on_real_stations(name):
    fitted = fit(station(name), {"type": "fgaev"})
    assert np.mean([period.converged for period in fitted.periods]) >= 0.99
    assert len(fitted.basis_choice.candidates) == 64
    assert list(codes(fitted)) == (["dropped_years"] if name == "ottawa" else [])
