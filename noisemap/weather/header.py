"""What the columns of one weather table mean, by its header, its row of units and the project's settings."""

import re
from collections.abc import Mapping

import pandas as pd

from gis_io.errors import InputError, did_you_mean
from gis_io.tabular.column_names import find_column
from gis_io.tabular.fields import as_text
from noisemap.config.weather import TimedRecords
from noisemap.weather.columns import QUANTITIES, TIME_PARTS, ColumnHeading, recognise, squeezed, stated_unit
from noisemap.weather.services import Service, service_headings

#: What Campbell's loggers write below the units, to say how each value was formed.
_STATISTICS = {"", "smp", "avg", "wvc", "min", "max", "std", "tot"}


def _name_and_height(ours: str) -> tuple[str, float | None]:
    """Split a name such as WIND_SPEED_10."""
    if match := re.fullmatch(r"(.*)_(\d+(?:\.\d+)?)M?", ours.upper()):
        return match[1], float(match[2])
    return ours.upper(), None


def _named_heading(
    ours: str, theirs: str, present: list[str], known: list[ColumnHeading], key: str, source: str
) -> ColumnHeading:
    if not (column := find_column(theirs, present, source)):
        hint = did_you_mean(theirs, present) or f" Its columns are: {', '.join(present)}."
        if not theirs.isascii():
            hint += f' If its letters look wrong, name its code page, as in {key}.encoding = "cp1250".'
        raise InputError(
            f"{source}: there is no column '{theirs}', which {key}.columns names.{hint}", code="missing-column"
        )
    name, height = _name_and_height(ours)
    readings = (each for each in (*known, recognise(column)) if each and (each.column, each.name) == (column, name))
    own = next(readings, ColumnHeading(column, name, None, stated_unit(column, name), -1))
    return own._replace(height_m=own.height_m if height is None else height, rank=-1)


def _with_unit(heading: ColumnHeading, unit: str, source: str) -> ColumnHeading:
    """Add the unit from the row below the names."""
    units = QUANTITIES[heading.name].units
    stated = stated_unit(heading.column, heading.name)
    if stated in units and units.get(unit, units[stated]) != units[stated]:
        message = f"{source}: '{heading.column}' has the other unit '{unit}' below its name. Remove the wrong one."
        raise InputError(message, code="conflicting-unit")
    return heading._replace(unit=(stated or unit or heading.unit) if units else heading.unit or unit)


def headings_of(
    cells: pd.DataFrame,
    service: Service | None,
    settings: TimedRecords,
    key: str,
    source: str,
    row_of_units: Mapping[str, str] | None = None,
) -> list[ColumnHeading]:
    """Return the columns that the project names, and then those that are recognised."""
    present = list(cells.columns)
    known = service_headings(cells, service) if service else list(filter(None, map(recognise, present)))
    named, unread = [], []
    for ours, theirs in settings.columns.items():
        name, height = _name_and_height(ours)
        if name not in QUANTITIES:
            message = f"{key}.columns: '{ours}' is not one of our columns.{did_you_mean(ours, QUANTITIES)}"
            raise InputError(message, code="unknown-column")
        if theirs:
            named.append(_named_heading(ours, theirs, present, known, key, source))
        else:
            unread += [each.column for each in known if each.name == name and height in (None, each.height_m)]
    taken = {*unread, *(heading.column for heading in named)}
    headings = named + [heading for heading in known if heading.column not in taken]
    return (
        [_with_unit(each, row_of_units.get(each.column, ""), source) for each in headings] if row_of_units else headings
    )


def take_rows_of_units(cells: pd.DataFrame, headings: list[ColumnHeading]) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the records, and the units by column that loggers put in a row of their own below the names."""
    if cells.empty:
        return cells, {}
    texts = {column: as_text(cell).strip("()[]") for column, cell in cells.iloc[0].items()}
    first = {str(column): squeezed(text) for column, text in texts.items()}
    for each in headings:
        if each.name in TIME_PARTS:
            first[each.column] = texts[each.column].casefold()
    of_wind = any(first[each.column] in QUANTITIES[each.name].units for each in headings if "WIND" in each.name)
    # Other units may be unknown, or be values too, such as "M" and "01". But a record has a time or a height.
    keys = [texts[each.column] for each in headings if each.name in (*TIME_PARTS, "HEIGHT")]
    has_number = any(re.fullmatch(r"-?[\d.,]{2,}|[02-9]", texts[each.column]) for each in headings)
    if not of_wind and (not keys or has_number or any(re.search(r"\d", text) for text in keys)):
        return cells, {}
    statistics = len(cells) > 1 and {as_text(cell).casefold() for cell in cells.iloc[1]} <= _STATISTICS
    return cells.iloc[1 + statistics :], first


def given_units(settings: TimedRecords, headings: list[ColumnHeading], key: str) -> dict[str, str]:
    """Return the project's units, each under one of our names or under the table's name for one column."""
    measured, units = [name for name in QUANTITIES if name not in TIME_PARTS], {}
    for setting, unit in settings.units.items():
        name, height = _name_and_height(setting)
        meant = [each for each in headings if each.name in measured and each.column.casefold() == setting.casefold()]
        if name in measured and height is None:
            target = name
        elif meant := meant or [each for each in headings if (each.name, each.height_m) == (name, height)]:
            name, target = meant[0].name, meant[0].column
        else:
            name = ""
        if name not in measured:
            message = f"{key}.units: '{setting}' is not one of our columns.{did_you_mean(setting, measured)}"
            raise InputError(message, code="unknown-column")
        if squeezed(unit) not in QUANTITIES[name].units:
            message = f"{key}.units: {setting} cannot be in '{unit}'. Use one of {QUANTITIES[name].shown_units}."
            raise InputError(message, code="unknown-unit")
        units[target] = squeezed(unit)
    return units
