"""Repairing geometries, and taking them apart into arrays. Points in plan are complex numbers x + iy."""

from typing import NamedTuple

import numpy as np
import shapely

from gis_io.tabular.fields import Fields

POINTS, LINES, POLYGONS = 0, 1, 2
_KINDS = ("point", "line", "polygon")
_SMALLEST_AREA_M2, _SHORTEST_M = 0.01, 1e-3


def as_complex(coordinates: np.ndarray) -> np.ndarray:
    """Return x + iy for rows of coordinates."""
    return coordinates[:, 0] + 1j * coordinates[:, 1]


def as_points(places: np.ndarray) -> np.ndarray:
    """Return point geometries, and None for NaN."""
    return np.where(np.isnan(places), np.array(None), shapely.points(places.real, places.imag))


def places_on(geometries: np.ndarray) -> np.ndarray:
    """Return a point on each geometry, or NaN."""
    places = np.full(len(geometries), complex(np.nan, np.nan))
    usable = np.isfinite(shapely.bounds(geometries)).all(axis=1)
    with np.errstate(invalid="ignore"):  # a vertex may be NaN
        coordinates, owners = shapely.get_coordinates(shapely.point_on_surface(geometries[usable]), return_index=True)
    places[np.flatnonzero(usable)[owners]] = as_complex(coordinates)
    return places


def simple_parts(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the single points, lines and polygons within geometries, and which geometry each is from."""
    parts, owners = shapely.get_parts(geometries, return_index=True)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, inner = shapely.get_parts(parts, return_index=True)
        owners = owners[inner]
    filled = ~shapely.is_empty(parts)
    return parts[filled], owners[filled]


def parts_of_dimension(geometries: np.ndarray, dimension: int) -> np.ndarray:
    """Return the parts of one dimension that have a size, as one geometry per input or None."""
    result = np.full(len(geometries), None, object)
    simple = shapely.get_type_id(geometries) <= shapely.GeometryType.POLYGON
    inner, inner_owners = simple_parts(geometries[~simple])
    parts = np.concatenate([geometries[simple], inner])
    owners = np.concatenate([np.flatnonzero(simple), np.flatnonzero(~simple)[inner_owners]])
    keep = (shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)
    if dimension == POLYGONS:
        keep &= shapely.area(parts) >= _SMALLEST_AREA_M2
    elif dimension == LINES:
        keep &= shapely.length(parts) >= _SHORTEST_M
    parts, owners = parts[keep], owners[keep]
    single = np.bincount(owners, minlength=len(geometries))[owners] == 1
    result[owners[single]] = parts[single]
    if not single.all():
        gather = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[dimension]
        gather(parts[~single], indices=owners[~single], out=result)
    return result


def _with_usable_coordinates(geometries: np.ndarray, fields: Fields) -> np.ndarray:
    """Return the geometries, with None for those that are empty or nowhere."""
    coordinates, owners = shapely.get_coordinates(geometries, return_index=True)
    absent = np.bincount(owners, ~np.isnan(coordinates).any(axis=1), len(geometries)) == 0
    fields.report("skipped", "missing-geometry", absent, "skipped, having no geometry.")
    lost = ~absent & (np.bincount(owners, ~(np.abs(coordinates) < 1e9).all(axis=1), len(geometries)) > 0)
    message = "the coordinates are impossible in the layer's CRS. Check the CRS, or delete the feature."
    fields.report("error", "impossible-coordinates", lost, message)
    return np.where(absent | lost, np.array(None), geometries)


def _fill_closed_lines(geometries: np.ndarray, fields: Fields) -> None:
    """Drawings from CAD outline an area with a closed line."""
    rings = (shapely.get_dimensions(geometries) == LINES) & shapely.is_closed(geometries)
    rings &= shapely.get_num_coordinates(geometries) > 3
    message = "a closed line where a polygon is expected; the area within it is used."
    fields.report("repaired", "closed-line", rings, message)
    geometries[rings] = shapely.build_area(shapely.node(geometries[rings]))


def _made_valid(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return valid polygons, and which were solids with walls and a roof. A solid gives its outline at its top."""
    coordinates, owners = shapely.get_coordinates(polygons, include_z=True, return_index=True)
    top, foot = np.full((2, len(polygons)), np.nan)
    np.fmax.at(top, owners, coordinates[:, 2])
    np.fmin.at(foot, owners, coordinates[:, 2])
    solid = (top - foot > 1) & (shapely.get_num_geometries(polygons) > 1)
    valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    valid[solid] = shapely.force_3d(shapely.force_2d(valid[solid]), top[solid])
    return valid, solid


def _of_kinds(geometries: np.ndarray, dimensions: tuple[int, ...]) -> np.ndarray:
    result = parts_of_dimension(geometries, dimensions[0])
    for dimension in dimensions[1:]:
        parts = parts_of_dimension(geometries, dimension)
        both = ~shapely.is_missing(result) & ~shapely.is_missing(parts)
        parts[both] = shapely.geometrycollections(np.column_stack([result[both], parts[both]]))
        result = np.where(shapely.is_missing(parts), result, parts)
    return result


def repair(
    geometries: np.ndarray, fields: Fields, dimensions: tuple[int, ...], *, outline_polygons: bool = False
) -> np.ndarray:
    """Return valid geometries of the wanted kinds, with None for those that are skipped. Every change is reported.

    With `outline_polygons`, a polygon stands for its outline.
    """
    geometries = _with_usable_coordinates(geometries, fields)
    if dimensions == (POLYGONS,):
        _fill_closed_lines(geometries, fields)
    if outline_polygons:
        areas = shapely.get_dimensions(geometries) == POLYGONS
        fields.report("repaired", "polygon-as-line", areas, "a polygon where a line is expected; its outline is used.")
        geometries[areas] = shapely.boundary(parts_of_dimension(geometries[areas], POLYGONS))
    found = shapely.get_dimensions(geometries)
    invalid = (found == POLYGONS) & ~shapely.is_valid(geometries)
    geometries[invalid], solid = _made_valid(geometries[invalid])
    invalid[invalid] = ~solid
    result = _of_kinds(geometries, dimensions)

    gone, expected = shapely.is_missing(result) & (found >= 0), np.isin(found, dimensions)
    message = "the polygon crossed or overlapped itself, and was repaired."
    fields.report("repaired", "invalid-polygon", invalid & ~gone, message)
    fields.report("skipped", "degenerate-geometry", gone & expected, "skipped, having no length or area.")
    # A few labels or nodes among the features hold nothing that could be lost. Anything else might.
    harmless = (found < min(dimensions)) & (expected.sum() >= (gone & ~expected).sum())
    wanted = " or ".join(_KINDS[dimension] for dimension in dimensions)
    fields.report("skipped", "wrong-geometry-type", gone & harmless, f"skipped, not being a {wanted}.")
    message = f"the geometry is not a {wanted}. Is this the right layer?"
    fields.report("error", "wrong-geometry-type", gone & ~expected & ~harmless, message)
    return result


class Segments(NamedTuple):
    """Straight segments, in order along their lines."""

    a: np.ndarray
    b: np.ndarray
    z_a: np.ndarray  # NaN without Z
    z_b: np.ndarray
    line: np.ndarray  # which of the given lines each is from

    def take(self, rows: np.ndarray) -> "Segments":
        """Return some of the segments."""
        return Segments(*(values[rows] for values in self))


def segments_of(lines: np.ndarray) -> Segments:
    """Return the segments of simple lines or rings, less those of no length."""
    coordinates, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    points, z = as_complex(coordinates), coordinates[:, 2]
    start = np.flatnonzero((line[1:] == line[:-1]) & (points[1:] != points[:-1]))
    return Segments(points[start], points[start + 1], z[start], z[start + 1], line[start])


def outlines(polygons: np.ndarray) -> Segments:
    """Return the sides of polygons, each with the outside on its right. `line` is the polygon's position."""
    rings, owners = rings_of(polygons)
    sides = segments_of(rings)
    return sides._replace(line=owners[sides.line])


def rings_of(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return rings that have the outside on their right, and the position of the polygon that each is from."""
    parts, owners = simple_parts(shapely.orient_polygons(polygons))
    rings, inner = shapely.get_rings(parts, return_index=True)
    return rings, owners[inner]


def repeat_indices(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each position repeated its count of times, and 0, 1, 2... within each repeat."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(owners.size) - (np.cumsum(counts) - counts)[owners]


def divided(segments: Segments, longest_m: float) -> Segments:
    """Return segments cut into equal parts no longer than a limit."""
    counts = np.ceil(np.abs(segments.b - segments.a) / longest_m - 1e-9).astype(int).clip(1)
    owners, number = repeat_indices(counts)
    whole, start, end = segments.take(owners), number / counts[owners], (number + 1) / counts[owners]
    return Segments(
        whole.a + (whole.b - whole.a) * start,
        np.where(end == 1, whole.b, whole.a + (whole.b - whole.a) * end),
        whole.z_a + (whole.z_b - whole.z_a) * start,
        whole.z_a + (whole.z_b - whole.z_a) * end,
        whole.line,
    )


def as_lines(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return a line geometry from each point of `a` to that of `b`."""
    ends = np.column_stack([a, b])
    return shapely.linestrings(ends.real, ends.imag)


def segment_bounds(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the bounds of each segment."""
    x, y = np.sort([a.real, b.real], axis=0), np.sort([a.imag, b.imag], axis=0)
    return np.column_stack([x[0], y[0], x[1], y[1]])


def containing_polygons(polygons: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return every pair of a place and a polygon that holds it, by position, in order of place."""
    polygon, place = shapely.STRtree(shapely.points(places.real, places.imag)).query(polygons, "intersects")
    order = np.lexsort((polygon, place))
    return place[order], polygon[order]


def smallest_containing_polygon(polygons: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the position of the smallest polygon that holds each place, or -1."""
    place, polygon = containing_polygons(polygons, places)
    order = np.argsort(-shapely.area(polygons)[polygon], kind="stable")
    result = np.full(len(places), -1)
    result[place[order]] = polygon[order]
    return result
