"""The section of a path (the report's 2.2.5), rounded so that similar paths can share one PE run.

Over level ground a section has two parts. The source region ends at the last wall or change of ground, and the tail
runs from there to the receiver. One PE run serves receivers at many lengths of tail. Along a straight road, the source
regions of all sectors have the same proportions and differ in length, so their lengths are rounded on a logarithmic
scale. The rounding of a section depends on that section alone.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.profile import PathProfile, split_screens


class Rounding(NamedTuple):
    """How closely a shared PE run follows a section. Lengths are rounded to so many steps for each doubling."""

    region: int  # the length of the source region
    parts: int  # each part's share of it
    tail: int
    wind: float  # the step of the wind's factor on a reflected leg
    tones: int  # per band, where the tail is long


COARSE, FINE = Rounding(4, 24, 4, 1.0, 2), Rounding(24, 48, 12, 0.25, 4)

#: A PE run serves the tails from one of these lengths to the next. Near receivers need a fine grid, and far ones a
#: tall one.
_TAILS_M = 2.0 ** np.array([-3, 1, 3, 5, 7, 8, 9, 10, 11, 12])
#: Up to this tail, the ground's interference is too dense in frequency for fewer tones than the report's four.
_NEAR_M = 32.0
#: Vertices closer than this are one above the other.
_SAME_X_M = 0.02
_ON_BARRIER_M = 0.02
_HEIGHT_STEP_M = 0.02
_LONGEST_SHARED_M = 4900.0


class RoundedScreen(NamedTuple):
    """A barrier that the path passes over."""

    x: float
    top: float
    surface: int  # -1 for a plain rigid one
    stretch: float  # how much wider its top is along the path


class RoundedMirror(NamedTuple):
    """A wall that the path reflects from."""

    x: float
    top: float
    surface: int
    wind: float  # on the leg that ends here, as a multiple of that on the main leg


class RoundedSection(NamedTuple):
    """The geometry of a PE run. The ground under the source is at (0, 0), and surfaces have the study's numbers."""

    x: tuple[float, ...]
    z: tuple[float, ...]
    grounds: tuple[int, ...]
    screens: tuple[RoundedScreen, ...]
    mirrors: tuple[RoundedMirror, ...]
    wind: float
    source_height: float
    receiver_height: float
    receiver_x: tuple[float, ...]  # the x of each receiver
    tones: int


class RunPosition(NamedTuple):
    """Where a path's receiver is in its PE run."""

    rounded: RoundedSection
    receiver_index: float  # fractional between two of `receiver_x`
    travel: complex  # the main leg, whose bearing decides the weather


#: From a barrier's place in plan and the path's heading there, to its `surface` and `stretch`.
Barriers = Callable[[complex, complex], tuple[int, float]]


def barrier_at(barriers: np.ndarray, place: complex, heading: complex) -> tuple[int, float]:
    """Return the `surface` and `stretch` of the one of some barriers that a path crosses at a place, or -1 and 1."""
    start, step = barriers["a"], barriers["b"] - barriers["a"]
    gaps = abs(start + step * ((place - start) / step).real.clip(0, 1) - place)
    if gaps.min(initial=np.inf) > _ON_BARRIER_M:
        return -1, 1.0
    nearest = gaps.argmin()
    facing = abs((heading / step[nearest]).imag) * abs(step[nearest])
    return int(barriers["surface"][nearest]), 1 / max(float(facing), 0.05)


def _round_log(value: float, steps: int) -> float:
    return 2.0 ** (round(math.log2(value) * steps) / steps)


@cache
def _tails(interval: int, steps: int) -> tuple[float, ...]:
    low, high = np.log2(_TAILS_M[interval - 1 : interval + 1])
    return tuple((2 ** np.linspace(low, high, round((high - low) * steps) + 1)).tolist())


def _rounded_x(nodes: list[float], rounding: Rounding | None) -> dict[float, float]:
    """Return the new x of each node. They ascend from 0."""
    parts = [b - a if b - a >= _SAME_X_M else 0.0 for a, b in pairwise(nodes)]
    if rounding and (whole := sum(parts)):
        # The offset spares a narrow verge from being resolved to the millimetre.
        parts = [part and max(_round_log(part / whole + 0.02, rounding.parts) - 0.02, 0.0) for part in parts]
        scale = _round_log(whole, rounding.region) / sum(parts)
        parts = [part * scale for part in parts]
    x, moved = 0.0, {nodes[0]: 0.0}
    for node, part in zip(nodes[1:], parts, strict=True):
        x += part
        moved[node] = round(x, 3)
    return moved


def _winds(route: list[complex], last_m: float, step: float) -> tuple[list[float], complex]:
    """Return the wind on each leg as a multiple of that on the longest, and the longest leg.

    A class tells only the wind along one bearing. Of that, a leg gets the part along its own.
    """
    legs = [b - a for a, b in pairwise(route)]
    lengths = [*map(abs, legs[:-1]), last_m]
    main = legs[max(range(len(legs)), key=lambda n: (round(lengths[n], 1), n))]
    cosines = [(leg * main.conjugate()).real / max(abs(leg * main), 1e-12) for leg in legs]
    return [round(cosine / step) * step + 0.0 for cosine in cosines], main


def _place_on(route: list[complex], x: float) -> tuple[complex, complex]:
    """Return the point of a route at a distance from its start, and its heading there."""
    for a, b in pairwise(route):
        if x <= abs(b - a):
            break
        x -= abs(b - a)
    heading = (b - a) / abs(b - a)
    return a + x * heading, heading


def _height(value: float, step: float) -> float:
    return round(round(value / step) * step, 4) + 0.0


def position_of(
    profile: PathProfile, route: list[complex], rounding: Rounding | None, barriers: Barriers | None
) -> RunPosition:
    """Return the PE run for a profile. It is not rounded without a `rounding`, or where the ground is not level."""
    ground, screens = split_screens(profile.vertices.tolist())
    mirrors, (length, _, _), datum = profile.mirrors.tolist(), ground[-1], ground[0][1]
    # A deck ends in a step down. Buildings and slopes never repeat, so nothing is gained by rounding them.
    level = all(abs(b[1] - a[1]) < 0.01 or (a[0] == b[0] and b[1] < a[1]) for a, b in pairwise(ground))
    nodes = sorted({vertex[0] for vertex in ground[:-1]} | {mirror[0] for mirror in mirrors})
    tail = max(length - nodes[-1], _TAILS_M[0])
    interval = max(int(np.searchsorted(_TAILS_M, tail)), 1)
    if not level or interval == _TAILS_M.size or 1.1 * nodes[-1] + _TAILS_M[interval] > _LONGEST_SHARED_M:
        rounding = None
    tails = _tails(interval, rounding.tail) if rounding else (tail,)
    moved, step = _rounded_x(nodes, rounding), _HEIGHT_STEP_M if rounding else 1e-3
    region = moved[nodes[-1]]
    receiver_x = tuple(round(region + each, 3) for each in tails)
    last_leg = abs(route[-1] - route[-2]) - tail + tails[-1]
    winds, travel = _winds(route, last_leg, rounding.wind if rounding else 0.01)

    def screen(x: float, top: float) -> RoundedScreen:
        surface, stretch = barriers(*_place_on(route, x)) if barriers else (-1, 1.0)
        if rounding and surface >= 0 and region:
            stretch = _round_log(stretch / nodes[-1], rounding.parts // 4) * region
        return RoundedScreen(moved[x], _height(top - datum, step), surface, round(stretch, 3))

    def above_ground(height: float) -> float:
        return max(_height(height, 0.01 if rounding else 1e-3), 0.01)

    z = [_height(vertex[1] - datum, step) for vertex in ground]
    rounded = RoundedSection(
        (*(moved[vertex[0]] for vertex in ground[:-1]), receiver_x[-1]),
        (*z[:-1], z[-2] if rounding else z[-1]),
        tuple(vertex[2] for vertex in ground[:-1]),
        tuple(screen(*each) for each in screens),
        tuple(
            RoundedMirror(moved[x], _height(top - datum, step), surface, wind)
            for (x, top, surface), wind in zip(mirrors, winds, strict=False)
        ),
        winds[-1],
        above_ground(profile.source_height),
        above_ground(profile.receiver_height),
        receiver_x,
        rounding.tones if rounding and tails[-1] > _NEAR_M else 4,
    )
    return RunPosition(rounded, math.log2(tail / tails[0]) * rounding.tail if rounding else 0.0, travel)
