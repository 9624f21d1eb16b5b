"""Bands of a raster as polygons with no gaps or overlaps."""

from typing import Any

import contourpy
import numpy as np
import shapely
from scipy import ndimage

from gis_io.geometry import POLYGONS, as_complex, simple_parts
from gis_io.raster.geotiff import Cells

#: Cells that `band_polygons` needs round those it draws.
MARGIN = 2

#: Contours are straight between the lines of a mesh, which is refined until each band's area is this close to that
#: of the curved surface.
_AREA_TOLERANCE = 0.004
_MOST_REFINEMENTS, _MOST_NODES = 6, 5_000_000


def _extended(values: np.ndarray) -> np.ndarray:
    """Give the nodata cells beside a known one the mean of the nearest known, so the surface runs level to the edge."""
    known, filled = np.isfinite(values), values
    for reach in (1, 2):  # neighbours across a side, and failing those across a corner
        near = 1.0 * ndimage.generate_binary_structure(2, reach)
        sums, counts = (ndimage.convolve(a, near, mode="constant") for a in (np.where(known, values, 0), 1.0 * known))
        filled = np.where(np.isfinite(filled), filled, sums / np.where(counts > 0, counts, np.nan))
    return filled


def _on_mesh(surface: np.ndarray, known: np.ndarray, mesh: list[np.ndarray]) -> np.ma.MaskedArray:
    """Return the surface at the nodes of a mesh, masked where they touch no known cell."""
    for axis, lines in enumerate(mesh):
        before, share = np.divmod(lines + MARGIN - 0.5, 1)
        low, high = (surface.take(before.astype(int) + n, axis) for n in (0, 1))
        surface = low + (high - low) * np.expand_dims(share, 1 - axis)
        sides = (np.ceil(lines) - 1, np.floor(lines))
        known = np.logical_or(*(known.take(side.astype(int), axis, mode="clip") for side in sides))
    return np.ma.masked_array(surface, ~known)


def _chords(surface: np.ndarray, points: np.ndarray, rings: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the middle of each side of a band, the area between it and the curved contour, and the band's area."""

    def level(at: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(surface, np.array([at.imag, at.real]) + MARGIN - 0.5, order=1)

    corners = as_complex(points)
    start = np.delete(np.arange(len(corners)), rings[1:] - 1)
    middle, side, at_corners = (corners[start] + corners[start + 1]) / 2, np.diff(corners)[start], level(corners)
    at_middle, nudge = level(middle), 1e-4
    bulge = at_middle - (at_corners[start] + at_corners[start + 1]) / 2
    slope = (level(middle + nudge * 1j * side) - at_middle) / nudge
    # The curve is taken as a parabola, whose height is given in lengths of its chord.
    height = np.divide(bulge, slope, out=np.zeros(bulge.shape), where=np.abs(slope) > 1e-9).clip(-0.5, 0.5)
    return middle, 2 / 3 * height * np.abs(side) ** 2, abs((middle.conj() * side).imag.sum()) / 2


def _refined(surface: np.ndarray, mesh: list[np.ndarray], filled: list[tuple]) -> list[np.ndarray]:
    """Return the mesh with further lines through the sides that most falsify a band's area."""
    culprits = [np.empty(0, complex)]
    for (points,), (rings,), _ in filled:
        if points is not None:
            middle, error, area = _chords(surface, points, rings.astype(int))
            # Errors of either sign cancel, though only as far as chance makes them.
            if abs(error.sum()) + 0.3 * np.linalg.norm(error) > _AREA_TOLERANCE * area:
                culprits.append(middle[np.abs(error) > 0.1 * np.abs(error).mean()])
    places = np.concatenate(culprits)
    gaps = (np.searchsorted(lines, at).clip(1) for lines, at in zip(mesh, (places.imag, places.real), strict=True))
    return [np.union1d(lines, (lines[gap - 1] + lines[gap]) / 2) for lines, gap in zip(mesh, gaps, strict=True)]


def _polygons(points: np.ndarray, rings: np.ndarray, outers: np.ndarray, cells: Cells) -> np.ndarray:
    x = cells.west + cells.step * (cells.columns.start + points[:, 0])
    y = cells.north - cells.step * (cells.rows.start + points[:, 1])
    offsets = rings.astype(int), outers.astype(int)
    polygons = shapely.from_ragged_array(shapely.GeometryType.POLYGON, np.column_stack([x, y]), offsets)
    return valid_parts(polygons)


def valid_parts(shapes: np.ndarray) -> np.ndarray:
    """Return the single polygons in some geometries, repaired where rounding or a pinch made them invalid."""
    shapes, invalid = shapes.copy(), ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    parts = simple_parts(shapes)[0]
    return parts[shapely.get_dimensions(parts) == POLYGONS]


def band_polygons(values: np.ndarray, cells: Cells, edges: np.ndarray, *, ties_up: bool = True) -> list[np.ndarray]:
    """Return the polygons below the first edge, between each two, and above the last.

    `values` covers `cells` and a MARGIN round them. The surface is bilinear between the cells' centres, and the
    polygons cover exactly the cells that are not NaN. A plateau exactly at an edge goes to the band above it if
    `ties_up`, and else to the one below.
    """
    known = np.isfinite(values[MARGIN:-MARGIN, MARGIN:-MARGIN])
    surface = np.nan_to_num(_extended(values.astype(float)))
    mesh = [np.arange(2 * size + 1) / 2 for size in known.shape]  # in cells from the corner, down and across
    for _ in range(_MOST_REFINEMENTS + 1):
        nodes = _on_mesh(surface, known, mesh)
        for edge in edges:  # a node on an edge would give a line of no width
            nodes.data[np.abs(nodes.data - edge) < 1e-7] = edge + (1e-6 if ties_up else -1e-6)
        generator = contourpy.contour_generator(
            mesh[1], mesh[0], nodes, fill_type="ChunkCombinedOffsetOffset", corner_mask=False
        )
        filled: Any = generator.multi_filled([-1e9, *edges, 1e9])
        mesh = _refined(surface, mesh, filled)
        if not nodes.size < mesh[0].size * mesh[1].size <= _MOST_NODES:
            break
    return [
        np.empty(0, object) if points is None else _polygons(points, rings, outers, cells)
        for (points,), (rings,), (outers,) in filled
    ]
