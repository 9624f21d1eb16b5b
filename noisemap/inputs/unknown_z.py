"""The values that data sets write for a Z that they do not know."""

import numpy as np
import shapely

from gis_io.geometry import LINES, as_complex, simple_parts
from noisemap.inputs.elevation import ElevationModel

_MARKERS = (-99999, -32768, -32767, -9999, -1000, -999, 9999, 32767, 99999)
#: On ground above this, an elevation of exactly 0 is no measurement.
_HIGH_GROUND_M = 10.0


def is_marker(z: np.ndarray) -> np.ndarray:
    """Return which values of Z, in the file's own unit, stand for "unknown". That takes in -999.9 and -3.4e38."""
    return np.isin(np.trunc(z), _MARKERS) | (np.abs(z) > 1e6)


def unknown_vertices(in_file: np.ndarray, geometries: np.ndarray, terrain: ElevationModel | None) -> np.ndarray:
    """Return which vertices have no known Z, given the geometries as the file has them and in the working CRS.

    With a `terrain`, Z is an elevation, and a 0 among other values is unknown too if the ground is well above it.
    """
    xyz, owners = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    unknown = is_marker(shapely.get_coordinates(in_file, include_z=True)[:, 2])
    absent = np.isnan(xyz[:, 2])
    unknown |= absent & np.isin(owners, owners[~absent])  # NaN is a marker too, in a feature that has some Z
    zero = (xyz[:, 2] == 0) & (np.abs(xyz[:, :2]) < 1e9).all(axis=1)
    if terrain and terrain.model and zero.any() and np.nan_to_num(xyz[~unknown, 2]).any():
        unknown[zero] = terrain.elevation(as_complex(xyz[zero])) > _HIGH_GROUND_M
    return unknown


def without_unknown_z(geometries: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """Return geometries with NaN for an unknown Z. Between known vertices of a line, it is interpolated."""
    xyz, parts = shapely.get_coordinates(geometries, include_z=True), simple_parts(geometries)[0]
    part = np.repeat(np.arange(len(parts)), shapely.get_num_coordinates(parts))
    xyz[unknown, 2] = np.nan
    for number in np.unique(part[unknown]):
        line = xyz[np.searchsorted(part, number) : np.searchsorted(part, number, "right")]
        if shapely.get_dimensions(parts[number]) == LINES and (known := ~np.isnan(line[:, 2])).any():
            along = np.append(0, abs(np.diff(as_complex(line))).cumsum())
            line[:, 2] = np.interp(along, along[known], line[known, 2], left=np.nan, right=np.nan)
    return shapely.set_coordinates(geometries.copy(), xyz)
