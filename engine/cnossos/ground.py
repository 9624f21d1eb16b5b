"""Mean planes and ground attenuation (Annex II sections 2.5.3 and 2.5.6). Points are complex numbers x + iz."""

import math
from typing import NamedTuple

import numpy as np

from engine.cnossos.parameters import PER_WAVELENGTH, W_FACTORS, by_state
from engine.compiler.jit import inline, kernel
from engine.compiler.simd import Lanes, energy, exp, load16, log, minimum, sqrt, where
from engine.profile import PathProfile, path_point


class MeanPlane(NamedTuple):
    """The ground between two points of a path, seen from its mean plane."""

    slope: float
    zs: float  # heights of the two ends at right angles to the plane; negative below it
    zr: float
    dp: float
    g_path: float


@kernel
def fit_mean_plane(g: np.ndarray, profile: PathProfile, i: int, j: int) -> MeanPlane:
    """Fit the ground line from vertex i to j by continuous least squares (equations 2.5.2 to 2.5.4)."""
    vertices = profile.vertices
    start, end = path_point(profile, i), path_point(profile, j)
    width, middle, base = end.real - start.real, 0.5 * (start.real + end.real), vertices[i].z
    if width < 1e-6:
        return MeanPlane(0.0, start.imag - base, end.imag - vertices[j].z, 1e-3, g[vertices[i].ground])
    area = moment = soft = 0.0
    for k in range(i, j):
        x0, x1 = vertices[k].x - middle, vertices[k + 1].x - middle
        z0, z1 = vertices[k].z - base, vertices[k + 1].z - base
        area += (x1 - x0) * (z0 + z1)
        moment += (x1 - x0) * (x0 * (2 * z0 + z1) + x1 * (z0 + 2 * z1))
        soft += (x1 - x0) * g[vertices[k].ground]
    per_width = 1 / width
    slope, centre = 2 * moment * per_width**3, base + 0.5 * area * per_width
    cosine = 1 / math.sqrt(1 + slope * slope)
    return MeanPlane(
        slope,
        (start.imag - centre + 0.5 * slope * width) * cosine,
        (end.imag - centre - 0.5 * slope * width) * cosine,
        max(abs(width + slope * (end.imag - start.imag)) * cosine, 1e-3),
        soft * per_width,
    )


@inline
def image(stretch: MeanPlane, point: complex, height: float) -> complex:
    """Return the mirror image, in the mean plane, of a point at a given height above it."""
    return point + complex(stretch.slope, -1.0) * (2 * height / math.sqrt(1 + stretch.slope**2))


@inline
def _heights(stretch: MeanPlane, g_source: float) -> tuple[float, float, float, float]:
    """Return zs, zr, q = dp / 30(zs + zr) and G'path (equation 2.5.14). A negative `g_source` leaves Gpath alone."""
    zs, zr = max(stretch.zs, 0.0), max(stretch.zr, 0.0)
    q = stretch.dp / (30 * max(zs + zr, 1e-3))
    return zs, zr, q, q * stretch.g_path + (1 - q) * g_source if q < 1 and g_source >= 0 else stretch.g_path


@inline
def _interference(gw: Lanes, dp: Lanes, zs: Lanes, zr: Lanes) -> Lanes:
    """Return the argument of the logarithm in equation 2.5.15, with Cf and w of 2.5.16 and 2.5.17."""
    g13 = exp(1.3 * log(gw + 1e-9))
    g26 = g13 * g13
    wdp = dp * load16(W_FACTORS[0]) * g26 / (load16(W_FACTORS[1]) * g26 + load16(W_FACTORS[2]) * g13 + 1.16e6)
    k = 2 * math.pi * load16(PER_WAVELENGTH)
    cf_k = dp * (1.0 + 3.0 * wdp * exp(-sqrt(wdp))) / ((1.0 + wdp) * k)
    root, scale = sqrt(2.0 * cf_k), 2.0 * k / dp
    return scale * scale * (zs * (zs - root) + cf_k) * (zr * (zr - root) + cf_k)


@kernel
def ground_energy_ratio(homogeneous: MeanPlane, favourable: MeanPlane, g_source: float) -> Lanes:
    """Return 10^(-Aground/10) (equations 2.5.15 to 2.5.20). `g_source` is negative behind the last edge."""
    zs_h, zr_h, _, g_h = _heights(homogeneous, g_source)
    zs, zr, q, g_f = _heights(favourable, g_source)
    gain_h = 3 * (1 - g_h) if homogeneous.g_path > 0 else 3.0
    ceiling = energy(by_state(gain_h, 3 * (1 - g_f) * (3 - 2 / q if q > 1 else 1.0)))
    if homogeneous.g_path == 0 and favourable.g_path == 0:
        return ceiling
    slant = favourable.dp / max(zs + zr, 1e-3)
    zs, zr = zs + 1e-4 * (slant * zs) ** 2 + 6e-3 * slant, zr + 1e-4 * (slant * zr) ** 2 + 6e-3 * slant
    soft = _interference(
        by_state(g_h, favourable.g_path),
        by_state(homogeneous.dp, favourable.dp),
        by_state(zs_h, zs),
        by_state(zr_h, zr),
    )
    return where(by_state(homogeneous.g_path, favourable.g_path) > 0.0, minimum(soft, ceiling), ceiling)
