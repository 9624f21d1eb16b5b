"""What a solver returns, and the free field that it is relative to."""

from dataclasses import dataclass

import numpy as np
from scipy.special import hankel1


def free_field(k: np.ndarray | float, distance: np.ndarray, line: bool) -> np.ndarray:
    """Return the free field of the line source (i/4) H0, or of the point source exp(ikR)/R."""
    return 0.25j * hankel1(0, k * distance) if line else np.exp(1j * k * distance) / distance


@dataclass(frozen=True, eq=False)
class Solution:
    """Levels relative to free field, positive for louder, with no air absorption and no limit on attenuation."""

    #: The tones or the centres of the bands, in Hz.
    frequencies: np.ndarray
    #: [weather, receiver, frequency]; NaN at a receiver that the method cannot reach.
    excess_db: np.ndarray
    #: The solver used at each frequency, such as "bem+cnpe".
    methods: tuple[str, ...]
    #: Why they were used, and what was approximated.
    notes: tuple[str, ...] = ()
    #: Where a solver was used outside its valid range. Each of these can cost several decibels.
    warnings: tuple[str, ...] = ()
    #: The frequencies that those warnings are about.
    doubtful: tuple[float, ...] = ()
    #: Whether one of the warnings is that the path is too steep for a parabolic equation.
    too_steep: bool = False

    @property
    def method(self) -> str:
        """The solvers used, each named once."""
        return ", ".join(dict.fromkeys(self.methods))
