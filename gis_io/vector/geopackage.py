"""Writing a GeoPackage in batches of rows, and reading our own back.

pyogrio does the writing. Reading goes straight to SQLite, because pyogrio opens the file again for each query, and a
report makes dozens of small ones. benchmarks/geopackage.py measures the difference.
"""

import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.util import vsi_path
from pyproj import CRS

from gis_io.errors import InputError

#: The bytes before a geometry's WKB, by the kind of envelope that its header has.
_HEADER_BYTES = (8, 40, 56, 56, 72)


def as_text(values: list[str] | np.ndarray) -> pd.Series:
    """Return a column that is text even if it is empty."""
    return pd.Series(values, dtype="string")


def as_ids(values: np.ndarray) -> pd.Series:
    """Return feature ids as integers if they are, and else as text."""
    whole = all(isinstance(value, int | np.integer) for value in values)
    return pd.Series(values, dtype="int64") if whole else as_text([str(value) for value in values])


def free_names(names: Iterable[str], taken: Collection[str]) -> list[str]:
    """Return column names that clash neither with each other nor with those taken, in any letter case."""
    used, result = {"fid", "geom", "geometry", *(name.casefold() for name in taken)}, []
    for name in names:
        while name.casefold() in used:
            name += "_input"
        used.add(name.casefold())
        result.append(name)
    return result


def quoted(name: str) -> str:
    """Return the name of a table or column as SQL takes it."""
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def _without_flushing() -> Iterator[None]:
    """Stop GDAL from waiting for the disk after each step. The file is new, and only counts once it is complete."""
    options = {"OGR_SQLITE_SYNCHRONOUS": "OFF", "OGR_SQLITE_JOURNAL": "MEMORY"}
    before = {name: pyogrio.get_gdal_config_option(name) for name in options}
    pyogrio.set_gdal_config_options(options)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(before)


def write_layer(path: Path, layer: str, table: pd.DataFrame, **options: Any) -> None:
    """Write a layer or a plain table, with the options of pyogrio. By default it replaces any of the same name."""
    with _without_flushing():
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

    def declare_table(self, name: str, sql_types: Mapping[str, str]) -> None:
        """Add an empty plain table whose columns have given types, to a file that already has a layer.

        This is for following a template to the letter. pyogrio cannot choose the types, and declares DOUBLE as REAL.
        """
        columns = {self._key: "INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL", **sql_types}
        fields = ", ".join(f"{quoted(column)} {sql_type}" for column, sql_type in columns.items())
        with closing(sqlite3.connect(self.path)) as connection, connection:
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
