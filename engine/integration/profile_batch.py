"""The sections of many paths at once, each with what Harmonoise makes of it."""

from typing import NamedTuple

import numpy as np

from engine.bands import THIRDS_HZ
from engine.compiler.by_reference import borrow
from engine.compiler.jit import entry, inline, kernel
from engine.compiler.records import record_type
from engine.compiler.simd import energy, load32, maximum, minimum, store
from engine.geometry import bearing_row
from engine.harmonoise.excess import mirror_factor, terms_db
from engine.harmonoise.longterm import HarmonoiseState
from engine.harmonoise.parameters import LANES
from engine.harmonoise.refraction import ray_curvature, section_size_m
from engine.integration.driver import Solver
from engine.integration.path import ReceiverState, cut_over_the_top
from engine.pathfinder.profile_builder import ProfileBuffers
from engine.pathfinder.reflections import apply_directivity
from engine.pathfinder.scene import MAX_ORDER, OCTAVES, PERIODS, ReceiverArrays, Scene, SourceArrays
from engine.pathfinder.spatial_index import SECTION_FULL
from engine.profile import MIRROR, VERTEX, PathProfile, path_point, upper_convex_hull

#: The energy below which the report's limit holds a section (its 2.3, step 4).
LIMIT = 10 ** (-15 / 10)
LIMITS = ("none", "flat", "still_air")

#: Harmonoise lets nothing come back from a wall that the ray passes well above, but the wall's edge sends a little.
_FROM_AN_EDGE = 0.01

CUT = record_type(
    excess=("f4", (PERIODS, LANES)),  # by Harmonoise, as an energy, with the limit
    guess=("f4", LANES),  # what the waves may give
    route=("c16", MAX_ORDER + 2),  # from the source to the receiver
    source_height="f8",
    receiver_height="f8",
    vertices="i8",  # how many it has; 0 if there is no such path
)


class Cuts(NamedTuple):
    """The sections of some paths."""

    facts: np.ndarray
    vertices: np.ndarray  # [paths, room]
    mirrors: np.ndarray  # [paths, MAX_ORDER]
    gain: np.ndarray  # [paths, 1, octaves]: the source's directivity

    def profile(self, row: int, order: int) -> PathProfile:
        """Return one section."""
        facts = self.facts[row]
        heights = float(facts["source_height"]), float(facts["receiver_height"])
        return PathProfile(self.vertices[row, : facts["vertices"]], self.mirrors[row, :order], *heights)


_bearing_row = inline(bearing_row)


@kernel
def _harmonoise(engine: HarmonoiseState, profile: PathProfile, bearing: int, limit: int, facts: np.ndarray) -> None:
    """Weigh the classes, each within the limit, into the first of `facts`."""
    span, size = profile.vertices[-1].x - profile.vertices[0].x, section_size_m(profile)
    walls, weights = mirror_factor(engine.parameters, profile, engine.hull), engine.weights[bearing]
    diffraction, ground = terms_db(engine.parameters, profile, 0.0, engine.points)
    still = energy(diffraction + ground)
    floor = minimum(still * walls, LIMIT) if limit == 2 else 0.0 * still + LIMIT * limit
    excess, guess = facts[0].excess, 0.0 * still
    for k in range(len(engine.classes)):
        if weights[0, k] + weights[1, k] + weights[2, k] > 0:
            a, b, bent = engine.classes[k, 0], engine.classes[k, 1], still
            curvature = ray_curvature(a, b, span, profile.source_height, profile.receiver_height, size)
            if curvature != 0:
                diffraction, ground = terms_db(engine.parameters, profile, curvature, engine.points)
                bent = energy(diffraction + ground)
            for period in range(PERIODS):
                store(excess[period], load32(excess[period]) + maximum(bent * walls, floor) * weights[period, k])
                guess = guess + maximum(bent * (walls + _FROM_AN_EDGE), floor) * (weights[period, k] / PERIODS)
    store(facts[0].guess, guess)


@kernel
def _cut_each(
    engine: HarmonoiseState,
    scene: Scene,
    sources: SourceArrays,
    placed: ReceiverArrays,
    profile_buffers: ProfileBuffers,
    paths: np.ndarray,
    limit: int,
    out: Cuts,
) -> int:
    for row in range(paths.size):
        path, facts = paths[row], out.facts[row]
        receiver, segment = placed.receivers[path.receiver], sources.segments[path.segment]
        site = borrow(ReceiverState(receiver, placed.containing_regions[receiver.first : receiver.end]))
        status, profile = cut_over_the_top(scene, segment, site, profile_buffers, path)
        if status < 0:
            return status
        if profile.vertices.size > out.vertices.shape[1]:
            return profile.vertices.size
        facts.vertices, facts.source_height = profile.vertices.size, profile.source_height
        facts.receiver_height = profile.receiver_height
        if status == 0:
            continue
        for k in range(profile.vertices.size):
            out.vertices[row, k] = profile.vertices[k]
        for k in range(profile.mirrors.size):
            out.mirrors[row, k] = profile.mirrors[k]
        for k in range(path.order + 2):
            facts.route[k] = profile_buffers.turns[path.order + 1 - k].at
        _harmonoise(engine, profile, _bearing_row(receiver.at - facts.route[0]), limit, out.facts[row:])
        if segment.directivity >= 0:
            upper_convex_hull(profile, 0.0, engine.hull)
            ray = path_point(profile, engine.hull[1]) - path_point(profile, 0)
            leaving, rise = facts.route[1] - facts.route[0], ray.imag / max(ray.real, 1e-9)
            apply_directivity(sources.directivity[segment.directivity], segment.axis, leaving, rise, out.gain[row])
    return 0


@entry
def _cut_all(
    engine: HarmonoiseState,
    scene: Scene,
    sources: SourceArrays,
    placed: ReceiverArrays,
    profile_buffers: ProfileBuffers,
    paths: np.ndarray,
    limit: int,
    out: Cuts,
) -> int:
    """Return 0, or SECTION_FULL, or the number of vertices that there must be room for."""
    return _cut_each(
        borrow(engine),
        borrow(scene),
        borrow(sources),
        borrow(placed),
        borrow(profile_buffers),
        paths,
        limit,
        borrow(out),
    )


def cut_all(solver: Solver, weather: HarmonoiseState, placed: ReceiverArrays, paths: np.ndarray, limit: str) -> Cuts:
    """Cut some paths that a solver found. Harmonoise takes the classes and weights of `weather`."""
    room = 32
    while True:
        assert isinstance(solver.engine, HarmonoiseState)
        count, engine = paths.size, solver.engine._replace(classes=weather.classes, weights=weather.weights)
        vertices, mirrors = np.zeros((count, room), VERTEX), np.zeros((count, MAX_ORDER), MIRROR)
        cuts = Cuts(np.zeros(count, CUT), vertices, mirrors, np.ones((count, 1, OCTAVES)))
        scene, sources, profile_buffers = solver.scene, solver.sources, solver.workspace.profile_buffers
        status = _cut_all(engine, scene, sources, placed, profile_buffers, paths, LIMITS.index(limit), cuts)
        if status == 0:
            return cuts
        if status == SECTION_FULL:
            solver.grow(status)
        else:
            room = 2 * status


def thirds_of(lanes: np.ndarray) -> np.ndarray:
    """Drop the lanes that hold no band."""
    return lanes[..., : THIRDS_HZ.size]
