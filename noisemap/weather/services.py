"""The tables of weather services, whose names, units and clocks are known although the files do not state them."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from gis_io.meteo.isd import decode_isd
from gis_io.meteo.metar import OCTAS, decode_reports
from gis_io.tabular.fields import as_text
from noisemap.weather.columns import ColumnHeading, bare_name, recognise, stated_unit

#: Squeezed names of a column that holds the text of METAR reports.
REPORT_NAMES = ("metar", "rawtext", "rawob")
#: Up to this speed, an airport may report the wind as variable. The Iowa Mesonet then gives no direction.
_VARIABLE_UP_TO_KN = 6


class Service(NamedTuple):
    """What is known of the files of one weather service. All its column names are squeezed."""

    name: str
    signatures: tuple[str, ...]  # a file is this service's if it has all the names in one of these
    columns: Mapping[str, tuple[str, str]]  # our name and the unit or zone of each, the best first
    unrelated: tuple[str, ...] = ()  # columns that look like ours and mean something else
    no_data: tuple[str, ...] = ()
    #: Returns the cells with what is coded in them made plain, given the name of the file.
    decode: Callable[[pd.DataFrame, str], pd.DataFrame] | None = None
    has_reports: bool = False  # several for one time are then usual


def column_named(cells: pd.DataFrame, *names: str) -> str | None:
    """Return the column that has the first of some squeezed names."""
    present = {bare_name(column): column for column in cells.columns[::-1]}
    return next((present[name] for name in names if name in present), None)


def texts_of(cells: pd.DataFrame, *names: str) -> pd.Series:
    """Return the cells of the column that has one of some squeezed names, or empty texts if there is none."""
    column = column_named(cells, *names)
    return (cells[column].map(as_text) if column else pd.Series("", cells.index)).astype(object)


def _numbers(cells: pd.DataFrame, *names: str) -> pd.Series:
    return pd.to_numeric(texts_of(cells, *names).str.replace(",", "."), errors="coerce")


def _with_weather(cells: pd.DataFrame, decoded: pd.DataFrame) -> pd.DataFrame:
    decoded = decoded.set_axis(cells.index)
    added = {
        "reported speed": decoded["speed_m_s"],
        "reported direction": decoded["from_deg"].astype(object).mask(decoded["is_variable"], "VRB"),
        "reported cloud": decoded["cloud_octas"],
        "reported temperature": decoded["temperature_c"],
        "reported dew point": decoded["dew_point_c"],
    }
    return cells.assign(**added)


def _from_reports(cells: pd.DataFrame, source: str) -> pd.DataFrame:
    return _with_weather(cells, decode_reports(texts_of(cells, *REPORT_NAMES)))


def _from_isd(cells: pd.DataFrame, source: str) -> pd.DataFrame:
    return _with_weather(cells, decode_isd(cells.rename(columns=str.upper), source))


def _from_mesonet(cells: pd.DataFrame, source: str) -> pd.DataFrame:
    """Join the layers of cloud, and mark variable winds. The report's own text fills in what the columns lack."""
    cells, reports = cells.copy(), texts_of(cells, *REPORT_NAMES)
    if column_named(cells, "skyc1", *REPORT_NAMES):
        layers = [texts_of(cells, f"skyc{number}").str.upper().map(OCTAS).astype(float) for number in range(1, 5)]
        octas = pd.concat(layers, axis=1).max(axis=1).to_numpy(float, copy=True)
        if (lacking := np.isnan(octas) & (reports.str.len() > 1).to_numpy()).any():
            octas[lacking] = decode_reports(reports[lacking])["cloud_octas"]
        cells["reported cloud"] = octas
    if vane := column_named(cells, "drct"):
        knots = _numbers(cells, "sknt").fillna(_numbers(cells, "sped") / 1.151)
        variable = np.where(reports.str.len() > 1, reports.str.contains(r" VRB\d"), knots <= _VARIABLE_UP_TO_KN)
        blank = texts_of(cells, "drct").str.upper().isin(["", "M", "NULL"])
        cells[vane] = cells[vane].astype(object).mask(blank & variable, "VRB")
    return cells


def _from_synop(cells: pd.DataFrame, source: str) -> pd.DataFrame:
    """A cover of over 100 % is the code for a hidden sky."""
    cloud = column_named(cells, "n")
    return cells.assign(**{cloud: cells[cloud].mask(_numbers(cells, "n").between(100, 113), 100)}) if cloud else cells


def _from_dwd(cells: pd.DataFrame, source: str) -> pd.DataFrame:
    """A cover of -1 could not be determined."""
    cloud = column_named(cells, "vn")
    return cells.assign(**{cloud: cells[cloud].mask(_numbers(cells, "vn") == -1)}) if cloud else cells


def _columns(text: str) -> dict[str, tuple[str, str]]:
    return {theirs: (ours, unit) for theirs, ours, unit in map(str.split, text.split(","))}


_REPORTED = _columns(
    "reportedspeed WIND_SPEED m/s, reporteddirection WIND_DIRECTION deg, reportedcloud CLOUD octas, "
    "reportedtemperature TEMPERATURE c, reporteddewpoint DEW_POINT c"
)
METAR = Service("METAR", REPORT_NAMES, _REPORTED, decode=_from_reports, has_reports=True)
MESONET = Service(
    "Iowa Environmental Mesonet",
    ("drct sknt", "drct sped", "skyc1"),
    _columns(
        "sknt WIND_SPEED kn, sped WIND_SPEED mph, drct WIND_DIRECTION deg, reportedcloud CLOUD octas, "
        "tmpc TEMPERATURE c, tmpf TEMPERATURE f, relh HUMIDITY %, dwpc DEW_POINT c, dwpf DEW_POINT f"
    ),
    no_data=("t",),
    decode=_from_mesonet,
    has_reports=True,
)
_SERVICES = (
    Service(
        "KNMI",
        ("stn yyyymmdd", "yyyymmdd hh fh", "yyyymmdd hh dd ff u"),
        _columns(
            "yyyymmdd DATE utc, hh HOUR utc, h HOUR utc, ff WIND_SPEED 0.1m/s, fh WIND_SPEED 0.1m/s, "
            "dd WIND_DIRECTION deg, n CLOUD octas, t TEMPERATURE 0.1c, u HUMIDITY %, td DEW_POINT 0.1c"
        ),
        unrelated=("rh", "t10"),
    ),
    Service(
        "DWD",
        ("stationsid messdatum", "messdatum f d"),
        _columns(
            "messdatum TIME utc, f WIND_SPEED m/s, ff WIND_SPEED m/s, ff10 WIND_SPEED m/s, d WIND_DIRECTION deg, "
            "dd WIND_DIRECTION deg, dd10 WIND_DIRECTION deg, vn CLOUD octas, tttu TEMPERATURE c, tt TEMPERATURE c, "
            "tt10 TEMPERATURE c, ttstd TEMPERATURE c, rftu HUMIDITY %, rf10 HUMIDITY %, rfstd HUMIDITY %, "
            "td DEW_POINT c, td10 DEW_POINT c, tdstd DEW_POINT c"
        ),
        decode=_from_dwd,
    ),
    Service(
        "Météo-France",
        ("aaaammjjhh", "poste date ff dd"),
        _columns(
            "aaaammjjhh TIME utc, date DATE utc, ff WIND_SPEED m/s, dd WIND_DIRECTION deg, n CLOUD octas, "
            "t TEMPERATURE c, u HUMIDITY %, td DEW_POINT c"
        ),
        unrelated=("t10", "t20", "t50", "t100", "n1", "n2", "n3", "n4"),
    ),
    Service(
        "Météo-France SYNOP",
        ("numersta date",),
        _columns(
            "date DATE utc, ff WIND_SPEED m/s, dd WIND_DIRECTION deg, n CLOUD %, t TEMPERATURE k, u HUMIDITY %, "
            "td DEW_POINT k"
        ),
        no_data=("mq",),
        decode=_from_synop,
    ),
    Service(
        "ERA5",
        ("validtime u10 v10",),
        _columns(
            "validtime TIME utc, u10 WIND_EAST m/s, v10 WIND_NORTH m/s, tcc CLOUD fraction, t2m TEMPERATURE k, "
            "d2m DEW_POINT k"
        ),
    ),
    Service(
        "NOAA ISD",
        ("date wnd tmp", "date wnd reporttype"),
        _columns("date DATE utc") | _REPORTED,
        decode=_from_isd,
        has_reports=True,
    ),
    MESONET,
    METAR,
)
#: Every name by which a service's header is found.
SERVICE_NAMES = frozenset(name for service in _SERVICES for each in service.signatures for name in each.split())


def service_of(columns: Iterable[str]) -> Service | None:
    """Return the service whose header this is, if any."""
    names = set(map(bare_name, columns))
    return next((each for each in _SERVICES if any(names >= set(one.split()) for one in each.signatures)), None)


def _was_converted(cells: pd.DataFrame, service: Service, theirs: str) -> bool:
    """Return whether the values of a column rule out the service's unit or zone."""
    unit = service.columns[theirs][1]
    if unit.startswith("0.1"):
        tenths = [name for name, (_, other) in service.columns.items() if other.startswith("0.1")]
        return any((_numbers(cells, name) % 1 > 0).any() for name in tenths)
    if unit == "utc":  # France's overseas stations keep their local time
        return bool(texts_of(cells, "numposte", "poste").str.fullmatch(r"9[78]\d{6}").any())
    if unit == "k":
        return bool(_numbers(cells, theirs).max() < 150)
    return unit == "fraction" and bool(_numbers(cells, theirs).max() > 1.001)


def service_headings(cells: pd.DataFrame, service: Service) -> list[ColumnHeading]:
    """Return what a service's columns mean. A column that was added under our own name comes before them."""
    own = []
    for rank, (theirs, (ours, unit)) in enumerate(service.columns.items(), 1):
        if column := column_named(cells, theirs):
            unit = stated_unit(column, ours) or ("" if _was_converted(cells, service, theirs) else unit)
            own.append(ColumnHeading(column, ours, None, unit, rank))
    spare = [column for column in cells if bare_name(column) not in (*service.columns, *service.unrelated)]
    supplied = {heading.name for heading in own}
    return own + [each for each in map(recognise, spare) if each and (each.rank == 0 or each.name not in supplied)]


def reasons_to_leave_out(cells: pd.DataFrame) -> pd.Series:
    """Return why each row of an archive of reports is no observation, or an empty text."""
    reports = texts_of(cells, *REPORT_NAMES)
    times = texts_of(cells, "time", "valid", "date")
    corrected = reports.str.contains(r"^.{0,25}\b(?:COR|CC[A-Z])\b") & ~reports.str.startswith("TAF")
    reasons = {
        "a forecast (TAF)": reports.str.startswith("TAF"),
        "an empty report (NIL)": reports.str.contains(r"\bNIL ?=?$") & (reports.str.len() < 40),
        "replaced by a corrected report": ~corrected & (times != "") & times.isin(times[corrected]),
        "a summary of a day or a month": texts_of(cells, "reporttype").isin(["SOD", "SOM"]),
    }
    return pd.Series(np.select([mask.to_numpy(bool) for mask in reasons.values()], list(reasons), ""), cells.index)
