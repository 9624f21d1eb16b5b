"""Conversion between the ground factor G of CNOSSOS-EU and flow resistivity in kPa s/m2."""

import numpy as np

#: Roads, roofs and walls.
HARD_SIGMA = 20000.0

_G = np.array([1.0, 0.7, 0.3, 0.0])
_LOG_SIGMA = np.log([200.0, 500.0, 2000.0, HARD_SIGMA])


def g_from_sigma(sigma_kpa_s_m2: float) -> float:
    """Return G, linear in log sigma between the four classes, and constant beyond them."""
    return float(np.interp(np.log(sigma_kpa_s_m2), _LOG_SIGMA, _G))


def sigma_from_g(g: float) -> float:
    """Return the flow resistivity for a G between 0 and 1."""
    return round(float(np.exp(np.interp(g, _G[::-1], _LOG_SIGMA[::-1]))), 6)
