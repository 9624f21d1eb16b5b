"""Making a layer's geometries valid and of the kind that it needs. Every change and every loss is reported."""

from typing import NamedTuple

import numpy as np
import shapely

from gis_io.faces import made_of_faces, solids_of, top_edges
from gis_io.geometry import LINES, POINTS, POLYGONS, parts_of_dimension, simple_parts
from gis_io.tabular.fields import Fields

_KINDS = ("point", "line", "polygon")
#: An outline whose ends are closer than this share of its length was meant to be closed.
_LARGEST_GAP = 0.02
#: A line among buildings may be one, or a wall, if it spans this area or is this long. A smaller one is a label's.
_OUTLINE_M2, _WALL_M = 1.0, 10.0
#: A line with no length in plan has a size if it rises by this much.
_UPRIGHT_M = 0.1


class GeometryRules(NamedTuple):
    """What a layer's geometries must be."""

    dimensions: tuple[int, ...]
    outline_polygons: bool = False  # a polygon stands for its outline, and upright faces for their top edge
    keep_faces: bool = False  # objects that are made of faces stay as they are
    obstacles: bool = False  # a line of real size among polygons may screen, so it cannot just be skipped
    skip_unusable: bool = False


def report_unusable(fields: Fields, rows: np.ndarray, code: str, reason: str, skip: bool, advice: str = "") -> None:
    """Report features that have a size but cannot be used. That is an error, unless the user lets them be skipped."""
    if skip:
        fields.report("skipped", code, rows, f"skipped, since {reason}.")
    else:
        way_out = f"Correct it, or set {fields.schema.key}.skip_unusable = true to go on without it."
        fields.report("error", code, rows, " ".join(filter(None, [f"{reason}.", advice, way_out])))


def _with_usable_coordinates(geometries: np.ndarray, fields: Fields, rules: GeometryRules) -> np.ndarray:
    """Return the geometries, with None for those that are empty or nowhere."""
    coordinates, owners = shapely.get_coordinates(geometries, return_index=True)
    absent = np.bincount(owners, ~np.isnan(coordinates).any(axis=1), len(geometries)) == 0
    fields.report("skipped", "missing-geometry", absent, "skipped, having no geometry.")
    lost = ~absent & (np.bincount(owners, ~(np.abs(coordinates) < 1e9).all(axis=1), len(geometries)) > 0)
    reason = "the coordinates are impossible in the layer's CRS"
    report_unusable(fields, lost, "impossible-coordinates", reason, rules.skip_unusable, "Check the CRS.")
    return np.where(absent | lost, np.array(None), geometries)


def _fill_closed_lines(geometries: np.ndarray, fields: Fields) -> None:
    """Drawings from CAD outline an area with a closed line, with a line that nearly closes, or with several lines."""
    rows = np.flatnonzero((shapely.get_dimensions(geometries) == LINES) & (shapely.get_num_coordinates(geometries) > 3))
    lines = shapely.line_merge(geometries[rows])
    gap = shapely.distance(shapely.get_point(lines, 0), shapely.get_point(lines, -1))
    for row in np.flatnonzero((gap > 0) & (gap < _LARGEST_GAP * shapely.length(lines))):
        lines[row] = shapely.LineString([*lines[row].coords, lines[row].coords[0]])
    closed = shapely.is_closed(lines)
    message = "a closed line where a polygon is expected; the area within it is used."
    fields.report("repaired", "closed-line", rows[closed], message)
    geometries[rows[closed]] = shapely.build_area(shapely.node(lines[closed]))


def _with_outlines(geometry: shapely.Geometry) -> shapely.Geometry:
    """Return a geometry with the outlines of its polygons in their place."""
    parts = simple_parts(np.array([geometry]))[0]
    areas = shapely.get_dimensions(parts) == POLYGONS
    parts[areas] = shapely.boundary(parts[areas])
    return shapely.geometrycollections(parts)


def _outline_polygons(geometries: np.ndarray, has_faces: np.ndarray, fields: Fields) -> None:
    edges = np.full(len(geometries), None)
    edges[has_faces] = top_edges(geometries[has_faces])
    upright = ~shapely.is_missing(edges)
    areas = (shapely.get_dimensions(geometries) == POLYGONS) & ~upright
    fields.report("repaired", "polygon-as-line", areas, "a polygon where a line is expected; its outline is used.")
    geometries[upright] = edges[upright]
    for row in np.flatnonzero(areas):
        geometries[row] = _with_outlines(geometries[row])


def _as_footprints(geometries: np.ndarray, has_faces: np.ndarray) -> None:
    """Replace objects that are made of faces by their footprints, with the roof as Z."""
    solids = solids_of(geometries[has_faces])
    found = ~shapely.is_missing(solids.footprints)
    geometries[np.flatnonzero(has_faces)[found]] = shapely.force_3d(solids.footprints[found], solids.roof[found])


def _of_kinds(geometries: np.ndarray, dimensions: tuple[int, ...]) -> np.ndarray:
    result = parts_of_dimension(geometries, dimensions[0])
    for dimension in dimensions[1:]:
        parts = parts_of_dimension(geometries, dimension)
        both = ~shapely.is_missing(result) & ~shapely.is_missing(parts)
        parts[both] = shapely.geometrycollections(np.column_stack([result[both], parts[both]]))
        result = np.where(shapely.is_missing(parts), result, parts)
    return result


def _upright_lines(geometries: np.ndarray) -> np.ndarray:
    """Return which geometries have a line that rises but has no length in plan."""
    parts, owners = simple_parts(geometries)
    short = np.flatnonzero(
        (shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING) & (shapely.length(parts) < 1e-3)
    )
    rise = abs(shapely.get_z(shapely.get_point(parts[short], 0)) - shapely.get_z(shapely.get_point(parts[short], -1)))
    return np.isin(np.arange(len(geometries)), owners[short[rise > _UPRIGHT_M]])


def _report_losses(drawn: np.ndarray, result: np.ndarray, fields: Fields, rules: GeometryRules) -> None:
    """Report the features of which nothing is left, and set to None those that lose a part of real size."""
    found, wanted = shapely.get_dimensions(drawn), " or ".join(_KINDS[dimension] for dimension in rules.dimensions)
    gone, expected = shapely.is_missing(result) & (found >= 0), np.isin(found, rules.dimensions)
    if rules.dimensions == (POINTS, LINES):
        upright, advice = _upright_lines(drawn), "Give an upright source as points at several heights."
        reason = "the line is upright, and has no length in plan"
        report_unusable(fields, upright, "upright-line", reason, rules.skip_unusable, advice)
        result[upright], gone = None, gone & ~upright
    fields.report("skipped", "degenerate-geometry", gone & expected, "skipped, having no length or area.")

    # A few labels or nodes among the features hold nothing that could be lost. Anything else might.
    harmless = gone & (found < min(rules.dimensions)) & (expected.sum() >= (gone & ~expected).sum())
    if rules.obstacles:
        rows = np.flatnonzero(harmless)
        spans = shapely.area(shapely.convex_hull(drawn[rows])) * (found[rows] == LINES)
        harmless[rows] = (spans < _OUTLINE_M2) & (shapely.length(drawn[rows]) < _WALL_M)
    fields.report("skipped", "wrong-geometry-type", harmless, f"skipped, not being a {wanted}.")
    mixed = ~shapely.is_missing(result) & (found > max(rules.dimensions))
    mixed[mixed] = ~shapely.is_missing(parts_of_dimension(drawn[mixed], max(rules.dimensions) + 1))
    reason, advice = f"the geometry is not a {wanted}", "Is this the right layer?"
    wrong = (gone & ~expected & ~harmless) | mixed
    report_unusable(fields, wrong, "wrong-geometry-type", reason, rules.skip_unusable, advice)
    result[mixed] = None


def repair(geometries: np.ndarray, fields: Fields, rules: GeometryRules) -> np.ndarray:
    """Return valid geometries of the wanted kinds, with None for those that are skipped."""
    geometries = _with_usable_coordinates(geometries, fields, rules)
    has_faces = made_of_faces(geometries)
    kept = geometries[has_faces & rules.keep_faces]
    if rules.keep_faces:
        geometries[has_faces] = None
    elif rules.outline_polygons:
        _outline_polygons(geometries, has_faces, fields)
    elif POLYGONS in rules.dimensions:
        _as_footprints(geometries, has_faces)
    if rules.dimensions == (POLYGONS,):
        _fill_closed_lines(geometries, fields)
    drawn = geometries.copy()
    invalid = (shapely.get_dimensions(geometries) == POLYGONS) & ~shapely.is_valid(geometries)
    geometries[invalid] = shapely.make_valid(geometries[invalid], method="structure", keep_collapsed=False)
    result = _of_kinds(geometries, rules.dimensions)
    message = "the polygon crossed or overlapped itself, and was repaired."
    fields.report("repaired", "invalid-polygon", invalid & ~shapely.is_missing(result), message)
    drawn[has_faces & rules.keep_faces] = result[has_faces & rules.keep_faces] = kept
    _report_losses(drawn, result, fields, rules)
    return result
