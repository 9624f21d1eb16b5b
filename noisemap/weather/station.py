"""The climate from a station's records of wind and cloud."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.meteo import similarity
from gis_io.errors import InputError
from gis_io.meteo.epw import read_epw
from gis_io.meteo.era5 import may_be_era5
from gis_io.tabular.datetimes import TimeStamps
from noisemap.config.weather import Observations
from noisemap.weather.climate import PERIOD_NAMES, Climate, Winds
from noisemap.weather.columns import VARIABLE
from noisemap.weather.evidence import is_no_humidity
from noisemap.weather.files import era5_cells
from noisemap.weather.location import EARTH, Location, true_bearings
from noisemap.weather.plausibility import check_daily_range, check_sensors, check_temperature
from noisemap.weather.series import centred, check_repeats, count_records, first_lacks, repeats, weigh_records
from noisemap.weather.site import HOUR, RecordTimes, WeatherSite
from noisemap.weather.table import WeatherTable

_KEY = "weather.observations"
_ALL_ROUND_DEG = np.arange(5.0, 360, 10)
_FAR_M = 100_000


class _StationRecords(NamedTuple):
    source: str
    columns: str
    record_times: RecordTimes
    speed_m_s: np.ndarray
    from_deg: np.ndarray
    height_m: float | None
    cloud_octas: np.ndarray
    temperature_c: np.ndarray
    humidity_pct: np.ndarray
    left_out: Counter[str]  # the records of the file that are not among these, by reason


def _from_table(settings: Observations, site: WeatherSite) -> _StationRecords:
    is_era5 = isinstance(settings.path, Path) and may_be_era5(settings.path)
    table = WeatherTable(settings, _KEY, site, era5_cells(settings, _KEY, site) if is_era5 else None)
    if (stamps := table.stamps()) is None:
        raise table.missing("TIME")
    if (cloud := table.find("CLOUD")) is None and settings.cloud is None:
        if is_era5:
            raise InputError(
                f"{table.source}: it has no total cloud cover (tcc), which ERA5-Land never has. Add ERA5's own in the "
                f"same folder, or assume some octas with {_KEY}.cloud.",
                code="missing-cloud",
            )
        raise table.missing("CLOUD", f", or assume some octas with {_KEY}.cloud")
    wind, octas, temperature = table.wind(), table.numbers(cloud), table.numbers(table.find("TEMPERATURE", 2))
    humidity, record_times = table.humidity(temperature), table.record_times(stamps, repeats(stamps.wall), sun=True)
    if not table.has_reports or len(table.stations) > 1:
        check_repeats(repeats(record_times.utc), record_times, site, table.source, table.choice_of_station)
    if (height := table.find("HEIGHT")) and not (settings.wind_height or wind[2]):
        message = f"the column '{height.column}' is not read. If the wind is not at 10 m, set {_KEY}.wind_height."
        site.warn("unread-column", table.source, message)
    record_times = centred(record_times, settings.stamps)
    return _StationRecords(
        table.source, table.finish(), record_times, *wind, octas, temperature, humidity, table.left_out
    )


def _from_epw(settings: Observations, site: WeatherSite) -> tuple[_StationRecords, WeatherSite]:
    """Also return the site, which in local metres lies where the station does."""
    epw, source = read_epw(settings.path, settings.encoding), str(settings.path)
    for name in sorted(settings.model_fields_set - {"path", "encoding", "wind_height", "cloud", "time_zone"}):
        site.warn("unused-setting", "", f"{_KEY}.{name} has no effect, since an EPW file has a fixed layout.")
    location = site.location or Location(epw.longitude, epw.latitude)
    if (distance := EARTH.inv(location.longitude, location.latitude, epw.longitude, epw.latitude)[2]) > _FAR_M:
        message = f"the station is {distance / 1000:,.0f} km from the site. Is it the right file?"
        site.warn("distant-station", source, message)
    # The station's records go by the station's sun.
    site, table = replace(site, location=Location(epw.longitude, epw.latitude, location.convergence)), epw.records
    stamps = TimeStamps(table["time"].to_numpy("M8[m]"), np.full(len(table), np.nan))
    zone = epw.utc_offset_h if settings.time_zone is None else settings.time_zone
    record_times = site.record_times(stamps, repeats(stamps.wall), zone, source, _KEY)
    speed, origin, tenths, temperature, humidity = (
        table[name].to_numpy()
        for name in ("wind_speed_m_s", "wind_from_deg", "cloud_tenths", "temperature_c", "humidity_pct")
    )
    if is_no_humidity(humidity[np.isfinite(humidity)]) or (humidity <= 1).all():
        site.warn("implausible-weather", source, "its humidity is mostly below 2 %, so it is not used.")
        humidity = np.full(len(table), np.nan)
    air = 0.8 * tenths, temperature, humidity
    return _StationRecords(source, "EPW", record_times, speed, origin, None, *air, Counter()), site


def _check_warmest_hour(records: _StationRecords, site: WeatherSite) -> None:
    """The air is warmest in the afternoon. If it is not, the clock is wrong, and so are day and night."""
    known = np.isfinite(records.temperature_c)
    utc, temperature = records.record_times.utc[known], records.temperature_c[known]
    if np.unique(utc.astype("M8[D]")).size < 28:
        return
    solar = (utc - utc.astype("M8[D]")) / HOUR + site.require_location("the sun's position").longitude / 15
    cycle = 2 * np.mean((temperature - temperature.mean()) * np.exp(2j * np.pi * solar / 24))
    warmest = np.angle(cycle) * 12 / np.pi % 24
    if abs(cycle) > 1 and not 11 <= warmest <= 18:
        site.warn(
            "wrong-time-zone",
            records.source,
            f"the air is warmest at about {warmest:.0f} h by the sun, and not in the afternoon. The time zone is "
            f"probably wrong: check {_KEY}.time_zone.",
        )


def _check_plausibility(records: _StationRecords, site: WeatherSite) -> None:
    series = {
        "wind speed": records.speed_m_s,
        "wind direction": records.from_deg,
        "temperature": records.temperature_c,
        "humidity": records.humidity_pct,
    }
    check_sensors(records.record_times.utc, series, site, records.source)
    check_temperature(records.record_times.utc, records.temperature_c, site, records.source, _KEY)
    check_daily_range(records.record_times.utc, records.temperature_c, site, records.source, _KEY)
    _check_warmest_hour(records, site)


def _spread(from_deg: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Let each variable wind blow from all round. Return the record, the direction and the time of each wind."""
    fixed, variable = np.flatnonzero(from_deg != VARIABLE), np.flatnonzero(from_deg == VARIABLE)
    rows = np.concatenate([fixed, variable.repeat(_ALL_ROUND_DEG.size)])
    origin = np.concatenate([from_deg[fixed], np.tile(_ALL_ROUND_DEG, variable.size)])
    return rows, origin, time[rows] / np.where(from_deg[rows] == VARIABLE, _ALL_ROUND_DEG.size, 1)


def _classify(
    winds: Winds, periods: np.ndarray, stability: np.ndarray, site: WeatherSite
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    bearings = true_bearings(site.location)
    speed, origin, time = winds
    groups = periods * similarity.STABILITIES + stability
    members = (groups == group for group in range(len(PERIOD_NAMES) * similarity.STABILITIES))
    totals = np.array([similarity.wind_time(speed[rows], origin[rows], time[rows], bearings) for rows in members])
    return similarity.classify(totals.reshape(len(PERIOD_NAMES), -1, *totals.shape[1:]))


def from_observations(settings: Observations, site: WeatherSite) -> Climate:
    """Sort every record into its class, for every direction of travel."""
    if isinstance(settings.path, Path) and settings.path.suffix.lower() == ".epw":
        records, site = _from_epw(settings, site)
    else:
        records = _from_table(settings, site)
    _check_plausibility(records, site)
    speed = similarity.speed_at_10_m(records.speed_m_s, settings.wind_height or records.height_m or 10)
    calm, cloud = speed.round(6) <= similarity.SPEED_EDGES_M_S[0], records.cloud_octas
    assumed = np.isnan(cloud) & (settings.cloud is not None)
    if settings.cloud is not None and not assumed.any():
        site.warn("unused-setting", "", f"{_KEY}.cloud has no effect, since every record has its cloud cover.")
    cloud = np.where(assumed, settings.cloud or 0, cloud)
    if np.isnan(cloud).all():
        message = f"{records.source}: no record has the cloud cover. Assume some octas with {_KEY}.cloud."
        raise InputError(message, code="missing-cloud")
    lacking = {
        "the wind speed": np.isnan(speed),
        "the wind direction": np.isnan(records.from_deg) & ~calm & ~np.isnan(speed),
        "the cloud cover": np.isnan(cloud),
    }
    usable, weighted = weigh_records(records.record_times, lacking, site, records.source)
    total, left_out = usable.size + records.left_out.total(), {**records.left_out, **first_lacks(lacking)}
    count_records(site, _KEY, records.source, total, int(usable.sum()), left_out)
    origin = np.where(calm, 0, records.from_deg)[usable]  # a calm is a crosswind in every direction
    stability = similarity.stability_class(site.sun_is_up(records.record_times.utc[usable]), cloud[usable])
    rows, from_deg, time = _spread(origin, weighted.time)
    winds = Winds(speed[usable][rows], from_deg, time)
    facts = {
        **weighted.facts,
        "columns": records.columns,
        "mean_wind_m_s": round(weighted.mean(speed[usable]), 2),
        "calm_share": round(weighted.mean(calm[usable]), 4),
        "variable_share": round(weighted.mean(origin == VARIABLE), 4),
        "assumed_cloud_share": round(weighted.mean(assumed[usable]), 4),
    }
    return Climate(
        *_classify(winds, weighted.periods[rows], stability[rows], site),
        temperature_c=weighted.mean(records.temperature_c[usable]),
        humidity_pct=weighted.mean(records.humidity_pct[usable]),
        winds=winds,
        facts=facts,
    )
