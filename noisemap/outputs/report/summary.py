"""What the report says about the run itself."""

from collections.abc import Iterator
from typing import Any

from pyproj import CRS

from noisemap.exposure.bands import Bands
from noisemap.outputs.metadata import engine_name
from noisemap.progress import duration

_MOST_LINES, _LONGEST_VALUE = 300, 400
#: The endings of names in run.json.
_UNITS = {"_db": "dB", "_c": "°C", "_pct": "%", "_km2": "km²", "_m": "m", "_s": "s", "_deg": "°", "_hz": "Hz"}


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_text(inner)}" for key, inner in value.items()) + "}"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value not in (None, [], ()):
            text = _text(value)
            yield f"{prefix}{key}", text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}… (see run.json)"


def listed(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """Return facts with their names in words, and their units after the values."""
    rows = []
    for key, text in _flattened(facts):
        ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
        name = key.removesuffix(ending).replace("_", " ")
        rows.append((name[:1].upper() + name[1:], f"{text} {_UNITS.get(ending, '')}".rstrip()))
    return rows[:_MOST_LINES]


def _settings(settings: dict[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """Return the settings under the headings that they have in a project file."""
    tables = {"project": {key: value for key, value in settings.items() if not isinstance(value, dict | list)}}
    for key, value in settings.items():
        if isinstance(value, dict):
            tables[key] = value
        elif isinstance(value, list):
            tables |= {f"{key}.{n}": table for n, table in enumerate(value[:_MOST_LINES]) if isinstance(table, dict)}
    return {name: list(_flattened(table)) for name, table in tables.items()}


def _crs_name(text: str) -> str:
    crs = CRS.from_user_input(text)
    return f"{crs.name} ({text})" if len(text) < 20 else crs.name


def of_run(record: dict[str, Any]) -> dict[str, Any]:
    """Return what the page takes from run.json."""
    settings, timings = record["settings"], record["timings"]
    return {
        "engine": engine_name(settings["engine"]),
        "crs": _crs_name(record["crs"]),
        "finished": record["finished"].replace("T", " ").replace("+00:00", " UTC"),
        "took": duration(timings["total_s"]),
        "band_edges": Bands("lden", settings["exposure"]["band_edges"]).example,
        "setting_tables": _settings(settings),
        "most_lines": _MOST_LINES,
        **{key: record[key] for key in ("settings", "versions", "warnings", "inputs", "error")},
        "records": record.get("records", []),
        "counts": record["receivers"],
    }
