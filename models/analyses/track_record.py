"""How often a model's quantiles were exceeded in past years."""

from collections.abc import Sequence

import numpy as np

from models.analyses.hindcast import quantile_outcomes, years_to_test
from models.base import DataError, Notice
from models.forecasts.interface import Fitted
from models.forecasts.judging import TrackRecord, judge
from models.progress import Progress
from models.records.curves import Curves

# Resampling fewer years gives no interval worth reporting.
_FEWEST_YEARS = 5


def track_record(
    fitted: Fitted,
    curves: Curves,
    probabilities: Sequence[float],
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[TrackRecord | None, list[Notice]]:
    """Exceedances in forecasts from a rolling origin (Tashman 2000), and any warning of them.

    A year that the model cannot forecast is skipped. None if too few are left.
    """
    outcomes = {}
    for row in progress.each(years_to_test(curves), "Checking the model on past years"):
        try:
            forecast = fitted.earlier(row).predict(1)[0]
        except DataError:
            continue
        outcomes[row] = quantile_outcomes(forecast, curves, row, probabilities)
    if len(outcomes) < _FEWEST_YEARS:
        return None, []

    observed = np.array([year.exceeded.sum(axis=1) for year in outcomes.values()], dtype=float)
    expected = np.array([year.expected.sum(axis=1) for year in outcomes.values()])
    days = curves.recorded[list(outcomes)].sum(axis=1)
    span = curves.label(min(outcomes)), curves.label(max(outcomes))
    return judge(span, len(outcomes), probabilities, observed, expected, days, rng)
