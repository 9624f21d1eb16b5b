"""The climate from a wind rose with Weibull speeds."""

import math

import numpy as np

from engine.meteo import similarity, weibull
from gis_io.errors import InputError
from noisemap.config.weather import Rose
from noisemap.weather.climate import PERIOD_NAMES, Climate, Winds
from noisemap.weather.location import true_bearings
from noisemap.weather.site import WeatherSite, on_clock

#: A year of sunrises and sunsets. Any year will do.
_YEAR_UTC = np.arange("2023-01-01T00:05", "2024-01-01", 10, dtype="M8[m]")
#: A speed within each speed class, for the picture.
_SPEEDS_M_S = np.array([0.5, 2.0, 4.5, 8.0, 12.0])
_STEP_DEG = 2.0


def _width_deg(rose: Rose) -> float:
    if rose.sector_width is not None:
        return rose.sector_width
    directions = np.unique([sector.direction % 360 for sector in rose.sectors])
    spacings = np.diff(directions, append=directions[0] + 360)
    return 360 / directions.size if directions.size >= 4 and np.ptp(spacings) <= 1 else min(spacings.min(), 45.0)


def _sector_shares(rose: Rose) -> np.ndarray:
    """Return [periods, sectors]."""
    weights = np.array(
        [[each.weight * (each.period in (None, name)) for each in rose.sectors] for name in PERIOD_NAMES]
    )
    for name, row in zip(PERIOD_NAMES, weights, strict=True):
        if not row.any():
            message = f"weather.rose.sectors: none has any weight in the {name}. Add one."
            raise InputError(message, code="period-without-weather")
    return (1 - rose.calm) * weights / weights.sum(axis=1, keepdims=True)


def _stability_shares(rose: Rose, site: WeatherSite) -> np.ndarray:
    """Return [periods, stability classes]."""
    sunlit, periods = site.sun_is_up(_YEAR_UTC), site.periods(on_clock(_YEAR_UTC, site.clock()))
    octas, weights = np.arange(9.0), np.array(rose.cloud if isinstance(rose.cloud, list) else [1.0] * 9)
    if isinstance(rose.cloud, float):
        octas[:] = rose.cloud
    dark, light = (
        np.bincount(similarity.stability_class(up, octas), weights / weights.sum(), similarity.STABILITIES)
        for up in (False, True)
    )
    lit = np.array([[sunlit[periods == period].mean()] for period in range(len(PERIOD_NAMES))])
    return lit * light + (1 - lit) * dark


def from_rose(rose: Rose, site: WeatherSite) -> Climate:
    """Combine the rose's winds with the stability that the sun and the cloud give."""
    bearings, shares, width = true_bearings(site.location), _sector_shares(rose), _width_deg(rose)
    parts = max(1, math.ceil(width / _STEP_DEG))
    origins = np.array([[each.direction] for each in rose.sectors]) + width * ((np.arange(parts) + 0.5) / parts - 0.5)
    laws = [(float(similarity.speed_at_10_m(each.scale, rose.wind_height)), each.shape) for each in rose.sectors]
    by_sector = [weibull.weibull_time(*law, origin, bearings) for law, origin in zip(laws, origins, strict=True)]
    wind = np.tensordot(shares, by_sector, 1)
    wind[:, 0, similarity.CROSSWIND] += rose.calm
    time = _stability_shares(rose, site)[:, :, None, None, None] * wind[:, None]

    overall = np.array(site.project.periods.hours) / 24 @ shares
    by_speed = overall[:, None] * [weibull.speed_shares(*law) for law in laws] / parts
    speed, origin, share = np.broadcast_arrays(_SPEEDS_M_S[:, None], origins[:, None] % 360, by_speed[..., None])
    winds = Winds(np.append(speed, 0), np.append(origin, 0), np.append(share, rose.calm))
    facts = {
        "sector_width_deg": round(float(width), 2),
        "mean_wind_m_s": round(float(overall @ [scale * math.gamma(1 + 1 / shape) for scale, shape in laws]), 2),
        "calm_share": round(float(winds.time[winds.speed_m_s < 1].sum()), 4),
    }
    return Climate(*similarity.classify(time), winds=winds, facts=facts)
