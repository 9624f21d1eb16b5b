"""What the report's map draws, packed small. However large the run, no more than a fixed amount is read."""

import base64
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from rasterio.windows import Window

from gis_io.crs import enclosing
from gis_io.geometry import rings_of
from gis_io.vector.geopackage import Contents
from noisemap.indicators import INDICATORS, LABELS
from noisemap.outputs import palette
from noisemap.outputs.metadata import level_column, raster_name

_MOST_SOURCES = 16
#: Cells of one indicator: for the total, and for all the separate sources together.
_MOST_CELLS = 2_400_000
_TILE = 512  # cells a side, as in the GeoTIFFs
#: A level is stored as a whole number of 0.05 dB, rounded so that its band and its first decimal both come out right.
_STEPS_PER_DB, _NO_LEVEL = 20, -32768

#: By layer: what to call its features, how many fit, and which are kept if there are more.
_LAYERS = {
    "districts": ("districts", 10_000, "fid", "first"),
    "other_buildings": ("unassessed buildings", 20_000, "height DESC", "tallest"),
    "buildings": ("buildings", 50_000, "lden DESC", "loudest"),
    "line_sources": ("pieces of road and line source", 150_000, "lw_day DESC", "loudest"),
    "barriers": ("pieces of barrier", 30_000, "fid", "first"),
    "facades": ("facade receivers", 100_000, "lden DESC", "loudest"),
    "point_sources": ("point sources", 10_000, "lw_day DESC", "loudest"),
    "receivers": ("receivers", 30_000, "lden DESC", "loudest"),
}
_MOST_LEVELS = 400_000  # features of a layer, times sources


def _packed(parts: Iterable[np.ndarray], kind: str) -> str:
    """Return whole numbers as differences from the one before, which may wrap round, deflated and in base64."""
    values = np.concatenate([np.zeros(1, kind), *(part.astype(kind).ravel() for part in parts)])
    return base64.b64encode(zlib.compress(np.diff(values).astype(kind).tobytes(), 4)).decode()


def _coded(levels_db: np.ndarray, band_edges: str) -> np.ndarray:
    steps = levels_db.astype(float) * _STEPS_PER_DB
    steps = np.ceil(steps) - 1 if band_edges == "ceiling" else np.floor(steps)
    return np.nan_to_num(steps.clip(_NO_LEVEL + 1, -1 - _NO_LEVEL), nan=_NO_LEVEL).astype(np.int16)


def _stored_tiles(raster: rasterio.DatasetReader) -> list[tuple[int, int]]:
    """Return the row and column of every tile that holds a level. A sparse GeoTIFF leaves the others out."""
    sparse = raster.block_shapes[0] == (_TILE, _TILE)
    return [
        (row, column)
        for row, column in np.ndindex(*(-(-size // _TILE) for size in raster.shape))
        if not sparse or raster.get_tag_item(f"BLOCK_OFFSET_{column}_{row}", "TIFF", bidx=1)
    ]


def _tile(raster: rasterio.DatasetReader, row: int, column: int, side: int, factor: int) -> np.ndarray:
    width, height = min(_TILE, raster.width - column * _TILE), min(_TILE, raster.height - row * _TILE)
    window, shape = Window(column * _TILE, row * _TILE, width, height), (-(-height // factor), -(-width // factor))
    values = np.full((side, side), np.nan, np.float32)
    values[: shape[0], : shape[1]] = raster.read(1, window=window, out_shape=shape)
    return values


def _grid(folder: Path, slug: str, most_cells: int, band_edges: str) -> dict[str, Any] | None:
    """Return the rasters of one source, with every second, fourth... cell if they are too large."""
    paths = [folder / raster_name(name, slug) for name in INDICATORS]
    if not all(path.is_file() for path in paths):
        return None
    with rasterio.open(folder / raster_name("lden", slug)) as raster:
        tiles, bounds, step = _stored_tiles(raster), tuple(raster.bounds), raster.res[0]
        side, factor = min(_TILE, 1 << (max(raster.shape) - 1).bit_length()), 1
    while len(tiles) * side**2 > most_cells and side > 1:
        side, factor = side // 2, factor * 2
    levels = []
    for path in paths:
        with rasterio.open(path) as raster:
            levels.append(_packed((_coded(_tile(raster, *at, side, factor), band_edges) for at in tiles), "<i2"))
    return {"bounds": bounds, "step": step * factor, "factor": factor, "side": side, "tiles": tiles, "levels": levels}


def name_column(contents: Contents) -> str:
    """Return the column that best names the user's receivers."""
    columns = {name.casefold(): name for name in contents.columns("receivers")}
    return next((columns[name] for name in ("name", "label", "id", "nom", "nr") if name in columns), "fid")


def _outlines(shapes: np.ndarray, origin: np.ndarray) -> dict[str, str]:
    """Return the vertices in centimetres from the origin, where each ring or line ends, and where each feature does."""
    polygons = shapely.get_dimensions(shapes[0]) == 2
    parts, owners = rings_of(shapes) if polygons else (shapes, np.arange(len(shapes)))
    return {
        "points": _packed(np.round(100 * (shapely.get_coordinates(parts) - origin)).T, "<i4"),
        "partEnds": _packed([np.cumsum(shapely.get_num_coordinates(parts))], "<i4"),
        "featureEnds": _packed([np.cumsum(np.bincount(owners, minlength=len(shapes)))], "<i4"),
    }


def _layer(contents: Contents, layer: str, slugs: list[str], band_edges: str) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the geometries that fit, and their names and levels by [source, indicator, feature]."""
    _, most, order, _ = _LAYERS[layer]
    levels = [level_column(name, slug) for slug in slugs for name in INDICATORS if "lden" in contents.columns(layer)]
    named = {"receivers": name_column(contents), "buildings": "building", "districts": "district"}.get(layer)
    most = min(most, _MOST_LEVELS // len(slugs)) if levels else most
    shapes, values = contents.features(layer, [*levels, *filter(None, [named])], most, order)
    packed: dict[str, Any] = {}
    if named:
        packed["names"] = ["" if name is None else str(name)[:80] for name in values.pop()]
    if levels:
        packed["levels"] = _packed((_coded(np.array(column, float), band_edges) for column in values), "<i2")
    return shapes, packed


def _extent(grids: list[dict[str, Any] | None], shapes: dict[str, np.ndarray]) -> tuple[float, ...]:
    """Return what the map first shows: the grid, or else the receivers, or else the rest."""
    if grids[0]:
        return grids[0]["bounds"]
    wanted = [shapes[name] for name in ("receivers", "facades") if name in shapes] or list(shapes.values())
    west, south, east, north = enclosing(shapely.bounds(np.concatenate(wanted))) if wanted else (0, 0, 0, 0)
    margin = 60 + 0.05 * max(east - west, north - south)
    return west - margin, south - margin, east + margin, north + margin


def map_data(folder: Path, record: dict[str, Any], contents: Contents) -> tuple[dict[str, Any], list[str]]:
    """Return the map's data, and a sentence on each way in which it is coarser than the files."""
    sources, band_edges = record["sources"][:_MOST_SOURCES], record["settings"]["exposure"]["band_edges"]
    slugs, notes = [source["slug"] for source in sources], []
    with rasterio.Env(GDAL_CACHEMAX=64, GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"):
        grids = [_grid(folder, slug, _MOST_CELLS // (len(slugs) - 1 if slug else 1), band_edges) for slug in slugs]
    for whose, some in (("The grid is", grids[:1]), ("The grids of the separate sources are", grids[1:])):
        if coarse := [grid["step"] for grid in some if grid and grid["factor"] > 1]:
            notes.append(f"{whose} shown coarser than computed, with one cell for every {max(coarse):g} m.")
    if len(sources) < len(record["sources"]):
        notes.append(f"The map offers {len(sources)} of the {len(record['sources'])} sources.")

    shapes, layers = {}, {}
    for layer, (noun, _, _, kept) in _LAYERS.items():
        found, packed = _layer(contents, layer, slugs, band_edges)
        if found.size:
            shapes[layer], layers[layer] = found, packed
        if found.size < (count := contents.count(layer, "geom IS NOT NULL")):
            notes.append(f"Of {count:,} {noun}, the {found.size:,} {kept} are drawn.")
    extent = _extent(grids, shapes)
    for layer, found in shapes.items():
        layers[layer] |= _outlines(found, np.array(extent[:2]))
    data = {
        "extent": extent,
        "indicators": [LABELS[name] for name in INDICATORS],
        "sources": [{"name": source["name"], "grid": grid} for source, grid in zip(sources, grids, strict=True)],
        "layers": layers,
        "edges": palette.edges_db(band_edges),
        "colours": palette.COLOURS,
        "labels": list(map(palette.typeset, palette.LABELS)),
        "plain": {"building": palette.BUILDING, "barrier": palette.BARRIER, "none": palette.NO_LEVEL},
    }
    return data, notes
