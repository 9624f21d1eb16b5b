"""The spherical-wave reflection coefficient (equations 22 and 23). Time goes as exp(-iwt)."""

import math

from engine.compiler.jit import inline, kernel
from engine.compiler.records import Record
from engine.compiler.simd import Lanes, angle, any_lane, cis, exp, load32, log, minimum, norm, pair, where

# A minimax fit of 1 - sqrt(pi) s erfcx(s) over Re s >= 0, within 2.4e-5 relative; highest power first.
_NUMERATOR = (0.00543597719, 0.05014718, 0.236785205, 0.66900212, 1.13435725, 1.0)
_DENOMINATOR = (0.0108719544, 0.100290795, 0.489946445, 1.487666, 2.96887309, 3.82099269, 2.9068699, 1.0)


@inline
def _real_polynomial(s: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Evaluate real coefficients at complex lanes, with two real products a term (Knuth, TAOCP 4.6.4)."""
    twice_real, modulus2 = s.real + s.real, norm(s)
    a = coefficients[1] + twice_real * coefficients[0]
    b = coefficients[2] - modulus2 * coefficients[0]
    index = 3
    while index < len(coefficients):
        a, b = b + twice_real * a, coefficients[index] - modulus2 * a
        index += 1
    return s * a + b


@inline
def boundary_loss(w: Lanes) -> Lanes:
    """Return F = 1 + i sqrt(pi) w W(w), W being the Faddeeva function."""
    lower = w.imag < 0.0
    # Far out F falls as 1/w^2, so a large argument is scaled down before its powers can overflow.
    shrink = minimum(200.0 / (abs(w.real) + abs(w.imag)), 1.0)
    s = pair(abs(w.imag), where(lower, w.real, -w.real)) * shrink
    loss = _real_polynomial(s, _NUMERATOR) / _real_polynomial(s, _DENOMINATOR) * (shrink * shrink)
    square = w * w
    surface_wave = lower & (square.real < 25.0)
    if any_lane(surface_wave):
        size = where(surface_wave, 2 * math.sqrt(math.pi) * exp(-square.real), 0.0)
        loss = loss + pair(-w.imag, w.real) * cis(-square.imag) * size
    return loss


@kernel
def spherical_reflection(settings: Record, ground: Record, height_sum: float, image_path: float) -> Lanes:
    """Return Q for a source and a receiver whose heights above the segment add up to `height_sum`."""
    wavenumber = load32(settings.wavenumber)
    if ground.rigid:
        return pair(1.0, 0.0 * wavenumber)
    cosine = height_sum / image_path
    beta = pair(load32(ground.real), load32(ground.imag))
    total = cosine + beta
    plane = (cosine - beta) / total
    scale = load32(settings.fresnel_root) * math.sqrt(image_path * math.pi / 4)  # sqrt(k R / 4)
    loss = boundary_loss(pair(total.real - total.imag, total.real + total.imag) * scale)
    grazing = wavenumber * (8 / math.pi * height_sum)  # h_m / h_G
    if any_lane(grazing < 12.0):
        power = 1.0 - 0.7 * exp(-grazing)
        loss = cis(power * angle(loss)) * exp(0.5 * power * log(norm(loss)))
    return plane + (1.0 - plane) * loss
