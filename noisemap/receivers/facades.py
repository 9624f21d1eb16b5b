"""Facade receivers by Annex II section 2.8."""

from typing import NamedTuple

import numpy as np
import shapely

from gis_io.geometry import Segments, containing_polygons, outlines, repeat_indices, rings_of, segments_of

STAND_OFF_M = 0.1
_SPACING_M, _SHORT_M = 5.0, 2.5
#: Lengths within this of a limit count as at it, so that a 5 m wall stays one after reprojection.
_SLACK_M = 0.005
#: A wall with another building this close in front of it is a party wall.
_CLEARANCE_M = 0.5


class FacadePoints(NamedTuple):
    """Points on walls."""

    foot: np.ndarray  # on the wall
    outwards: np.ndarray  # unit vectors
    length: np.ndarray  # of the facade that each stands for
    building: np.ndarray

    def take(self, rows: np.ndarray) -> "FacadePoints":
        """Return some of the points."""
        return FacadePoints(*(values[rows] for values in self))


def _on_walls(sides: Segments, first: np.ndarray, along: np.ndarray, length: np.ndarray) -> FacadePoints:
    """Return the points that lie `along` metres on from the start of the sides numbered `first`."""
    ends = np.cumsum(np.abs(sides.b - sides.a))
    starts = ends - np.abs(sides.b - sides.a)
    side = np.minimum(np.searchsorted(ends, starts[first] + along - 1e-4), len(ends) - 1)
    heading = np.exp(1j * np.angle(sides.b - sides.a))[side]
    # Rounding keeps the running sum over other buildings out of the position.
    on_side, size = np.round(along - (starts[side] - starts[first]), 4), np.abs(sides.b - sides.a)[side]
    # In front of an inner corner lies the next wall, so a point keeps clear of corners.
    margin = np.minimum(STAND_OFF_M, size / 2)
    foot = sides.a[side] + heading * on_side.clip(margin, size - margin)
    return FacadePoints(foot, -1j * heading, length, sides.line[side])


def _regular(footprints: np.ndarray) -> FacadePoints:
    """Cut walls, and runs of short walls over 5 m in all, into equal parts of at most 5 m."""
    rings, owners = rings_of(footprints)
    sides = segments_of(rings)
    # Start each ring at a long wall, so that no run of short ones is cut in two.
    long = np.abs(sides.b - sides.a) > _SHORT_M + _SLACK_M
    sizes = np.bincount(sides.line, minlength=len(rings))
    ring, number = repeat_indices(sizes)
    first_long = np.full(len(rings), sizes.max(initial=0))
    np.minimum.at(first_long, ring[long], number[long])
    order = np.lexsort(((number - first_long[ring]) % sizes[ring], ring))
    sides, long = sides.take(order)._replace(line=owners[ring]), long[order]

    first = np.flatnonzero(long | np.roll(long, 1) | (number == 0))
    length = np.add.reduceat(np.abs(sides.b - sides.a), first)
    counts = np.ceil((length - _SLACK_M) / _SPACING_M).astype(int) * (long[first] | (length > _SPACING_M + _SLACK_M))
    run, part = repeat_indices(counts)
    return _on_walls(sides, first[run], (part + 0.5) * length[run] / counts[run], length[run] / counts[run])


def _fixed(footprints: np.ndarray) -> FacadePoints:
    """Cut each wall every 5 m from its start, with a point in the middle of each part and of the remainder."""
    sides = outlines(footprints)
    length = np.abs(sides.b - sides.a)
    side, part = repeat_indices(np.ceil((length - _SLACK_M) / _SPACING_M).astype(int))
    size = np.minimum(length[side] - part * _SPACING_M, _SPACING_M)
    return _on_walls(sides, side, part * _SPACING_M + size / 2, size)


def _outdoors(points: FacadePoints, obstacles: np.ndarray) -> FacadePoints:
    free = np.ones(len(points.foot), bool)
    for reach in (STAND_OFF_M, _CLEARANCE_M):
        free[containing_polygons(obstacles, points.foot + reach * points.outwards)[0]] = False
    return points.take(free)


def facade_points(footprints: np.ndarray, obstacles: np.ndarray, spacing: str) -> FacadePoints:
    """Return the receivers of some buildings, given every footprint near them, their own included.

    Courtyards get receivers, and party walls none. A building left with none gets one on its longest free wall,
    and one with no free wall gets the nearest of its neighbours'.
    """
    if not len(footprints):
        return FacadePoints(np.empty(0, complex), np.empty(0, complex), np.empty(0), np.empty(0, int))
    straight = shapely.simplify(footprints, 0.01)
    parts = [_outdoors((_regular if spacing == "regular" else _fixed)(straight), obstacles)]
    lacking = np.setdiff1d(np.arange(len(footprints)), parts[0].building)
    if lacking.size:
        spare = _outdoors(_fixed(straight[lacking]), obstacles)
        order = np.lexsort((-np.round(spare.length, 2), spare.building))
        spare = spare.take(order[np.unique(spare.building[order], return_index=True)[1]])
        parts.append(spare._replace(building=lacking[spare.building]))
        lacking = np.setdiff1d(lacking, parts[1].building)
    if lacking.size:
        others = _outdoors(_fixed(obstacles), obstacles)
        others = others.take(np.argsort(others.foot))  # so that the order of the buildings decides no tie
        nearest = shapely.STRtree(shapely.points(others.foot.real, others.foot.imag))
        needy, chosen = nearest.query_nearest(footprints[lacking], all_matches=False)
        parts.append(others.take(chosen)._replace(building=lacking[needy]))
    points = FacadePoints(*map(np.concatenate, zip(*parts, strict=True)))
    return points.take(np.argsort(points.building, kind="stable"))
