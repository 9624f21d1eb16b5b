"""Which format a file is in, and which layers it holds."""

import os
import sqlite3
import tempfile
import zipfile
from contextlib import closing
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Literal, NamedTuple

from gis_io.errors import InputError
from gis_io.tabular.text import require_file
from gis_io.vector.archives import unpacked
from gis_io.vector.citygml import citygml_layers, is_citygml
from gis_io.vector.cityjson import cityjson_layers, is_cityjson
from gis_io.vector.gdal import layer_names
from gis_io.vector.gml import gml_layers
from gis_io.vector.library_errors import guarded
from gis_io.vector.text_files import start_of

PARQUET_SUFFIXES = (".parquet", ".geoparquet")
JSON_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsons", ".jsonl", ".ndjson", ".cityjson")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_GML_SUFFIXES = (".gml", ".citygml")
_ZIPPED_SUFFIXES = (".shp", ".gpkg", ".geojson", ".fgb", ".gml", ".tab")
#: The formats that are read from a temporary copy if they are in an archive.
_UNPACKED_SUFFIXES = (*JSON_SUFFIXES, *_GML_SUFFIXES, ".xml", ".dxf", *PARQUET_SUFFIXES)
VECTOR_SUFFIXES = tuple(
    dict.fromkeys(
        (
            *(*_ZIPPED_SUFFIXES, *PARQUET_SUFFIXES, *JSON_SUFFIXES, *_GML_SUFFIXES),
            *(".zip", ".gdb", ".sqlite", ".kml", ".kmz", ".mif", ".dxf"),
        )
    )
)

LayerFormat = Literal["table", "parquet", "geojson", "cityjson", "citygml", "gml", "dxf", "shapefile", "other"]


class LayerAddress(NamedTuple):
    """Where one layer is."""

    format: LayerFormat
    name: str  # under which GDAL opens the file, if it does
    layer: str | None = None
    member: str = ""  # its file within an archive


@cache
def _alias(folder: Path) -> tempfile.TemporaryDirectory[str]:
    temporary = tempfile.TemporaryDirectory()
    Path(temporary.name, "link").symlink_to(folder, target_is_directory=True)
    return temporary


def gdal_path(path: Path) -> str:
    """Return a name under which pyogrio reads or writes this very file.

    Outside Windows it takes a path for a URL, and drops all before a "!" and all after a ";" in the file's name.
    """
    path = path.absolute()
    if os.name == "nt":
        return str(path)
    if "!" in path.name or ";" in path.name:
        message = f"{path}: GDAL cannot open a file with ! or ; in its name. Rename it."
        raise InputError(message, code="unusable-file-name")
    return str(Path(_alias(path.parent).name, "link", path.name) if "!" in str(path) else path)


def format_of(path: Path) -> LayerFormat:
    """Return a file's format. JSON and XML are told apart by their start, and all else by the name's ending."""
    suffix = path.suffix.lower()
    if suffix in JSON_SUFFIXES:
        return "cityjson" if is_cityjson(path) else "geojson"
    if suffix in _GML_SUFFIXES or (suffix == ".xml" and _is_gml(start_of(path))):
        return "citygml" if is_citygml(path) else "gml"
    if suffix in PARQUET_SUFFIXES:
        return "parquet"
    if suffix in TABLE_SUFFIXES:
        return "table"
    return "shapefile" if suffix == ".shp" else "dxf" if suffix == ".dxf" else "other"


def _is_gml(start: str) -> bool:
    is_metadata = "MD_Metadata" in start or "<metadata" in start
    return "opengis.net/citygml" in start or ("opengis.net/gml" in start and not is_metadata)


def is_vector_file(path: Path) -> bool:
    """Return whether a file is in a format of layers, other than a table. Its name alone may not show that."""
    if path.suffix.lower() == ".gz":
        return Path(path.stem).suffix.lower() in _UNPACKED_SUFFIXES
    return path.suffix.lower() in VECTOR_SUFFIXES or (path.is_file() and format_of(path) in ("gml", "citygml"))


def is_idle_wal_database(path: Path) -> bool:
    """Return whether SQLite would put a write-ahead log beside a file that nobody is editing, merely to read it."""
    if path.suffix.lower() != ".gpkg" or not path.is_file() or Path(f"{path}-wal").exists():
        return False
    with path.open("rb") as file:
        head = file.read(20)
    return head.startswith(b"SQLite") and head[18:19] == b"\2"


def _layers_at(name: str, member: str = "") -> dict[str, LayerAddress]:
    return {layer: LayerAddress("other", name, layer, member) for layer in layer_names(name)}


def _unpacked_layers(path: Path, member: str, encoding: str | None) -> dict[str, LayerAddress]:
    copy = unpacked(path, member)
    is_unknown = copy.suffix.lower() in (".xml", ".json") and format_of(copy) in ("other", "geojson")
    if is_unknown and path.suffix.lower() == ".zip" and '"features"' not in start_of(copy):
        return {}  # metadata, as a rule
    return {name: address._replace(member=member) for name, address in _layers(copy, encoding).items()}


def _zipped_layers(path: Path, encoding: str | None) -> dict[str, LayerAddress]:
    with zipfile.ZipFile(path) as archive:
        names = [PurePosixPath(name) for name in archive.namelist() if "__MACOSX" not in name]
    members = [name for name in names if name.suffix.lower() in _ZIPPED_SUFFIXES]
    members += sorted({name.parent for name in names if name.parent.suffix.lower() == ".gdb"})
    members = members or [name for name in names if name.suffix.lower() in _UNPACKED_SUFFIXES]
    stems, layers = [member.stem for member in members], {}
    for member in members:
        inside, suffix = f"/vsizip/{path.as_posix()}/{member}", member.suffix.lower()
        if suffix in (".gpkg", ".gdb"):
            found = _layers_at(inside, str(member))
        elif suffix in _UNPACKED_SUFFIXES:
            found = _unpacked_layers(path, str(member), encoding)
            if suffix == ".gml" and len(found) == 1 and (len(members) > 1 or found[next(iter(found))].format == "gml"):
                found = {member.stem: found[next(iter(found))]}
        else:
            found = {member.stem: LayerAddress("shapefile" if suffix == ".shp" else "other", inside, None, str(member))}
        for name, address in found.items():
            layers[f"{member}/{name}" if name in layers or stems.count(member.stem) > 1 else name] = address
    return layers


def _layers(path: Path, encoding: str | None) -> dict[str, LayerAddress]:
    kind, suffix = format_of(path), path.suffix.lower()
    if suffix == ".zip":
        return _zipped_layers(path, encoding)
    if suffix == ".gz" and is_vector_file(path):
        return _unpacked_layers(path, path.stem, encoding)
    if kind == "dxf":
        from gis_io.vector.dxf import dxf_layers  # ezdxf is slow to import

        names = dxf_layers(path, encoding)
    elif kind in ("citygml", "cityjson", "gml"):
        names = {"citygml": citygml_layers, "cityjson": cityjson_layers, "gml": gml_layers}[kind](path, encoding)
    elif kind != "other":
        return {path.stem: LayerAddress(kind, gdal_path(path) if kind == "shapefile" else "")}
    elif is_idle_wal_database(path):
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:
            tables = database.execute("SELECT table_name FROM gpkg_contents WHERE data_type = 'features'").fetchall()
        return {name: LayerAddress(kind, gdal_path(path), name) for (name,) in tables}
    else:
        return _layers_at(gdal_path(path))
    return {name: LayerAddress(kind, "", name) for name in names}


def list_layers(path: Path, encoding: str | None = None) -> dict[str, LayerAddress]:
    """Return the layers with geometry in a file, by name.

    Those of a DXF drawing are its CAD layers, and those of a city model are its classes of object.
    """
    require_file(path)
    with guarded(str(path)):
        return _layers(path, encoding)
