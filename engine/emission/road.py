"""The CNOSSOS-EU road source (Annex II section 2.2). Arrays run over roads, the five categories and octaves."""

import numpy as np
from numpy.typing import ArrayLike

from engine.bands import SOUND_SPEED_M_S, THIRDS_HZ
from engine.emission.road_coefficients import Coefficients, coefficients

SOURCE_HEIGHT_M = 0.05
SLOWEST_KMH = 20.0


def gradient_db(slope_pct: np.ndarray, speed_kmh: np.ndarray) -> np.ndarray:
    """Return the change in propulsion noise on a slope that is positive uphill (section 2.2.4)."""
    up, down = np.clip(slope_pct, 0, 12), np.clip(-slope_pct, 0, 12)
    light, medium, heavy = speed_kmh.T[:3]
    change = np.zeros_like(speed_kmh)
    change[:, 0] = np.maximum(down - 6, 0) + np.maximum(up - 2, 0) / 1.5 * light / 100
    change[:, 1] = np.maximum(down - 4, 0) / 0.7 * (medium - 20) / 100 + up * medium / 100
    change[:, 2] = np.maximum(down - 4, 0) / 0.5 * (heavy - 10) / 100 + up / 0.8 * heavy / 100
    return change


def studded_db(table: Coefficients, speed_kmh: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Return the rise in light vehicles' rolling noise when a yearly share runs on studs (section 2.2.3)."""
    single = table.studded_a + table.studded_b * np.log10(np.clip(speed_kmh, 50, 90) / 70)[:, None]
    return 10 * np.log10(1 + share[:, None] * (10 ** (single / 10) - 1))


def line_power(
    flow_per_hour: np.ndarray,
    speed_kmh: np.ndarray,
    *,
    year: int = 2021,
    surface: ArrayLike = 0,
    temperature_c: ArrayLike = 20.0,
    slope_pct: ArrayLike = 0.0,
    junction_type: ArrayLike = 0,
    junction_distance_m: ArrayLike = 100.0,
    studded_share: ArrayLike = 0.0,
) -> np.ndarray:
    """Return the unweighted power of one direction of traffic, in pW per metre by octave.

    Options are one value, or one per road. `surface` indexes `coefficients(year).surfaces`; `junction_type` is 0 for
    none, 1 for traffic lights and 2 for a roundabout; `studded_share` is averaged over the year. A speed under
    20 km/h emits as 20 km/h does, but stays for longer.
    """
    table = coefficients(year)

    def per_road(value: ArrayLike) -> np.ndarray:
        return np.broadcast_to(value, len(flow_per_hour))

    moving = np.where(flow_per_hour > 0, speed_kmh, 70.0)
    u = np.maximum(moving, SLOWEST_KMH)
    log_speed, alpha = np.log10(u / 70), table.surface_alpha[per_road(surface)]
    nearness = np.maximum(1 - np.abs(per_road(junction_distance_m)) / 100, 0)[:, None]

    shift = table.surface_beta[per_road(surface)] * log_speed
    shift += table.per_degree * (20 - per_road(temperature_c))[:, None]
    shift += table.junction_rolling[per_road(junction_type)] * nearness
    rolling = table.ar + table.br * log_speed[..., None] + alpha + shift[..., None]
    rolling[:, 0] += studded_db(table, u[:, 0], per_road(studded_share))
    rolling[:, 3:] = -np.inf  # two-wheelers have propulsion noise only

    shift = table.junction_propulsion[per_road(junction_type)] * nearness + gradient_db(per_road(slope_pct), u)
    propulsion = table.ap + table.bp * ((u - 70) / 70)[..., None] + np.minimum(alpha, 0) + shift[..., None]

    vehicles_per_m = flow_per_hour / (1000 * moving)
    return (vehicles_per_m[..., None] * (10 ** (rolling / 10) + 10 ** (propulsion / 10))).sum(axis=1)


def free_field_share() -> np.ndarray:
    """Return, by third octave, the part of a road's half-space power that is not its reflection in the road.

    Engines that add that reflection themselves take this part: 1 / (1 + sin(2kh) / 2kh).
    """
    return 1 / (1 + np.sinc(4 * THIRDS_HZ * SOURCE_HEIGHT_M / SOUND_SPEED_M_S))
