"""Opening vector layers, and reading them a chunk at a time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS

from gis_io.crs import Bounds, overlapping
from gis_io.errors import InputError, did_you_mean, first_few
from gis_io.tabular.text import LEGACY_ENCODING, read_leniently, require_encoding, require_file
from gis_io.vector.archives import unpacked
from gis_io.vector.city_objects import USUAL_LAYERS, layer_of
from gis_io.vector.citygml import read_citygml
from gis_io.vector.cityjson import read_cityjson
from gis_io.vector.data_frame import read_frame
from gis_io.vector.formats import LayerAddress, format_of, gdal_path, is_idle_wal_database, list_layers
from gis_io.vector.gdal import GdalLayer
from gis_io.vector.geojson import read_geojson
from gis_io.vector.gml import read_gml
from gis_io.vector.library_errors import guarded
from gis_io.vector.mif import read_mif
from gis_io.vector.parquet import read_parquet
from gis_io.vector.point_table import CoordinateSettings, PointTable, open_point_table
from gis_io.vector.records import LayerReading, RecordStore
from gis_io.vector.shapefile import read_shapefile
from gis_io.vector.where import Condition

#: Features read at a time. A larger layer is not kept in memory.
CHUNK = 50_000
NEIGHBOURS = 3_000


class FeatureChunk(NamedTuple):
    """Some features of a layer."""

    table: pd.DataFrame  # indexed by feature id
    geometries: np.ndarray
    positions: np.ndarray  # among the layer's `count` features, from 0


def _chosen_layer(path: Path, layer: str | None, reading: LayerReading) -> LayerAddress:
    is_whole_drawing = layer is None or layer.casefold() == "entities"  # which is GDAL's name for it
    if format_of(path) == "dxf" and layer is None:
        return LayerAddress("dxf", "")
    layers = list_layers(path, reading.encoding)
    names, first = ", ".join(layers), next(iter(layers.values()), None)
    if first is None:
        raise InputError(f"{path}: it holds no layer with geometry.", code="missing-geometry")
    is_one_file = len({address.member for address in layers.values()}) == 1
    if first.format in ("parquet", "geojson") and not first.member:
        return first
    if is_one_file and first.format == "dxf" and is_whole_drawing and layer not in layers:
        return first._replace(layer=None)
    if is_one_file and first.format in ("citygml", "cityjson") and layer not in layers:
        usual = USUAL_LAYERS.get(reading.key) if layer is None else layer_of(layer)
        layer = usual if usual in layers else layer
    if layer is None and len(layers) > 1:
        message = f'{path}: choose one of its layers with {reading.key}.layer = "...". Its layers are: {names}.'
        raise InputError(message, code="unknown-layer")
    matches = [name for name in layers if layer is None or name.casefold() == layer.casefold()]
    if layer not in layers and len(matches) != 1:
        hint = did_you_mean(str(layer), layers)
        raise InputError(f"{path}: there is no layer '{layer}'.{hint} Its layers are: {names}.", code="unknown-layer")
    return layers[layer if layer in layers else matches[0]]


def _shapefile_in(folder: Path, layer: str | None) -> Path | None:
    return next((path for path in folder.iterdir() if path.stem == layer and path.suffix.lower() == ".shp"), None)


def _read_file(path: Path, layer: str | None, reading: LayerReading) -> RecordStore:
    kind, name, layer, member = _chosen_layer(path, layer, reading)
    if kind == "shapefile":
        return read_shapefile(path, member, name, reading)
    if kind == "other" and path.is_dir() and (shapefile := _shapefile_in(path, layer)):
        return read_shapefile(shapefile, "", gdal_path(shapefile), reading)
    if kind == "other" and path.suffix.lower() == ".mif":
        return read_mif(path, name, reading)
    if kind == "other":
        options = {"IMMUTABLE": "YES"} if is_idle_wal_database(path) else {}
        return GdalLayer(name, layer, reading, reading.encoding, **options).read()
    file = unpacked(path, member) if member else path
    if kind == "dxf":
        from gis_io.vector.dxf import read_dxf  # ezdxf is slow to import

        return read_dxf(file, layer, reading)
    if kind in ("parquet", "geojson"):
        return read_parquet(file, reading) if kind == "parquet" else read_geojson(file, reading)
    return {"citygml": read_citygml, "cityjson": read_cityjson, "gml": read_gml}[kind](file, str(layer), reading)


def _read_table(path: Path, table: PointTable, reading: LayerReading) -> RecordStore:
    is_text = not path.suffix.lower().startswith(".xls")
    reading.encoding_is_guessed = is_text and read_leniently(path, reading.encoding)[1]
    reading.left_out += table.left_out
    reading.warnings += [(problem.code, str(replace(problem, source=""))) for problem in table.warnings]
    return read_frame(table.frame, reading)


class VectorLayer:
    """A layer in a file or a GeoDataFrame, in its own CRS.

    Whatever is made of faces comes as one MultiPolygon Z for each object, and curves come as straight segments.
    `stated_crs` is the CRS that the project gives the layer. Here it only tells the unit of the coordinates.
    With `first`, a city model is read only as far as that many objects, as a sample.
    """

    def __init__(
        self,
        data: Any,
        key: str,
        layer: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        *,
        where: str | None = None,
        skip_unusable: bool = False,
        stated_crs: CRS | None = None,
        drawing_unit: str | None = None,
        coordinates: CoordinateSettings | None = None,
        first: int | None = None,
    ) -> None:
        is_frame = isinstance(data, pd.DataFrame)
        self.source = f"{key} (data frame)" if is_frame else data.name + (f" (layer {layer})" if layer else "")
        reading = LayerReading(self.source, key, CHUNK, encoding, stated_crs, drawing_unit, first)
        #: The decimal sign that the text of a CSV or XLSX table shows.
        self.decimal: str | None = None
        if is_frame:
            self._records: RecordStore = read_frame(data, reading)
        else:
            require_file(data)
            require_encoding(encoding, data)
            with guarded(str(data)):
                if format_of(data) == "table":
                    table = open_point_table(data, layer, encoding, decimal, coordinates or CoordinateSettings(key))
                    self._records, self.decimal = _read_table(data, table, reading), table.decimal
                else:
                    self._records = _read_file(data, layer, reading)
        self.crs, self.columns = reading.crs, self._records.columns
        #: Whether the CRS is only what the format assumes of a file that names none.
        self.crs_is_assumed = reading.crs_is_assumed
        self.guessed_encoding = LEGACY_ENCODING if reading.encoding_is_guessed else None
        #: The unit that the header of a DXF drawing names, such as "mm".
        self.declared_unit = reading.declared_unit
        #: The records of the file that are not among the `count` features, by reason.
        self.left_out = reading.left_out
        #: The code and the message of each thing that the user should be told.
        self.warnings = reading.warnings
        self._kept = np.ones(len(self._records.ids), bool)
        if where is not None and where.strip() and self._kept.size:
            self._select(Condition(where, self.columns, self.source, key, decimal or self.decimal))
        self._leave_out_unreadable(key, skip_unusable, reading.dropped)
        self.count = int(self._kept.sum())

    def _select(self, condition: Condition) -> None:
        self._kept = np.concatenate([condition.holds(table) for table in self._records.tables(condition.columns)])
        if not self._kept.any():
            raise condition.selects_nothing(next(self._records.tables(condition.columns)), self._kept.size)
        if not self._kept.all():
            self.left_out["not selected by where"] += int((~self._kept).sum())
        if "Layer" in condition.columns:  # the user has chosen among the CAD layers of a drawing
            self.warnings = [(code, message) for code, message in self.warnings if code != "several-cad-layers"]

    def _leave_out_unreadable(self, key: str, is_allowed: bool, dropped: int) -> None:
        ids = self._records.ids[self._kept & self._records.unreadable]
        if not len(ids) and not dropped:
            return
        named = f"{'feature' if len(ids) == 1 else 'features'} {first_few(list(ids))}"
        if dropped:
            named = f"{len(ids) + dropped:,} of its features"
        fault = f"the geometry of {named} is damaged, or of a kind that cannot be read."
        if not is_allowed:
            advice = f"Correct the file, or set {key}.skip_unusable = true to go on without such features."
            raise InputError(f"{self.source}: {fault} {advice}", code="unreadable-geometry")
        self.warnings.append(("unreadable-geometry", f"{fault} Such features are skipped."))
        self.left_out["with a geometry that cannot be read"] += len(ids) + dropped
        self._kept &= ~self._records.unreadable

    def feature_bounds(self) -> np.ndarray:
        """Return the bounds of every feature that has any."""
        bounds = self._records.bounds
        return bounds[self._kept & np.isfinite(bounds).all(axis=1)]

    def column(self, name: str) -> pd.Series:
        """Return one column of the whole layer."""
        return pd.concat([table[name] for table in self._records.tables([name])])[self._kept]

    def chunks(self, window: Bounds | None = None) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
        """Yield the attributes and geometries of `numbered_chunks`, in the order of the file."""
        return ((chunk.table, chunk.geometries) for chunk in self.numbered_chunks(window))

    def numbered_chunks(self, window: Bounds | None = None, *, by_place: bool = False) -> Iterator[FeatureChunk]:
        """Yield the features that meet a window or have no place at all.

        They come in the order of the file or, `by_place`, with neighbours together.
        """
        bounds, wanted, kept = self._records.bounds, self._kept, np.flatnonzero(self._kept)
        if window is not None and np.isfinite(window).all():
            wanted = wanted & (overlapping(bounds, window) | ~np.isfinite(bounds).all(axis=1))
        rows = np.flatnonzero(wanted)
        if by_place and rows.size > NEIGHBOURS:
            rows = rows[_in_strips(bounds[rows])]
        parts = [rows[start : start + CHUNK] for start in range(0, rows.size, CHUNK)]
        for part, (table, geometries) in zip(parts, self._records.take(parts), strict=True):
            yield FeatureChunk(table, geometries, np.searchsorted(kept, part))


def _in_strips(bounds: np.ndarray) -> np.ndarray:
    """Return an order in which any run of NEIGHBOURS features lies close together."""
    strips = math.ceil(math.sqrt(len(bounds) / NEIGHBOURS))
    strip = np.argsort(np.argsort(bounds[:, 0], kind="stable")) * strips // len(bounds)
    return np.lexsort((bounds[:, 1], strip))
