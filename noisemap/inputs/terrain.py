"""Reading the terrain as an elevation model, from rasters, from files of points or from a layer."""

from itertools import accumulate
from pathlib import Path
from typing import Literal

from gis_io.crs import Bounds, padded
from gis_io.errors import InputError
from gis_io.raster.dem import no_terrain_in
from gis_io.raster.mosaic import is_raster
from gis_io.raster.terrain_files import CLOUD_SUFFIXES, TerrainFiles
from gis_io.raster.xyz import xyz_layout
from gis_io.tabular.column_names import plain
from gis_io.tabular.text import require_file
from gis_io.vector.formats import TABLE_SUFFIXES, VECTOR_SUFFIXES
from gis_io.vector.point_table import GEOMETRY_COLUMNS
from noisemap.config.terrain import Terrain
from noisemap.inputs.elevation import ElevationModel, tolerance_m
from noisemap.inputs.reader import Reader
from noisemap.inputs.synonyms import SYNONYMS
from noisemap.inputs.terrain_layer import LAYER_KEYS, has_elevations, read_tin
from noisemap.inputs.terrain_points import read_terrain_points
from noisemap.inputs.terrain_raster import read_rasters

TerrainForm = Literal["raster", "list of points", "point cloud", "layer"]

_UNUSED_KEYS: dict[TerrainForm, set[str]] = {
    "raster": {*LAYER_KEYS, "classes"},
    "list of points": {*LAYER_KEYS, "classes"} - {"columns"},
    "point cloud": set(LAYER_KEYS),
    "layer": {"resolution", "classes"},
}


def read_terrain(
    settings: Terrain, reader: Reader, region: Bounds, most_points: int, reach_m: float = 800.0
) -> ElevationModel:
    """Return the elevation model that the settings name. It is needed in `region`, and within `reach_m` of that."""
    form, files = terrain_form(settings, most_points)
    for name in sorted(_UNUSED_KEYS[form] & settings.model_fields_set):
        reader.problems.add("warning", "unused-setting", "", f"terrain.{name} has no effect on a {form}.")
    if files is None:
        tin, source = read_tin(settings, reader, most_points)
        return ElevationModel(tin, source, tolerance_m(settings.tolerance))
    needed = reader.window or padded(region, reach_m)
    if form == "raster":
        return read_rasters(files, settings, reader, region, needed)
    return read_terrain_points(files, settings, reader, region, needed, most_points)


def terrain_form(settings: Terrain, most_points: int) -> tuple[TerrainForm, TerrainFiles | None]:
    """Return what kind of data the terrain is and, unless it is a layer, its files."""
    path = settings.path
    if not isinstance(path, Path):
        return "layer", None
    require_file(path)
    suffix = path.suffix.lower()
    if not (is_raster(path) or suffix in (".zip", ".csv", ".tsv", ".txt")):
        return "layer", None
    files = TerrainFiles(path)
    holds_layer = any(file.suffix in VECTOR_SUFFIXES or ".gdb/" in str(file).lower() for file in files.unused)
    if suffix == ".zip" and holds_layer and (not (files.rasters or files.points) or has_elevations(settings)):
        return "layer", None
    if suffix in TABLE_SUFFIXES and not is_raster(path) and _is_table_of_features(files, settings, most_points):
        return "layer", None
    if files.rasters:
        return "raster", files
    if not files.points and holds_layer:
        message = f"{path}: it holds layers, and neither rasters nor files of points. Set terrain.path to one layer."
        raise InputError(message, code="missing-file")
    if not files.points:
        raise no_terrain_in(path)
    return "point cloud" if any(file.suffix in CLOUD_SUFFIXES for file in files.points) else "list of points", files


def _is_table_of_features(files: TerrainFiles, settings: Terrain, most_points: int) -> bool:
    """Return whether a text file is read as a layer: it names its coordinates, and has few enough to triangulate."""
    if not files.points or settings.model_fields_set & (set(LAYER_KEYS) - {"columns", "encoding", "decimal"}):
        return True
    if set(map(str.upper, settings.columns)) - {"ELEVATION"}:
        return True
    layout = xyz_layout(files.points[0].head())
    names = {plain(name) for name in layout.names} if layout else set()
    known = names & set(map(plain, GEOMETRY_COLUMNS))
    if known & {"wkt", "geometry", "thegeom"}:
        return True
    if len(known) < 2 or not ("z" in names or settings.columns or names & set(SYNONYMS["ELEVATION"])):
        return False
    with files.points[0].open() as stream:
        lines = accumulate(block.count(b"\n") for block in iter(lambda: stream.read(1 << 22), b""))
        return all(count <= most_points + 1 for count in lines)
