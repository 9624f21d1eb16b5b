"""The raster of how much of the reference engine's Lden came from Harmonoise."""

from pathlib import Path

import numpy as np
from pyproj import CRS

from gis_io.qgis_styles import raster_qml
from gis_io.raster.geotiff import Cells, geotiff
from noisemap.receivers.plan import GRID, Block

COLUMN = "filled_share"

_TOPS = (0.05, 0.1, 0.25, 0.5)
_COLOURS = ("#f2f0f7", "#cbc9e2", "#9e9ac8", "#756bb1", "#54278f")
_LABELS = ("to 5 %", "to 10 %", "to 25 %", "to 50 %", "over 50 %")


class FilledRaster:
    """Collects the shares block by block, on disk."""

    def __init__(self, cells: Cells, scratch: Path) -> None:
        self._cells, self._scratch = cells, scratch
        self._blocks: list[Cells] = []
        scratch.mkdir()

    def add(self, block: Block, shares: np.ndarray) -> None:
        """Keep the share at each of a block's spots."""
        if block.cells:
            values, rows = np.full(block.cells.size, np.nan, np.float32), block.spots["kind"] == GRID
            values[block.spots["owner"][rows]] = shares[rows]
            np.save(self._scratch / f"{len(self._blocks)}.npy", values.reshape(block.cells.shape))
            self._blocks.append(block.cells)

    def write(self, folder: Path, crs: CRS) -> None:
        """Write the raster and its style."""
        with geotiff(folder / f"{COLUMN}.tif", self._cells, crs, "Share of Lden filled by Harmonoise", "") as file:
            for number, cells in enumerate(self._blocks):
                file.write(cells, np.load(self._scratch / f"{number}.npy"))
        (folder / f"{COLUMN}.qml").write_text(raster_qml(_TOPS, _COLOURS, _LABELS), encoding="utf-8")
