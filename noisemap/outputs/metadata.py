"""run.json: what was computed, from what, and with which doubts."""

import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from engine.method import method_named
from gis_io.errors import InputError
from gis_io.output_folder import recover
from noisemap.version import __version__

#: The version of the result files. It rises only with a migration that opens every earlier one.
FORMAT = 1

_LIBRARIES = ("numba", "numpy", "scipy", "shapely", "pyproj", "pyogrio", "rasterio", "geopandas")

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


def write_record(folder: Path, record: dict[str, Any]) -> None:
    """Write run.json."""
    text = json.dumps(record, indent=2, ensure_ascii=False) + "\n"
    # A file's name need not be valid Unicode, and JSON has the same escapes for that as Python.
    (folder / "run.json").write_text(text, encoding="utf-8", errors="backslashreplace")


def holds_results(folder: Path) -> bool:
    """Return whether a folder holds a finished run."""
    recover(folder)
    return (folder / "run.json").is_file()


def read_record(folder: Path) -> dict[str, Any]:
    """Return the run.json of a results folder."""
    recover(folder)
    path = folder / "run.json"
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(record["format"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: it is missing or damaged. Give the folder that `noisemap run` wrote.") from None
    if version > FORMAT:
        raise InputError(f"{path}: it is in format {version}, from a later noisemap. Upgrade to open it.")
    return record
