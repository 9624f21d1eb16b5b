"""Telling from the start of a file whether it holds weather, and under which key it belongs."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Literal

from gis_io.errors import InputError
from gis_io.meteo.netcdf import is_netcdf, open_netcdf
from gis_io.tabular.rows import HEADER_WITHIN
from noisemap.weather.columns import TIME_PARTS, recognise
from noisemap.weather.files import book_rows, is_archive, text_rows
from noisemap.weather.services import service_of

WeatherKey = Literal["observations", "mast", "profiles"]

_HEAD = 2**16  # bytes
#: A table with more times than `weather.profiles` can map at once is taken for a mast's.
_MOST_PROFILES = 36


def _key_of_netcdf(path: Path) -> WeatherKey | None:
    with open_netcdf(path, str(path), "weather") as dataset:
        names = set(dataset.variables)
    return "observations" if names >= {"u10", "v10"} else "profiles" if names >= {"Times", "PHB"} else None


def _key_of_table(rows: list[list[str]]) -> WeatherKey | None:
    for number, row in enumerate(rows[:HEADER_WITHIN]):
        if len(row) > 1 and service_of(row):
            return "observations"
        found = {position: heading for position, cell in enumerate(row) if (heading := recognise(cell))}
        names = {heading.name for heading in found.values()}
        if not (names >= {"WIND_SPEED", "WIND_DIRECTION"} or names >= {"WIND_EAST", "WIND_NORTH"}):
            continue
        clocks = [position for position, heading in found.items() if heading.name in TIME_PARTS]
        thermometers = {heading.height_m for heading in found.values() if heading.name == "TEMPERATURE"}
        if thermometers and ("HEIGHT" in names or len(thermometers - {None}) > 1) and "CLOUD" not in names:
            times = {tuple(each[n] for n in clocks) for each in rows[number + 1 :] if len(each) > max(found)}
            return "mast" if len(times) > _MOST_PROFILES else "profiles"
        # A traffic table may have a time, a speed and a direction too.
        winds = {heading.column.casefold() for heading in found.values() if heading.name.startswith("WIND")}
        sure = winds - {"speed", "spd", "direction", "dir"}
        return "observations" if clocks and (sure or "CLOUD" in names) else None
    return None


def weather_key(path: Path) -> WeatherKey | None:
    """Return the key of `[weather]` that a file belongs under, or None. It never raises, and reads only the start."""
    suffix = path.suffix.lower()
    with suppress(InputError, OSError, zipfile.BadZipFile):
        if suffix == ".epw":
            return "observations"
        if is_netcdf(path):
            return _key_of_netcdf(path)
        if suffix in (".xlsx", ".xlsm"):
            return _key_of_table(book_rows(path, 1000))
        if suffix in (".zip", ".nc"):
            with zipfile.ZipFile(path) as archive:
                names = [name.lower() for name in archive.namelist() if name.lower().endswith(".nc")]
            return "observations" if any(name.startswith("data") or "era5" in name for name in names) else None
        if suffix in (".csv", ".txt", ".tsv", ".dat"):
            with path.open("rb") as file:
                text = file.read(_HEAD).decode("latin-1").replace("\0", "").lstrip("ï»¿ÿþ")
            rows = text_rows(text.replace("\r\n", "\n").replace("\r", "\n"), 1000)
            return "observations" if is_archive(rows[:50]) else _key_of_table(rows)
    return None
