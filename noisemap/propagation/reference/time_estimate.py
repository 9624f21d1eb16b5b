"""How long a map by the wave solvers will take, from a sample of its receivers and of their PE runs."""

import time
from collections import Counter
from typing import NamedTuple

import numpy as np

from noisemap.checks.prepare import Prepared
from noisemap.propagation.calculation import spread_blocks
from noisemap.propagation.reference.pe_cache import PeCache
from noisemap.propagation.reference.pe_run import PeRun, expected_s
from noisemap.propagation.reference.requests import PathTracer, trace_all
from noisemap.propagation.scene import window_for
from noisemap.propagation.solver import acoustics_for

_BLOCKS, _RECEIVERS, _TIMED_RUNS = 4, 200, 8
#: Tracing the sample stops after this many CPU seconds, and timing its PE runs after as many again.
_PATIENCE_S = 8.0


class TimeEstimate(NamedTuple):
    """The work that is left."""

    receivers: int
    receiver_s: float  # the CPU seconds to find the paths of one
    pe_runs: int = 0
    cost: float = 0.0  # the sum of `PeRun.cost` over those
    cost_s: float = 0.0  # the CPU seconds for each unit of it

    @property
    def cpu_s(self) -> float:
        """The CPU seconds in all."""
        return self.receivers * self.receiver_s + self.cost * self.cost_s


def _sample(prepared: Prepared, pe_cache: PeCache) -> tuple[list[list[PeRun]], float]:
    """Return the PE runs that each of some receivers needs, and the mean time to find the paths of one."""
    study, acoustics, needs, spent_s = prepared.blocks.study, acoustics_for(prepared), [], 0.0
    for key, parts in Counter(spread_blocks(prepared, _BLOCKS)).items():
        block, until_s = prepared.blocks.block(key), spent_s + _PATIENCE_S * parts / _BLOCKS
        rows = np.random.default_rng(0).permutation(block.to_solve)[: _RECEIVERS * parts // _BLOCKS]
        window, receivers = window_for(study, block.points[rows])
        tracer = PathTracer.of(study, acoustics, window)
        for row in range(rows.size):
            requests, cpu_s = trace_all(tracer, receivers._replace(records=receivers.records[row : row + 1]))
            needs.append([assignment.pe_run for assignment in pe_cache.assignments(requests)])
            if (spent_s := spent_s + cpu_s) > until_s:
                break
    return needs, spent_s / max(len(needs), 1)


def _cost_s(pe_runs: list[PeRun]) -> float:
    """Time a few PE runs, drawn in proportion to their cost, and return the CPU seconds for each unit of cost."""
    costs, rates, start = np.array([pe_run.cost for pe_run in pe_runs]), [], time.thread_time()
    count = min(_TIMED_RUNS, len(pe_runs) // 10 + 1)
    for number in np.random.default_rng(0).choice(len(pe_runs), count, p=costs / costs.sum()):
        rates.append(expected_s(pe_runs[number]) / costs[number])
        if len(rates) > 2 and time.thread_time() - start > _PATIENCE_S:
            break
    return float(np.mean(rates))


def estimate_time(prepared: Prepared, pe_cache: PeCache) -> TimeEstimate:
    """Return the work for a project's map. PE runs that are on disk count for nothing."""
    (needs, receiver_s), total = _sample(prepared, pe_cache), prepared.counts.total
    pe_runs = pe_cache.missing(pe_run for each in needs for pe_run in each)
    if not pe_runs:
        return TimeEstimate(total, receiver_s)
    # The work grows in proportion to the receivers if they share no PE run, and not at all if they share every one.
    uses = Counter(key for each in needs for key in {pe_run.key for pe_run in each})
    costs, counts = np.array([(pe_run.cost, uses[pe_run.key]) for pe_run in pe_runs]).T
    growth = (total / len(needs)) ** (costs[counts == 1].sum() / (costs @ counts))
    return TimeEstimate(total, receiver_s, round(growth * len(pe_runs)), growth * costs.sum(), _cost_s(pe_runs))
