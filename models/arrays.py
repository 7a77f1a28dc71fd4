"""Array types, and their form in results."""

import math
from typing import overload

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Times = NDArray[np.datetime64]


def nullable(values: Floats) -> list[float | None]:
    """For a result, where NaN is written as null."""
    return [None if math.isnan(value) else value for value in values.tolist()]


@overload
def in_sign(values: float, sign: float) -> float: ...
@overload
def in_sign(values: Floats, sign: float) -> Floats: ...
def in_sign(values: Floats | float, sign: float) -> Floats | float:
    """`sign * values`, back in the user's own sign, and never a negative zero.

    -1 * 0.0 is -0.0, which a result would show as "-0.0 mm". In IEEE 754, -0.0 + 0.0 is 0.0.
    """
    return sign * values + 0.0
