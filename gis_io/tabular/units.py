"""Units of measurement, and how the heading of a column declares one."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gis_io.tabular.column_names import DBF_NAME_LENGTH
from gis_io.tabular.numbers import DECIBELS, DEGREES, KM_PER_HOUR, METRES, PER_CENT, unit_key

#: For each unit, what it is worth in ours, or the function that converts it.
Units = Mapping[str, float | Callable[[Any], Any]]

SQUARE_METRES = {
    **dict.fromkeys(["m2", "sqm", "qm"], 1.0),
    **dict.fromkeys(["ft2", "sqft", "sq/ft", "squarefeet"], 0.3048**2),
    "squaremetres": 1.0,
    "squaremeters": 1.0,
    "ha": 1e4,
    "km2": 1e6,
}
FRACTION = {unit: factor / 100 for unit, factor in PER_CENT.items()}
GRADIENT: Units = (
    PER_CENT | {"m/m": 100} | dict.fromkeys(["°", "deg", "degrees"], lambda x: 100 * np.tan(np.radians(x)))
)
CELSIUS: Units = {
    **dict.fromkeys(["°c", "c", "degc", "celsius", "°"], 1.0),
    **dict.fromkeys(["°f", "f", "degf", "fahrenheit"], lambda x: (x - 32) / 1.8),
    **dict.fromkeys(["k", "kelvin"], lambda x: x - 273.15),
}
PER_DAY = {"veh/day": 1.0, "veh/h": 24.0, "veh/week": 1 / 7, "veh/year": 1 / 365}


def per_hour(period_hours: float) -> dict[str, float]:
    """Return the units of the hourly flow in a period of the day."""
    longer = {f"veh/{hours}h": 1 / hours for hours in range(2, 24)}
    shorter = {f"veh/{minutes}min": 60 / minutes for minutes in (5, 10, 15, 30)}
    return {"veh/h": 1.0, "veh/period": 1 / period_hours, "veh/min": 60.0, "veh/s": 3600.0} | longer | shorter


_A_WEIGHTED = frozenset(["dba", "db(a)", "db/a", "dba/m", "db(a)/m", "a-weighted"])
_ALL_UNITS = frozenset().union(
    METRES, KM_PER_HOUR, DECIBELS, DEGREES, SQUARE_METRES, GRADIENT, CELSIUS, PER_DAY, per_hour(1), _A_WEIGHTED
)
_ANY_UNITS = dict.fromkeys(_ALL_UNITS, 1.0)
#: At the end of a name, these are more often something else than a unit.
_NOT_SUFFIXES = frozenset(["in", "z", "lin", "grad", "ratio", "'"])
#: Words in brackets that say which values a column holds, and are no unit.
_REMARK_WORDS = """
    day daytime evening night d e n den tag abend nacht jour soir nuit dag avond weekday weekend daily hourly mean
    average avg median max min maximum minimum total sum all both limit posted legal measured observed counted
    estimated estimate est modelled modeled model calculated forecast new old existing current future planned base
    before after actual design assumed approx optional final raw rel relative abs absolute agl roof eaves ridge top
    ground car cars light medium heavy truck trucks lorries hgv lv mv hv pkw lkw kfz vl pl veh vehicles count number
    aadt adt dtv tmja lidar osm dsm dem gps survey east north easting northing utm wgs etrs ab ba
    am pm uhr to
"""
_REMARKS = frozenset(_REMARK_WORDS.split())
_BRACKETS = re.compile(r"(.*?)[\s_]*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))\s*", re.DOTALL)
_BREAK = re.compile(r"\s*/\s*|[\s_,]+(?:(?:in|en)[\s_]+)?|(?<=[a-z])(?=[A-Z])|(?<=\w)(?=%)")
_LONGEST_HEADING = 200


class ColumnQuantity(NamedTuple):
    """What one of our columns measures."""

    units: Units  # ours comes first
    #: Beyond these, a placeholder such as -999 cannot be a value.
    least: float = -math.inf
    most: float = math.inf
    is_count: bool = False  # in a sum of columns, an empty one adds nothing
    is_dimensionless: bool = False  # what a heading has in brackets need not be a unit


class Heading(NamedTuple):
    """The name of a column, taken apart."""

    stem: str
    unit: str  # as `unit_key` gives it, or "" if there is none; it may be unknown


def converted(values: Any, unit: str, units: Units) -> Any:
    """Return values in our unit. Without a unit, they are in it already."""
    conversion = units[unit] if unit else 1.0
    with np.errstate(all="ignore"):
        return conversion(values) if callable(conversion) else conversion * values


def is_same_unit(first: str, second: str, units: Units) -> bool:
    """Return whether two names stand for one unit."""
    return math.isclose(converted(10.0, first, units), converted(10.0, second, units))


def listed(units: Units) -> str:
    """Return the first name of each of the commonest units, for a message."""
    names: dict[float, str] = {}
    for unit in units:
        names.setdefault(converted(10.0, unit, units), unit)
    return ", ".join(list(names.values())[:7])


def is_unit(text: str) -> bool:
    """Return whether a text names a unit of any quantity, with or without brackets."""
    return unit_key(text.strip().strip("[]")) in _ALL_UNITS or unit_key(text.strip().strip("()")) in _ALL_UNITS


def _bracketed_unit(text: str, units: Units) -> str:
    """Return the unit in some brackets, known or not, or "" if they hold a remark such as a year."""
    if unit_key(text) in units or unit_key(text) in _A_WEIGHTED:
        return unit_key(text)
    words = [unit_key(word) for word in re.split(r"[\s,;]+", text) if word.casefold() not in ("", "in", "en")]
    if re.fullmatch(r"(in|x)? ?(10+|'?000|0[.,]\d+)s?", text.strip()):  # a multiple of some unit
        return unit_key(text)
    if _A_WEIGHTED.intersection(words):
        return "dba"
    if "per" not in words and (known := [word for word in words if word in units]):
        is_multiple = re.match(r"\s*(x\s*)?(0[.,]\d|10+\b|1/)", text)  # such as 0.1 m
        return unit_key(text) if is_multiple else known[0]
    if unit_key(text) in _ALL_UNITS and unit_key(text) not in _REMARKS:
        return unit_key(text)
    letters = re.findall(r"[^\W\d_]+", text.casefold())
    # A single letter names a period or a variant, but after a level it is a weighting.
    is_rate = "/" in text and bool(letters)
    if not is_rate and all(word in _REMARKS or (len(word) == 1 and "db" not in units) for word in letters):
        return ""
    return "" if len(words) > 1 and "/" not in text and "per" not in words else unit_key(text)


def _suffix(name: str, units: Units) -> Heading:
    """Take a unit off the end of a name such as speed_mph, SpeedKmh or Height in m."""
    for gap in _BREAK.finditer(name):
        stem, tail = name[: gap.start()], name[gap.end() :]
        unit = unit_key(tail)
        # veh_day is a flow by day, and only veh_per_day is a daily flow.
        is_period = unit == "veh/day" and not re.search(r"per|pro|/|24|vpd", tail, re.IGNORECASE)
        is_akin = unit in _A_WEIGHTED if "db" in units else unit in PER_DAY and "veh/h" in units
        is_cut_short = unit == "mi" and len(name) == DBF_NAME_LENGTH  # as height_min would be
        if stem and (unit in units or is_akin) and not (unit in _NOT_SUFFIXES or is_period or is_cut_short):
            return Heading(stem, unit)
    whole = unit_key(name)
    is_only_unit = whole in units and whole in ("mph", "kmh", "kph", "km/h", "m/s", "feet", "veh/h")
    return Heading(name, whole if is_only_unit else "")


def heading_of(column: str, quantity: ColumnQuantity) -> Heading:
    """Return the unit that the name of a column declares for a quantity, and the rest of the name."""
    name = column.strip()
    if len(name) > _LONGEST_HEADING:
        return Heading(name, "")
    if (suffixed := _suffix(name, quantity.units)).unit or not (brackets := _BRACKETS.fullmatch(name)):
        return suffixed
    unit = _bracketed_unit(brackets[2] or brackets[3] or "", quantity.units)
    inner = heading_of(brackets[1], quantity)
    if unit not in quantity.units:
        return Heading(brackets[1], unit) if unit and not quantity.is_dimensionless else Heading(name, inner.unit)
    if inner.unit in ("", "pct"):  # HEAVY_PCT is a name
        return Heading(brackets[1], unit)
    agrees = inner.unit in quantity.units and is_same_unit(inner.unit, unit, quantity.units)
    return Heading(inner.stem, unit if agrees else f"{inner.unit} and {unit}")


def stem_of(column: str) -> str:
    """Return the name of a column less any brackets or unit at its end, whatever it measures."""
    if len(column) > _LONGEST_HEADING or not column[:1].isalpha():
        return column
    brackets = _BRACKETS.fullmatch(column)
    return brackets[1] if brackets else _suffix(column, _ANY_UNITS).stem
