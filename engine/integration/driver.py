"""Calling the compiled loop, with scratch space that grows until everything fits."""

import threading
from typing import NamedTuple

import numpy as np

from engine.integration.receivers import GAVE_UP, LOG_FULL, LOGGED, SOLVED, STOP, Effort, Tally, Work, solve_receivers
from engine.integration.sampling import make_sampler
from engine.method import Acoustics
from engine.pathfinder.beam_tracing import BEAMS_FULL, CANDIDATES_FULL, make_scanner
from engine.pathfinder.profile_builder import make_bench
from engine.pathfinder.scene import PATH, PERIODS, Placed, Scene, Sources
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

    def __init__(self, acoustics: Acoustics, scene: Scene, sources: Sources, effort: Effort) -> None:
        self.acoustics, self.scene, self.sources, self.effort = acoustics, scene, sources, effort
        self._sizes = {SECTION_FULL: 256, BEAMS_FULL: 512, CANDIDATES_FULL: 1024}
        self._allocate()

    def _allocate(self) -> None:
        candidates, strata = (
            self._sizes[CANDIDATES_FULL],
            self.effort.sparse_samples * self.acoustics.groups * _MOST_REFINED,
        )
        roots = max(self.effort.lines.beams, self.effort.points.beams)
        self.work = Work(
            make_bench(self.scene.grid, self._sizes[SECTION_FULL]),
            make_scanner(
                self.scene, len(self.sources.pieces), self.acoustics.gains, roots, self._sizes[BEAMS_FULL], candidates
            ),
            make_sampler(candidates, self.sources.loudness.shape[1], max(strata, 1)),
        )
        self.engine = self.acoustics.with_room(len(self.work.bench.vertices))

    def grow(self, status: int) -> None:
        """Enlarge the buffer that a kernel found too small."""
        self._sizes[status] *= 2
        self._allocate()

    def solve(self, placed: Placed, *, keep_paths: bool = False, seconds: float | None = None) -> Solved:
        """Solve receivers in order. If the `seconds` run out, only those that were finished are returned."""
        energy = np.zeros((len(placed.receivers), self.acoustics.groups, PERIODS))
        tally = Tally(energy, np.zeros(4096 if keep_paths else 0, PATH), np.zeros(STOP + 1, int))
        if seconds is None:
            return self._solve(placed, tally)
        alarm = threading.Timer(seconds, tally.counts.put, (STOP, 1))
        alarm.start()
        try:
            return self._solve(placed, tally)
        finally:
            alarm.cancel()

    def _solve(self, placed: Placed, tally: Tally) -> Solved:
        done = 0
        while True:
            done, status = solve_receivers(
                self.engine, self.scene, self.sources, self.effort, *placed, done, self.work, tally
            )
            if status in (0, GAVE_UP):
                return Solved(tally.energy[:done], tally.log[: tally.counts[LOGGED]], int(tally.counts[SOLVED]))
            if status == LOG_FULL:
                tally = tally._replace(log=np.concatenate([tally.log, tally.log], dtype=PATH))
            else:
                self.grow(status)
