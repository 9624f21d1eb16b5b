"""The compiled loop over receivers."""

import math
from typing import Any, NamedTuple

import numpy as np

from engine.compiler.by_reference import borrow
from engine.compiler.jit import entry, inline, kernel
from engine.compiler.records import Record
from engine.integration.path import Site, solve_lateral, solve_path
from engine.integration.sampling import Sampler, line_up, place, place_stratum, range_at, refine, run_end, start_strata
from engine.pathfinder.beam_tracing import Scanner, Sweep, scan
from engine.pathfinder.lateral import LEFT_HOMOGENEOUS, RIGHT_FAVOURABLE
from engine.pathfinder.profile_builder import Bench
from engine.pathfinder.scene import OCTAVES, PERIODS, Index, Scene, Sources

#: Statuses beyond those of the cutter.
LOG_FULL, GAVE_UP = -4, -5
#: Slots of `Tally.counts`. Another thread may set STOP.
SOLVED, LOGGED, STOP = range(3)

_GOLDEN = (math.sqrt(5) - 1) / 2
#: As `weather_draws`, more than there can be classes.
ALL_WEATHER = 1 << 30


class Effort(NamedTuple):
    """How hard to work on each receiver."""

    lines: Sweep
    points: Sweep
    samples: int  # paths per group of line sources to start from; 0 to solve every candidate
    sparse_samples: int  # the same in a scene with few walls, where scatter would show as ripple along a barrier
    step: int  # when every candidate is solved: the most rays that one path stands for
    spike: float  # a path that carries this many times its fair share is replaced by three
    weather_draws: int  # the most classes that a path from a line source takes
    lateral: bool


class Work(NamedTuple):
    """One thread's scratch space."""

    bench: Bench
    scanner: Scanner
    sampler: Sampler


class Tally(NamedTuple):
    """Where results go."""

    energy: np.ndarray  # [receivers, groups, periods]
    log: np.ndarray  # every path, unless this is empty
    counts: np.ndarray


@inline
def _period_energy(path: Record, piece: Record, period: int) -> float:
    energy = 0.0
    for octave in range(OCTAVES):
        energy += path.transfer[period, octave] * piece.power[period, octave]
    return energy * path.length


@inline
def _exists(path: Record) -> bool:
    carried = 0.0
    for period in range(PERIODS):
        for octave in range(OCTAVES):
            carried += path.transfer[period, octave]
    return carried > 0


@kernel
def _count_in(path: Record, piece: Record, number: int, tally: Tally) -> int:
    """Add a solved path to a receiver's result, and return a status."""
    for period in range(PERIODS):
        tally.energy[number, piece.group, period] += _period_energy(path, piece, period)
    tally.counts[SOLVED] += 1
    if tally.log.size > 0 and _exists(path):
        if tally.counts[LOGGED] == tally.log.size:
            return LOG_FULL
        path.receiver = number
        tally.log[tally.counts[LOGGED]] = path
        tally.counts[LOGGED] += 1
    return GAVE_UP if tally.counts[STOP] else 0


@kernel
def _share_out(sources: Sources, sampler: Sampler, size: int) -> None:
    """Set each solved stratum's length of source, and its largest share of any channel."""
    scales = sampler.scales
    for channel in range(scales.size):
        scales[channel] = 1e-300
    for k in range(size):
        path, stratum, heard, power = sampler.paths[k], sampler.strata[k], 0.0, 1e-300
        path.length = stratum.density * stratum.width
        piece = sources.pieces[path.piece]
        for period in range(PERIODS):
            heard += _period_energy(path, piece, period)
        for channel in range(scales.size):
            power += sources.loudness[path.piece, channel]
        stratum.share = heard / power
        for channel in range(scales.size):
            scales[channel] += stratum.share * sources.loudness[path.piece, channel]
    for k in range(size):
        largest = 0.0
        for channel in range(scales.size):
            largest = max(largest, sources.loudness[sampler.paths[k].piece, channel] / scales[channel])
        sampler.strata[k].share *= largest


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
    engine: Any, scene: Scene, sources: Sources, effort: Effort, site: Site, work: Work, number: int, tally: Tally
) -> int:
    """Solve a weighted sample of the paths from line sources, refined until no path carries too much."""
    sampler, beams = work.sampler, work.scanner.beams
    count = scan(scene, sources, sources.lines, effort.lines, site.receiver, work.scanner, range(effort.lines.beams))
    if count <= 0:
        return count
    candidates = work.scanner.candidates[:count]
    groups = (line_up(candidates, beams, sources.loudness, sampler) + PERIODS - 1) // PERIODS
    plain = _is_plain_but_screened(beams[: effort.lines.beams], candidates)
    samples = effort.sparse_samples if plain else effort.samples
    solved, size = 0, samples * min(groups, tally.energy.shape[1])
    start_strata(sampler.strata, size)
    while solved < size:
        for k in range(solved, size):
            place_stratum(k, sampler, candidates, beams, sources.pieces, not plain)
            draw = (effort.weather_draws, (0.5 + k * _GOLDEN) % 1.0)
            status = solve_path(engine, scene, sources, site, work.bench, sampler.paths[k], draw)
            if status < 0:
                return status
        _share_out(sources, sampler, size)
        solved, size = size, refine(sampler.strata, size, 1 / samples, effort.spike)
    for k in range(size):
        status = _count_in(sampler.paths[k], sources.pieces[sampler.paths[k].piece], number, tally)
        if status < 0:
            return status
    return 0


@kernel
def _solve_candidate(
    engine: Any,
    scene: Scene,
    sources: Sources,
    effort: Effort,
    site: Site,
    work: Work,
    number: int,
    tally: Tally,
    candidate: Record,
) -> int:
    """Solve the whole of a candidate, in steps of angle and of the logarithm of distance."""
    path, piece = work.sampler.paths[0], sources.pieces[candidate.piece]
    step_angle = 2 * math.pi / (effort.lines.beams * candidate.rays.size) * effort.step
    draws = effort.weather_draws if piece.a != piece.b else ALL_WEATHER
    ray = end = int(candidate.u0)
    while end == int(candidate.u0) or end < candidate.u1:
        ray, end = end, run_end(candidate, end, effort.step)
        parts = 1 + int(abs(math.log(range_at(candidate, end) / range_at(candidate, ray))) / (4 * step_angle))
        for part in range(parts):
            path.length = place(path, candidate, work.scanner.beams, piece, (ray, end), (part + 0.5) / parts) / parts
            draw = (draws, tally.counts[SOLVED] * _GOLDEN % 1.0)
            status = solve_path(engine, scene, sources, site, work.bench, path, draw)
            status = status if status < 0 else _count_in(path, piece, number, tally)
            if status < 0:
                return status
    if effort.lateral and piece.a == piece.b and path.order == 0:
        for route in range(LEFT_HOMOGENEOUS, RIGHT_FAVOURABLE + 1):
            path.route = route
            status = solve_lateral(engine, scene, sources, site, work.bench, path, effort.points.max_distance)
            status = status if status <= 0 else _count_in(path, piece, number, tally)
            if status < 0:
                return status
    return 0


@kernel
def _solve_all(
    engine: Any, scene: Scene, sources: Sources, effort: Effort, site: Site, work: Work, number: int, tally: Tally
) -> int:
    """Solve every path from point sources, and from line sources too unless those are sampled."""
    for lines in range(1 if effort.samples > 0 else 2):
        index: Index = sources.lines if lines else sources.points
        sweep = effort.lines if lines else effort.points
        for root in range(sweep.beams if index.entries.size else 0):
            count = scan(scene, sources, index, sweep, site.receiver, work.scanner, range(root, root + 1))
            if count < 0:
                return count
            for k in range(count):
                candidate = work.scanner.candidates[k]
                status = _solve_candidate(engine, scene, sources, effort, site, work, number, tally, candidate)
                if status < 0:
                    return status
    return 0


@kernel
def _solve_receiver(
    engine: Any, scene: Scene, sources: Sources, effort: Effort, site: Site, work: Work, number: int, tally: Tally
) -> int:
    """Solve one receiver from scratch, and return a status. One that fails leaves nothing in the log."""
    logged = tally.counts[LOGGED]
    for group in range(tally.energy.shape[1]):
        for period in range(PERIODS):
            tally.energy[number, group, period] = 0.0
    status = _solve_all(engine, scene, sources, effort, site, work, number, tally)
    if status == 0 and effort.samples > 0 and sources.lines.entries.size > 0:
        status = _solve_sample(engine, scene, sources, effort, site, work, number, tally)
    if status < 0:
        tally.counts[LOGGED] = logged
    return status


@entry
def solve_receivers(
    engine: Any,
    scene: Scene,
    sources: Sources,
    effort: Effort,
    receivers: np.ndarray,
    held_by: np.ndarray,
    first: int,
    work: Work,
    tally: Tally,
) -> tuple[int, int]:
    """Solve the receivers from `first` on. Returns how many are done, and a negative status if that is not all."""
    engine_, scene_, sources_, effort_ = borrow(engine), borrow(scene), borrow(sources), borrow(effort)
    work_, tally_ = borrow(work), borrow(tally)
    for number in range(first, receivers.size):
        site = borrow(Site(receivers[number], held_by[receivers[number].first : receivers[number].end]))
        status = _solve_receiver(engine_, scene_, sources_, effort_, site, work_, number, tally_)
        if status < 0:
            return number, status
    return receivers.size, 0
