"""The columns of weather tables: the names that they go by, and their units."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from engine.meteo.profile_fit import ZERO_C_K
from gis_io.meteo.metar import OCTAS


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
            "m/s ms ms1 m.s1 mps m/sec msec meters/second metres/second meterspersecond metrespersecond": Unit(),
            "km/h kmh kmh1 kph kmph km/hr km/u km/t": Unit(1 / 3.6),
            "kn kt kts knot knots knoten noeuds": Unit(1852 / 3600),
            "mph mi/h": Unit(0.44704),
            "ft/s fps": Unit(0.3048),
            "cm/s": Unit(0.01),
            "0.1m/s 0.1ms1 1/10m/s dm/s": Unit(0.1),
        }
    ),
    "m/s, km/h, kn, mph, ft/s, cm/s, 0.1 m/s",
)
_TEMPERATURE = (
    _units(
        {
            "degc c celsius degreec degreesc degreecelsius degreescelsius": Unit(),
            "k degk kelvin": Unit(1, -ZERO_C_K),
            "degf f fahrenheit degreef degreesf degreesfahrenheit": Unit(5 / 9, -160 / 9),
            "0.1degc 0.1c 1/10degc 0.1degreescelsius": Unit(0.1),
        }
    ),
    "C, K, F, 0.1 C",
)
_ANGLE = _units(
    {
        "deg degree degrees degn degtrue degreestrue": Unit(),
        "10deg 10sdeg tensofdegrees": Unit(10),
        "rad radian radians": Unit(180 / math.pi),
    }
)
_COVER = _units(
    {
        "octas octa oktas okta eighths 1/8 /8 08": Unit(),
        "tenths 1/10 /10 010": Unit(0.8),
        _PER_CENT: Unit(0.08),
        "fraction 01 1": Unit(8),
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
        {code.lower(): octas for code, octas in OCTAS.items()},
    ),
    "TEMPERATURE": Quantity(
        _names("temperature airtemperature airtemp temp drybulbtemperature drybulb tair tmp ta tt t"),
        *_TEMPERATURE,
        -90,
        60,
    ),
    "HUMIDITY": Quantity(
        _names("humidity relativehumidity relhumidity relhum relh rhum rh hum"),
        _units({_PER_CENT: Unit(), "fraction 01 1": Unit(100)}),
        "%, fraction",
        0,
        110,
    ),
    "DEW_POINT": Quantity(
        _names("dewpoint dewpointtemperature dewpointtemp dewpt dwpt dwp td"), *_TEMPERATURE, -100, 60
    ),
}
TIME_PARTS = ("TIME", "DATE", "YEAR", "MONTH", "DAY", "HOUR", "MINUTE")

#: Squeezed names of a column that tells stations apart.
STATION_NAMES = _names("station stationid stationsid stn numposte numersta poste icao stationnumber stationname")
#: Units that we cannot convert. A name that ends in one must not pass for a name without a unit.
_FOREIGN_UNITS = _names("bft beaufort m/min km/day km/d gon mil g/kg kg/kg g/m3 hpa mbar")
_HEIGHT_NOTE = re.compile(r"\s*[\d.]+\s*(m|ft)\s*")
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


def _pattern(name: str) -> re.Pattern[str]:
    """Return the pattern of a quantity's squeezed names. A height never begins a unit such as "0.1 m/s"."""
    aliases = "|".join(QUANTITIES[name].aliases)
    if name in TIME_PARTS:
        return re.compile(f"({aliases})()()(utc|gmt|z|local)?")
    units = "|".join(re.escape(unit) for unit in QUANTITIES[name].units if unit != "1")
    return re.compile(rf"({aliases})(?:(?:at)?(?!0\.1(?:{units})$)(\d+(?:\.\d+)?)(m|ft)?)?(?:(?:in)?({units}))?")


_PATTERNS = {name: _pattern(name) for name in QUANTITIES}


class ColumnHeading(NamedTuple):
    """What the header of a column says."""

    column: str
    name: str  # a key of QUANTITIES
    height_m: float | None
    unit: str  # squeezed, or empty; for a time, its zone
    rank: int  # of the alias that it matched; -1 if the user named it


def squeezed(text: str) -> str:
    """Return a name or unit without case, spaces and joining signs."""
    text = unicodedata.normalize("NFKC", re.sub("Â?[°º˚]", "deg", text)).replace("°", "deg").casefold()
    return re.sub(r"[\s_*^,#\u00b7\u2212-]", "", re.sub(r"\b0,1", "0.1", text))


def bare_name(column: str) -> str:
    """Return the squeezed name of a column, less what it has in brackets."""
    return squeezed(_BRACKETS.sub("", column))


def stated_unit(column: str, name: str) -> str:
    """Return the unit or zone that a header gives in brackets or as its last words."""
    notes = [note for note in _BRACKETS.findall(column) if not _HEIGHT_NOTE.fullmatch(note)]
    units = QUANTITIES[name].units
    if notes and name in TIME_PARTS:
        return notes[-1].strip().casefold()
    if notes:
        stated = [squeezed(note.strip().removeprefix("in ")) for note in reversed(notes)]
        return next((unit for unit in stated if unit in units), stated[0])
    words = re.split(r"[\s_]+", column.strip())[1:]
    endings = [squeezed("".join(words[start:])) for start in range(len(words))]
    # In "wind_dir_10_deg" the number is a height, and in "cloud_1" it counts the columns.
    endings = [each for each in endings[:-1] if not each[:1].isdigit() or each.startswith("0.1")] + endings[-1:]
    known = (*units, *_FOREIGN_UNITS) if units else ("utc", "gmt")
    return next((each for each in endings if each in known and each != "1"), "")


def recognise(column: str) -> ColumnHeading | None:
    """Return what a header such as "wind_speed_10m (km/h)" means, if anything."""
    bare = squeezed(_BRACKETS.sub(lambda note: note[1] if _HEIGHT_NOTE.fullmatch(note[1]) else "", column))
    for name, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(bare.replace("/", "") if name in TIME_PARTS else bare):
            unit, rank = stated_unit(column, name) or match[4] or "", QUANTITIES[name].aliases.index(match[1])
            height = float(match[2]) * (0.3048 if match[3] == "ft" else 1) if match[2] else None
            return ColumnHeading(column, name, height, unit, rank)
    return None
