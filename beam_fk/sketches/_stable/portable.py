"""Elementary functions that give the same bits on every machine.

What an item adds to a stable sketch is part of the format, and the C library's log, exp and sin
differ in their last bits from one platform to the next. These use only +, −, × and ÷, which
IEEE 754 fixes. They are good to about 12 digits and have no branches, so loops over them vectorise.
"""

import numpy as np

from beam_fk.sketches._toolkit import inline

LN2 = 0.6931471805599453
_HALF_PI = 1.5707963267948966
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
# Around this float the last bit is worth 1, so whole numbers pass to and from it as bits. Unlike
# a conversion, that has a vector instruction on every processor.
_PIVOT, _BITS_OF_PIVOT = 1.5 * 2.0**52, 0x4338000000000000


@inline
def as_float(whole: int) -> float:
    """Convert a whole number of at most 51 bits."""
    return float(np.int64(whole + _BITS_OF_PIVOT).view(np.float64) - _PIVOT)


@inline
def log2(x: float) -> float:
    """The base-2 logarithm of a positive, normal number."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 1 / 7 + z * (1 / 9 + z * (1 / 11 + z * (1 / 13)))
    return float(
        as_float(exponent) + (2 / LN2) * s * (1.0 + z * (1 / 3 + z * (1 / 5 + z * series)))
    )


@inline
def exp2(x: float) -> float:
    """2 to the power x, with x held within ±1000 so that the result is never 0 or infinite."""
    held = min(max(x, -1000.0), 1000.0)
    whole = np.floor(held + 0.5)
    t = (held - whole) * LN2
    series = 1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880 + t * (1 / 3628800))))
    series = 1.0 + t * (1.0 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * series)))))
    biased = np.float64(whole + (_PIVOT + 1023)).view(np.int64)
    return float(series * np.int64(biased << 52).view(np.float64))


@inline
def sine(quarter_turns: float) -> float:
    """sin(πx/2) for x from 0 to 2."""
    t = min(quarter_turns, 2.0 - quarter_turns) * _HALF_PI
    z = t * t
    series = 1 / 362880 - z * (1 / 39916800 - z * (1 / 6227020800 - z * (1 / 1307674368000)))
    return t * (1.0 - z * (1 / 6 - z * (1 / 120 - z * (1 / 5040 - z * series))))


@inline
def log2_gamma(x: float) -> float:
    """log2 Γ(x) for x > 0, by Stirling's series at x + 16."""
    product = 1.0
    for step in range(16):
        product *= x + step
    y = x + 16.0
    z = 1.0 / (y * y)
    correction = (1 / 12 - z * (1 / 360 - z * (1 / 1260))) / y
    return (y - 0.5) * log2(y) + 0.5 * log2(4 * _HALF_PI) + (correction - y) / LN2 - log2(product)
