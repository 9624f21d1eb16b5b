"""Reading the directivity of sources."""

from pathlib import Path

import numpy as np
import pandas as pd

from engine.bands import OCTAVES_NOMINAL_HZ
from engine.emission import directivity
from gis_io.errors import InputError, did_you_mean
from gis_io.problems import Problems
from gis_io.tabular.fields import Fields, Schema, match_columns
from gis_io.tabular.numbers import DECIBELS, DEGREES
from gis_io.tabular.read import RawTable, read_table

_BANDS = [f"HZ{frequency:.0f}" for frequency in OCTAVES_NOMINAL_HZ]
PATTERN_COLUMNS = ["AZIMUTH", "ELEVATION", "DB", *_BANDS]


def read_pattern(choice: str | Path | pd.DataFrame, key: str, problems: Problems) -> np.ndarray:
    """Return a named pattern, or one from a table of AZIMUTH, ELEVATION, and DB or HZ63 to HZ8000."""
    if isinstance(choice, str):
        return directivity.dipole() if choice == "dipole" else directivity.railway()
    if isinstance(choice, Path):
        table, source = read_table(choice, PATTERN_COLUMNS), choice.name
    else:
        table, source = RawTable(choice.rename(columns=str), None), f"{key}.directivity (data frame)"
    present = list(table.cells.columns)
    names = match_columns(PATTERN_COLUMNS, present, {}, source, "")
    bands = ["DB"] * len(_BANDS) if "DB" in names and not set(_BANDS) & set(names) else _BANDS
    if absent := [name for name in ("AZIMUTH", *bands) if name not in names]:
        raise InputError(
            f"{source}: there is no column {absent[0]}. Give AZIMUTH, and either DB or HZ63 to HZ8000. "
            f"Its columns are: {', '.join(present)}.",
            code="missing-column",
        )
    defaults = {} if "ELEVATION" in names else {"ELEVATION": 0.0}
    schema = Schema(source, "", present, names, problems, defaults, table.decimal)
    for column in schema.spare:
        message = f"the column '{column}' is not read.{did_you_mean(column, PATTERN_COLUMNS)}"
        problems.add("warning", "unread-column", source, message)
    if "DB" in names and bands == _BANDS:
        problems.add("warning", "unused-column", source, "it has no effect, since the octaves are given.", names["DB"])
    fields = Fields(schema, table.cells, np.full(len(table.cells), complex(np.nan)))
    azimuth = fields.number("AZIMUTH", -360, 360, units=DEGREES, needed=True) % 360
    elevation = fields.number("ELEVATION", -90, 90, units=DEGREES, needed=True)
    levels = np.column_stack([fields.number(name, -100, 40, units=DECIBELS, needed=True) for name in bands])
    if np.isnan([azimuth, elevation, levels.sum(axis=1)]).any():
        return directivity.dipole()  # the cells at fault have been named, and there will be no run
    return _tabulated(azimuth, elevation, levels, source)


def _tabulated(azimuth: np.ndarray, elevation: np.ndarray, given: np.ndarray, source: str) -> np.ndarray:
    azimuths, column = np.unique(azimuth, return_inverse=True)
    elevations, row = np.unique(elevation, return_inverse=True)
    levels = np.full((azimuths.size, elevations.size, len(_BANDS)), np.nan)
    levels[column, row] = given
    if not levels.size or np.isnan(levels).any() or (levels[column, row] != given).any():
        message = f"{source}: it needs exactly one row for each pair of its azimuths and elevations."
        raise InputError(message, code="incomplete-directivity")
    return directivity.tabulated(azimuths, elevations, levels)
