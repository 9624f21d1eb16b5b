"""The paths and vertical sections of one receiver, handed to Python one at a time."""

from typing import NamedTuple

import numpy as np

from engine.compiler.by_reference import borrow
from engine.compiler.jit import entry, kernel
from engine.integration.driver import Solver
from engine.integration.path import ReceiverState, cut_lateral, cut_over_the_top
from engine.pathfinder.profile_builder import ProfileBuffers
from engine.pathfinder.scene import ReceiverArrays, Scene
from engine.profile import PathProfile


class PathSection(NamedTuple):
    """One path's geometry."""

    profile: PathProfile
    route: np.ndarray  # x + iy, from the source to the receiver
    lengths: tuple[float, float, float]  # of a lateral route: the direct distance, its own length, and its e


@kernel
def _cut_and_describe(
    scene: Scene,
    segments: np.ndarray,
    placed: ReceiverArrays,
    profile_buffers: ProfileBuffers,
    paths: np.ndarray,
    out: np.ndarray,
) -> int:
    """Cut the first path's section into the bench, describe it in `out`, and return the cutter's status."""
    path = paths[0]
    receiver = placed.receivers[path.receiver]
    site = borrow(ReceiverState(receiver, placed.containing_regions[receiver.first : receiver.end]))
    if path.route > 0:
        status, profile, (out[5], out[6], out[7]) = cut_lateral(
            borrow(scene), segments[path.segment], site, borrow(profile_buffers), path
        )
        out[4] = status
    else:
        status, profile = cut_over_the_top(borrow(scene), segments[path.segment], site, borrow(profile_buffers), path)
        out[4] = path.order + 2
    out[0], out[1], out[2], out[3] = (
        profile.vertices.size,
        profile.mirrors.size,
        profile.source_height,
        profile.receiver_height,
    )
    return status


@entry
def _cut(
    scene: Scene,
    segments: np.ndarray,
    placed: ReceiverArrays,
    profile_buffers: ProfileBuffers,
    paths: np.ndarray,
    out: np.ndarray,
) -> int:
    # An entry must not receive a profile from a kernel: it would release arrays that the kernel never counted.
    return _cut_and_describe(scene, segments, placed, profile_buffers, paths, out)


def section_of(solver: Solver, placed: ReceiverArrays, paths: np.ndarray, row: int) -> PathSection:
    """Return the section of one of the paths that a solver kept for these receivers."""
    out = np.zeros(8)
    while (
        status := _cut(
            solver.scene, solver.sources.segments, placed, solver.workspace.profile_buffers, paths[row : row + 1], out
        )
    ) < 0:
        solver.grow(status)
    profile_buffers = solver.workspace.profile_buffers
    vertices = profile_buffers.vertices[len(profile_buffers.vertices) - int(out[0]) :].copy()
    profile = PathProfile(vertices, profile_buffers.mirrors[: int(out[1])].copy(), float(out[2]), float(out[3]))
    return PathSection(profile, profile_buffers.turns["at"][: int(out[4])][::-1].copy(), (out[5], out[6], out[7]))
