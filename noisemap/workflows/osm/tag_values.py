"""Numbers, lengths and speed limits as mappers write them in the values of tags."""

import re

from gis_io.tabular.numbers import KM_PER_HOUR, METRES, readings
from noisemap.workflows.osm.extract import Tags

_NO = ("no", "false", "0", "none")


_FEET_AND_INCHES = re.compile(r"(\d+)\s*(?:'|ft)\s*(\d+(?:\.\d+)?)\s*(?:\"|''|in)?")


#: Limits that are given by name, such as FR:urban. They differ by country; these are the commonest.
_NAMED_KMH = {
    "walk": 7,
    "living_street": 20,
    "bicycle_road": 30,
    "urban": 50,
    "rural": 90,
    "trunk": 100,
    "motorway": 120,
    "nsl_single": 97,
    "nsl_dual": 113,
    "none": 130,
    "de:rural": 100,
    "at:rural": 100,
    "fr:rural": 80,
    "ch:rural": 80,
    "nl:rural": 80,
}


def is_set(tags: Tags, key: str) -> bool:
    """Return whether a key has any value but no."""
    return tags.get(key, "no") not in _NO


def _numbers(text: str, units: dict[str, float]) -> list[float]:
    """Return the numbers in a value such as "3;4", "3-4", "~12 m" or "12,5"."""
    parts = re.split(r"[;|]|(?<=\d)\s*[-\u2013]\s*(?=\d)", text)
    found = (readings(re.sub(r"^\s*(~|ca\.?|approx\.?|[<>])", "", part), units) for part in parts)
    return [min(options.values()) for options in found if options]


def number(tags: Tags, *keys: str, low: float, high: float, units: dict[str, float] | None = None) -> float | None:
    """Return the largest number in the first of some keys that has one within a range."""
    for key in keys:
        if values := [value for value in _numbers(tags.get(key, ""), units or {}) if low <= value <= high]:
            return max(values)
    return None


def metres(tags: Tags, *keys: str, low: float, high: float) -> float | None:
    """Return a length, which may be in feet and inches."""
    for key in keys:
        if imperial := _FEET_AND_INCHES.fullmatch(tags.get(key, "")):
            tags = tags | {key: f"{int(imperial[1]) + float(imperial[2]) / 12:.4f} ft"}
    length = number(tags, *keys, low=low, high=high, units=METRES)
    return length and round(length, 2)


def speed_kmh(tags: Tags, *keys: str) -> float | None:
    """Return the speed limit in the first of some keys that has one. Of several limits, the mean."""
    for text in filter(None, map(tags.get, keys)):
        if limits := [value for value in _numbers(text, KM_PER_HOUR) if 3 <= value <= 150]:
            return round(sum(limits) / len(limits), 1)
        country, _, name = text.partition(":") if ":" in text else ("", "", text)
        if zone := re.fullmatch(r"(?:zone:?)?(\d\d)", name):
            return round(int(zone[1]) * (KM_PER_HOUR["mph"] if country in ("gb", "uk", "us") else 1), 1)
        if limit := _NAMED_KMH.get(text, _NAMED_KMH.get(name)):
            return limit
    return None
