"""From an OpenStreetMap extract to layers and a project file."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingOutputVectorLayer

from ..job import Job
from ..load_results import ResultLayer
from ..parameters import defaults
from ..parameters.base import File
from .base import INPUT, LOAD, Algorithm

_LAYERS = ("ground", "buildings", "roads", "barriers")


class ImportOsm(Algorithm):
    """`noisemap import-osm`."""

    ID, TITLE, GROUP = "importosm", "Import OpenStreetMap", INPUT
    HELP = (
        "Makes roads, buildings, noise barriers and ground zones from an OpenStreetMap extract, with a project file. "
        "Map them with <b>Run a project file</b>.",
        "For a small area, use Export on openstreetmap.org. The plugin downloads nothing.",
        "<b>The traffic is an estimate</b> by class of road, so levels may be off by 5 dB or more. Put your counts in "
        "the fields AADT and HEAVY_PCT. The log lists all else that was assumed.",
        "Maps made from this data must carry the credit © OpenStreetMap contributors.",
    )
    EXTRACT = File(
        "EXTRACT", "OpenStreetMap extract", required=True, pattern="OpenStreetMap (*.pbf *.osm);;All files (*)"
    )
    PARAMETERS = (EXTRACT, LOAD)
    DESTINATION = "Folder for the layers"
    OUTPUTS = (
        *((QgsProcessingOutputVectorLayer, name.upper(), name.capitalize()) for name in _LAYERS),
        (QgsProcessingOutputFile, "PROJECT_FILE", "Project file"),
    )

    def work(self, job: Job) -> dict[str, Any]:
        folder = job.output()
        project = folder / "project.toml"
        job.toolkit.call("import-osm", self.EXTRACT.value(job), f"--out={project}")
        defaults.projects.append(project)
        made = {name: folder / f"{name}.gpkg" for name in _LAYERS if (folder / f"{name}.gpkg").exists()}
        self.show(job, *(ResultLayer(str(path), f"OSM {name}", name != "ground") for name, path in made.items()))
        job.feedback.pushInfo(f"Next, choose {project} in “Run a project file”.")
        layers = {name.upper(): str(path) for name, path in made.items()}
        return {**layers, "PROJECT_FILE": str(project), "OUTPUT": str(folder)}
