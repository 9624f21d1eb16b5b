"""Reading the directivity of sources."""

from pathlib import Path

import numpy as np
import pandas as pd

from engine.bands import OCTAVES_NOMINAL_HZ
from engine.emission import directivity
from gis_io.errors import InputError, did_you_mean
from gis_io.problems import Problems
from gis_io.tabular.fields import Fields
from gis_io.tabular.numbers import DECIBELS, DEGREES
from gis_io.tabular.read import RawTable, named_lines, read_table
from gis_io.tabular.schema import Schema
from gis_io.tabular.units import ColumnQuantity
from noisemap.config.base import TableFile

_BANDS = [f"HZ{frequency:.0f}" for frequency in OCTAVES_NOMINAL_HZ]
PATTERN_COLUMNS = ["AZIMUTH", "ELEVATION", "DB", *_BANDS]
_QUANTITIES = {"AZIMUTH": ColumnQuantity(DEGREES, -360, 360), "ELEVATION": ColumnQuantity(DEGREES, -90, 90)} | {
    name: ColumnQuantity(DECIBELS, -100, 40) for name in ("DB", *_BANDS)
}


def read_pattern(choice: str | Path | pd.DataFrame | TableFile, key: str, problems: Problems) -> np.ndarray:
    """Return a named pattern, or one from a table of AZIMUTH, ELEVATION, and DB or HZ63 to HZ8000."""
    if isinstance(choice, str):
        return directivity.dipole() if choice == "dipole" else directivity.railway()
    settings, key = choice if isinstance(choice, TableFile) else TableFile(path=choice), f"{key}.directivity"
    if isinstance(settings.path, Path):
        expected, source = [*PATTERN_COLUMNS, *filter(None, settings.columns.values())], settings.path.name
        table = read_table(settings.path, expected, encoding=settings.encoding, sheet=settings.sheet, row_of_units=True)
    else:
        table, source = RawTable(settings.path.rename(columns=str), None), f"{key} (data frame)"
    counts, present = table.account(problems, key, source), list(table.cells.columns)
    schema = Schema(source, key, present, {}, problems, decimal=settings.decimal or table.decimal, is_layer=False)
    schema.quantities = dict(_QUANTITIES)
    schema.match(PATTERN_COLUMNS, settings.columns, settings.units)
    schema.warn_of_unused_units()
    names = schema.names
    bands = ["DB"] * len(_BANDS) if "DB" in names and not set(_BANDS) & set(names) else _BANDS
    if absent := [name for name in ("AZIMUTH", *bands) if name not in names]:
        raise InputError(
            f"{source}: there is no column {absent[0]}. Give AZIMUTH, and either DB or HZ63 to HZ8000. "
            f"Its columns are: {', '.join(present)}.",
            code="missing-column",
        )
    schema.defaults = {} if "ELEVATION" in names else {"ELEVATION": 0.0}
    for column in schema.spare:
        message = f"the column '{column}' is not read.{did_you_mean(column, PATTERN_COLUMNS)}"
        problems.add("warning", "unread-column", source, message)
    if "DB" in names and bands == _BANDS:
        problems.add("warning", "unused-column", source, "it has no effect, since the octaves are given.", names["DB"])
    fields = Fields(schema, table.cells, np.full(len(table.cells), complex(np.nan)))
    azimuth = fields.number("AZIMUTH", -360, 360, needed=True).round(6) % 360
    elevation = fields.number("ELEVATION", -90, 90, needed=True).round(6)
    levels = np.column_stack([fields.number(name, -100, 40, needed=True) for name in bands])
    if np.isnan([azimuth, elevation, levels.sum(axis=1)]).any():
        return directivity.dipole()  # the cells at fault have been named, and there will be no run
    if np.unique(azimuth).size > 3 and (np.minimum(azimuth, 360 - azimuth) < 6.3).all() and not schema.unit("AZIMUTH"):
        message = (
            "every azimuth is within 6.3 degrees of the axis. If they are radians, name the column AZIMUTH (rad), and "
            "if not, AZIMUTH (deg)."
        )
        problems.add("warning", "doubtful-unit", source, message, names["AZIMUTH"])
    directions = pd.DataFrame({"azimuth": azimuth, "elevation": elevation}, index=table.cells.index)
    if (differing := directions.duplicated(keep=False) & ~_agree(directions, levels)).any():
        raise InputError(
            f"{source}: it needs exactly one row for each pair of its azimuths and elevations, but some rows give "
            f"different levels for one direction. See {named_lines(directions.index[differing])}.",
            code="incomplete-directivity",
        )
    counts.left_out["the same as another row"] += int(directions.duplicated().sum())
    counts.used = int((~directions.duplicated()).sum())
    return _tabulated(azimuth, elevation, levels, source)


def _agree(directions: pd.DataFrame, levels: np.ndarray) -> np.ndarray:
    """Return which rows have the same levels as all the others for their direction."""
    by_direction = pd.DataFrame(levels).groupby([directions[name].to_numpy() for name in directions])
    return (by_direction.transform("min") == by_direction.transform("max")).all(axis=1).to_numpy()


def _tabulated(azimuth: np.ndarray, elevation: np.ndarray, given: np.ndarray, source: str) -> np.ndarray:
    azimuths, column = np.unique(azimuth, return_inverse=True)
    elevations, row = np.unique(elevation, return_inverse=True)
    levels = np.full((azimuths.size, elevations.size, len(_BANDS)), np.nan)
    levels[column, row] = given
    if not levels.size or np.isnan(levels).any():
        message = f"{source}: it needs exactly one row for each pair of its azimuths and elevations."
        raise InputError(message, code="incomplete-directivity")
    return directivity.tabulated(azimuths, elevations, levels)
