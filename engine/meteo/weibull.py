"""Wind speeds that follow Weibull's law (Noise Control Engineering Journal 55(1), 2007, equation 21)."""

import numpy as np

from engine.meteo.similarity import COMPONENTS, CROSSWIND, SPEED_EDGES_M_S, SPEEDS

_EDGES = np.array([0, *SPEED_EDGES_M_S, np.inf])


def exceeded(speed_m_s: np.ndarray, scale_m_s: float, shape: float) -> np.ndarray:
    """Return the share of the time that the wind is faster than a speed."""
    with np.errstate(over="ignore"):
        return np.exp(-((speed_m_s / scale_m_s) ** shape))


def speed_shares(scale_m_s: float, shape: float) -> np.ndarray:
    """Return the share of each speed class."""
    return -np.diff(exceeded(_EDGES, scale_m_s, shape))


def weibull_time(scale_m_s: float, shape: float, from_deg: np.ndarray, bearings_deg: np.ndarray) -> np.ndarray:
    """Return shares by [speed class, component class, bearing], for wind from each of some directions alike.

    A pair of classes is an interval of speed, so the law is integrated exactly.
    """
    cosine = -np.cos(np.radians(from_deg[:, None] - bearings_deg))
    by_component = exceeded(_EDGES[:, None, None] / np.maximum(np.abs(cosine), 1e-12), scale_m_s, shape)
    by_speed = exceeded(_EDGES, scale_m_s, shape)[:, None, None, None]
    both = np.maximum(np.minimum(by_speed[:-1], by_component[:-1]) - np.maximum(by_speed[1:], by_component[1:]), 0)
    shares = np.zeros((SPEEDS, COMPONENTS, bearings_deg.size))
    shares[:, CROSSWIND:] += (both * (cosine >= 0)).mean(axis=2)
    shares[:, CROSSWIND::-1] += (both * (cosine < 0)).mean(axis=2)
    return shares
