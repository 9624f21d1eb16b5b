"""run.json: what was computed, from what, and with which doubts."""

import hashlib
import json
import platform
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from engine.method import method_named
from gis_io.errors import InputError
from noisemap.version import __version__

#: The version of the result files. It rises only with a migration that opens every earlier one.
FORMAT = 1

_LIBRARIES = ("numba", "numpy", "scipy", "shapely", "pyproj", "pyogrio", "rasterio", "geopandas")
#: A larger file is known by its size and this much of its start, middle and end.
_MOST_HASHED, _SAMPLE = 2**30, 2**24

#: What `noisemap audit` adds to a run, with the layers `audit` and `audit_paths`.
AUDIT_FILE = "audit.gpkg"


def engine_name(engine: str) -> str:
    """Return an engine's name as it is written in prose."""
    return method_named(engine).title


def level_column(indicator: str, slug: str) -> str:
    """Return the name of the column that holds an indicator of one of run.json's `sources`."""
    return f"{indicator}_{slug}" if slug else indicator


def raster_name(indicator: str, slug: str) -> str:
    """Return the name of the raster that holds it."""
    return f"{level_column(indicator, slug)}.tif"


def versions() -> dict[str, str]:
    """Return the versions of the program and of the libraries that results depend on."""
    return {
        "noisemap": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
    }


def _hash_file(path: Path) -> str:
    with path.open("rb") as file:
        if (size := path.stat().st_size) <= _MOST_HASHED:
            return hashlib.file_digest(file, "sha256").hexdigest()
        digest = hashlib.sha256(str(size).encode())
        for offset in (0, size // 2, size - _SAMPLE):
            file.seek(offset)
            digest.update(file.read(_SAMPLE))
        return f"sampled:{digest.hexdigest()}"


def _inputs(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Path | pd.DataFrame):
        yield key.removesuffix(".path"), value
    elif isinstance(value, BaseModel | list):
        for name, inner in value if isinstance(value, BaseModel) else enumerate(value):
            yield from _inputs(inner, f"{key}.{name}".lstrip("."))


def input_paths(project: BaseModel) -> list[Path]:
    """Return the files and folders that a project names."""
    return [data for _, data in _inputs(project) if isinstance(data, Path)]


def input_hashes(project: BaseModel) -> list[dict[str, str]]:
    """Return the SHA-256 of every input, a shapefile's parts and a folder's tiles included."""
    hashes = []
    for key, data in _inputs(project):
        if isinstance(data, pd.DataFrame):
            table = data.to_wkb() if hasattr(data, "to_wkb") else data
            rows = pd.util.hash_pandas_object(pd.DataFrame(table).astype(object).map(repr)).to_numpy()
            hashes.append({"key": key, "path": "<data frame>", "sha256": hashlib.sha256(rows.tobytes()).hexdigest()})
            continue
        endings = (".shx", ".dbf", ".prj", ".cpg") if data.suffix.lower() in (".shp", ".asc") else ()
        files = sorted(data.iterdir()) if data.is_dir() else [data, *map(data.with_suffix, endings)]
        hashes += [{"key": key, "path": str(path), "sha256": _hash_file(path)} for path in files if path.is_file()]
    return hashes


def write_record(folder: Path, record: dict[str, Any]) -> None:
    """Write run.json."""
    (folder / "run.json").write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_record(folder: Path) -> dict[str, Any]:
    """Return the run.json of a results folder."""
    path = folder / "run.json"
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(record["format"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: it is missing or damaged. Give the folder that `noisemap run` wrote.") from None
    if version > FORMAT:
        raise InputError(f"{path}: it is in format {version}, from a later noisemap. Upgrade to open it.")
    return record
