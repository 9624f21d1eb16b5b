"""Counting the grid receivers that would be computed, by whole patches of cells wherever that decides."""

import numpy as np
import shapely

from gis_io.geometry import repeat_indices
from gis_io.raster.geotiff import Cells
from noisemap.inputs.study import Study
from noisemap.receivers.blocks import bounds_of, indoor_shapes, source_tree

_PATCH = 10  # cells a side


def _patch_middles(cells: Cells) -> tuple[np.ndarray, float]:
    """Return the middle of each patch, and a radius round it that holds all its cells."""
    west, _, _, north = cells.bounds
    rows, columns = (np.arange(0, size, _PATCH) + _PATCH / 2 for size in cells.shape)
    return west + cells.step * columns + 1j * (north - cells.step * rows[:, None]), _PATCH * cells.step / np.sqrt(2)


def _by_cell(by_patch: np.ndarray, cells: Cells) -> np.ndarray:
    return by_patch.repeat(_PATCH, axis=0).repeat(_PATCH, axis=1)[: cells.shape[0], : cells.shape[1]]


def _in_area(area: shapely.Geometry, cells: Cells, centres: np.ndarray) -> np.ndarray:
    middles, radius = _patch_middles(cells)
    boxes = shapely.box(middles.real - radius, middles.imag - radius, middles.real + radius, middles.imag + radius)
    inside = _by_cell(shapely.contains_properly(area, boxes), cells)
    doubtful = _by_cell(shapely.intersects(area, boxes), cells) & ~inside
    inside[doubtful] = shapely.intersects_xy(area, centres[doubtful].real, centres[doubtful].imag)
    return inside


def _reached(study: Study, cells: Cells, centres: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    (tree, reach), (middles, radius) = source_tree(study, bounds_of(centres[wanted])), _patch_middles(cells)
    distance = tree.query(np.stack([middles.real, middles.imag], axis=-1), distance_upper_bound=reach + radius)[0]
    reached = _by_cell(distance < reach - radius, cells) & wanted
    doubtful = _by_cell(np.isfinite(distance), cells) & wanted & ~reached
    places = np.column_stack([centres[doubtful].real, centres[doubtful].imag])
    reached[doubtful] = np.isfinite(tree.query(places, distance_upper_bound=reach)[0])
    return reached


def _indoors(study: Study, cells: Cells, centres: np.ndarray) -> np.ndarray:
    shapes, indoors = indoor_shapes(study.buildings.window(cells.bounds)), np.zeros(cells.shape, bool)
    shapes = shapes[~shapely.is_missing(shapes)]
    (west, south, east, north), x, y = shapely.bounds(shapes).T, centres[0].real, centres[:, 0].imag
    left, top = np.searchsorted(x, west), np.searchsorted(-y, -north)
    width, height = np.searchsorted(x, east, "right") - left, np.searchsorted(-y, -south, "right") - top
    shape, number = repeat_indices(width * height)
    row, column = top[shape] + number // width[shape], left[shape] + number % width[shape]
    shapely.prepare(shapes)
    inside = shapely.intersects_xy(shapes[shape], x[column], y[row])
    shapely.destroy_prepared(shapes)
    indoors[row[inside], column[inside]] = True
    return indoors


def grid_count(study: Study, cells: Cells) -> int:
    """Return how many of a block's cells are in the area, within reach of a source, and outdoors.

    The count is never too high. It can miss a few cells at the very limit of reach, which `BlockGrid.block` includes
    if the block's other receivers bring a further source into view.
    """
    centres, wanted = cells.centres, np.ones(cells.shape, bool)
    if study.area is not None and not isinstance(study.project.receivers.area, tuple):
        wanted = _in_area(study.area, cells, centres)
    if not wanted.any():
        return 0
    return int((_reached(study, cells, centres, wanted) & ~_indoors(study, cells, centres)).sum())
