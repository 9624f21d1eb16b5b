"""Opening elevation rasters, and joining a folder of tiles into one virtual raster."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.coords import BoundingBox
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from gis_io.errors import InputError
from gis_io.vector.formats import TABLE_SUFFIXES, VECTOR_SUFFIXES, list_layers

RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".xyz", ".vrt", ".img", ".hgt", ".bil", ".flt", ".dem", ".sdat")


def is_raster(path: Path) -> bool:
    """Return whether a file or folder holds rasters rather than a vector layer."""
    suffix = path.suffix.lower()
    if suffix == ".gpkg" and path.is_file():  # it may hold either
        try:
            return not list_layers(path)
        except InputError:
            return True
    if suffix == ".txt" and path.is_file():  # ArcGIS saves ASCII grids under this ending
        with path.open("rb") as file:
            return b"ncols" in file.read(200).lower()
    return suffix not in (*VECTOR_SUFFIXES, *TABLE_SUFFIXES)


def open_raster(name: Path | str, source: str) -> rasterio.DatasetReader:
    """Return a raster that can be a DEM."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            dataset = rasterio.open(name)
    except RasterioError as error:
        raise InputError(f"{source}: cannot be read as a raster: {error}", code="unreadable-file") from None
    if dataset.transform.is_identity:
        fault = "it is not georeferenced. Export it from your GIS as a GeoTIFF."
    elif not 1 <= dataset.count <= 2:  # the second may be a mask
        fault = f"it has {dataset.count} bands, so it looks like a picture. A DEM has one."
    else:
        return dataset
    dataset.close()
    raise InputError(f"{source}: {fault}", code="not-a-dem")


def tiles_in(folder: Path) -> list[Path]:
    """Return the rasters in a folder or, if it has none of its own, in the folders below it."""
    for pattern in ("*", "**/*"):
        tiles = [path for path in folder.glob(pattern) if path.suffix.lower() in RASTER_SUFFIXES]
        if tiles := [path for path in tiles if path.suffix.lower() != ".vrt" and not path.name.startswith(".")]:
            break
    return sorted(tiles)


class _RasterTile(NamedTuple):
    path: Path
    bounds: BoundingBox
    nodata: float | None
    dtype: str
    crs: Any
    cell: tuple[float, float]
    scaling: tuple[float, float, str]  # scale, offset and unit


def _tile(path: Path) -> _RasterTile:
    with open_raster(path, str(path)) as file:
        if file.transform.b or file.transform.d or file.transform.e > 0:
            message = f"{path}: the tile is not north up. Merge the tiles into one GeoTIFF in your GIS."
            raise InputError(message, code="rotated-tile")
        scaling = file.scales[0], file.offsets[0], file.units[0] or ""
        return _RasterTile(path, file.bounds, file.nodata, file.dtypes[0], file.crs, file.res, scaling)


def _add(parent: ElementTree.Element, tag: str, text: object = None, **attributes: object) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})
    element.text = None if text is None else str(text)
    return element


def mosaic(folder: Path) -> str:
    """Return a virtual raster of the tiles in a folder."""
    tiles = [_tile(path) for path in tiles_in(folder)]
    if not tiles:
        raise InputError(f"{folder}: the folder holds no rasters ({', '.join(RASTER_SUFFIXES)}).", code="missing-file")
    first = tiles[0]
    for tile in tiles:
        if tile.crs != first.crs or tile.scaling != first.scaling or not np.allclose(tile.cell, first.cell, 1e-6, 0):
            message = f"{tile.path}: its CRS, cell size or scale differs from {first.path.name}. Tiles must match."
            raise InputError(message, code="mismatched-tiles")
    (dx, dy), bounds = first.cell, np.array([tile.bounds for tile in tiles])
    (west, south), (east, north) = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    size = {"rasterXSize": str(round((east - west) / dx)), "rasterYSize": str(round((north - south) / dy))}
    root = ElementTree.Element("VRTDataset", size)
    _add(root, "SRS", first.crs.to_wkt(version="WKT2_2019") if first.crs else "")
    _add(root, "GeoTransform", f"{west}, {dx}, 0, {north}, 0, {-dy}")
    whole = all("int" in tile.dtype for tile in tiles)
    band = _add(root, "VRTRasterBand", dataType="Int32" if whole else "Float32", band=1)
    for tag, value in zip(("NoDataValue", "Scale", "Offset", "UnitType"), (-(2**31), *first.scaling), strict=True):
        _add(band, tag, value)
    for tile in tiles:
        left, bottom, right, top = tile.bounds
        part = _add(band, "ComplexSource")
        extent = {"xSize": round((right - left) / dx), "ySize": round((top - bottom) / dy)}
        _add(part, "SourceFilename", tile.path.absolute())
        _add(part, "SrcRect", xOff=0, yOff=0, **extent)
        _add(part, "DstRect", xOff=round((left - west) / dx, 6), yOff=round((north - top) / dy, 6), **extent)
        if tile.nodata is not None:
            _add(part, "NODATA", tile.nodata)
    return ElementTree.tostring(root, encoding="unicode")
