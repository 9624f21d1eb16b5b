"""Where the site lies on Earth, and how bearings on the grid relate to true north."""

import math
from typing import NamedTuple

import numpy as np
from pyproj import CRS, Geod, Transformer

from engine.geometry import BEARINGS

#: The middle of each step of grid bearing that the engines look weather up by.
BEARINGS_DEG = (np.arange(BEARINGS) + 0.5) * 360 / BEARINGS


EARTH = Geod(ellps="WGS84")


class Location(NamedTuple):
    """A site, in degrees. `convergence` is the true bearing of grid north: true = grid + convergence."""

    longitude: float
    latitude: float
    convergence: float = 0.0


def location_of(crs: CRS, x: float, y: float) -> Location | None:
    """Return the location of a point in the working CRS, or None if that is tied to no place on Earth."""
    if crs.is_engineering:
        return None
    longitudes, latitudes = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform([x, x], [y, y + 10])
    if not all(map(math.isfinite, longitudes + latitudes)):
        return None
    north = EARTH.inv(longitudes[0], latitudes[0], longitudes[1], latitudes[1])[0]
    # Rounded, so that a small edit of the layers does not change the weights and with them every saved tile.
    return Location(round(longitudes[0], 3), round(latitudes[0], 3), round(north, 1))


def true_bearings(location: Location | None) -> np.ndarray:
    """Return BEARINGS_DEG from true north. Without a location, the y axis points there."""
    return (BEARINGS_DEG + (location.convergence if location else 0.0)) % 360


def nearest_direction(bearings_deg: np.ndarray, directions_deg: np.ndarray) -> np.ndarray:
    """Return, for every bearing, the position of the nearest direction. A tie goes clockwise all round."""
    return np.abs((bearings_deg[:, None] + 1e-9 - directions_deg + 180) % 360 - 180).argmin(axis=1)
