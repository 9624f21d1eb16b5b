"""The air along a march: one row for each weather, and within that for each realisation of turbulence.

Wind enters by the effective sound speed (the report's 4.1.2.1), and reverses on a backward leg (the ATMOS paper's
section 3). What changes along the range is applied as phase screens between the steps. That, and the estimates of how
high and how steeply refraction takes the sound, are our own.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.integrate import cumulative_trapezoid

from engine.bands import SOUND_SPEED_M_S
from engine.reference.pe import screen_wake
from engine.reference.pe.field import VerticalGrid
from engine.reference.pe.terrain import RangeGeometry
from engine.reference.pe.turbulence import Turbulence
from engine.section import Section
from engine.sound_speed import SoundSpeedProfile, SpeedField, linearise

#: Three Gauss points in a cell, as offsets and weights. The logarithmic profile changes too fast near the ground
#: for one, so they serve the lowest `_GAUSS_CELLS` cells.
_IN_CELL = np.array([-0.387298, 0, 0.387298]), np.array([5, 8, 5]) / 18
_GAUSS_CELLS = 8
#: Far up in the absorbing layer a linear profile may run to absurd speeds, so they are clipped to these.
_SPEED_LIMITS_M_S = 250, 450
#: Turbulence lights a shadow by way of angles up to about this, in radians.
_SCATTER_ANGLE = 0.2


class Disturbance(Protocol):
    """A part of the refractive index that changes along the path, within the range of x in `span`."""

    span: tuple[float, float]

    def longest_step(self, grid: VerticalGrid) -> float:
        """Return how far apart its phase screens may be."""

    def delay(self, start: float, end: float, grid: VerticalGrid) -> np.ndarray:
        """Return its integral from one x to another: [weather or 1, realisation or 1, height]."""


class _TabulatedDisturbance:
    """A change of the refractive index given as [weather, x, height], with x evenly spaced."""

    def __init__(self, x: np.ndarray, heights: np.ndarray, change: np.ndarray) -> None:
        self.span, self._x, self._heights = (x[0], x[-1]), x, heights
        self._integral = cumulative_trapezoid(change, x, axis=1, initial=0)
        self.bending = float(np.sqrt(2 * abs(change).max()))

    def longest_step(self, grid: VerticalGrid) -> float:
        # Two of the table's spacings, but from one to five wavelengths.
        return float(np.clip(2 * (self._x[1] - self._x[0]), grid.wavelength, 5 * grid.wavelength))

    def _up_to(self, x: float) -> np.ndarray:
        position = np.interp(x, self._x, np.arange(len(self._x)))
        k = min(int(position), len(self._x) - 2)
        return self._integral[:, k] * (k + 1 - position) + self._integral[:, k + 1] * (position - k)

    def delay(self, start: float, end: float, grid: VerticalGrid) -> np.ndarray:
        rows = self._up_to(end) - self._up_to(start)
        return np.array([[np.interp(grid.heights, self._heights, row)] for row in rows])


def _speeds(weathers: Sequence[SoundSpeedProfile], wind: float, heights: np.ndarray) -> np.ndarray:
    """Return each weather's speeds with its wind multiplied by `wind`."""
    return np.array(
        [weather.speed(heights) + ((wind - 1) * weather.wind(heights) if wind != 1 else 0) for weather in weathers]
    )


def turning_height(profile: SoundSpeedProfile, wind: float, floor: float, distance: float) -> float:
    """Return the greatest height from which refraction brings a ray that left `floor` back within the distance."""
    # The trial heights reach a third of the distance, and are densest near the floor, where a profile bends most.
    heights = floor + np.linspace(0, 1, 80) ** 2 * distance / 3
    speeds = np.clip(_speeds([profile], wind, heights)[0], *_SPEED_LIMITS_M_S)
    slopes = np.sqrt(2 * np.maximum(speeds[:, None] - speeds, 0) / speeds)
    with np.errstate(divide="ignore"):
        across = np.tril(2 * np.diff(heights) / (slopes[:, 1:] + slopes[:, :-1]), -1)
    # A ray that turns a little too late still lights the ground by diffraction, so 10 % is added to the distance.
    return float(heights[2 * across.sum(axis=1) < 1.1 * distance].max())


def _field_table(field: SpeedField, section: Section, speed: float) -> _TabulatedDisturbance:
    # The field is sampled at half its own spacing, but no closer than 0.1 m and no wider than 1 m.
    x = np.linspace(
        section.x[0], section.x[-1], int(section.length / np.clip(np.diff(field.x_m).min() / 2, 0.1, 1)) + 2
    )
    # The index is not linear between the table's heights, as the speed is.
    heights = np.union1d(field.heights_m, np.linspace(0, field.heights_m[-1], 200))
    return _TabulatedDisturbance(x, heights, (speed / field.speeds_at(x, heights) - speed / field.speed(heights))[None])


def _wake_table(
    geometry: RangeGeometry, weathers: Sequence[SoundSpeedProfile], speed: float
) -> _TabulatedDisturbance | None:
    """Return the screens' effect on the wind. Where wakes overlap, the stronger one counts."""
    section = geometry.section
    screens = [(wall.x, wall.top - max(wall.before, wall.after)) for wall in geometry.walls]
    screens = [(x, h) for x, h in [*screens, *((mirror.x, mirror.height) for mirror in section.mirrors)] if h > 0]
    if not screens:
        return None
    tallest, turns = max(h for _, h in screens), [mirror.x for mirror in section.mirrors]
    first = max(min(x - screen_wake.DOWNWIND * h for x, h in screens), section.x[0])
    last = min(max(x + screen_wake.DOWNWIND * h for x, h in screens), section.x[-1])
    # There are 12 samples a screen height along x. Upwards there are 100, which resolve the shear layer, as far as 2.5
    # screen heights, and then ever fewer as far as 40.
    x = np.linspace(first, last, int(12 * (last - first) / tallest) + 2)
    heights = tallest * np.concatenate([np.linspace(0, 2.5, 250, endpoint=False), np.geomspace(2.5, 40, 40)])
    legs = np.searchsorted(turns, x)
    winds = np.array([*(mirror.wind for mirror in section.mirrors), section.wind])[legs]
    change = np.zeros((len(weathers), len(x), len(heights)))
    for rows, weather in zip(change, weathers, strict=True):
        strongest = np.zeros(len(x))
        for at, height in screens:
            downwind = (x - at) / height * np.sign(winds * weather.wind(height))
            strength = screen_wake.strength(downwind)
            here = (
                (strength > strongest)
                & (legs >= np.searchsorted(turns, at))
                & (legs <= np.searchsorted(turns, at, "right"))
            )
            strongest[here] = strength[here]
            rows[here] = winds[here, None] * screen_wake.wind_change(weather.wind, height, downwind[here], heights)
    return _TabulatedDisturbance(x, heights, -change / speed)


class PeAtmosphere:
    """The refractive index, relative to the mean sound speed at the ground."""

    def __init__(self, geometry: RangeGeometry, weathers: Sequence[SoundSpeedProfile]) -> None:
        self._section = section = geometry.section
        self.weathers, self.realisations = weathers, section.realisations if section.turbulence else 1
        self.speed = float(np.mean([weather.speed(0.0) for weather in weathers]))
        winds, profiles = {interval.wind for interval in geometry.intervals}, list(weathers)
        tables = [_wake_table(geometry, weathers, self.speed)] if section.disturbed else []
        if isinstance(field := weathers[0], SpeedField):
            tables.append(_field_table(field, section, self.speed))
            profiles += field.profiles()
        if section.linearise:
            profiles += self._linear(section.frequencies.max())
        #: The height that the sound which matters stays under.
        self.ceiling = max(
            turning_height(p, wind, geometry.ceiling, section.length) for p in profiles for wind in winds
        )
        # The profiles are sampled to 2 m above that height.
        speeds = np.concatenate([_speeds(profiles, wind, np.linspace(0, self.ceiling + 2, 50)) for wind in winds])
        #: The steepest that the air makes a ray which is level somewhere.
        self.bending = max(
            [np.sqrt(2 * abs(speeds / self.speed - 1).max()), *(table.bending for table in tables if table)]
        )
        self.disturbances: list[Disturbance] = [table for table in tables if table]
        if section.disturbed:
            self.ceiling += geometry.ceiling
        if section.turbulence:
            span = section.x[0], section.x[-1]
            self.disturbances.append(Turbulence(section.turbulence, self.realisations, section.seed, span))
            # This is the height of an arc that leaves and lands at that angle.
            self.ceiling += _SCATTER_ANGLE * section.length / 4
            self.bending += _SCATTER_ANGLE

    def _linear(self, frequency: float) -> list[SoundSpeedProfile]:
        path = self._section.length, self._section.source_height, self._section.receiver_height
        return [linearise(weather, frequency, *path) for weather in self.weathers]

    def index(self, grid: VerticalGrid, wind: float) -> np.ndarray:
        """Return the mean refractive index of each cell, for a wind that is a multiple of the weather's."""
        weathers = self._linear(SOUND_SPEED_M_S / grid.wavelength) if self._section.linearise else self.weathers
        speeds = _speeds(weathers, wind, grid.heights)
        speeds[:, :_GAUSS_CELLS] = (
            _speeds(weathers, wind, grid.heights[:_GAUSS_CELLS, None] + grid.dz * _IN_CELL[0]) @ _IN_CELL[1]
        )
        return np.repeat(self.speed / np.clip(speeds, *_SPEED_LIMITS_M_S), self.realisations, axis=0)

    def screen(self, start: float, end: float, grid: VerticalGrid) -> np.ndarray:
        """Return the phase factor that the disturbances give each row between two x."""
        delay = np.zeros((len(self.weathers), self.realisations, grid.size))
        for disturbance in self.disturbances:
            delay += disturbance.delay(start, end, grid)
        return np.exp(1j * grid.k * delay.reshape(-1, grid.size))
