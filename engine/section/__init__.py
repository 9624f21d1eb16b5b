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

#: The highest order of reflection that a section may ask for.
MAX_REFLECTIONS = 20

TopShape = Literal["T", "L", "Y", "round"]


class UnsuitableError(ValueError):
    """A solver cannot treat a section. The message says what stands in the way."""


def refuse(condition: bool | np.bool_, reason: str) -> None:
    """Raise `UnsuitableError` for `reason` if the condition holds.

    Parameters
    ----------
    condition
        Whether the section has something that the solver cannot treat.
    reason
        What that is, as a clause such as "the ground is not level".
    """
    if condition:
        raise UnsuitableError(reason)


@dataclass(frozen=True)
class Top:
    """A device on a screen, within the screen's height.

    Parameters
    ----------
    shape
        "T", "Y", "round", or "L", which reaches towards the source.
    width
        The whole width, or the diameter of a round top, in metres.
    material
        The surface of its upper side. The default is the screen's own.
    """

    shape: TopShape = "T"
    width: float = 1.0
    material: Material | None = None

    @property
    def is_flat(self) -> bool:
        """Whether the top is a level plate."""
        return self.shape in ("T", "L")

    def stretched(self, stretch: float, from_source_m: float) -> Self:
        """Return a flat top as an oblique path meets it: wider, but never so wide as to roof the source.

        Parameters
        ----------
        stretch
            The length of the path over its length square to the screen, which is 1/cos(angle).
        from_source_m
            The distance from the source to the screen along the path, in metres. The top grows to half of it at
            most.
        """
        return replace(self, width=round(max(min(self.width * stretch, from_source_m / 2), self.width), 3))


@dataclass(frozen=True)
class Screen:
    """A wall that stands on the ground.

    Parameters
    ----------
    x
        The position of its foot, in metres.
    height
        Its height above the ground, with any top, in metres.
    material
        The surface of both faces.
    top
        The device on its top, if it has one.
    tilt
        Its angle from the vertical in degrees, positive with the top towards larger x.
    thickness
        Its thickness in metres. With 0 it is a thin screen.
    """

    x: float
    height: float
    material: Material = RIGID
    top: Top | None = None
    tilt: float = 0.0
    thickness: float = 0.0


@dataclass(frozen=True)
class Obstacle:
    """A body of any shape. It may stand on the ground, sink into it or float.

    Parameters
    ----------
    outline
        Its corners in order, as pairs of x and elevation in metres.
    material
        The surface of all its faces.
    """

    outline: tuple[tuple[float, float], ...]
    material: Material = RIGID


@dataclass(frozen=True)
class Mirror:
    """A wall at which an unfolded path was reflected: sound goes on below its top, and is lost above.

    Parameters
    ----------
    x
        Its position along the unfolded path, in metres.
    height
        The height of its top above the ground, in metres.
    material
        The surface that reflects.
    wind
        The wind on the leg that ends here, as a multiple of the weather's. It is -1 on a leg that runs
        backwards.
    """

    x: float
    height: float
    material: Material = RIGID
    wind: float = -1.0


@dataclass(frozen=True)
class Section:
    """The ground line from the source at `x[0]` to the receiver at `x[-1]`, and what stands on it.

    Beyond its ends the ground goes on as it ends, or level where something stands on it.

    Parameters
    ----------
    x, z
        The positions and elevations of the ground line's points, in metres. `x` never decreases, and is
        repeated for a vertical step.
    ground
        One material for each segment of the ground line.
    source_height, receiver_height
        The heights above the first and the last point, in metres.
    name
        A label for the results.
    screens, obstacles
        The bodies. Those behind the source or beyond the receiver reflect.
    mirrors
        The walls at which the path was reflected, if the section is a path that has been unfolded.
    reflections
        The highest order of reflection, up to `MAX_REFLECTIONS`. The default is that, or fewer among many
        walls.
    kirchhoff
        Whether "cnpe", "gfpe" and "gtpe" use the Kirchhoff approximation at edges, in place of the exact
        condition.
    angle
        The angle in degrees between the path and the section, which is drawn square to the barriers.
    source
        "point", or "line" for a coherent line. The default is a point, but a line in the BEM and, for the wave
        solvers other than "ray", where there are reflectors.
    weather
        The profile of the effective sound speed.
    wind
        The wind on the last leg, as a multiple of the weather's. It is -1 where an unfolded path ends
        backwards.
    disturbed
        Whether screens disturb the wind, by a formula that is not validated.
    linearise
        Whether the wave solvers replace the profile by its mean gradient at each frequency.
    favourable
        For CNOSSOS-EU, the share of the time with favourable conditions, from 0 to 1.
    turbulence
        The strength gamma_T of Harmonoise, in m^(-2/3). Moderate turbulence is 5e-6.
    realisations, seed
        How many random realisations of turbulence a wave solver averages, and the seed that draws them.
    source_height_sd, receiver_height_sd
        For Harmonoise, the standard deviations of the two heights, in metres.
    min_frequency, max_frequency
        The lowest and the highest band, in Hz.
    tones
        Frequencies in Hz to solve at, in place of the bands.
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
        """Return the ground's elevation at each `x`, both in metres; at a step, that of its upper side."""
        x = np.asarray(x, float)
        return np.maximum(np.interp(x, self.x, self.z), np.interp(-x, np.negative(self.x[::-1]), self.z[::-1]))

    @property
    def bodies(self) -> tuple[Screen | Obstacle, ...]:
        """The screens, and then the obstacles."""
        return (*self.screens, *self.obstacles)

    @property
    def length(self) -> float:
        """The horizontal distance from the source to the receiver, in metres."""
        return self.x[-1] - self.x[0]

    @property
    def source_point(self) -> tuple[float, float]:
        """The source's x and elevation, in metres."""
        return self.x[0], self.z[0] + self.source_height

    @property
    def receiver_point(self) -> tuple[float, float]:
        """The receiver's x and elevation, in metres."""
        return self.x[-1], self.z[-1] + self.receiver_height

    @property
    def frequencies(self) -> np.ndarray:
        """The tones, or else the exact centres of the third octaves whose name or centre is in range, in Hz."""
        if self.tones:
            return np.array(self.tones, float)
        low, high = np.sort([THIRDS_HZ, THIRDS_NOMINAL_HZ], axis=0)
        return THIRDS_HZ[(high >= self.min_frequency) & (low <= self.max_frequency)]

    def along_path(self) -> Self:
        """Return the section of an oblique path in the two-dimensional approximation.

        Every distance from the source grows by 1/cos(angle), and the barriers are turned to face the path
        (Salomons and Heimann 2004, Harmonoise report HAR29TR-041118-TNO10, section 2.2.5).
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
