"""Finding the damage in a raster that GDAL would read as zeros, or would not notice."""

import re

import numpy as np
from rasterio.windows import Window

from gis_io.raster.mosaic import RasterTile, reading_raster
from gis_io.raster.terrain_files import TerrainFile

_BLOCK_BYTES = 1 << 22
_RAW_DRIVERS = ("EHdr", "ENVI", "SAGA")
_ASCII_HEADER = re.compile(rb"(\xef\xbb\xbf)?(\s*(?!nan|null|inf)[a-z_]+[ \t]+\S+[ \t]*[\r\n])*", re.IGNORECASE)
_WORDS_FOR_NODATA = re.compile(rb"nan|null|inf|#qnan|#ind", re.IGNORECASE)
_IN_NUMBERS = b"0123456789+-.,eE \t\r\n\x1a"


def _count_values(file: TerrainFile) -> int:
    """Return how many numbers follow the header of an ASCII grid."""
    count = 0
    with file.open() as stream:
        block = _ASCII_HEADER.sub(b"", stream.read(_BLOCK_BYTES), count=1)
        while block := block + stream.readline():
            if block.translate(None, _IN_NUMBERS) and _WORDS_FOR_NODATA.sub(b"", block).translate(None, _IN_NUMBERS):
                raise file.damaged("there is other text among its numbers")
            filled = np.frombuffer(b" " + block, np.uint8) > ord(" ")
            count += int((filled[1:] & ~filled[:-1]).sum())
            block = stream.read(_BLOCK_BYTES)
    return count


def require_whole(tile: RasterTile) -> None:
    """Raise an error if a raster holds fewer or more values than its header says."""
    file = tile.file
    with tile.open() as raster, reading_raster(str(file)):
        cells = raster.width * raster.height
        if raster.driver == "AAIGrid":
            if (count := _count_values(file)) != cells:
                raise file.damaged(f"it has {count:,} values, but its header announces {cells:,}")
            return
        size, needed = file.size(), cells * np.dtype(tile.dtype).itemsize
        if raster.driver in _RAW_DRIVERS and size < needed:
            raise file.damaged(f"it has {size:,} bytes, but its header announces {needed:,}")
        if raster.driver == "GTiff":
            raster.read(1, window=Window(raster.width - 1, raster.height - 1, 1, 1))
