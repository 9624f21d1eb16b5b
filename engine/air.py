"""Absorption of sound by the air."""

import numpy as np


def absorption_db_per_m(
    frequencies_hz: np.ndarray, temperature_c: float, humidity_pct: float, pressure_kpa: float = 101.325
) -> np.ndarray:
    """Return the attenuation of pure tones in dB/m, by ISO 9613-1:1993, equations 3 to 5 and annex B.

    Parameters
    ----------
    frequencies_hz
        The frequencies of the tones, in Hz.
    temperature_c
        The temperature of the air, in degrees Celsius.
    humidity_pct
        The relative humidity, in per cent.
    pressure_kpa
        The atmospheric pressure, in kPa.
    """
    kelvin = temperature_c + 273.15
    t, p, f2 = kelvin / 293.15, pressure_kpa / 101.325, np.asarray(frequencies_hz) ** 2
    # The molar concentration of water vapour in per cent, and then the two relaxation frequencies in Hz.
    h = humidity_pct * 10 ** (4.6151 - 6.8346 * (273.16 / kelvin) ** 1.261) / p
    oxygen = p * (24 + 40400 * h * (0.02 + h) / (0.391 + h))
    nitrogen = p * t**-0.5 * (9 + 280 * h * np.exp(-4.17 * (t ** (-1 / 3) - 1)))
    relaxation = 0.01275 * np.exp(-2239.1 / kelvin) / (oxygen + f2 / oxygen)
    relaxation += 0.1068 * np.exp(-3352 / kelvin) / (nitrogen + f2 / nitrogen)
    return 8.686 * f2 * (1.84e-11 * t**0.5 / p + t**-2.5 * relaxation)
