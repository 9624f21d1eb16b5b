"""Which layers a file holds, and which code page a shapefile is in."""

import os
import tempfile
import zipfile
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from gis_io.errors import InputError
from gis_io.tabular.text import require_file
from gis_io.vector.gdal import layer_names
from gis_io.vector.library_errors import guarded

PARQUET_SUFFIXES = (".parquet", ".geoparquet")
JSON_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsons", ".jsonl", ".ndjson")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_ZIPPED_SUFFIXES = (".shp", ".gpkg", ".geojson", ".fgb", ".gml", ".tab")
VECTOR_SUFFIXES = (
    *_ZIPPED_SUFFIXES,
    *PARQUET_SUFFIXES,
    *JSON_SUFFIXES[1:],
    *(".zip", ".gdb", ".sqlite", ".kml", ".kmz", ".mif", ".dxf"),
)


class LayerAddress(NamedTuple):
    """What to give GDAL to open one layer."""

    name: str
    layer: str | None = None
    member: str = ""  # its file within a zip archive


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


def _layers_at(name: str, member: str = "") -> dict[str, LayerAddress]:
    return {layer: LayerAddress(name, layer, member) for layer in layer_names(name)}


def _zipped_layers(path: Path) -> dict[str, LayerAddress]:
    with zipfile.ZipFile(path) as archive:
        names = [PurePosixPath(name) for name in archive.namelist() if "__MACOSX" not in name]
    members = [name for name in names if name.suffix.lower() in _ZIPPED_SUFFIXES]
    members += sorted({name.parent for name in names if name.parent.suffix.lower() == ".gdb"})
    stems, layers = [member.stem for member in members], {}
    for member in members:
        inside = f"/vsizip/{path.as_posix()}/{member}"
        if member.suffix.lower() in (".gpkg", ".gdb"):
            found = _layers_at(inside, str(member))
        else:
            found = {member.stem: LayerAddress(inside, None, str(member))}
        for name, address in found.items():
            layers[f"{member}/{name}" if name in layers or stems.count(member.stem) > 1 else name] = address
    return layers


def list_layers(path: Path) -> dict[str, LayerAddress]:
    """Return the layers with geometry in a file, by name."""
    require_file(path)
    if path.suffix.lower() == ".shp":
        return {path.stem: LayerAddress(gdal_path(path))}
    if path.suffix.lower() in (*PARQUET_SUFFIXES, *JSON_SUFFIXES, *TABLE_SUFFIXES):
        return {path.stem: LayerAddress(str(path))}
    with guarded(str(path)):
        return _zipped_layers(path) if path.suffix.lower() == ".zip" else _layers_at(gdal_path(path))
