"""Profiles from routine weather records (report HAR29TR-041118-TNO10, section 4.2.1.1).

Classes count from 0: stability S1 to S5, wind speed W1 to W5, and wind component V1 to V9.
"""

import numpy as np
from numpy.typing import ArrayLike

from engine.meteo.classes import ClassHistogram
from engine.meteo.profile_fit import LAPSE_K_PER_M, ZERO_C_K, adiabatic_speed_m_s
from engine.sound_speed import ROUGHNESS_M

#: Tables 4.2.1.1 and 4.2.1.2. A speed on an edge belongs to the calmer class.
SPEED_EDGES_M_S = np.array([1.0, 3.0, 6.0, 10.0])
STABILITIES, SPEEDS, COMPONENTS, CROSSWIND = 5, 5, 9, 4

#: Tables 4.2.1.4 to 4.2.1.7; the two in the middle by [speed, stability].
_FRICTION_M_S = np.array([-0.87, -0.53, -0.30, -0.13, 0.0, 0.13, 0.30, 0.53, 0.87])
_INVERSE_LENGTH_PER_M = np.array(
    [
        [-0.08, -0.05, 0, 0.04, 0.06],
        [-0.05, -0.02, 0, 0.02, 0.04],
        [-0.02, -0.01, 0, 0.01, 0.02],
        [-0.01, 0, 0, 0, 0.01],
        [0, 0, 0, 0, 0],
    ]
)
_TEMPERATURE_SCALE_K = np.array(
    [
        [-0.4, -0.2, 0, 0.2, 0.3],
        [-0.2, -0.1, 0, 0.1, 0.2],
        [-0.1, -0.05, 0, 0.05, 0.1],
        [-0.05, 0, 0, 0, 0.05],
        [0, 0, 0, 0, 0],
    ]
)
_SURFACE_C = np.array([15.0, 15.0, 15.0, 5.0, 5.0])
_FIRST_NIGHT, _KARMAN = 3, 0.4
_WINDS_AT_A_TIME = 1000


def stability_class(sun_is_up: ArrayLike, cloud_octas: ArrayLike) -> np.ndarray:
    """Return the class of table 4.2.1.3."""
    octas = np.floor(np.add(cloud_octas, 0.5))
    return np.where(sun_is_up, np.searchsorted([2, 5], octas), np.where(octas >= 5, 3, 4))


def speed_at_10_m(speed_m_s: ArrayLike, height_m: float | np.ndarray) -> np.ndarray:
    """Return the wind at 10 m from that at another height, by the neutral logarithmic profile."""
    return np.multiply(speed_m_s, np.log1p(10 / ROUGHNESS_M) / np.log1p(height_m / ROUGHNESS_M))


def flux_profile(stability: np.ndarray, speed: np.ndarray, component: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (a, b) due to temperature and (a, b) due to wind, by equations 4.2.1.5 and 4.2.1.6.

    The friction velocity goes by the wind's component and is signed, so it holds the cosine already. The factors
    4.7 and 0.74 and the temperature part are the usual Businger relations; they are not legible in our copy of
    the report, and are unconfirmed.
    """
    night, friction = stability >= _FIRST_NIGHT, _FRICTION_M_S[component] / _KARMAN
    inverse_length, scale = _INVERSE_LENGTH_PER_M[speed, stability], _TEMPERATURE_SCALE_K[speed, stability] / _KARMAN
    per_kelvin = adiabatic_speed_m_s(_SURFACE_C[stability]) / (2 * (_SURFACE_C[stability] + ZERO_C_K))
    thermal = per_kelvin * np.array([0.74 * scale, np.where(night, 4.7, 0.74) * scale * inverse_length + LAPSE_K_PER_M])
    return thermal, np.array([friction, np.where(night, 4.7, 1.0) * friction * inverse_length])


def wind_time(speed_m_s: np.ndarray, from_deg: np.ndarray, time: np.ndarray, bearings_deg: np.ndarray) -> np.ndarray:
    """Add up the time of some winds at 10 m, as [speed class, component class, bearing of travel]."""
    # Rounded, so that a change of units cannot carry a speed over an edge.
    winds, member = np.unique(speed_m_s.round(6) + 1j * from_deg, return_inverse=True)
    time, size = np.bincount(member, time), bearings_deg.size
    total = np.zeros(SPEEDS * COMPONENTS * size)
    for start in range(0, winds.size, _WINDS_AT_A_TIME):
        part = slice(start, start + _WINDS_AT_A_TIME)
        speed, origin = winds.real[part, None], winds.imag[part, None]
        along = -speed * np.cos(np.radians(origin - bearings_deg))
        component = CROSSWIND + np.sign(along).astype(int) * np.searchsorted(SPEED_EDGES_M_S, np.abs(along))
        cell = (np.searchsorted(SPEED_EDGES_M_S, speed) * COMPONENTS + component) * size + np.arange(size)
        total += np.bincount(cell.ravel(), np.repeat(time[part], size), total.size)
    return total.reshape(SPEEDS, COMPONENTS, size)


def classify(time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Turn time by [period, stability, speed, component, bearing] into what `ClassHistogram.result` returns."""
    histogram = ClassHistogram(time.shape[-1], len(time))
    thermal, wind = flux_profile(*np.indices((STABILITIES, SPEEDS, COMPONENTS)).reshape(3, -1, 1))
    for period, states in enumerate(time):
        histogram.add(period, states.reshape(-1, time.shape[-1]), thermal, wind)
    return histogram.result()
