"""Getting the cells of weather records out of a table, an archive of METAR reports or ERA5, and telling these apart."""

import re
import warnings
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import pandas as pd

from gis_io.errors import InputError
from gis_io.meteo.era5 import read_era5
from gis_io.meteo.metar import holds_reports, read_archive
from gis_io.meteo.netcdf import signature
from gis_io.tabular.fields import as_text
from gis_io.tabular.read import read_table
from gis_io.tabular.rows import HEADER_WITHIN
from gis_io.tabular.text import read_leniently
from noisemap.config.weather import TimedRecords
from noisemap.weather.columns import bare_name, recognise, squeezed
from noisemap.weather.services import REPORT_NAMES, SERVICE_NAMES
from noisemap.weather.site import WeatherSite

_BOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
#: Further than this from the middle of an ERA5 cell, the site lies in another.
_CELL_RADIUS_M = 20_000


class WeatherCells(NamedTuple):
    """The records of a file as they were stored."""

    cells: pd.DataFrame  # indexed by what `row_word` names
    row_word: str
    decimal: str | None
    title: str  # the text above the header
    left_out: Counter[str]  # the records that are not among the cells, by reason


def text_rows(text: str, most: int = HEADER_WITHIN) -> list[list[str]]:
    """Return the cells of the first lines of a text, whatever separates them."""
    lines = text.split("\n", most)[:most]
    return [[cell.strip(' "') for cell in re.split(r"[,;\t|]", line)] for line in lines]


def book_rows(path: Path, most: int = HEADER_WITHIN) -> list[list[str]]:
    """Return the first rows of each sheet of a workbook, or none if it does not open."""
    from openpyxl import load_workbook
    from openpyxl.utils.exceptions import InvalidFileException

    faults = BadZipFile, KeyError, OSError, ValueError, SyntaxError, InvalidFileException
    with suppress(*faults), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
        with closing(load_workbook(path, True)) as book:
            pages = (page.iter_rows(max_row=most, values_only=True) for page in book.worksheets)
            return [[as_text(cell) for cell in row] for rows in pages for row in rows]
    return []


def is_archive(rows: list[list[str]]) -> bool:
    """Return whether the first lines of a file are METAR reports, with no header that makes them a table."""
    for row in rows:
        if holds_reports(" ".join(row)):
            return True
        if len(row) > 1 and any(bare_name(cell) in (*REPORT_NAMES, "wnd", "drct") or _is_wind(cell) for cell in row):
            break
    return False


def _is_wind(cell: str) -> bool:
    return (heading := recognise(cell)) is not None and heading.name.startswith("WIND")


def read_cells(settings: TimedRecords, site: WeatherSite) -> WeatherCells:
    """Read a data frame, a workbook, a CSV file or an archive of METAR reports."""
    if isinstance(frame := settings.path, pd.DataFrame):
        if isinstance(frame.index, pd.DatetimeIndex) and "time" not in map(squeezed, map(str, frame.columns)):
            frame = frame.assign(TIME=frame.index)
        return WeatherCells(frame.rename(columns=str).reset_index(drop=True), "row", None, "", Counter())
    path: Path = settings.path
    if signature(path) == b"GRIB":
        raise InputError(f"{path}: GRIB is not read. Download the data as NetCDF.", code="unsupported-format")
    if signature(path).startswith(b"\x1f\x8b"):
        raise InputError(f"{path}: it is compressed with gzip. Unpack it first.", code="unsupported-format")
    is_book = path.suffix.lower() in _BOOKS
    text = "" if is_book else read_leniently(path, settings.encoding)[0]
    rows = book_rows(path) if is_book else text_rows(text)
    if not is_book and is_archive(rows):
        return WeatherCells(read_archive(text, str(path)), "line", None, "", Counter())
    distinct = dict.fromkeys(cell for row in rows for cell in row if not cell[:1].isdigit())
    theirs = [cell for cell in distinct if recognise(cell) or bare_name(cell) in SERVICE_NAMES]
    mapped = filter(None, settings.columns.values())
    expected = ["TIME", "WIND_SPEED", "WIND_DIRECTION", "TEMPERATURE", *theirs, *mapped]
    table = read_table(path, expected, encoding=settings.encoding, sheet=settings.sheet)
    for warning in table.warnings:
        site.problems.add(warning.severity, warning.code, str(path), warning.message, warning.column)
    above = rows[: table.cells.index[0] - 2] if len(table.cells) else []
    title = "\n".join(" ".join(row) for row in above if not set(row) >= set(table.cells.columns))
    return WeatherCells(table.cells, "line", table.decimal, title, table.left_out)


def era5_cells(settings: TimedRecords, key: str, site: WeatherSite) -> WeatherCells:
    """Read the cell of ERA5 that is nearest to the site, as a table."""
    location, source = site.require_location("finding it in ERA5's grid"), str(settings.path)
    for name in sorted(settings.model_fields_set & {"encoding", "decimal", "sheet", "date_order"}):
        site.warn("unused-setting", "", f"{key}.{name} has no effect, since ERA5 is not read from text.")
    era5 = read_era5(settings.path, location.longitude, location.latitude)
    if era5.distance_m > _CELL_RADIUS_M:
        message = (
            f"the nearest cell with values is {era5.distance_m / 1000:.0f} km from the site. Is it the right area?"
        )
        site.warn("distant-station", source, message)
    if era5.repeated:
        site.warn("repeated-time", source, f"{era5.repeated:,} times come again in another file. Each counts once.")
    return WeatherCells(era5.records, "record", None, "", Counter({"the same time as another record": era5.repeated}))
