"""The Green's function above an impedance plane: G = G0(R1) + G0(R2) + P, with G0 = (i/4) H0.

Lengths here are in units of 1/k. P is the correction of Chandler-Wilde and Hothersall for a finite impedance.

The split into three terms is that of the 2007 article's section 2.2, equation 10, whose G has the opposite sign. The
report's G (equation 4.1.5) is 4 pi times ours. Neither gives P. Its quadrature here is our own, and is tested against
the Fourier integral. The Bessel and Faddeeva functions are written out because compiled code calls them.
"""

import cmath
import math

import numpy as np

from engine.compiler.jit import inline, kernel

_EIGHTH_TURN = cmath.exp(0.25j * math.pi)
#: The number of terms in Weideman's series for the Faddeeva function, and the scale L that goes with it.
_WEIDEMAN_TERMS = 24
_WEIDEMAN_SCALE = math.sqrt(_WEIDEMAN_TERMS / math.sqrt(2))


def _weideman_coefficients() -> np.ndarray:
    """Return the Fourier coefficients of (L^2 + t^2) exp(-t^2) with t = L tan(theta/2), highest first."""
    theta = (np.arange(256) + 0.5) * np.pi / 256
    t = _WEIDEMAN_SCALE * np.tan(theta / 2)
    orders = np.arange(_WEIDEMAN_TERMS, 0, -1)
    return np.cos(orders[:, None] * theta) @ ((_WEIDEMAN_SCALE**2 + t**2) * np.exp(-(t**2))) / len(theta)


_WEIDEMAN = _weideman_coefficients()
_HERMITE_NODES, _HERMITE_WEIGHTS = (half[2:].copy() for half in np.polynomial.hermite.hermgauss(4))


@inline
def scaled(z: complex, factor: float) -> complex:
    """Return z times a real number, which the compiler would first make complex."""
    return complex(z.real * factor, z.imag * factor)


@inline
def inverse(z: complex) -> complex:
    """Return 1/z, without the compiler's guards against overflow."""
    return scaled(z.conjugate(), 1 / (z.real**2 + z.imag**2))


@kernel
def faddeeva(z: complex) -> complex:
    """Return w(z) = exp(-z^2) erfc(-iz), by Weideman's rational series or, far out, a continued fraction."""
    upper = z if z.imag >= 0 else -z
    if upper.real**2 + upper.imag**2 > 64:
        # Beyond |z| = 8, four levels of the continued fraction serve, written as one quotient.
        square = upper * upper
        w = 1j / math.sqrt(math.pi) * upper * (square - 2.5) * inverse(square * (square - 3) + 0.75)
    else:
        scale = inverse(_WEIDEMAN_SCALE - 1j * upper)
        ratio, total = (_WEIDEMAN_SCALE + 1j * upper) * scale, 0j
        for coefficient in _WEIDEMAN:
            total = total * ratio + coefficient
        w = (2 * total * scale + 1 / math.sqrt(math.pi)) * scale
    if z.imag >= 0:
        return w
    # Below the real axis w(z) = 2 exp(-z^2) - w(-z). The first term is dropped once it is below exp(-40).
    return (2 * cmath.exp(-z * z) if (z * z).real < 40 else 0j) - w


@kernel
def _near_free_field(r: float) -> tuple[complex, complex]:
    """Return G0 and its derivative from the power series of J0 and Y0."""
    logarithm = math.log(r / 2) + np.euler_gamma
    term, harmonic = 1.0, 0.0
    bessel, neumann, bessel_slope, neumann_slope = 1.0, 0.0, 0.0, 0.0
    # For r below 12, the terms fall below 1e-11 before the 40th.
    for n in range(1, 40):
        term *= -r * r / (4 * n * n)
        harmonic += 1 / n
        bessel += term
        neumann -= harmonic * term
        bessel_slope += 2 * n * term
        neumann_slope -= 2 * n * harmonic * term
        if abs(term) < 1e-11:
            break
    return (
        complex(-(logarithm * bessel + neumann) / (2 * math.pi), bessel / 4),
        complex(-(logarithm * bessel_slope + bessel + neumann_slope) / (2 * math.pi), bessel_slope / 4) / r,
    )


@inline
def free_field(r: float, wave: complex) -> tuple[complex, complex]:
    """Return G0(r) and its derivative, given wave = exp(ir). From r = 12 on, this is Hankel's expansion to 1/r^4."""
    if r < 12:
        return _near_free_field(r)
    t = 1 / r
    u = t * t
    lead = scaled(wave * _EIGHTH_TURN, math.sqrt(t * (1 / (8 * math.pi))))
    zero = complex(1 - u * (9 / 128 - u * (3675 / 32768)), -t * (1 / 8 - u * (75 / 1024)))
    one = complex(1 + u * (15 / 128 - u * (4725 / 32768)), t * (3 / 8 - u * (105 / 1024)))
    return lead * zero, 1j * lead * one


@inline
def _node_pair(
    s: float, cos: float, sin: float, beta: complex, pole: complex, root: complex
) -> tuple[complex, complex]:
    """Return the two integrands of `ground_term` less their pole, summed at s and -s."""
    u = 0.5j * s * s
    # This is 1/sqrt(1 + u), by its series where u is small.
    secant = 1 - u * (0.5 - u * (0.375 - 0.3125 * u)) if s < 0.3 else inverse(cmath.sqrt(1 + u))
    stretch = math.sqrt(2) * _EIGHTH_TURN.conjugate() * secant
    along, across = 1 + 2 * u, s * stretch * (1 + u)
    facing = cos * along + beta
    both = -4 * beta * stretch * inverse(facing * facing - sin * sin * across * across)
    singular = 4 * beta * pole * inverse(s * s - pole * pole)
    return both * facing - singular * inverse(root), both * sin * (along * facing + cos * across * across) - singular


@kernel
def ground_term(
    x: float, z: float, wave: complex, beta: complex, half_pole: tuple[complex, complex]
) -> tuple[complex, complex]:
    """Return P and dP/dx at the offset (x, z) from the image source, given wave = exp(iR2).

    P is the integral over plane waves of their reflection factor less 1, which is -2 beta/(cos phi + beta). It is
    taken along the path of steepest descent, cos(phi - theta) = 1 + i s^2, with the pole subtracted and restored as
    a Faddeeva function. `half_pole` is the sine and cosine of half the pole's angle, from `pole_angle`.
    """
    r = max(math.sqrt(x * x + z * z), 1e-7)
    cos, sin = z / r, abs(x) / r
    half_cos = math.sqrt((1 + cos) / 2)
    pole = math.sqrt(2) * _EIGHTH_TURN * (half_pole[0] * half_cos - half_pole[1] * sin / (2 * half_cos))
    root, width = 2 * half_pole[0] * half_pole[1], 1 / math.sqrt(r)
    slope = 2j * math.pi * beta * faddeeva(pole / width)
    value = slope * inverse(root)
    # The integrand falls as exp(-r s^2). Beyond r = 150 it takes two Gauss-Hermite points, and beyond 20 four. Nearer,
    # it takes the midpoint rule in asinh(s), out to 3.8 widths, where it has fallen to 5e-7.
    step = min(0.25, 0.7 * width)
    for n in range(1 if r > 150 else 2 if r > 20 else int(math.asinh(3.8 * width) / step) + 1):
        if r > 150:
            s, weight = width / math.sqrt(2), width * math.sqrt(math.pi) / 2
        elif r > 20:
            s, weight = width * _HERMITE_NODES[n], width * _HERMITE_WEIGHTS[n]
        else:
            s = math.sinh((n + 0.5) * step)
            weight = step * math.sqrt(1 + s * s) * math.exp(-r * s * s)
        first, second = _node_pair(s, cos, sin, beta, pole, root)
        value += weight * first
        slope += weight * second
    factor = 0.25j / math.pi * wave
    return factor * value, 1j * math.copysign(1, x) * factor * slope


@inline
def pole_angle(beta: complex) -> tuple[complex, complex]:
    """Return the sine and cosine of half the angle at which cos phi = -beta. At beta = 1 two poles meet."""
    return cmath.sqrt((1 + beta) / 2), cmath.sqrt((1 - beta) / 2)
