"""Checking the tiles of a terrain against each other: their CRS, their unit, their overlaps and their seams."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS

from gis_io.crs import Bounds, metres_per_z, overlapping
from gis_io.errors import InputError, Severity, first_few
from gis_io.problems import Problems
from gis_io.raster.dem import DemFile, plausible
from gis_io.raster.mosaic import RasterTile, reading_raster, same_crs
from gis_io.raster.terrain_files import TerrainFile, TerrainFiles
from gis_io.raster.vertical_unit import unknown_unit
from noisemap.config.terrain import Terrain
from noisemap.inputs.elevation import lattice_over
from noisemap.inputs.reader import Reader, declared_crs

#: Words in the name of a raster that is derived from a DEM, or is not bare earth.
_NOT_TERRAIN = re.compile(
    r"hill_?shad|shaded|schummer|ombrage|ortho|overview|preview"
    r"|(?<![a-z])(hs|shade|slope|aspect|pente|intensity|density|n?dsm|[bn]?dom|mns|mnh|chm|ovr)(?![a-z])"
)
#: Tiles that differ by the first get a warning, and by the second an error.
_NOTABLE_M, _INTOLERABLE_M = 0.3, 2.0


def crs_of_tiles(own: dict[TerrainFile, CRS | None], settings: Terrain, reader: Reader, source: str) -> CRS:
    """Return the CRS that the tiles share."""
    first, crs = next(((file, crs) for file, crs in own.items() if crs), (None, None))
    for file, other in own.items():
        if not same_crs(crs, other):
            raise InputError(
                f"{file}: its CRS differs from that of {first}. Tiles must match. Reproject one of them in your GIS, "
                "or move it out of the folder.",
                code="mismatched-tiles",
            )
    return declared_crs(crs, settings.crs, reader.crs, source, "terrain")


def units_of_tiles(
    declared: dict[TerrainFile, tuple[float | None, str]], settings: Terrain, crs: CRS
) -> list[float | None]:
    """Return the metres per unit of each tile, or None, from the size and name of the unit that each declares.

    The settings overrule a unit that all the tiles share. Where they differ, the settings fill in the unknown ones.
    """
    given = settings.scale or (metres_per_z(crs) if settings.crs is not None else None)
    units = [None if unit is None or math.isnan(unit) else unit for unit, _ in declared.values()]
    if given:
        return [given if len(set(units)) == 1 else unit or given for unit in units]
    for file, (unit, name) in declared.items():
        if unit is not None and math.isnan(unit):
            raise unknown_unit(str(file), name)
        if unit is None and any(other not in (None, 1) for other in set(units)):
            raise InputError(
                f"{file}: it names no unit of elevation, and other tiles are not in metres. Set terrain.scale to its "
                "metres per unit, such as 0.3048 for feet. Tiles that name their unit keep it.",
                code="unknown-unit",
            )
    return units


def count_files(files: TerrainFiles, key: str, used: int, outside: int, problems: Problems) -> None:
    """Account for the files of a terrain, and name those that are left out although they look like terrain."""
    counts = problems.count_records(key, files.path.name, used + outside + len(files.unused))
    counts.used, counts.left_out = used, Counter(files.unused.values()) + Counter({"outside the area": outside})
    for reason in sorted(set(files.unused.values())):
        names = [str(file) for file in sorted(files.doubted) if files.unused.get(file) == reason]
        if names:
            problems.add("warning", "unused-tile", files.path.name, f"not used, being {reason}: {first_few(names)}.")


def _shared_bounds(*bounds: Bounds) -> Bounds:
    (west, south), (east, north) = np.nanmax(bounds, axis=0)[:2], np.nanmin(bounds, axis=0)[2:]
    return west, south, east, north


def _difference_m(pair: tuple[RasterTile, RasterTile], shared: Bounds, scale: float | None) -> float:
    """Return the difference that two tiles exceed in a fiftieth of their overlap, and note a collar of zeros."""
    places, values = lattice_over(shared, max(*pair[0].cell, *pair[1].cell), 200)[0], []
    for tile in pair:
        is_known = tile.unit_m is not None and not math.isnan(tile.unit_m)
        file = DemFile(tile.file.path, [replace(tile, unit_m=tile.unit_m if is_known else scale)])
        with file.dataset:
            values.append(file.values_at(places.real, places.imag, 2048))
    difference = np.abs(values[0] - values[1])
    for tile, own, other in zip(pair, values, values[::-1], strict=True):
        if tile.nodata is None and ((own == 0) & (difference > _INTOLERABLE_M)).any():
            tile.nodata = 0
        elif tile.nodata is None and "float" in tile.dtype and (np.isnan(own) & np.isfinite(other)).any():
            tile.nodata = _undeclared_nodata(tile, places[np.isnan(own)])
        difference[(own == 0) & (tile.nodata == 0)] = np.nan
    return float(np.nanpercentile(difference, 98)) if np.isfinite(difference).any() else 0.0


def _undeclared_nodata(tile: RasterTile, places: np.ndarray) -> float | None:
    """Return the impossible value that a tile stores at some places, lest it hide the ground of the tile beneath."""
    with tile.open() as raster, reading_raster(str(tile.file)):
        stored = np.concatenate(list(raster.sample([(at.real, at.imag) for at in places[:: 1 + places.size // 20]], 1)))
    return next((float(value) for value in stored if not plausible(value)), None)


def _is_derived(tile: RasterTile, other: RasterTile) -> bool:
    """Return whether, of two rasters over the same ground, the name or the type shows that the first is no DEM."""
    named, other_named = (set(_NOT_TERRAIN.findall(str(each.file).lower())) for each in (tile, other))
    return named > other_named or (named == other_named and tile.dtype == "uint8" and "float" in other.dtype)


def without_overlays(
    tiles: list[RasterTile], window: Bounds, files: TerrainFiles, settings: Terrain, problems: Problems
) -> list[RasterTile]:
    """Return the tiles less hillshades and the like over the same ground. Others that overlap must agree."""
    boxes = shapely.box(*np.array([tile.bounds for tile in tiles]).reshape(-1, 4).T)
    pairs = []
    for one, other in sorted(shapely.STRtree(boxes).query(boxes).T.tolist()):
        pair, shared = (tiles[one], tiles[other]), _shared_bounds(tiles[one].bounds, tiles[other].bounds, window)
        if one >= other or min(shared[2] - shared[0], shared[3] - shared[1]) < 0.9 * min(pair[0].cell):
            continue
        share = shapely.intersection(boxes[one], boxes[other]).area / min(boxes[one].area, boxes[other].area)
        if share > 0.5 and (derived := [tile for tile, rest in (pair, pair[::-1]) if _is_derived(tile, rest)]):
            files.doubt(derived[0].file, "a hillshade, surface model or other raster over the same ground as a DEM")
        else:
            pairs.append((pair, shared))
    for pair, shared in pairs:
        is_compared = pair[0].cell == pair[1].cell or np.allclose(pair[0].cell, pair[1].cell, 1e-6, 0)
        if is_compared and not any(tile.file in files.unused for tile in pair):
            size_m = _difference_m(pair, shared, settings.scale)
            fault = f"it overlaps {pair[1].file}, and their elevations differ there by {size_m:,.1f} m or more."
            advice = "Move out of the folder whichever is not the bare earth that you want."
            _report(size_m, "overlapping-tiles", pair[0].file, f"{fault} {advice}", problems)
    kept = [tile for tile in tiles if tile.file not in files.unused]
    warn_of_odd_names([tile.file for tile in kept], problems)
    return kept


def warn_of_odd_names(tiles: list[TerrainFile], problems: Problems) -> None:
    """Point out tiles that are named as a surface model or the like, among others that are not."""
    odd = [tile for tile in tiles if _NOT_TERRAIN.search(tile.name.lower())]
    if 0 < len(odd) < len(tiles):
        message = (
            f"the names of {len(odd):,} of the {len(tiles):,} tiles, such as this one, suggest a surface model, a "
            "hillshade or the like. Move them out of the folder, or rename them if they are bare earth."
        )
        problems.add("warning", "doubtful-tile", str(odd[0]), message)


def _report(size_m: float, code: str, file: TerrainFile, message: str, problems: Problems) -> None:
    if size_m > _NOTABLE_M:
        severity: Severity = "error" if size_m > _INTOLERABLE_M else "warning"
        problems.add(severity, code, str(file), message)


def _step_m(profiles: np.ndarray) -> float:
    """Return the step in the middle of profiles of six elevations, if nearly all have it and are otherwise even."""
    profiles = profiles[np.isfinite(profiles).all(axis=1) & (profiles[:, 2:4] != 0).all(axis=1)]  # 0 may be the sea
    if len(profiles) < 8:
        return 0.0
    rises = np.diff(profiles, axis=1)
    steps = rises[:, 2] - rises[:, [1, 3]].mean(axis=1)
    step = np.median(steps)
    is_even = np.ptp(np.median(rises, axis=0)[[0, 1, 3, 4]]) < 0.25 * abs(step)
    return abs(step) if is_even and (steps * step > 0.25 * step**2).mean() > 0.8 else 0.0


def check_seams(
    boxes: dict[TerrainFile, Bounds],
    elevation: Callable[[np.ndarray, np.ndarray], np.ndarray],
    cell: tuple[float, float],
    window: Bounds,
    problems: Problems,
) -> None:
    """Report where the ground steps all along the edge between two tiles, as it does between units or datums."""
    files, bounds, told = list(boxes), np.array(list(boxes.values())), set()
    for number, own in enumerate(bounds):
        for side in range(4):
            across, along = side % 2, 1 - side % 2
            beyond = own.copy()
            beyond[[across, across + 2]] = own[side] + (2.5 if side > 1 else -2.5) * cell[across]
            for other in np.flatnonzero(overlapping(bounds, tuple(beyond))):
                shared = _shared_bounds(tuple(beyond), bounds[other], window)
                cells = int((shared[along + 2] - shared[along]) / cell[along])
                if cells < 8 or shared[across] > shared[across + 2] or frozenset((number, other)) in told:
                    continue
                stations = shared[along] + (np.arange(0, cells, 1 + cells // 200) + 0.5) * cell[along]
                grid = np.meshgrid(own[side] + np.arange(-2.5, 3) * cell[across], stations)
                if (size_m := _step_m(elevation(grid[across], grid[along]))) > _NOTABLE_M:
                    told.add(frozenset((number, other)))
                    message = (
                        f"the ground steps by {size_m:,.1f} m all along its seam with {files[other]}. One of them may "
                        "have another unit or vertical datum, or may not be a DEM. Correct it, or move it out of the "
                        "folder. If the step is real, merge the tiles into one file."
                    )
                    _report(size_m, "stepped-seam", files[number], message, problems)
