"""Numbers as people type them: with decimal commas, thousands separators and units."""

import math
import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np

#: What each unit is worth in ours.
METRES = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters", "mètres"], 1.0),
    **dict.fromkeys(["cm", "centimetres", "centimeters"], 0.01),
    **dict.fromkeys(["mm", "millimetres", "millimeters"], 0.001),
    **dict.fromkeys(["km", "kilometres", "kilometers"], 1000.0),
    **dict.fromkeys(["ft", "feet", "foot", "'"], 0.3048),
    **dict.fromkeys(["yd", "yard", "yards"], 0.9144),
    **dict.fromkeys(["in", "inch", "inches"], 0.0254),
    **dict.fromkeys(["mi", "mile", "miles"], 1609.344),
    **dict.fromkeys(["ftus", "usft", "us-ft", "ussurveyfoot", "ussurveyfeet"], 1200 / 3937),
    "dm": 0.1,
}
KM_PER_HOUR = {
    **dict.fromkeys(["km/h", "kmh", "kph", "kmph", "km/u", "km/t", "kilometres/h", "kilometers/h"], 1.0),
    **dict.fromkeys(["mph", "mi/h", "miles/h"], 1.609344),
    **dict.fromkeys(["m/s", "ms", "mps", "metres/s", "meters/s"], 3.6),
    **dict.fromkeys(["kn", "kt", "kts", "knot", "knots"], 1.852),
    **dict.fromkeys(["ft/s", "fps"], 1.09728),
}
PER_CENT = {
    **dict.fromkeys(["%", "pct", "percent", "percentage", "prozent", "0-100"], 1.0),
    **dict.fromkeys(["fraction", "frac", "ratio", "0-1", "0..1"], 100.0),
    **dict.fromkeys(["‰", "permille", "promille"], 0.1),
}
DECIBELS = dict.fromkeys(["db", "dbz", "db(z)", "db(lin)", "z", "lin", "db/m", "decibels"], 1.0)
DEGREES = {
    **dict.fromkeys(["°", "deg", "degree", "degrees", "grad"], 1.0),  # Grad is German for degree
    **dict.fromkeys(["rad", "radian", "radians"], 180 / math.pi),
    "gon": 0.9,
}

EMPTY_WORDS = frozenset(["", "-", "na", "n/a", "#n/a", "nan", "null", "<null>", "none"])

#: Numbers that stand for "unknown" where they cannot be a value. So does the lowest 32-bit float.
_NINES = [10.0**digits - last for digits in range(2, 10) for last in (1, 0.1, 0.01)]
_PLACEHOLDERS = np.array([-1, -9, -1000, -32767, -32768, 32767, 65535, *_NINES[3:], *(-nines for nines in _NINES)])

_VEHICLES = r"(?:v[eé]h(?:icles?|icules?)?|v|kfz|fz|pkw|lkw|mvt|cars|trucks|vl|pl)?"
_TIME_UNITS = {
    **dict.fromkeys(["hr", "hour", "1h", "std", "stunde", "heure", "uur"], "h"),
    **dict.fromkeys(["d", "24h", "j", "jour", "tag", "etmaal"], "day"),
    **dict.fromkeys(["sec", "second"], "s"),
    **dict.fromkeys(["a", "yr"], "year"),
}
#: The minus sign, and the full-width signs of East Asian keyboards.
_SIGNS = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,")
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)(.*)")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+)"
    return re.compile(rf"[-+]?{whole}(?:[{decimal}]\d*)?(?:e[-+]?\d+)?")


_FORMS = {".": (_pattern(".", ","), ","), ",": (_pattern(",", "."), ".")}


def unit_key(text: str) -> str:
    """Return a unit as the tables of units spell it: "KM_H" gives "km/h", and "vehicles per hour" gives "veh/h"."""
    text = " ".join(text.casefold().replace("_", " _ ").split()).replace("º", "°").replace("²", "2").replace("^", "")
    text = re.sub(r"(?:^| )(?:_ )?(?:per|pro|par)(?: _)? (?!cent|mille)", "/", text)
    text = re.sub(r"[ .·]?([hs])(?:-1|⁻¹)$", r"/\1", text).replace("_", "/").replace(" ", "").rstrip(".")
    text = {"vph": "veh/h", "vpd": "veh/day"}.get(text, text)
    amount, slash, time = text.rpartition("/")
    if not slash or (amount in ("db", "m") and time in ("a", "m")):
        return text
    return f"{'veh' if re.fullmatch(_VEHICLES, amount) else amount}/{_TIME_UNITS.get(time, time)}"


def is_placeholder(values: np.ndarray) -> np.ndarray:
    """Return which numbers are among those that people and programs write for an unknown value."""
    with np.errstate(all="ignore"):
        return np.isin(values.round(2), _PLACEHOLDERS.round(2)) | (np.isfinite(values) & (values < -1e38))


def readings_and_unit(text: str, units: Collection[str]) -> tuple[dict[str, float], str]:
    """Return the number in a text under each decimal sign that can explain it, and the unit after it, if any."""
    text = _SPACED_THOUSANDS.sub("", " ".join(text.casefold().translate(_SIGNS).split()))
    if not (match := _NUMBER.fullmatch(text)):
        return {}, ""
    unit = match[2].strip()
    if unit and unit not in units and (unit := unit_key(unit)) not in units:
        return {}, ""
    found = {
        decimal: float(match[1].replace(grouping, "").replace(",", "."))
        for decimal, (pattern, grouping) in _FORMS.items()
        if pattern.fullmatch(match[1])
    }
    return found, unit


def readings(text: str, units: Mapping[str, float]) -> dict[str, float]:
    """Return the value of a text under each decimal sign that can explain it. "1,234" has two, and "abc" none."""
    found, unit = readings_and_unit(text, units)
    return {decimal: number * (units[unit] if unit else 1.0) for decimal, number in found.items()}


def evident_decimal(texts: Iterable[str], units: Collection[str]) -> str | None:
    """Return the decimal sign that the unambiguous texts agree on, if there is one."""
    signs = {next(iter(found)) for text in texts if len(found := readings_and_unit(text, units)[0]) == 1}
    return signs.pop() if len(signs) == 1 else None
