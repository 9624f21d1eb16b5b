"""All the files of a run, written to a staging folder as the blocks come in."""

from pathlib import Path
from typing import Any

import numpy as np

from gis_io.tabular.write import write_csv, write_xlsx
from gis_io.vector.geopackage import GeoPackage, reading
from noisemap.exposure.source_totals import by_source_total, source_totals_of
from noisemap.exposure.tables import Exposure
from noisemap.indicators import levels_db
from noisemap.outputs.input_layers import write_scene
from noisemap.outputs.map_plot import write_picture
from noisemap.outputs.metadata import engine_name
from noisemap.outputs.rasters import FilledRaster, Surfaces
from noisemap.outputs.receiver_layers import Features, write_problems
from noisemap.outputs.report import write_report
from noisemap.outputs.styles import write_styles
from noisemap.receivers.blocks import Block, BlockGrid


class Writer:
    """Takes solved blocks, and finishes the files."""

    def __init__(self, blocks: BlockGrid, folder: Path) -> None:
        self._blocks, self._study, self._folder = blocks, blocks.study, folder
        self.views = source_totals_of(blocks.study.groups.items)
        self._package, self._exposure = (
            GeoPackage(folder / "results.gpkg", blocks.study.crs),
            Exposure(blocks.study.project.exposure, blocks.study.districts, self.views),
        )
        self._features = Features(blocks.study, self.views, self._package, self._exposure)
        self._surfaces = blocks.cells and Surfaces(blocks.study, blocks.cells, self.views, folder / "grid")
        self._filled = None
        if blocks.cells and blocks.study.project.engine == "reference":
            self._filled = FilledRaster(blocks.cells, folder / "filled")

    def add(self, block: Block, energy: np.ndarray, filled: np.ndarray | None = None) -> None:
        """Take a block's energy, by [spot, group, period], and the reference engine's share that Harmonoise filled."""
        levels = levels_db(by_source_total(energy, self.views), self._study.project.periods.hours)
        self._features.add(block, levels, filled)
        if self._filled and filled is not None:
            self._filled.add(block, filled)
        if self._surfaces:
            self._surfaces.add(block, levels)

    def finish(self, note: str = "") -> dict[str, Any]:
        """Write everything but the report and run.json, and return what those should say. `note` goes on the map."""
        study, project, package = self._study, self._study.project, self._package
        self._features.finish()
        if self._filled:
            self._filled.write(self._folder, study.crs)
        if self._surfaces:
            self._surfaces.write(self._folder, package, self._exposure)
            if project.receivers.area is None and self._surfaces.loudest_at_border >= 55:
                study.problems.add(
                    "warning",
                    "",
                    f"Lden reaches {self._surfaces.loudest_at_border:.0f} dB at the edge of the grid, so the "
                    "areas of the bands "
                    "up to that are cut short. Raise receivers.margin, or set receivers.area.",
                )
        tables = self._exposure.tables()
        for name, table in tables.items():
            package.append(name, table)
            write_csv(self._folder / f"{name}.csv", table)
        write_xlsx(self._folder / "exposure.xlsx", tables)
        write_scene(self._blocks, package)
        write_problems(study.problems, package)
        title = f"Lden at {project.receivers.height:g} m, {engine_name(project.engine)}. {study.crs.name}"
        write_picture(self._folder, title, project.exposure.band_edges, f"{note} {project.credit or ''}".strip())
        totals = tables["exposure"]
        return {
            "sources": [
                {"name": view.name, "kind": view.kind, "slug": view.slug, "groups": view.groups} for view in self.views
            ],
            "population": float(totals["people"][totals["indicator"] == "lden"].sum()),
        }

    def present(self, record: dict[str, Any]) -> None:
        """Add the files that are for reading, given what run.json will say. Its `layers` are brought up to date."""
        write_styles(self._folder, record)
        write_report(self._folder, record)
        with reading(self._package.path) as contents:
            record["layers"] = contents.layers
