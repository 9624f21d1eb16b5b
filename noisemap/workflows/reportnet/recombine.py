"""Results for a sum of source groups that the run did not make, from the levels that it kept of each."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from rasterio.windows import Window

from engine.bands import decibels
from gis_io.errors import InputError
from gis_io.raster.geotiff import Cells
from gis_io.raster.isobands import MARGIN
from gis_io.vector.geopackage import GeoPackage, quoted, reading
from noisemap.config import project
from noisemap.exposure.counts import ExposureCounts
from noisemap.exposure.source_totals import SourceTotal
from noisemap.indicators import INDICATORS
from noisemap.inputs.study import RULES, USES
from noisemap.outputs.contours import Contours
from noisemap.outputs.metadata import level_column, raster_name
from noisemap.workflows.reportnet.results import ReportedSource, StoredRun

_BUILDINGS_AT_A_TIME, _WINDOW = 20_000, 512


def _summed(levels_db: Iterable[np.ndarray]) -> np.ndarray:
    return decibels(np.sum([np.nan_to_num(10 ** (levels.astype(float) / 10)) for levels in levels_db], axis=0))


def _count_buildings(run: StoredRun, groups: list[SourceTotal], exposure: ExposureCounts) -> None:
    """Share the people out anew. The facades are stored in the order of their buildings."""
    columns = ", ".join(quoted(level_column(name, group.slug)) for group in groups for name in INDICATORS)
    names = ["people", "dwellings", "facades", "use", "rule", "district"]
    with reading(run.package) as contents:
        chosen = ", ".join([*names[:-1], "district" if run.districts else "NULL"])
        building_rows = contents.query(f"SELECT {chosen} FROM buildings ORDER BY fid")
        facade_rows = contents.query(f"SELECT length, {columns} FROM facades ORDER BY fid")
        while rows := building_rows.fetchmany(_BUILDINGS_AT_A_TIME):
            table = pd.DataFrame(rows, columns=names)
            # A name that is not known, such as that of no district, gets the last position.
            for column, known in (("use", USES), ("rule", RULES), ("district", exposure.districts)):
                table[column] = pd.Index(known).get_indexer(table[column]) % len(known)
            owner = np.repeat(table.index, table["facades"])
            values = np.array(facade_rows.fetchmany(len(owner)), float)
            if len(values) != len(owner):
                raise InputError(f"{run.package}: facades were deleted since the run. Run the project again.")
            facades = pd.DataFrame({"owner": owner, "length": values[:, 0]}).to_records()
            levels = _summed(np.split(values[:, 1:], len(groups), axis=1))[:, None]
            quiet = np.zeros((len(table), 1), bool)
            exposure.add_buildings(table.to_records(), table["district"].to_numpy(), facades, levels, quiet)


def _read(raster: rasterio.DatasetReader, whole: Cells, cells: Cells) -> np.ndarray:
    values, inside = np.full(cells.shape, np.nan), whole.part(cells.columns, cells.rows)
    values[inside.within(cells)] = raster.read(1, window=Window.from_slices(*inside.within(whole)))
    return values


def _draw_grid(run: StoredRun, groups: list[SourceTotal], exposure: ExposureCounts, package: GeoPackage) -> None:
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=128))
        paths = {name: [run.folder / raster_name(name, group.slug) for group in groups] for name in exposure.bands}
        if missing := [path for own in paths.values() for path in own if not path.is_file()]:
            raise InputError(f"{missing[0]}: it is missing. Run the project again.")
        rasters = {name: [stack.enter_context(rasterio.open(path)) for path in own] for name, own in paths.items()}
        whole = Cells.of_raster(rasters["lden"][0])
        contours = Contours(package, "contours", "", whole)
        for window in whole.windows(_WINDOW):
            around = window.widened(MARGIN)
            levels = np.full((len(INDICATORS), *around.shape), np.nan)
            for name, own in rasters.items():
                levels[INDICATORS.index(name)] = _summed(_read(raster, whole, around) for raster in own)
            if np.isfinite(inner := levels[:, *window.within(around)]).any():
                exposure.add_cells(0, window, inner)
                contours.add(exposure.bands.values(), levels, window)
        contours.finish()


def added_up(run: StoredRun, groups: list[SourceTotal], path: Path) -> ReportedSource:
    """Write the tables and contours of some groups together to a file. It knows nothing of quiet facades."""
    if run.has_grid and run.settings["receivers"]["indoors"] == "nodata":
        raise InputError(
            'The run has receivers.indoors = "nodata", so its groups cannot be added up afterwards. Give the major '
            "sources one GROUP, or leave that key out, and run the project again."
        )
    settings = project.Exposure(band_edges=run.settings["exposure"]["band_edges"])
    exposure = ExposureCounts(settings, run.districts, [SourceTotal("", groups[0].kind, (0,), "")])
    package = GeoPackage(path, run.crs)
    _count_buildings(run, groups, exposure)
    if run.has_grid:
        _draw_grid(run, groups, exposure, package)
    for name, table in exposure.tables().items():
        package.append(name, table)
    return ReportedSource(path, None)
