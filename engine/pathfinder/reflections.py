"""From a path, which is a source point and a chain of walls, to its route in plan, by the image source method."""

import math

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.records import Record
from engine.geometry import cross, distance, dot, mirrored, unit

#: Reflection points and corners stand this far off their wall, so that a leg does not cross it.
STAND_OFF_M = 1e-3
#: A source straight below the receiver is moved aside by this much, since a section needs a length.
_SHORTEST_M = 0.02
#: A deck counts for at most this many of its half widths along a path.
_LONGEST_DECK = 6.0


@kernel
def lay_route(edges: np.ndarray, segment: Record, path: Record, receiver: complex, turns: np.ndarray) -> int:
    """Write the turns from the receiver to the source, by the method of images, and return their number."""
    order = path.order
    turns[0].at, turns[0].surface = receiver, -1
    for k in range(order):
        wall = edges[path.walls[k]]
        turns[k + 1].at = wall.a + mirrored(turns[k].at - wall.a, unit(wall.b - wall.a))
    target = segment.a + (segment.b - segment.a) * path.share
    if order == 0 and distance(target, receiver) < _SHORTEST_M:
        target = receiver + _SHORTEST_M * (unit(target - receiver) if target != receiver else 1 + 0j)
    turns[order + 1].at, turns[order + 1].surface = target, -1
    for k in range(order, 0, -1):
        wall, ray = edges[path.walls[k - 1]], target - turns[k].at
        facing = cross(wall.b - wall.a, ray)
        share = min(max(cross(turns[k].at - wall.a, ray) / facing, 0.0), 1.0) if facing != 0 else 0.5
        target = wall.a + (wall.b - wall.a) * share
        turns[k].at = target + 1j * unit(wall.b - wall.a) * math.copysign(STAND_OFF_M, facing)
        turns[k].top, turns[k].surface = wall.top_a + share * (wall.top_b - wall.top_a), wall.surface
    return order + 2


@inline
def source_support(segment: Record, share: float, leaving: complex) -> tuple[float, float, float]:
    """Return what `build_profile` needs to know of a source, for sound that leaves it along the vector `leaving`."""
    if segment.draped:
        return -math.inf, segment.height, 0.0
    deck_m = segment.deck / max(abs(cross(segment.axis, unit(leaving))), 1 / _LONGEST_DECK)
    return segment.z_a + share * (segment.z_b - segment.z_a), segment.height, deck_m


@kernel
def apply_directivity(pattern: np.ndarray, axis: complex, leaving: complex, rise: float, transfer: np.ndarray) -> None:
    """Multiply a transfer by a pattern of [azimuth 0 to 360 clockwise, elevation -90 to 90, octave]."""
    turn = math.atan2(cross(leaving, axis), dot(leaving, axis)) / (2 * math.pi) % 1.0
    u, v = turn * (pattern.shape[0] - 1), (math.atan(rise) / math.pi + 0.5) * (pattern.shape[1] - 1)
    i, j = min(int(u), pattern.shape[0] - 2), min(int(v), pattern.shape[1] - 2)
    for octave in range(transfer.shape[1]):
        low = pattern[i, j, octave] + (u - i) * (pattern[i + 1, j, octave] - pattern[i, j, octave])
        high = pattern[i, j + 1, octave] + (u - i) * (pattern[i + 1, j + 1, octave] - pattern[i, j + 1, octave])
        for period in range(transfer.shape[0]):
            transfer[period, octave] *= low + (v - j) * (high - low)
