"""The vertical profile along a route in plan.

The crossings with walls and ground zones are sorted by their distance from the receiver. One sweep along them then
keeps track of the regions that the route is in, and merges roofs and barriers with the terrain into one ground line.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.records import Record, record_type
from engine.geometry import distance
from engine.pathfinder.scene import HARD, MAX_ORDER, IndexGrid, Scene
from engine.pathfinder.spatial_index import CROSSING, PROFILE_FULL, add_crossings, insert_crossing, rasterise
from engine.pathfinder.terrain import STATION, add_stations, elevation, simplify
from engine.profile import MIRROR, VERTEX, PathProfile

#: A turning point of a route. At a reflection `surface` is not negative, and `top` is the wall's elevation.
TURN = record_type(at="c16", top="f8", surface="i8", s="f8")

#: What `build_profile` returns for a path that does not exist: its source, receiver or reflecting wall is covered.
COVERED = 0
#: A wall reflects only if it rises this far above the ground or roof in front of it.
LEAST_WALL_M = 0.5
#: The room for crossings that buffers start with.
FIRST_CAPACITY = 256
_SAME_PLACE_M = 1e-3
_DECK = -1  # in place of an edge's number, for the crossing at which a source's deck ends


class ProfileBuffers(NamedTuple):
    """The work arrays for one profile. They are made anew, larger, whenever a kernel reports PROFILE_FULL."""

    spans: np.ndarray
    turns: np.ndarray
    crossings: np.ndarray
    stations: np.ndarray
    inside: np.ndarray  # the regions that the sweep is in
    vertices: np.ndarray
    mirrors: np.ndarray
    hull: np.ndarray  # room for the numbers of the vertices


def allocate_profile_buffers(grid: IndexGrid, capacity: int) -> ProfileBuffers:
    """Return room for `capacity` crossings and as many terrain points."""
    return ProfileBuffers(
        np.empty((grid.rows, 2)),
        np.zeros(capacity + MAX_ORDER + 2, TURN),
        np.zeros(capacity, CROSSING),
        np.zeros(capacity, STATION),
        np.zeros(capacity, int),
        np.zeros(4 * capacity + 2, VERTEX),
        np.zeros(MAX_ORDER, MIRROR),
        np.zeros(4 * capacity + 2, int),
    )


@inline
def _walk(scene: Scene, buffers: ProfileBuffers, turns: np.ndarray) -> tuple[int, int]:
    """Collect the crossings and the simplified terrain along a route; return how many there are of each."""
    grid, spans = scene.grid, buffers.spans
    crossings, stations = 0, 1
    turns[0].s = buffers.stations[0].s = 0.0
    buffers.stations[0].z = elevation(grid, scene.terrain, turns[0].at)
    for k in range(1, turns.size):
        start, end = turns[k - 1].at, turns[k].at
        leg, rows = (start, end, turns[k - 1].s), rasterise(grid, start, end, end, end, spans)
        turns[k].s = turns[k - 1].s + distance(start, end)
        spare = buffers.crossings[crossings:]
        stations = add_stations(grid, scene.terrain, spans, rows, leg, spare, buffers.stations, stations)
        crossings = add_crossings(grid, scene.walls, spans, rows, leg, buffers.crossings, crossings)
        if crossings >= 0:
            crossings = add_crossings(grid, scene.borders, spans, rows, leg, buffers.crossings, crossings)
        if stations < 0 or crossings < 0:
            return PROFILE_FULL, PROFILE_FULL
    return crossings, simplify(buffers.stations[:stations], scene.terrain.tolerance)


@inline
def _toggle_region(inside: np.ndarray, count: int, region: int) -> int:
    """Enter a region or leave it, and return how many regions the sweep is then in."""
    for k in range(count):
        if inside[k] == region:
            inside[k] = inside[count - 1]
            return count - 1
    inside[count] = region
    return count + 1


@inline
def _roof_and_ground(scene: Scene, inside: np.ndarray, count: int) -> tuple[float, int]:
    """Return the highest roof (or -inf) and the ground number, in the given regions."""
    roof, rank, chosen, ground = -math.inf, math.inf, -1, scene.default_ground
    for k in range(count):
        region = scene.regions[inside[k]]
        roof = max(roof, region.roof)
        if region.rank < rank or (region.rank == rank and inside[k] > chosen):
            rank, chosen, ground = region.rank, inside[k], region.ground
    return roof, ground


@inline
def _put(vertices: np.ndarray, slot: int, x: float, z: float, ground: int) -> int:
    """Write a vertex in front of those already made, since the walk starts at the receiver."""
    vertex = vertices[slot - 1]
    vertex.x, vertex.z, vertex.ground = x, z, ground
    return slot - 1


@inline
def _ground_line(
    scene: Scene, buffers: ProfileBuffers, turns: np.ndarray, counts: tuple[int, int, int], deck_z: float
) -> int:
    """Merge terrain and crossings into vertices at the end of `buffers.vertices`; return where they start."""
    crossings, stations, vertices = buffers.crossings[: counts[0]], buffers.stations[: counts[1]], buffers.vertices
    regions, length = counts[2], turns[-1].s
    roof, ground = _roof_and_ground(scene, buffers.inside, regions)
    slot = _put(vertices, vertices.size, length, max(stations[0].z, roof), ground)
    deck, k, station, turn = -math.inf, 0, 1, 1
    while True:
        s = crossings[k].s if k < crossings.size and crossings[k].s < length - _SAME_PLACE_M else length
        while station < stations.size - 1 and stations[station].s < s:
            if stations[station].z > roof:
                slot = _put(vertices, slot, length - stations[station].s, stations[station].z, ground)
            station += 1
        while turn < turns.size - 1 and turns[turn].s <= s:
            if turns[turn].surface >= 0 and turns[turn].top < roof + LEAST_WALL_M:
                return -1
            turn += 1
        if s == length:
            return _put(vertices, slot, 0.0, max(stations[-1].z, roof), ground)

        near, far = stations[station - 1], stations[station]
        terrain = near.z + (far.z - near.z) * (s - near.s) / max(far.s - near.s, 1e-9)
        before, behind, screen = max(terrain, roof), ground, -math.inf
        while k < crossings.size and crossings[k].s <= s + _SAME_PLACE_M:
            if crossings[k].item == _DECK:
                deck = deck_z
            else:
                edge = scene.edges[crossings[k].item]
                if edge.region >= 0:
                    regions = _toggle_region(buffers.inside, regions, edge.region)
                else:
                    screen = max(screen, edge.top_a + crossings[k].share * (edge.top_b - edge.top_a))
            k += 1
        roof, ground = _roof_and_ground(scene, buffers.inside, regions)
        if deck > roof:
            roof, ground = deck, HARD
        after = max(terrain, roof)
        screened = screen > max(before, after)
        if screened or after != before or ground != behind:
            slot = _put(vertices, slot, length - s, before, behind)
        if screened:
            slot = _put(vertices, slot, length - s, screen, HARD)
        if screened or after != before:
            slot = _put(vertices, slot, length - s, after, HARD)


@kernel
def build_profile(
    scene: Scene,
    buffers: ProfileBuffers,
    size: int,
    receiver: Record,
    containing_regions: np.ndarray,
    source: tuple[float, float, float],
) -> tuple[int, PathProfile]:
    """Build the profile along the first `size` turns, which run from the receiver to the source.

    `containing_regions` is that of the `ReceiverArrays`. `source` is the elevation of the surface under the
    source (-inf for the terrain), its height above that, and how far a deck reaches from it along the path. Returns
    the number of crossings plus one, or COVERED or PROFILE_FULL, and the profile, which lives in the buffers.
    """
    turns, (surface_z, height, deck_m) = buffers.turns[:size], source
    regions = containing_regions[receiver.first : receiver.end]
    nothing = PathProfile(buffers.vertices[:0], buffers.mirrors[:0], 0.0, 0.0)
    crossings, stations = _walk(scene, buffers, turns)
    length = turns[-1].s
    if crossings >= 0 and deck_m > 0:
        reach = min(deck_m, 0.9 * (length - turns[-2].s))
        crossings = insert_crossing(buffers.crossings, crossings, length - reach, 0.0, _DECK)
    if crossings < 0 or crossings + regions.size > buffers.inside.size:
        return PROFILE_FULL, nothing
    for k in range(regions.size):
        buffers.inside[k] = regions[k]
    first = _ground_line(scene, buffers, turns, (crossings, stations, regions.size), surface_z)
    if first < 0:
        return COVERED, nothing
    vertices = buffers.vertices[first:]
    source_height = max(surface_z, buffers.stations[stations - 1].z) - vertices[0].z + height
    receiver_height = receiver.z - vertices[-1].z
    if source_height < 0 or receiver_height < 0:
        return COVERED, nothing
    mirrors = 0
    for k in range(size - 2, 0, -1):
        if turns[k].surface >= 0:
            mirror = buffers.mirrors[mirrors]
            mirror.x, mirror.top, mirror.surface = length - turns[k].s, turns[k].top, turns[k].surface
            mirrors += 1
    return crossings + 1, PathProfile(vertices, buffers.mirrors[:mirrors], source_height, receiver_height)
