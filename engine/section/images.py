"""Image planes: the zigzag paths between walls, each unfolded into a section of its own.

These are the "propagation planes" of Salomons and Heimann (2004), Harmonoise report HAR29TR-041118-TNO10, section
2.2.4. The report stops at the third plane, and we go on to the order that the section asks for.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from engine.impedance import Material
from engine.section import MAX_REFLECTIONS, Mirror, Section, UnsuitableError
from engine.section.outlines import Polyline, runs, skyline, with_ground

#: More paths than this take too long.
MAX_PLANES = 100


@dataclass(frozen=True)
class _Reflector:
    """A wall that can reflect. `foot` is the index of its lowest vertex in the skyline."""

    foot: int
    x: float
    height: float
    material: Material
    #: +1 if the wall throws sound towards larger x.
    facing: int
    #: Whether it stands behind the source or beyond a receiver.
    outer: bool


@dataclass(frozen=True, eq=False)
class ImagePlane:
    """An unfolded path. Its section has all bodies in the ground line, and `mirrors` for the reflections."""

    section: Section
    #: Which of the receivers lie on the last leg, and where they are when unfolded (x + iz).
    reached: np.ndarray
    receivers: np.ndarray
    order: int


def _walls(line: Polyline, section: Section) -> list[_Reflector]:
    facing = np.where(line.walls, -np.sign(line.steps.imag), 0).astype(int)
    walls = []
    for first, last in runs(facing):
        if facing[first]:
            foot = last if facing[first] > 0 else first
            x, rises = line.points[foot].real, abs(line.steps[first:last].imag)
            material = line.materials[first + int(np.argmax(rises))]
            outer = not section.x[0] <= x <= section.x[-1]
            walls.append(_Reflector(foot, x, rises.sum(), material, facing[first], outer))
    return walls


def _longer_paths(
    path: tuple[_Reflector, ...], walls: list[_Reflector], source_x: float
) -> Iterator[tuple[_Reflector, ...]]:
    """Yield the path with one more reflection.

    Of the walls between source and receiver only the first that a leg meets reflects, and never two in a row: that
    is the barrier which faces a reflector across the road.
    """
    x = path[-1].x if path else source_x
    for heading in [path[-1].facing] if path else [1, -1]:
        ahead = [wall for wall in walls[::heading] if wall.facing == -heading and (wall.x - x) * heading > 0]
        inner = [wall for wall in ahead if not wall.outer][: int(not path or path[-1].outer)]
        yield from ((*path, wall) for wall in ahead if wall.outer or wall in inner)


def _paths(walls: list[_Reflector], section: Section, receivers_x: np.ndarray) -> list[tuple[_Reflector, ...]]:
    found: list[tuple[_Reflector, ...]] = [()]
    newest = found[:]
    for order in range(1, 1 + (MAX_REFLECTIONS if section.reflections is None else section.reflections)):
        newest = [longer for path in newest for longer in _longer_paths(path, walls, section.x[0])]
        arriving = [path for path in newest if ((receivers_x - path[-1].x) * path[-1].facing > 0).any()]
        if len(found) + len(arriving) > MAX_PLANES:
            if section.reflections is None:
                break
            raise UnsuitableError(f"its walls make over {MAX_PLANES} paths; set 'reflections' to {order - 1}")
        found += arriving
    return found


def _unfold(section: Section, line: Polyline, path: tuple[_Reflector, ...], receivers: np.ndarray) -> ImagePlane:
    x = line.points.real
    heading, last_x = (path[-1].facing, path[-1].x) if path else (1, section.x[0])
    reached = (receivers.real - last_x) * heading > 0
    farthest = receivers[reached][np.argmax(receivers[reached].real * heading)]
    # Of several vertices at one x, the source stands on the first and the receiver on the last.
    start = int(np.searchsorted(x, section.x[0]))
    end = int(np.searchsorted(x, farthest.real, "right")) - 1
    stops = [start, *(wall.foot for wall in path), end]
    legs = [np.arange(a, b, 1 if b > a else -1) for a, b in pairwise(stops)]
    vertices = np.concatenate([*legs, [end]])
    along = section.x[0] + np.append(0, np.cumsum(abs(np.diff(x[vertices])))) if path else x[vertices]
    materials = tuple(line.materials[min(a, b)] for a, b in pairwise(vertices))
    turns = along[np.cumsum([len(leg) for leg in legs])]
    mirrors = [
        Mirror(turn, wall.height, wall.material, -wall.facing * section.wind)
        for turn, wall in zip(turns, path, strict=False)
    ]
    unfolded = replace(
        with_ground(section, Polyline(along + 1j * line.points[vertices].imag, materials)),
        source_height=section.source_point[1] - line.points[start].imag,
        receiver_height=farthest.imag - line.points[end].imag,
        screens=(),
        obstacles=(),
        mirrors=(*section.mirrors, *mirrors),
        reflections=0,
        wind=heading * section.wind,
    )
    moved = along[-1] - abs(receivers[reached].real - farthest.real) + 1j * receivers[reached].imag
    return ImagePlane(unfolded, reached, moved, len(path))


def image_planes(section: Section, receivers: np.ndarray) -> list[ImagePlane]:
    """Return the direct plane, and then those reflected by walls behind the source or beyond a receiver.

    `receivers` are points x + iz within the section. With no `reflections` given, the order is the highest that
    keeps the number of planes in bounds.
    """
    line = skyline(section)
    for x in (section.x[0], receivers.real.min(), receivers.real.max()):
        line = line.split(x)
    if section.reflections == 0:
        return [_unfold(section, line, (), receivers)]
    outside = (line.points[1:].real <= section.x[0]) | (line.points[:-1].real >= section.x[-1])
    if (outside & ~line.walls & (abs(line.steps.imag) > 1e-9)).any():
        raise UnsuitableError("an obstacle behind the source or the receiver has sloping faces")
    walls = _walls(line, section)
    paths = _paths(walls, section, receivers.real)
    if len(paths) > 1 and section.mirrors:
        raise UnsuitableError("it is already unfolded, so its 'reflections' must be 0")
    return [_unfold(section, line, path, receivers) for path in paths]
