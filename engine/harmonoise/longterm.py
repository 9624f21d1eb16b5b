"""The long-term energy along one path of a map: weather classes, spreading, air absorption and A-weighting."""

import math
from typing import NamedTuple

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.records import record_type
from engine.compiler.simd import any_lane, energy, load32, store
from engine.geometry import distance
from engine.harmonoise.excess import mirror_factor, scattered, terms_db
from engine.harmonoise.parameters import HarmonoiseParameters
from engine.harmonoise.refraction import ray_curvature, section_size_m
from engine.profile import PathProfile, path_point

#: A weather class, or several that bend one section alike, with its weight in each period.
BEND = record_type(curvature="f8", weight=("f8", 3), chance="f8")


class HarmonoiseState(NamedTuple):
    """A model with its climate and its scratch space."""

    parameters: HarmonoiseParameters
    air_db_per_m: np.ndarray  # by lane
    shapes: np.ndarray  # [source shapes, periods, lanes]: A-weighted power in each third, per unit in its octave
    classes: np.ndarray  # [classes, (a, b)]
    weights: np.ndarray  # [bearings, periods, classes]
    bends: np.ndarray  # one per class
    points: np.ndarray
    hull: np.ndarray
    sums: np.ndarray  # [periods, lanes]


@inline
def _sort_classes(engine: HarmonoiseState, profile: PathProfile, bearing: int) -> int:
    """Fill `bends` in order of curvature, merging classes that have the same, and return their number."""
    span, size = profile.vertices[-1].x - profile.vertices[0].x, section_size_m(profile)
    bends, weights, count = engine.bends, engine.weights[bearing], 0
    for k in range(len(engine.classes)):
        if weights[0, k] + weights[1, k] + weights[2, k] == 0:
            continue
        a, b = engine.classes[k, 0], engine.classes[k, 1]
        curvature = ray_curvature(a, b, span, profile.source_height, profile.receiver_height, size)
        slot = count
        while slot > 0 and bends[slot - 1].curvature >= curvature:
            slot -= 1
        if slot == count or bends[slot].curvature != curvature:
            for n in range(count, slot, -1):
                bends[n] = bends[n - 1]
            bends[slot].curvature, bends[slot].chance = curvature, 0.0
            for period in range(3):
                bends[slot].weight[period] = 0.0
            count += 1
        for period in range(3):
            bends[slot].weight[period] += weights[period, k]
            bends[slot].chance += weights[period, k] / 3
    return count


@kernel
def transfer(
    engine: HarmonoiseState, profile: PathProfile, bearing: int, shape: int, draw: tuple[int, float], out: np.ndarray
) -> None:
    """Write the A-weighted energy at the receiver for 1 pW in each period and octave.

    `draw` is the most curvatures to solve, and a number from 0 to 1. Where there are more, that many are drawn at
    even steps of their weight, starting from the number, so the many paths of a line source share the classes out.
    """
    walls = mirror_factor(engine.parameters, profile, engine.hull)
    day = evening = night = scattered(engine.parameters, profile)
    count = _sort_classes(engine, profile, bearing) if any_lane(walls > 0.0) else 0
    credit = draw[1]
    for k in range(count):
        bend, times = engine.bends[k], 1.0
        if count > draw[0]:
            times = math.floor(credit + bend.chance * draw[0]) / (bend.chance * draw[0])
            credit = (credit + bend.chance * draw[0]) % 1.0
        if times > 0:
            diffraction, ground = terms_db(engine.parameters, profile, bend.curvature, engine.points)
            excess = energy(diffraction + ground) * walls * times
            day, evening, night = (
                day + excess * bend.weight[0],
                evening + excess * bend.weight[1],
                night + excess * bend.weight[2],
            )

    direct = distance(path_point(profile, 0), path_point(profile, profile.vertices.size - 1))
    free = energy(load32(engine.air_db_per_m) * -direct)
    store(engine.sums[0], day * free * load32(engine.shapes[shape, 0]))
    store(engine.sums[1], evening * free * load32(engine.shapes[shape, 1]))
    store(engine.sums[2], night * free * load32(engine.shapes[shape, 2]))
    spreading = 1 / (4 * math.pi * direct * direct)
    for period in range(3):
        thirds = engine.sums[period]
        for octave in range(8):
            out[period, octave] = spreading * (thirds[3 * octave + 3] + thirds[3 * octave + 4] + thirds[3 * octave + 5])
        out[period, 0] += spreading * (thirds[0] + thirds[1] + thirds[2])
