"""Relative humidity from other measures of water vapour."""

import numpy as np

from engine.meteo.profile_fit import ZERO_C_K

_WATER_PER_AIR = 0.622  # by molar mass


def _saturation_pa(temperature_c: np.ndarray) -> np.ndarray:
    """Return the vapour pressure over water by ISO 9613-1 annex B, which the air's absorption also uses."""
    return 101325 * 10 ** (4.6151 - 6.8346 * (273.16 / (temperature_c + ZERO_C_K)) ** 1.261)


def from_dew_point(temperature_c: np.ndarray, dew_point_c: np.ndarray) -> np.ndarray:
    """Return the relative humidity in per cent."""
    return 100 * _saturation_pa(dew_point_c) / _saturation_pa(temperature_c)


def from_mixing_ratio(temperature_c: np.ndarray, kg_per_kg: np.ndarray, pressure_pa: np.ndarray) -> np.ndarray:
    """Return the relative humidity in per cent."""
    return 100 * pressure_pa * kg_per_kg / (_WATER_PER_AIR + kg_per_kg) / _saturation_pa(temperature_c)
