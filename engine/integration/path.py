"""One path through a propagation method: its profile, its attenuation and the source's directivity."""

from typing import Any, NamedTuple

import numpy as np

from engine.cnossos.diffraction import favourable_curvature
from engine.compiler.dispatch import dispatch_by_type
from engine.compiler.jit import inline, kernel
from engine.compiler.records import Record
from engine.geometry import bearing_row, distance
from engine.method import LateralRoute, method_of_state
from engine.pathfinder.lateral import LEFT_FAVOURABLE, lay_lateral, pierced_obstacles, terrain_blocks
from engine.pathfinder.profile_builder import ProfileBuffers, build_profile
from engine.pathfinder.reflections import apply_directivity, lay_route, source_support
from engine.pathfinder.scene import Scene, SourceArrays
from engine.profile import PathProfile, path_point, upper_convex_hull

_transfer = dispatch_by_type(lambda state_type: method_of_state(state_type).transfer)
_lateral_transfer = dispatch_by_type(lambda state_type: method_of_state(state_type).lateral_transfer)


class ReceiverState(NamedTuple):
    """The receiver being solved."""

    number: int
    record: Record
    containing_regions: np.ndarray  # of all the receivers


@kernel
def profile_over_the_top(
    scene: Scene, segment: Record, receiver: ReceiverState, buffers: ProfileBuffers, path: Record
) -> tuple[int, PathProfile]:
    """Build the profile of a direct or reflected path, and return what `build_profile` returns."""
    size = lay_route(scene.edges, segment, path, receiver.record.at, buffers.turns)
    support = source_support(segment, path.share, buffers.turns[size - 2].at - buffers.turns[size - 1].at)
    return build_profile(scene, buffers, size, receiver.record, receiver.containing_regions, support)


@kernel
def apply_path_directivity(
    sources: SourceArrays, path: Record, profile: PathProfile, buffers: ProfileBuffers, transfer: np.ndarray
) -> None:
    """Multiply a transfer by the source's directivity towards the first edge of the profile that was built last."""
    segment = sources.segments[path.segment]
    if segment.directivity >= 0:
        upper_convex_hull(profile, 0.0, buffers.hull)
        ray = path_point(profile, buffers.hull[1]) - path_point(profile, 0)
        leaving = buffers.turns[path.order].at - buffers.turns[path.order + 1].at
        rise = ray.imag / max(ray.real, 1e-9)
        apply_directivity(sources.directivity[segment.directivity], segment.axis, leaving, rise, transfer)


@kernel
def solve_path(
    state: Any,
    scene: Scene,
    sources: SourceArrays,
    receiver: ReceiverState,
    buffers: ProfileBuffers,
    path: Record,
    draw: tuple[int, float],
) -> int:
    """Fill in the transfer of a direct or reflected path. Return a negative status if the buffers are too small."""
    segment = sources.segments[path.segment]
    status, profile = profile_over_the_top(scene, segment, receiver, buffers, path)
    if status <= 0:
        for period in range(path.transfer.shape[0]):
            for octave in range(path.transfer.shape[1]):
                path.transfer[period, octave] = 0.0
        return status
    bearing = bearing_row(receiver.record.at - buffers.turns[path.order + 1].at)
    _transfer(state, profile, bearing, segment.third_octave_weights, draw, path.transfer)
    apply_path_directivity(sources, path, profile, buffers, path.transfer)
    return status


@kernel
def lateral_profile(
    scene: Scene, segment: Record, receiver: ReceiverState, buffers: ProfileBuffers, path: Record
) -> tuple[int, PathProfile, LateralRoute]:
    """Build the profile of a lateral route. The first result is the number of its turns, or 0, or a negative status."""
    favourable = path.route >= LEFT_FAVOURABLE
    no_route = LateralRoute(0.0, 0.0, 0.0, favourable)
    status, profile = profile_over_the_top(scene, segment, receiver, buffers, path)
    if status <= 0:
        return status, profile, no_route
    start, end = path_point(profile, 0), path_point(profile, profile.vertices.size - 1)
    ends, direct = (receiver.record.at, end.imag, buffers.turns[1].at, start.imag), distance(start, end)
    if terrain_blocks(buffers.stations, ends):
        return 0, profile, no_route
    curvature = favourable_curvature(direct) if favourable else 0.0
    count = pierced_obstacles(scene.edges, buffers.crossings[: status - 1], ends, curvature, buffers.inside)
    size, length, between = lay_lateral(scene.edges, buffers.inside[:count], ends, path.route, buffers.turns)
    if size <= 2:
        return min(size, 0), profile, no_route
    support = source_support(segment, 0.0, 1 + 0j)
    status, profile = build_profile(scene, buffers, size, receiver.record, receiver.containing_regions, support)
    return (status if status <= 0 else size), profile, LateralRoute(direct, length, between, favourable)


@kernel
def _solve_lateral(
    state: Any,
    scene: Scene,
    sources: SourceArrays,
    receiver: ReceiverState,
    buffers: ProfileBuffers,
    path: Record,
    reach: float,
) -> int:
    segment = sources.segments[path.segment]
    size, profile, route = lateral_profile(scene, segment, receiver, buffers, path)
    if size <= 0 or buffers.turns[size - 1].s > reach:
        return min(size, 0)
    _lateral_transfer(state, profile, bearing_row(receiver.record.at - segment.a), route, path.transfer)
    if segment.directivity >= 0:
        ray = path_point(profile, profile.vertices.size - 1) - path_point(profile, 0)
        leaving, rise = buffers.turns[size - 2].at - segment.a, ray.imag / ray.real
        apply_directivity(sources.directivity[segment.directivity], segment.axis, leaving, rise, path.transfer)
    return size


@inline
def _no_lateral(*arguments: Any) -> int:
    return 0


#: Fills in the transfer of a lateral route. It returns 0 if there is no such route or the method has none, and a
#: negative status if the buffers are too small.
solve_lateral = dispatch_by_type(
    lambda state_type: _solve_lateral if method_of_state(state_type).lateral_transfer else _no_lateral
)
