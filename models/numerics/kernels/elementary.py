"""Gives exp and log without branches or calls, so that a loop over observations vectorises."""

import math
from typing import TypeVar

import numpy as np

from tailcast.models.numerics.kernels.jit import inlined

_Real = TypeVar("_Real", float, np.float32)

_LN2 = math.log(2.0)
# e^700 is about 1e304, just inside the range of a double.
_LARGEST_EXPONENT = 700.0
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_BITS_OF_SQRT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1.0 / math.factorial(n) for n in range(12, -1, -1))
_ATANH_SERIES = tuple(2.0 / n for n in range(19, 0, -2))


@inlined
def horner(coefficients: tuple[_Real, ...], x: _Real) -> _Real:
    """Evaluate a polynomial whose coefficients come highest power first."""
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * x + coefficients[index]
    return total


@inlined
def exp(x: float) -> float:
    """Return e^x as 2^k e^r, with |r| <= ln(2)/2. Arguments beyond +-700 are clamped."""
    x = min(max(x, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    k = np.floor(x * (1.0 / _LN2) + 0.5)
    power = np.int64((np.int64(np.int32(k)) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float64)
    return horner(_EXP_SERIES, x - k * _LN2) * power


@inlined
def log(x: float) -> float:
    """Return ln(2^k m) = k ln(2) + 2 atanh((m - 1)/(m + 1)), with m near 1.

    x must be positive, and not subnormal.
    """
    bits = np.float64(x).view(np.int64)
    k = (bits - _BITS_OF_SQRT_HALF) >> _MANTISSA_BITS
    m = np.int64(bits - (k << _MANTISSA_BITS)).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    return np.float64(np.int32(k)) * _LN2 + s * horner(_ATANH_SERIES, s * s)
