"""Beam tracing in plan: wedges from the receiver, and from its images in the walls that they meet.

Each beam has its own frame, where the depth t runs along the unfolded path and s across it. Points of that frame are
written t + is. The beam's rays are numbered by u = s/t, scaled to run from 0 to RAYS.

Sound diffracts over walls, so no wall ends a beam. A beam that meets a wall goes on over it, and also starts a narrower
beam from the mirror image of its apex. Beams are traced breadth first, one order of reflection at a time, and Russian
roulette keeps each order within a budget. The result is a list of candidates: the parts of sources that lie in a beam,
each with an estimate of its energy.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.records import Record, record_type
from engine.compiler.simd import Lanes, clip, maximum, sqrt, store, total, where
from engine.geometry import cross, distance, dot, mirrored, unit
from engine.method import Screening
from engine.pathfinder.beam_clipping import ClipBuffers, allocate_clip_buffers, clip_to_beam, to_frame
from engine.pathfinder.importance import (
    HALF_SEGMENT_M,
    NEAR_ZONE_M,
    NO_OBSTACLE_Z,
    RAY_NUMBERS,
    RAYS,
    RayObstacles,
    below_top,
    choose_far_beams,
    horizon_before,
    hull_height,
    initial_obstacles,
    load_rays,
    meet_wall,
    passed,
    path_difference,
    reflected,
    screened,
)
from engine.pathfinder.scene import Scene, SourceArrays, SpatialIndex

#: What `trace_beams` returns when a buffer is too small.
BEAMS_FULL, CANDIDATES_FULL = -2, -3

BEAM = record_type(
    first_t=("f4", RAYS),  # the obstacle that each ray inherits
    first_z=("f4", RAYS),
    apex="c16",
    ahead="c16",  # unit vectors of t and s
    across="c16",
    window="c16",  # the mirror is the line dot(window, point) = 1
    low="f8",  # its sides, as values of s/t
    high="f8",
    mirror_z="f8",
    gain="f8",  # what its walls reflect, roughly
    weight="f8",  # how many beams it stands for
    far_weight="f8",  # how many beams it stands for beyond the near zone; 0 if it ends there
    importance="f8",  # the energy that it may bring, for Russian roulette
    walls_met="i8",
    parent="i4",
    wall="i4",
    order="i4",
)

#: The part of one segment of source that lies in one beam. End 0 has the lower ray number.
CANDIDATE = record_type(
    rays=("f4", RAYS),  # estimated energy along each ray, per unit of power
    estimated_energy="f8",  # their sum
    clear="f8",  # that sum over what it would be in the open
    share0="f8",
    share1="f8",
    t0="f8",
    t1="f8",
    u0="f8",
    u1="f8",
    z="f8",
    weight="f8",
    segment="i4",
    beam="i4",
)

#: Beams start from this bearing, so that no side of one runs along a road or wall drawn on a lattice.
_FIRST_BEARING = 0.0123456789


class BeamSettings(NamedTuple):
    """How finely and how far the beams are traced."""

    beams: int  # round the receiver
    budget: int  # reflected beams per order; beyond that, weak ones are sampled
    far_beams: int  # of those, about this many go beyond the near zone in a crowded scene
    max_distance: float
    max_order: int
    screening: Screening


class BeamBuffers(NamedTuple):
    """The work arrays of beam tracing."""

    beams: np.ndarray
    candidates: np.ndarray
    clipping: ClipBuffers
    far_weights: np.ndarray
    wall_reflectance: np.ndarray  # broadband 1 - alpha of each wall surface


def allocate_beam_buffers(
    scene: Scene, segments: int, wall_reflectance: np.ndarray, roots: int, beams: int, candidates: int
) -> BeamBuffers:
    """Return room for a number of beams round the receiver, of beams in all, and of candidates."""
    clipping = allocate_clip_buffers(scene.grid, scene.edges.size + segments)
    return BeamBuffers(
        np.zeros(beams, BEAM), np.zeros(candidates, CANDIDATE), clipping, np.zeros(roots), wall_reflectance
    )


@inline
def _ray_number(slope: float, half_width: float) -> float:
    return min(max((slope / half_width + 1) * (RAYS / 2), 0.0), RAYS)


@inline
def _is_own_facade(receiver: Record, wall: Record) -> bool:
    """Return whether a wall is the facade that the receiver stands before, or continues it."""
    stand_off, outwards = distance(0j, receiver.facade), -1j * unit(wall.b - wall.a)
    facing = dot(outwards, receiver.facade) > 0.7 * stand_off
    return facing and wall.region >= 0 and dot(outwards, receiver.at - wall.a) < stand_off + 0.2


@inline
def _reflects(wall: Record, beam: Record, receiver: Record) -> bool:
    if wall.surface < 0:
        return False
    return beam.order > 0 or receiver.facade == 0 or not _is_own_facade(receiver, wall)


@inline
def _mirror_depth(beam: Record, slopes: Lanes) -> Lanes:
    return 1.0 / maximum(beam.window.real + beam.window.imag * slopes, 1e-6)


@inline
def _start_child(child: Record, beam: Record, wall: Record, hit: Record) -> bool:
    """Fill in the geometry of the beam that a wall reflects; return False if the wall is seen edge on."""
    a, b = to_frame(beam, wall.a), to_frame(beam, wall.b)
    if abs(cross(a, b)) < 1e-6 * distance(a, b) or hit.high - hit.low < 1e-9:
        return False
    along = unit(wall.b - wall.a)
    child.apex = wall.a + mirrored(beam.apex - wall.a, along)
    child.ahead, child.across = mirrored(beam.ahead, along), mirrored(beam.across, along)
    child.window = 1j * (a - b) * (1 / cross(a, b))
    child.low, child.high = max(hit.low, beam.low), min(hit.high, beam.high)
    child.weight, child.far_weight, child.order, child.wall = beam.weight, beam.far_weight, beam.order + 1, hit.item
    return True


@inline
def _importance(
    settings: BeamSettings, child: Record, obstacles: RayObstacles, half_width: float, slopes: Lanes
) -> float:
    """Hand the obstacles on to a reflected beam, and return how much a typical source behind its wall would give."""
    mirror_t = _mirror_depth(child, slopes)
    first_t, first_z = horizon_before(obstacles, mirror_t)
    store(child.first_t, first_t)
    store(child.first_z, first_z)
    rays, low, high = load_rays(RAY_NUMBERS), _ray_number(child.low, half_width), _ray_number(child.high, half_width)
    width = clip(rays + 1.0, low, high) - clip(rays, low, high)
    t, z = 1.5 * mirror_t + 20.0, 0.0 * rays - 4.0  # a source on the ground, some way behind the mirror
    through = passed(settings.screening, path_difference(first_t, first_z, 1.0 / t, z / t, 0.0))
    clearance = child.mirror_z - hull_height(first_t, first_z, t, z, mirror_t)
    met = below_top(settings.screening, clearance, mirror_t, t) + 0.1
    return child.gain * total(width * through * met * maximum(1.0 - mirror_t * (1 / settings.max_distance), 0.05))


@inline
def _share_at(u: Lanes, candidate: Record) -> Lanes:
    """Return how far along the candidate, from 0 to 1, each ray number lies."""
    before, after = (u - candidate.u0) * candidate.t0, (candidate.u1 - u) * candidate.t1
    return where(u <= candidate.u0, 0.0, where(u >= candidate.u1, 1.0, before / (before + after)))


@inline
def _estimate(
    settings: BeamSettings, candidate: Record, beam: Record, obstacles: RayObstacles, mirror_t: Lanes, length: float
) -> None:
    """Fill in a candidate's estimate."""
    rays, z = load_rays(RAY_NUMBERS), candidate.z
    start, end = _share_at(rays, candidate), _share_at(rays + 1.0, candidate)
    near, far = (
        candidate.t0 + (candidate.t1 - candidate.t0) * start,
        candidate.t0 + (candidate.t1 - candidate.t0) * end,
    )
    spread = maximum(end - start, 0.0) / sqrt((near * near + (z * z + 1e-4)) * (far * far + (z * z + 1e-4)))
    t = 0.5 * (near + far)
    arriving = spread * screened(settings.screening, obstacles, t, z)
    if beam.order > 0:
        arriving = arriving * reflected(settings.screening, obstacles, mirror_t, beam.mirror_z, t, z)
    air = 1 / (1 + 0.002 * candidate.t0)  # about 3 dB of absorption at 500 m
    scale = length * air * beam.gain * candidate.weight
    store(candidate.rays, arriving * scale)
    candidate.estimated_energy = total(arriving) * scale
    candidate.clear = total(arriving) / max(total(spread), 1e-30)


@inline
def _locate(candidate: Record, hit: Record, segment: Record, receiver_z: float, half_width: float) -> float:
    """Fill in a candidate's geometry, and return its length."""
    candidate.share0, candidate.share1, candidate.t0, candidate.t1 = hit.share0, hit.share1, hit.t0, hit.t1
    # Rounded as the lanes will round them, and kept inside the beam even if the segment points at the receiver.
    candidate.u0 = np.float32(min(_ray_number(hit.low, half_width), RAYS - 1e-4))
    candidate.u1 = np.float32(max(_ray_number(hit.high, half_width), candidate.u0))
    middle = 0.5 * (hit.share0 + hit.share1)
    candidate.z = segment.z_a + middle * (segment.z_b - segment.z_a) + segment.height - receiver_z
    return distance(segment.a, segment.b) * abs(hit.share1 - hit.share0) if segment.a != segment.b else 1.0


@kernel
def _process_hits(
    edges: np.ndarray,
    segments: np.ndarray,
    settings: BeamSettings,
    receiver: Record,
    buffers: BeamBuffers,
    number: int,
    found: tuple[int, int],
    sizes: tuple[int, int],
) -> tuple[int, int]:
    """Go through a beam's hits from near to far. `sizes` counts beams and candidates, before and after."""
    beams, candidates = sizes
    beam, hits, half_width = buffers.beams[number], buffers.clipping.hits, math.tan(math.pi / settings.beams)
    slopes = clip((load_rays(RAY_NUMBERS) + (0.5 - RAYS / 2)) * (2 * half_width / RAYS), beam.low, beam.high)
    obstacles, mirror_t = (
        initial_obstacles(load_rays(beam.first_t), load_rays(beam.first_z)),
        _mirror_depth(beam, slopes),
    )
    for k in buffers.clipping.order[: found[1]]:
        hit = hits[k]
        if k < found[0]:
            if candidates == buffers.candidates.size:
                return beams, CANDIDATES_FULL
            candidate = buffers.candidates[candidates]
            candidate.segment, candidate.beam, candidate.weight = hit.item, number, beam.weight
            if (
                beam.far_weight != 1
                and distance(beam.apex, 0.5 * (segments[hit.item].a + segments[hit.item].b)) > NEAR_ZONE_M
            ):
                candidate.weight *= beam.far_weight
                if beam.far_weight == 0:
                    continue
            length = _locate(candidate, hit, segments[hit.item], receiver.z, half_width)
            _estimate(settings, candidate, beam, obstacles, mirror_t, length)
            candidates += 1
            continue
        wall = edges[hit.item]
        z = wall.top_a + 0.5 * (hit.share0 + hit.share1) * (wall.top_b - wall.top_a) - receiver.z
        if beam.order < settings.max_order and _reflects(wall, beam, receiver):
            if beams == buffers.beams.size:
                return BEAMS_FULL, candidates
            child = buffers.beams[beams]
            if _start_child(child, beam, wall, hit):
                child.parent, child.mirror_z, child.gain = number, z, beam.gain * buffers.wall_reflectance[wall.surface]
                child.importance = _importance(settings, child, obstacles, half_width, slopes) * child.weight
                beams += 1
        change = (1 / hit.t1 - 1 / hit.t0) / max(hit.high - hit.low, 1e-12)
        per_t = 1 / hit.t0 + (slopes - hit.low) * change
        obstacles = meet_wall(
            obstacles, (slopes >= hit.low - 1e-8) & (slopes <= hit.high + 1e-8), 1.0 / per_t, z * per_t, z
        )
    return beams, candidates


@inline
def _threshold(beams: np.ndarray, budget: int, least: float) -> float:
    """Return the importance above which a beam is sure to be followed, such that about `budget` are."""
    if beams.size <= budget:
        return least
    threshold = math.inf  # a few rounds of fixed-point iteration come close enough
    for _ in range(5):
        sure, weak = 0, 0.0
        for k in range(beams.size):
            if beams[k].importance >= threshold:
                sure += 1
            else:
                weak += beams[k].importance
        threshold = weak / max(budget - sure, 1)
    return max(threshold, least)


@kernel
def _russian_roulette(beams: np.ndarray, budget: int, least: float) -> tuple[int, float]:
    """Keep the strong beams and a sample of the weak ones. Return how many are kept, and the threshold between them.

    A weak beam survives with a chance in proportion to its importance, and its weight rises to make up for the others,
    so the sum has no bias. The chances are summed in order and not drawn at random, which is systematic sampling.
    """
    threshold = _threshold(beams, budget, least)
    kept, credit = 0, 0.5
    for k in range(beams.size):
        if beams[k].importance < threshold:
            chance = beams[k].importance / threshold
            credit += chance
            if credit < 1:
                continue
            credit -= 1
            beams[k].weight /= chance
        if kept < k:
            beams[kept] = beams[k]
        kept += 1
    return kept, threshold


@inline
def _start_root(beam: Record, apex: complex, number: int, count: int) -> None:
    bearing = _FIRST_BEARING + 2 * math.pi * number / count
    beam.apex, beam.ahead, beam.window = apex, complex(math.cos(bearing), math.sin(bearing)), 0j
    beam.across, beam.low, beam.high = 1j * beam.ahead, -math.tan(math.pi / count), math.tan(math.pi / count)
    beam.gain, beam.weight, beam.order, beam.wall, beam.parent = 1.0, 1.0, 0, -1, -1
    store(beam.first_t, 0.0 * load_rays(RAY_NUMBERS))
    store(beam.first_z, 0.0 * load_rays(RAY_NUMBERS) + NO_OBSTACLE_Z)


@kernel
def trace_beams(
    scene: Scene,
    sources: SourceArrays,
    index: SpatialIndex,
    settings: BeamSettings,
    receiver: Record,
    buffers: BeamBuffers,
    roots: range,
) -> int:
    """Follow some of the beams round a receiver, with their reflections; return the number of candidates."""
    if len(roots) > buffers.beams.size:
        return BEAMS_FULL
    beams = candidates = 0
    far_weights = buffers.far_weights[: settings.beams]
    choose_far_beams(
        scene.grid,
        sources.cell_power,
        receiver.at,
        settings.max_distance,
        _FIRST_BEARING,
        settings.far_beams,
        far_weights,
    )
    for root in roots:
        _start_root(buffers.beams[beams], receiver.at, root, settings.beams)
        buffers.beams[beams].far_weight = far_weights[root]
        beams += 1
    first, threshold = 0, 0.0
    while first < beams:
        end = beams
        for number in range(first, end):
            beam = buffers.beams[number]
            reflect = beam.order < settings.max_order
            reach = (
                settings.max_distance if beam.far_weight else min(settings.max_distance, NEAR_ZONE_M + HALF_SEGMENT_M)
            )
            found = clip_to_beam(scene.grid, scene.walls, index, beam, reach, reflect, buffers.clipping)
            beam.walls_met = found[1] - found[0]
            if found[1] > 0:
                beams, candidates = _process_hits(
                    scene.edges, sources.segments, settings, receiver, buffers, number, found, (beams, candidates)
                )
                if beams < 0 or candidates < 0:
                    return min(beams, candidates)
        kept, threshold = _russian_roulette(buffers.beams[end:beams], settings.budget, threshold)
        first, beams = end, end + kept
    return candidates
