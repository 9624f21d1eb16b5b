"""Helper processes, for work that holds the interpreter's lock.

`multiprocessing` would run a user's script again in each, unless it has a main guard, and its processes outlive a
parent that is killed. These import only what a call needs, and end as soon as their input closes.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

from gis_io.errors import InputError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def require_same_code(theirs: str, ours: str) -> None:
    """Refuse work from a client whose code differs."""
    if theirs != ours:
        raise InputError("--scheduler: a worker has another version of noisemap or of Numba. Install the same on all.")


class Helper:
    """One process, which serves one caller at a time."""

    def __init__(self) -> None:
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self.cpu_s = 0.0
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return what a function returns there, or raise what it raises."""
        process = self._process
        assert process.stdin and process.stdout
        try:
            pickle.dump(pickle.dumps((function, arguments)), process.stdin)
            process.stdin.flush()
            done, result, self.cpu_s = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            raise RuntimeError(
                "a worker process ended early, perhaps for want of memory. Try fewer --workers"
            ) from None
        if not done:
            raise result
        return result

    def close(self) -> None:
        """End the process, whatever it is doing."""
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()


def _listen(source: BinaryIO, calls: queue.SimpleQueue) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            calls.put(pickle.load(source))
    os._exit(0)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipes move aside, so that no library reads from one or prints into the other.
    source, sink, calls = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[bytes]()
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    threading.Thread(target=_listen, args=(source, calls), daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(calls.get())
            answer = True, function(*arguments)
        except Exception as error:
            answer = False, error
        pickle.dump((*answer, time.process_time()), sink)
        sink.flush()


if __name__ == "__main__":
    _serve()
