"""Adopting the toolkit's guesses at the fields of the layers, and logging each one."""

from __future__ import annotations

import re
from typing import Any

from .errors import PluginError
from .job import Job
from .project_file import ProjectFile

_USUAL_SPEED_KMH = 50
_FLOW, _SPEED = re.compile("(?i)AADT|[A-Z]+V_[DEN]"), re.compile("(?i)SPEED|[A-Z]+_SPD_[DEN]")


def adopt_guesses(job: Job, project: ProjectFile, layers: dict[str, dict[str, Any]]) -> None:
    """Set the columns that were guessed. `layers` is what `noisemap describe` says of each."""
    for key, columns in layers.items():
        file = project.table(key)["path"].rpartition("/")[2]
        layer = f"“{job.labels.names.get(file, file)}”"
        read = [ours if theirs.upper() == ours else f"“{theirs}” as {ours}" for ours, theirs in columns["read"].items()]
        if read:
            job.feedback.pushInfo(f"Fields read from {layer}: {', '.join(read)}")
        for ours, theirs in columns["guessed"].items():
            project.set(f"{key}.columns.{ours}", theirs)
            unit = columns["units"][ours]
            job.feedback.pushWarning(f"Guessed: the field “{theirs}” of {layer} is {ours}{unit and ', in '}{unit}.")
        for ours, several in columns["unclear"].items():
            advice = job.labels.translate(f"Choose one with {key}.columns.{ours}.")
            job.feedback.pushWarning(f"Not guessed: {ours} of {layer} may be {' or '.join(several)}. {advice}")


def complete_traffic(job: Job, project: ProjectFile, columns: dict[str, Any]) -> None:
    """Refuse a layer of roads that has no field for a flow, and assume a speed if it has no field for one."""
    roads = project.table("roads")
    if "traffic" in roads:
        return
    names = [*columns["read"], *columns["guessed"], *roads.get("defaults", {})]
    if not any(map(_FLOW.fullmatch, names)):
        raise PluginError(
            job.labels.translate(
                "No field of roads.gpkg was recognised as traffic. Choose one under roads.columns.AADT, or choose the "
                "hourly flows among the advanced parameters."
            )
        )
    if not any(map(_SPEED.fullmatch, [*names, *columns["unclear"]])):
        project.set("roads.defaults.SPEED", _USUAL_SPEED_KMH)
        advice = job.labels.translate("Give roads.columns.SPEED or roads.defaults.SPEED.")
        job.feedback.pushWarning(
            f"Guessed: no field gives a speed, so every road has {_USUAL_SPEED_KMH} km/h. {advice}"
        )
