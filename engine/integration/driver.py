"""Calling the compiled loop, with scratch space that grows until everything fits."""

import threading
from typing import NamedTuple

import numpy as np

from engine.integration.receivers import (
    GAVE_UP,
    LOG_FULL,
    LOGGED,
    SOLVED,
    STOP,
    Accumulators,
    SamplingSettings,
    Workspace,
    solve_receivers,
)
from engine.integration.sampling import allocate_sample_buffers
from engine.method import Acoustics
from engine.pathfinder.beam_tracing import BEAMS_FULL, CANDIDATES_FULL, allocate_beam_buffers
from engine.pathfinder.profile_builder import allocate_profile_buffers
from engine.pathfinder.scene import PATH, PERIODS, ReceiverArrays, Scene, SourceArrays
from engine.pathfinder.spatial_index import SECTION_FULL

#: Refining stops at this many times the first number of paths.
_MOST_REFINED = 8


class Solved(NamedTuple):
    """The result for some receivers."""

    energy: np.ndarray  # [receivers, groups, periods], A-weighted, relative to 0 dB
    paths: np.ndarray  # if they were asked for
    solved: int  # the number of paths


class Solver:
    """One thread's means to solve receivers in one window."""

    def __init__(self, acoustics: Acoustics, scene: Scene, sources: SourceArrays, effort: SamplingSettings) -> None:
        self.acoustics, self.scene, self.sources, self.effort = acoustics, scene, sources, effort
        self._sizes = {SECTION_FULL: 256, BEAMS_FULL: 512, CANDIDATES_FULL: 1024}
        self._allocate()

    def _allocate(self) -> None:
        candidates, strata = (
            self._sizes[CANDIDATES_FULL],
            self.effort.sparse_samples * self.acoustics.groups * _MOST_REFINED,
        )
        roots = max(self.effort.lines.beams, self.effort.points.beams)
        self.workspace = Workspace(
            allocate_profile_buffers(self.scene.grid, self._sizes[SECTION_FULL]),
            allocate_beam_buffers(
                self.scene, len(self.sources.segments), self.acoustics.gains, roots, self._sizes[BEAMS_FULL], candidates
            ),
            allocate_sample_buffers(candidates, self.sources.a_weighted_power.shape[1], max(strata, 1)),
        )
        self.engine = self.acoustics.with_room(len(self.workspace.profile_buffers.vertices))

    def grow(self, status: int) -> None:
        """Enlarge the buffer that a kernel found too small."""
        self._sizes[status] *= 2
        self._allocate()

    def solve(self, placed: ReceiverArrays, *, keep_paths: bool = False, seconds: float | None = None) -> Solved:
        """Solve receivers in order. If the `seconds` run out, only those that were finished are returned."""
        energy = np.zeros((len(placed.receivers), self.acoustics.groups, PERIODS))
        totals = Accumulators(energy, np.zeros(4096 if keep_paths else 0, PATH), np.zeros(STOP + 1, int))
        if seconds is None:
            return self._solve(placed, totals)
        alarm = threading.Timer(seconds, totals.counts.put, (STOP, 1))
        alarm.start()
        try:
            return self._solve(placed, totals)
        finally:
            alarm.cancel()

    def _solve(self, placed: ReceiverArrays, totals: Accumulators) -> Solved:
        done = 0
        while True:
            done, status = solve_receivers(
                self.engine, self.scene, self.sources, self.effort, *placed, done, self.workspace, totals
            )
            if status in (0, GAVE_UP):
                return Solved(totals.energy[:done], totals.log[: totals.counts[LOGGED]], int(totals.counts[SOLVED]))
            if status == LOG_FULL:
                totals = totals._replace(log=np.concatenate([totals.log, totals.log], dtype=PATH))
            else:
                self.grow(status)
