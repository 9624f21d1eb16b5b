"""The algorithms that make a project file from the layers of a form."""

from __future__ import annotations

import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, Iterator

from ..field_guesses import adopt_guesses, complete_traffic
from ..job import Job
from ..parameters.shared import SETTINGS
from ..project_file import ProjectFile
from .base import Algorithm

_MORE = "more_settings.toml"

FIELDS_HELP = (
    "<b>Fields</b> that you leave empty are found by name or guessed. The log says which, so read it once.",
    "Layers are taken as you see them, with filters and unsaved edits. Copies go to the folder, with a project file "
    "that repeats the run.",
)


def _warn_of_unused_wave_settings(job: Job, settings: dict[str, Any]) -> None:
    """Warn here, because the toolkit does not: its audit uses these keys with any engine."""
    for key in settings.get("reference", {}) if settings.get("engine") != "reference" else ():
        name = job.labels.translate(f"reference.{key}")
        job.feedback.pushWarning(f"{name} has no effect, since the wave models are not chosen.")


class FromLayers(Algorithm):
    """An algorithm whose parameters are the keys of a project."""

    FILE = "project"
    #: Keys that the algorithm sets whatever the form says.
    FIXED: ClassVar[dict[str, Any]] = {}

    def why_not_ready(self, job: Job) -> str:
        if not (job.is_given("ROADS") or job.is_given("SOURCES")):
            return "Choose a layer of roads, or one of other sources among the advanced parameters."
        return super().why_not_ready(job)

    def complete_columns(self, job: Job, project: ProjectFile, layers: dict[str, dict[str, Any]]) -> None:
        """Complete the project with the toolkit's guesses at the layers' fields."""
        adopt_guesses(job, project, layers)
        if "roads" in layers:
            complete_traffic(job, project, layers["roads"])

    @contextmanager
    def saved_project(self, job: Job) -> Iterator[Path]:
        """Save the form as a project file. If the block fails, an earlier one in the same folder comes back."""
        toolkit, project = job.toolkit, ProjectFile(job.output(), self.FILE)
        job.labels.settings_label = SETTINGS.label
        job.will_replace(project.layers)
        if self.FILE == "project":
            job.will_replace(project.path.parent / "results")
        project.path.parent.mkdir(parents=True, exist_ok=True)
        with project.replacing(), tempfile.TemporaryDirectory() as scratch:
            job.feedback.setProgressText("Saving the layers")
            for parameter in self.PARAMETERS:
                parameter.apply(job, project)
            for key, value in self.FIXED.items():
                project.set(key, value)
            project.write()
            more = Path(scratch, _MORE)
            more.write_text("\n".join(SETTINGS.value(job) or []), encoding="utf-8")
            job.labels.paths[str(more)] = SETTINGS.label
            found = toolkit.call("describe", project.path, f"--more={more}")
            project.settings = found["settings"]
            _warn_of_unused_wave_settings(job, project.settings)
            self.complete_columns(job, project, found["layers"])
            project.write()
            yield project.path
