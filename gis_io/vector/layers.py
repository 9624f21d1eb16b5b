"""Opening vector layers, and reading them a chunk at a time."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataSourceError
from pyproj import CRS
from pyproj.exceptions import CRSError

from gis_io.crs import Bounds, overlapping
from gis_io.errors import InputError, did_you_mean
from gis_io.tabular.text import LEGACY_ENCODING, read_leniently, require_encoding, require_file
from gis_io.vector.formats import (
    JSON_SUFFIXES,
    PARQUET_SUFFIXES,
    TABLE_SUFFIXES,
    LayerAddress,
    check_json,
    json_for_gdal,
    list_layers,
    reading,
    require_parts,
    shapefile_encoding,
)
from gis_io.vector.point_table import read_point_table

#: Features read at a time. A larger layer is also read by window.
CHUNK = 50_000
NEIGHBOURS = 3_000

_READ_BY_ID = ("ESRI Shapefile", "GPKG", "OpenFileGDB")
_JSON_CRS = re.compile(rb'"(crs|spatialReference|coordRefSys)"\s*:\s*[{"]')


class FeatureChunk(NamedTuple):
    """Some features of a layer."""

    table: pd.DataFrame  # indexed by feature id
    geometries: np.ndarray
    positions: np.ndarray  # in the layer, from 0


def _chosen_layer(path: Path, key: str, layer: str | None) -> LayerAddress:
    layers = list_layers(path)
    names = ", ".join(layers)
    if not layers:
        raise InputError(f"{path}: it holds no layer with geometry.", code="missing-geometry")
    if layer is None and len(layers) > 1:
        message = f'{path}: choose one of its layers with {key}.layer = "...". Its layers are: {names}.'
        raise InputError(message, code="unknown-layer")
    matches = [name for name in layers if layer is None or name.casefold() == layer.casefold()]
    if layer not in layers and len(matches) != 1:
        hint = did_you_mean(str(layer), layers)
        raise InputError(f"{path}: there is no layer '{layer}'.{hint} Its layers are: {names}.", code="unknown-layer")
    return layers[layer if layer in layers else matches[0]]


def _tidied(frame: Any, source: str) -> gpd.GeoDataFrame:
    """Return a frame with one geometry, distinct text for column names, and an index that tells features apart."""
    if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name not in frame:
        raise InputError(f"{source}: it has no geometry. Give a GeoDataFrame.", code="missing-geometry")
    names = frame.columns.map(str)
    if names.has_duplicates:
        message = f"{source}: the column '{names[names.duplicated()][0]}' appears twice."
        raise InputError(message, code="repeated-column")
    table = pd.DataFrame(frame).set_axis(names, axis=1)
    shapes = str(frame.active_geometry_name)
    others = [name for name, kind in table.dtypes.items() if kind.name == "geometry" and name != shapes]
    frame = gpd.GeoDataFrame(table.drop(columns=others), geometry=shapes, crs=frame.crs)
    for name in frame.index.names:
        if isinstance(name, str) and name not in frame.columns:
            frame[name] = frame.index.get_level_values(name)
    is_usable_index = frame.index.nlevels == 1 and frame.index.is_unique
    return frame.rename_axis(None) if is_usable_index else frame.reset_index(drop=True)


class VectorLayer:
    """A layer in a file or a GeoDataFrame, in its own CRS."""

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
    ) -> None:
        self.source = f"{key} (data frame)" if isinstance(data, pd.DataFrame) else data.name
        self.guessed_encoding: str | None = None
        #: Whether the CRS is only what the format assumes of a file that names none.
        self.crs_is_assumed = False
        #: The records of the file that are not among the `count` features, by reason.
        self.left_out: Counter[str] = Counter()
        self._id_column = ""
        self._frame: gpd.GeoDataFrame | None = None
        if isinstance(data, pd.DataFrame):
            self._frame = _tidied(data, self.source)
        else:
            self.source += f" (layer {layer})" if layer else ""
            require_file(data)
            require_encoding(encoding, data)
            with reading(str(data)):
                self._open(data, key, layer, encoding, decimal)
        if self._frame is not None:
            self.crs: CRS | None = self._frame.crs
            self.columns = [name for name in self._frame.columns if name != self._frame.geometry.name]
            self.count = len(self._frame)
        if self.crs is not None and self.crs.name.casefold().startswith("undefined"):
            self.crs = None

    def _open(self, path: Path, key: str, layer: str | None, encoding: str | None, decimal: str | None) -> None:
        suffix, guessed = path.suffix.lower(), False
        if suffix in TABLE_SUFFIXES:
            self._frame = read_point_table(path, layer, encoding, decimal)
            guessed = not suffix.startswith(".xls") and read_leniently(path, encoding)[1]
        elif suffix in PARQUET_SUFFIXES:
            self._frame = _tidied(gpd.read_parquet(path), self.source)
        elif suffix in JSON_SUFFIXES:
            contents, guessed = json_for_gdal(path, encoding)
            self.crs_is_assumed = not _JSON_CRS.search(contents)
            try:
                self._open_with_gdal(LayerAddress(contents), None)
            except DataSourceError:
                check_json(contents, path, None)
            check_json(contents, path, self.count)
            self._address = LayerAddress("")  # the frame has it all
        else:
            address = _chosen_layer(path, key, layer)
            if (address.member or path.name).lower().endswith(".shp"):
                require_parts(path, address.member)
                if encoding is None:
                    encoding, guessed = shapefile_encoding(path, address.member)
            self._open_with_gdal(address, encoding)
        self.guessed_encoding = LEGACY_ENCODING if guessed else None

    def _open_with_gdal(self, address: LayerAddress, encoding: str | None) -> None:
        self._address, self._encoding = address, encoding
        info = pyogrio.read_info(address.name, layer=address.layer, encoding=encoding, force_feature_count=True)
        try:
            self.crs = CRS.from_user_input(info["crs"]) if info["crs"] else None
        except CRSError:
            raise InputError(f"{self.source}: its CRS is damaged: {info['crs'][:80]}", code="unknown-crs") from None
        self.columns, self.count = list(info["fields"]), info["features"]
        # A GeoPackage's key may be the road id, so it counts as a column.
        if info["fid_column"] and info["fid_column"] not in self.columns:
            self._id_column = info["fid_column"]
            self.columns.append(self._id_column)
        if self.count <= CHUNK or info["driver"] not in _READ_BY_ID:
            self._frame = _tidied(self._read(), self.source)

    def _read(self, **selection: Any) -> gpd.GeoDataFrame:
        name, layer, _ = self._address
        with reading(self.source):
            frame = pyogrio.read_dataframe(
                name, layer=layer, encoding=self._encoding, fid_as_index=True, on_invalid="fix", **selection
            )
        if self._id_column:
            frame[self._id_column] = frame.index
        return frame.rename_axis(None)

    @cached_property
    def _ids_and_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The id and the bounds of every feature."""
        if self._frame is not None:
            return self._frame.index.to_numpy(), shapely.bounds(self._frame.geometry.to_numpy()).reshape(-1, 4)
        with reading(self.source):
            ids, bounds = pyogrio.read_bounds(self._address.name, layer=self._address.layer)
        return ids, bounds.T

    def feature_bounds(self) -> np.ndarray:
        """Return the bounds of every feature that has any."""
        bounds = self._ids_and_bounds[1]
        return bounds[np.isfinite(bounds).all(axis=1)]

    def column(self, name: str) -> pd.Series:
        """Return one column of the whole layer."""
        if self._frame is not None:
            return self._frame[name]
        if name == self._id_column:
            return pd.Series(self._ids_and_bounds[0])
        return self._read(columns=[name], read_geometry=False)[name]

    def chunks(self, window: Bounds | None = None) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
        """Yield the attributes and geometries of `numbered_chunks`, in the order of the file."""
        return ((chunk.table, chunk.geometries) for chunk in self.numbered_chunks(window))

    def numbered_chunks(self, window: Bounds | None = None, *, by_place: bool = False) -> Iterator[FeatureChunk]:
        """Yield the features that meet a window or have no place at all.

        They come in the order of the file or, `by_place`, with neighbours together.
        """
        ids, bounds = self._ids_and_bounds
        rows = np.arange(len(ids))
        if window is not None and np.isfinite(window).all():
            rows = rows[overlapping(bounds, window) | ~np.isfinite(bounds).all(axis=1)]
        if by_place and rows.size > NEIGHBOURS:
            rows = rows[_in_strips(bounds[rows])]
        for start in range(0, rows.size, CHUNK):
            part = rows[start : start + CHUNK]
            frame = self._read(fids=ids[part]) if self._frame is None else self._frame.iloc[part]
            table = pd.DataFrame(frame.drop(columns=frame.geometry.name))
            yield FeatureChunk(table, frame.geometry.to_numpy().astype(object), part)


def _in_strips(bounds: np.ndarray) -> np.ndarray:
    """Return an order in which any run of NEIGHBOURS features lies close together."""
    strips = math.ceil(math.sqrt(len(bounds) / NEIGHBOURS))
    strip = np.argsort(np.argsort(bounds[:, 0], kind="stable")) * strips // len(bounds)
    return np.lexsort((bounds[:, 1], strip))
