"""The study cut into blocks, and the receivers of each. A block is what is in memory at one time."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gis_io.crs import Bounds, enclosing, padded
from gis_io.errors import InputError
from gis_io.geometry import containing_polygons, segment_bounds
from gis_io.raster.geotiff import Cells
from noisemap.inputs.sources.segments import LONGEST_SEGMENT_M
from noisemap.inputs.study import Study
from noisemap.receivers.facades import STAND_OFF_M, facade_points

GRID, POINT, FACADE, QUIET, FLOOR = range(5)

#: A receiver. `owner` is its cell in the block, its row in the user's layer, or its building in the block.
RECEIVER_POINT = np.dtype(
    [
        ("place", "c16"),
        ("height", "f8"),
        ("z", "f8"),
        ("facade", "c16"),
        ("length", "f8"),
        ("kind", "i4"),
        ("floor", "i4"),
        ("owner", "i8"),
        ("indoors", "?"),
        ("reached", "?"),  # a source may be within max_distance
    ]
)

_BLOCK_M, _MOST_CELLS_A_SIDE = 2000.0, 400
_QUIET_STAND_OFF_M, _LOWEST_FLOOR_M = 2.0, 1.5


class Block(NamedTuple):
    """The receivers of one square, and the buildings that it assesses."""

    bounds: Bounds
    cells: Cells | None
    buildings: np.ndarray
    points: np.ndarray

    @property
    def to_solve(self) -> np.ndarray:
        """The rows of the points that can have a level."""
        return np.flatnonzero(self.points["reached"] & ~self.points["indoors"])


def bounds_of(places: np.ndarray) -> Bounds:
    """Return the bounds of some points."""
    return enclosing(segment_bounds(places, places))


def _receiver_points(kind: int, places: np.ndarray, heights: np.ndarray | float, owners: np.ndarray) -> np.ndarray:
    points = np.zeros(len(places), RECEIVER_POINT)
    points["kind"], points["place"], points["height"], points["owner"] = kind, places, heights, owners
    return points


def _grid_cells(extent: Bounds, step: float, most: int, *, snap: bool) -> Cells:
    """Return the cells that cover an extent, unless they are too many."""
    west, south, east, north = extent
    size = max((east - west) / step, 1) * max((north - south) / step, 1)
    if size < 1e18:  # else they cannot even be numbered
        cells = Cells.covering(extent, step, snap=snap)
        if (size := cells.size) <= most:
            return cells
    raise InputError(
        f"receivers: a grid of {step:g} m over [{west:.0f}, {south:.0f}, {east:.0f}, {north:.0f}] has "
        f"{size:,.0f} cells, more than limits.max_raster_cells = {most:,}. Raise receivers.grid_step or the "
        "limit, set a smaller receivers.area, or look for a stray feature.",
        code="limit-exceeded",
    )


def source_tree(study: Study, around: Bounds) -> tuple[KDTree, float]:
    """Return the middles of the source segments round some bounds, and within what distance of one it may be heard."""
    reach = study.project.propagation.max_distance
    segments = study.segments.window(padded(around, reach))["segment"]
    middles = (segments["a"] + segments["b"]) / 2
    return KDTree(np.column_stack([middles.real, middles.imag])), reach + LONGEST_SEGMENT_M / 2


def indoor_shapes(buildings: np.ndarray) -> np.ndarray:
    """Return the footprints of some buildings, and then for each its solid where that may be larger, or None."""
    return np.concatenate([buildings["footprint"], np.where(buildings["touches"], buildings["solid"], np.array(None))])


class BlockGrid:
    """The blocks that hold receivers. Raises InputError for a grid that is too large."""

    def __init__(self, study: Study) -> None:
        self.study, settings = study, study.project.receivers
        self.reach = study.project.propagation.max_distance
        self.side, self.cells = _BLOCK_M, None
        keys: set[complex] = set()
        if study.area is not None:
            shapely.prepare(study.area)
        if settings.grid_step > 0 and study.segments.bounds:
            extent = padded(study.segments.bounds, min(settings.margin, self.reach))
            extent = extent if study.area is None else tuple(shapely.bounds(study.area))
            most, snap = study.project.limits.max_raster_cells, not isinstance(settings.area, tuple)
            self.cells = _grid_cells(extent, settings.grid_step, most, snap=snap)
            self.side = min(_BLOCK_M, _MOST_CELLS_A_SIDE * settings.grid_step)
            keys |= self._grid_keys(self.cells)
        if settings.facades:
            for records in study.buildings.by_cell():
                keys |= set(np.unique(self._key(records["place"][self.in_area(records["place"])])))
        if study.points:
            keys |= set(np.unique(self._key(study.points.places[~np.isnan(study.points.places)])))
        self.keys = sorted(keys, key=lambda key: (-key.imag, key.real))

    def _key(self, places: np.ndarray) -> np.ndarray:
        return np.floor(places.real / self.side) + 1j * np.floor(places.imag / self.side)

    def _bounds(self, key: complex) -> Bounds:
        return key.real * self.side, key.imag * self.side, (key.real + 1) * self.side, (key.imag + 1) * self.side

    def in_area(self, places: np.ndarray) -> np.ndarray:
        """Return which points are in the area."""
        if self.study.area is None:
            return np.ones(len(places), bool)
        return shapely.intersects_xy(self.study.area, places.real, places.imag)

    def _grid_keys(self, cells: Cells) -> set[complex]:
        """Return the blocks of the grid that a source may reach: only the corridor round a network."""
        west, south, east, north = cells.bounds
        spans = set()
        for records in self.study.segments.by_cell():
            near = records["bounds"] + self.reach * np.array([-1, -1, 1, 1])
            near = np.hstack([np.maximum(near[:, :2], [west, south]), np.minimum(near[:, 2:], [east, north])])
            near = near[(near[:, :2] <= near[:, 2:]).all(axis=1)]
            spans |= set(map(tuple, np.unique(np.floor(near / self.side).astype(int), axis=0).tolist()))
        keys = {complex(i, j) for i0, j0, i1, j1 in spans for i in range(i0, i1 + 1) for j in range(j0, j1 + 1)}
        area = self.study.area
        return {key for key in keys if area is None or shapely.intersects(area, shapely.box(*self._bounds(key)))}

    def block(self, key: complex, *, with_grid: bool = True) -> Block:
        """Return a block with its receivers, or with all but those of the grid."""
        study, bounds, height = self.study, self._bounds(key), self.study.project.receivers.height
        buildings = study.buildings.window(bounds)
        own = (self._key(buildings["place"]) == key) & self.in_area(buildings["place"])
        buildings, parts = buildings[own & study.project.receivers.facades], [np.zeros(0, RECEIVER_POINT)]
        cells = self.cells and self.cells.centred_in(bounds)
        if with_grid and cells and cells.size:
            centres = cells.centres.ravel()
            inside = np.flatnonzero(self.in_area(centres) | isinstance(study.project.receivers.area, tuple))
            parts.append(_receiver_points(GRID, centres[inside], height, inside))
        if study.points:
            rows = np.flatnonzero(self._key(study.points.places) == key)
            parts.append(_receiver_points(POINT, study.points.places[rows], study.points.heights[rows], rows))
        if len(buildings):
            parts += self._facade_points(buildings)
        points = np.concatenate(parts)
        if len(points):
            self._locate(points)
        return Block(bounds, cells if cells and cells.size else None, buildings, points)

    def _facade_points(self, buildings: np.ndarray) -> list[np.ndarray]:
        project = self.study.project
        near = self.study.buildings.window(padded(enclosing(buildings["bounds"]), 100))
        obstacles = np.concatenate([near["footprint"], near["solid"][near["touches"]]])
        facades = facade_points(
            buildings["footprint"], obstacles[~shapely.is_missing(obstacles)], project.receivers.facade_spacing
        )
        points = _receiver_points(
            FACADE, facades.foot + STAND_OFF_M * facades.outwards, project.receivers.height, facades.building
        )
        points["facade"], points["length"] = STAND_OFF_M * facades.outwards, facades.length
        parts = [points]
        if project.exposure.quiet_facades:
            quiet = points[(buildings["people"] + buildings["dwellings"] > 0)[points["owner"]]]
            quiet["kind"] = QUIET
            quiet["place"] += quiet["facade"] * (_QUIET_STAND_OFF_M / STAND_OFF_M - 1)
            quiet["facade"] *= _QUIET_STAND_OFF_M / STAND_OFF_M
            parts.append(quiet)
        if project.receivers.floors:
            floors = np.maximum(np.round(buildings["floors"]), 1).astype(int)
            for floor in range(floors.max()):
                level = points[floors[points["owner"]] > floor]
                level["kind"], level["floor"] = FLOOR, floor
                level["height"] = _LOWEST_FLOOR_M + floor * (buildings["height"] / floors)[level["owner"]]
                parts.append(level)
        return parts

    def _locate(self, points: np.ndarray) -> None:
        """Set which receivers are indoors, which are within reach of a source, and the elevations of those."""
        study, places, around = self.study, points["place"], bounds_of(points["place"])
        tree, reach = source_tree(study, around)
        nearest = tree.query(np.column_stack([places.real, places.imag]), distance_upper_bound=reach)[0]
        points["reached"] = nearest < math.inf
        points["z"] = points["height"]
        points["z"][points["reached"]] += study.terrain.elevation(places[points["reached"]])
        near = study.buildings.window(around)
        tested = np.flatnonzero(np.isin(points["kind"], (GRID, POINT, QUIET)))
        point, shape = containing_polygons(indoor_shapes(near), places[tested])
        # The user's own receiver may stand above a roof. A grid point is indoors however low the building is.
        below = (points["kind"][tested[point]] != POINT) | (
            points["z"][tested[point]] <= np.tile(near["roof"], 2)[shape]
        )
        points["indoors"][tested[point[below]]] = True
