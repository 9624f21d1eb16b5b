"""Stopping when the program that started this one has gone.

That program holds the other end of our standard input. However it ends, and on every platform, the system then closes
the pipe.
"""

import os
import threading
from contextlib import suppress


def stop_when_stdin_closes() -> None:
    """End this process with status 1 as soon as standard input reaches its end. Nothing else can read it afterwards."""
    # On Windows a pending read blocks every other use of the handle, and loading NumPy's libraries uses that of
    # standard input. So the pipe moves to a descriptor of its own.
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    threading.Thread(target=_wait_and_stop, args=(pipe,), name="stdin-watchdog", daemon=True).start()


def _wait_and_stop(pipe: int) -> None:
    with suppress(OSError):
        while os.read(pipe, 4096):
            pass
    # An exception would wait for the compiler or a kernel to return. Tiles and results are written whole or not at all.
    os._exit(1)
