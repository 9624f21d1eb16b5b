"""Who does the work of a run: threads of this process, or a dask.distributed cluster."""

import os
import pickle
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any, Protocol

from gis_io.errors import InputError
from noisemap.propagation.cache import code_version
from noisemap.propagation.subprocesses import WorkerProcesses


class WorkerPool(Protocol):
    """Runs functions side by side. Each call returns a future."""

    count: int

    def share(self, data: Any) -> Any:
        """Return a handle by which many calls can refer to the same large data."""

    def call(self, function: Callable[..., Any], shared: Any, *arguments: Any) -> Any:
        """Start a function whose first argument is shared, and which spends its time in kernels."""

    def call_in_process(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Start a function that holds the interpreter's lock."""

    def as_completed(self, waiting: Iterable[Any]) -> Iterator[Any]:
        """Yield futures as they finish."""

    def child_cpu_s(self) -> float:
        """Return the CPU seconds of the processes that this pool has started."""

    def close(self) -> None:
        """Drop the calls that have not finished."""


def available_cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThreadPool:
    """Workers on this machine. The kernels release the interpreter's lock, and no port is opened."""

    def __init__(self, count: int | None) -> None:
        self.count = count or available_cores()
        self._pool = futures.ThreadPoolExecutor(self.count)
        self._processes: WorkerProcesses | None = None

    def share(self, data: Any) -> Any:
        return data

    def call(self, function: Callable[..., Any], shared: Any, *arguments: Any) -> Any:
        return self._pool.submit(function, shared, *arguments)

    def call_in_process(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self.count == 1:
            return self._pool.submit(function, *arguments)
        self._processes = self._processes or WorkerProcesses(self.count)
        return self._pool.submit(self._processes.call, function, *arguments)

    def as_completed(self, waiting: Iterable[Any]) -> Iterator[Any]:
        return futures.as_completed(waiting)

    def child_cpu_s(self) -> float:
        return sum(self._processes.cpu_s.values()) if self._processes else 0.0

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        if self._processes:
            self._processes.close()


def _call_pickled(version: str, pickled: bytes, *shared: Any) -> Any:
    """Run a call on a worker of a cluster. It is pickled, or Dask would search its named tuples for futures."""
    if version != code_version():
        raise InputError("--scheduler: a worker has another version of noisemap or of Numba. Install the same on all.")
    function, arguments = pickle.loads(pickled)
    return function(*shared, *arguments)


class Cluster:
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
        self.count = sum(self._client.nthreads().values())

    def share(self, data: Any) -> Any:
        # As a task and not scattered, so that the scheduler can make it again when a worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(pickle.loads, pickle.dumps(data), key=f"block-{uuid.uuid4().hex}")

    def call(self, function: Callable[..., Any], shared: Any, *arguments: Any) -> Any:
        return self._client.submit(
            _call_pickled, code_version(), pickle.dumps((function, arguments)), shared, pure=False
        )

    def call_in_process(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(_call_pickled, code_version(), pickle.dumps((function, arguments)), pure=False)

    def as_completed(self, waiting: Iterable[Any]) -> Iterator[Any]:
        return iter(self._distributed.as_completed(list(waiting), loop=self._client.loop))

    def child_cpu_s(self) -> float:
        return 0.0

    def close(self) -> None:
        self._client.close()


def start_workers(count: int | None, scheduler: str | None) -> WorkerPool:
    """Return threads, or a cluster's workers."""
    if count is not None and (count < 1 or scheduler):
        raise InputError("--workers must be 1 or more, and cannot go with --scheduler, whose cluster has its own.")
    return Cluster(scheduler) if scheduler else ThreadPool(count)
