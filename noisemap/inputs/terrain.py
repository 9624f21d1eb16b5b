"""Reading the terrain."""

from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import QhullError

from gis_io.crs import Bounds, Reprojection, is_in_feet, metres_per_z
from gis_io.errors import InputError
from gis_io.geometry import LINES, POINTS, POLYGONS, as_complex, rings_of, segments_of, simple_parts
from gis_io.problems import Problems
from gis_io.raster.dem import HIGHEST_M, LOWEST_M, Dem, DemFile, plausible
from gis_io.raster.mosaic import is_raster
from gis_io.raster.tin import Tin
from gis_io.tabular.column_names import plain
from gis_io.tabular.fields import Fields, Schema
from gis_io.tabular.numbers import METRES
from gis_io.vector.layers import CHUNK
from noisemap.config.project import Layer, Terrain
from noisemap.inputs.elevation import Surface, lattice_over
from noisemap.inputs.extent import check_coordinates
from noisemap.inputs.heights import any_by_feature
from noisemap.inputs.reader import OpenLayer, Reader, declared_crs
from noisemap.inputs.synonyms import SYNONYMS

TERRAIN_COLUMNS = ["ELEVATION"]


def read_tin(settings: Terrain, reader: Reader, most_points: int) -> tuple[Tin, str]:
    """Return the surface through a layer's features, and the layer's name."""
    layer = Layer(path=settings.path, layer=settings.layer, crs=settings.crs, columns=settings.columns)
    opened = OpenLayer(layer, "terrain")
    check_coordinates(opened, reader.crs)
    schema, crs = reader.schema(opened, TERRAIN_COLUMNS, quiet=True), opened.crs(reader.crs)
    if not (settings.scale or metres_per_z(crs)) and is_in_feet(crs):
        advice = "If they are feet, set terrain.scale = 0.3048; if metres, set it to 1."
        reader.problems.add(
            "warning",
            "unclear-z-unit",
            schema.source,
            f"its CRS is in feet, but its elevations are taken as metres. {advice}",
        )
    parts, count = [np.empty(0, object)], 0
    whole = opened.layer.count <= CHUNK
    for fields, geometries in reader.features(opened, schema, (POINTS, LINES, POLYGONS), whole=whole):
        count += int(shapely.get_num_coordinates(geometries).sum())
        if count > most_points:
            advice = "Make a DEM of it, or raise limits.max_terrain_points."
            raise InputError(f"{schema.source}: it has over {most_points:,} points. {advice}", code="limit-exceeded")
        parts.append(simple_parts(_raised(fields, geometries, settings, metres_per_z(crs) or 1.0))[0])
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


def _raised(fields: Fields, geometries: np.ndarray, settings: Terrain, z_unit_m: float) -> np.ndarray:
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
    fields.report(
        "skipped", "impossible-elevation", absurd, f"skipped, having no elevation from {LOWEST_M:g} to {HIGHEST_M:g} m."
    )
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
    raise InputError(
        f"{source}: a surface needs at least three points near the sources that are not on one line.",
        code="too-few-points",
    )


_TOLERANCE_M = 0.3
#: Elevations that some files use for nodata. One counts as that if all the real ground is this far above it.
_STAND_INS_M, _PIT_M = (0.0, -1.0, -99.0, -99.9, float(np.float32(-99.9)), -100.0), 50.0


def read_terrain(settings: Terrain, reader: Reader, region: Bounds, most_points: int) -> Surface:
    """Return the surface that a raster or a layer describes. `region` is where it is needed."""
    is_grid = isinstance(settings.path, Path) and is_raster(settings.path)
    idle = {"layer", "columns"} if is_grid else {"resolution"}
    for name in sorted(idle & settings.model_fields_set):
        reader.problems.add(
            "warning", "unused-setting", "", f"terrain.{name} has no effect on a {'raster' if is_grid else 'layer'}."
        )
    if is_grid:
        return _read_raster(settings, reader, region)
    tin, source = read_tin(settings, reader, most_points)
    return Surface(tin, source, _TOLERANCE_M if settings.tolerance is None else settings.tolerance)


def _read_raster(settings: Terrain, reader: Reader, region: Bounds) -> Surface:
    file, problems = DemFile(settings.path), reader.problems
    crs = declared_crs(file.crs, settings.crs, reader.crs, file.source, "terrain")
    unit = settings.scale or file.declared_unit_m(crs)
    file.unit_m = unit or 1.0
    if unit is None and is_in_feet(crs):
        advice = "If they are feet, set terrain.scale = 0.3048; if metres, set it to 1."
        problems.add(
            "warning",
            "unclear-z-unit",
            file.source,
            f"its CRS is in feet, but its elevations are taken as metres. {advice}",
        )
    if settings.scale not in (None, 1) and file.dataset.scales[0] != 1:
        message = f"it has a scale of its own, {file.dataset.scales[0]:g}, and terrain.scale is applied on top of that."
        problems.add("warning", "double-scale", file.source, message)
    dem = Dem(file, Reprojection(crs, reader.crs, file.source), settings.resolution, region)
    places = lattice_over(dem.covered_part(region) or region, dem.cell_m, 300)[0]
    values = dem.survey(places.real, places.imag)[0]
    _find_undeclared_holes(values[np.isfinite(values)], file, problems)
    if unit is None:
        _check_steepness(places, values, file.source, problems)
    is_stepped = file.step_m > _TOLERANCE_M and np.unique(values[plausible(values)]).size > 1
    if settings.tolerance is None and is_stepped:
        message = (
            f"its elevations come in steps of {file.step_m:g} m. Sections are smoothed by as much, so that the steps "
            "do not screen; lower relief is lost with them. A DEM with decimals is better."
        )
        problems.add("warning", "stepped-terrain", file.source, message)
    tolerance = file.step_m if is_stepped else _TOLERANCE_M
    return Surface(dem, file.source, tolerance if settings.tolerance is None else settings.tolerance)


def _find_undeclared_holes(values: np.ndarray, file: DemFile, problems: Problems) -> None:
    """Refuse values that cannot be metres, and tell the file which others stand for nodata."""
    too_high = np.unique(values[~plausible(values) & (values > 0)])
    if too_high.size > 3 or (values.size and not plausible(values).any() and np.abs(values).min() < 1e7):
        example = np.median(too_high if too_high.size else values)
        raise InputError(
            f"{file.source}: values such as {example:g} cannot be elevations in metres. If they are in another unit, "
            "set terrain.scale, such as 0.01 for centimetres.",
            code="impossible-elevation",
        )
    file.is_smeared = np.unique(values[~plausible(values) & (values < 0)]).size > 1
    others = values[plausible(values) & ~np.isin(values, _STAND_INS_M)]
    if not others.size:
        return
    file.holes_at = [value for value in _STAND_INS_M if others.min() - value > _PIT_M]
    for value in set(file.holes_at) & set(values):
        message = f"cells of {value:g} amid ground above {others.min():.0f} m are taken as nodata."
        problems.add("warning", "undeclared-nodata", file.source, message)


def _check_steepness(places: np.ndarray, values: np.ndarray, source: str, problems: Problems) -> None:
    """Low ground in centimetres passes for mountains in metres, but for its slopes."""
    places = places.reshape(np.unique(places.imag).size, -1)
    level = np.where(plausible(values), values, np.nan).reshape(places.shape)
    slopes = [np.abs(np.diff(level, axis=axis) / np.abs(np.diff(places, axis=axis))) for axis in (0, 1)]
    steepest = max((np.nanmedian(part) for part in slopes if np.isfinite(part).any()), default=0)
    if steepest > 0.9:
        message = (
            f"its typical slope is {100 * steepest:,.0f} %. If its values are not metres, set terrain.scale, such as "
            "0.01 for centimetres; if they are, set it to 1."
        )
        problems.add("warning", "steep-terrain", source, message)
