"""Telling buildings, barriers and terrain apart in a layer of faces in 3D."""

import numpy as np
import shapely

from gis_io.faces import made_of_faces, solids_of
from gis_io.geometry import POLYGONS, simple_parts

_MOST_FACES, _MOST_OBJECTS = 2000, 30
#: An upright object that is thinner than this in plan is a barrier.
_THINNEST_BUILDING_M = 1.5


def z_ranges(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and the highest Z of each geometry."""
    points, owners = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    foot, top = np.full((2, len(geometries)), np.nan)
    np.fmin.at(foot, owners, points[:, 2])
    np.fmax.at(top, owners, points[:, 2])
    return foot, top


def _is_mesh(faces: np.ndarray, rise: np.ndarray) -> bool:
    """Return whether some faces are triangles, or sloping quadrangles that share their corners."""
    corners = shapely.get_num_coordinates(faces) - 1
    distinct = len(np.unique(shapely.get_coordinates(faces), axis=0))
    is_grid = (corners <= 4).all() and np.median(rise) > 0 and distinct < 0.55 * corners.sum()
    return len(faces) > 1 and bool((corners == 3).mean() > 0.9 or is_grid)


def role_of_faces(geometries: np.ndarray, metres_per_unit: float) -> str:
    """Return "buildings" for solids, "barriers" for thin upright objects, "terrain" for a TIN, and else ""."""
    geometries = geometries[shapely.has_z(geometries) & (shapely.get_dimensions(geometries) == POLYGONS)][:200]
    if not len(geometries):
        return ""
    faces, owners = (values[:_MOST_FACES] for values in simple_parts(geometries))
    faces = shapely.transform(faces, lambda xyz: xyz * [metres_per_unit, metres_per_unit, 1], include_z=True)
    is_polygon = shapely.get_dimensions(faces) == POLYGONS
    faces, owners = faces[is_polygon], owners[is_polygon]
    foot, top = z_ranges(faces)
    plan_area, wall_area = shapely.area(faces), (top - foot) * shapely.length(faces) / 2
    is_wall = plan_area < 0.25 * wall_area
    if wall_area[is_wall].sum() <= 0.02 * plan_area.sum():
        return "terrain" if _is_mesh(faces, top - foot) else ""
    objects = np.array([shapely.MultiPolygon(list(faces[owners == n])) for n in np.unique(owners)[:_MOST_OBJECTS]])
    if made_of_faces(objects).mean() < 0.25:
        return "terrain" if _is_mesh(faces, top - foot) else ""
    footprints = solids_of(objects).footprints
    thickness = np.nan_to_num(2 * shapely.area(footprints) / np.maximum(shapely.length(footprints), 1e-9))
    return "barriers" if np.median(thickness) < _THINNEST_BUILDING_M else "buildings"
