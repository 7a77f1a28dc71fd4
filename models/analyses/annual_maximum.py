"""The year's maximum of any daily forecast, which `calibrated` supplies."""

from models.base import DataError
from models.forecasts.calibrated.model import CalibratedModel, fit_calibrated
from models.forecasts.calibrated.spec import Calibrated
from models.forecasts.interface import Fitted
from models.forecasts.maxima import Maxima
from models.records.curves import Curves


def forecast_maxima(fitted: Fitted, curves: Curves, horizon: int) -> Maxima | None:
    """None for ready-made curves, and for a record that `calibrated` cannot use."""
    if curves.step == "curves":
        return None
    if not isinstance(fitted, CalibratedModel):
        try:
            fitted = fit_calibrated(Calibrated(type="calibrated"), curves)
        except DataError:
            return None
    return Maxima(fitted.maxima(horizon), fitted.highest)
