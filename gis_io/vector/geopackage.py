"""Writing a GeoPackage in batches of rows, and reading our own back.

pyogrio does the writing. Reading goes straight to SQLite, because pyogrio opens the file again for each query, and a
report makes dozens of small ones. benchmarks/geopackage.py measures the difference.
"""

import errno
import sqlite3
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyogrio._err import CPLE_BaseError
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path
from pyproj import CRS

from gis_io.errors import InputError
from gis_io.vector.column_types import storable

#: SQLite's limit for a table, with the key and the geometry.
MOST_COLUMNS = 2000
#: The bytes before a geometry's WKB, by the kind of envelope that its header has.
_HEADER_BYTES = (8, 40, 56, 56, 72)
_NULLABLE_TYPES = {"INTEGER": "Int64", "MEDIUMINT": "Int32", "SMALLINT": "Int16", "BOOLEAN": "boolean"}


def as_text(values: list[str] | np.ndarray) -> pd.Series:
    """Return a column that is text even if it is empty."""
    return pd.Series(values, dtype="string")


def as_ids(values: np.ndarray) -> pd.Series:
    """Return feature ids as integers if they are, and else as text."""
    whole = all(isinstance(value, int | np.integer) for value in values)
    return pd.Series(values, dtype="int64") if whole else as_text([str(value) for value in values])


def free_names(names: Iterable[str], taken: Collection[str]) -> list[str]:
    """Return column names that clash neither with each other nor with those taken, in any letter case."""
    used, result = {"fid", "geom", "geometry", *(name.casefold() for name in taken)}, list(names)
    clashing = []
    for position, name in enumerate(result):  # a name that is free keeps itself, wherever it stands
        if name.casefold() in used or not name:
            clashing.append(position)
        used.add(name.casefold())
    for position in clashing:
        while result[position].casefold() in used:
            result[position] += "_input"
        used.add(result[position].casefold())
    return result


def quoted(name: str) -> str:
    """Return the name of a table or column as SQL takes it."""
    return '"' + name.replace('"', '""') + '"'


def _last_key(path: Path, layer: str) -> int:
    """Return the key of a layer's last row, or 0 if it has none. Raises sqlite3.Error if there is no such layer."""
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(f"SELECT max(_rowid_) FROM {quoted(layer)}").fetchone()[0] or 0


@contextmanager
def _writing(path: Path, layer: str, rows: int, *, append: bool = False) -> Iterator[None]:
    """Raise OSError unless the block adds so many rows to a layer. GDAL does not report every write that fails."""
    # GDAL need not wait for the disk after each step. The file is new, and only counts once it is complete.
    options = {"OGR_SQLITE_SYNCHRONOUS": "OFF", "OGR_SQLITE_JOURNAL": "MEMORY"}
    before = {name: pyogrio.get_gdal_config_option(name) for name in options}
    pyogrio.set_gdal_config_options(options)
    try:
        expected = rows + (_last_key(path, layer) if append else 0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=RuntimeWarning, module="pyogrio")  # they precede the error
            yield
        if _last_key(path, layer) < expected:
            raise sqlite3.DataError("some rows were lost")
    except (DataSourceError, DataLayerError, CPLE_BaseError, sqlite3.Error) as error:
        reason = str(error).rpartition("failed: ")[2][:200]
        raise OSError(errno.EIO, f"writing the layer {layer} failed ({reason})") from error
    finally:
        pyogrio.set_gdal_config_options(before)


def write_layer(path: Path, layer: str, table: pd.DataFrame, **options: Any) -> None:
    """Write a layer or a plain table, with the options of pyogrio. By default it replaces any of the same name."""
    with _writing(path, layer, len(table), append=options.get("append", False)):
        pyogrio.write_dataframe(table, path, layer=layer, driver="GPKG", **options)


class GeoPackage:
    """A new file, by default in version 1.3, which every QGIS since 3.22 opens without a warning."""

    def __init__(self, path: Path, crs: CRS, *, version: str = "1.3", key: str = "fid", geometry: str = "geom") -> None:
        if vsi_path(path) != str(path):  # pyogrio would write somewhere else
            raise InputError(f"{path}: a path with ! is taken for one inside an archive. Choose another with --out.")
        self.path, self._crs, self._version = path, crs, version
        self._key, self._geometry = key, geometry
        self.layers: set[str] = set()

    def append(
        self, layer: str, table: pd.DataFrame, geometries: np.ndarray | None = None, kind: str | None = None
    ) -> None:
        """Add rows to a layer, or to a plain table if there are no geometries. The first call makes it."""
        if layer in self.layers and not len(table):
            return
        if geometries is not None:
            table = gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(geometries, self._crs))
        write_layer(
            self.path,
            layer,
            table,
            geometry_type=kind,
            promote_to_multi=bool(kind and kind.startswith("Multi")),
            append=layer in self.layers,
            dataset_options=None if self.layers else {"VERSION": self._version},
            layer_options={"FID": self._key, "GEOMETRY_NAME": self._geometry},
        )
        self.layers.add(layer)

    def add_unchanged(self, layer: str, table: pd.DataFrame, geometries: np.ndarray, kind: str) -> None:
        """Add a whole layer whose columns may be of any type. `column_types` says what becomes of each."""
        columns = [storable(name, column) for name, column in table.items()]
        columns.append((pa.field(self._geometry, pa.binary()), pa.array(shapely.to_wkb(geometries), pa.binary())))
        fields, arrays = zip(*columns, strict=True)
        code = self._crs.to_epsg()
        with _writing(self.path, layer, len(table)):
            pyogrio.write_arrow(
                pa.Table.from_arrays(arrays, schema=pa.schema(fields)),
                self.path,
                layer=layer,
                driver="GPKG",
                geometry_name=self._geometry,
                geometry_type=kind,
                crs=f"EPSG:{code}" if code else self._crs.to_wkt("WKT1_GDAL"),
                dataset_options=None if self.layers else {"VERSION": self._version},
                layer_options={"FID": self._key, "GEOMETRY_NAME": self._geometry},
            )
        self.layers.add(layer)

    def declare_table(self, name: str, sql_types: Mapping[str, str]) -> None:
        """Add an empty plain table whose columns have given types, to a file that already has a layer.

        This is for following a template to the letter. pyogrio cannot choose the types, and declares DOUBLE as REAL.
        """
        columns = {self._key: "INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL", **sql_types}
        fields = ", ".join(f"{quoted(column)} {sql_type}" for column, sql_type in columns.items())
        with _writing(self.path, name, 0), closing(sqlite3.connect(self.path)) as connection, connection:
            connection.execute(f"CREATE TABLE {quoted(name)} ({fields})")
            connection.execute(
                "INSERT INTO gpkg_contents (table_name, data_type, identifier) VALUES (?, 'attributes', ?)",
                (name, name),
            )
        self.layers.add(name)


def geometries_of(blobs: Iterable[bytes | None]) -> np.ndarray:
    """Return the geometries in a geometry column's values."""
    # Bits 1 to 3 of a header's fourth byte give the kind of its envelope.
    wkb = [blob and blob[_HEADER_BYTES[(blob[3] >> 1) & 0b111] :] for blob in blobs]
    return shapely.from_wkb(np.array(wkb, object))


class Contents:
    """A file that `GeoPackage` wrote with its default column names, open for reading."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.query = connection.execute
        self.layers = [name for (name,) in self.query("SELECT table_name FROM gpkg_contents ORDER BY rowid")]

    def columns(self, layer: str) -> list[str]:
        """Return the names of a layer's columns, or none if there is no such layer."""
        return [row[1] for row in self.query(f"PRAGMA table_info({quoted(layer)})")]

    def whole_numbers(self, layer: str, column: str) -> pd.api.extensions.ExtensionArray | None:
        """Return a column of integers or booleans exactly, with its nulls, or None if it is of another type."""
        types = {row[1]: row[2] for row in self.query(f"PRAGMA table_info({quoted(layer)})")}
        if not (dtype := _NULLABLE_TYPES.get(types.get(column, ""))):
            return None
        rows = self.query(f"SELECT {quoted(column)} FROM {quoted(layer)} ORDER BY fid")
        return pd.array([value for (value,) in rows], "Int64").astype(dtype)

    def count(self, layer: str, where: str = "1") -> int:
        """Return the number of rows that meet an SQL condition, which is 0 if there is no such layer."""
        if layer not in self.layers:
            return 0
        return self.query(f"SELECT count(*) FROM {quoted(layer)} WHERE {where}").fetchone()[0]

    def rows(self, layer: str, where: str = "1", values: Sequence[Any] = ()) -> list[dict[str, Any]]:
        """Return the rows that meet an SQL condition, in their order, or none if there is no such layer."""
        if layer not in self.layers:
            return []
        cursor = self.query(f"SELECT * FROM {quoted(layer)} WHERE {where} ORDER BY fid", values)
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor]

    def features(
        self, layer: str, columns: Sequence[str], most: int, first_by: str = "fid"
    ) -> tuple[np.ndarray, list[tuple]]:
        """Return geometries and some columns. Of more than `most` features, those first in an SQL order are read.

        Fewer are read if they average more than about 20 vertices, so that memory stays bounded.
        """
        count, rows, room = self.count(layer), [], 400 * most  # the room is in bytes
        if count:
            names, source = ", ".join(map(quoted, ["geom", *columns])), f"{quoted(layer)} WHERE geom IS NOT NULL"
            size = self.query(f"SELECT total(length(geom)) FROM {source}").fetchone()[0]
            order = first_by if count > most or size > room else "fid"
            for row in self.query(f"SELECT {names} FROM {source} ORDER BY {order} LIMIT ?", [most]):
                if (room := room - len(row[0])) < 0:
                    break
                rows.append(row)
        blobs, *values = list(zip(*rows, strict=True)) or [()] * (1 + len(columns))
        return geometries_of(blobs), values


@contextmanager
def reading(path: Path) -> Iterator[Contents]:
    """Open a file of results."""
    message = f"{path}: it is missing or damaged. Run the project again."
    if not path.is_file():
        raise InputError(message)
    with closing(sqlite3.connect(path)) as connection:
        try:
            contents = Contents(connection)
        except sqlite3.DatabaseError:
            raise InputError(message) from None
        yield contents
