"""LAS and LAZ point clouds, read a chunk at a time through the optional package laspy."""

import logging
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS
from pyproj.database import get_units_map
from pyproj.exceptions import CRSError

from gis_io.crs import Bounds, metres_per_z
from gis_io.errors import InputError
from gis_io.raster.terrain_files import TerrainFile

OTHER_CLASS = "not of a ground class"
_CHUNK = 500_000
_VERTICAL_CRS_KEY, _VERTICAL_UNIT_KEY = 4096, 4099  # of GeoTIFF, whose keys LAS shares


class CloudHeader(NamedTuple):
    """What a point cloud says of itself."""

    points: int
    bounds: Bounds
    crs: CRS | None
    unit_m: float | None  # of Z; NaN if it declares one that is not known
    unit_name: str


def _not_installed(file: TerrainFile) -> InputError:
    message = f'{file}: LAS and LAZ need the packages laspy and lazrs. Run: pip install "noisemap-gis[lidar]"'
    return InputError(message, code="missing-package")


@contextmanager
def _opened(file: TerrainFile) -> Iterator[Any]:
    try:
        import laspy
    except ImportError:
        raise _not_installed(file) from None
    logging.getLogger("laspy").addHandler(_SILENCE)
    with file.open() as stream:
        try:
            with laspy.open(stream, closefd=False) as cloud:
                if cloud.header.are_points_compressed and not laspy.LazBackend.detect_available():
                    raise _not_installed(file)
                yield cloud
        except InputError:
            raise
        except (laspy.LaspyException, ValueError, struct.error, OverflowError, MemoryError) as error:
            raise file.damaged(str(error)) from None


_SILENCE = logging.NullHandler()  # laspy logs the faults that are raised here as errors


def _vertical_unit(header: Any) -> tuple[float | None, str]:
    directories = header.vlrs.get("GeoKeyDirectoryVlr")
    keys = {key.id: key.value_offset for directory in directories for key in directory.geo_keys}
    if code := keys.get(_VERTICAL_UNIT_KEY):
        units = get_units_map("EPSG", "linear").values()
        return next((unit.conv_factor for unit in units if unit.code == str(code)), np.nan), f"unit {code}"
    try:
        vertical = CRS.from_epsg(keys.get(_VERTICAL_CRS_KEY, 0))
    except CRSError:
        return None, ""
    return vertical.axis_info[0].unit_conversion_factor if vertical.is_vertical else None, ""


def cloud_header(file: TerrainFile) -> CloudHeader:
    """Return a cloud's size, CRS and vertical unit."""
    with _opened(file) as cloud:
        header = cloud.header
    try:
        crs = header.parse_crs()
    except CRSError:
        crs = None
    unit_m, name = _vertical_unit(header)
    bounds = header.mins[0], header.mins[1], header.maxs[0], header.maxs[1]
    return CloudHeader(header.point_count, bounds, crs, (crs and metres_per_z(crs)) or unit_m, name)


def read_cloud(
    file: TerrainFile, classes: Collection[int], left_out: Counter[str], seen: set[int]
) -> Iterator[np.ndarray]:
    """Yield rows of x, y and z for the points of some classes. Count the others, and note each class `seen`."""
    with _opened(file) as cloud:
        remaining = cloud.header.point_count
        for chunk in cloud.chunk_iterator(_CHUNK):
            remaining -= len(chunk)
            kinds, withheld = np.asarray(chunk.classification), np.asarray(chunk.withheld, bool)
            wanted = np.isin(kinds, list(classes))
            seen.update(np.unique(kinds).tolist())
            left_out[OTHER_CLASS] += int((~wanted).sum())
            left_out["withheld"] += int((wanted & withheld).sum())
            yield np.column_stack([chunk.x, chunk.y, chunk.z])[wanted & ~withheld]
        if remaining:
            raise file.damaged(f"{remaining:,} of its {cloud.header.point_count:,} points are missing")
