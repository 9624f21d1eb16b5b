"""The compiled loop over receivers."""

import math
from typing import Any, NamedTuple

import numpy as np

from engine.compiler.by_reference import borrow
from engine.compiler.jit import entry, inline, kernel
from engine.compiler.records import Record
from engine.integration.path import ReceiverState, solve_lateral, solve_path
from engine.integration.sampling import (
    SampleBuffers,
    build_cdf,
    end_of_even_rays,
    place_source,
    place_stratum,
    range_at,
    refine,
    start_strata,
    weigh_strata,
)
from engine.pathfinder.beam_tracing import BeamBuffers, BeamSettings, trace_beams
from engine.pathfinder.lateral import LEFT_HOMOGENEOUS, RIGHT_FAVOURABLE
from engine.pathfinder.profile_builder import ProfileBuffers
from engine.pathfinder.scene import OCTAVES, PERIODS, ReceiverArrays, Scene, SourceArrays, SpatialIndex, path_energy

#: Statuses beyond those of the path finder.
LOG_FULL, STOPPED = -4, -5
#: Slots of `Accumulators.counts`. Another thread may set STOP.
SOLVED, LOGGED, STOP = range(3)
#: A value of `weather_draws` that is more than there can be classes.
ALL_WEATHER = 1 << 30

#: Multiples of the golden ratio spread evenly over 0 to 1, so successive paths draw different weather classes.
_GOLDEN = (math.sqrt(5) - 1) / 2


class SamplingSettings(NamedTuple):
    """How finely the sources are sampled for each receiver."""

    lines: BeamSettings
    points: BeamSettings
    samples: int  # paths per group of line sources to start from; 0 to solve every candidate
    sparse_samples: int  # the same in a scene with few walls, where scatter would show as ripple along a barrier
    step: int  # when every candidate is solved: the most rays that one path stands for
    spike: float  # a path that carries this many times its fair share is replaced by three
    weather_draws: int  # the most classes that a path from a line source takes
    lateral: bool


class Workspace(NamedTuple):
    """All that one thread reads and writes while it solves receivers, apart from the results."""

    state: Any  # of the propagation method
    scene: Scene
    sources: SourceArrays
    sampling: SamplingSettings
    profile_buffers: ProfileBuffers
    beam_buffers: BeamBuffers
    sample_buffers: SampleBuffers


class Accumulators(NamedTuple):
    """Where the results go."""

    energy: np.ndarray  # [receivers, groups, periods]
    log: np.ndarray  # every path, unless this is empty
    counts: np.ndarray


@inline
def _exists(path: Record) -> bool:
    carried = 0.0
    for period in range(PERIODS):
        for octave in range(OCTAVES):
            carried += path.transfer[period, octave]
    return carried > 0


@kernel
def _accumulate(path: Record, segment: Record, number: int, totals: Accumulators) -> int:
    """Add a solved path to a receiver's result, and return a status."""
    for period in range(PERIODS):
        totals.energy[number, segment.group, period] += path_energy(path, segment, period)
    totals.counts[SOLVED] += 1
    if totals.log.size > 0 and _exists(path):
        if totals.counts[LOGGED] == totals.log.size:
            return LOG_FULL
        path.receiver = number
        totals.log[totals.counts[LOGGED]] = path
        totals.counts[LOGGED] += 1
    return STOPPED if totals.counts[STOP] else 0


@inline
def _is_open_but_screened(roots: np.ndarray, candidates: np.ndarray) -> bool:
    """Return whether there are few walls, yet some screening or reflection: a road with barriers in open country."""
    walls, screened = 0, False
    for k in range(roots.size):
        walls += roots[k].walls_met
    if walls > 2 * roots.size:
        return False
    for k in range(candidates.size):
        screened |= candidates[k].clear < 0.5
    return screened


@kernel
def _solve_sample(work: Workspace, receiver: ReceiverState, totals: Accumulators) -> int:
    """Solve a weighted sample of the paths from line sources, refined until no path carries too much."""
    scene, sources, sampling, buffers = work.scene, work.sources, work.sampling, work.sample_buffers
    roots = range(sampling.lines.beams)
    count = trace_beams(scene, sources, sources.lines, sampling.lines, receiver.record, work.beam_buffers, roots)
    if count <= 0:
        return count
    beams, candidates = work.beam_buffers.beams, work.beam_buffers.candidates[:count]
    groups = (build_cdf(candidates, beams, sources.a_weighted_power, buffers) + PERIODS - 1) // PERIODS
    is_open = _is_open_but_screened(beams[: sampling.lines.beams], candidates)
    samples = sampling.sparse_samples if is_open else sampling.samples
    solved, size = 0, samples * min(groups, totals.energy.shape[1])
    start_strata(buffers.strata, size)
    while solved < size:
        for k in range(solved, size):
            place_stratum(k, buffers, candidates, beams, sources.segments, not is_open)
            draw = (sampling.weather_draws, (0.5 + k * _GOLDEN) % 1.0)
            status = solve_path(work.state, scene, sources, receiver, work.profile_buffers, buffers.paths[k], draw)
            if status < 0:
                return status
        weigh_strata(sources, buffers, size)
        solved, size = size, refine(buffers.strata, size, 1 / samples, sampling.spike)
    for k in range(size):
        status = _accumulate(buffers.paths[k], sources.segments[buffers.paths[k].segment], receiver.number, totals)
        if status < 0:
            return status
    return 0


@kernel
def _solve_candidate(work: Workspace, receiver: ReceiverState, totals: Accumulators, candidate: Record) -> int:
    """Solve the whole of a candidate, in steps of angle and of the logarithm of distance."""
    scene, sources, sampling, buffers = work.scene, work.sources, work.sampling, work.profile_buffers
    path, segment, beams = work.sample_buffers.paths[0], sources.segments[candidate.segment], work.beam_buffers.beams
    step_angle = 2 * math.pi / (sampling.lines.beams * candidate.rays.size) * sampling.step
    draws = sampling.weather_draws if segment.a != segment.b else ALL_WEATHER
    ray = end = int(candidate.u0)
    while end == int(candidate.u0) or end < candidate.u1:
        ray, end = end, end_of_even_rays(candidate, end, sampling.step)
        parts = 1 + int(abs(math.log(range_at(candidate, end) / range_at(candidate, ray))) / (4 * step_angle))
        for part in range(parts):
            path.length = place_source(path, candidate, beams, segment, (ray, end), (part + 0.5) / parts) / parts
            draw = (draws, totals.counts[SOLVED] * _GOLDEN % 1.0)
            status = solve_path(work.state, scene, sources, receiver, buffers, path, draw)
            status = status if status < 0 else _accumulate(path, segment, receiver.number, totals)
            if status < 0:
                return status
    if sampling.lateral and segment.a == segment.b and path.order == 0:
        for route in range(LEFT_HOMOGENEOUS, RIGHT_FAVOURABLE + 1):
            path.route = route
            status = solve_lateral(work.state, scene, sources, receiver, buffers, path, sampling.points.max_distance)
            status = status if status <= 0 else _accumulate(path, segment, receiver.number, totals)
            if status < 0:
                return status
    return 0


@kernel
def _solve_all(work: Workspace, receiver: ReceiverState, totals: Accumulators) -> int:
    """Solve every path from point sources, and from line sources too unless those are sampled."""
    sources, sampling, buffers = work.sources, work.sampling, work.beam_buffers
    for lines in range(1 if sampling.samples > 0 else 2):
        index: SpatialIndex = sources.lines if lines else sources.points
        settings = sampling.lines if lines else sampling.points
        for root in range(settings.beams if index.entries.size else 0):
            count = trace_beams(work.scene, sources, index, settings, receiver.record, buffers, range(root, root + 1))
            if count < 0:
                return count
            for k in range(count):
                status = _solve_candidate(work, receiver, totals, buffers.candidates[k])
                if status < 0:
                    return status
    return 0


@kernel
def _solve_receiver(work: Workspace, receivers: ReceiverArrays, number: int, totals: Accumulators) -> int:
    """Solve one receiver from scratch, and return a status. One that fails leaves nothing in the log."""
    receiver = borrow(ReceiverState(number, receivers.records[number], receivers.containing_regions))
    logged = totals.counts[LOGGED]
    for group in range(totals.energy.shape[1]):
        for period in range(PERIODS):
            totals.energy[number, group, period] = 0.0
    status = _solve_all(work, receiver, totals)
    if status == 0 and work.sampling.samples > 0 and work.sources.lines.entries.size > 0:
        status = _solve_sample(work, receiver, totals)
    if status < 0:
        totals.counts[LOGGED] = logged
    return status


@entry
def solve_receivers(work: Workspace, receivers: ReceiverArrays, first: int, totals: Accumulators) -> tuple[int, int]:
    """Solve the receivers from `first` on. Return how many are done, and a negative status if that is not all."""
    work_pointer, receivers_pointer, totals_pointer = borrow(work), borrow(receivers), borrow(totals)
    for number in range(first, receivers.records.size):
        status = _solve_receiver(work_pointer, receivers_pointer, number, totals_pointer)
        if status < 0:
            return number, status
    return receivers.records.size, 0
