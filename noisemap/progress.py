"""How a job tells what it is doing. An event is a dictionary that can be printed as one line of JSON."""

import time
from collections.abc import Callable
from typing import Any

from gis_io.errors import Problem

Listener = Callable[[dict[str, Any]], None]


class Progress:
    """Sends `stage`, `warning` and `progress` events to a listener, and times the stages."""

    def __init__(self, listener: Listener | None) -> None:
        self._send: Listener = listener or (lambda event: None)
        self._told: set[str] = set()
        self.timings: dict[str, float] = {}
        self._stage, self._started, self.started_cpu_s = "", time.perf_counter(), time.process_time()
        self._stage_started = self._started
        self._done = self._total = 0
        self._work_done = self._work_total = self._work_computed = self._fraction = 0.0
        self._first: tuple[float, float] | None = None

    def stage(self, name: str, message: str) -> None:
        """End the current stage, and begin another."""
        now = time.perf_counter()
        if self._stage:
            self.timings[f"{self._stage}_s"] = round(now - self._stage_started, 3)
        self.timings |= {
            "total_s": round(now - self._started, 3),
            "cpu_s": round(time.process_time() - self.started_cpu_s, 3),
        }
        self._stage, self._stage_started = name, now
        self._send({"event": "stage", "stage": name, "message": message})

    def warn(self, problems: list[Problem]) -> None:
        """Pass on the warnings that are new."""
        for problem in problems:
            if str(problem) not in self._told:
                self._told.add(str(problem))
                self._send({"event": "warning", **problem.details()})

    def expect(self, total: int, work: float | None = None) -> None:
        """Set the number of receivers, and the work that they take, in any unit. By default each takes one unit."""
        self._total, self._work_total = total, total if work is None else work
        self.advance(0, computed=False)

    def expect_more(self, work: float) -> None:
        """Add work that was not foreseen."""
        self._work_total += work

    def advance(self, count: int, work: float | None = None, *, computed: bool = True) -> None:
        """Count receivers and work as done. Only the work that was `computed` tells how long the rest will take."""
        now, work, remaining_s = time.perf_counter(), count if work is None else work, None
        self._done += count
        self._work_done += work
        self._work_computed += work * computed
        left = max(self._work_total - self._work_done, 0) if self._done < self._total else 0
        if computed and self._first is None:  # the first result also waited for the compiler
            self._first = now, self._work_computed
        elif self._first and self._work_computed > self._first[1]:
            remaining_s = round(left * (now - self._first[0]) / (self._work_computed - self._first[1]), 1)
        self._fraction = max(self._fraction, self._work_done / self._work_total if left else 1.0)
        counts = {"done": self._done, "total": self._total, "fraction": self._fraction}
        self._send({"event": "progress", **counts, "remaining_s": remaining_s})


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
