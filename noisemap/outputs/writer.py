"""All the files of a run, written to a staging folder as the blocks come in."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gis_io.tabular.write import write_csv, write_xlsx
from gis_io.vector.geopackage import GeoPackage, reading
from gis_io.vector.problem_layer import write_problems
from noisemap.exposure.source_totals import by_source_total, source_totals_of
from noisemap.exposure.tables import Exposure
from noisemap.indicators import levels_db
from noisemap.outputs.input_layers import write_scene
from noisemap.outputs.map_plot import write_picture
from noisemap.outputs.metadata import engine_name
from noisemap.outputs.rasters import FilledRaster, Surfaces
from noisemap.outputs.receiver_layers import Features
from noisemap.outputs.report import write_report
from noisemap.outputs.styles import write_styles
from noisemap.outputs.weather import write_weather
from noisemap.propagation.block_result import BlockResult, ExtraQuantity
from noisemap.receivers.blocks import BlockGrid
from noisemap.weather.climate import Climate


class Writer:
    """Takes solved blocks, and finishes the files."""

    def __init__(self, blocks: BlockGrid, folder: Path, quantities: Sequence[ExtraQuantity] = ()) -> None:
        self._blocks, self._study, self._folder = blocks, blocks.study, folder
        self.views = source_totals_of(blocks.study.groups.items)
        self._package, self._exposure = (
            GeoPackage(folder / "results.gpkg", blocks.study.crs),
            Exposure(blocks.study.project.exposure, blocks.study.districts, self.views),
        )
        self._features = Features(blocks.study, self.views, self._package, self._exposure, quantities)
        self._surfaces = blocks.cells and Surfaces(blocks.study, blocks.cells, self.views, folder / "grid")
        self._extras = [
            FilledRaster(blocks.cells, folder / quantity.name, quantity) for quantity in quantities if blocks.cells
        ]

    def add(self, result: BlockResult) -> None:
        """Take a solved block."""
        block, energy = result.block, result.energy
        levels = levels_db(by_source_total(energy, self.views), self._study.project.periods.hours)
        self._features.add(block, levels, result.extras)
        for raster in self._extras:
            raster.add(block, result.extras[raster.quantity.name])
        if self._surfaces:
            self._surfaces.add(block, levels)

    def finish(self, climate: Climate) -> dict[str, Any]:
        """Write everything but the report and run.json, and return what those should say."""
        study, project, package = self._study, self._study.project, self._package
        self._features.finish()
        for raster in self._extras:
            raster.write(self._folder, study.crs)
        if self._surfaces:
            self._surfaces.write(self._folder, package, self._exposure)
            if project.receivers.area is None and self._surfaces.loudest_at_border >= 55:
                study.problems.add(
                    "warning",
                    "loud-grid-edge",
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
        note = climate.facts.get("note", "")
        write_picture(self._folder, title, project.exposure.band_edges, f"{note} {project.credit or ''}".strip())
        totals = tables["exposure"]
        return {
            "sources": [
                {"name": view.name, "kind": view.kind, "slug": view.slug, "groups": view.groups} for view in self.views
            ],
            "population": float(totals["people"][totals["indicator"] == "lden"].sum()),
            "weather": write_weather(climate, project, self._folder),
        }

    def present(self, record: dict[str, Any]) -> None:
        """Add the files that are for reading, given what run.json will say. Its `layers` are brought up to date."""
        write_styles(self._folder, record)
        write_report(self._folder, record)
        with reading(self._package.path) as contents:
            record["layers"] = contents.layers
