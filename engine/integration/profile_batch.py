"""The profiles of many paths at once, each with Harmonoise's level for it. The wave solvers start from these."""

from typing import NamedTuple

import numpy as np

from engine.bands import THIRDS_HZ
from engine.compiler.by_reference import borrow
from engine.compiler.jit import entry, kernel
from engine.compiler.records import record_type
from engine.compiler.simd import energy, load32, maximum, minimum, store
from engine.geometry import bearing_row
from engine.harmonoise.excess import mirror_factor, terms_db
from engine.harmonoise.longterm import HarmonoiseState
from engine.harmonoise.parameters import LANES
from engine.harmonoise.refraction import ray_curvature, section_size_m
from engine.integration.driver import Solver
from engine.integration.path import ReceiverState, apply_path_directivity, profile_over_the_top
from engine.integration.receivers import Workspace
from engine.pathfinder.scene import MAX_ORDER, OCTAVES, PERIODS, ReceiverArrays
from engine.pathfinder.spatial_index import PROFILE_FULL
from engine.profile import MIRROR, VERTEX, PathProfile

#: The reference model limits a section's excess attenuation to 15 dB (its report's section 2.3, step 4).
LIMIT = 10 ** (-15 / 10)
#: The values of the key `reference.attenuation_limit`, as the kernel numbers them.
_LIMITS = ("none", "flat", "still_air")
_NO_LIMIT, _FLAT_LIMIT, _STILL_AIR_LIMIT = range(3)

#: Harmonoise lets nothing come back from a wall that the ray passes well above, but the wall's edge sends a little.
_FROM_AN_EDGE = 0.01

_PATH_SUMMARY = record_type(
    excess=("f4", (PERIODS, LANES)),  # by Harmonoise, as an energy, with the limit
    expected=("f4", LANES),  # the most that the wave solvers are likely to give
    route=("c16", MAX_ORDER + 2),  # from the source to the receiver
    source_height="f8",
    receiver_height="f8",
    vertices="i8",  # how many it has; 0 if there is no such path
)


class ProfileBatch(NamedTuple):
    """The profiles of some paths."""

    summaries: np.ndarray
    vertices: np.ndarray  # [paths, room]
    mirrors: np.ndarray  # [paths, MAX_ORDER]
    directivity: np.ndarray  # [paths, 1, octaves], as an energy

    def profile(self, row: int, order: int) -> PathProfile:
        """Return the profile of one path, given its order of reflection."""
        summary = self.summaries[row]
        heights = float(summary["source_height"]), float(summary["receiver_height"])
        return PathProfile(self.vertices[row, : summary["vertices"]], self.mirrors[row, :order], *heights)

    def thirds(self, field: str) -> np.ndarray:
        """Return the spectra `excess` or `expected`, without the lanes that hold no band."""
        return self.summaries[field][..., : THIRDS_HZ.size]


@kernel
def _harmonoise(state: HarmonoiseState, profile: PathProfile, bearing: int, limit: int, summaries: np.ndarray) -> None:
    """Average the weather classes, each within the limit, into the first of `summaries`."""
    span, size = profile.vertices[-1].x - profile.vertices[0].x, section_size_m(profile)
    walls, weights = mirror_factor(state.parameters, profile, state.hull), state.weights[bearing]
    diffraction, ground = terms_db(state.parameters, profile, 0.0, state.points)
    still = energy(diffraction + ground)
    excess, expected = summaries[0].excess, 0.0 * still
    floor = expected + (0.0 if limit == _NO_LIMIT else LIMIT)
    if limit == _STILL_AIR_LIMIT:
        floor = minimum(still * walls, LIMIT)
    for k in range(len(state.classes)):
        if weights[0, k] + weights[1, k] + weights[2, k] > 0:
            a, b, refracted = state.classes[k, 0], state.classes[k, 1], still
            curvature = ray_curvature(a, b, span, profile.source_height, profile.receiver_height, size)
            if curvature != 0:
                diffraction, ground = terms_db(state.parameters, profile, curvature, state.points)
                refracted = energy(diffraction + ground)
            limited, at_most = maximum(refracted * walls, floor), maximum(refracted * (walls + _FROM_AN_EDGE), floor)
            for period in range(PERIODS):
                store(excess[period], load32(excess[period]) + limited * weights[period, k])
                expected = expected + at_most * (weights[period, k] / PERIODS)
    store(summaries[0].expected, expected)


@kernel
def _build_each(work: Workspace, receivers: ReceiverArrays, paths: np.ndarray, limit: int, out: ProfileBatch) -> int:
    buffers = work.profile_buffers
    for row in range(paths.size):
        path, summary = paths[row], out.summaries[row]
        receiver = borrow(ReceiverState(path.receiver, receivers.records[path.receiver], receivers.containing_regions))
        status, profile = profile_over_the_top(work.scene, work.sources.segments[path.segment], receiver, buffers, path)
        if status < 0:
            return status
        if profile.vertices.size > out.vertices.shape[1]:
            return profile.vertices.size
        summary.vertices = profile.vertices.size
        summary.source_height, summary.receiver_height = profile.source_height, profile.receiver_height
        if status == 0:
            continue
        for k in range(profile.vertices.size):
            out.vertices[row, k] = profile.vertices[k]
        for k in range(profile.mirrors.size):
            out.mirrors[row, k] = profile.mirrors[k]
        for k in range(path.order + 2):
            summary.route[k] = buffers.turns[path.order + 1 - k].at
        _harmonoise(work.state, profile, bearing_row(receiver.record.at - summary.route[0]), limit, out.summaries[row:])
        apply_path_directivity(work.sources, path, profile, buffers, out.directivity[row])
    return 0


@entry
def _build_all(work: Workspace, receivers: ReceiverArrays, paths: np.ndarray, limit: int, out: ProfileBatch) -> int:
    """Return 0, or PROFILE_FULL, or the number of vertices that there must be room for."""
    return _build_each(borrow(work), borrow(receivers), paths, limit, borrow(out))


def build_batch(
    solver: Solver, weather: HarmonoiseState, receivers: ReceiverArrays, paths: np.ndarray, limit: str
) -> ProfileBatch:
    """Build the profiles of some paths that a solver found. Harmonoise takes the classes and weights of `weather`."""
    count, room = paths.size, 32
    while True:
        state = solver.workspace.state._replace(classes=weather.classes, weights=weather.weights)
        vertices, mirrors = np.zeros((count, room), VERTEX), np.zeros((count, MAX_ORDER), MIRROR)
        batch = ProfileBatch(np.zeros(count, _PATH_SUMMARY), vertices, mirrors, np.ones((count, 1, OCTAVES)))
        status = _build_all(solver.workspace._replace(state=state), receivers, paths, _LIMITS.index(limit), batch)
        if status == 0:
            return batch
        if status == PROFILE_FULL:
            solver.grow(status)
        else:
            room = 2 * status
