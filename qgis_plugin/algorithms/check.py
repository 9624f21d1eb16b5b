"""Checking the input without computing it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputBoolean, QgsProcessingOutputNumber, QgsProcessingOutputVectorLayer

from ..errors import PluginError
from ..job import Job
from ..load_results import ResultLayer, layer_in
from ..messages import duration
from ..parameters import shared
from .base import INPUT, LOAD, Algorithm
from .from_layers import FIELDS_HELP, FromLayers


def check_project(algorithm: Algorithm, job: Job, project: Path, folder: Path) -> dict[str, Any]:
    """Log the problems of a project. They do not fail the algorithm, or QGIS would not load the layer of them."""
    job.feedback.setProgressText("Checking the input")
    found, input_error = job.toolkit.ask("check", project, f"--out={folder}", "--json", *algorithm.options(job))
    if not found:
        raise PluginError(input_error)
    for problem in found["details"]:
        if problem["severity"] == "error":
            job.feedback.reportError(f"Error: {job.labels.translate_problems(problem)}")
        else:
            job.feedback.pushWarning(f"Warning: {job.labels.translate_problems(problem)}")
    outputs: dict[str, Any] = {"READY": not found["errors"]}
    if found["problems_file"]:
        outputs["PROBLEMS"] = layer_in(Path(found["problems_file"]), "input_problems")
        algorithm.show(job, ResultLayer(outputs["PROBLEMS"], "Input problems"))
    if found["errors"]:
        job.feedback.reportError("Not ready: correct the errors above.")
        return outputs
    count, seconds = found["receivers"], found["expected_seconds"]
    job.feedback.pushInfo(f"Ready: {count:,} receivers, which will take about {duration(seconds)}.")
    return {**outputs, "RECEIVER_COUNT": count, "SECONDS": seconds}


class CheckInputs(FromLayers):
    """The problems of the layers of a form."""

    ID, TITLE, GROUP, FILE = "check", "Check inputs", INPUT, "check"
    HELP = (
        "Lists every problem of the layers at once, and marks the faulty features on the map. If there are no errors, "
        "it says how long the noise map will take.",
        "Every run makes the same checks before it starts. To check a project file, use <b>Run a project file</b>.",
        *FIELDS_HELP,
    )
    PARAMETERS = (*shared.MAP, shared.RECEIVERS, LOAD, *shared.as_advanced(shared.RECEIVER_HEIGHT), *shared.MORE_MAP)
    OUTPUTS = (
        (QgsProcessingOutputBoolean, "READY", "There are no errors"),
        (QgsProcessingOutputVectorLayer, "PROBLEMS", "Input problems"),
        (QgsProcessingOutputNumber, "RECEIVER_COUNT", "Number of receivers"),
        (QgsProcessingOutputNumber, "SECONDS", "Expected time in seconds"),
    )

    def work(self, job: Job) -> dict[str, Any]:
        with self.saved_project(job) as project:
            return {**check_project(self, job, project, project.parent), "OUTPUT": str(project.parent)}
