"""The vertical section along a line."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import Any

from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingOutputFile

from ..errors import PluginError
from ..export_layers import crs_text, features_of
from ..field_guesses import adopt_guesses
from ..job import Job
from ..parameters import shared
from ..parameters.base import Choices, Flag, MapPoint, Number
from ..parameters.layers import LINES, FeatureSource
from ..project_file import ProjectFile
from .base import LOAD, STUDY, Algorithm
from .from_layers import FromLayers

#: The columns of roads that shape the ground.
_PAVING = ("WIDTH", "TUNNEL", "BRIDGE")
_STRAIGHT = 1.0001


class CrossSection(FromLayers):
    """`noisemap cut`."""

    ID, TITLE, GROUP, FILE = "section", "Cross-section", STUDY, "section"
    HELP = (
        "Cuts the terrain, ground, buildings and barriers along a line, as the map does. It plots the section, and "
        "the level at its end relative to free field, band by band.",
        "<b>Draw the line</b> by pressing … beside its start and its end, and clicking on the map. Or choose a layer "
        "with one line, or with one selected. Sound travels from the start to the end.",
        "Every other layer is optional. Roads only lend their hard surface, and need no traffic.",
        "Reflections from walls beside the line are not in the section. The wave models take longer the higher the "
        "highest band is. They alone take a barrier's top, and the other models then refuse the section.",
    )
    LINE = FeatureSource("LINE", "Or a drawn line", tip="A layer with one line, or with one selected.", kinds=(LINES,))
    PARAMETERS = (
        MapPoint("START", "Start of the line, at the source"),
        MapPoint("END", "End of the line, at the receiver"),
        LINE,
        Number("SOURCE_HEIGHT", "Source height, m", "--source-height", default=0.05, limits=(0.01, 850), decimals=2),
        Number("RECEIVER_HEIGHT", "Receiver height, m", "--receiver-height", default=4.0, limits=(0.1, 850)),
        Flag("DOWNWIND", "Downwind, in place of still air", "--downwind"),
        Choices(
            "SOLVERS",
            "Models",
            "--solver",
            default=["harmonoise"],
            choices=(("harmonoise", "Harmonoise"), ("cnossos", "CNOSSOS-EU"), ("reference", "Reference wave models")),
        ),
        shared.BUILDINGS,
        shared.BUILDING_HEIGHT,
        *shared.SURROUNDINGS,
        replace(shared.ROADS, label="Roads", tip="They are hard ground."),
        replace(LOAD, label="Show the plot"),
        *shared.as_advanced(
            Number("MAX_FREQUENCY", "Highest band, Hz", "--max-frequency", limits=(63, 10000), decimals=0),
            shared.ROAD_WIDTH,
        ),
        *shared.MORE_SURROUNDINGS,
        shared.SETTINGS,
    )
    OUTPUTS = ((QgsProcessingOutputFile, "PLOT", "Plot"), (QgsProcessingOutputFile, "SECTION", "Section as JSON"))

    def why_not_ready(self, job: Job) -> str:
        if [job.is_given(name) for name in ("START", "END", "LINE")] not in ([True, True, False], [False, False, True]):
            return "Give either the start and the end of the line, or a layer with a drawn line."
        return Algorithm.why_not_ready(self, job)

    def complete_columns(self, job: Job, project: ProjectFile, layers: dict[str, dict[str, Any]]) -> None:
        if "roads" in layers:  # their traffic is left unread, so that it need not be complete
            roads = layers["roads"]
            for name in {*roads["read"], *roads["guessed"]} - {*_PAVING}:
                project.set(f"roads.columns.{name}", "")
            project.table("roads.defaults").update(AADT=0, HEAVY_PCT=0, SPEED=50)
            layers["roads"] = {part: {n: roads[part][n] for n in _PAVING if n in roads[part]} for part in roads}
        adopt_guesses(job, project, layers)

    def _line(self, job: Job) -> tuple[Any, Any, Any]:
        """Return the start, the end and their CRS."""
        source = self.LINE.value(job)
        if source is None:
            crs = job.read("PointCrs", "START")
            return job.read("Point", "START"), job.read("Point", "END", crs), crs
        lines = [feature.geometry() for feature in islice(features_of(source), 2)]
        if len(lines) != 1 or lines[0].isEmpty():
            raise PluginError(
                f"“{source.sourceName()}” must hold one line. Select one, and tick “Selected features only”."
            )
        start, *_, end = map(QgsPointXY, lines[0].vertices())
        if lines[0].length() > _STRAIGHT * QgsGeometry.fromPolylineXY([start, end]).length():
            job.feedback.pushWarning("The line bends, but sound does not: the section runs straight between its ends.")
        return start, end, source.sourceCrs()

    def work(self, job: Job) -> dict[str, Any]:
        start, end, crs = self._line(job)
        line = ["--from", repr(start.x()), repr(start.y()), "--to", repr(end.x()), repr(end.y())]
        line += [f"--crs={crs_text(crs)}"] if crs.isValid() else []
        with self.saved_project(job) as project:
            section, plot = project.with_suffix(".json"), project.with_suffix(".png")
            job.feedback.setProgressText("Cutting and solving the section")
            job.toolkit.call("cut", project, *line, f"--out={section}", f"--plot={plot}", *self.options(job))
        self.show_picture(job, plot)
        return {"PLOT": str(plot), "SECTION": str(section), "OUTPUT": str(project.parent)}
