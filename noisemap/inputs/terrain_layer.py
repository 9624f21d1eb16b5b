"""Reading terrain from a layer of spot heights, contour lines or break lines."""

import numpy as np
import shapely
from scipy.spatial import QhullError

from gis_io.crs import is_in_feet, metres_per_z
from gis_io.errors import InputError
from gis_io.geometry import LINES, POINTS, POLYGONS, as_complex, rings_of, segments_of, simple_parts
from gis_io.raster.dem import HIGHEST_M, LOWEST_M, plausible
from gis_io.raster.tin import Tin
from gis_io.tabular.column_names import plain
from gis_io.tabular.fields import Fields, Schema
from gis_io.tabular.numbers import METRES
from gis_io.vector.layers import CHUNK
from noisemap.config.project import Layer
from noisemap.config.terrain import Terrain
from noisemap.inputs.extent import check_coordinates
from noisemap.inputs.heights import any_by_feature
from noisemap.inputs.reader import OpenLayer, Reader
from noisemap.inputs.synonyms import SYNONYMS

TERRAIN_COLUMNS = ["ELEVATION"]


def read_tin(settings: Terrain, reader: Reader, most_points: int) -> tuple[Tin, str]:
    """Return the triangulation of a layer's features, and the layer's name."""
    layer = Layer(path=settings.path, layer=settings.layer, crs=settings.crs, columns=settings.columns)
    opened = OpenLayer(layer, "terrain")
    check_coordinates(opened, reader.crs)
    schema, crs = reader.schema(opened, TERRAIN_COLUMNS, quiet=True), opened.crs(reader.crs)
    if not (settings.scale or metres_per_z(crs)) and is_in_feet(crs):
        advice = "If they are feet, set terrain.scale = 0.3048; if metres, set it to 1."
        message = f"its CRS is in feet, but its elevations are taken as metres. {advice}"
        reader.problems.add("warning", "unclear-z-unit", schema.source, message)
    parts, count = [np.empty(0, object)], 0
    whole = opened.layer.count <= CHUNK
    for fields, geometries in reader.features(opened, schema, (POINTS, LINES, POLYGONS), whole=whole):
        count += int(shapely.get_num_coordinates(geometries).sum())
        if count > most_points:
            advice = "Make a DEM of it, or raise limits.max_terrain_points."
            raise InputError(f"{schema.source}: it has over {most_points:,} points. {advice}", code="limit-exceeded")
        parts.append(simple_parts(_with_elevations(fields, geometries, settings, metres_per_z(crs) or 1.0))[0])
    return _triangulated(np.concatenate(parts), schema.source), schema.source


def _find_elevation_column(schema: Schema) -> None:
    """Use the only column with a name for elevation."""
    if schema.has("ELEVATION"):
        return
    usual = [column for column in schema.present if plain(column) in SYNONYMS["ELEVATION"]]
    if len(usual) != 1:
        raise InputError(
            f"{schema.source}: its features have no Z, and {'several columns' if usual else 'no column'} named as an "
            f'elevation. Name yours with terrain.columns = {{ ELEVATION = "..." }}. '
            f"Its columns are: {', '.join(schema.present) or 'none'}.",
            code="missing-column",
        )
    schema.names["ELEVATION"] = usual[0]


def _with_elevations(fields: Fields, geometries: np.ndarray, settings: Terrain, z_unit_m: float) -> np.ndarray:
    """Return the usable geometries, with the elevation in metres as Z. Reprojection has applied `z_unit_m` to Z."""
    z, scale = shapely.get_coordinates(geometries, include_z=True)[:, 2], settings.scale or z_unit_m
    if settings.columns or not np.nan_to_num(z).any():
        _find_elevation_column(fields.schema)
        level = fields.number("ELEVATION", -np.inf, np.inf, units=METRES) * scale
        geometries = shapely.force_3d(shapely.force_2d(geometries), np.nan_to_num(level, nan=-9999))
    elif scale != z_unit_m:
        geometries = shapely.transform(geometries, lambda points: points * [1, 1, scale / z_unit_m], include_z=True)
    points, owners = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    absurd = any_by_feature(~plausible(points[:, 2]), owners, fields)
    if absurd.mean() > 0.5:
        raise InputError(
            f"{fields.schema.source}: most of its features have no elevation from {LOWEST_M:g} to {HIGHEST_M:g} m. "
            "Check terrain.columns and terrain.scale.",
            code="impossible-elevation",
        )
    message = f"skipped, having no elevation from {LOWEST_M:g} to {HIGHEST_M:g} m."
    fields.report("skipped", "impossible-elevation", absurd, message)
    return geometries[~absurd]


def _triangulated(parts: np.ndarray, source: str) -> Tin:
    kind = shapely.get_dimensions(parts)
    points = shapely.get_coordinates(parts[kind == POINTS], include_z=True)
    lines = segments_of(np.concatenate([parts[kind == LINES], rings_of(parts[kind == POLYGONS])[0]]))
    try:
        if parts.size:
            return Tin(as_complex(points), points[:, 2], lines)
    except QhullError:
        pass
    message = f"{source}: a surface needs at least three points near the sources that are not on one line."
    raise InputError(message, code="too-few-points")
