"""The routes and vertical profiles of some paths, handed back to Python."""

from typing import NamedTuple

import numpy as np

from engine.compiler.by_reference import borrow
from engine.compiler.jit import entry, kernel
from engine.compiler.records import Record
from engine.integration.path import ReceiverState, lateral_profile, profile_over_the_top
from engine.method import LateralRoute
from engine.pathfinder.profile_builder import FIRST_CAPACITY, ProfileBuffers, allocate_profile_buffers
from engine.pathfinder.scene import ReceiverArrays, Scene
from engine.profile import PathProfile

#: The numbers of turns, vertices and mirrors that a path left in the buffers; its two heights; its lateral route.
_Summary = tuple[tuple[int, int, int], tuple[float, float], LateralRoute]


class PathGeometry(NamedTuple):
    """One path in plan and in section."""

    profile: PathProfile  # it has no vertices if the path does not exist
    route: np.ndarray  # x + iy, from the source to the receiver
    lateral: LateralRoute | None


@kernel
def _build(
    scene: Scene, segment: Record, receivers: ReceiverArrays, buffers: ProfileBuffers, path: Record
) -> tuple[int, _Summary]:
    receiver = borrow(ReceiverState(path.receiver, receivers.records[path.receiver], receivers.containing_regions))
    if path.route > 0:
        status, profile, lateral = lateral_profile(scene, segment, receiver, buffers, path)
        turns = status
    else:
        status, profile = profile_over_the_top(scene, segment, receiver, buffers, path)
        turns, lateral = path.order + 2, LateralRoute(0.0, 0.0, 0.0, False)
    sizes = turns, profile.vertices.size, profile.mirrors.size
    return status, (sizes, (profile.source_height, profile.receiver_height), lateral)


@entry
def _build_path(
    scene: Scene, segments: np.ndarray, receivers: ReceiverArrays, buffers: ProfileBuffers, paths: np.ndarray, row: int
) -> tuple[int, _Summary]:
    # An entry must not receive a profile from a kernel: it would release arrays that the kernel never counted.
    return _build(borrow(scene), segments[paths[row].segment], borrow(receivers), borrow(buffers), paths[row])


def path_geometries(
    scene: Scene, segments: np.ndarray, receivers: ReceiverArrays, paths: np.ndarray
) -> list[PathGeometry]:
    """Return the geometry of each path from some source segments to some receivers."""
    buffers, found = allocate_profile_buffers(scene.grid, FIRST_CAPACITY), list[PathGeometry]()
    while (row := len(found)) < len(paths):
        status, ((turns, vertices, mirrors), heights, lateral) = _build_path(
            scene, segments, receivers, buffers, paths, row
        )
        if status < 0:
            buffers = allocate_profile_buffers(scene.grid, 2 * len(buffers.crossings))
            continue
        ground_line = buffers.vertices[len(buffers.vertices) - vertices :].copy()
        profile = PathProfile(ground_line, buffers.mirrors[:mirrors].copy(), *heights)
        route = buffers.turns["at"][:turns][::-1].copy()
        found.append(PathGeometry(profile, route, lateral if paths["route"][row] else None))
    return found
