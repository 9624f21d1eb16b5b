"""Finding or installing the toolkit."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputFile

from ..about import VERSION
from ..errors import PluginError
from ..job import Job
from ..parameters.base import File, Flag
from ..parameters.shared import as_advanced
from ..toolkit.install import install, program_in
from ..toolkit.locate import candidates, own_environment, remember, toolkit_problem
from .base import INPUT, Algorithm

_PROGRAMS = "All files (*)"


class SetUp(Algorithm):
    """The only algorithm that needs no toolkit."""

    ID, TITLE, GROUP = "setup", "Set up the toolkit", INPUT
    HELP = (
        "The computing is done by the noisemap toolkit, a separate program. <b>Press Run</b> to find it or, if it is "
        "not there, to install it. You do this once, and again after an upgrade of the plugin.",
        "The toolkit comes with the plugin, but its libraries are downloaded from PyPI. That needs the internet, "
        "Python 3.11 or later, 1.5 GB of disk and a few minutes.",
        "It goes into the folder <i>noisemap</i> of your QGIS profile, and changes nothing in QGIS or in your Python. "
        "To remove it, delete that folder.",
    )
    INSTALL = Flag("INSTALL", "Install the toolkit if it is not found", default=True)
    AGAIN = Flag("REINSTALL", "Install it even if it is found")
    PYTHON = File("PYTHON", "Install it with this Python", tip="By default one is looked for.", pattern=_PROGRAMS)
    TOOLKIT = File(
        "TOOLKIT",
        "Use this installed toolkit instead",
        tip="The program noisemap, or noisemap.exe, in the folder bin or Scripts of a Python environment.",
        pattern=_PROGRAMS,
    )
    PARAMETERS = (INSTALL, *as_advanced(AGAIN, PYTHON, TOOLKIT))
    OUTPUTS = ((QgsProcessingOutputFile, "PROGRAM", "The toolkit"),)

    def destination(self) -> Any:
        return None

    def _must_install(self, job: Job) -> bool:
        return job.is_given("PYTHON") or self.AGAIN.value(job)

    def why_not_ready(self, job: Job) -> str:
        if job.is_given("TOOLKIT") and self._must_install(job):
            return "Either choose a toolkit that is already installed, or install one."
        return ""

    def work(self, job: Job) -> dict[str, Any]:
        own = program_in(own_environment(), "noisemap")
        if job.is_given("TOOLKIT"):
            program = _verified(Path(self.TOOLKIT.value(job)), job)
        else:
            program = (None if self._must_install(job) else _find_installed(job)) or _verified(self._install(job), job)
        remember(None if program == own else program)
        job.feedback.setProgress(100)
        job.feedback.pushInfo(f"Ready: noisemap {VERSION} is at {program}. You can close this window.")
        return {"PROGRAM": str(program)}

    def _install(self, job: Job) -> Path:
        if not (self.INSTALL.value(job) or self._must_install(job)):
            raise PluginError(f"No toolkit of version {VERSION} was found. Tick “{self.INSTALL.label}”.")
        python = self.PYTHON.value(job)
        install(own_environment(), python and Path(python), job.feedback)
        return program_in(own_environment(), "noisemap")


def _verified(program: Path, job: Job) -> Path:
    problem = toolkit_problem(program, job.feedback)
    if problem:
        raise PluginError(problem)
    return program


def _find_installed(job: Job) -> Path | None:
    for program in candidates():
        problem = toolkit_problem(program, job.feedback)
        if not problem:
            return program
        job.feedback.pushInfo(problem)
    return None
