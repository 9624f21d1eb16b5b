"""Reading temperature and wind by height: from a table with a row or a column for each height, or from WRF."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.meteo.humidity import from_mixing_ratio
from engine.meteo.profile_fit import ZERO_C_K, Soundings, wind_vector
from engine.meteo.similarity import SPEED_EDGES_M_S, speed_at_10_m
from gis_io.errors import InputError
from gis_io.meteo.netcdf import is_netcdf
from gis_io.meteo.wrf import WrfFrame, read_column
from gis_io.tabular.datetimes import TimeStamps
from noisemap.config.weather import TimedRecords
from noisemap.weather.climate import Winds
from noisemap.weather.plausibility import check_levels, check_sensors, check_temperature
from noisemap.weather.series import check_repeats, repeats
from noisemap.weather.site import RecordTimes, WeatherSite
from noisemap.weather.table import WeatherTable

#: Higher than this, a thermometer misses the layer that bends sound most.
_NEAR_GROUND_M = 12.0


class SoundingSeries(NamedTuple):
    """Soundings at distinct times, in order."""

    soundings: Soundings
    humidity_pct: np.ndarray
    stamps: TimeStamps | None  # None for one sounding with no time
    record_times: RecordTimes | None
    source: str
    facts: dict[str, Any]
    rows: np.ndarray  # how many of the file's records each sounding is made of
    left_out: Counter[str]  # the file's other records, by reason
    total: int  # of the file's records


def _vectors(speed_m_s: np.ndarray, from_deg: np.ndarray) -> np.ndarray:
    """A wind with no direction is unknown, unless it is a calm."""
    directed = np.isfinite(from_deg)
    undirected = np.where(speed_m_s <= SPEED_EDGES_M_S[0], 0, np.nan)
    return np.where(directed, wind_vector(speed_m_s, np.where(directed, from_deg, 0)), undirected)


def _long_rows(table: WeatherTable) -> pd.DataFrame:
    """Read a table with a column HEIGHT."""
    heights, thermometer = table.numbers(table.find("HEIGHT")), table.find("TEMPERATURE")
    if np.isnan(heights).any():
        message = f"{table.place(int(np.isnan(heights).argmax()))}: the height is empty. Fill it in."
        raise InputError(message, code="empty-value")
    if thermometer is None:
        raise table.missing("TEMPERATURE")
    temperature, (speed, origin, _) = table.numbers(thermometer), table.wind()
    values = {"temperature": temperature, "speed": speed, "origin": origin, "humidity": table.humidity(temperature)}
    return pd.DataFrame({"row": np.arange(len(table)), "height": heights, **values})


def _wide_rows(table: WeatherTable) -> pd.DataFrame:
    """Read a table with columns such as TEMPERATURE_2 and WIND_SPEED_10."""
    thermometers = {height: each for height, each in table.by_height("TEMPERATURE").items() if height is not None}
    anemometers = [height for height in table.by_height("WIND_SPEED") or table.by_height("WIND_EAST") if height]
    if not (thermometers and anemometers):
        raise table.missing("HEIGHT", ", or put the height in each name, as in TEMPERATURE_2 and WIND_SPEED_10")
    parts = []
    for height in sorted({*thermometers, *anemometers}):
        part = {"row": np.arange(len(table)), "height": height, "temperature": table.numbers(thermometers.get(height))}
        if height in anemometers:
            part["speed"], part["origin"], _ = table.wind(height)
        if height == min(thermometers):
            part["humidity"] = table.humidity(np.asarray(part["temperature"]))
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


def _stack(levels: pd.DataFrame) -> tuple[Soundings, np.ndarray]:
    """Return soundings and their lowest humidity, from levels whose `time` counts from 0."""
    levels = levels.sort_values(["time", "height"], kind="stable")
    # A mast has fewer vanes than anemometers: a level without one takes the direction below it, or else above.
    origin = levels["origin"].groupby(levels["time"]).ffill().groupby(levels["time"]).bfill()
    wind = _vectors(levels["speed"].to_numpy(), origin.to_numpy())
    levels = levels.assign(north=wind.real, east=np.where(np.isnan(wind), np.nan, wind.imag))
    levels = levels.drop(columns="origin").groupby(["time", "height"], as_index=False).mean()
    levels["level"] = levels.groupby("time").cumcount()
    height, temperature, north, east = (
        levels.pivot(index="time", columns="level", values=name).to_numpy()
        for name in ("height", "temperature", "north", "east")
    )
    return Soundings(height, temperature, north + 1j * east), levels.groupby("time")["humidity"].first().to_numpy()


def _check_plausibility(
    levels: pd.DataFrame, record_times: RecordTimes | None, table: WeatherTable, site: WeatherSite
) -> None:
    check_levels(levels, site, table.source)
    lowest = levels.dropna(subset="temperature").sort_values("height").drop_duplicates("time")
    utc = record_times.utc[lowest["time"]] if record_times else None
    check_temperature(utc, lowest["temperature"].to_numpy(), site, table.source, table.key)
    for height, level in levels.groupby("height"):
        if record_times and len(level) >= 24:
            columns = {"wind speed": "speed", "wind direction": "origin", "temperature": "temperature"}
            series = {what: level[name].to_numpy() for what, name in columns.items()}
            check_sensors(record_times.utc[level["time"]], series, site, table.source, f" at {height:g} m")


def _rows_by_time(levels: pd.DataFrame) -> tuple[np.ndarray, int]:
    """Return how many rows with any measurement each time has, and how many rows have none."""
    measured = levels[["temperature", "speed", "origin", "humidity"]].notna().any(axis=1)
    by_row = measured.groupby([levels["time"], levels["row"]]).any()
    return by_row.groupby("time").sum().to_numpy(), int((~by_row).sum())


def read_soundings(settings: TimedRecords, key: str, site: WeatherSite) -> SoundingSeries:
    """Read a table of either shape."""
    if isinstance(settings.path, Path) and is_netcdf(settings.path):
        message = (
            f"{settings.path}: {key} takes a table. Give ERA5 as weather.observations and WRF as weather.profiles."
        )
        raise InputError(message, code="unsupported-format")
    table = WeatherTable(settings, key, site)
    stamps, record_times, is_long = table.stamps(), None, table.find("HEIGHT") is not None
    levels = _long_rows(table) if is_long else _wide_rows(table)
    within = [levels["height"].to_numpy()] if is_long else []
    if stamps is None:
        if repeats(np.zeros(len(table)), *within).any():
            raise table.missing("TIME", ", since a height comes more than once")
        levels["time"] = 0
    else:
        record_times = table.record_times(stamps, repeats(stamps.wall, *within))
        check_repeats(repeats(record_times.utc, *within), record_times, site, table.source, table.choice_of_station)
        _, first, time = np.unique(record_times.utc, return_index=True, return_inverse=True)
        stamps, record_times = TimeStamps(*(values[first] for values in stamps)), record_times.take(first)
        levels["time"] = time[levels["row"]]
    soundings, humidity = _stack(levels)
    if (lowest := levels["height"][levels["temperature"].notna()].min()) > _NEAR_GROUND_M:
        site.warn(
            "high-thermometer",
            table.source,
            f"the lowest temperature is at {lowest:g} m, so the air near the ground is unknown. Are the heights above "
            "the ground, and not above the sea?",
        )
    _check_plausibility(levels, record_times, table, site)
    facts, (rows, empty) = {"columns": table.finish(by_height=not is_long)}, _rows_by_time(levels)
    left_out, total = table.left_out + Counter({"without any measurement": empty}), len(table) + table.left_out.total()
    return SoundingSeries(soundings, humidity, stamps, record_times, table.source, facts, rows, left_out, total)


def read_frames(frames: Sequence[WrfFrame], source: str, key: str, site: WeatherSite) -> SoundingSeries:
    """Read the air over the site at some of WRF's times."""
    location = site.require_location("finding it in the model's grid")
    columns = [read_column(frame, location.longitude, location.latitude) for frame in frames]
    heights, kelvin, east, north = (pd.DataFrame([column[n] for column in columns]).to_numpy() for n in range(4))
    soundings = Soundings(heights, kelvin - ZERO_C_K, north + 1j * east)
    vapour, pressure = np.array([(column.vapour_kg_per_kg, column.pressure_pa) for column in columns]).T
    humidity = from_mixing_ratio(soundings.lowest(soundings.temperature_c), vapour, pressure)
    stamps = TimeStamps(np.array([frame.utc for frame in frames], "M8[m]"), np.zeros(len(frames)))
    record_times = site.record_times(stamps, np.zeros(len(frames), bool), None, source, key)
    facts = {
        "cell_distance_m": round(max(column.distance_m for column in columns)),
        "levels_below_100_m": int((heights <= 100).sum(axis=1).min()),
    }
    rows = np.ones(len(frames), int)
    return SoundingSeries(soundings, humidity, stamps, record_times, source, facts, rows, Counter(), len(frames))


def what_is_lacking(soundings: Soundings) -> dict[str, np.ndarray]:
    """Return masks of the times that cannot be fitted."""
    return {
        "temperatures at two heights": np.isfinite(soundings.temperature_c).sum(axis=1) < 2,
        "a wind with its direction": ~(np.isfinite(soundings.wind_m_s) & (soundings.heights_m > 0)).any(axis=1),
    }


def winds_at_10_m(soundings: Soundings, time: np.ndarray) -> Winds:
    """Return the wind at the level nearest to 10 m, brought to that height."""
    known = np.isfinite(soundings.wind_m_s) & (soundings.heights_m > 0)
    nearest = np.arange(len(time)), np.where(known, np.abs(soundings.heights_m - 10), np.inf).argmin(axis=1)
    wind = soundings.wind_m_s[nearest]
    return Winds(speed_at_10_m(np.abs(wind), soundings.heights_m[nearest]), np.degrees(np.angle(-wind)) % 360, time)
