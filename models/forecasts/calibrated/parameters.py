"""What a `calibrated` fit consists of, and how it gives a year's distribution."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.forecasts.calibrated.anomalies import Climate
from models.forecasts.calibrated.level import LevelPath
from models.forecasts.calibrated.outlook import Placed
from models.forecasts.calibrated.record import Record
from models.forecasts.calibrated.seasons import CENTRE_HARMONICS, LEVEL_HARMONICS
from models.numerics.distributions.spliced import Spliced

# Weather forgets itself in about six days.
_INDEPENDENT_VALUES_A_YEAR = 60


@dataclass(frozen=True)
class Parameters:
    levels: Floats
    trend: LevelPath
    climate: Climate
    standard: Spliced
    variance: float  # of the standardised values, or of their logarithms for a scale

    def year(self, record: Record, step: int, sign: float) -> Placed:
        """`step` counts from 0."""
        return self.place(record, self.trend.future[step], self.trend.variance[step], sign)

    def place(self, record: Record, level: Floats, level_variance: float, sign: float) -> Placed:
        """Widened by the error in the level and in the seasonal curve. `level` may be a batch."""
        curve = level @ record.seasons.basis(LEVEL_HARMONICS).T[: level.shape[-1]]
        size = record.seasons.basis(CENTRE_HARMONICS).shape[1]
        independent = record.effective_years * min(
            len(record.seasons.grid), _INDEPENDENT_VALUES_A_YEAR
        )
        # Twice: fitting narrows the past's anomalies by as much as it widens the future's errors.
        inflation = 1 + 2 * size / independent
        centre, spread, variance = (
            self.climate.centre,
            self.climate.spread,
            max(self.variance, 1e-12),
        )
        if record.change == "shift":
            widened = np.sqrt(inflation * spread**2 + level_variance / variance)
            return Placed(self.standard, "shift", centre + curve, widened, 1.0, sign)
        power = float(np.sqrt(inflation + level_variance / variance))
        return Placed(self.standard, "scale", centre, spread * np.exp(curve), power, sign)
