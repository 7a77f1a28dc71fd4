"""The index of methods. A new one is a module, and its lines here."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field

from tailcast.models.auto import AUTO, Auto
from tailcast.models.base import Scope
from tailcast.models.calibrated.model import CALIBRATED
from tailcast.models.calibrated.spec import Calibrated, CalibratedFit
from tailcast.models.climatology import CLIMATOLOGY, Climatology, ClimatologyFit
from tailcast.models.dependence.diagnostic import diagnose_extremal_index
from tailcast.models.dependence.spec import ExtremalIndex, ExtremalIndexDiagnostic
from tailcast.models.extremes.result import ExtremesFit
from tailcast.models.extremes.spec import ExtremesSpec
from tailcast.models.extremes.threshold_diagnostic import (
    ThresholdDiagnostic,
    Thresholds,
    diagnose_thresholds,
)
from tailcast.models.forecasting.interface import Forecaster
from tailcast.models.functional.model import FUNCTIONAL
from tailcast.models.functional.spec import Fgaev, Fgev, FunctionalFit, Tsgaev
from tailcast.models.progress import Progress
from tailcast.models.series import Series
from tailcast.models.smoothing.spec import BootExpos, BootExposFit

FORECASTERS: dict[str, Forecaster] = {
    "auto": AUTO,
    "calibrated": CALIBRATED,
    "climatology": CLIMATOLOGY,
    "fgaev": FUNCTIONAL,
    "fgev": FUNCTIONAL,
    "tsgaev": FUNCTIONAL,
}

CurveSpecs = Auto | Calibrated | Climatology | Fgaev | Fgev | Tsgaev
CurveModel = Annotated[CurveSpecs, Field(discriminator="type")]
ForecastModel = Annotated[CurveSpecs | BootExpos, Field(discriminator="type")]
FitModel = Annotated[CurveSpecs | BootExpos | ExtremesSpec, Field(discriminator="type")]

CurveFits = FunctionalFit | CalibratedFit | ClimatologyFit
ForecastFit = CurveFits | BootExposFit
Fit = ForecastFit | ExtremesFit
FITS: dict[str, type[Fit]] = {
    "boot_expos": BootExposFit,
    "calibrated": CalibratedFit,
    "climatology": ClimatologyFit,
    **dict.fromkeys(["fgaev", "fgev", "tsgaev"], FunctionalFit),
    **dict.fromkeys(["gev", "r_largest", "gpd", "point_process"], ExtremesFit),
}

DiagnosticModel = Annotated[ExtremalIndex | Thresholds, Field(discriminator="type")]
Diagnostic = ExtremalIndexDiagnostic | ThresholdDiagnostic
DIAGNOSTICS: dict[str, Callable[[Any, Series, Scope, Progress], Diagnostic]] = {
    "extremal_index": diagnose_extremal_index,
    "thresholds": diagnose_thresholds,
}
