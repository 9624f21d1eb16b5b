"""Objects that are made of faces in 3D, such as multipatches and CityGML solids, as footprints and as lines."""

from typing import NamedTuple

import numpy as np
import shapely

from gis_io.geometry import POLYGONS, as_lines, as_points, parts_of_dimension, segments_of, simple_parts

#: A face is steep if its area in plan is less than this share of its true area, which is a slope of 60 degrees.
_STEEP = 0.5
#: A face with less than this share is a wall that rounding has tilted, and adds nothing to a footprint.
_UPRIGHT = 0.05
_SMALLEST_FACE_M2 = 0.01
#: Corners that are closer than this are one corner.
_SNAP_M = 0.005
#: The roof of a block is the highest one that covers this share of its footprint, so a chimney or a spire is not.
_LEAST_ROOF_SHARE = 0.1


class _Faces(NamedTuple):
    polygons: np.ndarray
    owners: np.ndarray  # the geometry that each is from
    area_m2: np.ndarray
    plan_area_m2: np.ndarray
    top: np.ndarray
    foot: np.ndarray

    @property
    def steep(self) -> np.ndarray:
        return (self.plan_area_m2 < _STEEP * self.area_m2) & (self.area_m2 >= _SMALLEST_FACE_M2)


def _faces_of(geometries: np.ndarray) -> _Faces:
    """Return the polygons of some geometries. Their areas are by Newell's method, and take no account of holes."""
    parts, owners = simple_parts(geometries)
    is_polygon = shapely.get_dimensions(parts) == POLYGONS
    parts, owners = parts[is_polygon], owners[is_polygon]
    xyz, face = shapely.get_coordinates(shapely.get_exterior_ring(parts), include_z=True, return_index=True)
    top, foot = np.full((2, len(parts)), np.nan)
    np.fmax.at(top, face, xyz[:, 2])
    np.fmin.at(foot, face, xyz[:, 2])
    local, normals = np.nan_to_num(xyz - xyz[np.searchsorted(face, face)]), np.zeros((len(parts), 3))
    np.add.at(normals, face[1:], np.cross(local[:-1], local[1:]) / 2)
    return _Faces(parts, owners, np.linalg.norm(normals, axis=1), abs(normals[:, 2]), top, foot)


def made_of_faces(geometries: np.ndarray) -> np.ndarray:
    """Return which geometries are surfaces in 3D: they have a steep face, or faces that meet or overlap in plan."""
    result = shapely.has_z(geometries) & (shapely.get_dimensions(geometries) == POLYGONS)
    faces = _faces_of(candidates := geometries[result])
    several = np.bincount(faces.owners, minlength=len(candidates)) > 1
    not_level = np.bincount(faces.owners, faces.top - faces.foot > _SNAP_M, len(candidates)) > 0
    spread = np.zeros(len(candidates))
    np.fmax.at(spread, faces.owners, abs(faces.top - faces.top[np.searchsorted(faces.owners, faces.owners)]))
    layered = several & (not_level | (spread > _SNAP_M)) & ~shapely.is_valid(candidates)
    result[result] = layered | (np.bincount(faces.owners, faces.steep, len(candidates)) > 0)
    return result


class Solids(NamedTuple):
    """Objects as blocks with flat roofs."""

    footprints: np.ndarray  # without Z; None for an object that encloses no area
    roof: np.ndarray  # its Z
    foot: np.ndarray  # the lowest Z
    #: The Z that half of the roof stays under. It is well below `roof` if a tower stands on a low block.
    median_roof: np.ndarray


def _footprint(faces: _Faces, flat: np.ndarray, is_wall: np.ndarray) -> shapely.Geometry | None:
    """Return the area under one object's roofs and floors, and that which its walls enclose where it has none."""
    covered = shapely.union_all(flat[~is_wall], grid_size=_SNAP_M / 5)
    if covered.is_empty:
        sides = segments_of(shapely.get_exterior_ring(faces.polygons))
        covered = shapely.build_area(shapely.union_all(as_lines(sides.a, sides.b), grid_size=_SNAP_M / 5))
    # Closing removes the slits that rounding leaves between faces, and simplifying the corners of triangles.
    closed = covered.buffer(_SNAP_M, join_style="mitre").buffer(-_SNAP_M, join_style="mitre")
    covered = closed if shapely.get_num_coordinates(closed) < shapely.get_num_coordinates(covered) else covered
    return parts_of_dimension(np.array([shapely.simplify(covered, _SNAP_M)]), POLYGONS)[0]


def solids_of(geometries: np.ndarray) -> Solids:
    """Return the block that stands for each of some objects that are made of faces."""
    every, found = _faces_of(geometries), Solids(np.full(len(geometries), None), *np.full((3, len(geometries)), np.nan))
    is_wall = every.plan_area_m2 <= _UPRIGHT * every.area_m2
    flat = np.full(len(is_wall), None)
    flat[~is_wall] = shapely.make_valid(
        shapely.force_2d(every.polygons[~is_wall]), method="structure", keep_collapsed=False
    )
    for rows in np.split(np.arange(len(flat)), np.flatnonzero(np.diff(every.owners)) + 1) if len(flat) else ():
        faces, number = _Faces(*(values[rows] for values in every)), every.owners[rows[0]]
        found.footprints[number] = footprint = _footprint(faces, flat[rows], is_wall[rows])
        order = np.argsort(-faces.top)
        covered = (faces.plan_area_m2 * (faces.top > faces.foot.min() + _SNAP_M))[order].cumsum()
        # Without roof faces no share is reached, and the first face, which is the highest, is taken.
        shares = np.array([_LEAST_ROOF_SHARE, 0.5]) * (footprint.area if footprint else np.inf)
        found.roof[number], found.median_roof[number] = faces.top[order][(covered >= shares[:, None]).argmax(axis=1)]
        found.foot[number] = faces.foot.min()
    return found


def _top_edge(walls: np.ndarray) -> shapely.Geometry | None:
    """Return the highest of the edges of some faces over each stretch of their line in plan."""
    sides = segments_of(shapely.get_exterior_ring(walls))
    corners = np.concatenate([sides.a, sides.b])
    corners = corners[np.unique(np.round(corners / _SNAP_M), return_index=True)[1]]
    side, corner = shapely.STRtree(as_points(corners)).query(as_lines(sides.a, sides.b), "dwithin", 2 * _SNAP_M)
    share = ((corners[corner] - sides.a[side]) / (sides.b - sides.a)[side]).real.clip(0, 1)
    order = np.lexsort((share, side))
    side, corner, z = side[order], corner[order], (sides.z_a[side] + share * (sides.z_b - sides.z_a)[side])[order]
    # Each side is cut at every corner on it. Of the parts between the same two corners, the highest is kept.
    first = np.flatnonzero((np.diff(side) == 0) & (abs(np.diff(corners[corner])) > 4 * _SNAP_M))
    first = first[np.argsort(-(z[first] + z[first + 1]), kind="stable")]
    ends = np.column_stack([first, first + 1])
    ends = ends[np.unique(np.sort(corner[ends], axis=1), axis=0, return_index=True)[1]]
    if not len(ends):
        return None
    return shapely.multilinestrings(
        shapely.linestrings(corners[corner[ends]].real, corners[corner[ends]].imag, z[ends])
    )


def top_edges(geometries: np.ndarray) -> np.ndarray:
    """Return the top of the steep faces of each object as lines with Z, or None for an object that has none."""
    faces, lines = _faces_of(geometries), np.full(len(geometries), None)
    walls, owners = faces.polygons[faces.steep], faces.owners[faces.steep]
    numbers, starts = np.unique(owners, return_index=True)
    for number, own in zip(numbers, np.split(walls, starts[1:]), strict=False):
        lines[number] = _top_edge(own)
    return lines
