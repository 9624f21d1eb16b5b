"""Refraction as a curvature of the ground (section 2.5), and the curvature that stands for a weather class."""

import math

import numpy as np

from engine.bands import SOUND_SPEED_M_S
from engine.compiler.jit import entry, inline, kernel
from engine.geometry import distance
from engine.profile import PathProfile, path_point

#: The model needs x to increase, so the foot of a vertical face is set this far out.
FACE_WIDTH_M = 0.02
#: The mapping holds while the section is no larger than this share of the rays' radius.
LARGEST_BEND = 0.2


@inline
def section_size_m(profile: PathProfile) -> float:
    """Return the distance from source to receiver, or the height of the section if that is greater."""
    source, receiver = path_point(profile, 0), path_point(profile, profile.vertices.size - 1)
    low, high = min(source.imag, receiver.imag), max(source.imag, receiver.imag)
    for k in range(profile.vertices.size):
        low, high = min(low, profile.vertices[k].z), max(high, profile.vertices[k].z)
    return max(distance(source, receiver), high - low)


@entry
def ray_curvature(a: float, b: float, span: float, hs: float, hr: float, size: float) -> float:
    """Return 1/R_c for the profile c0 + a ln(1 + z/0.1) + b z, limited to the model's range.

    For a > 0 this is the gradient formula of section 3. The paper has none for a < 0, where the gradient at the
    mean height is used.
    """
    curvature = b / SOUND_SPEED_M_S
    mean_height = max(0.5 * (hs + hr), 1e-3)
    if a < 0:
        curvature += a / (SOUND_SPEED_M_S * mean_height)
    elif a > 0:
        slant = 1 + ((hr - hs) / span) ** 2
        k2 = a / (2 * math.pi * SOUND_SPEED_M_S)
        big_a, big_b = slant - ((1 + 4 * k2) / (1 - 4 * k2)) ** 2, mean_height * slant
        big_c = mean_height * big_b + 0.25 * span * span * slant
        # On a steep path the formula turns negative or has no root: the wind then does not bend the ray.
        curvature += max(math.sqrt(max(big_b * big_b - big_a * big_c, 0.0)) - big_b, 0.0) / big_c
    return min(max(curvature, -LARGEST_BEND / size), LARGEST_BEND / size)


@inline
def _widened(vertices: np.ndarray, k: int) -> complex:
    """Return vertex k, moved away from the wall if it is the foot of one."""
    x, z = vertices[k].x, vertices[k].z
    if 0 < k < vertices.size - 1:
        before, after = vertices[k - 1], vertices[k + 1]
        if after.x == x and after.z > z:
            x -= min(FACE_WIDTH_M, (x - before.x) / 3)
        elif before.x == x and before.z > z:
            x += min(FACE_WIDTH_M, (after.x - x) / 3)
    return complex(x, z)


@inline
def _refine(vertices: np.ndarray, longest: float, points: np.ndarray) -> int:
    """Copy the ground line to `points` in segments no longer than `longest`; return the number of points."""
    size = 1
    start = points[0].at = _widened(vertices, 0)
    for k in range(1, vertices.size):
        end = _widened(vertices, k)
        if distance(start, end) < 1e-7 and (size > 1 or k < vertices.size - 1):
            continue
        parts = max(1, math.ceil((end.real - start.real) / longest - 1e-9))
        for part in range(1, parts + 1):
            points[size - 1].ground = vertices[k - 1].ground
            points[size].at = start + (end - start) * (part / parts)
            size += 1
        start = end
    return size


@kernel
def refract(profile: PathProfile, curvature: float, points: np.ndarray) -> int:
    """Write the mapped ground line to `points` (equations 73 to 81) and return their number."""
    source, receiver = path_point(profile, 0), path_point(profile, profile.vertices.size - 1)
    span = receiver.real - source.real
    longest = min(span / 3, max(50.0, span / 20)) if curvature != 0 else math.inf
    size = _refine(profile.vertices, longest, points)
    # 1/C_0, which goes smoothly to zero in still air.
    inverse = curvature / (2 + curvature * (profile.source_height + profile.receiver_height))
    for k in range(size):
        w = points[k].at - 0.5 * (source + receiver)
        divisor = complex(1 + w.imag * inverse, w.real * inverse)
        points[k].at = points[k].star = w * divisor * (1 / (divisor.real**2 + divisor.imag**2))
    points[0].star += 1j * profile.source_height
    points[size - 1].star += 1j * profile.receiver_height
    for k in range(size - 1):
        points[k].length = max(distance(points[k].at, points[k + 1].at), 1e-12)
        points[k].along = (points[k + 1].at - points[k].at) * (1 / points[k].length)
    return size
