"""The wind near a screen.

The report (4.2.2) uses formulas of Salomons (1999) that were not available. This is a substitute of our own, and it
is NOT VALIDATED. It conserves mass, and has the features that are known: a speed-up and a shear layer over the top,
and reverse flow behind, from 3 screen heights upwind to 20 downwind. That extent is the report's.
Every other number here only shapes those features, and was fitted to no data.
"""

from collections.abc import Callable

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit

#: The extent of the disturbance, in screen heights.
UPWIND, DOWNWIND = 3, 20


def _ease(t: np.ndarray) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip(t, 0, 1)) ** 2


def strength(downwind: np.ndarray) -> np.ndarray:
    """Return how strongly the flow is displaced, at distances downwind of the screen in screen heights."""
    # It is 1 at the screen, rises by a quarter over five heights, and dies away from the eighth.
    behind = (1 + 0.25 * _ease(downwind / 5)) * (1 - _ease((downwind - 8) / (DOWNWIND - 8)))
    return np.where(downwind < 0, _ease(1 + downwind / UPWIND), behind)


def wind_change(
    inflow: Callable[[np.ndarray], np.ndarray], screen_height: float, downwind: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    """Return what the screen adds to the wind at each distance (rows) and height. `heights` ascend from 0.

    The wind is the derivative of the stream function Psi(z) - m Psi(z - s) exp(-s/3h), where Psi is that of the
    inflow, m the strength, h the height of the shear layer and s a softened max(z - h, 0).
    """
    x = downwind[:, None]
    behind = np.clip(x, 0, DOWNWIND)
    # The shear layer leaves the top, and arches to 1.7 screen heights. That height was chosen so that a following wind
    # raises the levels behind the screen, as the Harmonoise paper of 2011 reports for its cases 13 and 15.
    layer = screen_height * (1 + 0.7 * np.sin(np.pi * np.sqrt(behind / DOWNWIND)) * np.tanh(behind))
    # The layer is 2 % of a screen height thick at the top, and spreads by 3 % of the distance.
    thickness = screen_height * (0.02 + 0.03 * abs(x))
    above = expit((heights - layer) / thickness)
    excess = thickness * (np.logaddexp(0, (heights - layer) / thickness) - np.logaddexp(0, -layer / thickness))
    stream = np.interp(heights - excess, heights, cumulative_trapezoid(inflow(heights), heights, initial=0))
    blocked = inflow(heights - excess) * (1 - above) - stream * above / (3 * layer)
    return -strength(x) * np.exp(-excess / (3 * layer)) * blocked
