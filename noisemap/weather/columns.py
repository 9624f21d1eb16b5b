"""The columns of weather tables: the names that they go by, and their units."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from engine.meteo.profile_fit import ZERO_C_K


class Unit(NamedTuple):
    """A value in ours is `scale` times the value in this one, plus `shift`."""

    scale: float = 1.0
    shift: float = 0.0


class Quantity(NamedTuple):
    """What a column holds."""

    aliases: tuple[str, ...]  # squeezed, the likeliest first
    units: Mapping[str, Unit] = {}  # by squeezed spelling
    shown_units: str = ""  # for messages; ours is the first
    low: float = 0.0
    high: float = 0.0
    words: Mapping[str, float] = {}


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _units(spellings: Mapping[str, Unit]) -> dict[str, Unit]:
    return {spelling: unit for text, unit in spellings.items() for spelling in text.split()}


#: The direction of a wind that has none.
VARIABLE = math.inf

_PER_CENT = "% pct percent"
_SPEED = (
    _units(
        {
            "m/s ms ms1 mps m/sec": Unit(),
            "km/h kmh kmh1 kph km/hr": Unit(1 / 3.6),
            "kn kt kts knot knots": Unit(1852 / 3600),
            "mph": Unit(0.44704),
            "0.1m/s": Unit(0.1),
        }
    ),
    "m/s, km/h, kn, mph, 0.1 m/s",
)
_TEMPERATURE = (
    _units(
        {
            "degc c celsius": Unit(),
            "k degk kelvin": Unit(1, -ZERO_C_K),
            "degf f fahrenheit": Unit(5 / 9, -160 / 9),
            "0.1degc 0.1c": Unit(0.1),
        }
    ),
    "C, K, F, 0.1 C",
)
_ANGLE = _units({"deg degree degrees degn": Unit(), "10deg": Unit(10), "rad radians": Unit(180 / math.pi)})
_COVER = _units(
    {
        "octas octa oktas okta eighths 1/8 /8 08": Unit(),
        "tenths 1/10 /10 010": Unit(0.8),
        _PER_CENT: Unit(0.08),
        "fraction 01": Unit(8),
    }
)
_COMPASS = _names("n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw")

QUANTITIES = {
    "TIME": Quantity(_names("time datetime timestamp validtime valid observationtime obstime dateandtime messdatum")),
    "DATE": Quantity(_names("date datum yyyymmdd")),
    "YEAR": Quantity(_names("year yr yyyy")),
    "MONTH": Quantity(_names("month mo")),
    "DAY": Quantity(_names("day dy")),
    "HOUR": Quantity(_names("hour hr hh")),
    "MINUTE": Quantity(_names("minute")),
    "HEIGHT": Quantity(
        _names("height heightagl z"), _units({"m metres meters magl": Unit(), "ft feet": Unit(0.3048)}), "m, ft", 0, 5e4
    ),
    "WIND_SPEED": Quantity(
        _names("windspeed windspd windvelocity wspd wdsp ws ff speed spd wind"), *_SPEED, 0, 75, {"calm": 0}
    ),
    "WIND_DIRECTION": Quantity(
        _names("winddirection winddir windfromdirection windfrom wdir wddir wd dd drct direction dir"),
        _ANGLE,
        "deg, 10 deg, rad",
        0,
        360,
        {point: 22.5 * n for n, point in enumerate(_COMPASS)}
        | dict.fromkeys(("vrb", "var", "variable", "990", "calm"), VARIABLE),
    ),
    "WIND_EAST": Quantity(_names("windeast eastwardwind windu uwind u"), *_SPEED, -75, 75),
    "WIND_NORTH": Quantity(_names("windnorth northwardwind windv vwind v"), *_SPEED, -75, 75),
    "CLOUD": Quantity(
        _names("cloud cloudcover totalcloudcover cloudamount cloudiness clouds totalskycover skycover tcc clamt n"),
        _COVER,
        "octas, tenths, %, fraction",
        0,
        8,
        {"clr": 0, "skc": 0, "few": 2, "sct": 4, "bkn": 6, "ovc": 8, "vv": 8},
    ),
    "TEMPERATURE": Quantity(
        _names("temperature airtemperature airtemp temp drybulbtemperature drybulb tair tmp ta tt t"),
        *_TEMPERATURE,
        -90,
        60,
    ),
    "HUMIDITY": Quantity(
        _names("humidity relativehumidity relhumidity relhum relh rhum rh hum"),
        _units({_PER_CENT: Unit(), "fraction 01": Unit(100)}),
        "%, fraction",
        0,
        110,
    ),
    "DEW_POINT": Quantity(_names("dewpoint dewpointtemperature dewpt dwpt dwp td"), *_TEMPERATURE, -100, 60),
}
TIME_PARTS = ("TIME", "DATE", "YEAR", "MONTH", "DAY", "HOUR", "MINUTE")

_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_PATTERNS = {
    name: re.compile(
        f"({'|'.join(quantity.aliases)})"
        + (
            "()(utc|gmt|z|local)?"
            if name in TIME_PARTS
            else rf"(?:(?:at)?(\d+(?:\.\d+)?)m?)?({'|'.join(map(re.escape, quantity.units))})?"
        )
    )
    for name, quantity in QUANTITIES.items()
}


class ColumnHeading(NamedTuple):
    """What the header of a column says."""

    column: str
    name: str  # a key of QUANTITIES
    height_m: float | None
    unit: str  # squeezed, or empty; for a time, its zone
    rank: int  # of the alias that it matched; -1 if the user named it


def squeezed(text: str) -> str:
    """Return a name or unit without case, spaces and joining signs."""
    return re.sub(r"[\s_*^,\u207b-]", "", text.casefold()).replace("°", "deg").replace("º", "deg").replace("¹", "1")


def stated_unit(column: str, name: str) -> str:
    """Return the unit or zone that a header gives in brackets or as its last word."""
    notes = [note for note in _BRACKETS.findall(column) if not re.fullmatch(r"\s*[\d.]+\s*m\s*", note)]
    if notes:
        return notes[-1].strip().casefold() if name in TIME_PARTS else squeezed(notes[-1])
    last = re.split(r"[\s_]", column.casefold())[1:][-1:]
    return next((word for word in last if word in (QUANTITIES[name].units or ("utc", "gmt"))), "")


def recognise(column: str) -> ColumnHeading | None:
    """Return what a header such as "wind_speed_10m (km/h)" means, if anything."""
    bare = squeezed(_BRACKETS.sub(lambda note: note[1] if re.fullmatch(r"[\d.]+ ?m", note[1]) else "", column))
    for name, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(bare.replace("/", "") if name in TIME_PARTS else bare):
            unit, rank = stated_unit(column, name) or match[3] or "", QUANTITIES[name].aliases.index(match[1])
            return ColumnHeading(column, name, float(match[2]) if match[2] else None, unit, rank)
    return None
