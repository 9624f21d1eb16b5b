"""Taking geometries apart into arrays. Points in plan are complex numbers x + iy."""

from typing import NamedTuple

import numpy as np
import shapely

POINTS, LINES, POLYGONS = 0, 1, 2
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
