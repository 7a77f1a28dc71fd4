import numpy as np
import pytest
from scipy import integrate, stats

from models.analyses.backtests import BacktestRequest, run_backtest
from models.base import DataError
from models.numerics.distributions.gev import Gev
from models.numerics.resampling import YearResampler, count_exceedances
from models.numerics.scores import crps
from models.records.series import make_series
from tests.support.records import PAPER_MODEL, altered, codes, daily, forecast, rain
from tests.support.shared import station

SEARCHING = {"type": "fgaev", "basis": {"location": "auto", "scale": 3}}
EVERY_KIND = [
    SEARCHING,
    *({"type": name} for name in ("auto", "calibrated", "climatology", "fgev")),
]


def backtest(series, models, **request):
    return run_backtest(BacktestRequest(models=models, **{"bands": None} | request), series)


@pytest.mark.parametrize("observed", [-2.0, 0.5, 4.0])
def test_crps_is_the_integral_that_defines_it(observed):
    law = stats.genextreme(0.1)
    below, above = (
        integrate.quad(lambda x: law.cdf(x) ** 2, -20, observed),
        integrate.quad(lambda x: law.sf(x) ** 2, observed, 20),
    )
    ours = crps(Gev(np.zeros(1), np.ones(1), np.full(1, -0.1)), np.array([observed]))
    assert ours[0] == pytest.approx(below[0] + above[0], rel=0.003)


def test_nothing_from_a_test_year_reaches_its_forecast():
    series = daily(1996, 2025)
    changed = altered(series, "2024", "2026", lambda values: 2 * values[::-1] + 30)
    before, after = (backtest(one, EVERY_KIND, test_years=3) for one in (series, changed))
    for original, other in zip(before.models, after.models, strict=True):
        assert original.by_year[0] == other.by_year[0]
        this, that = original.by_year[1], other.by_year[1]
        assert (this.label, this.model, this.mean_quantiles) == (
            "2024",
            that.model,
            that.mean_quantiles,
        )
        assert this.crps != that.crps
        assert original.by_year[2].mean_quantiles != other.by_year[2].mean_quantiles


@pytest.mark.parametrize("model", EVERY_KIND)
def test_a_backtest_year_is_the_forecast_that_would_have_been_made(model):
    series = daily(1996, 2025)
    tested = backtest(series, [model], test_years=3, quantiles=[0.9]).models[0].by_year[1]
    made = forecast(series, model, years=(1996, 2023), quantiles=[0.9])
    curve = np.array(made.steps[0].quantiles[0].value)
    assert tested.model == made.model.model_dump(mode="json")
    assert tested.mean_quantiles == pytest.approx([curve.mean()])
    assert tested.exceedances == [(series.values[-731:-365] > curve).sum()]


def test_a_backtest_adds_up():
    result = backtest(
        daily(), [PAPER_MODEL, {"type": "climatology"}], bands={"draws": 100}, quantiles=[0.99]
    )
    assert result.test_years == [str(year) for year in range(2006, 2026)]
    paper, baseline = result.models
    entry = paper.quantiles[0]
    assert entry.expected == pytest.approx(73.05)
    assert entry.observed == sum(season.observed for season in entry.seasons.values())
    assert paper.skill.estimate == pytest.approx(1 - paper.crps.estimate / baseline.crps.estimate)
    assert sum(paper.pit) == pytest.approx(1)
    assert 0.85 < entry.band_coverage.pointwise.estimate < 1
    assert (baseline.skill.estimate, baseline.quantiles[0].band_coverage) == (0, None)


def test_rain_verifies_despite_its_dry_days_and_a_model_that_cannot_take_it_is_named():
    result = backtest(rain(), [{"type": "calibrated"}, {"type": "fgev"}], quantiles=[0.5])
    (scores,) = result.models
    assert "`models[1]` (fgev)" in codes(result)["model_left_out"]
    assert scores.quantiles[0].ratio.estimate == pytest.approx(1, abs=0.05)
    np.testing.assert_allclose(scores.pit, 0.05, atol=0.01)
    with pytest.raises(DataError, match="needs 45"):
        backtest(rain(), [{"type": "calibrated"}], test_years=35)


def test_intervals_are_wider_when_exceedances_come_in_a_few_years():
    resampler, expected = YearResampler(30, np.random.default_rng(0)), np.full(30, 2.0)
    even, bunched, none = (
        count_exceedances(np.resize(pattern, 30), expected, resampler).ratio
        for pattern in ([1.0, 3.0], [12.0, 0, 0, 0, 0, 0], [0.0])
    )
    assert even.estimate == bunched.estimate == 1
    assert bunched.upper - bunched.lower > 3 * (even.upper - even.lower)
    assert none.upper == pytest.approx(stats.chi2.ppf(0.975, 2) / 2 / 60)


def test_on_a_real_station_the_papers_model_is_warned_of_and_the_default_holds():
    paper, default = (
        forecast(station("hadcet"), model, quantiles=[0.999], track_record=True)
        for model in (PAPER_MODEL, {"type": "auto"})
    )
    assert (paper.track_record.first, paper.track_record.years) == ("1996", 30)
    assert paper.track_record.quantiles[0].ratio.lower > 3
    assert "0.999 quantile" in codes(paper)["poor_track_record"]
    assert (default.model.type, default.warnings) == ("calibrated", [])
    assert 0.6 < default.track_record.quantiles[0].ratio.estimate < 1.5


def test_the_track_record_needs_years_and_can_be_switched_off():
    assert forecast(daily(2013, 2025), track_record=True).track_record is None
    assert forecast(daily(), track_record=False).track_record is None


def test_auto_leaves_calibrated_only_for_a_clear_winner():
    rng = np.random.default_rng(0)
    noise = rng.gumbel(size=(60, 40))
    alternating = 3.0 * (-1) ** np.arange(60)[:, None]
    usual, predictable, short = (
        forecast(make_series(values), {"type": "auto"})
        for values in (noise, noise + alternating, noise[:12])
    )
    assert (usual.model.type, len(usual.selection.candidates)) == ("calibrated", 4)
    assert predictable.model.type == predictable.selection.chosen == "fgev"
    assert "below that of `calibrated`" in predictable.selection.reason
    assert "too short" in short.selection.reason
