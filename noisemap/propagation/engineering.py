"""A map by an engineering method, whose compiled loop solves whole tiles."""

import threading
import time
import uuid
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine.integration import transfer_matrix
from engine.integration.driver import SolvedReceivers
from engine.integration.receivers import SamplingSettings
from engine.method import Acoustics
from engine.pathfinder.scene import ReceiverArrays, Scene, SourceArrays
from gis_io.geometry import segment_bounds
from noisemap.checks.prepare import Prepared
from noisemap.propagation.accuracy import sampling_for
from noisemap.propagation.block_result import BlockResult
from noisemap.propagation.cache import ArrayCache
from noisemap.propagation.calculation import Calculation, spread_blocks
from noisemap.propagation.error_estimate import ErrorEstimate
from noisemap.propagation.interpolation import GridInterpolation
from noisemap.propagation.solver import checked_solver, solver_for
from noisemap.propagation.tiles import BlockTiles, RunContext
from noisemap.receivers.blocks import GRID, Block, bounds_of

_thread = threading.local()


@dataclass(frozen=True)
class BlockData:
    """What the tiles of a block share. It is sent to each worker once."""

    acoustics: Acoustics
    scene: Scene
    sources: SourceArrays
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


def _solve_tile(
    data: BlockData, sampling: SamplingSettings, receivers: ReceiverArrays, options: dict[str, Any]
) -> tuple[SolvedReceivers, float]:
    """Return a tile's result and the CPU seconds that it took. A thread keeps its solver between tiles."""
    if getattr(_thread, "purpose", None) != (data.token, sampling):
        _thread.solver = checked_solver(data.acoustics, data.scene, data.sources, sampling)
        _thread.purpose = data.token, sampling
    start = time.thread_time()
    return _thread.solver.solve(receivers, **options), time.thread_time() - start


class _RunningTile(NamedTuple):
    members: np.ndarray
    key: str
    attenuation_key: str | None  # if its attenuation is to be stored


class EngineeringTiles(BlockTiles):
    """Takes each tile from the saved tiles, or else from stored attenuation, or else from a worker."""

    def __init__(self, calculation: "EngineeringCalculation", block: Block) -> None:
        super().__init__(calculation.context, block)
        self._sampling, self._attenuations = calculation.sampling, calculation.attenuations
        self._error_estimate = calculation.error_estimate
        self._running: dict[Any, _RunningTile] = {}
        self._interpolation: GridInterpolation | None = None

    @cached_property
    def _shared(self) -> Any:
        return self.context.workers.share(BlockData(self.context.acoustics, self.window.scene, self.window.sources))

    @cached_property
    def _segment_bounds(self) -> np.ndarray:
        return segment_bounds(self.window.sources.segments["a"], self.window.sources.segments["b"]).T

    def submit(self, members: np.ndarray, sampling: SamplingSettings, **options: Any) -> Any:
        """Start solving some receivers, and return the future. The `options` are those of `Solver.solve`."""
        return self.context.workers.call(_solve_tile, self._shared, sampling, self.subset(members), options)

    def start(self) -> None:
        first, is_draft = np.arange(self.rows.size), self.context.study.project.propagation.accuracy == "draft"
        # Which points are interpolated depends on the traffic, so stored attenuation could not serve the others.
        if is_draft and self.block.cells and first.size and not self._attenuations:
            on_grid = self.block.points["kind"][self.rows] == GRID
            self._interpolation = GridInterpolation(self.receivers.records["at"], on_grid, self.block.cells.step)
            first = np.delete(first, self._interpolation.later)
        self.context.progress.advance(self._start_tiles(first), computed=False)

    def finish(self) -> BlockResult:
        self._collect()
        if self._interpolation and (later := self._interpolation.later).size:
            edges, z = self.window.scene.edges, self.receivers.records["z"]
            features = edges[edges["surface"] >= 0], self.window.sources.segments
            smooth, energy = self._interpolation.interpolate(self.energy[self.rows], z, *features)
            self.energy[self.rows[later[smooth]]] = energy
            self.context.statistics.receivers_interpolated += len(energy)
            self.context.progress.advance(len(energy) + self._start_tiles(later[~smooth]))
            self._collect()
        self._error_estimate.sample(self, self.submit)
        return BlockResult(self.block, self.energy)

    def _segments_near(self, members: np.ndarray) -> np.ndarray:
        """Return the source segments that may reach some receivers."""
        (west, south, east, north), bounds = bounds_of(self.receivers.records["at"][members]), self._segment_bounds
        gap = np.maximum([west - bounds[2], south - bounds[3]], [bounds[0] - east, bounds[1] - north]).clip(0)
        return np.flatnonzero(np.hypot(*gap) <= self._sampling.lines.max_distance + 0.01)

    def _from_attenuation(self, members: np.ndarray, arrays: list[np.ndarray]) -> np.ndarray:
        """Serve receivers from stored attenuation, and return those that it cannot serve."""
        stored, near, context = transfer_matrix.TransferMatrix(*arrays), self._segments_near(members), self.context
        positions = transfer_matrix.match(stored, self.hasher.segment_hashes[near])
        if positions is None:
            return members
        segments, accuracy = self.window.sources.segments[near[positions]], context.study.project.propagation.accuracy
        energy, served = transfer_matrix.apply(stored, segments, context.acoustics.groups, accuracy)
        self.energy[self.rows[members[served]]] = energy[served]
        context.statistics.receivers_from_attenuation += int(served.sum())
        return members[~served]

    def _start_tiles(self, chosen: np.ndarray) -> int:
        """Start those tiles of some receivers that have no saved result, and return how many need no solving."""
        tiles, waiting = self.context.tiles, 0
        for members in self.split_into_tiles(chosen):
            key, attenuation_key = self.keys(members, self._sampling)
            stored = self._attenuations.load(attenuation_key) if self._attenuations else None
            keep = self._attenuations is not None and stored is None
            saved = None if keep else tiles.load(key)
            if stored and not saved:
                members = self._from_attenuation(members, stored)
                if not members.size:
                    continue
                key = self.keys(members, self._sampling)[0]
                saved = tiles.load(key)
            if saved:
                self.energy[self.rows[members]] = saved[0]
                self.context.statistics.reused += 1
            else:
                future = self.submit(members, self._sampling, keep_paths=keep)
                self._running[future] = _RunningTile(members, key, attenuation_key if keep else None)
                waiting += members.size
        return chosen.size - waiting

    def _collect(self) -> None:
        """Wait for the tiles that are running, and save each."""
        context = self.context
        for future in context.workers.as_completed(self._running):
            (solved, cpu_s), (members, key, attenuation_key) = future.result(), self._running.pop(future)
            self.require_numbers(members, solved.energy)
            if self._attenuations and attenuation_key:
                near, hashes = self._segments_near(members), self.hasher.segment_hashes
                matrix = transfer_matrix.from_paths(solved.paths, members.size, near, hashes, self.window.sources)
                self._attenuations.save(attenuation_key, *matrix)
            context.tiles.save(key, solved.energy)
            self.energy[self.rows[members]] = solved.energy
            context.statistics.computed += 1
            context.statistics.paths += solved.path_count
            context.statistics.cpu_s += cpu_s
            context.progress.advance(members.size)


class EngineeringCalculation(Calculation):
    """A map by any method that has only kernels."""

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        total = context.prepared.counts.total
        self.sampling, self.error_estimate = sampling_for(context.study.project), ErrorEstimate(context)
        self.attenuations = ArrayCache(context.attenuation, ".attenuation") if context.attenuation else None
        context.progress.stage("compute", f"Computing {total:,} receivers")
        context.progress.expect(total)

    @staticmethod
    def expected_cpu_s(prepared: Prepared, folder: Path) -> float:
        """Time a few receivers from all over the project, and scale up."""
        settings, times_s = prepared.blocks.study.project.propagation, list[float]()
        count = 1 if settings.accuracy == "exact" else 15
        for key in spread_blocks(prepared, 4):
            block = prepared.blocks.block(key)
            rows = np.random.default_rng(len(times_s)).choice(block.to_solve, count)
            solver, _, receivers = solver_for(prepared, block.points[rows])
            if count > 1:
                solver.solve(receivers)  # the first pass grows the buffers
            start = time.thread_time()
            solver.solve(receivers)
            times_s.append((time.thread_time() - start) / count)
        return float(np.mean(times_s or [0]) * prepared.counts.total * (1.08 if settings.check_error else 1))

    def tiles_of(self, block: Block) -> BlockTiles:
        return EngineeringTiles(self, block)

    def summary(self) -> dict[str, Any]:
        return {"error": self.error_estimate.summary()}
