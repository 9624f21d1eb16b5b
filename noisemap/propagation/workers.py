"""Who solves tiles: threads of this process, or a dask.distributed cluster."""

import os
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from engine.compiler.fingerprint import source_fingerprint
from engine.integration.driver import Solved, Solver
from engine.integration.receivers import SamplingSettings
from engine.method import Acoustics
from engine.pathfinder.scene import ReceiverArrays, Scene, SourceArrays
from gis_io.errors import InputError
from noisemap.propagation.subprocesses import Helper, require_same_code

_own = threading.local()


def _code() -> str:
    return source_fingerprint(Path(__file__).parents[1])


@dataclass(frozen=True)
class BlockData:
    """What all the tiles of a block share."""

    acoustics: Acoustics
    scene: Scene
    sources: SourceArrays
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    code: str = field(default_factory=_code)


def solve_tile(
    job: BlockData, effort: SamplingSettings, placed: ReceiverArrays, options: dict[str, Any]
) -> tuple[Solved, float]:
    """Return a tile's result and the CPU seconds that it took. A thread keeps its scratch space between tiles."""
    require_same_code(job.code, _code())
    if getattr(_own, "purpose", None) != (job.token, effort):
        _own.purpose, _own.solver = (job.token, effort), Solver(job.acoustics, job.scene, job.sources, effort)
        _own.solver.solve(
            ReceiverArrays(placed.receivers[:0], placed.containing_regions)
        )  # compiling does not count as work
    start = time.thread_time()
    return _own.solver.solve(placed, **options), time.thread_time() - start


def available_cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """Workers within this process. The kernels release the interpreter's lock, and no port is opened."""

    def __init__(self, count: int | None) -> None:
        self.count = count or available_cores()
        self._pool = futures.ThreadPoolExecutor(self.count)
        self._helpers: dict[int, Helper] = {}

    def share(self, job: Any) -> Any:
        """Return a handle by which tiles can refer to a job."""
        return job

    def submit(self, shared: Any, effort: SamplingSettings, placed: ReceiverArrays, **options: Any) -> Any:
        """Start a tile, and return its future."""
        return self.call(solve_tile, shared, effort, placed, options)

    def call(self, function: Callable[..., Any], shared: Any, *arguments: Any) -> Any:
        """Start a function of something shared, and return its future."""
        return self._pool.submit(function, shared, *arguments)

    def call_apart(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Start a function that holds the interpreter's lock. With several threads, each hands it to a process."""
        if self.count == 1:
            return self._pool.submit(function, *arguments)
        return self._pool.submit(self._in_helper, function, *arguments)

    @property
    def helpers_cpu_s(self) -> float:
        """The CPU seconds of those processes."""
        return sum(helper.cpu_s for helper in self._helpers.values())

    def _in_helper(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if (thread := threading.get_ident()) not in self._helpers:
            self._helpers[thread] = Helper()
        return self._helpers[thread].call(function, *arguments)

    def as_completed(self, waiting: Iterable[Any]) -> Iterator[Any]:
        """Yield futures as they finish."""
        return futures.as_completed(waiting)

    def close(self) -> None:
        """Drop the tiles that have not started."""
        self._pool.shutdown(wait=False, cancel_futures=True)
        for helper in list(self._helpers.values()):
            helper.close()


class Cluster(Threads):
    """The workers of a dask.distributed scheduler. They get arrays, and need no access to any file."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs dask.distributed. Install it: pip install "dask[distributed]".'
            ) from None
        self._distributed = distributed
        try:
            self._client = distributed.Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: no scheduler answers there ({error}).") from None
        try:
            self._client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            self._client.close()
            raise InputError(
                f"--scheduler {address}: it has no workers. Start one with: dask worker {address}"
            ) from None
        self.count, self._helpers = sum(self._client.nthreads().values()), {}

    def share(self, job: Any) -> Any:
        # As a task and not scattered, so that the scheduler can make it again when a worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(pickle.loads, pickle.dumps(job), key=f"block-{uuid.uuid4().hex}")

    def call(self, function: Callable[..., Any], shared: Any, *arguments: Any) -> Any:
        return self._client.submit(_call_packed, pickle.dumps((function, arguments)), shared, pure=False)

    def call_apart(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(_call_packed, pickle.dumps((function, arguments)), pure=False)

    def as_completed(self, waiting: Iterable[Any]) -> Iterator[Any]:
        return iter(self._distributed.as_completed(list(waiting), loop=self._client.loop))

    def close(self) -> None:
        self._client.close()


def start_workers(count: int | None, scheduler: str | None) -> Threads:
    """Return threads, or a cluster's workers."""
    if count is not None and (count < 1 or scheduler):
        raise InputError("--workers must be 1 or more, and cannot go with --scheduler, whose cluster has its own.")
    return Cluster(scheduler) if scheduler else Threads(count)


def _call_packed(packed: bytes, *shared: Any) -> Any:
    """Dask would take the named tuples apart, looking for futures in them."""
    function, arguments = pickle.loads(packed)
    return function(*shared, *arguments)
