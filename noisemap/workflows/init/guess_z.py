"""Guessing whether a layer's Z and its column of heights are elevations, by comparing them with the terrain."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gis_io.crs import LOCAL, Reprojection, enclosing, horizontal, padded, working_crs
from gis_io.errors import InputError
from gis_io.geometry import as_complex
from gis_io.problems import Problems
from gis_io.tabular.fields import Fields
from gis_io.tabular.numbers import METRES
from noisemap.config.base import Layer
from noisemap.config.project import Limits
from noisemap.config.terrain import Terrain
from noisemap.inputs.elevation import ElevationModel
from noisemap.inputs.heights import ON_GROUND_M, HeightReader
from noisemap.inputs.quantities import QUANTITIES
from noisemap.inputs.reader import OpenLayer, Reader
from noisemap.inputs.terrain import read_terrain
from noisemap.workflows.init.guess_surfaces import z_ranges
from noisemap.workflows.init.inventory import FoundLayer

_MOST_FEATURES, _FARTHEST_M, _TERRAIN_MARGIN_M = 200, 2000, 100
#: Cellars and slopes put the foot of a solid up to this far from the ground.
_FOOT_TOLERANCE_M = 5.0


class HeightLimits(NamedTuple):
    """Most features of a kind stay under the first height, and a whole layer is never as high as the second."""

    usual_m: float
    implausible_m: float


class PlacedSample(NamedTuple):
    """Some features that lie close together, in a working CRS, with the terrain under them if there is one."""

    table: pd.DataFrame
    geometries: np.ndarray
    crs: CRS
    terrain: ElevationModel | None

    @property
    def ground(self) -> np.ndarray:
        """The elevation of the ground at each feature's first vertex; 0 without a terrain."""
        points, owners = shapely.get_coordinates(self.geometries, return_index=True)
        places = as_complex(points[np.unique(owners, return_index=True)[1]])
        return self.terrain.elevation(places) if self.terrain else np.zeros(len(places))


def place_sample(found: FoundLayer, likely_crs: CRS | None, terrain: Terrain | None) -> PlacedSample:
    """Return the features round the middle of a layer. One without a CRS is taken to be in the `likely_crs`."""
    own, corners = found.layer.crs or likely_crs or LOCAL, shapely.bounds(found.geometries)[:, :2]
    middle = corners[np.abs(corners - np.median(corners, axis=0)).sum(axis=1).argmin()]
    try:
        crs = working_crs(horizontal(own), middle[0], middle[1], found.label)
        reprojection = Reprojection(own, crs, found.label)
        x, y = reprojection.forward(*np.vstack([middle, corners]).T)
        rows = np.flatnonzero(np.hypot(x[1:] - x[0], y[1:] - y[0]) <= _FARTHEST_M)[:_MOST_FEATURES]
        sample = PlacedSample(found.table.iloc[rows], reprojection.geometries(found.geometries[rows]), crs, None)
    except InputError:
        rows = np.empty(0, int)
    if not rows.size:
        return PlacedSample(found.table, found.geometries, LOCAL, None)
    if terrain is None:
        return sample
    region = enclosing(shapely.bounds(sample.geometries))
    reader = Reader(crs, Problems(), window=padded(region, _TERRAIN_MARGIN_M))
    try:
        return sample._replace(terrain=read_terrain(terrain, reader, region, Limits().max_terrain_points))
    except InputError:
        return sample


def _meaning_by_feet(sample: PlacedSample) -> tuple[str | None, str]:
    """Return the meaning of Z that stands some solids or upright faces on the ground, and the evidence."""
    feet = z_ranges(sample.geometries)[0]
    foot, gap = np.nanmedian(feet), np.nanmedian(feet - sample.ground)
    is_at_zero = np.nanmedian(np.abs(feet)) <= ON_GROUND_M
    evidence = f"The objects' feet are typically at Z = {foot:.1f} m"
    if sample.terrain is None:
        return "height" if is_at_zero else None, f"{evidence}, and there is no terrain to compare them with."
    meaning = "height" if is_at_zero else "elevation" if abs(gap) < _FOOT_TOLERANCE_M else None
    return meaning, f"{evidence} where the ground is at {np.median(sample.ground):.1f} m."


def z_meaning(sample: PlacedSample, usual_m: float, *, has_faces: bool) -> tuple[str | None, str]:
    """Return the one meaning of Z that fits, if there is one, and the evidence. The evidence is empty if Z is 0."""
    points = shapely.get_coordinates(sample.geometries, include_z=True)
    if not (np.abs(points[:, 2]) > ON_GROUND_M).any():
        return None, ""
    if has_faces and ((by_feet := _meaning_by_feet(sample))[0] or sample.terrain is None):
        return by_feet
    z = float(np.nanmedian(points[:, 2]))
    if sample.terrain is None:
        return None, f"Z is typically {z:.1f} m, and there is no terrain to compare it with."
    ground = float(np.median(sample.terrain.elevation(as_complex(points))))
    fits = {"height": -ON_GROUND_M <= z < usual_m, "elevation": -1 < z - ground < usual_m}
    if abs(z - ground) < 1 < abs(ground):
        fits["height"] = False
    meanings = [meaning for meaning, does in fits.items() if does]
    meaning = meanings[0] if len(meanings) == 1 else None
    return meaning, f"Z is typically {z:.1f} m where the ground is at {ground:.1f} m."


def elevation_in(column: str, sample: PlacedSample, limits: HeightLimits) -> tuple[bool, str]:
    """Return whether a column of heights evidently holds elevations, and any evidence that it may.

    The judgement is that of `check`.
    """
    frame = gpd.GeoDataFrame(sample.table.reset_index(drop=True), geometry=gpd.GeoSeries(sample.geometries))
    reader = Reader(sample.crs, Problems(), sample.terrain or ElevationModel())
    try:
        opened = OpenLayer(Layer(path=frame, columns={"HEIGHT": column}), "layer")
        opened.layer.crs = sample.crs
        schema = reader.schema(opened, ["HEIGHT"], quiet=True)
    except InputError:
        return False, ""
    fields, ground = Fields(schema, frame, np.zeros(len(frame), complex)), sample.ground
    HeightReader(opened, reader, **limits._asdict()).column(fields, ground, 0)
    problems = [*reader.problems.fatal, *reader.problems.non_fatal]
    if not any(problem.code == "height-is-elevation" for problem in problems):
        return False, ""
    values = fields.quietly().number("HEIGHT", 0, QUANTITIES["ELEVATION"].most, units=METRES)
    known = values > 0
    if not known.any():
        return False, ""
    evidence = f"{column} is typically {np.median(values[known]):.1f} m"
    if sample.terrain is None:
        return False, f"{evidence}, and there is no terrain to compare it with."
    above = (values - ground)[known]
    is_evident = (above > 0).mean() > 0.9 and np.median(above) < limits.usual_m
    return bool(is_evident), f"{evidence} where the ground is at {np.median(ground[known]):.1f} m."
