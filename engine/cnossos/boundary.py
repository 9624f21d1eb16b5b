"""The attenuation of one path by ground, diffraction and reflection, in both conditions at once.

Aboundary is Adif in the bands where diffraction applies, and Aground of the whole path in the others. For a term of
A decibels, a `factor` is 10^(-A/10) and a `loss` is 10^(A/10). S and R are the source and the receiver, and S' and R'
are their images in the mean planes before the first edge (`near`) and behind the last (`far`). Names that end in `h`
and `f` belong to homogeneous and favourable conditions.
"""

import numpy as np

from engine.cnossos.diffraction import (
    Edges,
    diffraction_loss,
    favourable_curvature,
    find_edges,
    path_difference,
    retro_difference,
    wide_barrier_scale,
)
from engine.cnossos.ground import MeanPlane, fit_mean_plane, ground_energy_ratio, image
from engine.cnossos.parameters import PER_WAVELENGTH, WAVELENGTH, CnossosParameters, by_state
from engine.compiler.jit import inline, kernel
from engine.compiler.simd import Lanes, any_lane, load16, minimum, sqrt, where
from engine.geometry import distance
from engine.profile import PathProfile, path_point, span_over, upper_convex_hull

_CAP = 10**2.5  # diffraction over the top attenuates by 25 dB at most


@kernel
def _differences(
    profile: PathProfile, edges: Edges, near: MeanPlane, far: MeanPlane, curvature: float
) -> tuple[float, float, float, float]:
    """Return the path differences S-R, S'-R, S-R' and S'-R' over the same edges."""
    if edges.first == 0:
        return -1e3, -1e3, -1e3, -1e3  # without an edge, Rayleigh's criterion must fail in every band
    source, receiver = path_point(profile, 0), path_point(profile, profile.vertices.size - 1)
    source_image, receiver_image = image(near, source, near.zs), image(far, receiver, far.zr)
    first, last, e = path_point(profile, edges.first), path_point(profile, edges.last), edges.between
    return (
        path_difference(source, first, last, receiver, e, curvature),
        path_difference(source_image, first, last, receiver, e, curvature),
        path_difference(source, first, last, receiver_image, e, curvature),
        path_difference(source_image, first, last, receiver_image, e, curvature),
    )


@inline
def _side(ground: Lanes, loss: Lanes, image_loss: Lanes, height: Lanes) -> tuple[Lanes, Lanes]:
    """Return 10^(-Delta_ground/10) on one side (equations 2.5.31 and 2.5.32), and where the image stands in.

    On the side of the source, and likewise with R' on the other, the law is::

        Delta_ground = -20 lg(1 + (10^(-Aground/20) - 1) * 10^(-(Delta_dif(S', R) - Delta_dif(S, R))/20))

    For a point below its mean plane, Delta_ground = Aground, and the image stands in for the point in the first term
    of Adif. The method is silent where the logarithm's argument is not positive, and the same rule is used there.
    """
    amplitude = 1.0 + (sqrt(ground) - 1.0) * sqrt(loss / image_loss)
    replaced = (height < 0.0) | (amplitude <= 0.0)
    return where(replaced, ground, amplitude * amplitude), replaced


@kernel
def _over_edges(
    parameters: CnossosParameters, profile: PathProfile, h: Edges, f: Edges, curvature: float
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the diffraction and ground factors of equation 2.5.30, and the lanes in which they apply.

    The law is::

        Adif = min(Delta_dif(S, R), 25) + Delta_ground(S, O) + Delta_ground(O, R)

    It applies in every band if the ray is blocked. Otherwise it applies where Rayleigh's criterion holds::

        delta(S, R) > -lambda / 20  and  delta(S, R) > lambda / 4 - delta(S', R')
    """
    end = profile.vertices.size - 1
    near_h, far_h = (
        fit_mean_plane(parameters.g, profile, 0, h.first),
        fit_mean_plane(parameters.g, profile, h.last, end),
    )
    near_f = near_h if f.first == h.first else fit_mean_plane(parameters.g, profile, 0, f.first)
    far_f = far_h if f.last == h.last else fit_mean_plane(parameters.g, profile, f.last, end)
    dh, df = _differences(profile, h, near_h, far_h, 0.0), _differences(profile, f, near_f, far_f, curvature)
    delta, both = by_state(dh[0], df[0]), by_state(dh[3], df[3])
    wavelength = load16(WAVELENGTH)
    rayleigh = (delta > wavelength * -0.05) & (delta > 0.25 * wavelength - both)
    applies = rayleigh | (by_state(1.0 * h.blocked, 1.0 * f.blocked) > 0.5)

    scale = wide_barrier_scale(by_state(h.between, f.between))
    loss = diffraction_loss(scale, delta)
    source_loss = diffraction_loss(scale, by_state(dh[1], df[1]))
    receiver_loss = diffraction_loss(scale, by_state(dh[2], df[2]))
    near_ground = ground_energy_ratio(near_h, near_f, parameters.g[profile.vertices[0].ground])
    near, source_image = _side(near_ground, loss, source_loss, by_state(near_h.zs, near_f.zs))
    far, receiver_image = _side(
        ground_energy_ratio(far_h, far_f, -1.0), loss, receiver_loss, by_state(far_h.zr, far_f.zr)
    )
    loss = where(source_image, source_loss, where(receiver_image, receiver_loss, loss))
    loss = where(source_image & receiver_image, diffraction_loss(scale, both), loss)
    return 1.0 / minimum(loss, _CAP), near * far, applies


@kernel
def whole_ground(parameters: CnossosParameters, profile: PathProfile) -> Lanes:
    """Return 10^(-Aground/10) of a whole path, over one mean plane."""
    whole = fit_mean_plane(parameters.g, profile, 0, profile.vertices.size - 1)
    return ground_energy_ratio(whole, whole, parameters.g[profile.vertices[0].ground])


@inline
def _wall_factor(
    parameters: CnossosParameters, profile: PathProfile, hull_h: np.ndarray, hull_f: np.ndarray, curvature: float
) -> Lanes:
    """Return the share that the walls reflect: absorption and retro-diffraction (equations 2.5.35 and 2.5.37).

    Each wall changes the level by 10 lg(1 - alpha) - Delta_retrodif. The second term is Delta_dif for delta' and
    C'' = 1. It is infinite, and the factor 0, in a condition whose ray passes above the wall.
    """
    factor = by_state(1.0, 1.0)
    for k in range(profile.mirrors.size):
        wall = profile.mirrors[k]
        delta = by_state(
            retro_difference(profile, hull_h[span_over(profile, hull_h, wall.x) :], wall.x, wall.top, 0.0),
            retro_difference(profile, hull_f[span_over(profile, hull_f, wall.x) :], wall.x, wall.top, curvature),
        )
        loss = diffraction_loss(40.0 * load16(PER_WAVELENGTH), delta)
        factor = factor * load16(parameters.reflectance[wall.surface]) / loss
    return factor


@kernel
def path_factors(
    parameters: CnossosParameters, profile: PathProfile, scratch: np.ndarray
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the factors by which diffraction, ground and walls multiply the free-field energy.

    `scratch` holds integers, twice as many as the profile has vertices.
    """
    size = profile.vertices.size
    curvature = favourable_curvature(distance(path_point(profile, 0), path_point(profile, size - 1)))
    hull_h = scratch[: upper_convex_hull(profile, 0.0, scratch)]
    hull_f = scratch[size : size + upper_convex_hull(profile, curvature, scratch[size:])]
    walls = _wall_factor(parameters, profile, hull_h, hull_f, curvature)
    one = by_state(1.0, 1.0)
    if not any_lane(walls > 0.0):
        return one, one, walls
    h, f = find_edges(profile, hull_h, 0.0), find_edges(profile, hull_f, curvature)
    if h.first == 0 and f.first == 0:
        return one, whole_ground(parameters, profile), walls
    diffraction, ground, applies = _over_edges(parameters, profile, h, f, curvature)
    if any_lane(~applies):
        return where(applies, diffraction, 1.0), where(applies, ground, whole_ground(parameters, profile)), walls
    return diffraction, ground, walls


@kernel
def lateral_factors(
    parameters: CnossosParameters, profile: PathProfile, delta: float, between: float
) -> tuple[Lanes, Lanes]:
    """Return the diffraction and ground factors of a route round vertical edges (equations 2.5.33 and 2.5.34).

    The attenuation is Delta_dif + Aground, with no limit of 25 dB and no images. `delta` is the route's length minus
    the direct distance, and `between` is its length from the first corner to the last.
    """
    loss = diffraction_loss(wide_barrier_scale(by_state(between, between)), by_state(delta, delta))
    return 1.0 / loss, whole_ground(parameters, profile)
