"""The effective sound speed: the adiabatic speed plus the wind along the path, by height above the ground.

References
----------
Salomons and Heimann (2004), Harmonoise report HAR29TR-041118-TNO10, equation 2.5 and section 4.2.1.1.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.bands import SOUND_SPEED_M_S

#: The roughness length z0 of the logarithmic profile, at the report's typical value.
ROUGHNESS_M = 0.1


class SoundSpeedProfile(ABC):
    """A state of the air. Profiles are immutable and hashable."""

    @abstractmethod
    def speed(self, heights_m: ArrayLike) -> np.ndarray:
        """Return the effective sound speed in m/s, at heights above the ground in metres."""

    def wind(self, heights_m: ArrayLike) -> np.ndarray:
        """Return the part of that speed which is wind, in m/s, at heights above the ground in metres.

        This part reverses on a backward leg, and a barrier disturbs it.
        """
        return np.zeros(np.shape(heights_m))

    @property
    def still(self) -> bool:
        """Whether the speed is 340 m/s everywhere and in every direction."""
        return False


@dataclass(frozen=True)
class LogLinear(SoundSpeedProfile):
    """The profile c = 340 + a ln(1 + z/0.1) + b z in m/s, at the height z in metres (the report's equation 2.5).

    Parameters
    ----------
    a
        The coefficient of the logarithm, in m/s. A positive value bends sound downwards.
    b
        The linear gradient, in 1/s. A positive value bends sound downwards.
    a_wind, b_wind
        The parts of `a` and `b` that are wind, in the same units. By default they are all wind.
    """

    a: float = 0.0
    b: float = 0.0
    a_wind: float | None = None
    b_wind: float | None = None

    def speed(self, heights_m: ArrayLike) -> np.ndarray:
        return SOUND_SPEED_M_S + _log_linear(self.a, self.b, heights_m)

    def wind(self, heights_m: ArrayLike) -> np.ndarray:
        return _log_linear(*self.wind_parts, heights_m)

    @property
    def wind_parts(self) -> tuple[float, float]:
        """The parts of a and b that are wind."""
        return self.a if self.a_wind is None else self.a_wind, self.b if self.b_wind is None else self.b_wind

    @property
    def still(self) -> bool:
        return not (self.a or self.b or self.a_wind or self.b_wind)


STILL_AIR = LogLinear()


def _log_linear(a: float, b: float, heights_m: ArrayLike) -> np.ndarray:
    z = np.asarray(heights_m, float)
    return a * np.log1p(z / ROUGHNESS_M) + b * z


@dataclass(frozen=True)
class SpeedTable(SoundSpeedProfile):
    """A profile from a table, linear between its heights and constant beyond.

    Parameters
    ----------
    heights_m
        Ascending heights above the ground, in metres.
    speeds_m_s
        The effective sound speed at each height, in m/s.
    winds_m_s
        The part of each speed that is wind, in m/s. By default it is all of the change from the lowest height.
    """

    heights_m: tuple[float, ...]
    speeds_m_s: tuple[float, ...]
    winds_m_s: tuple[float, ...] | None = None

    def speed(self, heights_m: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(heights_m, float), self.heights_m, self.speeds_m_s)

    def wind(self, heights_m: ArrayLike) -> np.ndarray:
        if self.winds_m_s is None:
            return self.speed(heights_m) - self.speeds_m_s[0]
        return np.interp(np.asarray(heights_m, float), self.heights_m, self.winds_m_s)


@dataclass(frozen=True)
class SpeedField(SoundSpeedProfile):
    """A sound speed c(x, z) from a table, bilinear and constant beyond it. As a profile it is the mean row.

    Parameters
    ----------
    x_m
        Ascending positions along the section, in metres.
    heights_m
        Ascending heights above the ground, in metres.
    speeds_m_s
        The effective sound speed in m/s, with one row for each position and one column for each height.
    """

    x_m: tuple[float, ...]
    heights_m: tuple[float, ...]
    speeds_m_s: tuple[tuple[float, ...], ...]

    def speed(self, heights_m: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(heights_m, float), self.heights_m, np.mean(self.speeds_m_s, axis=0))

    def profiles(self) -> list[SoundSpeedProfile]:
        """Return up to a dozen of its rows, spread along x, from which to estimate how high the sound goes."""
        return [SpeedTable(self.heights_m, row) for row in self.speeds_m_s[:: len(self.x_m) // 12 + 1]]

    def speeds_at(self, x_m: np.ndarray, heights_m: np.ndarray) -> np.ndarray:
        """Return the speed in m/s at each x (rows) and height (columns), both in metres."""
        rows = np.array([np.interp(heights_m, self.heights_m, row) for row in self.speeds_m_s])
        return np.array([np.interp(x_m, self.x_m, column) for column in rows.T]).T


def linearise(
    profile: SoundSpeedProfile, frequency_hz: float, distance_m: float, source_height_m: float, receiver_height_m: float
) -> LogLinear:
    """Return the linear profile with the mean gradient across the path's Fresnel volume.

    The volume's lower edge is held at twice the height of the ground's roughness elements, 2 z0/0.15.

    Parameters
    ----------
    profile
        The profile to replace.
    frequency_hz
        The frequency in Hz, which sets the width of the volume.
    distance_m
        The distance from the source to the receiver, in metres.
    source_height_m, receiver_height_m
        The heights of the two above the ground, in metres.

    References
    ----------
    Noise Control Engineering Journal 55(1), 2007, on reducing the calculation times of reference models,
    section 7.2, equations 15 to 19.
    """
    quarter_wave = SOUND_SPEED_M_S / frequency_hz / 4
    total = source_height_m + receiver_height_m
    middle = (source_height_m**2 + receiver_height_m**2) / (2 * total) if total else 0.0
    radius = np.sqrt(quarter_wave * (distance_m + quarter_wave))
    lower = max(middle - radius, 2 * ROUGHNESS_M / 0.15)
    # A volume that lies wholly below the floor takes the gradient just above it.
    edges = np.array([lower, max(middle + radius, 1.01 * lower)])
    speed, wind = (np.diff(values) / np.diff(edges) for values in (profile.speed(edges), profile.wind(edges)))
    return LogLinear(b=speed.item(), b_wind=wind.item())
