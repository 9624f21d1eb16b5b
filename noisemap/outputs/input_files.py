"""The files that a project reads, and their hashes for run.json."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from gis_io.errors import InputError
from gis_io.raster.terrain_files import files_of_terrain

#: A larger file is known by its size and this much of its start, middle and end.
_MOST_HASHED, _SAMPLE = 2**30, 2**24

_SHAPEFILE_INDICES = (".qix", ".sbn", ".sbx")
_RASTER_PARTS = (".prj", ".hdr", ".wld", ".tfw", ".tifw", ".tiffw", ".aux")
#: The endings of the files that are read together with one of a given ending.
_PARTS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg", ".qpj", *_SHAPEFILE_INDICES),
    ".tab": (".dat", ".map", ".id", ".ind", ".dbf"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".xml": (".xsd", ".gfs"),
    ".asc": (*_RASTER_PARTS, ".shx", ".dbf", ".cpg"),
    **dict.fromkeys((".tif", ".tiff", ".img", ".bil", ".flt", ".xyz", ".txt", ".las", ".laz"), _RASTER_PARTS),
}
#: These are added to the whole name. SQLite keeps the latest edits in the last.
_ADDED_ENDINGS = (".aux.xml", ".msk", "-wal")
#: A GIS writes these when it merely shows a layer.
_WRITTEN_BY_VIEWERS = (*_SHAPEFILE_INDICES, ".aux.xml", ".ovr", ".gfs", ".lock")


def _inputs(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Path | pd.DataFrame):
        yield key.removesuffix(".path"), value
    elif isinstance(value, BaseModel | list):
        for name, inner in value if isinstance(value, BaseModel) else enumerate(value):
            yield from _inputs(inner, f"{key}.{name}".lstrip("."))


def _with_parts(path: Path) -> list[Path]:
    """Return a file and those beside it that belong to it, whatever the letter case of their endings."""
    added = {(path.name + ending).casefold() for ending in _ADDED_ENDINGS}
    parts = {(path.stem + ending).casefold() for ending in _PARTS.get(path.suffix.lower(), ())}
    try:
        beside = sorted(path.parent.iterdir())
    except OSError:  # its files may be readable all the same
        beside = [path.with_suffix(ending) for ending in _PARTS.get(path.suffix.lower(), ())]
    found = [each for each in beside if each.name.casefold() in parts | added and each.is_file()]
    return [path, *(each for each in found if each.stat().st_size or each.name.casefold() in parts)]


def _files_of(key: str, path: Path, *, whole_folders: bool = True) -> list[Path]:
    """Return the files that make up one input. Whatever is wrong with it is left to its reader to report."""
    files = []
    with suppress(OSError):
        if path.is_file():
            files = _with_parts(path)
        elif whole_folders:
            files = [each for each in sorted(path.iterdir()) if each.is_file() and each.suffix != ".lock"]
    if key == "terrain":
        with suppress(Exception):  # a damaged archive can raise almost any error
            files += [each for each in files_of_terrain(path) if each.suffix != ".lock"]
    return list(dict.fromkeys(files))


def input_files(project: BaseModel) -> list[Path]:
    """Return the files that a project is known to read. A folder that it names may hold others, such as results."""
    paths = [(key, data) for key, data in _inputs(project) if isinstance(data, Path)]
    return [file for key, path in paths for file in _files_of(key, path, whole_folders=False)]


def _hash_file(path: Path) -> str:
    try:
        with path.open("rb") as file:
            if (size := path.stat().st_size) <= _MOST_HASHED:
                return hashlib.file_digest(file, "sha256").hexdigest()
            digest = hashlib.sha256(str(size).encode())
            for offset in (0, size // 2, size - _SAMPLE):
                file.seek(offset)
                digest.update(file.read(_SAMPLE))
            return f"sampled:{digest.hexdigest()}"
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}.", code="unreadable-file") from None


def _hash_frame(frame: pd.DataFrame) -> str:
    table = frame.to_wkb() if hasattr(frame, "to_wkb") else frame
    rows = pd.util.hash_pandas_object(pd.DataFrame(table).astype(object).map(repr)).to_numpy()
    return hashlib.sha256(rows.tobytes()).hexdigest()


def input_hashes(project: BaseModel) -> list[dict[str, str]]:
    """Return the SHA-256 of every input, with its parts, its sidecars and a folder's files."""
    hashes = []
    for key, data in _inputs(project):
        if isinstance(data, pd.DataFrame):
            hashes.append({"key": key, "path": "<data frame>", "sha256": _hash_frame(data)})
        else:
            hashes += [{"key": key, "path": str(path), "sha256": _hash_file(path)} for path in _files_of(key, data)]
    return hashes


def _is_hashed_by_every_version(entry: dict[str, str], named: Path | pd.DataFrame) -> bool:
    path = Path(entry["path"])
    if not isinstance(named, Path) or named in (path, path.parent):
        return True
    return named.suffix.lower() in (".shp", ".asc") and path in map(named.with_suffix, (".shx", ".dbf", ".prj", ".cpg"))


def changed_inputs(project: BaseModel, record: dict[str, Any]) -> set[str]:
    """Return the keys of the inputs whose contents are not those that a run.json lists."""

    def contents(entries: list[dict[str, str]]) -> set[tuple[str, str]]:
        data = (entry for entry in entries if not entry["path"].lower().endswith(_WRITTEN_BY_VIEWERS))
        return {(entry["key"], entry["sha256"]) for entry in data}

    now = expected = input_hashes(project)
    if "records" not in record:  # the versions that wrote no such key also hashed fewer of an input's files
        named = dict(_inputs(project))
        expected = [entry for entry in now if _is_hashed_by_every_version(entry, named[entry["key"]])]
    then = contents(record["inputs"])
    return {key for key, _ in (then - contents(now)) | (contents(expected) - then)}


def input_keys(project: BaseModel) -> set[str]:
    """Return the keys under which a project names files or data frames."""
    return {key for key, _ in _inputs(project)}
