"""The climate: what every way of giving weather comes down to."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from engine.sound_speed import LogLinear, SoundSpeedProfile, SpeedTable

PERIOD_NAMES = ("day", "evening", "night")


class Winds(NamedTuple):
    """The wind at 10 m, for the picture of the rose."""

    speed_m_s: np.ndarray
    from_deg: np.ndarray  # from true north
    time: np.ndarray  # in any unit


class Climate(NamedTuple):
    """What each engine needs to know of the weather. Bearings are grid bearings of travel, in BEARINGS steps."""

    classes: np.ndarray  # [classes, (a, b, a_wind, b_wind)]
    weights: np.ndarray  # [bearings, periods, classes], adding up to 1 over the classes
    favourable: np.ndarray  # [bearings, periods]
    temperature_c: float = np.nan  # NaN only on the way from a source that has none to `climate_of`
    humidity_pct: float = np.nan
    #: For each class, the profile that its a and b were fitted to. Empty where the classes are all that is known.
    tables: tuple[SpeedTable, ...] = ()
    #: The periods whose weather is their own. Any other borrows that of the chosen hours.
    covered: tuple[bool, ...] = (True, True, True)
    convergence_deg: float = 0.0
    winds: Winds | None = None
    #: What run.json says of the source.
    facts: Mapping[str, Any] = {}

    @property
    def profiles(self) -> tuple[SoundSpeedProfile, ...]:
        """Each class as the wave solvers take it: its table where there is one."""
        return self.tables or tuple(LogLinear(*row) for row in self.classes.tolist())
