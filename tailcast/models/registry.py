"""The index of methods. A new one is a module, and its lines here."""

from typing import Annotated

from pydantic import Field

from tailcast.models.forecasting.interface import Forecaster
from tailcast.models.functional.model import FUNCTIONAL
from tailcast.models.functional.spec import Fgaev, Fgev, FunctionalFit, Tsgaev

FORECASTERS: dict[str, Forecaster] = {"fgaev": FUNCTIONAL, "fgev": FUNCTIONAL, "tsgaev": FUNCTIONAL}

ForecastModel = Annotated[Fgaev | Fgev | Tsgaev, Field(discriminator="type")]
FitModel = ForecastModel
Fit = FunctionalFit
