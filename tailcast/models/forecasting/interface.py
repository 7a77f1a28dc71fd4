"""What a forecast model provides. Everything here has the tail of interest uppermost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tailcast.models.arrays import Floats
from tailcast.models.base import Result
from tailcast.models.forecasting.bands import Band, BandSpec, BandTarget
from tailcast.models.forecasting.curves import Curves, CurveSpec, Grid
from tailcast.models.progress import Progress


class Predictive(Protocol):
    """One period's distribution at every grid point. Arguments broadcast against (points,)."""

    def quantile(self, p: Floats | float) -> Floats: ...
    def exceedance(self, value: Floats | float) -> Floats: ...
    def density(self, value: Floats | float) -> Floats: ...


class CurveFit(Result):
    """The stored form of a fitted forecast model."""

    model: CurveSpec
    grid: Grid


class Fitted(Protocol):
    @property
    def band_target(self) -> BandTarget: ...

    def predict(self, horizon: int) -> Sequence[Predictive]: ...

    def bands(
        self,
        horizon: int,
        probabilities: Sequence[float],
        spec: BandSpec,
        rng: np.random.Generator,
        progress: Progress,
    ) -> list[list[Band]]:
        """By step, then probability. Raises DataError if the record cannot give bands."""

    def stored(self, header: Result) -> CurveFit:
        """With the header's fields, and this fit's warnings after the header's."""


# Fits the periods before a row. Work that does not depend on the row is shared between calls.
Fitter = Callable[[int, Progress], Fitted]


@dataclass(frozen=True)
class Forecaster:
    """A family of forecast models. Each function takes that family's own spec or fit."""

    check: Callable[[Any, Curves], None]
    fitter: Callable[[Any, Curves], Fitter]
    restore: Callable[[Any, Curves], Fitted]
