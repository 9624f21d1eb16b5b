"""The 25 log-lin classes of the Harmonoise Reference model (report HAR29TR-041118-TNO10, section 4.2.1.2)."""

import numpy as np
from numpy.typing import ArrayLike

from engine.sound_speed import ROUGHNESS_M

#: Tables 4.2.1.8 and 4.2.1.9. Each interval includes its upper edge.
A_M_S, A_EDGES = np.array([-1.0, -0.4, 0.0, 0.4, 1.0]), np.array([-0.7, -0.2, 0.2, 0.7])
B_PER_S, B_EDGES = np.array([-0.12, -0.04, 0.0, 0.04, 0.12]), np.array([-0.08, -0.02, 0.02, 0.08])
CLASSES = np.array([(a, b) for a in A_M_S for b in B_PER_S])

_LOG_RISE = np.log((10 + ROUGHNESS_M) / (1 + ROUGHNESS_M))


def class_of(a: ArrayLike, b: ArrayLike) -> np.ndarray:
    """Return the row of CLASSES that stands for a profile."""
    return np.searchsorted(A_EDGES, np.asarray(a)) * B_PER_S.size + np.searchsorted(B_EDGES, np.asarray(b))


def is_favourable(a: ArrayLike, b: ArrayLike) -> np.ndarray:
    """Return whether sound is faster at 10 m than at 1 m. This rule is ours: CNOSSOS-EU gives none."""
    return np.multiply(a, _LOG_RISE) + np.multiply(b, 9) > 1e-9


class ClassHistogram:
    """Adds up the time that each class takes, by bearing of travel and period."""

    def __init__(self, bearings: int, periods: int) -> None:
        self._time = np.zeros((bearings, periods, len(CLASSES)))
        self._favourable = np.zeros((bearings, periods))
        self._wind = np.zeros((len(CLASSES), 2))

    def add(self, period: int, time: np.ndarray, thermal: np.ndarray, wind: np.ndarray) -> None:
        """Count some states of the air. `time` and the (a, b) pairs broadcast to [states, bearings]."""
        bearings, _, count = self._time.shape
        time, a, b, a_wind, b_wind = np.broadcast_arrays(
            time, thermal[0] + wind[0], thermal[1] + wind[1], wind[0], wind[1]
        )
        member = class_of(a, b)
        cell = (member + count * np.arange(bearings)).ravel()
        self._time[:, period] += np.bincount(cell, time.ravel(), bearings * count).reshape(bearings, count)
        self._favourable[:, period] += (time * is_favourable(a, b)).sum(axis=0)
        for column, part in enumerate((a_wind, b_wind)):
            self._wind[:, column] += np.bincount(member.ravel(), (time * part).ravel(), count)

    def result(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the classes that occur as (a, b, a_wind, b_wind), their weights, and the favourable share.

        The wind parts of a class are their means over all its time. Every period must have been given some time.
        """
        by_class, total = self._time.sum(axis=(0, 1)), self._time.sum(axis=2)
        used = by_class > 0
        classes = np.column_stack([CLASSES[used], self._wind[used] / by_class[used, None]])
        return classes, self._time[..., used] / total[..., None], np.minimum(self._favourable / total, 1)
