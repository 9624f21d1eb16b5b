"""The paths and sources behind one level."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingOutputVectorLayer,
)

from ..job import Job
from ..load_results import ResultLayer, layer_in
from ..parameters import defaults, shared
from ..parameters.base import Flag, MapPoint, Number
from .base import LOAD, STUDY, Algorithm

_LISTED = 5


class Explain(Algorithm):
    """`noisemap explain`."""

    ID, TITLE, GROUP = "explain", "Explain a receiver", STUDY
    HELP = (
        "Shows why a place has its level: every path from the sources as a line, with its share of the sound and "
        "what distance, air, ground and screens take from it.",
        "Choose the <b>project file</b> of a run, which is project.toml in its folder. The latest is filled in. Then "
        "press … beside <b>Receiver</b> and click on the map.",
        "The layers are those that the run saved. Later edits do not count.",
    )
    PARAMETERS = (
        replace(shared.PROJECT, label="Project file of a run"),
        MapPoint("POINT", "Receiver", required=True),
        Number("HEIGHT", "Height, m", "--height", "Above the ground; by default the project's.", limits=(0.1, 850)),
        Flag("FACADE", "Take the nearest facade", "--facade"),
        LOAD,
    )
    OUTPUTS = (
        (QgsProcessingOutputVectorLayer, "PATHS", "Paths"),
        (QgsProcessingOutputVectorLayer, "SOURCE_SHARES", "Shares of the sources"),
        (QgsProcessingOutputFile, "PLOT", "Picture"),
        (QgsProcessingOutputNumber, "LDEN", "Lden"),
        (QgsProcessingOutputNumber, "LNIGHT", "Lnight"),
    )

    def suggestions(self) -> dict[str, Any]:
        return {"PROJECT": defaults.latest(defaults.projects)}

    def work(self, job: Job) -> dict[str, Any]:
        project, folder, crs = shared.PROJECT.value(job), job.output(), QgsCoordinateReferenceSystem()
        job.will_replace(folder)
        crs.createFromUserInput(job.toolkit.call("describe", project)["crs"] or "")
        point = job.read("Point", "POINT", crs)
        job.feedback.setProgressText("Tracing the paths")
        at = ["--at", repr(point.x()), repr(point.y())]
        found = job.toolkit.call("explain", project, *at, f"--out={folder}", "--json", *self.options(job))
        levels = [f"{name} {found[name.lower()]:.1f}" for name in ("Lden", "Lnight") if found[name.lower()] is not None]
        job.feedback.pushInfo(f"{' and '.join(levels)} dB(A), {found['height']:g} m above the ground. The loudest:")
        for source in found["sources"][:_LISTED]:
            job.feedback.pushInfo(f"{source['share']:.0%} from feature {source['feature']} of {source['source']}")
        paths, receiver, sources = (
            layer_in(folder / "explain.gpkg", name) for name in ("paths", "receiver", "sources")
        )
        self.show(
            job,
            ResultLayer(paths, "Paths", style="paths"),
            ResultLayer(receiver, f"Receiver, {levels[0]}", style="receiver"),
        )
        self.show_picture(job, folder / "explain.png")
        files = {"PATHS": paths, "SOURCE_SHARES": sources, "PLOT": str(folder / "explain.png"), "OUTPUT": str(folder)}
        return {**files, "LDEN": found["lden"], "LNIGHT": found["lnight"]}
