"""Putting the page together."""

import base64
import hashlib
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from gis_io.vector.geopackage import reading
from noisemap.outputs.compliance import departures, rounded
from noisemap.outputs.report import summary, tables
from noisemap.outputs.report.map_data import map_data

#: A key of run.json that holds flat facts gets a section with this heading, and with <key>.png if that exists.
_TOPICS = {"weather": "Weather", "reference": "Wave solvers", "audit": "Audit"}


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _whole(count: float | None, step: int = 1) -> str:
    """Hundreds are rounded from the whole number that stands beside them, so that 3,350 is never 3,300."""
    return _fixed(count and rounded(rounded(count), step), 0)


def _fixed(value: float | None, digits: int) -> str:
    return "\u2013" if value is None else f"{value:,.{digits}f}"


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, optimized=False
    )
    environment.filters |= {"whole": _whole, "fixed": _fixed}
    script = _asset("map.js")
    # The page's policy lets only this script run, and lets nothing be fetched.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    assets = {"script": Markup(script), "script_hash": digest, "style": Markup(_asset("page.css"))}
    return environment.from_string(_asset("page.html"), globals=assets)


def _topics(folders: list[Path], record: dict[str, Any]) -> list[dict[str, Any]]:
    topics = []
    for key, title in _TOPICS.items():
        path = next(filter(Path.is_file, (folder / f"{key}.png" for folder in folders)), None)
        picture = base64.b64encode(path.read_bytes()).decode() if path else ""
        if record.get(key) or picture:
            topics.append(
                {"key": key, "title": title, "facts": summary.listed(record.get(key) or {}), "picture": picture}
            )
    return topics


def write_report(folder: Path, record: dict[str, Any], staging: Path | None = None) -> None:
    """Write report.html from the rasters and the GeoPackage in a folder, and from what its run.json says.

    With `staging`, the page is written there, and pictures there take the place of those in the folder.
    """
    staging = staging or folder
    with reading(folder / "results.gpkg") as contents:
        data, notes = map_data(folder, record, contents)
        context = {
            "data": data,
            "map_notes": notes,
            "exposure": tables.exposure(contents, record),
            "health": tables.health(contents),
            "receivers": tables.receivers(contents, record),
            "departures": departures(record["settings"]),
            "weather_note": record["weather"].get("note"),
            "topics": _topics([staging, folder], record),
            **summary.of_run(record),
        }
    with (staging / "report.html").open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(_template().generate(context))
