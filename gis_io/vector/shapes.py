"""Building geometries from rows of coordinates, so that a degenerate part never costs the rest."""

from collections.abc import Sequence

import numpy as np
import shapely

_KIND = shapely.GeometryType
_OFF_PLANE = 0.02  # of a ring's size


def line_through(points: np.ndarray) -> shapely.Geometry:
    """Return a line, which has no length if there is only one point."""
    return shapely.linestrings(points if len(points) != 1 else points[[0, 0]])


def _closed(ring: np.ndarray) -> np.ndarray:
    missing = max(4 - len(ring), int(not np.array_equal(ring[0], ring[-1], equal_nan=True)))
    return np.concatenate([ring, ring[[0] * missing]]) if missing else ring


def face_within(rings: Sequence[np.ndarray]) -> shapely.Geometry:
    """Return the polygon within an outer ring and any holes, each of which is closed if need be."""
    closed = [shapely.linearrings(_closed(ring)) for ring in rings if len(ring)]
    return shapely.polygons(closed[0], closed[1:] or None) if closed else shapely.Polygon()


def gathered(members: Sequence[shapely.Geometry]) -> shapely.Geometry:
    """Return one geometry for several. If all are of one dimension it is a MultiPolygon, or the like."""
    parts = shapely.get_parts(np.array(members, object))
    while (shapely.get_type_id(parts) > _KIND.POLYGON).any():
        parts = shapely.get_parts(parts)
    parts = parts[~shapely.is_empty(parts)]
    dimensions = set(shapely.get_dimensions(parts).tolist())
    if len(dimensions) != 1:
        return shapely.GeometryCollection(list(parts))
    return (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[dimensions.pop()](parts)


def _faces_of_rings(polygon: shapely.Geometry) -> list[shapely.Geometry]:
    rings = [shapely.get_coordinates(ring, include_z=True) for ring in shapely.get_rings(polygon)]
    if len(rings) < 2 or not all(np.isfinite(ring).all() for ring in rings):
        return [polygon]
    centre = rings[0].mean(axis=0)
    axes = np.linalg.svd(rings[0] - centre, full_matrices=False)[2]
    turned = [(ring - centre) @ axes.T for ring in rings]  # into the plane of the outer ring
    outer, *inner = (shapely.make_valid(face_within([ring[:, :2]])) for ring in turned)
    size = np.ptp(turned[0], axis=0).max()
    in_plane = np.array([np.abs(ring[:, 2]).max() <= _OFF_PLANE * size for ring in turned[1:]])
    areas = shapely.area(inner)
    inside = (areas > 1e-9 * size**2) & (areas < 0.999 * outer.area)
    inside &= shapely.intersects(outer, shapely.point_on_surface(inner))
    if inside.all():
        return [polygon]
    is_hole = inside & in_plane
    holes = [ring for ring, hole in zip(rings[1:], is_hole, strict=True) if hole]
    others = [ring for ring, hole in zip(rings[1:], is_hole, strict=True) if not hole]
    return [face_within([rings[0], *holes]), *(face_within([ring]) for ring in others)]


def without_false_holes(geometries: np.ndarray) -> np.ndarray:
    """Return multipatches with a face for each ring that is no hole.

    GDAL takes every ring of unspecified type for a hole in the ring before it, even a wall that follows a floor.
    """
    rows = np.flatnonzero(shapely.has_z(geometries) & np.isin(shapely.get_type_id(geometries), (3, 6)))
    parts, owners = shapely.get_parts(geometries[rows], return_index=True)
    for row in rows[np.unique(owners[shapely.get_num_interior_rings(parts) > 0])]:
        faces = [face for part in shapely.get_parts(geometries[row]) for face in _faces_of_rings(part)]
        if len(faces) > shapely.get_num_geometries(geometries[row]):
            geometries[row] = shapely.multipolygons(faces)
    return geometries
