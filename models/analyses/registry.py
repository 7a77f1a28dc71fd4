"""The index of methods. A new one is a module, and its lines here."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from pydantic import Field

from models.analyses.auto import AUTO, Auto
from models.analyses.index_by_smoothing import boot_expos_paths
from models.base import Scope
from models.extremes.index.diagnostic import diagnose_extremal_index
from models.extremes.index.spec import ExtremalIndex, ExtremalIndexDiagnostic
from models.extremes.result import ExtremesFit
from models.extremes.spec import ExtremesSpec
from models.extremes.threshold_diagnostic import (
    ThresholdDiagnostic,
    Thresholds,
    diagnose_thresholds,
)
from models.forecasts.boot_expos.spec import BootExpos, BootExposFit
from models.forecasts.calibrated.model import CALIBRATED
from models.forecasts.calibrated.spec import Calibrated, CalibratedFit
from models.forecasts.climatology import CLIMATOLOGY, Climatology, ClimatologyFit
from models.forecasts.functional.model import FUNCTIONAL
from models.forecasts.functional.spec import Fgaev, Fgev, FunctionalFit, Tsgaev
from models.forecasts.interface import Forecaster
from models.progress import Progress
from models.records.series import Series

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
    "extremal_index": partial(diagnose_extremal_index, resampled_paths=boot_expos_paths),
    "thresholds": diagnose_thresholds,
}
