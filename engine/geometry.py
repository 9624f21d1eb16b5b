"""Plane geometry for kernels. A point or a vector is a complex number: x + iy in plan, and x + iz in a section."""

import math

from engine.compiler.jit import entry, inline
from engine.compiler.simd import atan2

#: Weather is tabulated for this many bearings of travel, clockwise from north.
BEARINGS = 720


@entry
def bearing_row(travel: complex) -> int:
    """Return the row of the weather tables for sound that travels along a vector."""
    return int((atan2(travel.real, travel.imag) / (2 * math.pi) + 1) * BEARINGS) % BEARINGS


@inline
def distance(p: complex, q: complex) -> float:
    """Return the distance between two points."""
    step = q - p
    return math.sqrt(step.real * step.real + step.imag * step.imag)


@inline
def cross(a: complex, b: complex) -> float:
    """Return the cross product: positive if `b` points to the left of (above) `a`."""
    return a.real * b.imag - a.imag * b.real


@inline
def dot(a: complex, b: complex) -> float:
    """Return the scalar product."""
    return a.real * b.real + a.imag * b.imag


@inline
def unit(step: complex) -> complex:
    """Return a vector of length 1, or 0 for a vector of none."""
    return step * (1 / max(distance(0j, step), 1e-300))


@inline
def mirrored(step: complex, along: complex) -> complex:
    """Return the mirror image of a vector in a line with the unit direction `along`."""
    return along * along * step.conjugate()
