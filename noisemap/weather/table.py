"""A user's table of weather, with its columns found, its units converted and every value checked."""

import re
from collections import Counter
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine.meteo.humidity import from_dew_point
from engine.meteo.similarity import speed_at_10_m
from gis_io.errors import InputError, nearest_name
from gis_io.meteo.metar import utc_minute
from gis_io.tabular.datetimes import TimeStamps, fixed_offset_h, parse_stamps
from gis_io.tabular.fields import as_text
from gis_io.tabular.numbers import EMPTY_WORDS, evident_decimal, readings
from noisemap.config.weather import Observations, TimedRecords
from noisemap.weather import evidence
from noisemap.weather.columns import QUANTITIES, TIME_PARTS, VARIABLE, ColumnHeading, Unit, bare_name, squeezed
from noisemap.weather.files import WeatherCells, read_cells
from noisemap.weather.header import given_units, headings_of, take_rows_of_units
from noisemap.weather.selection import select_records
from noisemap.weather.services import MESONET, METAR, REPORT_NAMES, column_named, service_of, texts_of
from noisemap.weather.site import RecordTimes, WeatherSite
from noisemap.weather.unread import unread_warnings

_NO_DATA = EMPTY_WORDS | {"m", "/", "//", "///", "--", "---", "?", "nat"}
_TIME_OF_DAY = re.compile(r"\d\d?[:h]|\d\d?\.\d\d$|\d{1,4} ?([apAP]\.?[mM]|$)")
_NUMBER_AND_UNIT = re.compile(r"(.*?\d[.,]?)\s*(/ ?8|/ ?10|[%°ºa-zA-Z]\D*)?")
#: Rounding and the sensors' errors let a dew point exceed the temperature by this many kelvin.
_ABOVE_SATURATION_K = 2.0


class _ParsedColumn(NamedTuple):
    texts: list[str]
    numbers: np.ndarray  # as written, with NaN for no data and minus infinity for what is not a number
    units: list[Unit | None]  # of the cells that have their own

    @property
    def plain(self) -> np.ndarray:
        """Which cells are numbers without a unit, and no codes for missing data."""
        unitless = np.array([unit is None for unit in self.units])
        return unitless & np.isfinite(self.numbers) & ~evidence.looks_like_marker(self.numbers)


def _clock_text(cell: Any) -> str:
    """Return a time of day, which a spreadsheet may hold as a duration, and 24:00 as its first date."""
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return as_text(cell).replace("1900-01-01 00:00", "24:00")


class WeatherTable:
    """The rows of a CSV file, a sheet or a data frame."""

    def __init__(self, settings: TimedRecords, key: str, site: WeatherSite, stored: WeatherCells | None = None) -> None:
        self.key, self._settings, self._site = key, settings, site
        self.source = str(settings.path) if isinstance(settings.path, Path) else key
        cells, self._row_word, decimal, self._title, left_out = stored or read_cells(settings, site)
        self._decimal = settings.decimal or decimal
        self.service = service_of(cells.columns) if isinstance(settings, Observations) else None
        plain = headings_of(cells, None, settings, key, self.source) if self.service is METAR else []
        if any(heading.name == "WIND_SPEED" for heading in plain):
            self.service = None  # the reports are decoded already
        stored_rows = len(cells)
        cells, row_of_units = take_rows_of_units(cells, headings_of(cells, self.service, settings, key, self.source))
        left_out = left_out + Counter({"a row of units": stored_rows - len(cells)})
        if cells.empty:
            raise InputError(f"{self.source}: it has no records below its header.", code="empty-table")
        cells, others, self.stations = select_records(cells, self.service, settings, key, self.source)
        #: The records of the file that are not among the table's rows, by reason.
        self.left_out: Counter[str] = left_out + others
        self._cells = self.service.decode(cells, self.source) if self.service and self.service.decode else cells
        self.headings = headings_of(self._cells, self.service, settings, key, self.source, row_of_units)
        self._units = given_units(settings, self.headings, key)
        self.used: list[ColumnHeading] = []
        self._rejected: list[ColumnHeading] = []
        self._heights_m: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self._cells)

    @property
    def has_reports(self) -> bool:
        """Whether the rows are reports, of which one time may well have several."""
        return self.service is not None and self.service.has_reports

    def place(self, row: int, column: str = "") -> str:
        """Name a cell for a message."""
        return f"{self.source}, {self._row_word} {self._cells.index[row]}" + (column and f", column '{column}'")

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
        codes |= set(self.service.no_data if self.service else ())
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

    def _column(self, heading: ColumnHeading) -> _ParsedColumn:
        cells = self._cells[heading.column].tolist()
        texts = [as_text(cell) for cell in cells]
        stored = {text for text, cell in zip(texts, cells, strict=True) if isinstance(cell, float)}
        parsed = self._parse(heading, set(texts), stored)
        pairs = [parsed[text] or (-np.inf, Unit()) for text in texts]
        units = [own for _, own in pairs]
        name = bare_name(heading.column)
        if beside := column_named(self._cells, f"{name}unit", f"{name}units"):
            for row, text in enumerate(map(as_text, self._cells[beside])):
                if text and units[row] is None and not self._given_unit(heading):
                    units[row] = self._known_unit(heading, squeezed(text), beside)
        return _ParsedColumn(texts, np.array([number for number, _ in pairs], float), units)

    def _given_unit(self, heading: ColumnHeading) -> str:
        """Return the unit that the project gives for this very column, or else for all columns of its quantity."""
        return self._units.get(heading.column) or self._units.get(heading.name, "")

    def _unit_setting(self, heading: ColumnHeading, unit: str = "...") -> str:
        several = sum(each.name == heading.name and each.height_m is not None for each in self.headings) > 1
        name = f'"{heading.column}"' if several else heading.name
        return f'{self.key}.units = {{ {name} = "{unit}" }}'

    def _known_unit(self, heading: ColumnHeading, unit: str, column: str) -> Unit:
        if unit not in (quantity := QUANTITIES[heading.name]).units:
            raise InputError(
                f"{self.source}, column '{column}': the unit '{unit}' is unknown. If it means one of "
                f"{quantity.shown_units}, set {self._unit_setting(heading)} to that. Otherwise convert the values.",
                code="unknown-unit",
            )
        return quantity.units[unit]

    def _doubt_of_speed(self, heading: ColumnHeading, column: _ParsedColumn) -> str:
        """Say why speeds without a unit may not be in m/s. Our own name for the column implies that they are."""
        rows, is_speed = column.plain, heading.name == "WIND_SPEED"
        speeds = column.numbers if is_speed else np.abs(column.numbers) * np.pi / 2
        heights = np.full(len(self), heading.height_m or 10.0)
        if isinstance(self._settings, Observations) and self._settings.wind_height:
            heights[:] = self._settings.wind_height
        heights = heights if self._heights_m is None else self._heights_m
        at_10_m = speed_at_10_m(speeds, np.fmax(heights, 10))[rows & (heights <= 200)]
        if at_10_m.size >= 24 and np.median(at_10_m) > evidence.IMPOSSIBLE_MEAN_M_S:
            raise InputError(
                f"{self.source}, column '{heading.column}': it states no unit, and its mean of "
                f"{speeds[rows].mean():.1f} is too much for m/s. Set {self._unit_setting(heading)} to one of "
                f"{QUANTITIES[heading.name].shown_units}.",
                code="unknown-unit",
            )
        named = evidence.other_speed_unit("\n".join([self._title, *self._cells.columns]))
        fahrenheit = any(each.name == "TEMPERATURE" and each.unit in ("f", "degf") for each in self.headings)
        taken = f"it is taken as m/s, a mean of {speeds[rows].mean():.1f}" if is_speed else "it is taken as m/s"
        if named or fahrenheit:
            return f"{taken}, although the file elsewhere uses {named or '°F'}"
        return taken if (is_speed and heading.rank) or evidence.is_too_strong(at_10_m, speeds[rows]) else ""

    def _unit(self, heading: ColumnHeading, column: _ParsedColumn) -> Unit:
        units, known = QUANTITIES[heading.name].units, column.numbers[column.plain]
        if given := self._given_unit(heading):
            if units.get(heading.unit, units[given]) != units[given]:
                message = (
                    f"'{heading.column}' is in '{heading.unit}' by the file, but {self.key}.units makes it '{given}'."
                )
                self._site.warn("conflicting-unit", self.source, message)
            return units[given]
        if heading.unit:
            return self._known_unit(heading, heading.unit, heading.column)
        doubt = ""
        if unit := evidence.evident_unit(heading.name, known):
            doubt = f"its values show it to be '{unit}'"
        elif heading.name == "WIND_DIRECTION":
            doubt = evidence.doubt_of_direction(known)
        elif heading.name.startswith("WIND") and known.size:
            doubt = self._doubt_of_speed(heading, column)
        if doubt:
            message = f"'{heading.column}' states no unit, and {doubt}. To be sure, set {self._unit_setting(heading)}."
            self._site.warn("guessed-unit", self.source, message)
        return units.get(unit, Unit())

    def _out_of_range(self, heading: ColumnHeading, column: _ParsedColumn, row: int) -> InputError:
        quantity, advice = QUANTITIES[heading.name], ""
        if column.plain[row] and (fitting := evidence.fitting_units(heading.name, column.numbers[column.plain])):
            advice = f" If the column is in {' or '.join(fitting)}, set {self._unit_setting(heading)}."
        or_list = f", or list it in {self.key}.missing if it stands for no data" * (heading.name != "HEIGHT")
        return InputError(
            f"{self.place(row, heading.column)}: {column.texts[row][:40]!r} is not a {heading.name} from "
            f"{quantity.low:g} to {quantity.high:g} {quantity.shown_units.split(',')[0]}. Correct it{or_list}.{advice}",
            code="out-of-range",
        )

    def numbers(self, heading: ColumnHeading | None) -> np.ndarray:
        """Return a column in our unit, with NaN for no data."""
        if heading is None:
            return np.full(len(self), np.nan)
        self.used.append(heading)
        quantity, column = QUANTITIES[heading.name], self._column(heading)
        unit = self._unit(heading, column)
        scale, shift = np.array([own or unit for own in column.units]).T
        values = (np.clip(column.numbers, -1e30, 1e30) * scale + shift).round(6)
        if heading.name == "CLOUD":
            values[(values == 9) & (scale == 1)] = self._hidden_sky(heading, values == 9)
        if heading.name == "WIND_DIRECTION":
            values[column.numbers == VARIABLE] = VARIABLE
            values[(values > 360) & (values < 360.5)] = 360  # 6.29 rad
        values[evidence.no_data(heading.name, column.numbers, values)] = np.nan
        if (outside := ((values < quantity.low) | (values > quantity.high)) & (values != VARIABLE)).any():
            raise self._out_of_range(heading, column, int(outside.argmax()))
        if heading.name == "HEIGHT":
            self._heights_m = values
        return values

    def _hidden_sky(self, heading: ColumnHeading, nines: np.ndarray) -> float:
        """Return what 9 octas stand for. It is the code for a sky hidden by fog, which is never the usual weather."""
        if len(self) < 168 or nines.mean() <= 0.5:
            return 8
        message = f"'{heading.column}' is 9 in most records, so that is taken to mean no data, and not fog."
        self._site.warn("implausible-weather", self.source, message)
        return np.nan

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

    def _zone_of_reports(self, stamps: TimeStamps) -> float | None:
        """Archives of reports are in UTC unless another zone was asked for. The reports' own times tell which."""
        reported = texts_of(self._cells, *REPORT_NAMES).map(utc_minute).to_numpy(float)
        apart = ((stamps.wall - stamps.wall.astype("M8[D]")).astype(float) - reported)[np.isfinite(reported)]
        if apart.size:
            in_utc = np.median(np.abs((apart + 720) % 1440 - 720)) < 20
        else:  # a project that names the columns itself says in the same way what their zone is
            in_utc = not any(heading.rank < 0 and heading.name == "WIND_SPEED" for heading in self.used)
        if not in_utc:
            message = (
                "the time stamps are taken as the site's clock, although such archives are usually in UTC. To be sure, "
                f"set {self.key}.time_zone."
            )
            self._site.warn("guessed-time-zone", self.source, message)
        return 0.0 if in_utc else None

    def record_times(self, stamps: TimeStamps, again: np.ndarray, *, sun: bool = False) -> RecordTimes:
        """Place the table's stamps in time, in the zone that the settings, the header or the service give."""
        zone, unnamed = self._settings.time_zone, np.isnan(stamps.offset_h).any()
        for heading in self.used:
            if zone is None and heading.name in TIME_PARTS and heading.unit.startswith(("utc", "gmt", "z")):
                zone = fixed_offset_h(heading.unit) if unnamed else None
        if zone is None and unnamed and self.service in (METAR, MESONET):
            zone = self._zone_of_reports(stamps)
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

    def _holds_humidity(self, heading: ColumnHeading) -> bool:
        column = self._column(heading)
        if not evidence.is_no_humidity(known := column.numbers[column.plain]):
            return True
        self._rejected.append(heading)
        message = (
            f"'{heading.column}' is not read as the humidity, since its usual value is {np.median(known):g}. It may be "
            f'rain. Name the right column with {self.key}.columns = {{ HUMIDITY = "..." }}.'
        )
        self._site.warn("implausible-weather", self.source, message)
        return False

    def _from_dew_point(self, temperature_c: np.ndarray) -> np.ndarray:
        heading = self.find("DEW_POINT", 2)
        dew_point = self.numbers(heading)
        above = dew_point > temperature_c + _ABOVE_SATURATION_K
        if heading and above.sum() > 0.05 * np.isfinite(dew_point + temperature_c).sum():
            message = (
                f"'{heading.column}' is above the temperature in {above.sum():,} records, which a dew point cannot be, "
                "so it is not used. Check the units of both columns, and that they are not swapped."
            )
            self._site.warn("implausible-weather", self.source, message)
            return np.full(len(self), np.nan)
        return from_dew_point(temperature_c, dew_point)

    def humidity(self, temperature_c: np.ndarray) -> np.ndarray:
        """Return the relative humidity, from the dew point if need be."""
        heading = self.find("HUMIDITY", 2)
        if heading and not self._holds_humidity(heading):
            # Where RH is the rain, U is the humidity, unless it is one of the wind's two components.
            column = column_named(self._cells, "u") if self.find("WIND_NORTH") is None else None
            heading = ColumnHeading(column, "HUMIDITY", None, "", 0) if column else None
        if heading and np.isfinite(humidity := self.numbers(heading)).any():
            return humidity
        return self._from_dew_point(temperature_c)

    def _warn_of_unread(self, *, by_height: bool) -> None:
        """A column of a mast that is recognised but has no height is as good as unknown."""
        settled = {name.upper() for name, theirs in self._settings.columns.items() if not theirs}
        weather = self._site.project.weather
        settled |= {name.upper() for name in weather.model_fields_set & {"humidity"}}
        settled |= {"TEMPERATURE"} if "temperature" in weather.model_fields_set and not by_height else set()
        settled |= {"TIME"} if self._settings.time_zone is not None else set()
        settled |= set() if isinstance(self._settings, Observations) else {"CLOUD"}
        known = {each.column for each in self.headings if each.height_m is not None or not by_height}
        known |= {each.column for each in (*self.used, *self._rejected)}
        unrelated = self.service.unrelated if self.service else ()
        spare = [column for column in self._cells if column not in known and bare_name(column) not in unrelated]
        for message in unread_warnings(spare, self.used, self.key, by_height=by_height, settled=settled):
            self._site.warn("unread-column", self.source, message)

    def finish(self, *, by_height: bool = False) -> str:
        """Point out what was not read, and return the columns that were, for run.json."""
        read = {name for heading in self.used for name in (heading.name, heading.column)}
        for name in self._units.keys() - read:
            message = f"{self.key}.units.{name} has no effect, since no such column is read."
            self._site.warn("unused-setting", "", message)
        for heading in self.headings:
            if heading.rank < 0 and heading not in (*self.used, *self._rejected):
                message = f"{self.key}.columns.{heading.name} has no effect, since that column is not needed."
                self._site.warn("unused-setting", "", message)
        if len(self.stations) > 1:
            message = f"the records of all its stations are used as one series. {self.choice_of_station}"
            self._site.warn("several-stations", self.source, message)
        self._warn_of_unread(by_height=by_height)
        columns = ", ".join(dict.fromkeys(heading.column for heading in self.used))
        return f"{self.service.name}: {columns}" if self.service else columns

    @property
    def choice_of_station(self) -> str:
        """Advice on choosing one station, if the table has several."""
        if len(self.stations) < 2:
            return ""
        listed = ", ".join(self.stations[:10]) + " and others" * (len(self.stations) > 10)
        return f'It holds {listed}. Choose one with {self.key}.station = "{self.stations[0]}".'
