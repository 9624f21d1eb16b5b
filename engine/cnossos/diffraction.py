"""Edges, path differences and the pure diffraction term (Annex II section 2.5.6).

Points are complex numbers x + iz, in metres. `curvature` is 1 / Gamma, where Gamma is the radius of the rays. It is 0
in homogeneous conditions, whose rays are straight.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.cnossos.parameters import PER_WAVELENGTH, WAVELENGTH
from engine.compiler.jit import inline, kernel
from engine.compiler.simd import Lanes, load16, maximum, where
from engine.geometry import cross, distance
from engine.profile import PathProfile, path_point


class Edges(NamedTuple):
    """The diffracting edges of a path in one condition."""

    first: int  # vertex numbers; 0 if no edge matters in any band
    last: int
    between: float  # e: the length from the first to the last
    blocked: bool  # if the ray is free, Rayleigh's criterion decides in which bands the edge counts


@inline
def favourable_curvature(direct_m: float) -> float:
    """Return 1 / Gamma, with Gamma = max(1000 m, 8 d) (equation 2.5.24). It serves every ray of a path."""
    return 1 / max(1000.0, 8 * direct_m)


@inline
def ray_length(p: complex, q: complex, curvature: float) -> float:
    """Return the length of the arc from p to q, which is 2 Gamma asin(u) with u = chord / 2 Gamma (equation 2.5.25).

    The series asin(u) / u = 1 + u^2 / 6 + 3 u^4 / 40 + 15 u^6 / 336 serves straight rays too. For the direct ray,
    u is at most 1/16.
    """
    chord = distance(p, q)
    square = (0.5 * chord * curvature) ** 2
    return chord * (1 + square * (1 / 6 + square * (3 / 40 + square * (15 / 336))))


@kernel
def path_difference(p: complex, first: complex, last: complex, q: complex, e: float, curvature: float) -> float:
    """Return the signed path difference from p to q over the edges (equations 2.5.26 to 2.5.28).

    In lengths of rays, with the first edge O1, the last edge On, and the length e from one to the other::

        delta = PO1 + e + OnQ - PQ

    If a single edge O lies below the straight line PQ, and A is the point of that line above it::

        delta = 2 PA + 2 AQ - PO - OQ - PQ

    An image of the source or the receiver can fall behind its edge. The first formula then applies.
    """
    over = ray_length(p, first, curvature) + e + ray_length(last, q, curvature)
    if e == 0 and p.real < first.real < q.real and cross(q - p, first - p) < 0:
        above = p + (q - p) * ((first.real - p.real) / (q.real - p.real))
        over = 2 * (ray_length(p, above, curvature) + ray_length(above, q, curvature)) - over
    return over - ray_length(p, q, curvature)


@inline
def _is_crest(vertices: np.ndarray, k: int) -> bool:
    """Return whether the ground line is convex at vertex k: it bends downwards, or it is the top of a thin screen."""
    before = complex(vertices[k].x - vertices[k - 1].x, vertices[k].z - vertices[k - 1].z)
    after = complex(vertices[k + 1].x - vertices[k].x, vertices[k + 1].z - vertices[k].z)
    return cross(before, after) < -1e-9 * (before.real + after.real) or (before.imag > 1e-9 and after.imag < -1e-9)


@kernel
def find_edges(profile: PathProfile, hull: np.ndarray, curvature: float) -> Edges:
    """Return the inner vertices of the convex hull or, if the ray is free, the crest with the largest path difference.

    A crest below -lambda / 20 in the lowest octave fails Rayleigh's criterion in every band, and is left out.
    """
    if hull.size > 2:
        between = 0.0
        for n in range(1, hull.size - 2):
            between += ray_length(path_point(profile, hull[n]), path_point(profile, hull[n + 1]), curvature)
        return Edges(hull[1], hull[-2], between, True)
    source, receiver = path_point(profile, 0), path_point(profile, profile.vertices.size - 1)
    edge, largest = 0, -WAVELENGTH[0] / 20
    for k in range(1, profile.vertices.size - 1):
        point = path_point(profile, k)
        if source.real < point.real < receiver.real and _is_crest(profile.vertices, k):
            delta = path_difference(source, point, point, receiver, 0.0, curvature)
            if delta > largest:
                edge, largest = k, delta
    return Edges(edge, edge, 0.0, False)


@inline
def wide_barrier_scale(e: Lanes) -> Lanes:
    """Return 40 C'' / lambda, where C'' accounts for diffraction at several edges (equation 2.5.23).

    The law is::

        C'' = (1 + (5 lambda / e)^2) / (1/3 + (5 lambda / e)^2)  if e > 0.3 m, and otherwise 1

    Here both halves of the fraction are multiplied by `square` = (e / (5 lambda))^2, so that e may be 0.
    """
    square = e * load16(PER_WAVELENGTH) * 0.2
    square = square * square
    return 40.0 * load16(PER_WAVELENGTH) * where(e > 0.3, (square + 1.0) / (square * (1 / 3) + 1.0), 1.0)


@inline
def diffraction_loss(scale: Lanes, delta: Lanes) -> Lanes:
    """Return 10^(Delta_dif/10), given `scale` = 40 C'' / lambda (equation 2.5.21).

    The law is::

        Delta_dif = 10 lg(3 + 40 C'' delta / lambda)  if 40 C'' delta / lambda >= -2, and otherwise 0
    """
    return maximum(3.0 + scale * delta, 1.0)


@inline
def retro_difference(profile: PathProfile, span: np.ndarray, x: float, top: float, curvature: float) -> float:
    """Return delta' at the top of a reflecting wall (equation 2.5.36), or inf if the ray passes above it.

    `span` begins with the vertices P and Q of the convex hull on either side of the wall. In lengths of rays, with
    the wall's top W::

        delta' = -(PW + WQ - PQ)

    `sag` is the height of the ray above its chord. It takes a parabola for the arc, as the convex hull does.
    """
    p, q, wall = path_point(profile, span[0]), path_point(profile, span[1]), complex(x, top)
    sag = 0.5 * curvature * (x - p.real) * (q.real - x)
    if cross(q - p, wall - p - 1j * sag) < 0:
        return math.inf
    return ray_length(p, q, curvature) - ray_length(p, wall, curvature) - ray_length(wall, q, curvature)
