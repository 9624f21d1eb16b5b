"""Square-celled rasters, and writing them window by window as cloud-optimised GeoTIFF."""

import errno
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from pyproj import CRS
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window

from gis_io.crs import Bounds
from gis_io.output_folder import require_room_for_file

_DRAFT_TILE = 256  # cells a side, which is GDAL's default


@dataclass(frozen=True)
class Cells:
    """A rectangle of cells in a lattice. Columns count east and rows south from the corner (west, north)."""

    west: float
    north: float
    step: float
    columns: range
    rows: range

    @classmethod
    def covering(cls, bounds: Bounds, step: float, *, snap: bool) -> "Cells":
        """Return the cells that cover some bounds, from their south-west corner or on multiples of the step."""
        west, south = (math.floor(value / step + 1e-6) * step if snap else value for value in bounds[:2])
        columns, rows = (max(1, math.ceil(size / step - 1e-6)) for size in (bounds[2] - west, bounds[3] - south))
        return cls(west, south + rows * step, step, range(columns), range(rows))

    @classmethod
    def of_raster(cls, raster: rasterio.DatasetReader) -> "Cells":
        """Return all the cells of an open raster."""
        return cls(raster.bounds.left, raster.bounds.top, raster.res[0], range(raster.width), range(raster.height))

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.rows), len(self.columns)

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self.rows) * len(self.columns)

    @property
    def bounds(self) -> Bounds:
        """The outer edges."""
        west, east = (self.west + self.step * n for n in (self.columns.start, self.columns.stop))
        north, south = (self.north - self.step * n for n in (self.rows.start, self.rows.stop))
        return west, south, east, north

    @property
    def transform(self) -> Affine:
        """From (column, row) within the rectangle to (x, y)."""
        return Affine(self.step, 0, self.bounds[0], 0, -self.step, self.bounds[3])

    @property
    def centres(self) -> np.ndarray:
        """x + iy of every cell, as [rows, columns]."""
        x, y = (
            self.west + self.step * (np.array(self.columns) + 0.5),
            self.north - self.step * (np.array(self.rows) + 0.5),
        )
        return x + 1j * y[:, None]

    def part(self, columns: range, rows: range) -> "Cells":
        """Return the cells that also lie in given columns and rows."""
        columns, rows = (
            range(start := max(new.start, old.start), max(start, min(new.stop, old.stop)))
            for new, old in ((columns, self.columns), (rows, self.rows))
        )
        return Cells(self.west, self.north, self.step, columns, rows)

    def windows(self, side: int) -> Iterator["Cells"]:
        """Yield these cells in squares of so many cells a side, row by row."""
        for row in self.rows[::side]:
            for column in self.columns[::side]:
                yield self.part(range(column, column + side), range(row, row + side))

    def centred_in(self, bounds: Bounds) -> "Cells":
        """Return the cells whose centres lie in some bounds. Bounds that adjoin share none and miss none."""
        left, right = (math.ceil((x - self.west) / self.step - 0.5) for x in bounds[::2])
        bottom, top = (math.ceil((self.north - y) / self.step - 0.5) for y in bounds[1::2])
        return self.part(range(left, right), range(top, bottom))

    def widened(self, margin: int) -> "Cells":
        """Return these cells and a margin round them, which may lie outside the raster."""
        columns, rows = (range(cells.start - margin, cells.stop + margin) for cells in (self.columns, self.rows))
        return Cells(self.west, self.north, self.step, columns, rows)

    def within(self, outer: "Cells") -> tuple[slice, slice]:
        """Return where these cells are in an array of a larger rectangle."""
        top, left = self.rows.start - outer.rows.start, self.columns.start - outer.columns.start
        return slice(top, top + len(self.rows)), slice(left, left + len(self.columns))


class GeoTiff:
    """A float32 raster being written, in which NaN is nodata."""

    def __init__(self, dataset: rasterio.io.DatasetWriter) -> None:
        self._dataset = dataset
        self._known_cells: list[tuple[Window, int]] = []
        self._tiles = 0

    def write(self, cells: Cells, values: np.ndarray) -> None:
        """Write one rectangle, which overlaps no other."""
        window = Window(cells.columns.start, cells.rows.start, *cells.shape[::-1])
        path, known = Path(self._dataset.name), ~np.isnan(values)
        # Where room runs out, libtiff prints its own messages, so that is found out before it tries.
        self._tiles += sum(known[tile.within(cells)].any() for tile in cells.windows(_DRAFT_TILE))
        require_room_for_file(path, int(self._tiles) * _DRAFT_TILE**2 * np.float32().itemsize)
        with _writing(path):
            self._dataset.write(values, 1, window=window)
        self._known_cells.append((window, int(known.sum())))

    def verify(self, path: Path) -> None:
        """Raise OSError unless a file holds all that was written. GDAL does not report every write that fails."""
        with rasterio.open(path) as raster:
            for window, count in self._known_cells:
                if np.count_nonzero(~np.isnan(raster.read(1, window=window))) != count:
                    raise OSError(errno.EIO, f"writing {path.name} failed (some cells were lost)")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Turn GDAL's errors into OSError."""
    try:
        yield
    except (RasterioError, CPLE_BaseError, SystemError) as error:  # the last is for a failure without a message
        name = path.name.removesuffix(".part")
        raise OSError(errno.EIO, f"writing {name} failed ({error.__cause__ or error})") from error


@contextmanager
def geotiff(path: Path, cells: Cells, crs: CRS, description: str, unit: str) -> Iterator[GeoTiff]:
    """Write a cloud-optimised GeoTIFF window by window. Parts that are never written are nodata and take no room."""
    draft = path.with_name(f"{path.name}.part")
    layout = {"width": cells.shape[1], "height": cells.shape[0], "transform": cells.transform, "crs": crs.to_wkt()}
    with rasterio.Env(GDAL_CACHEMAX=128):
        options = {"tiled": True, "sparse_ok": True, "bigtiff": "if_safer"}
        with _writing(path):
            dataset = rasterio.open(draft, "w", "GTiff", count=1, dtype="float32", nodata=np.nan, **layout, **options)
        with dataset:
            dataset.descriptions, dataset.units = [description], [unit]
            yield (file := GeoTiff(dataset))
        options = {"compress": "deflate", "predictor": "yes", "sparse_ok": True, "bigtiff": "if_safer"}
        block = next((side for side in (128, 256) if side >= max(cells.shape)), 512)  # padding takes time too
        with _writing(path):
            rasterio.shutil.copy(draft, path, driver="COG", resampling="nearest", blocksize=block, **options)
            file.verify(path)
    draft.unlink()
