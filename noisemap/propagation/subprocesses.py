"""Worker processes, for work that holds the interpreter's lock.

They are loky's, because `multiprocessing` would run a user's script again in each, unless it has a main guard.
"""

import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

import loky

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _exit_with_parent(parent: Any) -> None:
    """End this worker as soon as the parent's end of a pipe closes, which it does however the parent ends."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            parent.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def _call(function: Callable[..., Any], *arguments: Any) -> tuple[Any, int, float]:
    return function(*arguments), os.getpid(), time.process_time()


class WorkerProcesses:
    """A pool of processes, which start when they are first needed."""

    def __init__(self, count: int) -> None:
        self._pipe = Pipe(duplex=False)
        self._pool = loky.ProcessPoolExecutor(
            count, initializer=_exit_with_parent, initargs=self._pipe[:1], env=_ONE_THREAD
        )
        self._running: set[Any] = set()
        #: The CPU seconds of each process so far, by its id.
        self.cpu_s: dict[int, float] = {}

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Wait for a function to run in one of the processes, and return its result."""
        try:
            self._running.add(future := self._pool.submit(_call, function, *arguments))
            result, process, self.cpu_s[process] = future.result()
        except loky.BrokenProcessPool:
            raise RuntimeError(
                "a worker process ended early, perhaps for want of memory. Try fewer --workers"
            ) from None
        self._running.remove(future)
        return result

    def close(self) -> None:
        """End the processes, whatever they are doing."""
        self._pool.shutdown(kill_workers=bool(self._running))
        for end in self._pipe:
            end.close()
