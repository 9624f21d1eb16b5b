"""The file that a member state reports."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterFileDestination

from ..job import Job
from ..parameters.base import Choice, Flag, MultilineText, Number, Text
from ..parameters.shared import RunFolder, as_advanced
from .base import STUDY, Algorithm


class Reportnet(Algorithm):
    """`noisemap export-reportnet`."""

    ID, TITLE, GROUP = "reportnet", "Export for Reportnet", STUDY
    HELP = (
        "Writes the GeoPackage of strategic noise maps (DF4_8) that Directive 2002/49/EC asks for, from the results "
        "of a run.",
        "Make the run with <b>Noise map</b>, the model CNOSSOS-EU, and buildings with people. To report by "
        "territorial unit, give it districts whose names are the units' codes.",
        "What you leave open is assumed, and the log says how. Read it before you submit the file.",
    )
    RESULTS = RunFolder("RESULTS", "Folder of a run")
    PARAMETERS = (
        RESULTS,
        Choice(
            "DATASET",
            "Dataset",
            "--dataset",
            choices=(
                (None, "The first that has sources"),
                ("major-roads", "Major roads"),
                ("major-railways", "Major railways"),
                ("agglomerations", "Agglomerations"),
            ),
        ),
        Text("SOURCE_ID", "Identifier of the major road or railway", "--source-id"),
        MultilineText(
            "AGGLOMERATIONS",
            "Agglomerations",
            "--agglomeration",
            "One to a line, as ID=DISTRICT,DISTRICT. Only the ID, if the whole map is one agglomeration.",
        ),
        Choice(
            "LEVEL",
            "Level of the territorial units",
            "--level",
            choices=((None, "Automatic"), *((name, name) for name in ("LAU", "NUTS3", "NUTS2", "NUTS1", "country"))),
        ),
        Text("UNIT", "Code of the one unit", "--unit", "To report the whole map as one unit."),
        Number("ROUND", "Year that the maps are due", "--round", limits=(2007, 2200), decimals=0),
        *as_advanced(
            Number("YEAR", "Year mapped", "--year", limits=(2000, 2200), decimals=0),
            MultilineText("MAJOR", "Major source groups", "--major", "One to a line. By default all are major."),
            Text("UNITS_TITLE", "Edition of the units' codes", "--units-title"),
            Text("UNITS_LINK", "Link to that edition", "--units-link"),
            Text("LINK", "Link to the published map", "--link"),
            Flag("ALL_BANDS", "Also report the optional bands", "--all-bands"),
            Flag("FORCE", "Write a trial file that departs from the directive", "--force"),
        ),
    )
    DESTINATION = "File for Reportnet"

    def destination(self) -> Any:
        return QgsProcessingParameterFileDestination("OUTPUT", self.DESTINATION, "GeoPackage (*.gpkg)")

    def work(self, job: Job) -> dict[str, Any]:
        path = job.output()
        job.toolkit.call("export-reportnet", self.RESULTS.value(job), f"--out={path}", *self.options(job))
        job.feedback.pushInfo(f"Wrote {path}")
        return {"OUTPUT": str(path)}
