"""Array types, and their form in results."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Times = NDArray[np.datetime64]


def nullable(values: Floats) -> list[float | None]:
    """For a result, where NaN is written as null."""
    return [None if value != value else value for value in values.tolist()]
