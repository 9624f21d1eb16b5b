"""A user's table of weather, with its columns found, its units converted and every value checked."""

import re
from contextlib import closing, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from engine.meteo.humidity import from_dew_point
from gis_io.errors import InputError, did_you_mean, nearest_name
from gis_io.tabular.datetimes import TimeStamps, fixed_offset_h, parse_stamps
from gis_io.tabular.fields import as_text, find_column
from gis_io.tabular.numbers import EMPTY_WORDS, evident_decimal, readings
from gis_io.tabular.read import RawTable, read_table
from gis_io.tabular.text import read_text
from noisemap.config.weather import TimedRecords
from noisemap.weather.columns import (
    QUANTITIES,
    TIME_PARTS,
    VARIABLE,
    ColumnHeading,
    Unit,
    recognise,
    squeezed,
    stated_unit,
)
from noisemap.weather.site import RecordTimes, WeatherSite

_HEADER_WITHIN = 50  # rows
_NO_DATA = EMPTY_WORDS | {"m", "/", "//", "///", "--", "---", "?", "nat"}
#: -99, 999.9, 9999 and the like. They stand for no data where they cannot be a value.
_NINES = re.compile(r"-?9{2,}(?:\.[09]+)?")
_TIME_OF_DAY = re.compile(r"\d\d?[:h]|\d\d?\.\d\d$|\d{1,4} ?([apAP]\.?[mM]|$)")
_NUMBER_AND_UNIT = re.compile(r"(.*?\d[.,]?)\s*(/ ?8|/ ?10|[%°ºa-zA-Z]\D*)?")


def _top_cells(path: Path, encoding: str | None) -> list[str]:
    """Return the cells among which the header must be."""
    if path.suffix.lower() not in (".xlsx", ".xlsm", ".xls", ".ods"):
        head = "\n".join(read_text(path, encoding).split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
        return [cell.strip(' "') for cell in re.split(r"[,;\t|\n]", head)]
    from openpyxl import load_workbook
    from openpyxl.utils.exceptions import InvalidFileException

    # read_table says what is wrong with a workbook that does not open.
    with suppress(BadZipFile, KeyError, OSError, InvalidFileException), closing(load_workbook(path, True)) as book:
        pages = (page.iter_rows(max_row=_HEADER_WITHIN, values_only=True) for page in book.worksheets)
        return [as_text(cell) for rows in pages for row in rows for cell in row]
    return []


def _read(settings: TimedRecords) -> RawTable:
    if isinstance(frame := settings.path, pd.DataFrame):
        if isinstance(frame.index, pd.DatetimeIndex) and "time" not in map(squeezed, map(str, frame.columns)):
            frame = frame.assign(TIME=frame.index)
        return RawTable(frame.rename(columns=str).reset_index(drop=True), None)
    theirs = [cell for cell in _top_cells(settings.path, settings.encoding) if recognise(cell)]
    expected = ["TIME", "WIND_SPEED", "WIND_DIRECTION", "TEMPERATURE", *theirs, *settings.columns.values()]
    return read_table(settings.path, expected, encoding=settings.encoding, sheet=settings.sheet)


def _clock_text(cell: Any) -> str:
    """Return a time of day, which a spreadsheet may hold as a duration, and 24:00 as its first date."""
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return as_text(cell).replace("1900-01-01 00:00", "24:00")


class WeatherTable:
    """The rows of a CSV file, a sheet or a data frame."""

    def __init__(self, settings: TimedRecords, key: str, site: WeatherSite) -> None:
        self.key, self._settings, self._site = key, settings, site
        self.source = str(settings.path) if isinstance(settings.path, Path) else key
        self._cells, decimal = _read(settings)
        self._decimal = settings.decimal or decimal
        self._units = self._given_units()
        self.headings = self._headings()
        self._take_row_of_units()
        self.used: list[ColumnHeading] = []
        if self._cells.empty:
            raise InputError(f"{self.source}: it has no records below its header.", code="empty-table")

    def __len__(self) -> int:
        return len(self._cells)

    def _given_units(self) -> dict[str, str]:
        measured = [name for name in QUANTITIES if name not in TIME_PARTS]
        for name, unit in self._settings.units.items():
            if name.upper() not in measured:
                message = f"{self.key}.units: '{name}' is not one of our columns.{did_you_mean(name, measured)}"
                raise InputError(message, code="unknown-column")
            if squeezed(unit) not in (quantity := QUANTITIES[name.upper()]).units:
                message = f"{self.key}.units: {name} cannot be in '{unit}'. Use one of {quantity.shown_units}."
                raise InputError(message, code="unknown-unit")
        return {name.upper(): squeezed(unit) for name, unit in self._settings.units.items()}

    def _headings(self) -> list[ColumnHeading]:
        present, named = list(self._cells.columns), []
        for ours, theirs in self._settings.columns.items():
            match = re.fullmatch(r"(.*?)(?:_(\d+(?:\.\d+)?)M?)?", ours.upper())
            if not match or match[1] not in QUANTITIES:
                message = f"{self.key}.columns: '{ours}' is not one of our columns.{did_you_mean(ours, QUANTITIES)}"
                raise InputError(message, code="unknown-column")
            if not (column := find_column(theirs, present, self.source)):
                hint = did_you_mean(theirs, present) or f" Its columns are: {', '.join(present)}."
                message = f"{self.source}: there is no column '{theirs}', which {self.key}.columns names.{hint}"
                raise InputError(message, code="missing-column")
            own = recognise(column)
            if own is None or own.name != match[1]:
                own = ColumnHeading(column, match[1], None, stated_unit(column, match[1]), -1)
            named.append(own._replace(height_m=float(match[2]) if match[2] else own.height_m, rank=-1))
        taken = {heading.column for heading in named}
        return named + [heading for column in present if column not in taken and (heading := recognise(column))]

    def _take_row_of_units(self) -> None:
        """Loggers put the units in a row of their own, below the names."""
        if self._cells.empty:
            return
        first = [squeezed(as_text(self._cells[each.column].iloc[0]).strip("()[]")) for each in self.headings]
        pairs = list(zip(self.headings, first, strict=True))
        if any(unit in QUANTITIES[each.name].units for each, unit in pairs if each.name.startswith("WIND")):
            self.headings = [each._replace(unit=each.unit or unit) for each, unit in pairs]
            self._cells = self._cells.iloc[1:]

    def place(self, row: int, column: str = "") -> str:
        """Name a cell for a message."""
        word = "line" if isinstance(self._settings.path, Path) else "row"
        return f"{self.source}, {word} {self._cells.index[row]}" + (column and f", column '{column}'")

    def by_height(self, name: str) -> dict[float | None, ColumnHeading]:
        """Return the likeliest column of a quantity at each height that the header names."""
        found: dict[float | None, ColumnHeading] = {}
        for heading in sorted((each for each in self.headings if each.name == name), key=lambda each: each.rank):
            if (first := found.setdefault(heading.height_m, heading)) != heading and first.rank == heading.rank:
                raise InputError(
                    f"{self.source}: the columns '{first.column}' and '{heading.column}' may both be {name}. Choose "
                    f'one with {self.key}.columns = {{ {name} = "{first.column}" }}.',
                    code="ambiguous-column",
                )
        return found

    def find(self, name: str, near_m: float = 10.0) -> ColumnHeading | None:
        """Return the column of a quantity: the user's choice, or else the one nearest to a height."""
        return min(
            self.by_height(name).values(),
            key=lambda each: (each.rank >= 0, abs((each.height_m or near_m) - near_m), each.rank),
            default=None,
        )

    def missing(self, name: str, otherwise: str = "") -> InputError:
        """Return the error for an absent column."""
        spare = [column for column in self._cells if column not in {each.column for each in self.headings}]
        return InputError(
            f"{self.source}: no column is recognised as {name} among {', '.join(self._cells.columns[:30])}. Name yours "
            f'with {self.key}.columns = {{ {name} = "{nearest_name(name, spare) or "..."}" }}{otherwise}.',
            code="missing-column",
        )

    def _parse(
        self, heading: ColumnHeading, texts: set[str], stored: set[str]
    ) -> dict[str, tuple[float, Unit | None] | None]:
        """Return each text's number, with its unit if it has its own, or None. `stored` were numbers already."""
        quantity, codes = QUANTITIES[heading.name], {as_text(code).casefold() for code in self._settings.missing}
        matches = {text: match for text in texts - stored if (match := _NUMBER_AND_UNIT.fullmatch(text))}
        decimal = self._decimal or evident_decimal([match[1] for match in matches.values()], {})
        parsed: dict[str, tuple[float, Unit | None] | None] = dict.fromkeys(texts)
        for text in texts:
            if text.casefold() in _NO_DATA | codes:
                parsed[text] = np.nan, Unit()
            elif (word := text.casefold().removesuffix(".0")) in quantity.words:
                parsed[text] = quantity.words[word], Unit()
            elif text in stored and np.isfinite(float(text)):
                parsed[text] = float(text), None
            elif (match := matches.get(text)) and (found := readings(match[1], {})):
                unit, numbers = squeezed(match[2] or ""), {found[decimal]} if decimal in found else set(found.values())
                # Only a height can run into thousands.
                if (not unit or unit in quantity.units) and (len(numbers) == 1 or heading.name != "HEIGHT"):
                    number = min(numbers, key=abs)
                    parsed[text] = np.nan if as_text(number) in codes else number, quantity.units.get(unit)
        return parsed

    def _evident_unit(self, heading: ColumnHeading, numbers: np.ndarray) -> str:
        """Return the unit of a column that states none, if its values rule out ours."""
        known = numbers[np.isfinite(numbers) & (numbers != 99) & (np.abs(numbers) < 999)]
        if not known.size:
            return ""
        top, fraction = known.max(), known.max() <= 1 and bool((known % 1).any())
        if heading.name == "CLOUD":
            return "%" if (known > 10).mean() > 0.05 else "tenths" if top > 9 else "fraction" if fraction else ""
        if heading.name == "WIND_DIRECTION" and np.unique(known).size > 15 and known.min() <= 1:
            return "10deg" if top in (35, 36) else "rad" if 6 < top < 6.3 else ""
        if heading.name in ("TEMPERATURE", "DEW_POINT") and known.min() > 180:
            return "k"
        return "fraction" if heading.name == "HUMIDITY" and fraction else ""

    def _unit(self, heading: ColumnHeading, numbers: np.ndarray) -> Unit:
        quantity, setting = QUANTITIES[heading.name], f'{self.key}.units = {{ {heading.name} = "..." }}'
        unit = self._units.get(heading.name, heading.unit)
        if unit and unit not in quantity.units:
            raise InputError(
                f"{self.source}, column '{heading.column}': the unit '{unit}' is unknown. Set {setting} to one of "
                f"{quantity.shown_units}.",
                code="unknown-unit",
            )
        known = numbers[(numbers >= 0) & (numbers < 99)]
        # Our own name implies m/s, unless the wind is then stronger than at nearly any site on land.
        doubtful = heading.name == "WIND_SPEED" and known.size and (heading.rank or known.mean() > 9)
        if not unit and ((unit := self._evident_unit(heading, numbers)) or doubtful):
            taken = (
                f"its values show it to be '{unit}'" if unit else f"it is taken as m/s, a mean of {known.mean():.1f}"
            )
            message = f"'{heading.column}' states no unit, and {taken}. To be sure, set {setting}."
            self._site.warn("guessed-unit", self.source, message)
        return quantity.units.get(unit, Unit())

    def numbers(self, heading: ColumnHeading | None) -> np.ndarray:
        """Return a column in our unit, with NaN for no data."""
        if heading is None:
            return np.full(len(self), np.nan)
        self.used.append(heading)
        quantity, cells = QUANTITIES[heading.name], self._cells[heading.column]
        texts = [as_text(cell) for cell in cells]
        stored = {text for text, cell in zip(texts, cells, strict=True) if isinstance(cell, float)}
        parsed = self._parse(heading, set(texts), stored)
        pairs = [parsed[text] or (-np.inf, Unit()) for text in texts]
        numbers = np.array([number for number, _ in pairs], float)
        unit = self._unit(heading, numbers[[own is None for _, own in pairs]])
        scale, shift = np.array([own or unit for _, own in pairs]).T
        values = (numbers * scale + shift).round(6)
        if heading.name == "CLOUD":
            values[(values == 9) & (scale == 1)] = 8  # the code for a sky hidden by fog
        for row in np.flatnonzero(((values < quantity.low) | (values > quantity.high)) & (values != VARIABLE)).tolist():
            if not _NINES.fullmatch(as_text(numbers[row])):
                remedy = f"{self.key}.units" if parsed[texts[row]] else f"{self.key}.decimal"
                raise InputError(
                    f"{self.place(row, heading.column)}: {texts[row][:40]!r} is not a {heading.name} from "
                    f"{quantity.low:g} to {quantity.high:g} {quantity.shown_units.split(',')[0]}. Correct it, check "
                    f"{remedy}, or list it in {self.key}.missing if it stands for no data.",
                    code="out-of-range",
                )
            values[row] = np.nan
        return values

    def _texts(self, heading: ColumnHeading) -> list[str]:
        return [as_text(cell) for cell in self._cells[heading.column]]

    def _clocks(self, heading: ColumnHeading, minute: ColumnHeading | None) -> list[str]:
        clocks = [_clock_text(cell) for cell in self._cells[heading.column]]
        if any(clock.isdigit() and len(clock) > 2 for clock in clocks):
            return [clock.zfill(4) if clock else "" for clock in clocks]
        if minute and all(clock.isdigit() for clock in clocks):
            return [f"{hour}:{rest.zfill(2)}" for hour, rest in zip(clocks, self._texts(minute), strict=True)]
        return clocks

    def stamps(self) -> TimeStamps | None:
        """Return the times, from one column or from several, or None if the table has none."""
        time, date, year, month, day, hour, minute = map(self.find, TIME_PARTS)
        if time and not ((date or day) and _TIME_OF_DAY.match(_clock_text(self._cells[time.column].iloc[0]))):
            texts, parts = self._texts(time), [time]
        elif date:
            texts, parts = self._texts(date), [date]
        elif year and month and day:
            parts = [year, month, day]
            texts = ["-".join(each) for each in zip(*map(self._texts, parts), strict=True)]
        else:
            return None
        if (
            (clock := time or hour)
            and parts != [time]
            and all(":" not in text.removesuffix(" 00:00:00") for text in texts)
        ):
            clocks = self._clocks(clock, minute)
            texts = [
                f"{text.removesuffix(' 00:00:00')} {rest or '?'}" for text, rest in zip(texts, clocks, strict=True)
            ]
            parts.append(clock)
        self.used += parts
        places = [self.place(row, parts[0].column) for row in range(len(self))]
        return parse_stamps(texts, places, self._settings.date_order, self.key)

    def record_times(self, stamps: TimeStamps, again: np.ndarray, *, sun: bool = False) -> RecordTimes:
        """Place the table's stamps in time, in the zone that the settings or the header give."""
        zone = self._settings.time_zone
        for heading in self.used:
            if zone is None and heading.name in TIME_PARTS and heading.unit.startswith(("utc", "gmt", "z")):
                zone = fixed_offset_h(heading.unit) if np.isnan(stamps.offset_h).any() else None
        return self._site.record_times(stamps, again, zone, self.source, self.key, sun=sun)

    def wind(self, height_m: float | None = None) -> tuple[np.ndarray, np.ndarray, float | None]:
        """Return the speed at a height or else near 10 m, where it comes from, and the height in its name."""
        speed, east, north = (
            self.by_height(name).get(height_m) if height_m else self.find(name)
            for name in ("WIND_SPEED", "WIND_EAST", "WIND_NORTH")
        )
        if speed:
            vanes = self.by_height("WIND_DIRECTION")
            if not vanes:
                raise self.missing("WIND_DIRECTION")
            nearest = min(vanes, key=lambda at: abs(at - height_m) if at and height_m else np.inf)
            vane = vanes[nearest] if height_m else self.find("WIND_DIRECTION", speed.height_m or 10)
            return self.numbers(speed), self.numbers(vane), speed.height_m
        if not (east and north):
            raise self.missing("WIND_SPEED")
        origin = -self.numbers(north) - 1j * self.numbers(east)
        return np.abs(origin), np.degrees(np.angle(origin)) % 360, east.height_m

    def humidity(self, temperature_c: np.ndarray) -> np.ndarray:
        """Return the relative humidity, from the dew point if need be."""
        if heading := self.find("HUMIDITY", 2):
            return self.numbers(heading)
        return from_dew_point(temperature_c, self.numbers(self.find("DEW_POINT", 2)))

    def finish(self) -> str:
        """Point out settings for columns that were not read, and return those that were, for run.json."""
        for name in self._units.keys() - {heading.name for heading in self.used}:
            message = f"{self.key}.units.{name} has no effect, since no such column is read."
            self._site.warn("unused-setting", "", message)
        for heading in self.headings:
            if heading.rank < 0 and heading not in self.used:
                message = f"{self.key}.columns.{heading.name} has no effect, since that column is not needed."
                self._site.warn("unused-setting", "", message)
        return ", ".join(dict.fromkeys(heading.column for heading in self.used))
