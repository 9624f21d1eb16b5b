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
    place,
    place_stratum,
    range_at,
    refine,
    run_end,
    start_strata,
)
from engine.pathfinder.beam_tracing import BeamBuffers, BeamSettings, trace_beams
from engine.pathfinder.lateral import LEFT_HOMOGENEOUS, RIGHT_FAVOURABLE
from engine.pathfinder.profile_builder import ProfileBuffers
from engine.pathfinder.scene import OCTAVES, PERIODS, Scene, SourceArrays, SpatialIndex

#: Statuses beyond those of the cutter.
LOG_FULL, GAVE_UP = -4, -5
#: Slots of `Accumulators.counts`. Another thread may set STOP.
SOLVED, LOGGED, STOP = range(3)

_GOLDEN = (math.sqrt(5) - 1) / 2
#: As `weather_draws`, more than there can be classes.
ALL_WEATHER = 1 << 30


class SamplingSettings(NamedTuple):
    """How hard to work on each receiver."""

    lines: BeamSettings
    points: BeamSettings
    samples: int  # paths per group of line sources to start from; 0 to solve every candidate
    sparse_samples: int  # the same in a scene with few walls, where scatter would show as ripple along a barrier
    step: int  # when every candidate is solved: the most rays that one path stands for
    spike: float  # a path that carries this many times its fair share is replaced by three
    weather_draws: int  # the most classes that a path from a line source takes
    lateral: bool


class Workspace(NamedTuple):
    """One thread's scratch space."""

    profile_buffers: ProfileBuffers
    beam_buffers: BeamBuffers
    sample_buffers: SampleBuffers


class Accumulators(NamedTuple):
    """Where results go."""

    energy: np.ndarray  # [receivers, groups, periods]
    log: np.ndarray  # every path, unless this is empty
    counts: np.ndarray


@inline
def _period_energy(path: Record, segment: Record, period: int) -> float:
    energy = 0.0
    for octave in range(OCTAVES):
        energy += path.transfer[period, octave] * segment.power[period, octave]
    return energy * path.length


@inline
def _exists(path: Record) -> bool:
    carried = 0.0
    for period in range(PERIODS):
        for octave in range(OCTAVES):
            carried += path.transfer[period, octave]
    return carried > 0


@kernel
def _count_in(path: Record, segment: Record, number: int, totals: Accumulators) -> int:
    """Add a solved path to a receiver's result, and return a status."""
    for period in range(PERIODS):
        totals.energy[number, segment.group, period] += _period_energy(path, segment, period)
    totals.counts[SOLVED] += 1
    if totals.log.size > 0 and _exists(path):
        if totals.counts[LOGGED] == totals.log.size:
            return LOG_FULL
        path.receiver = number
        totals.log[totals.counts[LOGGED]] = path
        totals.counts[LOGGED] += 1
    return GAVE_UP if totals.counts[STOP] else 0


@kernel
def _share_out(sources: SourceArrays, sample_buffers: SampleBuffers, size: int) -> None:
    """Set each solved stratum's length of source, and its largest share of any channel."""
    scales = sample_buffers.scales
    for channel in range(scales.size):
        scales[channel] = 1e-300
    for k in range(size):
        path, stratum, heard, power = sample_buffers.paths[k], sample_buffers.strata[k], 0.0, 1e-300
        path.length = stratum.density * stratum.width
        segment = sources.segments[path.segment]
        for period in range(PERIODS):
            heard += _period_energy(path, segment, period)
        for channel in range(scales.size):
            power += sources.a_weighted_power[path.segment, channel]
        stratum.share = heard / power
        for channel in range(scales.size):
            scales[channel] += stratum.share * sources.a_weighted_power[path.segment, channel]
    for k in range(size):
        largest = 0.0
        for channel in range(scales.size):
            largest = max(largest, sources.a_weighted_power[sample_buffers.paths[k].segment, channel] / scales[channel])
        sample_buffers.strata[k].share *= largest


@inline
def _is_plain_but_screened(roots: np.ndarray, candidates: np.ndarray) -> bool:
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
def _solve_sample(
    engine: Any,
    scene: Scene,
    sources: SourceArrays,
    effort: SamplingSettings,
    site: ReceiverState,
    workspace: Workspace,
    number: int,
    totals: Accumulators,
) -> int:
    """Solve a weighted sample of the paths from line sources, refined until no path carries too much."""
    sample_buffers, beams = workspace.sample_buffers, workspace.beam_buffers.beams
    count = trace_beams(
        scene, sources, sources.lines, effort.lines, site.receiver, workspace.beam_buffers, range(effort.lines.beams)
    )
    if count <= 0:
        return count
    candidates = workspace.beam_buffers.candidates[:count]
    groups = (build_cdf(candidates, beams, sources.a_weighted_power, sample_buffers) + PERIODS - 1) // PERIODS
    plain = _is_plain_but_screened(beams[: effort.lines.beams], candidates)
    samples = effort.sparse_samples if plain else effort.samples
    solved, size = 0, samples * min(groups, totals.energy.shape[1])
    start_strata(sample_buffers.strata, size)
    while solved < size:
        for k in range(solved, size):
            place_stratum(k, sample_buffers, candidates, beams, sources.segments, not plain)
            draw = (effort.weather_draws, (0.5 + k * _GOLDEN) % 1.0)
            status = solve_path(engine, scene, sources, site, workspace.profile_buffers, sample_buffers.paths[k], draw)
            if status < 0:
                return status
        _share_out(sources, sample_buffers, size)
        solved, size = size, refine(sample_buffers.strata, size, 1 / samples, effort.spike)
    for k in range(size):
        status = _count_in(sample_buffers.paths[k], sources.segments[sample_buffers.paths[k].segment], number, totals)
        if status < 0:
            return status
    return 0


@kernel
def _solve_candidate(
    engine: Any,
    scene: Scene,
    sources: SourceArrays,
    effort: SamplingSettings,
    site: ReceiverState,
    workspace: Workspace,
    number: int,
    totals: Accumulators,
    candidate: Record,
) -> int:
    """Solve the whole of a candidate, in steps of angle and of the logarithm of distance."""
    path, segment = workspace.sample_buffers.paths[0], sources.segments[candidate.segment]
    step_angle = 2 * math.pi / (effort.lines.beams * candidate.rays.size) * effort.step
    draws = effort.weather_draws if segment.a != segment.b else ALL_WEATHER
    ray = end = int(candidate.u0)
    while end == int(candidate.u0) or end < candidate.u1:
        ray, end = end, run_end(candidate, end, effort.step)
        parts = 1 + int(abs(math.log(range_at(candidate, end) / range_at(candidate, ray))) / (4 * step_angle))
        for part in range(parts):
            path.length = (
                place(path, candidate, workspace.beam_buffers.beams, segment, (ray, end), (part + 0.5) / parts) / parts
            )
            draw = (draws, totals.counts[SOLVED] * _GOLDEN % 1.0)
            status = solve_path(engine, scene, sources, site, workspace.profile_buffers, path, draw)
            status = status if status < 0 else _count_in(path, segment, number, totals)
            if status < 0:
                return status
    if effort.lateral and segment.a == segment.b and path.order == 0:
        for route in range(LEFT_HOMOGENEOUS, RIGHT_FAVOURABLE + 1):
            path.route = route
            status = solve_lateral(
                engine, scene, sources, site, workspace.profile_buffers, path, effort.points.max_distance
            )
            status = status if status <= 0 else _count_in(path, segment, number, totals)
            if status < 0:
                return status
    return 0


@kernel
def _solve_all(
    engine: Any,
    scene: Scene,
    sources: SourceArrays,
    effort: SamplingSettings,
    site: ReceiverState,
    workspace: Workspace,
    number: int,
    totals: Accumulators,
) -> int:
    """Solve every path from point sources, and from line sources too unless those are sampled."""
    for lines in range(1 if effort.samples > 0 else 2):
        index: SpatialIndex = sources.lines if lines else sources.points
        settings = effort.lines if lines else effort.points
        for root in range(settings.beams if index.entries.size else 0):
            count = trace_beams(
                scene, sources, index, settings, site.receiver, workspace.beam_buffers, range(root, root + 1)
            )
            if count < 0:
                return count
            for k in range(count):
                candidate = workspace.beam_buffers.candidates[k]
                status = _solve_candidate(engine, scene, sources, effort, site, workspace, number, totals, candidate)
                if status < 0:
                    return status
    return 0


@kernel
def _solve_receiver(
    engine: Any,
    scene: Scene,
    sources: SourceArrays,
    effort: SamplingSettings,
    site: ReceiverState,
    workspace: Workspace,
    number: int,
    totals: Accumulators,
) -> int:
    """Solve one receiver from scratch, and return a status. One that fails leaves nothing in the log."""
    logged = totals.counts[LOGGED]
    for group in range(totals.energy.shape[1]):
        for period in range(PERIODS):
            totals.energy[number, group, period] = 0.0
    status = _solve_all(engine, scene, sources, effort, site, workspace, number, totals)
    if status == 0 and effort.samples > 0 and sources.lines.entries.size > 0:
        status = _solve_sample(engine, scene, sources, effort, site, workspace, number, totals)
    if status < 0:
        totals.counts[LOGGED] = logged
    return status


@entry
def solve_receivers(
    engine: Any,
    scene: Scene,
    sources: SourceArrays,
    effort: SamplingSettings,
    receivers: np.ndarray,
    containing_regions: np.ndarray,
    first: int,
    workspace: Workspace,
    totals: Accumulators,
) -> tuple[int, int]:
    """Solve the receivers from `first` on. Returns how many are done, and a negative status if that is not all."""
    engine_, scene_, sources_, effort_ = borrow(engine), borrow(scene), borrow(sources), borrow(effort)
    work_, tally_ = borrow(workspace), borrow(totals)
    for number in range(first, receivers.size):
        site = borrow(
            ReceiverState(receivers[number], containing_regions[receivers[number].first : receivers[number].end])
        )
        status = _solve_receiver(engine_, scene_, sources_, effort_, site, work_, number, tally_)
        if status < 0:
            return number, status
    return receivers.size, 0
