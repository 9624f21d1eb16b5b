"""Reading a layer through GDAL, so that no record is lost on the way."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.raw import open_arrow
from pyproj import CRS
from pyproj.exceptions import CRSError

from gis_io.errors import InputError
from gis_io.vector.data_frame import exact_column, tidied
from gis_io.vector.geopackage import quoted
from gis_io.vector.library_errors import guarded
from gis_io.vector.records import BATCH, LayerReading, RecordBatch, RecordStore, StoredRecords
from gis_io.vector.shapes import without_false_holes
from gis_io.vector.wkb import decode

_SHAPEFILE, _GEOPACKAGE, _GEODATABASE = "ESRI Shapefile", "GPKG", "OpenFileGDB"
#: An Arrow stream may end silently at a fault, so it serves only the formats whose features are counted another way.
_STREAMED = (_GEOPACKAGE, "SQLite", "FlatGeobuf", "GeoJSON", "GeoJSONSeq", "ESRIJSON", "JSONFG", "GML")
_LOSS = re.compile(
    r"(?=.*\b(features?|geometr\w+|shapes?|coordinates?|records?)\b)"
    r"(?=.*\b(skip\w*|ignor\w+|dropp\w+|corrupt\w*|unable to|cannot|failed|unhandled))(?!.*\b(field|column)\b)",
    re.IGNORECASE,
)
_SETTINGS = {
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "GML_SKIP_CORRUPTED_FEATURES": "YES",  # they are counted instead
    "CPL_VSIL_CURL_ALLOWED_EXTENSIONS": ".none",  # for the schemas that GDAL's own registry names
    "OGR_FLATGEOBUF_STREAM_BASE_IMPL": "YES",  # the quicker way garbles the geometries beside a null one
}

#: Given the ids of features for which GDAL has no geometry, it returns which of them have one in the file.
HasGeometry = Callable[[np.ndarray], np.ndarray]

# pyogrio refuses to open a layer of 3D surfaces or of mixed 3D geometries, only because it has no name for the type.
with suppress(ImportError):
    from pyogrio._geometry import GEOMETRY_TYPES

    for _code in (kind + flag for kind in (0, 13, 14, 15, 16, 17) for flag in (0, 1000, 2000, 3000, 2**31, -(2**31))):
        GEOMETRY_TYPES.setdefault(_code, "Unknown")


@contextmanager
def _configured() -> Iterator[None]:
    """Set GDAL up for a while, above all so that it fetches no schema or link that a GML file names."""
    before = {name: pyogrio.get_gdal_config_option(name) for name in _SETTINGS}
    pyogrio.set_gdal_config_options(_SETTINGS)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(before)


def layer_names(name: str) -> list[str]:
    """Return the names of the layers with geometry in a file."""
    with _configured():
        return [layer for layer, kind in pyogrio.list_layers(name) if kind is not None]


def _is_geometry(column: pa.Field) -> bool:
    extension = (
        getattr(column.type, "extension_name", "") or (column.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    )
    return extension.endswith(".wkb")


class GdalLayer:
    """One layer of a file that GDAL reads."""

    def __init__(
        self, name: str, layer: str | None, reading: LayerReading, encoding: str | None = None, **options: str
    ) -> None:
        self.reading, self._name, self._options = reading, name, options
        self._address = {"layer": layer, "encoding": encoding, **options}
        with _configured():
            self._info = info = pyogrio.read_info(name, force_feature_count=True, **self._address)
        try:
            reading.set_crs(CRS.from_user_input(info["crs"]) if info["crs"] else None)
        except CRSError:
            raise InputError(f"{reading.source}: its CRS is damaged: {info['crs'][:80]}", code="unknown-crs") from None
        self.driver, self.name, self.count = info["driver"], info["layer_name"], info["features"]
        self.columns = list(info["fields"])
        # A GeoPackage's key may be the road id, so it counts as a column.
        self._id_column = info["fid_column"] if info["fid_column"] not in self.columns else ""
        self.columns += [self._id_column] if self._id_column else []
        self._is_database = self.driver in (_GEOPACKAGE, "SQLite")
        self._key = quoted(info["fid_column"]) if info["fid_column"] else "rowid"
        #: The number of vertices in each feature, once a layer has been read from start to end.
        self.vertex_counts = np.empty(0, np.int32)
        self._count_is_stale = False
        if self.driver == _GEOPACKAGE:  # its stored count is wrong if another program has added or deleted rows
            rows = int(self._query("COUNT(*) + 0")[0])
            self.count, self._count_is_stale = rows, rows != self.count
        self._is_large = self.count > reading.most_in_memory and not reading.keeps_types

    def _query(self, value: str, condition: str = "1") -> np.ndarray:
        sql = f"SELECT {value} AS found FROM {quoted(self.name)} WHERE {condition}"
        return pyogrio.raw.read(self._name, sql=sql, read_geometry=False, **self._options)[3][0]

    def _with_id(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.rename_axis(None)
        if self._id_column:
            table[self._id_column] = table.index
        return tidied(table, self.reading.source)

    def table(self, ids: np.ndarray | None = None, columns: list[str] | None = None) -> pd.DataFrame:
        """Return the attributes of all features, or of some."""
        fields = [name for name in (self.columns if columns is None else columns) if name != self._id_column]
        if not fields and ids is not None:
            return self._with_id(pd.DataFrame(index=ids))
        selection = {"fids": ids, "columns": fields, "read_geometry": False, "fid_as_index": True}
        return self._with_id(pyogrio.read_dataframe(self._name, **selection, **self._address))

    def _arrow(self, **selection: Any) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
        """Yield attributes and well-known binary. Only this way of reading leaves curves as they are."""
        address = self._address | {"encoding": None, "return_fids": True, "batch_size": BATCH, "use_pyarrow": True}
        with open_arrow(self._name, **address, **selection) as (_, batches):
            shapes = list(map(_is_geometry, batches.schema)).index(True)
            fields = range(1, shapes)  # the id comes first
            for batch in batches:
                names = batch.schema.names
                values = [c.storage if isinstance(c, pa.ExtensionArray) else c for c in batch.columns]
                table = pa.table([values[n] for n in fields], [names[n] for n in fields])
                ids = values[0].to_numpy(zero_copy_only=False).copy()
                frame = table.to_pandas(date_as_object=False).set_axis(ids) if fields else pd.DataFrame(index=ids)
                yield frame, values[shapes].to_numpy(zero_copy_only=False)

    def _binary(self, ids: np.ndarray | None = None, bounds: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the ids and well-known binary of all features, or of those with the given ids and bounds."""
        if self.driver == _SHAPEFILE:
            return pyogrio.raw.read(self._name, columns=[], fids=ids, return_fids=True, **self._address)[1:3]
        selection: dict[str, Any] = {}
        if ids is not None and self._is_database:
            selection["where"] = f"{self._key} IN ({','.join(map(str, ids))})"
        elif ids is not None and bounds is not None:
            selection["where"] = f"FID >= {ids.min()} AND FID <= {ids.max()}"
            if np.isfinite(bounds).any():
                margin = 100 * self.reading.tolerance
                selection["bbox"] = (*np.nanmin(bounds[:, :2], 0) - margin, *np.nanmax(bounds[:, 2:], 0) + margin)
        found, values = [np.empty(0, int)], [np.empty(0, object)]
        for table, shapes in self._arrow(columns=[], **selection):
            wanted = slice(None) if ids is None else table.index.isin(ids)
            found.append(table.index.to_numpy()[wanted])
            values.append(shapes[wanted])
        return np.concatenate(found), np.concatenate(values)

    def _decoded(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        geometries, unreadable = decode(values, self.reading.tolerance)
        return without_false_holes(geometries) if self.driver in (_SHAPEFILE, _GEODATABASE) else geometries, unreadable

    def geometries(self, ids: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Return the geometries of some features, whose bounds are known."""
        found, values = self._binary(ids, bounds)
        rows = pd.Index(found).get_indexer(ids)
        geometries, unreadable = self._decoded(np.append(values, np.array([None]))[rows])
        if (lost := unreadable | ((rows < 0) & np.isfinite(bounds).all(axis=1) & bounds.any(axis=1))).any():
            raise self.reading.damaged(f"the geometry of feature {ids[lost][0]} cannot be read")
        return geometries

    def has_geometry(self, ids: np.ndarray) -> np.ndarray:
        """Return which features, for which GDAL has no geometry, have one in the file, as far as the format tells."""
        if self._is_database:
            shape = quoted(self._info["geometry_name"])
            filled = self._query(
                f"{self._key} + 0", f"length({shape}) > 0 AND {self._key} IN ({','.join(map(str, ids))})"
            )
            found, values = pyogrio.raw.read(self._name, columns=[], fids=filled, return_fids=True, **self._address)[
                1:3
            ]
            return np.isin(ids, found[np.array([value is None for value in values], bool)])
        lengths = [name for name in self.columns if name.casefold() == "shape_length"]
        if self.driver == _GEODATABASE and lengths:
            return (pd.to_numeric(self.table(ids, lengths)[lengths[0]], errors="coerce") > 0).to_numpy()
        return np.zeros(len(ids), bool)

    def _restore_types(self, table: pd.DataFrame) -> None:
        """Read all but text and real numbers again through Arrow, since NumPy has no null, date or time zone."""
        options = self._address | {"read_geometry": False}
        options["encoding"] = options["encoding"] if self.driver == _SHAPEFILE else None
        if "datetime_as_string" in signature(open_arrow).parameters:
            options["datetime_as_string"] = True
        with open_arrow(self._name, use_pyarrow=True, **options) as (about, batches):
            exact = batches.read_all()
        kinds = dict(zip(about["fields"], about.get("ogr_types", ()), strict=False))
        for name, values in zip(exact.column_names, exact.columns, strict=True):
            is_text = pa.types.is_string(values.type) or isinstance(values.type, pa.BaseExtensionType)
            is_exact_already = pa.types.is_floating(values.type) or pa.types.is_timestamp(values.type)
            if kinds.get(name) == "OFTDateTime" and is_text:
                times = [datetime.fromisoformat(text) if text else None for text in values.to_pylist()]
                table[name] = pd.Series(times, table.index)
            elif name in about["fields"] and not (is_text or is_exact_already):
                table[name] = exact_column(values)

    def _batches(self) -> Iterator[RecordBatch]:
        is_large = self._is_large and self.driver in _STREAMED and not self._address["encoding"]
        if self._count_is_stale or (is_large and self._info["encoding"].upper() == "UTF-8"):
            for table, values in self._arrow():
                yield RecordBatch(self._with_id(table), *self._decoded(values))
            return
        table, values = self.table(), self._binary()[1]
        if self.reading.keeps_types and len(table):
            self._restore_types(table)
        if len(table) != len(values):
            raise self.reading.damaged(f"it gives {len(table):,} rows but {len(values):,} geometries")
        yield RecordBatch(table, *self._decoded(values))

    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        if not self._options:
            return pyogrio.read_bounds(self._name, layer=self._address["layer"])
        parts = [(table.index, shapely.bounds(self._decoded(values)[0])) for table, values in self._arrow(columns=[])]
        ids, bounds = map(np.concatenate, zip(*parts, strict=True))  # read_bounds takes no options
        return ids, bounds.T

    def _counted(self) -> Iterator[RecordBatch]:
        for batch in self._batches():
            self.vertex_counts = np.append(self.vertex_counts, shapely.get_num_coordinates(batch.geometries))
            yield batch

    def read(
        self, has_geometry: HasGeometry | None = None, may_lack: int = 0, *, is_checked: bool = False
    ) -> RecordStore:
        """Return the layer's records, of which the caller can account for `may_lack` missing ones.

        GDAL's warnings are heeded, unless the layer `is_checked` against the file by the caller.
        """
        store: RecordStore
        can_seek = self.driver in (_SHAPEFILE, _GEOPACKAGE, _GEODATABASE) and not self._count_is_stale
        with _configured(), warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            if can_seek and self._is_large:
                ids, bounds = self._bounds()
                store = _RecordsById(self, ids, bounds.T)
            else:
                store = StoredRecords(self._counted(), self.reading.most_in_memory)
        if len(store.ids) + may_lack < self.count:
            raise self.reading.damaged(f"only {len(store.ids):,} of its {self.count - may_lack:,} features can be read")
        # GDAL gives an empty geometry the bounds 0 0 0 0.
        suspects = np.flatnonzero(~np.isfinite(store.bounds).all(axis=1) | ~store.bounds.any(axis=1))
        for part in np.array_split(suspects, len(suspects) // BATCH + 1) if suspects.size else []:
            if isinstance(store, StoredRecords):
                part = part[self.vertex_counts[part] == 0]
            if part.size:
                store.unreadable[part] |= (has_geometry or self.has_geometry)(store.ids[part].to_numpy())
        losses = [str(warning.message) for warning in said if _LOSS.match(str(warning.message))]
        if losses and not (is_checked or store.unreadable.any()):
            raise self.reading.damaged(f"GDAL reports: {losses[0].rstrip('. ')}")
        return store


class _RecordsById:
    """A large layer whose format can fetch any feature, so that only the bounds are kept."""

    def __init__(self, layer: GdalLayer, ids: np.ndarray, bounds: np.ndarray) -> None:
        self._layer, self.columns, self.ids, self.bounds = layer, layer.columns, pd.Index(ids), bounds
        self.unreadable = np.zeros(len(ids), bool)

    def tables(self, columns: list[str]) -> Iterator[pd.DataFrame]:
        size = self._layer.reading.most_in_memory
        for start in range(0, len(self.ids), size):
            with guarded(self._layer.reading.source):
                table = self._layer.table(self.ids[start : start + size].to_numpy(), columns)
            yield table[columns]

    def take(self, parts: Sequence[np.ndarray]) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
        for part in parts:
            ids = self.ids[part].to_numpy()
            with guarded(self._layer.reading.source):
                found = self._layer.table(ids), self._layer.geometries(ids, self.bounds[part])
            yield found
