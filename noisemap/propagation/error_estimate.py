"""Recomputing a sample of receivers exactly, to measure the error of a run."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from noisemap.indicators import LDEN, levels_db
from noisemap.propagation.accuracy import sampling_for
from noisemap.propagation.cache_key import hash_rows
from noisemap.propagation.tiles import BlockTiles, RunContext

_SHARE_OF_RUN = 0.09  # leaves room under a tenth for finding the sample
_MOST_RECEIVERS = 40
_QUIETEST_DB = 40.0
#: With more classes, the many paths of a line source share them out. Else one receiver would cost more than the budget.
_WEATHER_DRAWS = 3


class ErrorEstimate:
    """Spends a share of the run's CPU time, block by block, on receivers drawn at random."""

    def __init__(self, context: RunContext) -> None:
        self._context, self._project = context, context.study.project
        self._sampling = sampling_for(self._project, "exact")._replace(weather_draws=_WEATHER_DRAWS)
        self._enabled = self._project.propagation.check_error and self._project.propagation.accuracy != "exact"
        self._errors: list[float] = []
        self._costs_s: list[float] = []
        self._seen = 0

    def _lden(self, energy: np.ndarray) -> np.ndarray:
        return levels_db(energy.sum(axis=1), self._project.periods.hours)[:, LDEN]

    def _budget_s(self) -> float:
        spent = sum(self._costs_s)
        return (
            _SHARE_OF_RUN
            * max(self._context.statistics.cpu_s, time.process_time() - self._context.progress.started_cpu_s - spent)
            - spent
        )

    def sample(self, tiles: BlockTiles, submit: Callable[..., Any]) -> None:
        """Check as many of a finished block's receivers as the budget allows. `submit` starts solving some."""
        self._seen += tiles.rows.size
        if not self._enabled or not tiles.rows.size:
            return
        lden, workers, store = self._lden(tiles.energy[tiles.rows]), self._context.workers, self._context.tiles
        order = np.argsort(hash_rows(tiles.block.points["place"][tiles.rows]))
        wanted, queue = (
            round(_MOST_RECEIVERS * self._seen / self._context.prepared.counts.total) - len(self._errors),
            [],
        )
        for member in order[lden[order] > _QUIETEST_DB][:wanted, None]:
            if saved := store.load(tiles.keys(member, self._sampling)[0]):
                self._errors += list(lden[member] - self._lden(saved[0]))
            else:
                queue.append(member)
        while queue and (budget_s := self._budget_s()) > 0:
            count = min(workers.count, len(queue), int(budget_s / np.mean(self._costs_s)) if self._costs_s else 1)
            if count < 1:
                return
            running = {submit(queue[n], self._sampling, seconds=budget_s / count): queue[n] for n in range(count)}
            del queue[:count]
            for future in workers.as_completed(running):
                (solved, cpu_s), member = future.result(), running[future]
                self._costs_s.append(cpu_s + 1e-6)
                if len(solved.energy):
                    store.save(tiles.keys(member, self._sampling)[0], solved.energy)
                    self._errors += list(lden[member] - self._lden(solved.energy))

    def summary(self) -> dict[str, Any]:
        """Return the error of Lden in dB, positive where the run is louder than `exact`."""
        errors, cpu_s = np.array(self._errors), round(sum(self._costs_s), 2)
        errors = errors[np.isfinite(errors)]
        if not errors.size:
            reason = f"a tenth of this run pays for no exact receiver above {_QUIETEST_DB:g} dB"
            if not self._enabled:
                reason = "the run is exact" if self._project.propagation.accuracy == "exact" else "it is switched off"
            return {"receivers": 0, "reason": reason, "cpu_s": cpu_s}
        return {
            "receivers": errors.size,
            "mean_db": round(float(errors.mean()), 3),
            "p95_db": round(float(np.quantile(np.abs(errors), 0.95)), 3),
            "max_db": round(float(np.abs(errors).max()), 3),
            "cpu_s": cpu_s,
        }
