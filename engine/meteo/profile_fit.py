"""Temperature and wind at several heights, as log-lin fits and as tables.

A wind is the complex number north + i east of the air's motion, so its angle is the bearing that it blows to.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from engine.sound_speed import ROUGHNESS_M, SpeedTable

ZERO_C_K, LAPSE_K_PER_M = 273.15, -0.0097
#: A fit takes the levels up to this height, and the lowest three in any case.
FIT_TOP_M = 100.0
_TABLE_TOP_M = 1000.0


class Soundings(NamedTuple):
    """Arrays of [times, levels], with heights ascending, and NaN for what was not measured."""

    heights_m: np.ndarray
    temperature_c: np.ndarray
    wind_m_s: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Soundings":
        """Return some of the times."""
        return Soundings(*(values[rows] for values in self))

    def lowest(self, values: np.ndarray) -> np.ndarray:
        """Return the values at each time's lowest level with a temperature."""
        return values[np.arange(len(values)), np.isfinite(self.temperature_c).argmax(axis=1)]


def adiabatic_speed_m_s(temperature_c: ArrayLike) -> np.ndarray:
    """Return the speed of sound in dry air at rest."""
    return np.sqrt(1.4 * 287 * np.add(temperature_c, ZERO_C_K))


def wind_vector(speed_m_s: np.ndarray, from_deg: np.ndarray) -> np.ndarray:
    """Return winds as complex numbers."""
    return -speed_m_s * np.exp(1j * np.radians(from_deg))


def along(wind: np.ndarray, bearings_deg: ArrayLike) -> np.ndarray:
    """Return the component of winds in a direction of travel."""
    return (wind * np.exp(-1j * np.radians(bearings_deg))).real


def _fit(heights_m: np.ndarray, values: np.ndarray, *, offset: bool) -> np.ndarray:
    """Return (a, b) of each row by least squares; b is 0 where there are too few levels for it.

    Each level counts for the stretch of ln(1 + z/z0) round it, so that a fit does not depend on where levels are
    dense.
    """
    known = np.isfinite(values)
    known &= (heights_m <= FIT_TOP_M) | (known.cumsum(axis=1) <= 3)
    order = np.argsort(~known, axis=1, kind="stable")[:, : known.sum(axis=1).max()]
    z, values = (np.take_along_axis(np.where(known, array, 0), order, 1) for array in (heights_m, values))
    known, log = np.take_along_axis(known, order, 1), np.log1p(z / ROUGHNESS_M)
    spans = np.pad(np.diff(log, axis=1) * known[:, 1:], ((0, 0), (1, 1)))
    roots = np.sqrt(spans[:, 1:] + spans[:, :-1] + 1e-9) * known
    terms = np.stack([log, z * (known.sum(axis=1, keepdims=True) > 1 + offset), np.full(z.shape, offset)], axis=-1)
    return (np.linalg.pinv(terms * roots[..., None], rtol=1e-10) @ (values * roots)[..., None])[:, :2, 0].T


def fit_log_linear(soundings: Soundings) -> tuple[np.ndarray, np.ndarray]:
    """Return (a, b) due to temperature, and the complex (a, b) of the wind, each as [2, times].

    Each time needs two temperatures and one wind. With no more than that, the linear part is the dry adiabatic
    lapse for temperature and nothing for wind. The wind is 0 at the ground, unless a level there says otherwise.
    """
    heights, temperature, wind = soundings
    surface = soundings.lowest(temperature)
    lapse = LAPSE_K_PER_M * adiabatic_speed_m_s(surface) / (2 * (surface + ZERO_C_K))
    thermal = _fit(heights, adiabatic_speed_m_s(temperature) - lapse[:, None] * heights, offset=True)
    thermal[1] += lapse
    at_ground = np.nansum(np.where(heights == 0, wind, 0), axis=1, keepdims=True)
    return thermal, _fit(heights, np.where(heights > 0, wind - at_ground, np.nan), offset=False)


def speed_tables(soundings: Soundings, row: int, bearings_deg: np.ndarray) -> list[SpeedTable]:
    """Return the effective sound speed of one time in some directions (FHWA-AZ-13-605-2, equation 12).

    It is linear between levels. Below the lowest, the temperature is constant and the wind falls logarithmically.
    """
    levels, temperature, wind = (values[row] for values in soundings)
    warm, windy = np.isfinite(temperature), np.isfinite(wind)
    first = levels[windy][0]
    below = ROUGHNESS_M * np.expm1(np.linspace(0, np.log1p(first / ROUGHNESS_M), 16, endpoint=False))
    heights = np.union1d(below, levels[warm | windy])
    heights = heights[: np.searchsorted(heights, _TABLE_TOP_M) + 1]
    motion = np.interp(heights, levels[windy], wind[windy])
    if first > 0:
        motion *= np.minimum(np.log1p(heights / ROUGHNESS_M) / np.log1p(first / ROUGHNESS_M), 1)
    at_rest = adiabatic_speed_m_s(np.interp(heights, levels[warm], temperature[warm]))
    return [
        SpeedTable(tuple(heights.tolist()), tuple((at_rest + part).tolist()), tuple(part.tolist()))
        for part in along(motion, bearings_deg[:, None])
    ]
