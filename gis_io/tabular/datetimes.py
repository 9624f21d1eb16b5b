"""Reading time stamps and their zones as stations, loggers and spreadsheets spell them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gis_io.errors import InputError

_OFFSET = re.compile(r"(?:utc|gmt|z)|(?:utc|gmt)? ?([-+]?)(\d\d?)(?::?(\d\d))?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PART = r"\d{1,2}(?:st|nd|rd|th)?|[a-z]{3,9}"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? )?"
    rf"(?P<date>\d{{8}}|(?:\d{{4}}|{_PART})[-/., ]+(?:{_PART})[-/., ]+(?:\d{{4}}|\d\d?)(?!\d))"
    r"(?:[t_,: -]*(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?|h)?"
    r" ?(?P<half>[ap]\.?m\.?)?)? ?(?P<zone>z|(?:utc|gmt)(?:[-+][\d:]+)?|[-+][\d:]+)?"
)
#: Spreadsheets count days from here.
_SERIAL, _SERIAL_START = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?"), date(1899, 12, 30)
_ORDERS = ("DMY", "MDY", "YMD")


def fixed_offset_h(text: str) -> float | None:
    """Return the hours ahead of UTC in a text such as "UTC", "UTC+1" or "-07:00"."""
    if not (match := _OFFSET.fullmatch(text.strip().casefold())):
        return None
    hours = int(match[2] or 0) + int(match[3] or 0) / 60
    return None if hours > 14 else -hours if match[1] == "-" else hours


def parse_zone(zone: str | float) -> tzinfo:
    """Return the zone that a setting names, or raise ValueError."""
    hours = fixed_offset_h(zone) if isinstance(zone, str) else zone
    if hours is not None and abs(hours) <= 14:
        return timezone(timedelta(hours=hours))
    try:
        return ZoneInfo(str(zone).strip())
    except (KeyError, ValueError, OSError):
        raise ValueError('it must be a zone such as "Europe/Paris", or a fixed one such as "UTC" or "UTC-7"') from None


class TimeStamps(NamedTuple):
    """Times as they were written."""

    wall: np.ndarray  # wall-clock time as datetime64, to the minute
    offset_h: np.ndarray  # ahead of UTC, or NaN where a stamp does not say


def _split(text: str) -> tuple[str, float, float] | None:
    """Return the date as text, the minutes since its midnight, and the offset."""
    text = " ".join(text.casefold().split())
    if _SERIAL.fullmatch(text):
        days, part = divmod(float(text.replace(",", ".")), 1)
        return (_SERIAL_START + timedelta(days)).isoformat(), part * 1440, np.nan
    if not (match := _STAMP.fullmatch(text)):
        return None
    hour, minute, second = (float((match[name] or "0").replace(",", ".")) for name in ("hour", "minute", "second"))
    offset = fixed_offset_h(match["zone"]) if match["zone"] else np.nan
    if offset is None or hour + minute / 60 > 24 or max(minute, second - 1) >= 60 or (match["half"] and hour > 12):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * match["half"].startswith("p")
    return match["date"], 60 * hour + minute + second / 60, offset


def _date(text: str, order: str) -> date | None:
    """Return a date, reading its numbers in an order unless it shows its own."""
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+|[a-z]{3,}", text)
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "YMD"
    elif parts[0].isalpha():
        order = "MDY"
    elif parts[1].isalpha() and (order == "MDY" or len(parts[2]) == 4):
        order = "DMY"
    with suppress(ValueError):
        year, month, day = (parts[order.index(letter)] for letter in "YMD")
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        found = date(century + int(year), _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))
        return found if 1800 <= found.year <= 2200 and len(year) in (2, 4) else None
    return None


def _likely_readings(texts: list[str], order: str | None) -> list[tuple[date | None, ...]]:
    """Return the different ways to read some distinct dates that make sense of most of them."""
    dotted = all(re.fullmatch(r"\d+\. ?\d+\. ?\d{4}", text) for text in texts)
    orders = [order] if order else ["DMY"] if dotted else _ORDERS
    readings = list(dict.fromkeys(tuple(_date(text, each) for text in texts) for each in orders))
    fewest = min(reading.count(None) for reading in readings)
    readings = [reading for reading in readings if reading.count(None) == fewest]
    if fewest:
        return readings[:1]
    # Years of two digits fit in either place, but only one reading makes many days follow each other.
    close = [each for each in readings if np.ptp([day.toordinal() for day in each if day]) < 2 * len(texts)]
    return close if close and len(texts) > 12 else readings


def parse_stamps(texts: Sequence[str], places: Sequence[str], order: str | None, key: str) -> TimeStamps:
    """Read time stamps. `places` names each for messages, and `order` is the `date_order` under `key`."""
    if not texts:
        return TimeStamps(np.empty(0, "M8[m]"), np.empty(0))
    advice = 'Write it like "2023-01-31 14:00"'
    split = {text: _split(text) for text in set(texts)}
    parts = []
    for text, place in zip(texts, places, strict=True):
        if not (found := split[text]):
            raise InputError(f"{place}: {text[:40]!r} is not a date and time. {advice}.", code="invalid-time")
        parts.append(found)
    written, minutes, offsets = zip(*parts, strict=True)
    distinct = list(dict.fromkeys(written))
    first, *others = _likely_readings(distinct, order)
    choice = f'set {key}.date_order to "DMY", "MDY" or "YMD"'
    for n, day in enumerate(first):
        if day is None or (others and others[0][n] != day):
            row = written.index(distinct[n])
            fault = "is not a date, if it is read like the others" if day is None else f"may be {day} or {others[0][n]}"
            message = f"{places[row]}: {texts[row]!r} {fault}. {advice}, or {choice}."
            raise InputError(message, code="unclear-date-order")
    days = dict(zip(distinct, np.array(first, "M8[m]"), strict=True))
    return TimeStamps(np.array([days[text] for text in written]) + np.round(minutes).astype("m8[m]"), np.array(offsets))
