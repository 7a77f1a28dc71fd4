"""The index of methods. A new one is a module, and its lines here."""

from typing import Annotated

from pydantic import Field

from tailcast.models.auto import AUTO, Auto
from tailcast.models.calibrated.model import CALIBRATED
from tailcast.models.calibrated.spec import Calibrated, CalibratedFit
from tailcast.models.climatology import CLIMATOLOGY, Climatology, ClimatologyFit
from tailcast.models.forecasting.interface import Forecaster
from tailcast.models.functional.model import FUNCTIONAL
from tailcast.models.functional.spec import Fgaev, Fgev, FunctionalFit, Tsgaev

FORECASTERS: dict[str, Forecaster] = {
    "auto": AUTO,
    "calibrated": CALIBRATED,
    "climatology": CLIMATOLOGY,
    "fgaev": FUNCTIONAL,
    "fgev": FUNCTIONAL,
    "tsgaev": FUNCTIONAL,
}

CurveModel = Annotated[
    Auto | Calibrated | Climatology | Fgaev | Fgev | Tsgaev, Field(discriminator="type")
]
ForecastModel = CurveModel
FitModel = CurveModel
Fit = FunctionalFit | CalibratedFit | ClimatologyFit
