"""Finding an installed toolkit of the plugin's own version."""

from __future__ import annotations

import os
import re
import shutil
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsSettings

from ..about import NAME, VERSION
from ..errors import PluginError
from .install import program_in
from .process import output_of

SET_UP = f"Run “Set up the toolkit” in the menu Plugins > {NAME}, or in the Processing toolbox."
NOT_INSTALLED = f"The noisemap toolkit, which does the computing, is not installed yet. {SET_UP}"

_SETTING = "noisemap/toolkit"


def own_environment() -> Path:
    """Return the folder that the set-up installs into. It outlasts an upgrade of the plugin."""
    return Path(QgsApplication.qgisSettingsDirPath(), "noisemap")


def remember(program: Path | None) -> None:
    """Keep the user's choice of toolkit, or forget it."""
    settings = QgsSettings()
    settings.setValue(_SETTING, str(program or ""))
    settings.sync()


def candidates() -> list[Path]:
    """Return the programs that may be the toolkit, in order of preference."""
    named = [os.environ.get("NOISEMAP_TOOLKIT"), QgsSettings().value(_SETTING, "")]
    own = program_in(own_environment(), "noisemap")
    # A program started from the desktop may lack the folder of pipx and of `pip install --user` in its PATH.
    found = [own.exists() and own, shutil.which("noisemap"), shutil.which("noisemap", path=Path.home() / ".local/bin")]
    return list(dict.fromkeys(Path(program) for program in (*named, *found) if program))


def toolkit_problem(program: Path, feedback: Any) -> str:
    """Return why a program is not a toolkit that the plugin can use, or an empty string if it is one."""
    version = re.fullmatch(r"noisemap (\S+)", output_of([program, "--version"], feedback.isCanceled))
    if version is None:
        return f"{program} is not a working noisemap toolkit."
    return "" if version[1] == VERSION else f"{program} is version {version[1]}, but the plugin needs {VERSION}."


def find_toolkit(feedback: Any) -> Path:
    """Return the first toolkit that matches the plugin."""
    problems: list[str] = []
    for program in candidates():
        problem = toolkit_problem(program, feedback)
        if not problem:
            for passed_over in problems:
                feedback.pushWarning(passed_over)
            return program
        problems.append(problem)
    raise PluginError("\n".join([*problems, SET_UP]) if problems else NOT_INSTALLED)
