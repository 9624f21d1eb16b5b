"""Elevation rasters: read by window, in the working CRS, with holes filled and the edge extended.

The surface lives on one lattice and is made in fixed chunks, so an elevation never depends on who asked for it.
"""

import math
from functools import cached_property, lru_cache
from itertools import product
from pathlib import Path

import numpy as np
from rasterio.fill import fillnodata
from rasterio.windows import Window
from scipy import ndimage

from gis_io.crs import Bounds, Reprojection
from gis_io.errors import InputError
from gis_io.raster.false_cells import false_cells
from gis_io.raster.mosaic import RasterTile, mosaic, open_raster, read_tile, reading_raster, share_a_scale, shared_crs
from gis_io.raster.terrain_files import TerrainFiles

CHUNK = 256
#: Elevations outside this range are undeclared nodata, such as -9999.
LOWEST_M, HIGHEST_M = -500.0, 9000.0

_FILL_REACH = 48  # cells; the middle of a larger hole is taken from an overview
_LARGEST_READ = 2048
#: False cells are looked for in fixed blocks with a margin, so that what is found does not depend on who asks.
_BLOCK, _BLOCK_MARGIN = 768, 128
#: Stored values that mean nodata, though a scale would make elevations of them.
_USUAL_NODATA = (-9999, -99999, -32768, -32767, 32767, 65535)


class DemFile:
    """A raster, or a mosaic of tiles, in its own cells. Without `tiles`, it has all those that the path stands for."""

    def __init__(self, path: Path, tiles: list[RasterTile] | None = None) -> None:
        if tiles is None:
            files = TerrainFiles(path)
            tiles = [read_tile(file) for file in files.rasters or files.points]
        if not tiles:
            raise no_terrain_in(path)
        self.source, self.crs = path.name, shared_crs(tiles)
        self.dataset = tiles[0].open() if len(tiles) == 1 else open_raster(mosaic(tiles), str(path))
        self.unit_m = (tiles[0].unit_m or 1.0) if share_a_scale(tiles) else 1.0
        #: Elevations that stand for nodata in this file.
        self.holes_at: list[float] = []
        #: Whether resampling has mixed undeclared nodata into the cells round each hole.
        self.is_smeared = False
        #: Whatever must live as long as the raster, such as the temporary folder that it is in.
        self.keeps: object = None

    @property
    def step_m(self) -> float:
        """The smallest step between elevations; 0 unless they are stored as integers."""
        return self.dataset.scales[0] * self.unit_m if "int" in self.dataset.dtypes[0] else 0.0

    def cells(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return rows and columns, which are whole at the centres of cells."""
        a, b, c, d, e, f = tuple(~self.dataset.transform)[:6]
        return d * x + e * y + f - 0.5, a * x + b * y + c - 0.5

    def read(
        self, rows: np.ndarray, columns: np.ndarray, margin: int, most: int
    ) -> tuple[np.ndarray, np.ndarray, Window]:
        """Return the elevations round some positions, the positions within that array, and the cells that it spans."""
        shape = np.array(self.dataset.shape)[:, None]
        at = np.clip(np.nan_to_num([rows.ravel(), columns.ravel()]), 0, shape - 1)
        start = np.maximum(np.floor(at.min(axis=1, keepdims=True)).astype(int) - margin, 0)
        size = np.minimum(np.ceil(at.max(axis=1, keepdims=True)).astype(int) + margin + 1, shape) - start
        kept = np.minimum(size, most)
        window = Window(start[1, 0], start[0, 0], size[1, 0], size[0, 0])
        values = self.elevations(window, tuple(kept[:, 0]))
        return values, ((at - start + 0.5) * kept / size - 0.5).reshape(2, *rows.shape), window

    def elevations(self, window: Window, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """Return the elevations of some cells in metres, with NaN for nodata."""
        with reading_raster(self.source):
            raw = self.dataset.read(1, window=window, out_shape=shape, masked=True)
        stored = raw.data.astype(float).clip(-1e30, 1e30)
        values = (stored * self.dataset.scales[0] + self.dataset.offsets[0]) * self.unit_m
        holes = np.ma.getmaskarray(raw) | np.isin(stored, _USUAL_NODATA) | np.isin(values, self.holes_at)
        if self.is_smeared:
            holes = ndimage.binary_dilation(holes | (values <= LOWEST_M), np.ones((3, 3), bool), iterations=2)
        values[holes] = np.nan
        return values

    def values_at(self, x: np.ndarray, y: np.ndarray, most: int = 512) -> np.ndarray:
        """Return the elevation at points in the file's CRS, or NaN. At most `most` cells are read each way."""
        values, at, _ = self.read(*self.cells(x, y), 0, most)
        return _interpolate(np.where(plausible(values), values, np.nan), at)


def no_terrain_in(path: Path) -> InputError:
    """Return the error for a folder or an archive that has nothing to read."""
    message = f"{path}: it holds no rasters and no files of points, such as .tif, .asc, .xyz or .laz."
    return InputError(message, code="missing-file")


def plausible(values: np.ndarray) -> np.ndarray:
    """Return where an elevation is one that the ground can have."""
    return (values > LOWEST_M) & (values < HIGHEST_M)


def _interpolate(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    return ndimage.map_coordinates(values, at, order=1, mode="nearest")


def _filled(values: np.ndarray, known: np.ndarray, reach: int) -> np.ndarray:
    """Fill holes by inverse distance, and whatever that cannot reach from the nearest value."""
    nearest = values[tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))]
    smooth = fillnodata(np.where(known, values, np.nan), known, max_search_distance=reach)
    return np.where(np.isnan(smooth), nearest, smooth)


class Dem:
    """Elevations on a lattice of the working CRS. Node (column, row) is at (x0 + column dx, y0 + row dy)."""

    def __init__(self, file: DemFile, reprojection: Reprojection, finest_m: float, region: Bounds) -> None:
        self.file, self._reprojection, self._region = file, reprojection, region
        middle = np.array([[region[0] + region[2]], [region[1] + region[3]]]) / 2
        rows, columns = self._cells(middle[0] + [0, 1, 0], middle[1] + [0, 0, 1])
        self.cell_m = 1 / max(np.hypot(rows[1:] - rows[0], columns[1:] - columns[0]).max(), 1e-6)
        a, b, c, d, e, f = tuple(file.dataset.transform)[:6]
        if reprojection.is_identity and b == d == 0 and a > 0 and self.cell_m >= 0.999 * finest_m:
            self.x0, self.y0, self.dx, self.dy = c + a / 2, f + e / 2, a, e
            self._is_own_lattice = True
        else:
            # Finer than the file, so that a second interpolation does not round off its crests.
            step = max(finest_m, 2.0 ** math.floor(math.log2(np.nan_to_num(self.cell_m, nan=1.0) / 2)))
            self.x0, self.y0, self.dx, self.dy = 0.0, 0.0, step, -step
            self._is_own_lattice = False
        self._false_cells: dict[tuple[int, int], list[np.ndarray]] = {}
        self._chunk = lru_cache(maxsize=300)(self._make_chunk)

    def _cells(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.file.cells(*self._reprojection.backward(x, y))

    def covered_part(self, bounds: Bounds) -> Bounds | None:
        """Return the part of some bounds that the file's own bounds meet, if any."""
        left, bottom, right, top = self.file.dataset.bounds
        own = self._reprojection.bounds((left, bottom, right, top))
        if not np.isfinite(own).all() or self.file.dataset.width * self.cell_m > 2e6:  # it may wrap round the Earth
            return bounds
        west, south, east, north = *map(max, own[:2], bounds[:2]), *map(min, own[2:], bounds[2:])
        return (west, south, east, north) if west < east and south < north else None

    def _cells_over(self, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
        west, south, east, north = bounds
        x, y = np.meshgrid(np.linspace(west, east, 9), np.linspace(south, north, 9))
        return self._cells(x.ravel(), y.ravel())

    def _inside(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        height, width = self.file.dataset.shape
        return (rows >= -0.5) & (rows <= height - 0.5) & (columns >= -0.5) & (columns <= width - 0.5)

    def covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return which points lie within the file's edge."""
        return self._inside(*self._cells(x, y))

    def raw_values(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the file's own values near some points, unfilled, and which points it covers at all."""
        rows, columns = self._cells(x, y)
        inside, found = self._inside(rows, columns), np.full(x.shape, np.nan)
        if inside.any():
            values, at, _ = self.file.read(rows[inside], columns[inside], 0, 512)
            found[inside] = ndimage.map_coordinates(values, at, order=0, mode="nearest")
        return found, inside

    @cached_property
    def _overview(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The whole region, coarse and filled, with two corners as positions in the file and in the array."""
        rows, columns = self._cells_over(self._region)
        height, width = self.file.dataset.shape
        corners = np.array([[rows.min() - 1, rows.max() + 1], [columns.min() - 1, columns.max() + 1]])
        corners = np.clip(np.nan_to_num(corners), 0, [[height - 1], [width - 1]])
        values, at, _ = self.file.read(corners[0], corners[1], _FILL_REACH, 512)
        if not plausible(values).any():
            message = f"{self.file.source}: it holds no elevations in the area of the project."
            raise InputError(message, code="terrain-coverage")
        return _filled(values, plausible(values), 512), corners, at

    def _false_cells_in(self, top: int, left: int) -> list[np.ndarray]:
        """Return the rows and columns in the file of one block's spikes, patches and doubtful rims."""
        if (top, left) not in self._false_cells:
            corner = np.array([[top], [left]])
            start = np.maximum(corner - _BLOCK_MARGIN, 0)
            size = np.minimum(corner + _BLOCK + _BLOCK_MARGIN, np.array(self.file.dataset.shape)[:, None]) - start
            values = self.file.elevations(Window(start[1, 0], start[0, 0], size[1, 0], size[0, 0]))
            masks = false_cells(np.where(plausible(values), values, np.nan), self.cell_m)
            own = tuple(slice(first, first + _BLOCK) for first in (corner - start)[:, 0])
            found = [(np.array(np.nonzero(mask[own])) + corner).astype(np.int32) for mask in masks or ()]
            self._false_cells[top, left] = found or [np.empty((2, 0), np.int32)] * 3
        return self._false_cells[top, left]

    def _blocks(self, rows: np.ndarray, columns: np.ndarray) -> list[tuple[int, ...]]:
        """Return the first row and column of each block that lies among some positions."""
        within = (
            np.nan_to_num(at).clip(0, size - 1)
            for at, size in zip((rows, columns), self.file.dataset.shape, strict=True)
        )
        return list(product(*(range(int(at.min()) // _BLOCK * _BLOCK, int(at.max()) + 1, _BLOCK) for at in within)))

    def false_places(self, areas: list[Bounds]) -> list[np.ndarray]:
        """Read every cell in and near some areas, and return the places of spikes, patches and doubtful rims.

        The first two are filled like nodata. Raises InputError if the raster is damaged there.
        """
        blocks = sorted({block for bounds in areas for block in self._blocks(*self._cells_over(bounds))})
        a, b, c, d, e, f = tuple(self.file.dataset.transform)[:6]
        places = []
        for cells in zip(*(self._false_cells_in(*block) for block in blocks), strict=True):
            rows, columns = np.hstack(cells) + 0.5
            x, y = self._reprojection.forward(a * columns + b * rows + c, d * columns + e * rows + f)
            places.append(x + 1j * y)
        return places

    def _read_sound(self, rows: np.ndarray, columns: np.ndarray, margin: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the elevations round some positions, with NaN for false cells too, and the positions among them."""
        values, at, window = self.file.read(rows, columns, margin, _LARGEST_READ)
        start, size = np.array([[[window.row_off], [window.col_off]], [[window.height], [window.width]]], int)
        for block in self._blocks(*np.hstack([start, start + size - 1])):
            cells = np.hstack(self._false_cells_in(*block)[:2]) - start
            cells = cells[:, ((cells >= 0) & (cells < size)).all(axis=0)]
            values[tuple(((cells + 0.5) * np.array(values.shape)[:, None] / size).astype(int))] = np.nan
        return values, at

    def _make_chunk(self, column: int, row: int) -> np.ndarray:
        """Return CHUNK + 1 nodes each way."""
        if self._is_own_lattice and not self.file.is_smeared:
            corners = CHUNK * np.array([[row, row + 1], [column, column + 1]])
            values = self._read_sound(corners[0], corners[1], 0)[0]
            if values.shape == (CHUNK + 1, CHUNK + 1) and plausible(values).all():
                return values.astype(np.float32)
        nodes = np.arange(CHUNK + 1)
        x, y = np.meshgrid(self.x0 + (column * CHUNK + nodes) * self.dx, self.y0 + (row * CHUNK + nodes) * self.dy)
        rows, columns = self._cells(x, y)
        values, at = self._read_sound(rows, columns, _FILL_REACH)
        known = plausible(values)
        if known.all():
            return _interpolate(values, at).astype(np.float32)
        overview, corners, within = self._overview
        deep = _interpolate(
            overview, np.array([np.interp(p, corners[n], within[n]) for n, p in enumerate((rows, columns))])
        )
        if not known.any():
            return deep.astype(np.float32)
        depth = _interpolate(ndimage.distance_transform_edt(~known), at)
        near = _interpolate(_filled(values, known, _FILL_REACH), at)
        return (near + np.clip(2 * depth / _FILL_REACH - 1, 0, 1) * (deep - near)).astype(np.float32)

    def sample(self, places: np.ndarray) -> np.ndarray:
        """Return the elevation at points x + iy."""
        u, v = (places.real - self.x0) / self.dx, (places.imag - self.y0) / self.dy
        chunks, member = np.unique(np.floor(u / CHUNK) + 1j * np.floor(v / CHUNK), return_inverse=True)
        result = np.empty(places.shape)
        for chunk, rows in zip(chunks, np.split(np.argsort(member), np.cumsum(np.bincount(member))), strict=False):
            values = self._chunk(int(chunk.real), int(chunk.imag)).astype(float)
            result[rows] = _interpolate(values, np.array([v[rows] - chunk.imag * CHUNK, u[rows] - chunk.real * CHUNK]))
        return result

    def nodes_over(self, bounds: Bounds) -> tuple[range, range]:
        """Return the columns and rows of the nodes that cover some bounds."""
        u = sorted((x - self.x0) / self.dx for x in bounds[::2])
        v = sorted((y - self.y0) / self.dy for y in bounds[1::2])
        return range(math.floor(u[0]), math.floor(u[1]) + 2), range(math.floor(v[0]), math.floor(v[1]) + 2)

    def window(self, columns: range, rows: range) -> np.ndarray:
        """Return the elevations of some nodes."""
        values = np.empty((len(rows), len(columns)), np.float32)
        for row in range(rows.start // CHUNK, (rows.stop - 1) // CHUNK + 1):
            top, bottom = max(rows.start, row * CHUNK), min(rows.stop, (row + 1) * CHUNK)
            for column in range(columns.start // CHUNK, (columns.stop - 1) // CHUNK + 1):
                left, right = max(columns.start, column * CHUNK), min(columns.stop, (column + 1) * CHUNK)
                part = self._chunk(column, row)[top - row * CHUNK :, left - column * CHUNK :][
                    : bottom - top, : right - left
                ]
                values[top - rows.start : bottom - rows.start, left - columns.start : right - columns.start] = part
        return values
