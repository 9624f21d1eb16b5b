"""What the numbers in a weather column show: codes for no data, another unit than ours, or another quantity."""

import re

import numpy as np

from gis_io.tabular.fields import as_text
from noisemap.weather.columns import QUANTITIES

#: -99, 999.9, 9999 and the like, and the fill values of loggers and of binary formats.
_MARKER = re.compile(r"-?9{2,}(?:\.[09]+)?|-9(?:\.9+)?|-?(?:8{3,}|[67]999|3276[678])|65535|-10{3,}")
#: A marker that could be a value is no data if it lies this far from all others, in m/s or in kelvin.
_APART = 12.0
#: Few sites on land have a higher mean wind at 10 m. Whole numbers are typical of knots and km/h, so less will do.
_STRONG_M_S, _STRONG_IN_WHOLE_NUMBERS = 9.0, 7.0
#: No site has this mean wind over a day's records or more.
IMPOSSIBLE_MEAN_M_S = 25.0
_OTHER_SPEED_UNIT = re.compile(
    r"(?<![a-z])(km ?/ ?h|km_?h|kph|kn|kts?|knots?|knoten|mph|beaufort|bft|0[.,]1 ?m/s)(?![a-z])", re.IGNORECASE
)


def looks_like_marker(numbers: np.ndarray) -> np.ndarray:
    """Return which numbers are among the usual codes for no data."""
    distinct = np.unique(numbers[np.isfinite(numbers)])
    return np.isin(numbers, [each for each in distinct if abs(each) >= 1e20 or _MARKER.fullmatch(as_text(each))])


def no_data(name: str, numbers: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return which numbers are codes for no data, given the `values` that they would be in our unit."""
    quantity, marked = QUANTITIES[name], looks_like_marker(numbers)
    inside = (values >= quantity.low) & (values <= quantity.high)
    others = values[inside & ~marked]
    low, high = (others.min() - _APART, others.max() + _APART) if others.size else (-_APART, _APART)
    if name in ("WIND_SPEED", "WIND_EAST", "WIND_NORTH"):  # 99.9 km/h
        inside &= (np.abs(numbers) < 99) | ((values >= low) & (values <= high))
    elif name in ("TEMPERATURE", "DEW_POINT"):  # -99 °F
        inside &= (np.abs(numbers) < 99) | ((values >= low) & ((values <= high) | (others.size == 0)))
    whole = numbers[~marked & np.isfinite(numbers)]
    if whole.size >= 24 and not (whole % 1).any():  # a humidity or a direction of 99.9 among whole numbers
        inside &= numbers != 99.9
    return marked & ~inside


def evident_unit(name: str, known: np.ndarray) -> str:
    """Return the unit of a column that states none, if its values rule out ours. `known` holds no markers."""
    if not known.size:
        return ""
    top, fraction = known.max(), known.max() <= 1 and bool((known % 1).any())
    if name == "CLOUD":
        per_cent = (known > 10).mean() > 0.05 or np.unique(known[known > 10]).size > 4
        return "%" if per_cent else "tenths" if top > 9 else "fraction" if fraction else ""
    if name == "WIND_DIRECTION" and np.unique(known).size > 15 and known.min() <= 1:
        return "10deg" if top in (35, 36) else "rad" if 6 < top < 6.3 else ""
    if name in ("TEMPERATURE", "DEW_POINT") and known.min() > 180:
        return "k"
    return "fraction" if name == "HUMIDITY" and fraction else ""


def fitting_units(name: str, known: np.ndarray) -> list[str]:
    """Return the other units in which all of a column's values would be possible."""
    quantity = QUANTITIES[name]
    units = {unit: quantity.units[unit.lower().replace(" ", "")] for unit in quantity.shown_units.split(", ")[1:]}
    values = {unit: known * scale + shift for unit, (scale, shift) in units.items()}
    return [unit for unit, each in values.items() if ((each >= quantity.low) & (each <= quantity.high)).all()]


def other_speed_unit(text: str) -> str:
    """Return a unit of speed other than m/s that some text names, if any."""
    return match[1] if (match := _OTHER_SPEED_UNIT.search(text)) else ""


def is_too_strong(at_10_m: np.ndarray, known: np.ndarray) -> bool:
    """Return whether speeds, as written and as brought to 10 m, are more likely to be in another unit than m/s."""
    whole = known.size > 100 and np.unique(known).size > 10 and not (known % 1).any()
    return bool(at_10_m.size and at_10_m.mean() > (_STRONG_IN_WHOLE_NUMBERS if whole else _STRONG_M_S))


def doubt_of_direction(known: np.ndarray) -> str:
    """Say why some directions may not be in degrees, if there is a reason."""
    if known.size and known.max() < 6.3 and (known % 1).any():
        return "it is taken as degrees, although it never exceeds 6.3, as if it were in rad"
    if known.size >= 24 and known.max() <= 36 and np.unique(known).size > 2:
        return "it is taken as degrees, although it never exceeds 36, as if it were in tens of degrees or a code"
    return ""


def is_no_humidity(known: np.ndarray) -> bool:
    """Return whether numbers cannot be a relative humidity, in per cent or as a fraction. Rain is mostly zero."""
    return bool(known.size and ((known <= 0).mean() > 0.25 or (known.max() > 1.1 and np.median(known) < 2)))
