"""The algorithms that compute levels: on a grid, at points, at facades, or as a project file says."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Sequence

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputFolder,
    QgsProcessingOutputHtml,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingUtils,
)

from ..job import Job
from ..load_results import ResultLayer, layer_in
from ..parameters import defaults, shared
from ..parameters.base import Flag
from ..parameters.shared import as_advanced
from .base import LEVELS, LOAD, Algorithm
from .check import check_project
from .from_layers import FIELDS_HELP, FromLayers

_RASTERS = {
    "LDEN": "Lden",
    "LNIGHT": "Lnight",
    "LDAY": "Lday",
    "LEVENING": "Levening",
    "FILLED_SHARE": "Share not solved as waves",
}
#: The name of each output, with its layer in results.gpkg and its title.
_LAYERS = {
    "CONTOUR_BANDS": ("contours", "Noise contours"),
    "POINT_LEVELS": ("receivers", "Lden at points"),
    "FACADE_LEVELS": ("facades", "Lden at facades"),
    "BUILDING_LEVELS": ("buildings", "Lden of buildings"),
    "EXPOSURE": ("exposure", "Exposure"),
}
#: Layers of results.gpkg to draw over a raster, which hides the user's own.
_OVERLAYS = {"line_sources": "Line sources", "point_sources": "Point sources", "barriers": "Barriers"}
_AT_BUILDINGS = ("FACADE_LEVELS", "BUILDING_LEVELS", "EXPOSURE")


def _outputs(*names: str) -> list[tuple[Any, str, str]]:
    return [
        *((QgsProcessingOutputRasterLayer, name, _RASTERS[name]) for name in names if name in _RASTERS),
        *((QgsProcessingOutputVectorLayer, name, _LAYERS[name][1]) for name in names if name in _LAYERS),
        (QgsProcessingOutputHtml, "REPORT", "Report"),
        (QgsProcessingOutputFile, "PROJECT_FILE", "Project file"),
        (QgsProcessingOutputFolder, "RESULTS", "Folder that holds the report"),
    ]


def _layers_made(results: Path) -> dict[str, ResultLayer]:
    """Return the outputs that a run has filled."""
    record = json.loads((results / "run.json").read_text(encoding="utf-8"))
    files = {name: f"{name.lower()}.tif" for name in _RASTERS}
    made = {
        name: ResultLayer(str(results / file), _RASTERS[name], visible=name == "LDEN")
        for name, file in files.items()
        if file in record["outputs"]
    }
    counts = record["receivers"]
    wanted = ["CONTOUR_BANDS", "EXPOSURE"] * bool(made) + ["POINT_LEVELS"] * bool(
        record["settings"]["receivers"]["path"]
    )
    for name in (*wanted, *_AT_BUILDINGS * bool(counts["facades"])):
        layer, title = _LAYERS[name]
        if layer in record["layers"]:
            made[name] = ResultLayer(layer_in(results / "results.gpkg", layer), title)
    for layer, title in _OVERLAYS.items():
        if "LDEN" in made and layer in record["layers"]:
            made[layer] = ResultLayer(layer_in(results / "results.gpkg", layer), title)
    return made


class _Levels(Algorithm):
    """An algorithm that ends in `noisemap run`."""

    GROUP = LEVELS
    #: The outputs to add to the map.
    SHOWN: ClassVar[Sequence[str]]

    def compute(self, job: Job, project: Path, results: Path) -> dict[str, Any]:
        """Run a project, and return the outputs."""
        job.toolkit.call("run", project, f"--out={results}", "--progress=json", *self.options(job))
        defaults.projects.append(project)
        defaults.results.append(results)
        made, declared = _layers_made(results), {name for _, name, _ in self.OUTPUTS}
        is_temporary = Path(QgsProcessingUtils.tempFolder()) in results.parents
        suffix = "" if is_temporary else f" ({(results.parent if results.name == 'results' else results).name})"
        shown = [made[name] for name in (*self.SHOWN, *_OVERLAYS) if name in made]
        # One legend serves all.
        titled = (layer._replace(title=layer.title + suffix, legend=layer is shown[0]) for layer in shown)
        self.show(job, *titled, title=f"Noise{suffix}")
        job.feedback.pushInfo(f"The results are in {results}. The report opens from Processing > Results Viewer.")
        if is_temporary:
            job.feedback.pushInfo("That folder is temporary. To keep results, choose a folder on the form.")
        files = {"REPORT": results / "report.html", "PROJECT_FILE": project, "RESULTS": results}
        return {
            **{name: layer.source for name, layer in made.items() if name in declared},
            **{name: str(path) for name, path in files.items()},
        }


class _LevelsFromLayers(_Levels, FromLayers):
    def work(self, job: Job) -> dict[str, Any]:
        with self.saved_project(job) as project:
            return {**self.compute(job, project, project.parent / "results"), "OUTPUT": str(project.parent)}


class NoiseMap(_LevelsFromLayers):
    """Levels on a grid."""

    ID, TITLE = "map", "Noise map"
    HELP = (
        "Maps Lden and Lnight in bands of 5 dB, and writes a report.",
        "<b>For a first map</b>, choose roads with traffic and press Run. Buildings, barriers, terrain and ground "
        "make it truer. For a large area, try a small extent or a wide grid spacing first.",
        "<b>Traffic</b> is either vehicles per day, or hourly flows by day, evening and night (see the advanced "
        "parameters). With no speed, 50 km/h is assumed.",
        "<b>Model:</b> maps for the EU directive need CNOSSOS-EU. Harmonoise has finer physics. The reference wave "
        "models are far slower, so ask <b>Check inputs</b> for the time first.",
        *FIELDS_HELP,
        "A cancelled run goes on where it stopped if you run it into the same folder again.",
    )
    PARAMETERS = (*shared.MAP, LOAD, *shared.MORE_MAP)
    OUTPUTS = _outputs(*_RASTERS, "CONTOUR_BANDS", *_AT_BUILDINGS)
    SHOWN = ("LDEN", "LNIGHT", "FILLED_SHARE", "BUILDING_LEVELS")


class LevelsAtPoints(_LevelsFromLayers):
    """Levels at the user's own receivers."""

    ID, TITLE = "points", "Levels at points"
    HELP = (
        "Computes Lday, Levening, Lnight and Lden at the points of a layer, such as windows, gardens or places of "
        "measurement. The result keeps the points' own fields.",
        "A point inside a building, or out of reach of every source, gets no level. The reflection from a facade "
        "behind a point is included: for levels without it, use <b>Facade levels and exposure</b>.",
        *FIELDS_HELP,
    )
    PARAMETERS = (
        replace(shared.RECEIVERS, required=True),
        shared.RECEIVER_HEIGHT,
        replace(shared.HEIGHT, label="Height where none is given, m"),
        *shared.TRAFFIC,
        shared.BUILDINGS,
        shared.BUILDING_HEIGHT,
        *shared.SURROUNDINGS,
        shared.ENGINE,
        LOAD,
        *shared.MORE_TRAFFIC,
        *shared.MORE_SURROUNDINGS,
        *shared.CALCULATION,
    )
    FIXED: ClassVar[dict[str, Any]] = {"receivers.grid_step": 0, "receivers.facades": False}
    OUTPUTS = _outputs("POINT_LEVELS")
    SHOWN = ("POINT_LEVELS",)


class LevelsAtFacades(_LevelsFromLayers):
    """Levels at facades, and the people behind them."""

    ID, TITLE = "facades", "Facade levels and exposure"
    HELP = (
        "Computes the levels round every building, and counts the people and dwellings in each band of 5 dB. The "
        "report adds the health effects.",
        "<b>People</b> come from a field of the buildings, from census areas, or from the floor space per person.",
        "A facade's own reflection is left out, as the EU directive asks. Its maps need CNOSSOS-EU. For Reportnet, "
        "use <b>Noise map</b>, which also makes the contours.",
        *FIELDS_HELP,
    )
    PARAMETERS = (
        *shared.TRAFFIC,
        replace(shared.BUILDINGS, required=True),
        shared.BUILDING_HEIGHT,
        *shared.PEOPLE,
        *shared.SURROUNDINGS,
        replace(shared.EXTENT, tip="Only the buildings within it are assessed. By default all are."),
        shared.ENGINE,
        LOAD,
        *as_advanced(shared.AREA, shared.HEIGHT, Flag("FLOORS", "Also compute every floor", "receivers.floors")),
        *shared.MORE_PEOPLE,
        *shared.MORE_TRAFFIC,
        *shared.MORE_SURROUNDINGS,
        *shared.CALCULATION,
    )
    FIXED: ClassVar[dict[str, Any]] = {"receivers.grid_step": 0}
    OUTPUTS = _outputs(*_AT_BUILDINGS)
    SHOWN = ("BUILDING_LEVELS", "FACADE_LEVELS", "EXPOSURE")


class RunProject(_Levels):
    """A project file as it is."""

    ID, TITLE = "run", "Run a project file"
    HELP = (
        "Runs a project file of the toolkit: one that an earlier run saved, one from <b>Import OpenStreetMap</b>, or "
        "your own. A project file can hold settings that the other forms do not offer.",
        "The layers are read from the files that it names, so save your edits first.",
        "A cancelled run goes on where it stopped if you run it into the same folder again.",
    )
    ONLY_CHECK = Flag("ONLY_CHECK", "Only check it")
    PARAMETERS = (shared.PROJECT, ONLY_CHECK, LOAD, shared.WORKERS)
    OUTPUTS = _outputs(*_RASTERS, *_LAYERS)
    SHOWN = ("LDEN", "LNIGHT", "FILLED_SHARE", "BUILDING_LEVELS", "POINT_LEVELS")

    def suggestions(self) -> dict[str, Any]:
        return {"PROJECT": defaults.latest(defaults.projects)}

    def work(self, job: Job) -> dict[str, Any]:
        project, results = Path(shared.PROJECT.value(job)), job.output()
        if self.ONLY_CHECK.value(job):
            check_project(self, job, project, results)
            return {"OUTPUT": str(results)}
        job.will_replace(results)
        return {**self.compute(job, project, results), "OUTPUT": str(results)}
