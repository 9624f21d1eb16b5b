"""The excess level of one section: the recursion of section 2.2.3, image planes and scattering."""

import math

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.simd import Lanes, load32, sqrt
from engine.geometry import cross, distance
from engine.harmonoise.diffraction import diffracted
from engine.harmonoise.fresnel import ellipse_share
from engine.harmonoise.ground import ON_LINE_M, detour, ground_db
from engine.harmonoise.parameters import HarmonoiseParameters
from engine.harmonoise.refraction import refract
from engine.profile import PathProfile, path_point, span_over, upper_convex_hull


@inline
def _main_edge(points: np.ndarray, i: int, j: int) -> int:
    """Return the point above the line from i to j with the largest path difference, or -1."""
    source, receiver = points[i].star, points[j].star
    tolerance = ON_LINE_M * distance(source, receiver)
    edge, largest = -1, -math.inf
    for k in range(i + 1, j):
        if cross(receiver - source, points[k].at - source) > tolerance:
            delta = detour(source, points[k].at, receiver)
            if delta > largest:
                edge, largest = k, delta
    return edge


@kernel
def terms_db(
    parameters: HarmonoiseParameters, profile: PathProfile, curvature: float, scratch: np.ndarray
) -> tuple[Lanes, Lanes]:
    """Return the sums of the diffraction terms and of the ground terms (equation 6), positive for louder.

    `scratch` is of type POINT, and EXTRA_POINTS longer than the profile.
    """
    settings = parameters.settings[0]
    points = scratch[: refract(profile, curvature, scratch)]
    diffraction = ground = 0.0 * load32(settings.frequency)
    i, depth = 0, 1
    points[0].pending = points.size - 1
    while depth > 0:
        j = points[depth - 1].pending
        edge = _main_edge(points, i, j)
        if edge >= 0:
            diffraction = diffraction + diffracted(settings, points[i].star, points[edge].at, points[j].star)[0]
            points[depth].pending = edge
            depth += 1
        else:
            ground = ground + ground_db(settings, parameters.grounds, points, i, j)
            i, depth = j, depth - 1
    return diffraction, ground


@kernel
def mirror_factor(parameters: HarmonoiseParameters, profile: PathProfile, scratch: np.ndarray) -> Lanes:
    """Return the share of energy that the walls of an image plane reflect.

    The paper leaves this open. Each wall gives (1 - alpha) w^2, w being the share of a Fresnel zone round the
    shortest path over the profile that lies below its top.
    """
    wavelength = load32(parameters.settings[0].wavelength)
    factor = 1.0 + 0.0 * wavelength
    if profile.mirrors.size == 0:
        return factor
    hull = scratch[: upper_convex_hull(profile, 0.0, scratch)]
    for k in range(profile.mirrors.size):
        mirror = profile.mirrors[k]
        span = span_over(profile, hull, mirror.x)
        start, end = path_point(profile, hull[span]), path_point(profile, hull[span + 1])
        share = (mirror.x - start.real) / max(end.real - start.real, 1e-9)
        before = whole = 0.0
        for n in range(hull.size - 1):
            length = distance(path_point(profile, hull[n]), path_point(profile, hull[n + 1]))
            before = whole + share * length if n == span else before
            whole += length
        radius = sqrt(wavelength * max(before * (whole - before) / (4 * whole), 1e-9))
        below_top = ellipse_share((mirror.top - start.imag - share * (end.imag - start.imag)) / radius)
        factor = factor * load32(parameters.reflectance[mirror.surface]) * below_top * below_top
    return factor


@inline
def scattered(parameters: HarmonoiseParameters, profile: PathProfile) -> Lanes:
    """Return the energy that turbulence scatters (equation 82). It counts on the direct plane only."""
    span = profile.vertices[-1].x - profile.vertices[0].x
    return load32(parameters.settings[0].scattering) * (span if profile.mirrors.size == 0 else 0.0)
