"""What an output is, and what the outputs of a run share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gis_io.vector.geopackage import GeoPackage
from noisemap.exposure.counts import ExposureCounts
from noisemap.exposure.source_totals import by_source_total, source_totals_of
from noisemap.indicators import levels_db
from noisemap.propagation.block_result import BlockResult, ExtraQuantity
from noisemap.receivers.blocks import BlockGrid
from noisemap.weather.climate import Climate


class OutputContext:
    """What the outputs of one run describe, and where they write."""

    def __init__(self, blocks: BlockGrid, folder: Path, quantities: Sequence[ExtraQuantity]) -> None:
        self.blocks, self.study, self.project = blocks, blocks.study, blocks.study.project
        self.folder, self.package = folder, GeoPackage(folder / "results.gpkg", self.study.crs)
        self.quantities = quantities
        self.source_totals = source_totals_of(self.study.groups.items)
        #: The receiver layers count the people into this, and the rasters count the area.
        self.exposure = ExposureCounts(self.project.exposure, self.study.districts, self.source_totals)

    def levels_db(self, result: BlockResult) -> np.ndarray:
        """Return a block's levels by [receiver, source total, indicator]."""
        return levels_db(by_source_total(result.energy, self.source_totals), self.project.periods.hours)


class Output(ABC):
    """Some of a run's files or layers."""

    def __init__(self, context: OutputContext) -> None:
        self.context = context

    def add(self, result: BlockResult) -> None:  # noqa: B027
        """Take a solved block. An output that needs no levels does nothing here."""

    @abstractmethod
    def finish(self, climate: Climate) -> dict[str, Any]:
        """Complete the files of a run that was computed for a climate, and return any entries for run.json."""
