"""Warnings about weather whose every value is possible, but which is unlikely as a whole."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from noisemap.weather.series import shown
from noisemap.weather.site import HOUR, WeatherSite

#: After so many hours at one value, a sensor is taken to be stuck.
_STUCK_H = {"wind speed": 72, "wind direction": 72, "temperature": 72, "humidity": 168}
#: The same for a calm, and for readings in coarse steps, such as eight points of the compass.
_STUCK_COARSE_H = 168
#: The least jump to a single record and back that is a spike, in m/s and in kelvin.
_SPIKE = {"wind speed": 25.0, "temperature": 20.0}
_WIDEST_DAILY_RANGE_K = 32.0
#: Our bounds on the mean temperature of a day or more in °C, by latitude. They are wide, to catch only wrong units.
_LATITUDES = (0, 25, 40, 55, 75)
_WARMEST_IN_SUMMER, _WARMEST_IN_WINTER = (44, 44, 44, 36, 28), (44, 42, 30, 24, 18)
_COLDEST_IN_SUMMER, _COLDEST_IN_WINTER = (-10, -10, -10, -10, -50), (-10, -25, -40, -55, -85)


def _longest_run(utc: np.ndarray, values: np.ndarray) -> tuple[int, np.datetime64, float]:
    """Return the most hours with records in which a value never changes, their start, and the value."""
    hours = pd.Series(utc.astype("M8[h]").astype(int))
    runs = np.cumsum(np.append(True, values[1:] != values[:-1]))
    lengths = hours.groupby(runs).nunique()
    first = int(np.argmax(runs == lengths.idxmax()))
    return int(lengths.max()), utc[first], float(values[first])


def _stuck(what: str, utc: np.ndarray, values: np.ndarray) -> str:
    hours, start, value = _longest_run(utc, values)
    coarse = np.unique(values).size <= 16 or (what == "wind speed" and value <= 1)
    if hours < (_STUCK_COARSE_H if coarse else _STUCK_H[what]) or (what == "humidity" and value >= 95):
        return ""
    return f"stays at {value:.4g} for {hours:,} hours from {shown(start)} UTC, as if the sensor were stuck"


def _spikes(what: str, utc: np.ndarray, values: np.ndarray) -> str:
    if what not in _SPIKE or values.size < 24:
        return ""
    steps = np.diff(values)
    jump = max(_SPIKE[what], 8 * np.median(np.abs(steps)))
    there_and_back = (np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) > jump) & (steps[:-1] * steps[1:] < 0)
    if not (rows := 1 + np.flatnonzero(there_and_back & (utc[2:] - utc[:-2] <= 4 * HOUR))).size:
        return ""
    first = f"{values[rows[0]]:.4g} at {shown(utc[rows[0]])} UTC"
    return f"jumps and returns in {rows.size:,} of the records, first to {first}"


def check_sensors(
    utc: np.ndarray, series: Mapping[str, np.ndarray], site: WeatherSite, source: str, where: str = ""
) -> None:
    """Name sensors that stick or spike. `series` has keys of _STUCK_H, and `where` may give their height."""
    order = np.argsort(utc, kind="stable")
    varies = {what: np.unique(values[np.isfinite(values)]).size > 1 for what, values in series.items()}
    for what, values in series.items():
        known = np.isfinite(values)
        if what == "wind direction":
            known &= series["wind speed"] > 1
        # A column that never changes was filled in on purpose, unless it is one half of a wind that does change.
        changing = varies[what] or (what.startswith("wind") and (varies["wind speed"] or varies["wind direction"]))
        if not changing or not (rows := order[known[order]]).size:
            continue
        for fault in filter(None, (check(what, utc[rows], values[rows]) for check in (_stuck, _spikes))):
            message = f"the {what}{where} {fault}. These values are used. If they are wrong, empty their cells."
            site.warn("implausible-weather", source, message)


def check_temperature(
    utc: np.ndarray | None, temperature_c: np.ndarray, site: WeatherSite, source: str, key: str
) -> None:
    """Name a mean temperature near the ground that does not fit the latitude and the season."""
    if not (known := np.isfinite(temperature_c)).any():
        return
    warmest, coldest = 44.0, -85.0
    if site.location and utc is not None:
        months, latitude = utc[known].astype("M8[M]").astype(int) % 12, site.location.latitude
        winter = float(np.mean(1 + np.sign(latitude) * np.cos(2 * np.pi * months / 12)) / 2)
        warmest, coldest = (
            (1 - winter) * np.interp(abs(latitude), _LATITUDES, in_summer)
            + winter * np.interp(abs(latitude), _LATITUDES, in_winter)
            for in_summer, in_winter in (
                (_WARMEST_IN_SUMMER, _WARMEST_IN_WINTER),
                (_COLDEST_IN_SUMMER, _COLDEST_IN_WINTER),
            )
        )
    margin = 0 if utc is not None and np.ptp(utc[known]) >= 23 * HOUR else 8
    if not coldest - margin <= (mean := temperature_c[known].mean()) <= warmest + margin:
        site.warn(
            "implausible-weather",
            source,
            f"the mean temperature is {mean:.1f} °C, which is unlikely for the place and the season. If the values are "
            f'in another unit, set it, as in {key}.units = {{ TEMPERATURE = "{"F" if mean > 0 else "0.1 C"}" }}.',
        )


def check_daily_range(utc: np.ndarray, temperature_c: np.ndarray, site: WeatherSite, source: str, key: str) -> None:
    """Name temperatures that swing too far in a usual day, as a winter's do in tenths of a degree."""
    by_day = pd.Series(temperature_c).groupby(utc.astype("M8[D]"))
    swings = (by_day.max() - by_day.min()).dropna()
    if swings.size and (swing := swings.median()) > _WIDEST_DAILY_RANGE_K:
        site.warn(
            "implausible-weather",
            source,
            f"the temperature varies by {swing:.0f} K in a usual day, which is unlikely. If the values are in another "
            f'unit, set it, as in {key}.units = {{ TEMPERATURE = "0.1 C" }}.',
        )


def check_levels(levels: pd.DataFrame, site: WeatherSite, source: str) -> None:
    """Compare the sensors at neighbouring heights, in a table with `time`, `height`, `temperature` and `speed`."""
    if levels["height"].nunique() * levels["time"].nunique() > 4 * len(levels):
        return  # the heights change from one sounding to the next
    for name in ("temperature", "speed"):
        by_height = levels.groupby(["time", "height"])[name].mean().unstack().dropna(axis=1, how="all")
        for low, high in pairwise(by_height.columns):
            pairs, fault = by_height[[low, high]].dropna(), ""
            lower, upper = pairs.median()
            step = (pairs[high] - pairs[low]).median()
            if name == "temperature" and abs(step) > (8 if len(pairs) >= 24 else 15) + 0.05 * (high - low):
                fault = f"the temperature usually differs by {step:+.1f} K from {low:g} m to {high:g} m"
            elif name == "speed" and len(pairs) >= 24 and low >= 1 and max(lower, upper) > 3:
                logarithmic = np.log1p(10 * high) / np.log1p(10 * low)
                if high <= 200 and not 0.6 * lower < upper < 1.8 * logarithmic * lower:
                    fault = f"the usual wind is {lower:.1f} m/s at {low:g} m and {upper:.1f} m/s at {high:g} m"
            if fault:
                message = f"{fault}, which is unlikely. Check the units and the heights of those two sensors."
                site.warn("implausible-weather", source, message)
