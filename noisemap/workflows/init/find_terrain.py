"""Finding the rasters, lists of points and point clouds that may be the terrain, and which of them are tiles."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from gis_io.errors import InputError
from gis_io.raster.las import cloud_header
from gis_io.raster.mosaic import is_raster, read_tile
from gis_io.raster.terrain_files import CLOUD_SUFFIXES, RASTER_SUFFIXES, TerrainFile, TerrainFiles
from gis_io.raster.xyz import XyzLayout, xyz_layout
from noisemap.workflows.init.name_words import DEM_WORDS, RECEIVER_WORDS, TERRAIN_WORDS, has_word

#: Files that are no bare ground.
_NOT_TERRAIN = (
    "dsm ndsm dom ndom bdom mns mnh chm hs hillshade shade schummerung ombrage slope aspect intensity ortho "
    "lden lnight lday levening landcover landuse population"
)
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".pts")
_ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz")
#: A list is taken for the terrain if it has the first number of points, or the second and a fitting name.
_FEWEST_POINTS, _FEWEST_NAMED_POINTS = 100, 4
#: Of two terrains, the one whose form comes first is proposed.
_FORMS = ("raster", "packed raster", "list of points", "point cloud")


@dataclass(eq=False)
class FoundTerrain:
    """A raster, a list of points or a point cloud, or an archive or folder of them."""

    path: Path
    label: str
    form: str
    has_crs: bool
    outline: shapely.Geometry  # of a list, only a square round its first point
    is_named: bool  # as terrain
    is_ground: bool  # as far as its name and its type of number tell
    size: int  # bytes
    advice: str = ""  # what must be done before it can be read


def _first_point(layout: XyzLayout, name: str) -> list[float] | None:
    """Return the first x and y of a list of ground points, or None for a table of anything else."""
    is_xyz = ".xyz" in name.lower()
    if len(layout.rows) < _FEWEST_NAMED_POINTS or (has_word(name, RECEIVER_WORDS) and not is_xyz):
        return None
    is_named = is_xyz or has_word(name, TERRAIN_WORDS)
    try:
        # Any three columns would pass for x, y and z, so without its width a header must name all three.
        columns = (layout if is_named else layout._replace(width=0)).columns(name)[0]
        point = [float(layout.rows[0][n].replace(",", ".")) for n in columns[:2]]
        varies = len({tuple(row[columns[2] : columns[2] + 1]) for row in layout.rows}) > 4
    except (InputError, ValueError, IndexError):
        return [np.nan, np.nan] if is_xyz else None
    is_likely = len(layout.rows) >= _FEWEST_POINTS and (not layout.names or (varies and layout.width <= 4))
    return point if is_named or is_likely else None


def _square_round(x: float, y: float) -> shapely.Geometry:
    return shapely.box(x, y, x + 1e-6, y + 1e-6) if np.isfinite([x, y]).all() else shapely.Polygon()


def _described(file: TerrainFile, label: str, *, holds_points: bool) -> FoundTerrain | None:
    """Return what the header of one file or member of an archive shows, or None if it is no terrain."""
    name = "/".join([label, *file.members])
    is_named, is_ground = has_word(name, TERRAIN_WORDS), not has_word(name, _NOT_TERRAIN)
    found = FoundTerrain(file.path, label, "", True, shapely.Polygon(), is_named, is_ground, file.path.stat().st_size)
    if not holds_points:
        tile = read_tile(file, needs_crs=False)
        is_packed = file.members or file.path.suffix.lower() in (".gz", ".vrt")
        found.form, found.has_crs = "packed raster" if is_packed else "raster", tile.crs is not None
        found.outline = shapely.box(*tile.bounds)
        if tile.dtype == "uint8" and tile.scale == 1:  # the type of a hillshade, which may be called a relief
            found.is_ground &= has_word(file.name, DEM_WORDS)
        return found
    crs = None
    if file.suffix in CLOUD_SUFFIXES:
        found.form = "point cloud"
        try:
            header = cloud_header(file)
        except InputError as error:
            if error.problems[0].code != "missing-package":
                raise
            found.advice = str(error)
            return found
        crs, found.outline = header.crs, shapely.box(*header.bounds)
    elif (layout := xyz_layout(file.head())) and (point := _first_point(layout, name)):
        found.form, found.outline = "list of points", _square_round(*point)
    elif file.suffix == ".xyz":
        raise InputError(f"{label}: it is no list of points with x, y and z.")
    else:
        return None
    with suppress(InputError):  # a damaged sidecar is as good as none
        crs = crs or file.sidecar_crs()
    found.has_crs = crs is not None
    return found


def _joined(tiles: list[FoundTerrain], path: Path, label: str) -> FoundTerrain:
    return FoundTerrain(
        path,
        label,
        min((tile.form for tile in tiles), key=_FORMS.index),
        any(tile.has_crs for tile in tiles),
        shapely.union_all([tile.outline for tile in tiles]),
        any(tile.is_named for tile in tiles),
        any(tile.is_ground for tile in tiles),
        sum({tile.path: tile.size for tile in tiles}.values()),
        next((tile.advice for tile in tiles if tile.advice), ""),
    )


def terrain_in(path: Path, label: str) -> FoundTerrain | None:
    """Return the terrain in a file or an archive, if it holds any. Only headers are read."""
    suffix = TerrainFile(path).suffix
    is_grid = (path / "hdr.adf").exists() or (suffix == ".gpkg" and is_raster(path))
    if not (is_grid or suffix in (*RASTER_SUFFIXES, *CLOUD_SUFFIXES, *_TEXT_SUFFIXES, *_ARCHIVE_SUFFIXES)):
        return None
    if suffix in _TEXT_SUFFIXES:  # most of these are tables or notes
        head = TerrainFile(path).head()
        if not (b"ncols" in head[:200].lower() or xyz_layout(head)):
            return None
    files = TerrainFiles(path)
    members = (_described(file, label, holds_points=not files.rasters) for file in files.rasters or files.points)
    tiles = [tile for tile in members if tile]
    return _joined([tile for tile in tiles if tile.is_ground] or tiles, path, label) if tiles else None


def _are_tiles(files: list[FoundTerrain]) -> bool:
    outlines = [file.outline for file in files]
    is_alike = len({(file.form.split()[-1], file.is_named) for file in files}) == 1
    return len(files) > 1 and is_alike and shapely.union_all(outlines).area >= 0.9 * shapely.area(outlines).sum()


def _folder_of(tiles: list[FoundTerrain], folder: Path, top: Path) -> FoundTerrain:
    found = _joined(tiles, folder, f"{folder.relative_to(top).as_posix()}/ ({len(tiles)} tiles)")
    try:
        files, own = TerrainFiles(folder), {tile.path for tile in tiles}
        others = [str(file) for file in files.rasters or files.points if file.path not in own]
    except InputError as error:
        found.advice = str(error)
    else:
        if others and not found.advice:
            found.advice = f"The folder also holds {others[0]}, which is no tile. Give the tiles a folder of their own."
    return found


def with_tiles_joined(files: list[FoundTerrain], top: Path) -> list[FoundTerrain]:
    """Return the terrains, with one for each folder whose files lie side by side as tiles."""
    loose = [file for file in files if file.is_ground and file.path.suffix.lower() != ".vrt"]
    result = [file for file in files if file not in loose]
    for folder in sorted({folder for file in loose for folder in file.path.parents if folder.is_relative_to(top)}):
        below = [file for file in loose if file.path.is_relative_to(folder)]
        own = [file for file in below if file.path.parent == folder]
        tiles = own if own or folder == top else below
        best = min((_FORMS.index(tile.form) for tile in tiles), default=0)
        if _are_tiles(tiles) or _are_tiles(tiles := [tile for tile in tiles if tile.form == _FORMS[best]]):
            result.append(_folder_of(tiles, folder, top))
            loose = list(set(loose) - set(tiles))
    return sorted(result + loose, key=lambda file: file.label)


def likeliest_terrains(terrains: list[FoundTerrain]) -> list[FoundTerrain]:
    """Return those that are likeliest to be the bare ground: by their names, and then by their form."""
    ranks = {found: (not found.is_named, _FORMS.index(found.form)) for found in terrains if found.is_ground}
    return [found for found, rank in ranks.items() if rank == min(ranks.values())]
