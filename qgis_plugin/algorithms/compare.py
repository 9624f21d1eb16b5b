"""What changed between two runs."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingOutputRasterLayer

from ..job import Job
from ..load_results import ResultLayer
from ..parameters.shared import RunFolder
from .base import LOAD, STUDY, Algorithm

_RASTERS = {
    "LDEN_CHANGE": ("lden_difference.tif", "Change in Lden"),
    "LNIGHT_CHANGE": ("lnight_difference.tif", "Change in Lnight"),
}
_TABLES = {
    "EXPOSURE_CHANGE": ("exposure_change.csv", "Change in exposure"),
    "POINTS_CHANGE": ("receivers_change.csv", "Change at points"),
}


class Compare(Algorithm):
    """`noisemap compare`."""

    ID, TITLE, GROUP = "compare", "Compare two runs", STUDY
    HELP = (
        "Maps the change in level from one run to another, such as with a new barrier, and lists the change in "
        "exposed people. Blue is quieter than before, and red is louder.",
        "Choose the folders of the two runs. The latest two are filled in. Give both runs the same extent and grid "
        "spacing.",
    )
    BEFORE, AFTER = RunFolder("BEFORE", "Run before", runs_back=2), RunFolder("AFTER", "Run after")
    PARAMETERS = (BEFORE, AFTER, LOAD)
    OUTPUTS = (
        *((QgsProcessingOutputRasterLayer, name, title) for name, (_, title) in _RASTERS.items()),
        *((QgsProcessingOutputFile, name, title) for name, (_, title) in _TABLES.items()),
    )

    def work(self, job: Job) -> dict[str, Any]:
        before, after, folder = self.BEFORE.value(job), self.AFTER.value(job), job.output()
        if before == after:
            job.feedback.pushWarning("Both are the same run, so nothing changes. Give each run a folder of its own.")
        job.will_replace(folder)
        job.toolkit.call("compare", before, after, f"--out={folder}")
        outputs = {"OUTPUT": str(folder)}
        for name, (file, title) in {**_RASTERS, **_TABLES}.items():
            if (folder / file).exists():
                outputs[name] = str(folder / file)
                self.show(
                    job, ResultLayer(outputs[name], title, name == "LDEN_CHANGE", "change" if name in _RASTERS else "")
                )
        return outputs
