"""March a column from the source past every receiver, at one frequency.

The column holds the pressure in the units of the line source (i/4) H0, with its carrier restored after each step.

The CNPE and the GFPE take the terrain as a chain of straight frames, and rotate the column at each corner (the ATMOS
paper's section 5). At a reflecting wall the part of the column below the top goes on (its section 3). Changing the grid
along the range, and sharing columns between image planes, are our own ways to save time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.special import erfc

from engine.reference.pe import cnpe, gfpe, gtpe, screens
from engine.reference.pe.atmosphere import PeAtmosphere
from engine.reference.pe.field import Modes, VerticalGrid, interpolate, regrid, sample, starter
from engine.reference.pe.grids import ALL_ANGLES, WIDEST, GridSelector
from engine.reference.pe.terrain import GroundFrame, RangeGeometry, Wall, straighten
from engine.section import Mirror
from engine.section.outlines import Polyline

#: Rotated frames follow the terrain to within this many wavelengths.
_TERRAIN_TOLERANCE = 1 / 150

#: The columns just after each sequence of walls and mirrors, which image planes that begin alike can share.
FieldsBehindWalls = dict[tuple[Wall | Mirror | None, ...], np.ndarray]


@dataclass(frozen=True)
class PeScheme:
    """How to march. The CNPE and the GFPE follow the terrain by rotating their frame."""

    stepper: Literal["cnpe", "gfpe", "gtpe"]
    #: Whether a wall's back is rigid, or silent as in the Kirchhoff approximation.
    exact_edges: bool = False


@dataclass(frozen=True)
class StartingField:
    """The field of the line source that another solver found up to one x, as a function of points x + iz."""

    x: float
    pressure: Callable[[np.ndarray], np.ndarray]


class RangeMarcher:
    """One march over an unfolded section, at one frequency and for all weathers."""

    def __init__(
        self, geometry: RangeGeometry, atmosphere: PeAtmosphere, scheme: PeScheme, grids: GridSelector
    ) -> None:
        self.geometry, self.atmosphere, self.scheme, self.grids = geometry, atmosphere, scheme, grids
        self.frequency, self.apertures = atmosphere.speed / grids.wavelength, grids.apertures(geometry, atmosphere)
        self.pressure = np.full(
            (len(atmosphere.weathers) * atmosphere.realisations, len(geometry.receivers)), np.nan, complex
        )
        self.psi, self.grid = np.zeros((0, 0), complex), grids[ALL_ANGLES]
        self.beta, self.heading, self.interval = 0j, 1 + 0j, geometry.intervals[0]
        self._indices: dict[tuple[VerticalGrid, float], np.ndarray] = {}

    def _grid_between(self, start: float, end: float) -> VerticalGrid:
        if self.scheme.stepper == "gtpe":
            return self.grids[WIDEST]
        needed = self.apertures[(self.geometry.rays.start_x < end) & (self.geometry.rays.end_x > start)]
        return self.grids[needed.max()] if needed.size else self.grid

    def _use(self, grid: VerticalGrid) -> None:
        if grid is not self.grid:
            self.psi, self.grid = regrid(self.psi, self.grid, grid, self.beta), grid

    def _index(self) -> np.ndarray:
        key = self.grid, self.interval.wind
        if key not in self._indices:
            self._indices[key] = self.atmosphere.index(*key)
        return self._indices[key]

    def _step(self, start: float, end: float) -> None:
        """Move the column from one x to another, in air that does not change along the way."""
        state = self.psi, self.grid, self._index(), self.beta
        distance = (end - start) / self.heading.real
        if self.scheme.stepper == "gtpe":
            self.psi = gtpe.advance(*state, self.interval.line.points, start, end)
        elif self.scheme.stepper == "cnpe" and not self.grid.all_angles:
            self.psi = cnpe.advance(*state, distance)
        else:
            # The CNPE cannot follow all angles, so it too takes these steps where they are needed.
            self.psi = gfpe.advance(*state, distance)
        self.psi *= np.exp(1j * self.grid.k * distance)

    def _advance(self, start: float, end: float) -> None:
        """Move the column on, through a phase screen in the middle of each short step where the air is disturbed."""
        if end - start < 1e-6:
            return
        self._use(self._grid_between(start, end))
        met = [item for item in self.atmosphere.disturbances if item.span[0] < end and item.span[1] > start]
        if met:
            first, last = max(start, min(item.span[0] for item in met)), min(end, max(item.span[1] for item in met))
            count = np.ceil((last - first) / min(item.longest_step(self.grid) for item in met))
            for a, b in pairwise(np.linspace(first, last, int(count) + 1)):
                self._step(start, (a + b) / 2)
                self.psi *= self.atmosphere.screen(a, b, self.grid)
                start = (a + b) / 2
        self._step(start, end)

    def _turn(self, heading: complex) -> None:
        turn = float(np.angle(heading / self.heading))
        if abs(turn) > 1e-7:
            self.psi = gfpe.rotate(self.psi, self.grid, self.beta, turn)
        self.heading = heading

    def _behind(self, psi: np.ndarray, height: float) -> np.ndarray:
        if self.scheme.exact_edges:
            index = sample(self._index(), self.grid, np.array([height]))
            return screens.rigid_back(psi, self.grid, height, self.beta, index)
        return screens.kirchhoff(psi, self.grid, height)

    def _enter(self) -> None:
        """Take the column past the wall or mirror at the start of the interval."""
        self._use(self.grids[ALL_ANGLES])
        self._turn(1 + 0j)
        entry = self.interval.entry
        if isinstance(entry, Mirror):
            wall = complex(entry.material.admittance(self.frequency))
            echo = screens.reflected(self.psi, self.grid, self.beta, wall)
            self.psi = echo - self._behind(echo, entry.height)
        elif isinstance(entry, Wall):
            if entry.after != entry.before:
                self.psi = screens.raised(self.psi, self.grid, self.beta, entry.after - entry.before)
            self.beta = complex(self.interval.line.materials[0].admittance(self.frequency))
            if entry.top > entry.after:
                self.psi = self._behind(self.psi, entry.top - entry.after)

    def _frames(self, upright: bool) -> list[GroundFrame]:
        """Return the frames of the interval. The GTPE follows the ground itself, so its frames stay level."""
        if self.scheme.stepper == "gtpe":
            return [GroundFrame(s.start.real, s.end.real, s.material) for s in straighten(self.interval.line, np.inf)]
        frames = straighten(self.interval.line, self.grids.wavelength * _TERRAIN_TOLERANCE)
        # An upright column that turns downhill sweeps past receivers, which a level frame of no length serves.
        return [replace(frames[0], end=frames[0].start), *frames] if upright else frames

    def _place(self, frames: list[GroundFrame], points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return for each point the last frame that begins before it, and the point in that frame."""
        if self.scheme.stepper == "gtpe":
            points = points - 1j * np.interp(
                points.real, self.interval.line.points.real, self.interval.line.points.imag
            )
        local = np.array([frame.local(points) for frame in frames])
        numbers = np.cumprod(local[1:].real > 1e-9, axis=0).sum(axis=0)
        found = local[numbers, np.arange(len(points))]
        return numbers, found.real + 1j * np.maximum(found.imag, 0)

    def _start_at_source(self, frames: list[GroundFrame], power: float) -> tuple[int, float]:
        """Set the column at the source, and return its frame and the distance along that."""
        (number,), (origin,) = self._place(frames, np.array([self.geometry.source]))
        self.heading, self.beta = frames[number].heading, complex(frames[number].material.admittance(self.frequency))
        # The first grid is the one that the first millimetre needs.
        self.grid = self._grid_between(self.geometry.source.real, self.geometry.source.real + 1e-3)
        # A source gives a little more where the sound speed is higher.
        local_index = sample(self._index(), self.grid, np.array([origin.imag]))
        # The GTPE's column is upright. On a slope it is made normal to the ground, at its own foot, and then turned.
        slope = float(np.angle(self.interval.line.steps[0])) if self.scheme.stepper == "gtpe" else 0.0
        self.psi = starter(Modes(self.grid, self.beta), 1j * origin.imag * np.exp(-1j * slope), power)
        self.psi = (gfpe.rotate(self.psi, self.grid, self.beta, -slope) if slope else self.psi) * local_index ** (
            -2 * power
        )
        return number, origin.real

    def _start_from(self, starting_field: StartingField) -> None:
        """Set the column from another solver's field, up to where no more sound heads for a receiver."""
        line = self.interval.line.split(starting_field.x)
        cut = int(np.searchsorted(line.points.real, starting_field.x))
        self.interval = replace(self.interval, line=Polyline(line.points[cut:], line.materials[cut:]))
        wavelength, distance = self.grids.wavelength, starting_field.x - self.geometry.source.real
        # `zone` is the size of a Fresnel zone. The field is sampled six times a wavelength, at most 0.5 m apart.
        zone, spacing = np.sqrt(wavelength * distance) + wavelength, min(wavelength / 6, 0.5)
        # It is kept whole to three zones above the highest ray, and faded out over the next eight, since a sharp end
        # would diffract.
        full = self.geometry.ceiling + self.atmosphere.bending * distance + 3 * zone
        heights = np.arange(spacing / 2, min(full + 8 * zone, self.grid.top) + spacing, spacing)
        values = (
            starting_field.pressure(line.points[cut] + 1j * heights) * erfc((heights - full) / (1.4 * zone) - 3) / 2
        )
        # Above the samples, the interpolation reads zeros from the middle of the padding.
        column = interpolate(
            np.pad(values, (0, 16))[None], np.minimum(self.grid.heights / spacing - 0.5, len(values) + 8)
        )
        self.psi = np.repeat(column * self.grid.taper, len(self.pressure), axis=0)
        self.beta = complex(line.materials[cut].admittance(self.frequency))

    def _cross(self, frame: GroundFrame, at: float, receivers: np.ndarray, local: np.ndarray, onward: bool) -> None:
        """March along a frame from `at`, recording its receivers, and to its end if the march goes onward."""
        length, at_end = abs(frame.end - frame.start), None

        def go(start: float, end: float) -> float:
            self._advance(*(frame.start.real + r * frame.heading.real for r in (start, end)))
            return max(start, end)

        for stop in np.unique(local.real):
            # Past a crest, a high receiver can lie beyond the end of its frame.
            if stop > length and onward and at_end is None:
                at = go(at, length)
                at_end = self.psi, self.grid
            at, here = go(at, stop), local.real == stop
            self.pressure[:, receivers[here]] = sample(self.psi, self.grid, local.imag[here])
        if at_end:
            self.psi, self.grid = at_end
        elif onward:
            go(at, length)

    def _traverse(self, frames: list[GroundFrame], first: int, at: float, receivers: np.ndarray, onward: bool) -> None:
        numbers, local = self._place(frames, self.geometry.receivers[receivers])
        # A receiver that the source's own frame has left behind stays unknown.
        ahead = (numbers > first) | (local.real >= at)
        last = len(frames) - 1 if onward else numbers.max()
        for number in range(first, last + 1):
            here = ahead & (numbers == number)
            self._turn(frames[number].heading)
            self.beta = complex(frames[number].material.admittance(self.frequency))
            self._cross(frames[number], at, receivers[here], local[here], onward or number < last)
            at = 0.0

    def run(self, power: float, passed: FieldsBehindWalls, starting_field: StartingField | None = None) -> np.ndarray:
        """Return the pressure for each row and receiver; NaN before a starting field.

        `power` is `LINE_SOURCE` or `POINT_SOURCE`. The march begins at the last column in `passed` that it shares with
        an earlier plane, and adds its own columns there.
        """
        intervals, receivers_x = self.geometry.intervals, self.geometry.receivers.real
        starts = [interval.line.points[0].real for interval in intervals[1:]]
        owners = np.searchsorted(starts, receivers_x)
        entries = [tuple(interval.entry for interval in intervals[: n + 1]) for n in range(len(intervals))]
        first = max((n for n in range(owners.min() + 1) if entries[n] in passed), default=0)
        if starting_field:
            first, owners = (
                int(np.searchsorted(starts, starting_field.x)),
                np.where(receivers_x > starting_field.x, owners, -1),
            )
        for number in range(first, owners.max() + 1):
            self.interval, frame, at = intervals[number], 0, 0.0
            if starting_field and number == first:
                self._start_from(starting_field)
            elif entries[number] in passed and number == first:
                self.psi, self.beta = (
                    passed[entries[number]],
                    complex(self.interval.line.materials[0].admittance(self.frequency)),
                )
            elif number:
                self._enter()
                passed[entries[number]] = self.psi
            frames = self._frames(upright=self.psi.size > 0)
            if not self.psi.size:
                frame, at = self._start_at_source(frames, power)
            self._traverse(frames, frame, at, np.flatnonzero(owners == number), number < owners.max())
        return self.pressure
