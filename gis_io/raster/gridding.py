"""Terrain points kept on disk, and made into a raster block by block. No result depends on their order."""

import math
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from rasterio.transform import Affine
from rasterio.windows import Window
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError

from gis_io.crs import Bounds, enclosing, overlapping, padded
from gis_io.raster.false_cells import LEAST_JUMP_M, is_marker

_BLOCK, _MARGIN = 512, 48  # cells
_NODATA = -99999
_MOST_GRID_LINES = 500_000
_DISAGREEMENT_M = 1.0


def inside(points: np.ndarray, bounds: Bounds) -> np.ndarray:
    """Return which rows of x, y and z lie within some bounds."""
    x, y = points[:, 0], points[:, 1]
    return (x >= bounds[0]) & (x <= bounds[2]) & (y >= bounds[1]) & (y <= bounds[3])


def bounds_of_points(points: np.ndarray) -> Bounds:
    """Return the bounds of rows of x, y and z."""
    return enclosing(points[:, [0, 1, 0, 1]])


class Lattice(NamedTuple):
    """The centres of a raster's cells, from the north-west one."""

    west: float
    north: float
    dx: float
    dy: float
    width: int
    height: int

    def cells(self, points: np.ndarray) -> np.ndarray:
        """Return rows and columns, which are whole at the centres."""
        return np.array([(self.north - points[:, 1]) / self.dy, (points[:, 0] - self.west) / self.dx])


def _even_step(lines: np.ndarray) -> float | None:
    """Return the step of which all the gaps between sorted coordinates are multiples, allowing for rounding."""
    if not 2 <= lines.size <= _MOST_GRID_LINES:
        return None
    gaps = np.diff(lines)
    numbers = np.cumsum(np.round(gaps / gaps[gaps < 1.5 * gaps.min()].mean()))
    step = (lines[-1] - lines[0]) / numbers[-1]
    return step if np.abs(lines[1:] - lines[0] - numbers * step).max() < 0.05 * step else None


class PointStore:
    """Rows of x, y and z in a temporary folder, which is deleted with the store."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="noisemap-terrain-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self.count, self.has_whole_z = 0, True
        self._bounds: list[Bounds] = []
        self._lines = [np.empty(0), np.empty(0)]  # the distinct x and y, while they are few enough for a grid

    def add(self, points: np.ndarray) -> None:
        """Keep some points."""
        if not len(points):
            return
        np.save(self.folder / f"{len(self._bounds)}.npy", points[np.argsort(points[:, 1])].T.copy())
        self._bounds.append(bounds_of_points(points))
        self.count += len(points)
        self.has_whole_z &= bool((points[:, 2] % 1 == 0).all())
        if max(map(len, self._lines)) <= _MOST_GRID_LINES:
            self._lines = [np.union1d(lines, points[:, axis].round(9)) for axis, lines in enumerate(self._lines)]

    @property
    def bounds(self) -> Bounds:
        """The bounds of all the points."""
        return enclosing(np.array(self._bounds))

    def chunks(self) -> Iterator[np.ndarray]:
        """Yield all the points, in no order."""
        return (np.load(self.folder / f"{number}.npy").T for number in range(len(self._bounds)))

    def within(self, bounds: Bounds) -> Iterator[np.ndarray]:
        """Yield the points within some bounds, in no order."""
        for number in np.flatnonzero(overlapping(np.array(self._bounds), bounds)):
            stored = np.load(self.folder / f"{number}.npy", mmap_mode="r")
            strip = stored[:, np.searchsorted(stored[1], bounds[1]) : np.searchsorted(stored[1], bounds[3], "right")].T
            yield np.asarray(strip[inside(strip, bounds)])

    def own_lattice(self) -> Lattice | None:
        """Return the regular grid that the points lie on, if any. It may have gaps."""
        (x, y), (dx, dy) = self._lines, map(_even_step, self._lines)
        if not (dx and dy):
            return None
        lattice = Lattice(x[0], y[-1], dx, dy, round((x[-1] - x[0]) / dx) + 1, round((y[-1] - y[0]) / dy) + 1)
        if self.count >= 0.5 * lattice.width * lattice.height:
            return lattice
        # Scattered points with rounded coordinates lie on a grid too, but few of them are next to each other.
        middle = y[y.size // 2]
        strip = np.vstack(list(self.within((x[0] - dx, middle - 8.5 * dy, x[-1] + dx, middle + 8.5 * dy))))
        rows, columns = np.round(lattice.cells(strip))
        numbers = np.unique(rows * (lattice.width + 1) + columns)
        return lattice if (np.diff(numbers) == 1).sum() > 0.7 * numbers.size else None

    def spacing(self) -> float:
        """Return the typical distance between points, where there are any."""
        west, south, east, north = self.bounds
        side = 8 * math.sqrt((east - west) * (north - south) / self.count)
        for _ in range(2):  # the second round allows for the parts of the bounds that are empty
            side = max(side, 1e-3)
            squares = np.empty(0, complex)
            for points in self.chunks():
                squares = np.union1d(squares, points[:, 0] // side + 1j * (points[:, 1] // side))
            side *= 8 * math.sqrt(squares.size / self.count)
        return side / 8


class Gridded(NamedTuple):
    """A raster made of points."""

    path: Path
    used: int
    disagreeing: int  # points that another one at the same place contradicts
    strays: np.ndarray  # the points left out for lying far above or below their neighbours


def _nearest_to_centres(points: np.ndarray, lattice: Lattice) -> tuple[np.ndarray, int]:
    """Return the point nearest to the centre of each cell, or the lowest of several, and how many contradict it."""
    at = lattice.cells(points)
    rows, columns = np.round(at)
    numbers, distance = rows * (lattice.width + 2) + columns, np.hypot(at[0] - rows, at[1] - columns)
    order = np.argsort(numbers)
    if np.diff(numbers[order]).all():
        return points[order], 0
    starts = np.diff(numbers[order], prepend=-np.inf) != 0
    least = np.minimum.reduceat(distance[order], np.flatnonzero(starts))[np.cumsum(starts) - 1]
    order = order[distance[order] == least]
    order = order[np.lexsort((*points[order].T, numbers[order]))]
    starts = np.diff(numbers[order], prepend=-np.inf) != 0
    kept = points[order[starts]]
    excess = points[order] - kept[np.cumsum(starts) - 1]
    return kept, int(((excess[:, 2] > _DISAGREEMENT_M) & ~excess[:, :2].any(axis=1)).sum())


def _on_nodes(at: np.ndarray, z: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    values = np.full(shape, np.nan)
    values[tuple(np.round(at).astype(int))] = z
    return values


def _strays(at: np.ndarray, z: np.ndarray, side: int, cell_m: float) -> np.ndarray:
    """Return which points lie far above or below nearly all those within three cells, alone or a few together."""
    values, (rows, columns) = _on_nodes(at, z, (side, side)), np.round(at).astype(int)
    sums, counts = (ndimage.uniform_filter(grid, 7) for grid in (np.nan_to_num(values), np.isfinite(values) * 1.0))
    jump_m, strays = max(LEAST_JUMP_M, 3 * cell_m), np.zeros(z.size, bool)
    suspects = np.flatnonzero(np.abs(z - sums[rows, columns] / counts[rows, columns]) > jump_m / 2)
    squares = np.lib.stride_tricks.sliding_window_view(np.pad(values, 3, constant_values=np.nan), (7, 7))
    around = np.sort(squares[rows[suspects], columns[suspects]].reshape(-1, 49))
    known, each = np.isfinite(around).sum(axis=1), np.arange(suspects.size)
    # A wall one cell thick holds more than a tenth of the points, and the sea at a shore more than a quarter.
    passed_over = np.ceil(known / np.where(is_marker(z[suspects]), 4, 10)).astype(int).clip(max=known - 1)
    low, high = around[each, passed_over], around[each, known - 1 - passed_over]
    gap_m = np.maximum(z[suspects] - high, low - z[suspects])
    strays[suspects] = (known >= 6) & (gap_m > np.maximum(jump_m, 3 * (high - low)))
    return strays


def _gentler_slope(values: np.ndarray, axis: int) -> np.ndarray:
    """Return the smaller of the slopes on either side of each cell, so that a wall or a spike tilts no neighbour."""
    before, after = np.diff(values, axis=axis, prepend=np.nan), np.diff(values, axis=axis, append=np.nan)
    return np.where(before * after > 0, np.where(np.abs(before) < np.abs(after), before, after), 0)


def _interpolated(at: np.ndarray, z: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Move each point's elevation along the slope to its cell's centre, and triangulate over the empty cells."""
    values, cells = _on_nodes(at, z, shape), tuple(np.round(at).astype(int))
    empty = np.isnan(values)
    on_rim = ndimage.binary_dilation(empty, np.ones((3, 3), bool))[cells]
    gaps = empty & (ndimage.distance_transform_edt(empty) <= _MARGIN / 2)
    if on_rim.sum() >= 3:
        try:
            values[gaps] = LinearNDInterpolator(at.T[on_rim], z[on_rim])(np.argwhere(gaps))
        except QhullError:  # they lie on one line, and the cells stay holes
            return values
    for _ in range(4):
        values[cells] = z - sum(_gentler_slope(values, axis)[cells] * (at[axis] - cells[axis]) for axis in (0, 1))
    return values


def _write(store: PointStore, lattice: Lattice, dtype: str, *, is_scattered: bool) -> Gridded:
    margin, surface = (_MARGIN, _interpolated) if is_scattered else (0, _on_nodes)
    strays = []
    west, north, dx, dy, width, height = lattice
    path, used, disagreeing, side = store.folder / "points.tif", 0, 0, _BLOCK + 2 * margin
    layout = {"transform": Affine(dx, 0, west - dx / 2, 0, -dy, north + dy / 2), "tiled": True, "sparse_ok": True}
    with (
        rasterio.Env(GDAL_CACHEMAX=2**26),
        rasterio.open(path, "w", "GTiff", width, height, 1, dtype=dtype, nodata=_NODATA, **layout) as raster,
    ):
        for row, column in _occupied_blocks(store, lattice):
            part = Lattice(west + (column - margin) * dx, north - (row - margin) * dy, dx, dy, side, side)
            centres = part.west, part.north - (side - 1) * dy, part.west + (side - 1) * dx, part.north
            points = np.empty((0, 3))
            for chunk in store.within(padded(centres, max(dx, dy))):
                cells = np.round(part.cells(chunk))
                chunk = chunk[((cells >= 0) & (cells < side)).all(axis=0)]
                points, contradicted = _nearest_to_centres(np.vstack([points, chunk]), part)
                disagreeing += contradicted
            at = part.cells(points)
            is_own = ((np.round(at) >= margin) & (np.round(at) < margin + _BLOCK)).all(axis=0)
            is_stray = _strays(at, points[:, 2], side, dx) if is_scattered else np.zeros(len(points), bool)
            strays.append(points[is_own & is_stray])
            used += int((is_own & ~is_stray).sum())
            window = Window(column, row, min(_BLOCK, width - column), min(_BLOCK, height - row))
            values = surface(at[:, ~is_stray], points[~is_stray, 2], (side, side))
            values = values[margin : margin + window.height, margin : margin + window.width]
            raster.write(np.nan_to_num(values, nan=_NODATA).astype(dtype), 1, window=window)
    return Gridded(path, used, disagreeing, np.vstack(strays))


def _occupied_blocks(store: PointStore, lattice: Lattice) -> list[tuple[int, int]]:
    """Return the first row and column of each block that has points."""
    blocks: set[complex] = set()
    for points in store.chunks():
        cells = np.round(lattice.cells(points)).clip(0, [[lattice.height - 1], [lattice.width - 1]])
        rows, columns = cells // _BLOCK * _BLOCK
        blocks.update(np.unique(rows + 1j * columns).tolist())
    return sorted((int(block.real), int(block.imag)) for block in blocks)


def raster_of_grid(store: PointStore, lattice: Lattice) -> Gridded:
    """Write points that lie on a lattice as a raster, in which the gaps are nodata."""
    return _write(store, lattice, "int32" if store.has_whole_z else "float32", is_scattered=False)


def raster_of_scattered(store: PointStore, finest_m: float) -> Gridded:
    """Write scattered points as a raster. Its cells are larger than `finest_m` only where the points are far apart."""
    step = finest_m * 2 ** max(0, math.floor(math.log2(store.spacing() / 2 / finest_m)))
    west, south, east, north = (round(value / step) for value in store.bounds)
    lattice = Lattice(west * step, north * step, step, step, east - west + 1, north - south + 1)
    return _write(store, lattice, "float32", is_scattered=True)
