"""A whole map. Tiles are traced in rounds; the marches that a round lacks are solved, then its tiles are summed."""

import hashlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine.compiler.fingerprint import source_fingerprint
from noisemap.checks.prepare import Prepared
from noisemap.indicators import lden_weights
from noisemap.outputs.writer import Writer
from noisemap.progress import Listener, Progress, duration
from noisemap.propagation.accuracy import for_waves
from noisemap.propagation.block_result import FILLED_SHARE, BlockResult
from noisemap.propagation.cache import Stores
from noisemap.propagation.reference.pe_cache import FOLDER, PeCache, RunAssignment
from noisemap.propagation.reference.pe_run import FAILED, HIGH_BANDS, SOLVED_BY, STEEP, WEAK, PeRun
from noisemap.propagation.reference.requests import PathRequests, Tracer, listing_effort, trace_all
from noisemap.propagation.reference.summation import by_receiver, path_energies
from noisemap.propagation.reference.time_estimate import Forecast, forecast
from noisemap.propagation.tiles import BlockTiles, RunContext, RunStatistics
from noisemap.propagation.workers import Threads
from noisemap.receivers.blocks import Block

#: A round ends when it lacks this many marches for each worker, or holds this many rows.
_MARCHES_EACH, _MOST_ROWS = 40, 150_000
#: Where more than this share of Lden had to be filled for want of a solver, the user is warned.
_MUCH_FILLED = 0.5


class _Tile(NamedTuple):
    members: np.ndarray
    key: str
    requests: PathRequests
    assignments: list[RunAssignment]


class Pace:
    """Sends progress events. The first receivers need most of the marches, so `fraction` goes by work."""

    def __init__(self, listener: Listener | None, expected: Forecast, receivers: int) -> None:
        self._send, self._expected, self._total = listener or (lambda event: None), expected, receivers
        self._done, self._work_s, self._fraction, self._started = 0, 0.0, 0.0, time.perf_counter()
        self._effort = self._known_effort = 0.0

    def found(self, pe_runs: list[PeRun]) -> None:
        """Note marches that are to be solved."""
        self._known_effort += sum(pe_run.effort for pe_run in pe_runs)

    def advance(self, receivers: int = 0, *, traced: int = 0, effort: float = 0.0) -> None:
        """Count receivers as done, or as traced, or some effort as spent on marches."""
        expected = self._expected
        self._done, self._effort = self._done + receivers, self._effort + effort
        self._work_s += traced * expected.receiver_s + effort * expected.effort_s
        waiting = 1 - self._done / self._total if self._total else 0.0
        to_solve = self._known_effort - self._effort + max(expected.effort - self._known_effort, 0) * bool(waiting)
        left_s = to_solve * expected.effort_s + waiting * self._total * expected.receiver_s
        self._fraction = max(self._fraction, self._work_s / (self._work_s + left_s) if left_s else 1 - waiting)
        remaining_s = (time.perf_counter() - self._started) * left_s / self._work_s if self._work_s else None
        facts = {"done": self._done, "total": self._total, "fraction": self._fraction}
        self._send({"event": "progress", **facts, "remaining_s": remaining_s and round(remaining_s, 1)})


class WaveTiles(BlockTiles):
    """The work on one block."""

    def __init__(self, context: RunContext, block: Block, pe_cache: PeCache, pace: Pace) -> None:
        super().__init__(context, block)
        self._pe_cache, self._pace = pe_cache, pace
        self.by_solver = np.zeros((len(block.points), len(SOLVED_BY), 3))
        accuracy = context.study.project.propagation.accuracy
        self._salt = f"{source_fingerprint(Path(__file__).parents[1])} {accuracy} {pe_cache.fingerprint()}"

    def _take(self, members: np.ndarray, arrays: list[np.ndarray] | tuple[np.ndarray, ...]) -> None:
        self.energy[self.rows[members]], self.by_solver[self.rows[members]] = arrays
        self._pace.advance(members.size)

    def _unsaved(self, tracer: Tracer) -> Iterator[tuple[np.ndarray, str]]:
        """Take the tiles that are saved, and yield the others."""
        for members in self._tiles(np.arange(self.rows.size)):
            key = hashlib.sha256((self.keys(members, tracer.effort)[0] + self._salt).encode()).hexdigest()[:32]
            if saved := self._context.tiles.load(key):
                self._take(members, saved)
                self._context.statistics.reused += 1
            else:
                yield members, key

    def _traced(self, tracer: Tracer) -> Iterator[_Tile]:
        workers, waiting = self._context.workers, list(self._unsaved(tracer))
        shared = workers.share(tracer) if waiting else None
        for first in range(0, len(waiting), 4 * workers.count):
            batch = waiting[first : first + 4 * workers.count]
            running = {workers.call(trace_all, shared, self._own(members)): (members, key) for members, key in batch}
            for future in workers.as_completed(running):
                (requests, cpu_s), (members, key) = future.result(), running.pop(future)
                self._context.statistics.cpu_s += cpu_s
                self._pace.advance(traced=members.size)
                yield _Tile(members, key, requests, self._pe_cache.assignments(requests))

    def _finish(self, tiles: list[_Tile], pe_runs: list[PeRun]) -> None:
        context, pe_cache = self._context, self._pe_cache
        self._pace.found(pe_runs)
        for pe_run in pe_cache.solving(pe_runs, context.workers):
            self._pace.advance(effort=pe_run.effort)
        for members, key, requests, assignments in tiles:
            found = path_energies(requests, assignments, pe_cache, pe_cache.settings.attenuation_limit)
            arrays = by_receiver(requests, found, members.size, context.acoustics.groups)
            self.require_numbers(members, arrays[0])
            context.tiles.save(key, *arrays)
            self._take(members, arrays)
            context.statistics.computed += 1
            context.statistics.paths += requests.rows.size

    def solve(self) -> None:
        """Solve all the block's receivers."""
        if not self.rows.size:
            return
        tiles: list[_Tile] = []
        lacking: dict[str, PeRun] = {}
        for tile in self._traced(Tracer.of(self._context.study, self._context.acoustics, self.window)):
            tiles.append(tile)
            new = self._pe_cache.missing(
                assignment.pe_run for assignment in tile.assignments if assignment.pe_run.key not in lacking
            )
            lacking |= {pe_run.key: pe_run for pe_run in new}
            crowded = sum(tile.requests.rows.size for tile in tiles) > _MOST_ROWS
            if crowded or not lacking or len(lacking) >= _MARCHES_EACH * self._context.workers.count:
                self._finish(tiles, list(lacking.values()))
                tiles, lacking = [], {}
        self._finish(tiles, list(lacking.values()))


class Shares:
    """How the receivers' Lden was found."""

    def __init__(self, hours: tuple[float, ...]) -> None:
        self._weights, self._sums = lden_weights(hours), np.zeros(len(SOLVED_BY))
        self._count, self._most, self._unsolved, self._too_high = 0, 0.0, 0, 0

    def add(self, by_solver: np.ndarray) -> np.ndarray:
        """Count some receivers in, and return the share that Harmonoise filled at each; NaN where there is no sound."""
        energy = by_solver @ self._weights
        path_energies = energy.any(axis=1)
        shares, filled = (
            energy[path_energies] / energy[path_energies].sum(axis=1, keepdims=True),
            np.full(len(energy), np.nan),
        )
        filled[path_energies] = shares[:, STEEP:].sum(axis=1).clip(0, 1)
        self._sums, self._count = self._sums + shares.sum(axis=0), self._count + len(shares)
        self._most = float(filled[path_energies].max(initial=self._most))
        self._unsolved += int((shares[:, STEEP:WEAK].sum(axis=1) > _MUCH_FILLED).sum())
        self._too_high += int((shares[:, HIGH_BANDS] > _MUCH_FILLED).sum())
        return filled

    def facts(self) -> dict[str, float]:
        """Return the mean shares, in percent."""
        context = 100 * self._sums / max(self._count, 1)
        names = [
            f"{'solved_by' if n < STEEP else 'filled'}_{solver_number}_pct" for n, solver_number in enumerate(SOLVED_BY)
        ]
        return {
            "filled_by_harmonoise_pct": round(float(context[STEEP:].sum()), 2),
            "filled_at_most_pct": round(100 * self._most, 2),
            **{name: round(float(mean), 2) for name, mean in zip(names, context, strict=True) if mean},
        }

    def warnings(self, failures: set[str]) -> Iterator[str]:
        """Yield what the user must know of them."""
        if self._unsolved:
            yield (
                f"At {self._unsolved:,} of {self._count:,} receivers most of Lden is from Harmonoise, since no wave "
                "solver can treat their sections. filled_share shows where."
            )
        if self._too_high:
            yield (
                f"At {self._too_high:,} of {self._count:,} receivers most of Lden is from Harmonoise, since it lies "
                "above reference.max_frequency. filled_share shows where."
            )
        if self._sums[FAILED]:
            why = f" ({min(failures)})" if failures else ""
            yield f"A wave solver broke down on some sections{why}, which Harmonoise filled. Please report this."


def by_waves(
    prepared: Prepared, writer: Writer, stores: Stores, workers: Threads, progress: Progress, listener: Listener | None
) -> tuple[RunStatistics, dict[str, Any]]:
    """Compute all blocks, and return what was done and what run.json should say of it."""
    blocks, study, total = prepared.blocks, prepared.blocks.study, prepared.counts.total
    context = RunContext(
        study, for_waves(study, prepared.climate), listing_effort(study.project), workers, stores.tiles, None
    )
    pe_cache = PeCache(study, prepared.climate, (stores.attenuation or stores.folder) / FOLDER)
    progress.stage("forecast", "Estimating the time")
    expected = forecast(blocks, prepared.counts.by_block, context.acoustics, pe_cache)
    expected_s = expected.cpu_s(total) / workers.count
    progress.stage(
        "compute",
        f"Computing {total:,} receivers, with about {expected.pe_runs:,} marches to solve. "
        f"Expected time: {duration(max(expected_s, 1))} on {workers.count} core{'s' * (workers.count > 1)}",
    )
    pace, shares = Pace(listener, expected, total), Shares(study.project.periods.hours)
    pace.advance()
    for key in blocks.keys:
        tiles = WaveTiles(context, blocks.block(key), pe_cache, pace)
        tiles.solve()
        writer.add(BlockResult(tiles.block, tiles.energy, {FILLED_SHARE.name: shares.add(tiles.by_solver)}))
    for warning in shares.warnings(pe_cache.failures):
        study.problems.add("warning", "filled-by-harmonoise", "", warning)
    context.statistics.cpu_s += pe_cache.cpu_s
    workspace = {
        "marches_solved": pe_cache.solved,
        "marching_cpu_s": round(pe_cache.cpu_s, 1),
        "expected_s": round(expected_s),
    }
    reason = "solving a receiver's sections one by one takes the reference engine minutes"
    if study.project.propagation.accuracy == "exact":
        reason = "the run is exact"
    return context.statistics, {
        "reference": shares.facts() | workspace,
        "error": {"receivers": 0, "reason": reason, "cpu_s": 0.0},
    }
