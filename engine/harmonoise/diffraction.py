"""Diffraction at one edge (section 2.3). Points are complex numbers x + iz."""

import math

from engine.compiler.jit import inline, kernel
from engine.compiler.records import Record
from engine.compiler.simd import Lanes, atan2, decibels, load32, where
from engine.geometry import distance


@kernel
def path_difference(source: complex, edge: complex, receiver: complex) -> tuple[float, float]:
    """Return the signed path difference and the path length d_d (equations 9 to 13)."""
    to_source, to_receiver = source - edge, receiver - edge
    # Each angle counts from the upward vertical, in [0, 2 pi). Measured from below, it needs no wrapping.
    theta = 2 * math.pi + atan2(to_source.real, -to_source.imag) - atan2(to_receiver.real, -to_receiver.imag)
    ds, dr = distance(source, edge), distance(edge, receiver)
    if theta <= math.pi:
        direct = distance(source, receiver)
        return direct - ds - dr, direct
    square = ds * dr * ((theta - math.pi) / (ds + dr)) ** 2
    return (ds + dr) * square * (0.5 + square / 3), ds + dr


@inline
def deygout_db(settings: Record, delta: float) -> Lanes:
    """Return the diffraction term for a path difference (equations 7 and 8); it is never positive."""
    root = load32(settings.fresnel_root) * math.sqrt(abs(delta))
    if delta < 0:
        return where(root > 0.5, 0.0, 12.0 * root - 6.0)
    near = where(root < 0.5, -6.0 - 12.0 * root, -8.0 - 8.0 * root)
    return where(root < 1.0, near, -16.0 - 2.0 * decibels(root))


@kernel
def diffracted(settings: Record, source: complex, edge: complex, receiver: complex) -> tuple[Lanes, float]:
    """Return the level and the path length that make up the pressure p_D (equation 14)."""
    delta, length = path_difference(source, edge, receiver)
    return deygout_db(settings, delta), length
