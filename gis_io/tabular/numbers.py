"""Numbers as people type them: with decimal commas, thousands separators and units."""

import re
from collections.abc import Iterable, Mapping

#: What each unit is worth in ours.
METRES = {
    "m": 1,
    "metre": 1,
    "metres": 1,
    "meter": 1,
    "meters": 1,
    "cm": 0.01,
    "km": 1000,
    "ft": 0.3048,
    "feet": 0.3048,
    "'": 0.3048,
}
KM_PER_HOUR = {"km/h": 1, "kmh": 1, "kph": 1, "km/hr": 1, "km/u": 1, "km/t": 1, "mph": 1.609344}
PER_CENT = {"%": 1}
DECIBELS = {"db": 1}
DEGREES = {"°": 1, "deg": 1}

EMPTY_WORDS = frozenset(["", "-", "na", "n/a", "#n/a", "nan", "null", "<null>", "none"])

_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)(.*)")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+)"
    return re.compile(rf"[-+]?{whole}(?:[{decimal}]\d*)?(?:e[-+]?\d+)?")


_FORMS = {".": (_pattern(".", ","), ","), ",": (_pattern(",", "."), ".")}


def readings(text: str, units: Mapping[str, float]) -> dict[str, float]:
    """Return the value of a text under each decimal sign that can explain it. "1,234" has two, and "abc" none."""
    text = _SPACED_THOUSANDS.sub("", " ".join(text.casefold().replace("\u2212", "-").split()))
    match = _NUMBER.fullmatch(text)
    if not match or (match[2] and match[2].strip() not in units):
        return {}
    factor = units[match[2].strip()] if match[2] else 1.0
    return {
        decimal: factor * float(match[1].replace(grouping, "").replace(",", "."))
        for decimal, (pattern, grouping) in _FORMS.items()
        if pattern.fullmatch(match[1])
    }


def evident_decimal(texts: Iterable[str], units: Mapping[str, float]) -> str | None:
    """Return the decimal sign that the unambiguous texts agree on, if there is one."""
    signs = {next(iter(found)) for text in texts if len(found := readings(text, units)) == 1}
    return signs.pop() if len(signs) == 1 else None


def possible_values(text: str, units: Mapping[str, float], decimal: str | None, low: float, high: float) -> list[float]:
    """Return what a text can mean. The decimal sign decides if it is known, and else the range of valid values."""
    found = readings(text, units)
    values = [found[decimal]] if decimal in found else sorted(set(found.values()))
    return [value for value in values if low <= value <= high] or values[:1]
