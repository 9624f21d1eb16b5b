"""A layer of band contours, written window by window."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import shapely

from gis_io.raster.geotiff import Cells
from gis_io.raster.isobands import band_polygons, valid_parts
from gis_io.vector.geopackage import GeoPackage
from noisemap.exposure.bands import Bands
from noisemap.indicators import INDICATORS

#: Polygons that meet a window's side are joined to their neighbours, until they have this many vertices.
_MOST_HELD = 4_000_000


class Contours:
    """Writes the contours of one source, holding back the polygons that continue in another window."""

    def __init__(self, package: GeoPackage, layer: str, source: str, whole: Cells) -> None:
        self._package, self._layer, self._source, self._whole = package, layer, source, whole
        self._held: dict[tuple[Bands, int], list[np.ndarray]] = {}
        self._ready: list[tuple[tuple[Bands, int], np.ndarray]] = []
        self._size = 0

    def add(self, indicators: Iterable[Bands], levels_db: np.ndarray, window: Cells) -> None:
        """Draw a window, given levels by [indicator, row, column] for it and the contours' MARGIN round it."""
        for bands in indicators:
            self._draw(bands, levels_db[INDICATORS.index(bands.indicator)], window)
        self._flush(last=False)

    def finish(self) -> None:
        """Write what was held back."""
        self._flush(last=True)

    def _draw(self, bands: Bands, levels_db: np.ndarray, window: Cells) -> None:
        inner_sides = np.array(window.bounds) != np.array(self._whole.bounds)
        for band, polygons in enumerate(band_polygons(levels_db, window, bands.edges, ties_up=bands.rule != "ceiling")):
            open_ended = ((np.abs(shapely.bounds(polygons) - window.bounds) < 1e-6) & inner_sides).any(axis=1)
            self._ready.append(((bands, band), polygons[~open_ended]))
            self._held.setdefault((bands, band), []).append(polygons[open_ended])
            self._size += shapely.get_num_coordinates(polygons[open_ended]).sum()

    def _flush(self, *, last: bool) -> None:
        """Write the polygons that are complete."""
        if last or self._size > _MOST_HELD:
            for key, parts in self._held.items():
                self._ready.append((key, valid_parts(np.array([shapely.union_all(np.concatenate(parts))]))))
            self._held, self._size = {}, 0
        rows = [(bands.indicator, bands.labels[band], bands.lows[band]) for (bands, band), _ in self._ready]
        table = pd.DataFrame(rows, columns=["indicator", "band", "low_db"]).astype({"low_db": float})
        table = table.loc[table.index.repeat([len(polygons) for _, polygons in self._ready])]
        polygons = np.concatenate([np.empty(0, object), *(polygons for _, polygons in self._ready)])
        table = table.assign(source=self._source, area_m2=shapely.area(polygons))
        self._package.append(self._layer, table, polygons, "Polygon")
        self._ready = []
