"""Reading terrain from rasters, with the checks of their unit and nodata."""

from contextlib import suppress

import numpy as np
from pyproj import CRS

from gis_io.crs import Bounds, Reprojection, is_in_feet, overlapping
from gis_io.errors import InputError
from gis_io.problems import Problems
from gis_io.raster.damage import require_whole
from gis_io.raster.dem import Dem, DemFile, plausible
from gis_io.raster.mosaic import RasterTile, read_tile
from gis_io.raster.terrain_files import TerrainFiles
from gis_io.raster.vertical_unit import metres_per_unit
from noisemap.config.terrain import Terrain
from noisemap.inputs.elevation import ElevationModel, lattice_over, tolerance_m
from noisemap.inputs.reader import Reader
from noisemap.inputs.terrain_tiles import check_seams, count_files, crs_of_tiles, units_of_tiles, without_overlays

#: Elevations that some files use for nodata. One counts as that if all the real ground is this far above it.
_NODATA_CANDIDATES_M, _PIT_M = (0.0, -1.0, -99.0, -99.9, float(np.float32(-99.9)), -100.0), 50.0


def read_rasters(
    files: TerrainFiles, settings: Terrain, reader: Reader, region: Bounds, needed: Bounds
) -> ElevationModel:
    """Return the elevation model of a raster or of tiles. Those that meet the `needed` bounds are checked."""
    problems, source = reader.problems, files.path.name
    tiles = _open_tiles(files, settings)
    crs = crs_of_tiles({tile.file: tile.crs for tile in tiles}, settings, reader, source)
    reprojection = Reprojection(crs, reader.crs, source)
    window = reprojection.bounds(needed, backward=True)
    near = [tile for tile in tiles if overlapping(np.array(tile.bounds), window) or not np.isfinite(window).all()]
    for tile in near:
        require_whole(tile)
    near = without_overlays(near, window, files, settings, problems)
    tiles = [tile for tile in tiles if tile.file not in files.unused]
    for tile in tiles:
        _check_scale(tile, settings, problems)
    declared = {tile.file: (tile.unit_m, tile.unit_name) for tile in tiles}
    for tile, unit_m in zip(tiles, units_of_tiles(declared, settings, crs), strict=True):
        tile.unit_m = unit_m
    count_files(files, "terrain", len(near), len(tiles) - len(near), problems)
    file = DemFile(files.path, tiles)
    model = model_of_raster(file, crs, settings, reader, region, has_unit=all(tile.unit_m for tile in tiles))
    boxes = {tile.file: tile.bounds for tile in near}
    check_seams(boxes, lambda x, y: file.values_at(x, y, 1 << 16), tiles[0].cell, window, problems)
    return model


def _open_tiles(files: TerrainFiles, settings: Terrain) -> list[RasterTile]:
    """Return the headers of the rasters. Pictures among them are left out, and so are points that are no tile."""
    tiles, refusals = [], []
    for file in files.rasters:
        try:
            tiles.append(read_tile(file, needs_crs=settings.crs is None))
        except InputError as error:
            if error.problems[0].code != "not-a-dem":
                raise
            refusals.append(error)
            files.doubt(file, "a picture, or not georeferenced")
    if not tiles:
        raise refusals[0]
    for file in files.points:
        files.doubt(file, "points, where the terrain is read from rasters")
        if file.suffix == ".xyz":
            with suppress(InputError):
                tiles.append(read_tile(file, needs_crs=False))
                del files.unused[file]
    return tiles


def _check_scale(tile: RasterTile, settings: Terrain, problems: Problems) -> None:
    if settings.scale not in (None, 1) and tile.scale != 1:
        message = f"it has a scale of its own, {tile.scale:g}, and terrain.scale is applied on top of that."
        problems.add("warning", "double-scale", settings.path.name, message)
    band_m = metres_per_unit(tile.unit_name)
    if not settings.scale and band_m and tile.unit_m and abs(band_m / tile.unit_m - 1) > 1e-3:
        message = (
            f"its band is in '{tile.unit_name}', but its CRS has another vertical unit, of {tile.unit_m:g} m, which is "
            "used. Set terrain.scale to the metres per unit that are right."
        )
        problems.add("warning", "unclear-z-unit", settings.path.name, message)


def warn_of_feet(crs: CRS, source: str, problems: Problems) -> None:
    """Warn, of a file that names no vertical unit, if its x and y are feet."""
    if is_in_feet(crs):
        advice = "If they are feet, set terrain.scale = 0.3048; if metres, set it to 1."
        message = f"its CRS is in feet, but its elevations are taken as metres. {advice}"
        problems.add("warning", "unclear-z-unit", source, message)


def model_of_raster(
    file: DemFile, crs: CRS, settings: Terrain, reader: Reader, region: Bounds, *, has_unit: bool
) -> ElevationModel:
    """Return the elevation model of an open raster, having checked its values."""
    problems = reader.problems
    if not has_unit:
        warn_of_feet(crs, file.source, problems)
    dem = Dem(file, Reprojection(crs, reader.crs, file.source), settings.resolution, region)
    places = lattice_over(dem.covered_part(region) or region, dem.cell_m, 300)[0]
    values = dem.raw_values(places.real, places.imag)[0]
    _find_undeclared_holes(values[np.isfinite(values)], file, problems)
    if not has_unit:
        _check_steepness(places, values, file.source, problems)
    is_stepped = file.step_m > tolerance_m(None) and np.unique(values[plausible(values)]).size > 1
    if settings.tolerance is None and is_stepped:
        message = (
            f"its elevations come in steps of {file.step_m:g} m. Sections are smoothed by as much, so that the steps "
            "do not screen; lower relief is lost with them. A DEM with decimals is better."
        )
        problems.add("warning", "stepped-terrain", file.source, message)
    return ElevationModel(dem, file.source, tolerance_m(settings.tolerance, file.step_m if is_stepped else 0.0))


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
