"""How long a map will take, from a sample of its receivers and of their marches."""

import time
from collections import Counter
from typing import NamedTuple

import numpy as np

from engine.method import Acoustics
from noisemap.propagation.reference.pe_cache import PeCache
from noisemap.propagation.reference.pe_run import PeRun, expected_s
from noisemap.propagation.reference.requests import Tracer, trace_all
from noisemap.propagation.tiles import window_for
from noisemap.receivers.blocks import BlockGrid

_BLOCKS, _RECEIVERS, _TIMED = 4, 200, 8
#: Tracing the sample stops after this many CPU seconds, and timing its marches after as many again.
_PATIENCE_S = 8.0


class Forecast(NamedTuple):
    """The work that is left."""

    pe_runs: int
    effort: float  # of all those
    effort_s: float  # CPU seconds for each unit of it
    receiver_s: float  # to trace one receiver

    def cpu_s(self, receivers: int) -> float:
        """Return the CPU seconds in all."""
        return self.effort * self.effort_s + receivers * self.receiver_s


def unseen_per_single(counts: np.ndarray, sampled: int, total: int) -> float:
    """Return how many marches the other receivers will add, for each that only one sampled receiver needs.

    This is the extrapolation of Chao's estimator of species richness. Where no march repeats it is proportional.
    """
    once, twice = int((counts == 1).sum()), int((counts == 2).sum())
    if not once or not twice:
        return (total - sampled) / sampled
    unseen = once**2 / (2 * twice)
    return unseen / once * (1 - (1 - once / (sampled * unseen + once)) ** (total - sampled))


def _sample(
    blocks: BlockGrid, by_block: np.ndarray, acoustics: Acoustics, pe_cache: PeCache
) -> tuple[list[list[PeRun]], float]:
    """Return the marches of each of some receivers, and the mean time to trace one."""
    numbers = np.searchsorted(by_block.cumsum(), (np.arange(_BLOCKS) + 0.5) / _BLOCKS * by_block.sum())
    needs, spent_s = [], 0.0
    for number, parts in Counter(numbers.tolist()).items():
        block, until_s = blocks.block(blocks.keys[number]), spent_s + _PATIENCE_S * parts / _BLOCKS
        rows = np.random.default_rng(number).permutation(block.to_solve)[: _RECEIVERS * parts // _BLOCKS]
        window, placed = window_for(blocks.study, block.points[rows])
        tracer = Tracer.of(blocks.study, acoustics, window)
        for row in range(rows.size):
            requests, cpu_s = trace_all(tracer, placed._replace(receivers=placed.receivers[row : row + 1]))
            needs.append([assignment.pe_run for assignment in pe_cache.assignments(requests)])
            if (spent_s := spent_s + cpu_s) > until_s:
                break
    return needs, spent_s / len(needs)


def _effort_s(pe_runs: list[PeRun], efforts: np.ndarray) -> float:
    """Time marches that are drawn in proportion to their effort."""
    order = np.argsort([pe_run.effort for pe_run in pe_runs], kind="stable")
    shares = (0.5 + np.arange(min(_TIMED, len(pe_runs) // 10 + 1)) * 0.381966) % 1
    rates, start = [], time.thread_time()
    for number in order[np.searchsorted(efforts[order].cumsum(), shares * efforts.sum())]:
        rates.append(expected_s(pe_runs[number]) / pe_runs[number].effort)
        if len(rates) > 2 and time.thread_time() - start > _PATIENCE_S:
            break
    return float(np.mean(rates))


def forecast(blocks: BlockGrid, by_block: list[int], acoustics: Acoustics, pe_cache: PeCache) -> Forecast:
    """Return the work for a plan whose blocks hold so many receivers. Marches on disk count for nothing."""
    if not sum(by_block):
        return Forecast(0, 0.0, 0.0, 0.0)
    needs, receiver_s = _sample(blocks, np.array(by_block), acoustics, pe_cache)
    counts = Counter(key for pe_runs in needs for key in {pe_run.key for pe_run in pe_runs})
    pe_runs = pe_cache.missing(pe_run for pe_runs in needs for pe_run in pe_runs)
    if not pe_runs:
        return Forecast(0, 0.0, 0.0, receiver_s)
    more = unseen_per_single(np.array(list(counts.values())), len(needs), sum(by_block))
    stands_for = np.array([1 + more * (counts[pe_run.key] == 1) for pe_run in pe_runs])
    efforts = stands_for * [pe_run.effort for pe_run in pe_runs]
    return Forecast(round(stands_for.sum()), float(efforts.sum()), _effort_s(pe_runs, efforts), receiver_s)
