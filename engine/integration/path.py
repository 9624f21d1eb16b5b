"""Solving one path with whichever engine is given. The engine's type selects the code at compile time."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from engine.cnossos import longterm as cnossos
from engine.cnossos.diffraction import favourable_curvature
from engine.compiler.jit import inline, kernel
from engine.compiler.linking import LinkOnly
from engine.compiler.records import Record
from engine.compiler.simd import atan2
from engine.geometry import BEARINGS, distance
from engine.harmonoise import longterm as harmonoise
from engine.pathfinder.lateral import LEFT_FAVOURABLE, lay_lateral, pierced_obstacles, terrain_blocks
from engine.pathfinder.profile_builder import ProfileBuffers, build_profile
from engine.pathfinder.reflections import apply_directivity, lay_route, source_stand
from engine.pathfinder.scene import Scene, SourceArrays
from engine.profile import PathProfile, path_point, upper_convex_hull


class ReceiverState(NamedTuple):
    """The receiver being solved."""

    receiver: Record
    containing_regions: np.ndarray


def _engine_transfer(engine: Any, profile: PathProfile, bearing: int, shape: int, draw: tuple, out: np.ndarray) -> None:
    module = cnossos if isinstance(engine, cnossos.CnossosState) else harmonoise
    module.transfer(engine, profile, bearing, shape, draw, out)


@overload(_engine_transfer, jit_options={"_nrt": False, "forceinline": True, "pipeline_class": LinkOnly}, strict=False)
def _compiled_transfer(engine: Any, profile: Any, bearing: Any, shape: Any, draw: Any, out: Any) -> Any:
    chosen: Any = (cnossos if engine.bundle.instance_class is cnossos.CnossosState else harmonoise).transfer
    return lambda engine, profile, bearing, shape, draw, out: chosen(engine, profile, bearing, shape, draw, out)


@inline
def _bearing(travel: complex) -> int:
    """Return the row of the weather tables for sound that travels along a vector."""
    return int((atan2(travel.real, travel.imag) / (2 * math.pi) + 1) * BEARINGS) % BEARINGS


@inline
def silence(path: Record) -> None:
    """Set a path's transfer to nothing."""
    for period in range(path.transfer.shape[0]):
        for octave in range(path.transfer.shape[1]):
            path.transfer[period, octave] = 0.0


@kernel
def cut_over_the_top(
    scene: Scene, segment: Record, site: ReceiverState, buffers: ProfileBuffers, path: Record
) -> tuple[int, PathProfile]:
    """Cut the section of a direct or reflected path. Returns what `build_profile` returns."""
    size = lay_route(scene.edges, segment, path, site.receiver.at, buffers.turns)
    stand = source_stand(segment, path.share, buffers.turns[size - 2].at - buffers.turns[size - 1].at)
    return build_profile(scene, buffers, size, site.receiver, site.containing_regions, stand)


@kernel
def solve_path(
    engine: Any,
    scene: Scene,
    sources: SourceArrays,
    site: ReceiverState,
    buffers: ProfileBuffers,
    path: Record,
    draw: tuple[int, float],
) -> int:
    """Fill in the transfer of a direct or reflected path. Returns a negative status if the bench is too small."""
    segment = sources.segments[path.segment]
    status, profile = cut_over_the_top(scene, segment, site, buffers, path)
    if status <= 0:
        silence(path)
        return status
    source = buffers.turns[path.order + 1].at
    _engine_transfer(engine, profile, _bearing(site.receiver.at - source), segment.shape, draw, path.transfer)
    if segment.directivity >= 0:
        upper_convex_hull(profile, 0.0, engine.hull)
        ray = path_point(profile, engine.hull[1]) - path_point(profile, 0)
        leaving, rise = buffers.turns[path.order].at - source, ray.imag / max(ray.real, 1e-9)
        apply_directivity(sources.directivity[segment.directivity], segment.axis, leaving, rise, path.transfer)
    return status


@kernel
def cut_lateral(
    scene: Scene, segment: Record, site: ReceiverState, buffers: ProfileBuffers, path: Record
) -> tuple[int, PathProfile, tuple[float, float, float]]:
    """Cut the section of a lateral route. Returns also the direct distance, the route's length and its e."""
    status, profile = cut_over_the_top(scene, segment, site, buffers, path)
    if status <= 0:
        return status, profile, (0.0, 0.0, 0.0)
    source, receiver = path_point(profile, 0), path_point(profile, profile.vertices.size - 1)
    ends, direct = (site.receiver.at, receiver.imag, buffers.turns[1].at, source.imag), distance(source, receiver)
    if terrain_blocks(buffers.stations, ends):
        return 0, profile, (0.0, 0.0, 0.0)
    curvature = favourable_curvature(direct) if path.route >= LEFT_FAVOURABLE else 0.0
    count = pierced_obstacles(scene.edges, buffers.crossings[: status - 1], ends, curvature, buffers.inside)
    size, length, between = lay_lateral(scene.edges, buffers.inside[:count], ends, path.route, buffers.turns)
    if size <= 2:
        return min(size, 0), profile, (0.0, 0.0, 0.0)
    status, profile = build_profile(
        scene, buffers, size, site.receiver, site.containing_regions, source_stand(segment, 0.0, 1 + 0j)
    )
    return (min(status, 0) if status <= 0 else size), profile, (direct, length, between)


@kernel
def _cnossos_lateral(
    engine: Any,
    scene: Scene,
    sources: SourceArrays,
    site: ReceiverState,
    buffers: ProfileBuffers,
    path: Record,
    reach: float,
) -> int:
    segment = sources.segments[path.segment]
    size, profile, lengths = cut_lateral(scene, segment, site, buffers, path)
    if size <= 0 or buffers.turns[size - 1].s > reach:
        return min(size, 0)
    bearing = _bearing(site.receiver.at - segment.a)
    cnossos.lateral_transfer(engine, profile, bearing, lengths, path.route >= LEFT_FAVOURABLE, path.transfer)
    if segment.directivity >= 0:
        ray = path_point(profile, profile.vertices.size - 1) - path_point(profile, 0)
        leaving = buffers.turns[size - 2].at - segment.a
        apply_directivity(
            sources.directivity[segment.directivity], segment.axis, leaving, ray.imag / ray.real, path.transfer
        )
    return size


def solve_lateral(
    engine: Any,
    scene: Scene,
    sources: SourceArrays,
    site: ReceiverState,
    buffers: ProfileBuffers,
    path: Record,
    reach: float,
) -> int:
    """Fill in the transfer of a lateral route. Returns 0 if the route or the engine has none, or a negative status."""
    return (
        _cnossos_lateral(engine, scene, sources, site, buffers, path, reach)
        if isinstance(engine, cnossos.CnossosState)
        else 0
    )


@overload(solve_lateral, jit_options={"_nrt": False, "forceinline": True, "pipeline_class": LinkOnly}, strict=False)
def _compiled_lateral(engine: Any, scene: Any, sources: Any, site: Any, buffers: Any, path: Any, reach: Any) -> Any:
    if engine.bundle.instance_class is cnossos.CnossosState:
        return lambda engine, scene, sources, site, buffers, path, reach: _cnossos_lateral(
            engine, scene, sources, site, buffers, path, reach
        )
    return lambda engine, scene, sources, site, buffers, path, reach: 0
