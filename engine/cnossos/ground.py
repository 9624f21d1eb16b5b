"""Mean planes and ground attenuation (Annex II sections 2.5.3 and 2.5.6).

Points are complex numbers x + iz, in metres. The law gives an attenuation A in decibels, and this code gives the
ratio of energies 10^(-A/10). A lower bound on A is therefore an upper bound here.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.cnossos.parameters import PER_WAVELENGTH, W_FACTORS, by_state
from engine.compiler.jit import inline, kernel
from engine.compiler.simd import Lanes, energy, exp, load16, log, minimum, sqrt, where
from engine.profile import PathProfile, path_point


class MeanPlane(NamedTuple):
    """The ground between two points of a path, seen from its mean plane."""

    slope: float  # a in z = a x + b
    zs: float  # the height of the first point, at right angles to the plane; negative below it
    zr: float  # the same for the second point
    dp: float  # the distance between the feet of those two heights
    g_path: float  # the mean ground factor, weighted by horizontal length


@kernel
def fit_mean_plane(g: np.ndarray, profile: PathProfile, i: int, j: int) -> MeanPlane:
    """Fit the ground line from vertex i to j by continuous least squares (equations 2.5.2 to 2.5.4).

    With x measured from the middle of a stretch of width X, the line z = a x + b has::

        a = 12 / X^3 * integral of x z dx
        b = 1 / X * integral of z dx

    `g` holds the ground factor of each numbered ground. `dp` is at least 1 mm, because it divides.
    """
    vertices = profile.vertices
    start, end = path_point(profile, i), path_point(profile, j)
    width, middle, base = end.real - start.real, 0.5 * (start.real + end.real), vertices[i].z
    if width < 1e-6:
        return MeanPlane(0.0, start.imag - base, end.imag - vertices[j].z, 1e-3, g[vertices[i].ground])
    # These sums are 2 times the integral of z, 6 times that of x z, and the integral of G.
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
    """Return zs, zr, q and G'path (equation 2.5.14). A point below the plane has the height 0.

    On a short path, the ground factor Gs under the source counts for more::

        q      = dp / (30 (zs + zr))
        G'path = q Gpath + (1 - q) Gs  if q <= 1, and otherwise Gpath

    A negative `g_source` leaves Gpath alone. zs + zr counts as at least 1 mm wherever it divides.
    """
    zs, zr = max(stretch.zs, 0.0), max(stretch.zr, 0.0)
    q = stretch.dp / (30 * max(zs + zr, 1e-3))
    return zs, zr, q, q * stretch.g_path + (1 - q) * g_source if q < 1 and g_source >= 0 else stretch.g_path


@inline
def _interference(gw: Lanes, dp: Lanes, zs: Lanes, zr: Lanes) -> Lanes:
    """Return the argument of the logarithm in equation 2.5.15, with Cf and w of 2.5.16 and 2.5.17.

    At the frequency f, with the wavenumber k = 2 pi / lambda, the law is::

        A    = -10 lg(4 k^2 / dp^2 * B(zs) * B(zr))
        B(z) = z^2 - sqrt(2 Cf / k) z + Cf / k
        Cf   = dp (1 + 3 w dp exp(-sqrt(w dp))) / (1 + w dp)
        w    = 0.0185 f^2.5 Gw^2.6 / (f^1.5 Gw^2.6 + 1300 f^0.75 Gw^1.3 + 1.16e6)

    The rows of W_FACTORS are 0.0185 f^2.5, f^1.5 and 1300 f^0.75. Below, `wdp` is w dp and `cf_k` is Cf / k.
    """
    g13 = exp(1.3 * log(gw + 1e-9))  # Gw^1.3; the 1e-9 gives the logarithm a value on hard ground
    g26 = g13 * g13  # Gw^2.6
    wdp = dp * load16(W_FACTORS[0]) * g26 / (load16(W_FACTORS[1]) * g26 + load16(W_FACTORS[2]) * g13 + 1.16e6)
    k = 2 * math.pi * load16(PER_WAVELENGTH)
    cf_k = dp * (1.0 + 3.0 * wdp * exp(-sqrt(wdp))) / ((1.0 + wdp) * k)
    root, scale = sqrt(2.0 * cf_k), 2.0 * k / dp
    return scale * scale * (zs * (zs - root) + cf_k) * (zr * (zr - root) + cf_k)


@kernel
def ground_energy_ratio(homogeneous: MeanPlane, favourable: MeanPlane, g_source: float) -> Lanes:
    """Return 10^(-Aground/10) in both conditions (equations 2.5.15 to 2.5.20).

    With A of `_interference` and q of `_heights`, Aground = max(A, Amin). In homogeneous conditions::

        Gw   = G'path
        Amin = -3 (1 - G'path)

    In favourable conditions, A takes heights that are raised for the curvature of the rays and for turbulence::

        Gw   = Gpath
        z   -> z + 1e-4 dp^2 (z / (zs + zr))^2 + 6e-3 dp / (zs + zr)    for z = zs and z = zr
        Amin = -3 (1 - G'path) (3 - 2 / q)  if q > 1, and otherwise -3 (1 - G'path)

    Where Gpath = 0, Aground is -3 dB in homogeneous conditions and Amin in favourable ones.

    Each condition has its own plane, because its edges may differ. `g_source` is negative behind the last edge, where
    Gpath takes the place of G'path. Below, `ceiling` is 10^(-Amin/10) and `soft` is 10^(-A/10).
    """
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
