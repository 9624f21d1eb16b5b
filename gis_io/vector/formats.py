"""Which layers a file holds, and which code page a shapefile is in."""

import codecs
import json
import os
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import ShapelyError

from gis_io.errors import InputError
from gis_io.tabular.text import LEGACY_ENCODING, read_leniently, require_file

PARQUET_SUFFIXES = (".parquet", ".geoparquet")
JSON_SUFFIXES = (".geojson", ".json")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_ZIPPED_SUFFIXES = (".shp", ".gpkg", ".geojson", ".fgb", ".gml", ".tab")
VECTOR_SUFFIXES = (
    *_ZIPPED_SUFFIXES,
    *PARQUET_SUFFIXES,
    *(".json", ".geojsonl", ".zip", ".gdb", ".sqlite", ".kml", ".kmz", ".mif", ".dxf"),
)

_SNIFFED_BYTES = 1 << 24
_NO_CODE_PAGE = (0, 0x57)  # in byte 29 of a dBASE header


class LayerAddress(NamedTuple):
    """What to give GDAL to open one layer."""

    name: str | bytes  # a path, or the file's contents
    layer: str | None = None
    member: str = ""  # its file within a zip archive


@contextmanager
def reading(source: str) -> Iterator[None]:
    """Turn whatever a library raises over a bad file into an InputError."""
    try:
        with warnings.catch_warnings():
            # M values are dropped, open rings closed and mixed columns read as text, all as intended.
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except UnicodeDecodeError:
        message = f'{source}: its text is not in the encoding given for it. Set encoding, such as "cp1252".'
        raise InputError(message, code="wrong-encoding") from None
    except (
        DataSourceError,
        DataLayerError,
        ShapelyError,
        zipfile.BadZipFile,
        OSError,
        ValueError,
        LookupError,
    ) as error:
        reason = str(error).partition("; It might help")[0]
        raise InputError(f"{source}: cannot be read as a vector layer: {reason}", code="unreadable-file") from None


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


def _sibling(path: Path, suffix: str) -> Path | None:
    return next((p for p in (path.with_suffix(suffix), path.with_suffix(suffix.upper())) if p.exists()), None)


def _shapefile_part(path: Path, member: str, suffix: str, most: int) -> bytes | None:
    """Return the start of one of a shapefile's parts, if it is there."""
    if not member:
        if not (part := _sibling(path, suffix)):
            return None
        with part.open("rb") as file:
            return file.read(most)
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name[:-4] == member[:-4] and name[-4:].lower() == suffix:
                with archive.open(name) as packed:
                    return packed.read(most)
    return None


def require_parts(path: Path, member: str) -> None:
    """Raise an error that names the part which a shapefile lacks."""
    for suffix in (".shx", ".dbf"):
        if _shapefile_part(path, member, suffix, 1) is None:
            name = Path(member or path).with_suffix(suffix).name
            raise InputError(f"{path}: {name} is missing. Copy all the shapefile's parts.", code="missing-file")


def _layers_at(name: str, member: str = "") -> dict[str, LayerAddress]:
    return {layer: LayerAddress(name, layer, member) for layer, kind in pyogrio.list_layers(name) if kind is not None}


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
    with reading(str(path)):
        return _zipped_layers(path) if path.suffix.lower() == ".zip" else _layers_at(gdal_path(path))


def shapefile_encoding(path: Path, member: str) -> tuple[str | None, bool]:
    """Return the encoding to impose on a shapefile, if any, and whether that is a guess."""
    declared = (_shapefile_part(path, member, ".cpg", 100) or b"").strip().upper().replace(b"-", b"")
    if declared and b"UTF8" not in declared and declared not in (b"65001", b"SYSTEM"):
        return None, False
    table = _shapefile_part(path, member, ".dbf", _SNIFFED_BYTES) or b""
    header = int.from_bytes(table[8:10], "little")
    names = b" ".join(table[start : start + 11].partition(b"\0")[0] for start in range(32, header - 1, 32))
    try:
        codecs.getincrementaldecoder("utf-8")().decode(names + b" " + table[header:])
    except UnicodeDecodeError:
        if not declared and table[29] not in _NO_CODE_PAGE:
            return None, False
        return LEGACY_ENCODING, True
    return "utf-8", False


def json_for_gdal(path: Path, encoding: str | None) -> tuple[bytes, bool]:
    """Return a JSON file as the UTF-8 that GDAL needs, and whether its code page was guessed."""
    text, guessed = read_leniently(path, encoding)
    if not text.strip():
        raise InputError(f"{path}: the file is empty.", code="unreadable-file")
    return text.strip().encode(), guessed


def check_json(contents: bytes, path: Path, count: int | None) -> None:
    """Name the fault of a JSON file of which GDAL read nothing, or only `count` features. It drops others silently."""
    if count is not None and len(re.findall(rb'"geometry"\s*:', contents)) <= count:
        return
    try:
        data = json.loads(contents)
    except json.JSONDecodeError as error:
        message = f"{path}, line {error.lineno}: it is not valid JSON: {error.msg}."
        raise InputError(message, code="unreadable-file") from None
    if count is None:
        raise InputError(f"{path}: it is JSON, but not GeoJSON.", code="unsupported-format")
    features = data.get("features") if isinstance(data, dict) else None
    if isinstance(features, list) and len(features) > count:
        lost = f"{len(features) - count:,} of its {len(features):,} features"
        raise InputError(f'{path}: {lost} cannot be read. Each needs "type": "Feature".', code="unreadable-features")
