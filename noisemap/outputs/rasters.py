"""The results on the grid: GeoTIFFs, and the contours and areas that come from them.

The cells are kept on disk as the blocks come in. They are then read back in windows of a fixed size, so that the
files do not depend on how the run was cut into blocks and tiles.
"""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from gis_io.crs import overlapping
from gis_io.qgis_styles import raster_qml
from gis_io.raster.geotiff import Cells, geotiff
from gis_io.raster.isobands import MARGIN
from noisemap.indicators import INDICATORS, LABELS, LDEN
from noisemap.outputs.base import Output, OutputContext
from noisemap.outputs.compliance import REPORTED_FROM_DB
from noisemap.outputs.contours import Contours
from noisemap.outputs.metadata import raster_name
from noisemap.propagation.block_result import BlockResult, ExtraQuantity
from noisemap.receivers.blocks import GRID
from noisemap.weather.climate import Climate

_WINDOW = 512  # cells a side
#: Stands for the level of a cell inside a building, until `fill_indoors` gives it one.
_INDOORS = np.inf


def fill_indoors(values: np.ndarray, rings: int) -> np.ndarray:
    """Give each indoor cell the quietest of its outdoor neighbours' levels, working inwards ring by ring.

    Cells without a level, such as those outside the area, pass nothing on. A building that has only those round it
    gets no level either. Cells that it would take more rings, or a larger window, to decide stay indoors.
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
    beside_known = ndimage.binary_dilation(np.isfinite(values), around, border_value=1) & indoors
    values[indoors & ~ndimage.binary_propagation(beside_known, around, indoors)] = np.nan
    return values


class _CellStore:
    """The cells of several rasters on one grid, kept on disk block by block."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._blocks: list[Cells] = []
        self._bounds = np.empty((0, 4))

    def add(self, block: Cells, positions: np.ndarray, values: np.ndarray) -> None:
        """Keep values, given by [cell, raster], for the cells at some positions in a flattened block."""
        rasters = np.full((values.shape[1], block.size), np.nan, np.float32)
        rasters[:, positions] = values.T
        self._folder.mkdir(exist_ok=True)
        np.save(self._folder / f"{len(self._blocks)}.npy", rasters.reshape(-1, *block.shape))
        self._blocks.append(block)
        self._bounds = np.vstack([self._bounds, block.bounds])

    def read(self, cells: Cells, first: int, count: int) -> np.ndarray:
        """Return `count` rasters from the number `first` on, by [raster, row, column]. Cells not kept are NaN."""
        values = np.full((count, *cells.shape), np.nan, np.float32)
        for number in np.flatnonzero(overlapping(self._bounds, cells.bounds)):
            block = self._blocks[number]
            if (common := cells.part(block.columns, block.rows)).size:
                saved = np.load(self._folder / f"{number}.npy", mmap_mode="r")
                values[:, *common.within(cells)] = saved[first : first + count, *common.within(block)]
        return values

    def windows(self, grid: Cells) -> list[Cells]:
        """Return the windows of the grid that hold any of the blocks."""
        corners = {
            (row, column)
            for block in self._blocks
            for row in range(block.rows.start // _WINDOW * _WINDOW, block.rows.stop, _WINDOW)
            for column in range(block.columns.start // _WINDOW * _WINDOW, block.columns.stop, _WINDOW)
        }
        return [grid.part(range(c, c + _WINDOW), range(r, r + _WINDOW)) for r, c in sorted(corners)]


class Rasters(Output):
    """Writes a raster for each extra quantity and for each indicator of each source total, with contours and areas."""

    def __init__(self, context: OutputContext) -> None:
        super().__init__(context)
        #: It holds the extra quantities, and then the indicators of one source total after another.
        self._store = _CellStore(context.folder / "grid")
        self._loudest_at_border = -np.inf

    def add(self, result: BlockResult) -> None:
        """Keep the cells of a block that a source may reach."""
        points = result.block.points
        rows = np.flatnonzero((points["kind"] == GRID) & points["reached"])
        if result.block.cells and rows.size:
            levels = self.context.levels_db(result)[rows].reshape(rows.size, -1)
            levels[points["indoors"][rows]] = _INDOORS
            extras = [result.extras[quantity.name][rows] for quantity in self.context.quantities]
            self._store.add(result.block.cells, points["owner"][rows], np.column_stack([*extras, levels]))

    def finish(self, climate: Climate) -> dict[str, Any]:
        """Write everything if the run has a grid, and warn if the grid cuts off a band that is reported."""
        context = self.context
        if not (grid := context.blocks.cells):
            return {}
        for number, quantity in enumerate(context.quantities):
            self._write_extra(grid, number, quantity)
        for number in range(len(context.source_totals)):
            self._write_levels(grid, number)
        if context.project.receivers.area is None and self._loudest_at_border >= REPORTED_FROM_DB["lden"]:
            short = context.project.receivers.margin < context.project.propagation.max_distance
            advice = "receivers.margin" if short else "propagation.max_distance and receivers.margin"
            context.study.problems.add(
                "warning",
                "loud-grid-edge",
                "",
                f"Lden reaches {self._loudest_at_border:.0f} dB at the edge of the grid, so the areas of the bands "
                f"up to that are cut short. Raise {advice}, or set receivers.area.",
            )
        return {}

    def _write_extra(self, grid: Cells, number: int, quantity: ExtraQuantity) -> None:
        path = self.context.folder / f"{quantity.name}.tif"
        with geotiff(path, grid, self.context.study.crs, quantity.label, quantity.unit) as file:
            for window in self._store.windows(grid):
                file.write(window, self._store.read(window, number, 1)[0])
        if quantity.legend:
            tops, colours, labels = zip(*quantity.legend, strict=True)
            path.with_suffix(".qml").write_text(raster_qml(tops[:-1], colours, labels), encoding="utf-8")

    def _write_levels(self, grid: Cells, number: int) -> None:
        """Write the rasters and the contours of one source total, and count its areas."""
        context, total = self.context, self.context.source_totals[number]
        contours = Contours(context.package, "contours_by_source" if number else "contours", total.name, grid)
        with ExitStack() as stack:
            paths = {name: context.folder / raster_name(name, total.slug) for name in INDICATORS}
            files = [
                stack.enter_context(geotiff(path, grid, context.study.crs, LABELS[name], "dB(A)"))
                for name, path in paths.items()
            ]
            for window in self._store.windows(grid):
                with_margin = self._filled_levels(window.widened(MARGIN), number)
                shown = levels = with_margin[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
                if context.project.receivers.indoors == "nodata":
                    shown = np.where(self._levels(window, number) == _INDOORS, np.float32(np.nan), levels)
                for file, values in zip(files, shown, strict=True):
                    file.write(window, values)
                context.exposure.add_cells(number, window, levels)
                contours.add(context.exposure.bands.values(), with_margin, window)
                self._note_border(levels[LDEN], window, grid)
        contours.finish()

    def _levels(self, cells: Cells, number: int) -> np.ndarray:
        """Return the levels of one source total by [indicator, row, column]."""
        return self._store.read(cells, len(self.context.quantities) + number * len(INDICATORS), len(INDICATORS))

    def _filled_levels(self, cells: Cells, number: int) -> np.ndarray:
        """Return the same with the indoor cells filled, reading as far round them as that takes."""
        rings = 8
        while True:
            around = cells.widened(rings)
            levels = np.array(
                [fill_indoors(values, rings)[cells.within(around)] for values in self._levels(around, number)]
            )
            if not (levels == _INDOORS).any():
                return levels
            rings *= 3

    def _note_border(self, lden: np.ndarray, window: Cells, grid: Cells) -> None:
        sides = (lden[:, 0], lden[-1], lden[:, -1], lden[0])
        for side, own, outer in zip(sides, window.bounds, grid.bounds, strict=True):
            if own == outer:
                self._loudest_at_border = np.fmax.reduce(side, initial=self._loudest_at_border)
