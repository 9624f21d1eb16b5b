"""The climate from temperature and wind measured at several heights."""

import numpy as np

from engine.meteo.classes import ClassHistogram
from engine.meteo.profile_fit import along, fit_log_linear
from gis_io.errors import InputError
from noisemap.config.weather import Series
from noisemap.weather.climate import PERIOD_NAMES, Climate
from noisemap.weather.location import true_bearings
from noisemap.weather.series import centred, count_records, first_lacks, weigh_records
from noisemap.weather.site import WeatherSite
from noisemap.weather.soundings import read_soundings, what_is_lacking, winds_at_10_m

_RECORDS_AT_A_TIME = 500


def from_mast(settings: Series, site: WeatherSite) -> Climate:
    """Fit a and b to every record, and sort it into its class for every direction of travel."""
    measured = read_soundings(settings, "weather.mast", site)
    if measured.record_times is None:
        raise InputError(
            f"{measured.source}: no column is recognised as TIME. Name yours in weather.mast.columns, or give a single "
            "profile as weather.profiles.",
            code="missing-column",
        )
    record_times = centred(measured.record_times, settings.stamps)
    lacking = what_is_lacking(measured.soundings)
    usable, weighted = weigh_records(record_times, lacking, site, measured.source)
    left_out = {**measured.left_out, **first_lacks(lacking, measured.rows)}
    count_records(site, "weather.mast", measured.source, measured.total, int(measured.rows[usable].sum()), left_out)
    soundings, bearings = measured.soundings.take(usable), true_bearings(site.location)
    thermal, wind = fit_log_linear(soundings)
    histogram = ClassHistogram(bearings.size, len(PERIOD_NAMES))
    for period in range(len(PERIOD_NAMES)):
        rows = np.flatnonzero(weighted.periods == period)
        for part in np.array_split(rows, rows.size // _RECORDS_AT_A_TIME + 1):
            histogram.add(
                period, weighted.time[part, None], thermal[:, part, None], along(wind[:, part, None], bearings)
            )
    winds = winds_at_10_m(soundings, weighted.time)
    return Climate(
        *histogram.result(),
        temperature_c=weighted.mean(soundings.lowest(soundings.temperature_c)),
        humidity_pct=weighted.mean(measured.humidity_pct[usable]),
        winds=winds,
        facts={**weighted.facts, **measured.facts, "mean_wind_m_s": round(weighted.mean(winds.speed_m_s), 2)},
    )
