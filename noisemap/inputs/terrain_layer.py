"""Reading terrain from a layer of spot heights, contour lines, break lines or the faces of a TIN."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gis_io.crs import metres_per_z, overlapping
from gis_io.errors import InputError, Severity
from gis_io.faces import made_of_faces
from gis_io.geometry import LINES, POINTS, POLYGONS, as_complex, simple_parts
from gis_io.problems import Problems
from gis_io.raster.dem import HIGHEST_M, LOWEST_M, plausible
from gis_io.raster.terrain_files import TerrainFiles
from gis_io.raster.tin import Tin
from gis_io.tabular.column_names import plain
from gis_io.tabular.fields import Fields, Schema
from gis_io.tabular.numbers import METRES
from gis_io.vector.layers import CHUNK
from noisemap.config.project import Layer
from noisemap.config.terrain import Terrain
from noisemap.inputs.extent import check_coordinates
from noisemap.inputs.reader import OpenLayer, Reader
from noisemap.inputs.synonyms import SYNONYMS
from noisemap.inputs.terrain_outliers import Vertices, false_vertices, triangulated
from noisemap.inputs.terrain_raster import warn_of_feet

TERRAIN_COLUMNS = ["ELEVATION"]
#: The keys of `[terrain]` that say how to read a layer.
LAYER_KEYS = ("layer", "columns", "where", "encoding", "decimal", "units", "drawing_unit", "skip_unusable")

_USUAL_NODATA = (-9999, -1000, -999, 9999, -32768, -32767, 32767, -99999, 99999)
#: A surface has one elevation at each place, so the top and the foot of an upright face each move by this.
_LEAN_M = 0.1


def read_tin(settings: Terrain, reader: Reader, most_points: int) -> tuple[Tin, str]:
    """Return the triangulation of a layer's features, and the layer's name."""
    opened = _open(settings)
    check_coordinates(opened, reader.crs)
    schema, crs = reader.schema(opened, TERRAIN_COLUMNS, quiet=True), opened.crs(reader.crs)
    z_unit_m, whole = metres_per_z(crs) or 1.0, opened.layer.count <= CHUNK
    if opened.layer.count > most_points:
        _refuse_many_spots(opened, reader, whole, most_points)
    chunks, ids, count, parts = [], [], 0, 0
    for fields, geometries in reader.features(opened, schema, (POINTS, LINES, POLYGONS), whole=whole, keep_faces=True):
        vertices, owners = _vertices_of(geometries)
        count += int((~vertices.on_face).sum()) + np.unique(vertices.places[vertices.on_face]).size
        if count > most_points:
            raise _too_many(schema.source, most_points)
        vertices = vertices._replace(z=_elevations(fields, vertices.z / z_unit_m, owners, settings, z_unit_m))
        known = _with_elevations(fields, vertices.z, owners)
        vertices = vertices.take(known)
        chunks.append(vertices._replace(part=vertices.part + parts))
        ids.append(fields.ids[owners[known]])
        parts += int(vertices.part.max(initial=0)) + 1
    if not (settings.scale or metres_per_z(crs)):
        warn_of_feet(crs, schema.source, reader.problems)
    vertices = Vertices.of_spots(np.empty(0, complex), np.empty(0))
    if chunks:
        vertices = Vertices(*map(np.concatenate, zip(*chunks, strict=True)))
        vertices = _without_false(vertices, np.concatenate(ids), schema.source, reader.problems)
    return triangulated(_with_walls_leaning(vertices), schema.source), schema.source


def _open(settings: Terrain) -> OpenLayer:
    crs = settings.crs
    if crs is None and isinstance(settings.path, Path) and settings.path.suffix.lower() in (".csv", ".tsv", ".txt"):
        sidecar = next((file.sidecar_crs() for file in TerrainFiles(settings.path).points), None)
        crs = sidecar.to_wkt() if sidecar else None
    return OpenLayer(
        Layer(path=settings.path, crs=crs, **settings.model_dump(include=set(LAYER_KEYS), exclude_unset=True)),
        "terrain",
    )


def has_elevations(settings: Terrain) -> bool:
    """Return whether the layer in an archive is the terrain, and not just an index of the tiles beside it."""
    if settings.layer or settings.columns:
        return True
    try:
        layer = _open(settings).layer
        geometries = next(layer.chunks(), (None, np.empty(0, object)))[1]
    except InputError:
        return False
    z = shapely.get_coordinates(geometries, include_z=True)[:, 2]
    return bool(np.nan_to_num(z).any()) or any(plain(column) in SYNONYMS["ELEVATION"] for column in layer.columns)


def _too_many(source: str, most_points: int) -> InputError:
    advice = "Make a DEM of it, save its points as .xyz, or raise limits.max_terrain_points."
    return InputError(f"{source}: it has over {most_points:,} points. {advice}", code="limit-exceeded")


def _refuse_many_spots(opened: OpenLayer, reader: Reader, whole: bool, most_points: int) -> None:
    """Count the spot heights by their bounds, which takes much less time than reading them."""
    bounds = opened.layer.feature_bounds()
    if reader.window and not whole:
        bounds = bounds[overlapping(bounds, reader.reprojection(opened).bounds(reader.window, backward=True))]
    if (bounds[:, :2] == bounds[:, 2:]).all(axis=1).sum() > most_points:
        raise _too_many(opened.layer.source, most_points)


def _vertices_of(geometries: np.ndarray) -> tuple[Vertices, np.ndarray]:
    """Return the vertices of some geometries, and the geometry that each is from."""
    parts, owners = simple_parts(geometries)
    is_area = shapely.get_dimensions(parts) == POLYGONS
    rings, areas = shapely.get_rings(parts[is_area], return_index=True)
    is_face = made_of_faces(geometries)[owners[is_area][areas]] | (shapely.get_num_coordinates(rings) <= 5)
    points, part = shapely.get_coordinates(np.concatenate([parts[~is_area], rings]), include_z=True, return_index=True)
    on_face = np.concatenate([np.zeros((~is_area).sum(), bool), is_face])[part]
    owners = np.concatenate([owners[~is_area], owners[is_area][areas]])[part]
    return Vertices(as_complex(points), points[:, 2], part, on_face), owners


def _usual_columns(schema: Schema) -> list[str]:
    return [column for column in schema.present if plain(column) in SYNONYMS["ELEVATION"]]


def _find_elevation_column(schema: Schema) -> None:
    """Use the only column with a name for elevation."""
    if schema.has("ELEVATION"):
        return
    if len(usual := _usual_columns(schema)) != 1:
        raise InputError(
            f"{schema.source}: its features have no Z, and {'several columns' if usual else 'no column'} named as an "
            f'elevation. Name yours with terrain.columns = {{ ELEVATION = "..." }}. '
            f"Its columns are: {', '.join(schema.present) or 'none'}.",
            code="missing-column",
        )
    schema.names["ELEVATION"] = usual[0]


def _completed(fields: Fields, z: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Give the features that have no Z their value in a column, if that column repeats the Z of the others."""
    lacks_z = (np.bincount(owners, np.nan_to_num(z) != 0) == 0)[owners]
    if lacks_z.any():
        for column in filter(None, [fields.schema.names.get("ELEVATION"), *_usual_columns(fields.schema)]):
            stated = pd.to_numeric(fields.table[column], errors="coerce").to_numpy(float, na_value=np.nan)[owners]
            if (np.abs(stated - z)[~lacks_z] < 0.06).mean() > 0.9:
                return np.where(lacks_z & np.isfinite(stated), stated, z)
    return z


def _elevations(fields: Fields, z: np.ndarray, owners: np.ndarray, settings: Terrain, z_unit_m: float) -> np.ndarray:
    """Return the elevation of each vertex in metres, or NaN, given its Z in the file's unit."""
    scale = settings.scale or z_unit_m
    if "ELEVATION" in map(str.upper, settings.columns) or not np.nan_to_num(z).any():
        _find_elevation_column(fields.schema)
        z = fields.number("ELEVATION", -np.inf, np.inf, units=METRES)[owners]
        scale = 1.0 if fields.schema.unit("ELEVATION") else scale  # a declared unit has been converted
    else:
        z = _completed(fields, z, owners)
    return np.where(np.isin(z.round(6), _USUAL_NODATA) & ~((np.abs(z) < 2000) & (scale < 0.2)), np.nan, z * scale)


def _with_elevations(fields: Fields, z: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Return which vertices have a possible elevation, and report the features of the others."""
    known, span = plausible(z), f"elevation from {LOWEST_M:g} to {HIGHEST_M:g} m"
    good, bad = (np.bincount(owners, mask, len(fields)) > 0 for mask in (known, ~known))
    is_misread = np.unique(z[~known & np.isfinite(z)]).size > 1 or not good.any()
    if bad.mean() > 0.5 and (is_misread or (np.bincount(owners, np.isnan(z)) > 0).mean() > 0.9):
        message = (
            f"{fields.schema.source}: most of its features have no {span}. Check terrain.columns and terrain.scale."
        )
        raise InputError(message, code="impossible-elevation")
    fields.report("skipped", "impossible-elevation", bad & ~good, f"skipped, having no {span}.")
    fields.report("repaired", "impossible-elevation", bad & good, f"its vertices that have no {span} were left out.")
    return known


def _without_false(vertices: Vertices, ids: np.ndarray, source: str, problems: Problems) -> Vertices:
    """Report the vertices that their neighbours contradict, by the id of their feature, and return the others."""
    kept, counts = np.ones(ids.size, bool), problems.record_counts["terrain"]
    features = pd.factorize(ids)[0]
    for finding in false_vertices(vertices):
        rows = np.flatnonzero(finding.vertices)
        rows = rows[np.unique(features[rows], return_index=True)[1]]
        kept &= ~(finding.vertices & finding.is_dropped)
        is_gone = ~np.isin(features[rows], features[kept])
        severity: Severity = "repaired" if finding.is_dropped or finding.code == "corrected-contour" else "warning"
        reports: list[tuple[Severity, np.ndarray]] = [("skipped", rows[is_gone]), (severity, rows[~is_gone])]
        for kind, part in reports:
            problems.add_features(kind, finding.code, source, finding.message, ids[part], vertices.places[part])
        if is_gone.any():
            counts.used -= int(is_gone.sum())
            counts.left_out[finding.reason] += int(is_gone.sum())
    return vertices.take(kept)


def _with_walls_leaning(vertices: Vertices) -> Vertices:
    """Where faces meet at different elevations, drop the upright ones and draw the others' corners apart."""
    faces = pd.DataFrame({"place": vertices.places.round(3), "z": vertices.z})[vertices.on_face]
    levels = faces.groupby([faces["place"].to_numpy().real, faces["place"].to_numpy().imag])["z"]
    on_wall = np.zeros(vertices.z.size, bool)
    on_wall[vertices.on_face] = levels.transform("max") - levels.transform("min") > 0.1
    if not on_wall.any():
        return vertices
    part, is_side = vertices.part, np.diff(vertices.part, append=-1) == 0
    local = vertices.places - vertices.places[np.searchsorted(part, part)]
    area_m2 = np.abs(np.bincount(part, (local.conj() * np.roll(local, -1)).imag * is_side)) / 2
    is_upright = (area_m2 < 1e-3 * np.bincount(part, np.abs(np.roll(local, -1) - local) * is_side))[part]
    middles = np.bincount(part, local.real * is_side) + 1j * np.bincount(part, local.imag * is_side)
    inwards = (middles / np.bincount(part, is_side).clip(1))[part] - local
    moved = vertices.places + on_wall * inwards * _LEAN_M / np.abs(inwards).clip(2 * _LEAN_M)
    return vertices._replace(places=moved).take(~(is_upright & vertices.on_face))
