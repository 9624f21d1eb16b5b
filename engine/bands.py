"""Frequency bands, A-weighting and the speed of sound that every model shares."""

import numpy as np

#: The reference speed c0 of both CNOSSOS-EU and Harmonoise.
SOUND_SPEED_M_S = 340.0

#: Exact centres of the 27 third octaves from 25 Hz to 10 kHz: 10^(n/10), n = 14..40.
THIRDS_HZ = 10.0 ** (np.arange(14, 41) / 10)
THIRDS_NOMINAL_HZ = np.array(
    [25, 31.5, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800, 1000, 1250, 1600, 2000, 2500,
     3150, 4000, 5000, 6300, 8000, 10000]
)  # fmt: skip
#: IEC 61672-1.
THIRDS_A_WEIGHT_DB = np.array(
    [-44.7, -39.4, -34.6, -30.2, -26.2, -22.5, -19.1, -16.1, -13.4, -10.9, -8.6, -6.6, -4.8, -3.2, -1.9, -0.8,
     0.0, 0.6, 1.0, 1.2, 1.3, 1.2, 1.0, 0.5, -0.1, -1.1, -2.5]
)  # fmt: skip

#: The thirds at the centres of the eight octaves from 63 Hz to 8 kHz.
OCTAVE_CENTRES = slice(4, None, 3)
OCTAVES_HZ = THIRDS_HZ[OCTAVE_CENTRES]
OCTAVES_NOMINAL_HZ = THIRDS_NOMINAL_HZ[OCTAVE_CENTRES]
OCTAVES_A_WEIGHT_DB = THIRDS_A_WEIGHT_DB[OCTAVE_CENTRES]
#: The octave that each third belongs to. Those below 50 Hz go with the lowest.
OCTAVE_OF_THIRD = np.maximum(np.arange(THIRDS_HZ.size) // 3 - 1, 0)


def octaves_to_thirds(power: np.ndarray) -> np.ndarray:
    """Split the power of each octave (last axis) equally over its three thirds; 25 to 40 Hz get none."""
    thirds = np.zeros((*power.shape[:-1], THIRDS_HZ.size))
    thirds[..., 3:] = np.repeat(power, 3, axis=-1) / 3
    return thirds


def decibels(energy: np.ndarray) -> np.ndarray:
    """Return 10 lg(energy), and NaN where there is no energy."""
    return 10 * np.log10(np.where(energy > 0, energy, np.nan))
