"""Installing the wheel that the plugin carries into a Python environment of its own."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path
from typing import Any, Callable, Iterator, Sequence

from ..about import FOLDER, VERSION
from ..errors import PluginError
from .process import ChildProcess, output_of

#: In order of preference. Numba follows a new Python by some months, so the newest come last.
_MINORS = (13, 12, 11, 14, 15)
_PROBE = """
import sys
if sys.version_info < (3, 11):
    print("it is Python %d.%d" % sys.version_info[:2])
elif sys.maxsize < 2**32:
    print("it is a 32-bit Python")
else:
    try:
        import ctypes, ensurepip, sqlite3, ssl, venv
        print("fit")
    except ImportError as error:
        print("it lacks the module %s" % error.name)
"""
_GET_PYTHON = {
    "win32": "Install Python from python.org",
    "darwin": "Install Python from python.org or with Homebrew",
}.get(sys.platform, "Install the packages python3 and python3-venv with your system's software manager")


def program_in(environment: Path, name: str) -> Path:
    """Return where a Python environment keeps a program."""
    return environment / "Scripts" / f"{name}.exe" if sys.platform == "win32" else environment / "bin" / name


def _pythons() -> Iterator[Path]:
    """Yield the places where a Python may be. `sys.executable` is no use: on Windows and macOS it is QGIS."""
    if sys.platform == "win32":
        homes = [
            Path(os.environ.get("LOCALAPPDATA", ""), "Programs", "Python"),
            Path(os.environ.get("PROGRAMFILES", "")),
        ]
        yield from (home / f"Python3{minor}" / "python.exe" for minor in _MINORS for home in homes)
        yield from (Path(folder, "python.exe") for folder in (sys.base_prefix, *os.get_exec_path()))
        yield from (Path(found) for found in [shutil.which("py")] if found)
        return
    folders = [*os.get_exec_path(), "/opt/homebrew/bin", "/usr/local/bin", str(Path.home() / ".local" / "bin")]
    folders += [f"/Library/Frameworks/Python.framework/Versions/3.{minor}/bin" for minor in _MINORS]
    folders += [str(Path(sys.base_prefix, "bin")), str(Path(sys.base_prefix).parent / "MacOS")]  # QGIS's own
    for name in (*(f"python3.{minor}" for minor in _MINORS), "python3"):
        yield from (Path(folder, name) for folder in folders)


def _is_installer_stub(python: Path) -> bool:
    """Return whether a path opens the Microsoft Store or Apple's installer. The Store's Python also hides its files."""
    return "WindowsApps" in python.parts or (sys.platform == "darwin" and python == Path("/usr/bin/python3"))


def _python_problem(python: Path, is_cancelled: Callable[[], bool]) -> str:
    verdict = output_of([python, "-E", "-c", _PROBE], is_cancelled) or "it does not start"
    return "" if verdict == "fit" else verdict


def find_python(chosen: Path | None, is_cancelled: Callable[[], bool]) -> Path:
    """Return the chosen Python, or else the first one that can hold the toolkit."""
    found = (
        path for path in _pythons() if path.is_absolute() and not _is_installer_stub(path) and os.access(path, os.X_OK)
    )
    tried = []
    for python in [chosen] if chosen else dict.fromkeys(found):
        problem = _python_problem(python, is_cancelled)
        if not problem:
            return python
        tried.append(f"{python}: {problem}.")
    advice = f"The toolkit needs Python 3.11 or later. {_GET_PYTHON}, and run the set-up again."
    raise PluginError("\n".join([advice, *tried]))


def bundled_wheel() -> Path:
    """Return the toolkit's wheel. It is installed by its path, since the project is not on PyPI."""
    wheel = FOLDER / f"noisemap_gis-{VERSION}-py3-none-any.whl"
    if not wheel.is_file():
        raise PluginError(
            "This copy of the plugin carries no toolkit, as is usual for its source folder. Install the plugin from "
            "its zip file, or choose a toolkit that is already installed."
        )
    return wheel


def _step(command: Sequence[str | Path], feedback: Any, advice: str) -> None:
    error_lines = []
    with ChildProcess(command) as child:
        for line in filter(None, child.lines(feedback.isCanceled)):
            feedback.pushConsoleInfo(line.text)
            if line.is_stderr and line.text.strip():
                error_lines.append(line.text)
            elif line.text.startswith("Collecting"):
                feedback.setProgress(min(feedback.progress() + 1.2, 70))
        if child.status:
            raise PluginError("\n".join([advice, *error_lines[-3:]]))


def install(environment: Path, chosen: Path | None, feedback: Any) -> None:
    """Install the toolkit. An environment that works is kept with its libraries, unless a Python is chosen."""
    wheel, own = bundled_wheel(), program_in(environment, "python")
    if chosen or not output_of([own, "-I", "-m", "pip", "--version"], feedback.isCanceled):
        python = find_python(chosen, feedback.isCanceled)
        feedback.setProgressText(f"Making an environment with {python}")
        afresh = ["--clear"] if (environment / "pyvenv.cfg").exists() else []
        advice = f"No environment could be made in {environment}. Check that the disk has room, or try another Python."
        _step([python, "-I", "-m", "venv", *afresh, environment], feedback, advice)
    feedback.setProgress(10)
    feedback.setProgressText("Downloading and installing the libraries. This takes a few minutes.")
    pip = [str(own), "-I", "-X", "utf8", "-m", "pip", "install", "--no-input", "--disable-pip-version-check"]
    advice = (
        "The toolkit could not be installed. Check the internet connection and the room on the disk. If a library has "
        "no version for this Python, choose another Python in the advanced parameters."
    )
    # pip passes over a wheel whose version is there already, and that one may be damaged.
    again = [["--force-reinstall", "--no-deps"]] if program_in(environment, "noisemap").exists() else []
    for options in (["--only-binary=:all:"], *again):
        _step([*pip, "--progress-bar=off", *options, wheel], feedback, advice)
