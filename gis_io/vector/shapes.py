"""Building geometries from rows of coordinates, so that a degenerate part never costs the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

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


@dataclass
class Shapes:
    """The faces, lines and points of one object, as rows of coordinates. A face is a list of rings."""

    faces: list[list[np.ndarray]] = field(default_factory=list)
    lines: list[np.ndarray] = field(default_factory=list)
    points: list[np.ndarray] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.faces or self.lines or self.points)

    def extend(self, other: "Shapes") -> None:
        """Add the shapes of another object."""
        self.faces += other.faces
        self.lines += other.lines
        self.points += other.points

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> "Shapes":
        """Return the shapes after applying a function to their rows of coordinates."""
        faces = [[move(ring) for ring in face] for face in self.faces]
        return Shapes(faces, [move(line) for line in self.lines], [move(point[None])[0] for point in self.points])

    def geometry(self) -> shapely.Geometry | None:
        """Return one geometry. Faces give a MultiPolygon, even if there is only one."""
        with np.errstate(invalid="ignore"):
            others = [*map(line_through, self.lines), *map(shapely.points, self.points)]
            if not self.faces:
                return gathered(others) if len(others) > 1 else next(iter(others), None)
            rings = [(_closed(ring), number) for number, face in enumerate(self.faces) for ring in face if len(ring)]
            if not rings:
                return gathered(others)
            points, owners = zip(*rings, strict=True)
            ring_numbers = np.repeat(np.arange(len(points)), list(map(len, points)))
            outlines = shapely.linearrings(np.concatenate(points), indices=ring_numbers)
            faces = shapely.multipolygons(shapely.polygons(outlines, indices=np.unique(owners, return_inverse=True)[1]))
            return gathered([faces, *others]) if others else faces
