"""An unfolded section as a march meets it: intervals of ground, with walls and mirrors between them.

The straight frames are the "flat domains" of the ATMOS paper's section 5. The estimates of the heights and angles that
the sound reaches, from which `grids` chooses the grid, are our own.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely

from engine.impedance import Material
from engine.section import Mirror, Section
from engine.section.outlines import Polyline, coordinates, ground_line, runs, simplified

#: Sound scattered by a change of ground is followed up to this elevation; beyond it there is very little.
_SCATTER_ANGLE = np.radians(35)
#: Such a path counts as at least this long. A shorter one would call for a wider aperture.
_SHORTEST_SCATTER_M = 10
#: Corners of the ground that stand out by less than this are not taken to scatter.
_ROUGHNESS_IGNORED_M = 0.02


@dataclass(frozen=True)
class Wall:
    """A screen or a step, by the elevations of the ground before it, of its top, and of the ground after it."""

    x: float
    before: float
    top: float
    after: float


@dataclass(frozen=True, eq=False)
class RangeInterval:
    """The ground between two walls or mirrors, and the one at its start."""

    line: Polyline
    entry: Wall | Mirror | None
    #: The wind here, as a multiple of the weather's.
    wind: float


@dataclass(frozen=True)
class GroundFrame:
    """Ground of one material that a march takes as straight, from `start` to `end` (points x + iz)."""

    start: complex
    end: complex
    material: Material

    @property
    def heading(self) -> complex:
        """The unit vector along the frame."""
        return (self.end - self.start) / abs(self.end - self.start) if self.end != self.start else 1 + 0j

    def local(self, points: np.ndarray) -> np.ndarray:
        """Return points as the distance along the frame plus i times the distance above it."""
        return (points - self.start) / self.heading


def straighten(line: Polyline, tolerance_m: float) -> list[GroundFrame]:
    """Return the fewest frames that stay within the tolerance of a line."""
    line = simplified(line, tolerance_m)
    return [GroundFrame(a, b, material) for (a, b), material in zip(pairwise(line.points), line.materials, strict=True)]


def _intervals(section: Section) -> list[RangeInterval]:
    line = ground_line(section)
    for mirror in section.mirrors:
        line = line.split(mirror.x)
    mirrors = sorted(section.mirrors, key=lambda mirror: mirror.x)
    winds = [*(mirror.wind for mirror in mirrors), section.wind]
    passed = np.searchsorted([mirror.x for mirror in mirrors], line.points[:-1].real, "right")
    intervals: list[RangeInterval] = []
    entry: Wall | Mirror | None = None
    for first, last in runs(2 * passed + line.walls):
        points = line.points[first : last + 1].copy()
        if first and passed[first] != passed[first - 1]:
            entry = mirrors[passed[first] - 1]
        if line.walls[first]:
            top = points[np.argmax(points.imag)]
            wall = Wall(top.real, points[0].imag, top.imag, points[-1].imag)
            if isinstance(entry, Mirror):
                intervals.append(
                    RangeInterval(
                        Polyline(points[[0, 0]], line.materials[first - 1 : first]), entry, winds[passed[first]]
                    )
                )
            if intervals:
                intervals[-1].line.points[-1] = wall.x + 1j * wall.before
                entry = wall
            continue
        if isinstance(entry, Wall):
            points[0] = entry.x + 1j * entry.after
        intervals.append(RangeInterval(Polyline(points, line.materials[first:last]), entry, winds[passed[first]]))
        entry = None
    return intervals


@dataclass(frozen=True, eq=False)
class StraightPaths:
    """The straight paths that a march must carry: from the source or an edge, to an edge or a receiver."""

    start_x: np.ndarray
    end_x: np.ndarray
    #: The elevation angle of the path by way of the ground, in radians.
    angle: np.ndarray
    length: np.ndarray


class RangeGeometry:
    """The intervals of an unfolded section that lie between its source and its receivers (points x + iz)."""

    def __init__(self, section: Section, receivers: np.ndarray) -> None:
        self.section, self.receivers = section, receivers
        self.source = complex(*section.source_point)
        self.intervals = _intervals(section)
        self.terrain = np.concatenate([interval.line.points for interval in self.intervals])
        steps = np.concatenate([interval.line.steps for interval in self.intervals])
        self.steepest = float(abs(np.angle(steps[steps.real > 1e-9])).max(initial=0))
        self.materials = {material for interval in self.intervals for material in interval.line.materials}
        self.walls = [interval.entry for interval in self.intervals if isinstance(interval.entry, Wall)]
        tops = [mirror.x + 1j * (self.ground(mirror.x) + mirror.height) for mirror in section.mirrors]
        self.edges = np.array([*(wall.x + 1j * wall.top for wall in self.walls), *tops], complex)

    def ground(self, x: np.ndarray | float, side: float = 0.0) -> np.ndarray:
        """Return the elevation of the ground; at a step, that of the side towards which `side` points."""
        return np.interp(x + side * 1e-6, self.terrain.real, self.terrain.imag)

    @property
    def open(self) -> bool:
        """Whether the ground is level, with no wall."""
        return not self.walls and self.steepest < 1e-9

    @cached_property
    def ceiling(self) -> float:
        """The greatest height above the ground of the upper convex hull of the ground, the edges and the ends."""
        points = np.concatenate([[self.source], self.receivers, self.edges, self.terrain])
        hull = shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(coordinates(points))))
        x = np.concatenate([self.terrain.real, hull[:, 0]])
        envelope = np.full(len(x), -np.inf)
        for edge in pairwise(hull):
            ends = np.array(sorted(edge, key=lambda point: point[0]))
            envelope = np.maximum(envelope, np.interp(x, ends[:, 0], ends[:, 1], left=-np.inf, right=-np.inf))
        return float((envelope - np.minimum(self.ground(x, -1), self.ground(x, 1))).max())

    def _angles(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the elevation by way of the ground from each start (rows) to each end; 0 if the end is not ahead."""
        rises = (starts.imag - self.ground(starts.real, 1))[:, None] + ends.imag - self.ground(ends.real, -1)
        spans = ends.real - starts.real[:, None]
        return np.where(spans > 1e-6, np.arctan2(rises, spans), 0)

    @cached_property
    def elevations(self) -> np.ndarray:
        """For each receiver, the steepest path to it or to an edge before it, in radians."""
        starts = np.append(self.source, self.edges)
        to_edges = self._angles(starts, self.edges).max(axis=0)
        passed = self.edges.real[:, None] < self.receivers.real
        before = (to_edges[:, None] * passed).max(axis=0, initial=0)
        return np.maximum(self._angles(starts, self.receivers).max(axis=0), before)

    @cached_property
    def rays(self) -> StraightPaths:
        """The paths that set the range of angles along the march."""
        highest = self.receivers[np.argsort(-self.receivers.imag)]
        ends = np.append(highest[np.unique(highest.real, return_index=True)[1]], self.edges)
        changes = [
            part.start for interval in self.intervals for part in straighten(interval.line, _ROUGHNESS_IGNORED_M)[1:]
        ]
        starts = np.concatenate([[self.source], self.edges, changes])
        angles = self._angles(starts, ends)
        angles[1 + len(self.edges) :] = np.minimum(angles[1 + len(self.edges) :], _SCATTER_ANGLE)
        a, b = np.nonzero(ends.real - starts.real[:, None] > 1e-6)
        lengths = abs(ends[b] - starts[a])
        lengths[a > len(self.edges)] = np.maximum(lengths, _SHORTEST_SCATTER_M)[a > len(self.edges)]
        return StraightPaths(starts[a].real, ends[b].real, angles[a, b], lengths)

    @cached_property
    def detours(self) -> np.ndarray:
        """For each receiver, the length of the path over the top of the wall that screens it most."""
        direct = abs(self.receivers - self.source)
        tops = self.edges[: len(self.walls), None]
        screens = (tops.real < self.receivers.real) & (((tops - self.source) / (self.receivers - self.source)).imag > 0)
        return np.maximum(
            direct, ((abs(tops - self.source) + abs(self.receivers - tops)) * screens).max(axis=0, initial=0)
        )
