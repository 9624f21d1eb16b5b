"""Stratified importance sampling of line sources.

The candidates are laid end to end on a line from 0 to 1, each as long as its estimated share of the energy. That is a
cumulative distribution function (CDF). The line is cut into equal strata, and one path is solved at the middle of each.
On an open straight road this gives the equal angles of the reference model's section 2.1. Strata that turn out to hold
too much of the energy are cut in three and solved again.

Every path carries the exact length of source that it stands for, so a poor estimate costs time or adds scatter, but
brings no bias.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.records import Record, record_type
from engine.geometry import distance
from engine.pathfinder.importance import RAYS
from engine.pathfinder.scene import PATH, PERIODS, SourceArrays, path_energy

#: A stretch of the line, solved at its middle. `density` is the path's length of source per unit of the line.
STRATUM = record_type(middle="f8", width="f8", density="f8", share="f8", following="i8", split="?")

_DIGIT = 10  # bits in each pass of the radix sort
_HEAVY = 2.5  # a stratum is cut if its neighbours suggest that it holds this many times its fair share


class SampleBuffers(NamedTuple):
    """The work arrays of the sampling."""

    keys: np.ndarray  # [2, candidates]
    cdf: np.ndarray  # where each candidate ends on the line, in sorted order
    counts: np.ndarray
    scales: np.ndarray  # [channels]
    strata: np.ndarray
    paths: np.ndarray  # one per stratum


def allocate_sample_buffers(candidates: int, channels: int, strata: int) -> SampleBuffers:
    """Return room to sort a number of candidates and solve a number of strata."""
    return SampleBuffers(
        np.zeros((2, candidates), int),
        np.zeros(candidates),
        np.zeros(2**_DIGIT + 1, int),
        np.zeros(channels),
        np.zeros(strata, STRATUM),
        np.zeros(strata, PATH),
    )


@inline
def _sort_pass(source: np.ndarray, target: np.ndarray, counts: np.ndarray, shift: int) -> None:
    """Sort stably by one digit, as one pass of a radix sort."""
    for digit in range(counts.size):
        counts[digit] = 0
    for k in range(source.size):
        counts[((source[k] >> shift) & (2**_DIGIT - 1)) + 1] += 1
    for digit in range(1, counts.size):
        counts[digit] += counts[digit - 1]
    for k in range(source.size):
        digit = (source[k] >> shift) & (2**_DIGIT - 1)
        target[counts[digit]] = source[k]
        counts[digit] += 1


@kernel
def build_cdf(candidates: np.ndarray, beams: np.ndarray, a_weighted_power: np.ndarray, buffers: SampleBuffers) -> int:
    """Lay the candidates on the line, like next to like, and return the number of channels that have any sound.

    Every channel gets an equal part of the line, so a faint group of sources comes out as well as a loud one.
    """
    size, scales = candidates.size, buffers.scales
    for channel in range(scales.size):
        scales[channel] = 0.0
    keys, spare = buffers.keys[0, :size], buffers.keys[1, :size]
    largest = 0
    for k in range(size):
        candidate = candidates[k]
        # The order of reflection and the depth of the shadow come first, so that a stratum holds similar paths.
        kind = 4 * beams[candidate.beam].order + (candidate.clear < 0.2) + (candidate.clear < 0.02)
        keys[k] = ((kind * len(a_weighted_power) + candidate.segment) << 32) | k
        largest = max(largest, keys[k])
        for channel in range(scales.size):
            scales[channel] += candidate.estimated_energy * a_weighted_power[candidate.segment, channel]
    sounding = 0
    for channel in range(scales.size):
        sounding += scales[channel] > 0
        scales[channel] = 1 / scales[channel] if scales[channel] > 0 else 0.0
    for shift in range(32, 33 if largest >> (32 + 2 * _DIGIT) == 0 else 53, 2 * _DIGIT):
        _sort_pass(keys, spare, buffers.counts, shift)
        _sort_pass(spare, keys, buffers.counts, min(shift + _DIGIT, 63))
    position = 0.0
    for k in range(size):
        keys[k] &= 2**32 - 1
        candidate = candidates[keys[k]]
        for channel in range(scales.size):
            position += (
                candidate.estimated_energy
                * a_weighted_power[candidate.segment, channel]
                * scales[channel]
                / max(sounding, 1)
            )
        buffers.cdf[k] = position
    return sounding


@inline
def _share_at(candidate: Record, u: float) -> float:
    if u <= candidate.u0 or u >= candidate.u1:
        return 0.0 if u <= candidate.u0 else 1.0
    before = (u - candidate.u0) * candidate.t0
    return before / (before + (candidate.u1 - u) * candidate.t1)


@inline
def range_at(candidate: Record, u: float) -> float:
    """Return roughly the distance to a candidate along a ray."""
    t = candidate.t0 + (candidate.t1 - candidate.t0) * _share_at(candidate, u)
    return math.sqrt(t * t + candidate.z * candidate.z + 1e-4)


@kernel
def place_source(
    path: Record, candidate: Record, beams: np.ndarray, segment: Record, rays: tuple[int, int], fraction: float
) -> float:
    """Put a path's source a `fraction` of the way through a range of rays, in steps of equal spreading.

    Returns the length of source per unit of the fraction.
    """
    start, end = _share_at(candidate, rays[0]), _share_at(candidate, rays[1])
    near, far = range_at(candidate, rays[0]), range_at(candidate, rays[1])
    blend = 1 / (far + fraction * (near - far))
    span = candidate.share1 - candidate.share0
    path.share = candidate.share0 + span * (start + (end - start) * fraction * near * blend)
    beam = beams[candidate.beam]
    path.segment, path.order, path.route = candidate.segment, beam.order, 0
    weight = candidate.weight
    while beam.order > 0:
        path.walls[beam.order - 1] = beam.wall
        beam = beams[beam.parent]
    if segment.a == segment.b:
        return weight
    return weight * distance(segment.a, segment.b) * abs(span) * (end - start) * near * far * blend * blend


@inline
def _on_the_ray(candidate: Record, ray: int, fraction: float) -> float:
    """Return the fraction at which a source is on the very line that was estimated, unless it runs along that.

    Just beside that line it might be seen through a narrow gap, and would then carry the weight of a screened path.
    """
    near, far = range_at(candidate, ray), range_at(candidate, ray + 1)
    start, end = _share_at(candidate, ray), _share_at(candidate, ray + 1)
    return (_share_at(candidate, ray + 0.5) - start) / (end - start) if abs(far - near) < 0.05 * near else fraction


@kernel
def place_stratum(
    number: int, buffers: SampleBuffers, candidates: np.ndarray, beams: np.ndarray, segments: np.ndarray, has_gaps: bool
) -> None:
    """Set the path and density of a stratum from its middle. `has_gaps` is false in open country."""
    cdf, stratum = buffers.cdf[: candidates.size], buffers.strata[number]
    position = stratum.middle * cdf[-1]
    low, high = 0, cdf.size - 1
    while low < high:
        half = (low + high) // 2
        low, high = (half + 1, high) if cdf[half] <= position else (low, half)
    start = cdf[low - 1] if low > 0 else 0.0
    candidate = candidates[buffers.keys[0, low]]
    energy_per_line = candidate.estimated_energy / (cdf[low] - start)
    left, ray = (position - start) * energy_per_line, int(candidate.u0)
    while ray + 1 < min(candidate.u1, RAYS) and left >= candidate.rays[ray]:
        left -= candidate.rays[ray]
        ray += 1
    estimated_energy = max(candidate.rays[ray], 1e-30)
    fraction = min(left / estimated_energy, 1.0)
    if (
        has_gaps
        and estimated_energy < stratum.width * cdf[-1] * energy_per_line
        and candidate.u0 < ray + 0.5 < candidate.u1
    ):
        fraction = _on_the_ray(candidate, ray, fraction)
    length = place_source(
        buffers.paths[number], candidate, beams, segments[candidate.segment], (ray, ray + 1), fraction
    )
    stratum.density = length * energy_per_line / estimated_energy * cdf[-1]


@inline
def start_strata(strata: np.ndarray, count: int) -> None:
    """Cut the line into equal strata."""
    for k in range(count):
        strata[k].middle, strata[k].width = (k + 0.5) / count, 1 / count
        strata[k].following = k + 1 if k + 1 < count else -1


@kernel
def weigh_strata(sources: SourceArrays, buffers: SampleBuffers, size: int) -> None:
    """Set each solved stratum's length of source, and its largest share of any channel."""
    scales, powers = buffers.scales, sources.a_weighted_power
    for channel in range(scales.size):
        scales[channel] = 1e-300
    for k in range(size):
        path, stratum, energy, power = buffers.paths[k], buffers.strata[k], 0.0, 1e-300
        path.length = stratum.density * stratum.width
        for period in range(PERIODS):
            energy += path_energy(path, sources.segments[path.segment], period)
        for channel in range(scales.size):
            power += powers[path.segment, channel]
        stratum.share = energy / power
        for channel in range(scales.size):
            scales[channel] += stratum.share * powers[path.segment, channel]
    for k in range(size):
        largest = 0.0
        for channel in range(scales.size):
            largest = max(largest, powers[buffers.paths[k].segment, channel] / scales[channel])
        buffers.strata[k].share *= largest


@inline
def _mark_heavy(strata: np.ndarray, first: int, fair: float, spike: float) -> None:
    """Mark the strata whose neighbours suggest that they hold too much, and those that plainly do.

    Cutting up a stratum because its own path came out loud would bias the sum low, so that is kept for a `spike`.
    """
    before = after = 0.0
    k = first
    while k >= 0:
        stratum = strata[k]
        following, after = stratum.following, 0.0
        for _ in range(2):
            if following >= 0:
                after += 0.5 * strata[following].share / strata[following].width
                following = strata[following].following
        stratum.split = stratum.share > spike * fair or 0.5 * (before + after) * stratum.width > _HEAVY * fair
        before = 0.5 * (before + stratum.share / stratum.width)
        k = stratum.following


@kernel
def refine(strata: np.ndarray, size: int, fair: float, spike: float) -> int:
    """Cut in three each stratum that holds much more than a `fair` share of the result; return the new size.

    A stratum keeps its middle third, and with that its solved path.
    """
    first = 0
    for k in range(size):
        first = k if strata[k].middle < strata[first].middle else first
    _mark_heavy(strata, first, fair, spike)
    previous, k = -1, first
    while k >= 0 and size + 2 <= strata.size:
        stratum, following = strata[k], strata[k].following
        if stratum.split:
            stratum.width /= 3
            for side in range(2):
                strata[size + side].middle = stratum.middle + (2 * side - 1) * stratum.width
                strata[size + side].width = stratum.width
            strata[size].following, stratum.following, strata[size + 1].following = k, size + 1, following
            if previous >= 0:
                strata[previous].following = size
            k, size = size + 1, size + 2
        previous, k = k, following
    return size


@inline
def end_of_even_rays(candidate: Record, first: int, step: int) -> int:
    """Return the end of the run of rays from `first` that one path can stand for when nothing is sampled.

    A run is at most `step` rays wide, and ends where the estimate jumps: at the edge of a shadow.
    """
    end, level = first + 1, _level(candidate, first)
    while end < min(candidate.u1, first + step) and 0.7 * level < _level(candidate, end) < level / 0.7:
        end += 1
    return end


@inline
def _level(candidate: Record, ray: int) -> float:
    """Return a ray's estimate over its spreading."""
    width = max(_share_at(candidate, ray + 1) - _share_at(candidate, ray), 1e-30)
    return candidate.rays[ray] * range_at(candidate, ray) * range_at(candidate, ray + 1) / width
