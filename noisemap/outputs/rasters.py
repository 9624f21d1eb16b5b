"""The grid's results: GeoTIFFs, contours and areas. They are made in windows that owe nothing to blocks or tiles."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
from pyproj import CRS
from scipy import ndimage

from gis_io.crs import overlapping
from gis_io.qgis_styles import raster_qml
from gis_io.raster.geotiff import Cells, geotiff
from gis_io.raster.isobands import MARGIN
from gis_io.vector.geopackage import GeoPackage
from noisemap.exposure.source_totals import SourceTotal
from noisemap.exposure.tables import Exposure
from noisemap.indicators import INDICATORS, LABELS, LDEN
from noisemap.inputs.study import Study
from noisemap.outputs.contours import Contours
from noisemap.outputs.metadata import raster_name
from noisemap.propagation.block_result import ExtraQuantity
from noisemap.receivers.blocks import GRID, Block


class FilledRaster:
    """Collects the shares block by block, on disk."""

    def __init__(self, cells: Cells, scratch: Path, quantity: ExtraQuantity) -> None:
        self._cells, self._scratch, self.quantity = cells, scratch, quantity
        self._blocks: list[Cells] = []
        scratch.mkdir()

    def add(self, block: Block, shares: np.ndarray) -> None:
        """Keep the share at each of a block's spots."""
        if block.cells:
            values, rows = np.full(block.cells.size, np.nan, np.float32), block.points["kind"] == GRID
            values[block.points["owner"][rows]] = shares[rows]
            np.save(self._scratch / f"{len(self._blocks)}.npy", values.reshape(block.cells.shape))
            self._blocks.append(block.cells)

    def write(self, folder: Path, crs: CRS) -> None:
        """Write the raster and its style."""
        name, label, unit, legend = self.quantity
        with geotiff(folder / f"{name}.tif", self._cells, crs, label, unit) as file:
            for number, cells in enumerate(self._blocks):
                file.write(cells, np.load(self._scratch / f"{number}.npy"))
        if legend:
            tops, colours, labels = zip(*legend, strict=True)
            (folder / f"{name}.qml").write_text(raster_qml(tops[:-1], colours, labels), encoding="utf-8")


_WINDOW = 512  # cells a side
_INDOORS = np.inf


def fill_indoors(values: np.ndarray, rings: int) -> np.ndarray:
    """Give each indoor cell the quietest of its outdoor neighbours' levels, working inwards ring by ring.

    Cells without a level, such as those outside the area, pass nothing on. A building that has only those round it
    gets no level either. Cells that it would take more rings, or a wider view, to decide stay indoors.
    """
    values = values.copy()
    for _ in range(rings):
        if not (indoors := values == _INDOORS).any():
            return values
        quietest = ndimage.minimum_filter(np.fmin(values, _INDOORS), 3, mode="constant", cval=_INDOORS)[indoors]
        if (quietest == _INDOORS).all():
            break
        values[indoors] = quietest
    indoors, around = values == _INDOORS, np.ones((3, 3))
    hopeful = ndimage.binary_dilation(np.isfinite(values), around, border_value=1) & indoors
    values[indoors & ~ndimage.binary_propagation(hopeful, around, indoors)] = np.nan
    return values


class Surfaces:
    """Collects the grid block by block, on disk, and then writes all that comes from it."""

    def __init__(self, study: Study, cells: Cells, views: list[SourceTotal], scratch: Path) -> None:
        self._study, self._cells, self._views, self._scratch = study, cells, views, scratch
        self._blocks: list[Cells] = []
        self._extents = np.empty((0, 4))
        self.loudest_at_border = -np.inf
        scratch.mkdir()

    def add(self, block: Block, levels: np.ndarray) -> None:
        """Keep a block's levels, given as [spot, view, indicator]."""
        rows = np.flatnonzero((block.points["kind"] == GRID) & block.points["reached"])
        if block.cells and rows.size:
            values = np.full((*levels.shape[1:], block.cells.size), np.nan, np.float32)
            marked = np.where(block.points["indoors"][rows, None, None], _INDOORS, levels[rows])
            values[..., block.points["owner"][rows]] = np.moveaxis(marked, 0, -1)
            np.save(self._scratch / f"{len(self._blocks)}.npy", values.reshape(*levels.shape[1:], *block.cells.shape))
            self._blocks.append(block.cells)

    def _read(self, cells: Cells, view: int) -> np.ndarray:
        values = np.full((len(INDICATORS), *cells.shape), np.nan, np.float32)
        for number in np.flatnonzero(overlapping(self._extents, cells.bounds)):
            block = self._blocks[number]
            if (common := cells.part(block.columns, block.rows)).size:
                saved = np.load(self._scratch / f"{number}.npy", mmap_mode="r")
                values[:, *common.within(cells)] = saved[view, :, *common.within(block)]
        return values

    def _filled(self, window: Cells, view: int) -> np.ndarray:
        """Return a window and its MARGIN with the indoor cells filled, reading as far round it as that takes."""
        wanted, rings = window.widened(MARGIN), 8
        while True:
            around = wanted.widened(rings)
            values = np.array([fill_indoors(layer, rings)[wanted.within(around)] for layer in self._read(around, view)])
            if not (values == _INDOORS).any():
                return values
            rings *= 3

    def _windows(self) -> list[Cells]:
        corners = {
            (row, column)
            for block in self._blocks
            for row in range(block.rows.start // _WINDOW * _WINDOW, block.rows.stop, _WINDOW)
            for column in range(block.columns.start // _WINDOW * _WINDOW, block.columns.stop, _WINDOW)
        }
        return [self._cells.part(range(c, c + _WINDOW), range(r, r + _WINDOW)) for r, c in sorted(corners)]

    def write(self, folder: Path, package: GeoPackage, exposure: Exposure) -> None:
        """Write the rasters and contours of every view, and count their areas."""
        study, whole = self._study, self._cells
        self._extents = np.array([block.bounds for block in self._blocks]).reshape(-1, 4)
        for number, view in enumerate(self._views):
            contours = Contours(package, "contours_by_source" if number else "contours", view.name, whole)
            with ExitStack() as stack:
                files = [
                    stack.enter_context(
                        geotiff(folder / raster_name(name, view.slug), whole, study.crs, LABELS[name], "dB(A)")
                    )
                    for name in INDICATORS
                ]
                for window in self._windows():
                    around = self._filled(window, number)
                    shown = values = around[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
                    if study.project.receivers.indoors == "nodata":
                        shown = np.where(self._read(window, number) == _INDOORS, np.float32(np.nan), values)
                    for file, layer in zip(files, shown, strict=True):
                        file.write(window, layer)
                    exposure.add_cells(number, window, values)
                    contours.add(exposure.bands.values(), around, window)
                    self._note_border(values[LDEN], window)
            contours.finish()

    def _note_border(self, lden: np.ndarray, window: Cells) -> None:
        sides = (lden[:, 0], lden[-1], lden[:, -1], lden[0])
        for side, own, outer in zip(sides, window.bounds, self._cells.bounds, strict=True):
            if own == outer:
                self.loudest_at_border = np.fmax.reduce(side, initial=self.loudest_at_border)
