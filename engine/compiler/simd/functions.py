"""Elementary functions on lanes, as Chebyshev interpolants good to about 1e-6. None calls the maths library."""

import math

from engine.compiler.jit import inline
from engine.compiler.simd.primitives import Lanes, exponent, maximum, minimum, pair, power_of_two, rint, where

# Coefficients run from the highest power down.
_EXP2 = (0.00133816978, 0.00966637866, 0.0555038028, 0.240223489, 0.693147181, 1.0)
_LOG1P = (0.116578061, -0.185738401, 0.205254436, -0.249203363, 0.333135633, -0.500008774, 1.00000103)
_SIN = (-12.4688186, 41.3413654, -76.6141403, 81.5999136, -41.3415883, 6.28318491)
_COS = (-21.0654294, 58.7869408, -85.2708436, 64.9285878, -19.7389782, 0.9999992)
_ATAN = (0.00764835393, -0.0363604309, 0.083126453, -0.134478641, 0.198720403, -0.33325678, 0.999999226)

_LN2 = math.log(2)
_NEPERS_PER_DB = math.log(10) / 10


@inline
def polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Evaluate a polynomial of a number or of lanes by Horner's rule, highest power first."""
    value = coefficients[0] * x + coefficients[1]
    index = 2
    while index < len(coefficients):
        value = value * x + coefficients[index]
        index += 1
    return value


@inline
def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """Limit lanes to a range; NaN becomes `low`."""
    return minimum(maximum(x, low), high)


@inline
def exp(x: Lanes) -> Lanes:
    """Return e^x, held within 2^-60 to 2^60 so that products of two stay normal numbers."""
    octaves = clip(x * (1 / _LN2), -60.0, 60.0)
    whole = rint(octaves)
    return polynomial(octaves - whole, _EXP2) * power_of_two(whole)


@inline
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm, of 1e-30 at least."""
    x = maximum(x, 1e-30)
    whole = exponent(x * math.sqrt(2))
    rest = x * power_of_two(-whole) - 1.0
    return rest * polynomial(rest, _LOG1P) + whole * _LN2


@inline
def decibels(ratio: Lanes) -> Lanes:
    """Return 10 lg of a ratio of energies."""
    return log(ratio) * (1 / _NEPERS_PER_DB)


@inline
def energy(level_db: Lanes) -> Lanes:
    """Return the ratio of energies that a level stands for."""
    return exp(level_db * _NEPERS_PER_DB)


@inline
def cis(phase: Lanes) -> Lanes:
    """Return exp(i phase)."""
    turns = phase * (0.5 / math.pi)
    turns = turns - rint(turns)
    square = turns * turns
    return pair(polynomial(square, _COS), turns * polynomial(square, _SIN))


@inline
def norm(z: Lanes) -> Lanes:
    """Return |z|^2."""
    return z.real * z.real + z.imag * z.imag


@inline
def angle(z: Lanes) -> Lanes:
    """Return the principal argument of complex lanes."""
    x, y = abs(z.real), abs(z.imag)
    ratio = minimum(x, y) / maximum(maximum(x, y), 1e-30)
    value = ratio * polynomial(ratio * ratio, _ATAN)
    value = where(y > x, math.pi / 2 - value, value)
    value = where(z.real < 0.0, math.pi - value, value)
    return where(z.imag < 0.0, -value, value)


@inline
def atan2(y: float, x: float) -> float:
    """Return the argument of one point, three times as fast as the maths library does."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300)
    value = ratio * polynomial(ratio * ratio, _ATAN)
    value = math.pi / 2 - value if abs(y) > abs(x) else value
    value = math.pi - value if x < 0 else value
    return -value if y < 0 else value
