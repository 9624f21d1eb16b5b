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
CURVATURE = record_type(curvature="f8", weight=("f8", 3), probability="f8")


class HarmonoiseState(NamedTuple):
    """The tables of one study, and the work arrays of one thread."""

    parameters: HarmonoiseParameters
    air_db_per_m: np.ndarray  # by lane
    #: [spectra, periods, lanes]: the A-weighted power in each third, for a unit of power in its octave.
    third_octave_weights: np.ndarray
    classes: np.ndarray  # [classes, (a, b)]
    weights: np.ndarray  # [bearings, periods, classes]
    curvatures: np.ndarray  # one per class
    points: np.ndarray
    hull: np.ndarray
    sums: np.ndarray  # [periods, lanes]


@inline
def _sort_classes(state: HarmonoiseState, profile: PathProfile, bearing: int) -> int:
    """Fill `curvatures` in order of curvature, merging classes that have the same, and return their number."""
    span, size = profile.vertices[-1].x - profile.vertices[0].x, section_size_m(profile)
    curvatures, weights, count = state.curvatures, state.weights[bearing], 0
    for k in range(len(state.classes)):
        if weights[0, k] + weights[1, k] + weights[2, k] == 0:
            continue
        a, b = state.classes[k, 0], state.classes[k, 1]
        curvature = ray_curvature(a, b, span, profile.source_height, profile.receiver_height, size)
        slot = count
        while slot > 0 and curvatures[slot - 1].curvature >= curvature:
            slot -= 1
        if slot == count or curvatures[slot].curvature != curvature:
            for n in range(count, slot, -1):
                curvatures[n] = curvatures[n - 1]
            curvatures[slot].curvature, curvatures[slot].probability = curvature, 0.0
            for period in range(3):
                curvatures[slot].weight[period] = 0.0
            count += 1
        for period in range(3):
            curvatures[slot].weight[period] += weights[period, k]
            curvatures[slot].probability += weights[period, k] / 3
    return count


@kernel
def transfer(
    state: HarmonoiseState, profile: PathProfile, bearing: int, spectrum: int, draw: tuple[int, float], out: np.ndarray
) -> None:
    """Write the A-weighted energy at the receiver for 1 pW in each period and octave.

    `draw` is the most curvatures to solve, and a number from 0 to 1. Where there are more, that many are drawn at
    even steps of their weight, starting from the number, so the many paths of a line source share the classes out.
    """
    walls = mirror_factor(state.parameters, profile, state.hull)
    day = evening = night = scattered(state.parameters, profile)
    count = _sort_classes(state, profile, bearing) if any_lane(walls > 0.0) else 0
    credit = draw[1]
    for k in range(count):
        merged, times = state.curvatures[k], 1.0
        if count > draw[0]:
            times = math.floor(credit + merged.probability * draw[0]) / (merged.probability * draw[0])
            credit = (credit + merged.probability * draw[0]) % 1.0
        if times > 0:
            diffraction, ground = terms_db(state.parameters, profile, merged.curvature, state.points)
            excess = energy(diffraction + ground) * walls * times
            day, evening, night = (
                day + excess * merged.weight[0],
                evening + excess * merged.weight[1],
                night + excess * merged.weight[2],
            )

    direct = distance(path_point(profile, 0), path_point(profile, profile.vertices.size - 1))
    free = energy(load32(state.air_db_per_m) * -direct)
    store(state.sums[0], day * free * load32(state.third_octave_weights[spectrum, 0]))
    store(state.sums[1], evening * free * load32(state.third_octave_weights[spectrum, 1]))
    store(state.sums[2], night * free * load32(state.third_octave_weights[spectrum, 2]))
    spreading = 1 / (4 * math.pi * direct * direct)
    for period in range(3):
        thirds = state.sums[period]
        for octave in range(8):
            out[period, octave] = spreading * (thirds[3 * octave + 3] + thirds[3 * octave + 4] + thirds[3 * octave + 5])
        out[period, 0] += spreading * (thirds[0] + thirds[1] + thirds[2])
