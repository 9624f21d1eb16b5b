"""A map by the wave solvers.

The paths of a block's tiles are found in rounds. The PE runs that a round lacks are solved, and then its tiles are
summed and saved.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine.pathfinder.scene import PERIODS
from noisemap.checks.prepare import Prepared
from noisemap.progress import duration
from noisemap.propagation.block_result import BlockResult
from noisemap.propagation.calculation import Calculation
from noisemap.propagation.reference.pe_cache import FOLDER, PeCache, RunAssignment
from noisemap.propagation.reference.pe_run import SOLVED_BY, PeRun
from noisemap.propagation.reference.requests import PathRequests, PathTracer, trace_all
from noisemap.propagation.reference.solver_shares import FILLED_SHARE, SolverShares
from noisemap.propagation.reference.summation import by_receiver, path_energies
from noisemap.propagation.reference.time_estimate import estimate_time
from noisemap.propagation.tiles import BlockTiles, RunContext
from noisemap.receivers.blocks import Block

#: A round ends when it lacks this many PE runs for each worker, or holds this many paths.
_RUNS_EACH, _MOST_PATHS = 40, 150_000


class _TracedTile(NamedTuple):
    members: np.ndarray
    key: str
    requests: PathRequests
    assignments: list[RunAssignment]


class ReferenceTiles(BlockTiles):
    """The work on one block."""

    def __init__(self, calculation: "ReferenceCalculation", block: Block) -> None:
        super().__init__(calculation.context, block)
        self._calculation, self._pe_cache = calculation, calculation.pe_cache
        self._by_solver = np.zeros((len(block.points), len(SOLVED_BY), PERIODS))

    def start(self) -> None:
        """Start nothing, since each round needs this process to choose its PE runs."""

    def finish(self) -> BlockResult:
        tiles, lacking = list[_TracedTile](), dict[str, PeRun]()
        for tile in self._traced_tiles() if self.rows.size else ():
            tiles.append(tile)
            needed = (each.pe_run for each in tile.assignments if each.pe_run.key not in lacking)
            lacking |= {pe_run.key: pe_run for pe_run in self._pe_cache.missing(needed)}
            is_full = sum(tile.requests.rows.size for tile in tiles) > _MOST_PATHS
            if is_full or not lacking or len(lacking) >= _RUNS_EACH * self.context.workers.count:
                self._finish_round(tiles, list(lacking.values()))
                tiles, lacking = [], {}
        self._finish_round(tiles, list(lacking.values()))
        filled = self._calculation.shares.add(self._by_solver)
        return BlockResult(self.block, self.energy, {FILLED_SHARE.name: filled})

    def _take(self, members: np.ndarray, arrays: list[np.ndarray] | tuple[np.ndarray, ...], computed: bool) -> None:
        self.energy[self.rows[members]], self._by_solver[self.rows[members]] = arrays
        work = members.size * self._calculation.estimate.receiver_s
        self.context.progress.advance(members.size, work, computed=computed)

    def _traced_tiles(self) -> Iterator[_TracedTile]:
        """Take the tiles that are saved, and yield the others with their paths."""
        context, workers, waiting = self.context, self.context.workers, []
        tracer = PathTracer.of(context.study, context.acoustics, self.window)
        settings = f"{tracer.accuracy} {self._pe_cache.fingerprint()}"
        for members in self.split_into_tiles(np.arange(self.rows.size)):
            key = hashlib.sha256((self.keys(members, tracer.sampling)[0] + settings).encode()).hexdigest()[:32]
            if saved := context.tiles.load(key):
                self._take(members, saved, computed=False)
                context.statistics.reused += 1
            else:
                waiting.append((members, key))
        shared = workers.share(tracer) if waiting else None
        for first in range(0, len(waiting), 4 * workers.count):
            batch = waiting[first : first + 4 * workers.count]
            running = {workers.call(trace_all, shared, self.subset(members)): (members, key) for members, key in batch}
            for future in workers.as_completed(running):
                (requests, cpu_s), (members, key) = future.result(), running.pop(future)
                context.statistics.cpu_s += cpu_s
                yield _TracedTile(members, key, requests, self._pe_cache.assignments(requests))

    def _finish_round(self, tiles: list[_TracedTile], pe_runs: list[PeRun]) -> None:
        context, pe_cache = self.context, self._pe_cache
        self._calculation.solve(pe_runs)
        for members, key, requests, assignments in tiles:
            found = path_energies(requests, assignments, pe_cache, pe_cache.settings.attenuation_limit)
            arrays = by_receiver(requests, found, members.size, context.acoustics.groups)
            self.require_numbers(members, arrays[0])
            context.tiles.save(key, *arrays)
            self._take(members, arrays, computed=True)
            context.statistics.computed += 1
            context.statistics.paths += requests.rows.size


class ReferenceCalculation(Calculation):
    """A map by the wave solvers. The first receivers need most of the PE runs, so its progress counts CPU seconds."""

    quantities = (FILLED_SHARE,)

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        prepared, cores = context.prepared, context.workers.count
        self.pe_cache = PeCache(prepared, (context.attenuation or context.folder) / FOLDER)
        self.shares = SolverShares(context.study.project.periods.hours)
        context.progress.stage("forecast", "Estimating the time")
        self.estimate = estimate_time(prepared, self.pe_cache)
        self._unspent_cost = self.estimate.cost
        context.progress.stage(
            "compute",
            f"Computing {prepared.counts.total:,} receivers, with about {self.estimate.pe_runs:,} marches to solve. "
            f"Expected time: {duration(max(self.estimate.cpu_s / cores, 1))} on {cores} core{'s' * (cores > 1)}",
        )
        context.progress.expect(prepared.counts.total, self.estimate.cpu_s)

    @staticmethod
    def expected_cpu_s(prepared: Prepared, folder: Path) -> float:
        return estimate_time(prepared, PeCache(prepared, folder / FOLDER)).cpu_s

    def tiles_of(self, block: Block) -> BlockTiles:
        return ReferenceTiles(self, block)

    def solve(self, pe_runs: list[PeRun]) -> None:
        """Solve and save some PE runs. Any that the estimate did not foresee add to the expected work."""
        progress, cost = self.context.progress, sum(pe_run.cost for pe_run in pe_runs)
        progress.expect_more(max(cost - self._unspent_cost, 0) * self.estimate.cost_s)
        self._unspent_cost = max(self._unspent_cost - cost, 0)
        for pe_run in self.pe_cache.solving(pe_runs, self.context.workers):
            progress.advance(0, pe_run.cost * self.estimate.cost_s)

    def summary(self) -> dict[str, Any]:
        context, pe_cache = self.context, self.pe_cache
        self.shares.report(context.study.problems, pe_cache.failures)
        context.statistics.cpu_s += pe_cache.cpu_s
        work = {
            "marches_solved": pe_cache.solved,
            "marching_cpu_s": round(pe_cache.cpu_s, 1),
            "expected_s": round(self.estimate.cpu_s / context.workers.count),
        }
        reason = "solving a receiver's sections one by one takes the reference engine minutes"
        if context.study.project.propagation.accuracy == "exact":
            reason = "the run is exact"
        return {"reference": self.shares.summary() | work, "error": {"receivers": 0, "reason": reason, "cpu_s": 0.0}}
