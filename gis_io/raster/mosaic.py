"""Opening elevation rasters, and joining tiles into one virtual raster."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from gis_io.crs import Bounds, horizontal, metres_per_z
from gis_io.errors import InputError
from gis_io.raster.terrain_files import RASTER_SUFFIXES as RASTER_SUFFIXES
from gis_io.raster.terrain_files import TerrainFile
from gis_io.raster.vertical_unit import metres_per_unit
from gis_io.vector.formats import TABLE_SUFFIXES, VECTOR_SUFFIXES, is_vector_file, list_layers

_CACHE_BYTES = 2**28  # GDAL would else take a twentieth of the machine's memory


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
    return suffix not in (*VECTOR_SUFFIXES, *TABLE_SUFFIXES) and not is_vector_file(path)


@contextmanager
def reading_raster(source: str, fault: str = "the raster is damaged or cut short") -> Iterator[None]:
    """Keep GDAL from writing an index beside a gzipped file, and turn its errors into an InputError."""
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, CPL_VSIL_GZIP_WRITE_PROPERTIES="NO"):
            yield
    except RasterioError as error:
        raise InputError(f"{source}: {fault}: {error.__cause__ or error}", code="unreadable-file") from None


def open_raster(name: Path | str, source: str) -> rasterio.DatasetReader:
    """Return a raster that can be a DEM."""
    with reading_raster(source, "cannot be read as a raster"), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        dataset = rasterio.open(name)
    if not 1 <= dataset.count <= 2:  # the second may be a mask
        fault = f"it has {dataset.count} bands, so it looks like a picture. A DEM has one."
    elif dataset.transform.is_identity:
        fault = "it is not georeferenced. Export it from your GIS as a GeoTIFF."
    else:
        return dataset
    dataset.close()
    raise InputError(f"{source}: {fault}", code="not-a-dem")


@dataclass(eq=False)
class RasterTile:
    """The header of one raster."""

    file: TerrainFile
    bounds: Bounds
    cell: tuple[float, float]
    is_north_up: bool
    nodata: float | None
    dtype: str
    scale: float
    offset: float
    crs: CRS | None
    unit_name: str
    #: Metres per unit of elevation: None if it does not say, and NaN if it names a unit that is not known.
    unit_m: float | None

    def open(self) -> rasterio.DatasetReader:
        """Return the raster."""
        return open_raster(self.file.gdal_name, str(self.file))


def read_tile(file: TerrainFile, *, needs_crs: bool = True) -> RasterTile:
    """Return a raster's header. Unless it `needs_crs`, a damaged sidecar is passed over."""
    if file.suffix not in (".tif", ".tiff"):
        file.size()  # GDAL never returns from opening an ASCII grid whose packing is damaged
    with open_raster(file.gdal_name, str(file)) as raster, reading_raster(str(file)):
        crs = CRS.from_wkt(raster.crs.to_wkt(version="WKT2_2019")) if raster.crs else None
        try:
            stated = file.sidecar_crs()  # GDAL reads only the first version of WKT, and drops the vertical part
        except InputError:
            if needs_crs and crs is None:
                raise
            stated = None
        if stated and (crs is None or (metres_per_z(stated) and not metres_per_z(crs) and same_crs(crs, stated))):
            crs = stated
        tags = {key.casefold(): value for key, value in (raster.tags() | raster.tags(1)).items()}
        unit, transform = raster.units[0] or tags.get("units") or tags.get("unit") or "", raster.transform
        x, y = sorted(raster.bounds[::2]), sorted(raster.bounds[1::2])
        return RasterTile(
            file,
            (x[0], y[0], x[1], y[1]),
            raster.res,
            not (transform.b or transform.d or transform.e > 0),
            raster.nodata,
            raster.dtypes[0],
            raster.scales[0],
            raster.offsets[0],
            crs,
            unit,
            (crs and metres_per_z(crs)) or metres_per_unit(unit),
        )


def same_crs(one: CRS | None, other: CRS | None) -> bool:
    """Return whether the x and y of two files mean the same. A file with no CRS goes with any."""
    return not (one and other) or one == other or horizontal(one).equals(horizontal(other), ignore_axis_order=True)


def shared_crs(tiles: list[RasterTile]) -> CRS | None:
    """Return the CRS of the first tile that has one."""
    return next((tile.crs for tile in tiles if tile.crs), None)


def share_a_scale(tiles: list[RasterTile]) -> bool:
    """Return whether a stored value means the same elevation in every tile."""
    return len({(tile.scale, tile.offset, tile.unit_m or 1.0) for tile in tiles}) == 1


def _add(parent: ElementTree.Element, tag: str, text: object = None, **attributes: object) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})
    element.text = None if text is None else str(text)
    return element


def mosaic(tiles: list[RasterTile]) -> str:
    """Return a virtual raster of some tiles. If they do not share a scale, each is converted to metres."""
    first = tiles[0]
    for tile in tiles:
        if not tile.is_north_up:
            message = f"{tile.file}: the tile is not north up. Merge the tiles into one GeoTIFF in your GIS."
            raise InputError(message, code="rotated-tile")
        if not np.allclose(tile.cell, first.cell, 1e-6, 0):
            raise InputError(
                f"{tile.file}: its cell size differs from that of {first.file}. Tiles must match. If one of them is "
                "an overview or another model, move it out of the folder.",
                code="mismatched-tiles",
            )
    (dx, dy), bounds = first.cell, np.array([tile.bounds for tile in tiles])
    (west, south), (east, north) = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    size = {"rasterXSize": str(round((east - west) / dx)), "rasterYSize": str(round((north - south) / dy))}
    root, is_alike = ElementTree.Element("VRTDataset", size), share_a_scale(tiles)
    _add(root, "GeoTransform", f"{west}, {dx}, 0, {north}, 0, {-dy}")
    whole = is_alike and all("int" in tile.dtype for tile in tiles)
    band = _add(root, "VRTRasterBand", dataType="Int32" if whole else "Float32", band=1)
    _add(band, "NoDataValue", -(2**31))
    if is_alike:
        _add(band, "Scale", first.scale)
        _add(band, "Offset", first.offset)
    for tile in tiles:
        left, bottom, right, top = tile.bounds
        part = _add(band, "ComplexSource")
        extent = {"xSize": round((right - left) / dx), "ySize": round((top - bottom) / dy)}
        _add(part, "SourceFilename", tile.file.gdal_name)
        _add(part, "SrcRect", xOff=0, yOff=0, **extent)
        _add(part, "DstRect", xOff=round((left - west) / dx, 6), yOff=round((north - top) / dy, 6), **extent)
        _add(part, "NODATA", -9999 if tile.nodata is None else tile.nodata)
        if not is_alike:
            _add(part, "ScaleRatio", tile.scale * (tile.unit_m or 1.0))
            _add(part, "ScaleOffset", tile.offset * (tile.unit_m or 1.0))
    return ElementTree.tostring(root, encoding="unicode")
