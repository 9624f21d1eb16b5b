"""METAR, the weather reports of airports: archives of their text, and the weather in each."""

import math
import re
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from gis_io.errors import InputError

#: The cover that each code for a layer of cloud stands for. CAVOK, NSC and NCD do not rule out high cloud.
OCTAS = {"CLR": 0, "SKC": 0, "NSC": 0, "NCD": 0, "CAVOK": 0, "FEW": 2, "SCT": 4, "BKN": 6, "OVC": 8, "VV": 8}

_START = re.compile(
    r"(?:(?:METAR|SPECI) )?(?:COR )?(?P<station>[A-Z][A-Z0-9]{2,3}) (?:COR )?"
    r"(?:\d\d(?P<hour>\d\d)(?P<minute>\d\d)Z|(?=NIL\b))(?: (?:AUTO|COR|RTD|CC[A-Z])\b)*",
    re.ASCII,
)
_STAMPED = re.compile(
    r"(?:[A-Z0-9]{4},(?P<parts>\d{4}(?:,\d\d?){4}),"
    r"|(?:(?:S[AP]|F[CT])\s+)?(?P<stamp>\d{12}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d\d?:\d\d(?::\d\d)?Z?)(?:->|[,;:])?)"
    r"\s*(?P<report>.*)",
    re.ASCII,
)
#: What follows one of these is a forecast or a remark.
_END = re.compile(r"=|\b(?:RMK|TEMPO|BECMG|NOSIG|INTER|PROB\d\d|FM\d{4,6}|BLU|WHT|GRN|YLO[12]?|AMB|RED)\b")
_WIND = re.compile(r"(?:\d{3}|VRB|///)P?\d{2,3}(?:GP?[\d/]{1,3})?(?:KTS?|MPS|KMH)\b", re.ASCII)


class MetarWeather(NamedTuple):
    """What a report says, with NaN for what it leaves out or garbles."""

    speed_m_s: float
    from_deg: float
    is_variable: bool
    cloud_octas: float
    temperature_c: float
    dew_point_c: float


def holds_reports(text: str) -> bool:
    """Return whether some text has a METAR report in it."""
    return any(match["hour"] for match in _START.finditer(text))


def utc_minute(report: str) -> float:
    """Return the minute of the day at which a report was made, or NaN."""
    match = _START.match(report)
    return 60 * int(match["hour"]) + int(match["minute"]) if match and match["hour"] else math.nan


def _reports(text: str, source: str) -> dict[int, list[str]]:
    """Return the stamp and the text of each report, by its first line."""
    rows: dict[int, list[str]] = {}
    last: list[str] = []
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.strip()
        if not line or line.startswith(("#", "<")):
            continue
        if match := _STAMPED.fullmatch(line):
            stamp = match["stamp"] or "{}-{}-{} {}:{:0>2}".format(*match["parts"].split(","))
            rows[number] = last = [stamp, match["report"].strip('"')]
        elif last and not last[1]:
            last[1] = line
        elif _START.match(line):
            raise InputError(
                f"{source}, line {number}: the report has no year and month. Put the time in UTC before each report, "
                'as in "202301311420 METAR ...", which is how Ogimet gives them.',
                code="invalid-time",
            )
        elif last and not last[1].endswith("="):
            last[1] += f" {line}"
        elif last:
            message = f"{source}, line {number}: {line[:40]!r} is not a METAR report. Correct or remove the line."
            raise InputError(message, code="unreadable-file")
    return rows


def read_archive(text: str, source: str) -> pd.DataFrame:
    """Return the station, time and text of each report, by line. Each must follow its date and time."""
    rows = _reports(text, source)
    reports = [" ".join(report.split()) for _, report in rows.values()]
    ended = [report.endswith("=") for report in reports]
    if reports and not ended[-1] and (not reports[-1] or 2 * sum(ended) >= len(ended)):
        message = f"{source}, line {max(rows)}: the last report is cut short. Get the whole file, or remove the report."
        raise InputError(message, code="unreadable-file")
    stations = [match["station"] if (match := _START.match(report)) else "" for report in reports]
    columns = {"station": stations, "time (UTC)": [stamp for stamp, _ in rows.values()], "METAR": reports}
    return pd.DataFrame(columns, index=list(rows), dtype=object)


def _within(value: float, low: float, high: float) -> float:
    return value if low <= value <= high else math.nan


def _decode_groups(groups: str) -> MetarWeather:
    from metar.Metar import Metar

    # The library would take a group with no unit, or even a visibility, for a wind in m/s.
    wind = _WIND.match(groups)
    body = groups if wind else "/////KT " + re.sub(r"^(\d{3}|VRB)\d\d\S*", "", groups).strip()
    found = Metar(f"METAR XXXX 010000Z {body}", month=1, year=2000, strict=False)
    codes = [cover for cover, _, _ in found.sky] + ["CAVOK"] * ("CAVOK" in groups.split())
    return MetarWeather(
        _within(found.wind_speed.value("MPS"), 0, 75) if wind and found.wind_speed else math.nan,
        found.wind_dir.value() if wind and found.wind_dir else math.nan,
        wind is not None and groups.startswith("VRB"),
        max((OCTAS[code] for code in codes if code in OCTAS), default=math.nan),
        _within(found.temp.value("C"), -90, 60) if found.temp else math.nan,
        _within(found.dewpt.value("C"), -90, 60) if found.dewpt else math.nan,
    )


def _observed_groups(report: str) -> str:
    report = " ".join(report.upper().split())
    start = _START.match(report)
    return _END.split(report[start.end() :], maxsplit=1)[0].strip() if start else ""


def decode_reports(reports: Iterable[str]) -> pd.DataFrame:
    """Return the fields of MetarWeather for each report. Gusts, forecasts and remarks play no part."""
    observed = [_observed_groups(report) for report in reports]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of groups that it does not know, whose values stay NaN
        decoded = {groups: _decode_groups(groups) for groups in set(observed)}
    return pd.DataFrame([decoded[groups] for groups in observed], columns=MetarWeather._fields)
