"""Running another program: with a clean environment, read line by line, and ended with all its children."""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Callable, Iterator, NamedTuple, Sequence

from ..errors import CancelledError, PluginError

#: QGIS points these at its own Python, PROJ and GDAL, which break those of the toolkit.
_QGIS_VARIABLES = ("PYTHON", "__PYVENV", "PROJ_", "GDAL_", "OGR_", "GEOTIFF_", "LD_LIBRARY", "DYLD_")
_POLL_S = 0.1


class OutputLine(NamedTuple):
    """A line that a program printed."""

    text: str
    is_stderr: bool


def clean_environment() -> dict[str, str]:
    """Return the environment for a child."""
    kept = {name: value for name, value in os.environ.items() if not name.upper().startswith(_QGIS_VARIABLES)}
    return {**kept, "PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"}


def _detached() -> dict[str, Any]:
    """Return the options that start a child with no console window, or in a process group of its own."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def _read(stream: IO[bytes], is_stderr: bool, lines: queue.Queue[OutputLine | None]) -> None:
    with stream:
        for raw in stream:
            lines.put(OutputLine(raw.decode("utf-8", "replace").rstrip("\r\n"), is_stderr))
    lines.put(None)


class ChildProcess:
    """A running program. Leaving the `with` block ends it, and all that it has started.

    Its standard input is a pipe that stays open until then, or until this process dies.
    """

    def __init__(self, command: Sequence[str | Path]) -> None:
        pipe = subprocess.PIPE
        try:
            self._process = subprocess.Popen(
                list(map(str, command)), stdin=pipe, stdout=pipe, stderr=pipe, env=clean_environment(), **_detached()
            )
        except OSError as error:
            raise PluginError(f"{command[0]} cannot be started: {error.strerror}.") from None
        self._lines: queue.Queue[OutputLine | None] = queue.Queue()
        for stream, is_stderr in ((self._process.stdout, False), (self._process.stderr, True)):
            threading.Thread(target=_read, args=(stream, is_stderr, self._lines), daemon=True).start()

    def __enter__(self) -> ChildProcess:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process.returncode is None:
            self._kill()
        if self._process.stdin:
            self._process.stdin.close()

    @property
    def status(self) -> int:
        """The exit status, once `lines` has run out."""
        return self._process.wait()

    def lines(self, is_cancelled: Callable[[], bool]) -> Iterator[OutputLine | None]:
        """Yield what the program prints until it ends, and None for each tenth of a second of silence."""
        streams = 2
        while streams or self._process.poll() is None:
            if is_cancelled():
                raise CancelledError
            try:
                line = self._lines.get(timeout=_POLL_S if streams else _POLL_S / 10)
            except queue.Empty:
                yield None
                continue
            if line is None:
                streams -= 1
            else:
                yield line

    def _kill(self) -> None:
        with suppress(OSError):
            if sys.platform == "win32":
                taskkill = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32", "taskkill.exe")
                command = [str(taskkill), "/T", "/F", "/PID", str(self._process.pid)]
                subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False, **_detached())
            else:
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()


def output_of(command: Sequence[str | Path], is_cancelled: Callable[[], bool], timeout_s: float = 60) -> str:
    """Return what a quick command prints, or nothing if it fails."""
    printed, deadline = [], time.monotonic() + timeout_s
    try:
        child = ChildProcess(command)
    except PluginError:
        return ""
    with child:
        for line in child.lines(is_cancelled):
            if time.monotonic() > deadline:
                return ""
            if line and not line.is_stderr:
                printed.append(line.text)
        return "" if child.status else "\n".join(printed).strip()
