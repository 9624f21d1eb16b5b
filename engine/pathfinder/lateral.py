"""Routes round the vertical edges of obstacles, for the point sources of CNOSSOS-EU.

A route lies in the tilted plane that holds source and receiver and is level across the path. It goes round the
obstacles that the direct ray pierces, and no others. Its corners are their convex hull, found by gift wrapping.
"""

import math

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.records import Record
from engine.geometry import cross, distance, dot, unit
from engine.pathfinder.reflections import STAND_OFF_M
from engine.pathfinder.spatial_index import PROFILE_FULL

#: `PATH.route` for each side, as seen from the source, and each condition.
LEFT_HOMOGENEOUS, RIGHT_HOMOGENEOUS, LEFT_FAVOURABLE, RIGHT_FAVOURABLE = 1, 2, 3, 4

#: Plan position and elevation of the receiver, then of the source.
Ends = tuple[complex, float, complex, float]


@inline
def _plane_z(ends: Ends, point: complex) -> float:
    receiver, receiver_z, source, source_z = ends
    line = source - receiver
    return receiver_z + (source_z - receiver_z) * dot(point - receiver, line) / dot(line, line)


@kernel
def terrain_blocks(stations: np.ndarray, ends: Ends) -> bool:
    """Return whether the straight ray passes through the terrain of the profile that was built last."""
    length, k = distance(ends[0], ends[2]), 1
    while stations[k].s < length - 1e-6:
        if stations[k].z > ends[1] + (ends[3] - ends[1]) * stations[k].s / length:
            return True
        k += 1
    return False


@kernel
def pierced_obstacles(edges: np.ndarray, crossings: np.ndarray, ends: Ends, curvature: float, found: np.ndarray) -> int:
    """List one edge of each obstacle that the direct ray pierces, and return their number."""
    length, count = distance(ends[0], ends[2]), 0
    for k in range(crossings.size):
        edge, s = edges[crossings[k].item], crossings[k].s
        ray_z = ends[1] + (ends[3] - ends[1]) * s / length + 0.5 * curvature * s * (length - s)
        if edge.top_a + crossings[k].share * (edge.top_b - edge.top_a) > ray_z:
            known = False
            for n in range(count):
                known |= edges[found[n]].first == edge.first
            if not known:
                found[count] = crossings[k].item
                count += 1
    return count


@inline
def _part_above(edge: Record, ends: Ends) -> tuple[bool, complex, complex]:
    """Return whether any of an edge rises above the plane, and the ends of the part that does."""
    over_a, over_b = edge.top_a - _plane_z(ends, edge.a), edge.top_b - _plane_z(ends, edge.b)
    if (over_a > 0) == (over_b > 0):
        return over_a > 0, edge.a, edge.b
    return True, edge.a if over_a > 0 else edge.b, edge.a + (edge.b - edge.a) * (over_a / (over_a - over_b))


@inline
def _next_corner(edges: np.ndarray, obstacles: np.ndarray, ends: Ends, side: float, at: complex) -> complex:
    """Return the next vertex of the convex hull on one side of the path, going towards the source."""
    best = ends[2]
    for n in range(obstacles.size):
        for k in range(edges[obstacles[n]].first, edges[obstacles[n]].end):
            above, p, q = _part_above(edges[k], ends)
            for corner in (p, q):
                if above and side * cross(ends[2] - ends[0], corner - ends[0]) > 1e-9 and distance(corner, at) > 1e-6:
                    outwards = side * cross(unit(best - at), corner - at)
                    if outwards > 1e-7 or (outwards > -1e-7 and dot(corner - best, best - at) > 0):
                        best = corner
    return best


@kernel
def lay_lateral(
    edges: np.ndarray, obstacles: np.ndarray, ends: Ends, route: int, turns: np.ndarray
) -> tuple[int, float, float]:
    """Write a route's turns from the receiver. Return their number, its length in 3D, and that between its corners.

    The number is 2 where there is no such route.
    """
    side = -1.0 if route in (LEFT_HOMOGENEOUS, LEFT_FAVOURABLE) else 1.0
    size, length, between = 1, 0.0, 0.0
    at = turns[0].at = ends[0]
    while at != ends[2]:
        if size == turns.size:
            return PROFILE_FULL, 0.0, 0.0
        corner = _next_corner(edges, obstacles, ends, side, at)
        for k in range(size - 1):
            if distance(turns[k].at, corner) < 10 * STAND_OFF_M and corner != ends[2]:
                return 2, 0.0, 0.0  # the hull closed on itself, which only rounding can cause
        step = math.hypot(distance(at, corner), _plane_z(ends, corner) - _plane_z(ends, at))
        length += step
        if size > 1:
            between += step if corner != ends[2] else 0.0
            turns[size - 1].at += side * 1j * STAND_OFF_M * unit(unit(corner - at) + unit(at - turns[size - 2].at))
        at = turns[size].at = corner
        turns[size].surface = -1
        size += 1
    return size, length, between
