"""Guessing whether a layer's Z is a height or an elevation, by comparing it with the terrain."""

import numpy as np
import shapely

from gis_io.crs import LOCAL, Reprojection, enclosing, horizontal, working_crs
from gis_io.errors import InputError
from gis_io.geometry import as_complex
from gis_io.problems import Problems
from noisemap.config.project import Limits
from noisemap.config.terrain import Terrain
from noisemap.inputs.heights import ON_GROUND_M
from noisemap.inputs.reader import Reader
from noisemap.inputs.terrain import read_terrain
from noisemap.workflows.init.inventory import FoundLayer


def _z_and_ground(found: FoundLayer, terrain: Terrain | None) -> tuple[float, float | None]:
    """Return the typical Z of a layer in metres, and the typical elevation of the ground there if that can be had."""
    if terrain is None:
        return float(np.median(found.z)), None
    try:
        own, corner = found.layer.crs or LOCAL, shapely.bounds(found.geometries[0])[:2]
        crs = working_crs(horizontal(own), corner[0], corner[1], found.label)
        shapes = Reprojection(own, crs, found.label).geometries(found.geometries[:200])
        points = shapely.get_coordinates(shapes, include_z=True)
        region = enclosing(shapely.bounds(shapes))
        elevation_model = read_terrain(terrain, Reader(crs, Problems()), region, Limits().max_terrain_points)
        return float(np.nanmedian(points[:, 2])), float(np.median(elevation_model.elevation(as_complex(points))))
    except InputError:
        return float(np.median(found.z)), None


def z_meaning(found: FoundLayer, terrain: Terrain | None, usual_m: float) -> tuple[str | None, str]:
    """Return the one meaning of Z that fits, if there is one, and the evidence. The evidence is empty if Z is 0."""
    if not (np.abs(found.z) > ON_GROUND_M).any():
        return None, ""
    z, ground = _z_and_ground(found, terrain)
    if ground is None:
        return None, f"Z is typically {z:.1f} m, and there is no terrain to compare it with."
    fits = {"height": -ON_GROUND_M <= z < usual_m, "elevation": -1 < z - ground < usual_m}
    if abs(z - ground) < 1 < abs(ground):
        fits["height"] = False
    meanings = [meaning for meaning, does in fits.items() if does]
    meaning = meanings[0] if len(meanings) == 1 else None
    return meaning, f"Z is typically {z:.1f} m where the ground is at {ground:.1f} m."
