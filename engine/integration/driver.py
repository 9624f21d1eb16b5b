"""Calling the compiled loop, with work arrays that grow until everything fits."""

import threading
from typing import NamedTuple

import numpy as np

from engine.integration.receivers import (
    LOG_FULL,
    LOGGED,
    SOLVED,
    STOP,
    STOPPED,
    Accumulators,
    SamplingSettings,
    Workspace,
    solve_receivers,
)
from engine.integration.sampling import allocate_sample_buffers
from engine.method import Acoustics
from engine.pathfinder.beam_tracing import BEAMS_FULL, CANDIDATES_FULL, allocate_beam_buffers
from engine.pathfinder.profile_builder import FIRST_CAPACITY, allocate_profile_buffers
from engine.pathfinder.scene import PATH, PERIODS, ReceiverArrays, Scene, SourceArrays
from engine.pathfinder.spatial_index import PROFILE_FULL

#: Refining stops at this many times the first number of paths.
_MOST_REFINED = 8


class SolvedReceivers(NamedTuple):
    """The result for some receivers."""

    energy: np.ndarray  # [receivers, groups, periods], A-weighted, relative to 0 dB
    paths: np.ndarray  # empty unless they were asked for
    path_count: int


class Solver:
    """Solves receivers in one scene. It owns work arrays, so each thread needs its own."""

    def __init__(self, acoustics: Acoustics, scene: Scene, sources: SourceArrays, sampling: SamplingSettings) -> None:
        self.acoustics, self.scene, self.sources, self.sampling = acoustics, scene, sources, sampling
        self._sizes = {PROFILE_FULL: FIRST_CAPACITY, BEAMS_FULL: 512, CANDIDATES_FULL: 1024}
        self.workspace = self._allocate()

    def _allocate(self) -> Workspace:
        acoustics, scene, sources, sampling = self.acoustics, self.scene, self.sources, self.sampling
        beams, candidates = self._sizes[BEAMS_FULL], self._sizes[CANDIDATES_FULL]
        roots = max(sampling.lines.beams, sampling.points.beams)
        strata = max(sampling.sparse_samples * acoustics.groups * _MOST_REFINED, 1)
        profile_buffers = allocate_profile_buffers(scene.grid, self._sizes[PROFILE_FULL])
        return Workspace(
            acoustics.method.allocate(acoustics.state, len(profile_buffers.vertices)),
            scene,
            sources,
            sampling,
            profile_buffers,
            allocate_beam_buffers(scene, len(sources.segments), acoustics.wall_reflectance, roots, beams, candidates),
            allocate_sample_buffers(candidates, sources.a_weighted_power.shape[1], strata),
        )

    def grow(self, status: int) -> None:
        """Enlarge the buffer that a kernel found too small."""
        self._sizes[status] *= 2
        self.workspace = self._allocate()

    def solve(
        self, receivers: ReceiverArrays, *, keep_paths: bool = False, seconds: float | None = None
    ) -> SolvedReceivers:
        """Solve receivers in order. If the `seconds` run out, only those that were finished are returned."""
        energy = np.zeros((len(receivers.records), self.acoustics.groups, PERIODS))
        totals = Accumulators(energy, np.zeros(4096 if keep_paths else 0, PATH), np.zeros(STOP + 1, int))
        if seconds is None:
            return self._solve(receivers, totals)
        alarm = threading.Timer(seconds, totals.counts.put, (STOP, 1))
        alarm.start()
        try:
            return self._solve(receivers, totals)
        finally:
            alarm.cancel()

    def _solve(self, receivers: ReceiverArrays, totals: Accumulators) -> SolvedReceivers:
        done = 0
        while True:
            done, status = solve_receivers(self.workspace, receivers, done, totals)
            if status in (0, STOPPED):
                paths = totals.log[: totals.counts[LOGGED]]
                return SolvedReceivers(totals.energy[:done], paths, int(totals.counts[SOLVED]))
            if status == LOG_FULL:
                totals = totals._replace(log=np.concatenate([totals.log, totals.log], dtype=PATH))
            else:
                self.grow(status)
