"""Gives `elementary`'s functions in single precision, of which a vector holds twice as many.

They keep about seven digits, also near zero. Every constant that meets a single must be one too,
or the whole loop is widened to doubles.
"""

import math

import numpy as np

from tailcast.models.numerics.kernels.elementary import horner
from tailcast.models.numerics.kernels.jit import inlined

Single = np.float32
ZERO, HALF, ONE, TWO, INFINITY = map(Single, (0.0, 0.5, 1.0, 2.0, np.inf))

_LN2, _LOG2_E = Single(math.log(2.0)), Single(1 / math.log(2.0))
# e^80 is about 6e34, so that thousands of them still have a finite sum.
_LARGEST_EXPONENT = Single(80.0)
_MANTISSA_BITS = 23
_BITS_OF_ONE, _BITS_OF_SQRT_HALF = (int(Single(x).view(np.int32)) for x in (1.0, math.sqrt(0.5)))
_EXPM1_SERIES = tuple(Single(1.0 / math.factorial(n)) for n in range(6, 0, -1))
_ATANH_SERIES = tuple(Single(2.0 / n) for n in range(7, 0, -2))


@inlined
def at_least(x: Single, limit: Single) -> Single:
    """Return the larger, or `limit` for NaN. Unlike `max`, that is one instruction."""
    return x if x > limit else limit


@inlined
def at_most(x: Single, limit: Single) -> Single:
    """Return the smaller, or `limit` for NaN."""
    return x if x < limit else limit


@inlined
def _split_exp(x: Single) -> tuple[Single, Single]:
    """Return 2^k and e^r - 1, for x = k ln(2) + r. Arguments beyond +-80 are clamped."""
    x = at_most(at_least(x, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    k = np.rint(x * _LOG2_E)
    power = np.int32((np.int32(k) << _MANTISSA_BITS) + _BITS_OF_ONE).view(np.float32)
    rest = x - k * _LN2
    return power, rest * horner(_EXPM1_SERIES, rest)


@inlined
def exp(x: Single) -> Single:
    """Return e^x as 2^k + 2^k (e^r - 1), with |r| <= ln(2)/2."""
    power, rest = _split_exp(x)
    return power + power * rest


@inlined
def expm1(x: Single) -> Single:
    """Return e^x - 1, which is e^r - 1 itself where k = 0."""
    power, rest = _split_exp(x)
    return rest if power == ONE else power + power * rest - ONE


@inlined
def log1p(x: Single) -> Single:
    """Return ln(1 + x) = k ln(2) + 2 atanh(f/(2 + f)), for 1 + x = 2^k (1 + f) and f near 0.

    x must exceed -1. Where k = 0, f is x itself, so that a small x keeps its digits.
    """
    bits = Single(ONE + x).view(np.int32)
    k = np.int32(np.int32(bits - _BITS_OF_SQRT_HALF) >> _MANTISSA_BITS)
    f = x if k == 0 else np.int32(bits - (k << _MANTISSA_BITS)).view(np.float32) - ONE
    s = f / (TWO + f)
    return Single(k) * _LN2 + s * horner(_ATANH_SERIES, s * s)
