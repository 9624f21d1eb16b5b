"""A vertical section from a source to a receiver, as every solver takes it.

Lengths are in metres. A `height` is above the ground, and `z` is an elevation above the datum.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from engine.bands import THIRDS_HZ, THIRDS_NOMINAL_HZ
from engine.impedance import RIGID, Material
from engine.sound_speed import STILL_AIR, SoundSpeedProfile, SpeedField

MAX_REFLECTIONS = 20

TopShape = Literal["T", "L", "Y", "round"]


class UnsuitableError(ValueError):
    """A solver cannot treat a section. The message says what stands in the way."""


def refuse(condition: bool | np.bool_, reason: str) -> None:
    """Raise `UnsuitableError` for `reason` if the condition holds."""
    if condition:
        raise UnsuitableError(reason)


@dataclass(frozen=True)
class Top:
    """A device on a screen, within the screen's height. `material` covers its upper side."""

    shape: TopShape = "T"
    width: float = 1.0
    material: Material | None = None

    @property
    def is_flat(self) -> bool:
        return self.shape in ("T", "L")

    def stretched(self, stretch: float, from_source_m: float) -> Self:
        """Return a flat top as an oblique path meets it: wider, but never so wide as to roof the source."""
        return replace(self, width=round(max(min(self.width * stretch, from_source_m / 2), self.width), 3))


@dataclass(frozen=True)
class Screen:
    """A wall whose foot is at `x`. `tilt` is in degrees from the vertical, with the top towards larger x."""

    x: float
    height: float
    material: Material = RIGID
    top: Top | None = None
    tilt: float = 0.0
    thickness: float = 0.0


@dataclass(frozen=True)
class Obstacle:
    """A body with a free outline of (x, z) points. It may stand on the ground, sink into it or float."""

    outline: tuple[tuple[float, float], ...]
    material: Material = RIGID


@dataclass(frozen=True)
class Mirror:
    """A wall at which an unfolded path was reflected: sound goes on below its top, and is lost above.

    `wind` is the wind on the leg that ends here, as a multiple of the weather's.
    """

    x: float
    height: float
    material: Material = RIGID
    wind: float = -1.0


@dataclass(frozen=True)
class Section:
    """The ground line from the source at `x[0]` to the receiver at `x[-1]`, and what stands on it.

    `x` never decreases, and `ground` has one material for each segment. Beyond its ends the ground goes on as it
    ends, or level where something stands on it. docs/sections.md describes each field.
    """

    x: tuple[float, ...]
    z: tuple[float, ...]
    ground: tuple[Material, ...]
    source_height: float
    receiver_height: float
    name: str = ""
    screens: tuple[Screen, ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
    mirrors: tuple[Mirror, ...] = ()
    reflections: int | None = None
    kirchhoff: bool = False
    angle: float = 0.0
    source: Literal["point", "line"] | None = None
    weather: SoundSpeedProfile = STILL_AIR
    #: The wind on the last leg, as a multiple of the weather's: -1 where an unfolded path ends backwards.
    wind: float = 1.0
    disturbed: bool = False
    linearise: bool = False
    favourable: float | None = None
    turbulence: float = 0.0
    realisations: int = 8
    seed: int = 0
    source_height_sd: float = 0.0
    receiver_height_sd: float = 0.0
    min_frequency: float = 0.0
    max_frequency: float = np.inf
    tones: tuple[float, ...] = ()

    def elevation(self, x: ArrayLike) -> np.ndarray:
        """Return the elevation of the ground line; at a step, that of its upper side."""
        x = np.asarray(x, float)
        return np.maximum(np.interp(x, self.x, self.z), np.interp(-x, np.negative(self.x[::-1]), self.z[::-1]))

    @property
    def bodies(self) -> tuple[Screen | Obstacle, ...]:
        return (*self.screens, *self.obstacles)

    @property
    def length(self) -> float:
        """The horizontal distance from the source to the receiver."""
        return self.x[-1] - self.x[0]

    @property
    def source_point(self) -> tuple[float, float]:
        return self.x[0], self.z[0] + self.source_height

    @property
    def receiver_point(self) -> tuple[float, float]:
        return self.x[-1], self.z[-1] + self.receiver_height

    @property
    def frequencies(self) -> np.ndarray:
        """The tones, or else the exact centres of the third octaves whose name or centre is in range."""
        if self.tones:
            return np.array(self.tones, float)
        low, high = np.sort([THIRDS_HZ, THIRDS_NOMINAL_HZ], axis=0)
        return THIRDS_HZ[(high >= self.min_frequency) & (low <= self.max_frequency)]

    def along_path(self) -> Self:
        """Return the section of an oblique path in the two-dimensional approximation (the report's 2.2.5).

        Every distance from the source grows by 1/cos(angle), and the barriers are turned to face the path.
        """
        if not self.angle:
            return self
        stretch = 1 / float(np.cos(np.radians(self.angle)))

        def moved(x: float) -> float:
            return self.x[0] + (x - self.x[0]) * stretch

        def turned(screen: Screen) -> Screen:
            top = screen.top and replace(screen.top, width=screen.top.width * stretch)
            tilt = float(np.degrees(np.arctan(np.tan(np.radians(screen.tilt)) * stretch)))
            return replace(screen, x=moved(screen.x), top=top, tilt=tilt, thickness=screen.thickness * stretch)

        weather = self.weather
        if isinstance(weather, SpeedField):
            weather = replace(weather, x_m=tuple(map(moved, weather.x_m)))
        return replace(
            self,
            x=tuple(map(moved, self.x)),
            screens=tuple(map(turned, self.screens)),
            obstacles=tuple(
                replace(body, outline=tuple((moved(x), z) for x, z in body.outline)) for body in self.obstacles
            ),
            mirrors=tuple(replace(mirror, x=moved(mirror.x)) for mirror in self.mirrors),
            weather=weather,
            angle=0.0,
            source=self.source or "point",
        )
