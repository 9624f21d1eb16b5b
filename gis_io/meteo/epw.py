"""EnergyPlus weather files (EPW), laid out as in the data dictionary of EnergyPlus's Auxiliary Programs."""

import csv
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gis_io.errors import InputError
from gis_io.tabular.text import read_text

#: Position in a record, the value from which on it counts as missing, and the valid range.
_FIELDS = {
    "temperature_c": (6, 99.9, -70, 70),
    "humidity_pct": (8, 999, 0, 110),
    "wind_from_deg": (20, 999, 0, 360),
    "wind_speed_m_s": (21, 999, 0, 75),
    "cloud_tenths": (22, 99, 0, 10),
}


class Epw(NamedTuple):
    """A station and its records."""

    longitude: float
    latitude: float
    utc_offset_h: float
    #: Indexed by line. `time` is the middle of each record's hour in standard time; the rest are named in _FIELDS.
    records: pd.DataFrame


def _lines(path: Path, encoding: str | None) -> list[str]:
    with suppress(InputError):
        return read_text(path, encoding).split("\n")
    return read_text(path, encoding or "latin-1").split("\n")  # only names and comments go beyond ASCII


def _location(path: Path, line: str) -> tuple[float, float, float]:
    with suppress(ValueError, csv.Error):
        cells = next(csv.reader([line.rstrip(", ")]))
        # Counted from the end, because some files have a comma in the station's name.
        latitude, longitude, offset = map(float, cells[-4:-1])
        valid = abs(latitude) <= 90 and abs(longitude) <= 180 and abs(offset) <= 14
        if valid and len(cells) >= 10 and cells[0].strip().upper() == "LOCATION":
            return longitude, latitude, offset
    raise InputError(
        f"{path}: an EPW file starts with a line LOCATION that ends in latitude, longitude, time zone and elevation.",
        code="unreadable-file",
    )


def _record(path: Path, number: int, line: str) -> list[float]:
    try:
        cells = next(csv.reader([line]))
        year, month, day, hour = map(int, cells[:4])
        datetime(2000, month, day, hour - 1)
        values = {name: float(cells[position].strip() or "nan") for name, (position, *_) in _FIELDS.items()}
    except (ValueError, IndexError, OverflowError, csv.Error):
        raise InputError(
            f"{path}, line {number}: this is not an EPW record, which has the year, month, day, an hour from 1 to 24 "
            "and at least 19 more fields.",
            code="unreadable-file",
        ) from None
    for name, (position, missing, low, high) in _FIELDS.items():
        if values[name] >= missing or values[name] in (-99, -99.9, -999, -9999):
            values[name] = np.nan
        elif values[name] < low or values[name] > high:
            raise InputError(
                f"{path}, line {number}, field {position + 1} ({name}): {values[name]:g} is not from {low} to {high}. "
                f"Correct it, or write {missing} for a missing value.",
                code="out-of-range",
            )
    return [year, month, day, hour, *values.values()]


def _times(path: Path, table: pd.DataFrame) -> pd.Series:
    """Return the middle of each hour. A typical year, whose months come from several years, is made one year."""
    dates = table[["year", "month", "day"]]
    if not table.drop_duplicates(["year", "month", "day"]).duplicated(["month", "day"]).any():
        dates = dates.assign(year=2000 if ((table["month"] == 2) & (table["day"] == 29)).any() else 2001)
    days = pd.to_datetime(dates, errors="coerce")
    if days.isna().any():
        raise InputError(f"{path}, line {days.index[days.isna()][0]}: there is no such date.", code="invalid-time")
    return days + pd.to_timedelta(table["hour"] - 0.5, unit="h")


def read_epw(path: Path, encoding: str | None = None) -> Epw:
    """Read the wind, cloud, temperature and humidity, with NaN for what is missing."""
    every = _lines(path, encoding)
    lines = {number: line for number, line in enumerate(every, 1) if line.strip(", \t")}
    location = _location(path, next(iter(lines.values()), ""))
    start = next((number for number, line in lines.items() if line.lstrip('" ')[:1].isdigit()), None)
    if start is None:
        raise InputError(f"{path}: it has no records below its header.", code="empty-table")
    rows = {number: _record(path, number, line) for number, line in lines.items() if number >= start}
    if (
        len(every) in rows
        and len(rows) > 1
        and every[-1].count(",") < min(lines[n].count(",") for n in list(rows)[:-1])
    ):
        message = f"{path}, line {len(every)}: the file ends in the middle of a record. Get the whole file."
        raise InputError(message, code="unreadable-file")
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=["year", "month", "day", "hour", *_FIELDS])
    return Epw(*location, table[list(_FIELDS)].assign(time=_times(path, table)))
