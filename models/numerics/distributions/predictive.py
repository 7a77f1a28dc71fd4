"""What every forecast distribution offers."""

from typing import Protocol

from models.arrays import Floats


class Predictive(Protocol):
    """One period's distribution at every grid point. Arguments broadcast against (points,)."""

    def quantile(self, p: Floats | float) -> Floats: ...
    def exceedance(self, value: Floats | float) -> Floats: ...
    def density(self, value: Floats | float) -> Floats: ...
