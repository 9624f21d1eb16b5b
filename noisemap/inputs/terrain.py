"""Reading the terrain as an elevation model, with the checks of a raster's unit and nodata."""

from pathlib import Path

import numpy as np

from gis_io.crs import Bounds, Reprojection, is_in_feet
from gis_io.errors import InputError
from gis_io.problems import Problems
from gis_io.raster.dem import Dem, DemFile, plausible
from gis_io.raster.mosaic import is_raster
from noisemap.config.terrain import Terrain
from noisemap.inputs.elevation import ElevationModel, lattice_over
from noisemap.inputs.reader import Reader, declared_crs
from noisemap.inputs.terrain_layer import read_tin

_TOLERANCE_M = 0.3
#: Elevations that some files use for nodata. One counts as that if all the real ground is this far above it.
_NODATA_CANDIDATES_M, _PIT_M = (0.0, -1.0, -99.0, -99.9, float(np.float32(-99.9)), -100.0), 50.0


def read_terrain(settings: Terrain, reader: Reader, region: Bounds, most_points: int) -> ElevationModel:
    """Return the elevation model that a raster or a layer describes. `region` is where it is needed."""
    is_grid = isinstance(settings.path, Path) and is_raster(settings.path)
    unused = {"layer", "columns"} if is_grid else {"resolution"}
    for name in sorted(unused & settings.model_fields_set):
        message = f"terrain.{name} has no effect on a {'raster' if is_grid else 'layer'}."
        reader.problems.add("warning", "unused-setting", "", message)
    if is_grid:
        return _read_raster(settings, reader, region)
    tin, source = read_tin(settings, reader, most_points)
    return ElevationModel(tin, source, _TOLERANCE_M if settings.tolerance is None else settings.tolerance)


def _read_raster(settings: Terrain, reader: Reader, region: Bounds) -> ElevationModel:
    file, problems = DemFile(settings.path), reader.problems
    crs = declared_crs(file.crs, settings.crs, reader.crs, file.source, "terrain")
    unit = settings.scale or file.declared_unit_m(crs)
    file.unit_m = unit or 1.0
    if unit is None and is_in_feet(crs):
        advice = "If they are feet, set terrain.scale = 0.3048; if metres, set it to 1."
        message = f"its CRS is in feet, but its elevations are taken as metres. {advice}"
        problems.add("warning", "unclear-z-unit", file.source, message)
    if settings.scale not in (None, 1) and file.dataset.scales[0] != 1:
        message = f"it has a scale of its own, {file.dataset.scales[0]:g}, and terrain.scale is applied on top of that."
        problems.add("warning", "double-scale", file.source, message)
    dem = Dem(file, Reprojection(crs, reader.crs, file.source), settings.resolution, region)
    places = lattice_over(dem.covered_part(region) or region, dem.cell_m, 300)[0]
    values = dem.raw_values(places.real, places.imag)[0]
    _find_undeclared_holes(values[np.isfinite(values)], file, problems)
    if unit is None:
        _check_steepness(places, values, file.source, problems)
    is_stepped = file.step_m > _TOLERANCE_M and np.unique(values[plausible(values)]).size > 1
    if settings.tolerance is None and is_stepped:
        message = (
            f"its elevations come in steps of {file.step_m:g} m. Sections are smoothed by as much, so that the steps "
            "do not screen; lower relief is lost with them. A DEM with decimals is better."
        )
        problems.add("warning", "stepped-terrain", file.source, message)
    tolerance = file.step_m if is_stepped else _TOLERANCE_M
    return ElevationModel(dem, file.source, tolerance if settings.tolerance is None else settings.tolerance)


def _find_undeclared_holes(values: np.ndarray, file: DemFile, problems: Problems) -> None:
    """Refuse values that cannot be metres, and tell the file which others stand for nodata."""
    too_high = np.unique(values[~plausible(values) & (values > 0)])
    if too_high.size > 3 or (values.size and not plausible(values).any() and np.abs(values).min() < 1e7):
        example = np.median(too_high if too_high.size else values)
        raise InputError(
            f"{file.source}: values such as {example:g} cannot be elevations in metres. If they are in another unit, "
            "set terrain.scale, such as 0.01 for centimetres.",
            code="impossible-elevation",
        )
    file.is_smeared = np.unique(values[~plausible(values) & (values < 0)]).size > 1
    others = values[plausible(values) & ~np.isin(values, _NODATA_CANDIDATES_M)]
    if not others.size:
        return
    file.holes_at = [value for value in _NODATA_CANDIDATES_M if others.min() - value > _PIT_M]
    for value in set(file.holes_at) & set(values):
        message = f"cells of {value:g} amid ground above {others.min():.0f} m are taken as nodata."
        problems.add("warning", "undeclared-nodata", file.source, message)


def _check_steepness(places: np.ndarray, values: np.ndarray, source: str, problems: Problems) -> None:
    """Low ground in centimetres passes for mountains in metres, but for its slopes."""
    places = places.reshape(np.unique(places.imag).size, -1)
    level = np.where(plausible(values), values, np.nan).reshape(places.shape)
    slopes = [np.abs(np.diff(level, axis=axis) / np.abs(np.diff(places, axis=axis))) for axis in (0, 1)]
    steepest = max((np.nanmedian(part) for part in slopes if np.isfinite(part).any()), default=0)
    if steepest > 0.9:
        message = (
            f"its typical slope is {100 * steepest:,.0f} %. If its values are not metres, set terrain.scale, such as "
            "0.01 for centimetres; if they are, set it to 1."
        )
        problems.add("warning", "steep-terrain", source, message)
