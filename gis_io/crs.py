"""Coordinate systems: choosing the working one, and getting every layer into it."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError

from gis_io.errors import InputError

Bounds = tuple[float, float, float, float]

#: Plain metres that are tied to no place on Earth.
LOCAL = CRS.from_wkt('LOCAL_CS["Local metres",UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]')
WGS84 = CRS.from_epsg(4326)
#: Lengths that are wrong by more than this share would show in the levels.
WORST_SCALE_ERROR = 0.02

_TRUE_TO_SCALE = 0.005
_REGION_SLACK_DEG = 8.0
_EARTH = Geod(ellps="WGS84")


def parse_crs(text: str | int, key: str) -> CRS:
    """Return the CRS that a setting names."""
    if str(text).casefold() == "local":
        return LOCAL
    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic or crs.is_engineering):
        message = f'{key} is {text!r}, which is not the CRS of a map. Write it like "EPSG:2154", or "local".'
        raise InputError(message, code="unknown-crs")
    return crs


def no_crs(source: str, key: str) -> InputError:
    """Return the error for a file with no CRS."""
    return InputError(
        f'{source}: it has no CRS (coordinate system). Declare it under [{key}], such as crs = "EPSG:2154". '
        'If all your layers are in plain local metres, put crs = "local" at the top of the project file.',
        code="missing-crs",
    )


@lru_cache(maxsize=64)
def _horizontal(crs: CRS) -> CRS:
    flat = crs.sub_crs_list[0] if crs.is_compound else crs.to_2d() if len(crs.axis_info) > 2 else crs
    code = flat.to_epsg(min_confidence=70)
    return CRS.from_epsg(code) if code else flat


def horizontal(crs: CRS) -> CRS:
    """Return the part of a CRS that holds x and y, under its EPSG code if it has one."""
    return crs if crs.is_engineering else _horizontal(crs)


def is_in_feet(crs: CRS) -> bool:
    """Return whether x and y are feet."""
    return "foot" in crs.axis_info[0].unit_name.casefold()


def metres_per_z(crs: CRS) -> float | None:
    """Return the size of the vertical unit, if the CRS has one."""
    return crs.axis_info[2].unit_conversion_factor if len(crs.axis_info) > 2 else None


@lru_cache(maxsize=64)
def _transformer(start: CRS, end: CRS) -> Transformer:
    return Transformer.from_crs(start, end, always_xy=True)


def _degrees(crs: CRS, x: Any, y: Any) -> tuple[Any, Any]:
    try:
        return _transformer(crs, WGS84).transform(x, y)
    except ProjError:
        return x * np.nan, y * np.nan


def scale_error(crs: CRS, x: float, y: float, unit_m: float = 1.0) -> float:
    """Return by what share a unit of a CRS differs from `unit_m` on the ground, at a point; inf if it is no map."""
    if crs.is_engineering:
        return abs(crs.axis_info[0].unit_conversion_factor / unit_m - 1)
    if not crs.is_projected or any(axis.direction == "west" for axis in crs.axis_info):
        return np.inf
    longitudes, latitudes = _degrees(crs, x + np.array([0, 0, 1.0, 0]), y + np.array([0, 0, 0, 1.0]))
    bearings, _, lengths = _EARTH.inv(longitudes[:2], latitudes[:2], longitudes[2:], latitudes[2:])
    steps = lengths * np.array([np.sin(np.radians(bearings)), np.cos(np.radians(bearings))])
    if not np.isfinite(steps).all() or np.linalg.det(steps) <= 0:
        return np.inf
    return float(np.abs(np.linalg.svd(steps, compute_uv=False) / unit_m - 1).max())


def _is_far_outside_its_region(crs: CRS, longitude: float, latitude: float) -> bool:
    if not (region := crs.area_of_use):
        return False
    width = (region.east - region.west) % 360 or 360
    along = (longitude - region.west + _REGION_SLACK_DEG) % 360
    across = region.south - _REGION_SLACK_DEG <= latitude <= region.north + _REGION_SLACK_DEG
    return not (across and along <= width + 2 * _REGION_SLACK_DEG)


def require_possible(own: CRS, x: float, y: float, source: str, key: str) -> None:
    """Raise an error if a layer's typical point cannot be in its CRS, or lies where nobody would use that CRS."""
    if own.is_engineering:
        return
    longitude, latitude = _degrees(own, x, y)
    possible = abs(longitude) <= 360 and abs(latitude) <= 90
    if possible and own.is_projected and _is_far_outside_its_region(own, longitude, latitude):
        possible = scale_error(own, x, y, own.axis_info[0].unit_conversion_factor) <= WORST_SCALE_ERROR
    if not possible:
        raise InputError(
            f"{source}: its coordinates, such as {x:.0f} {y:.0f}, cannot be in its CRS, {own.name}. Declare the right "
            f'one, such as {key}.crs = "EPSG:2154", or "local" for plain metres.'
            + " A GeoJSON file that names no CRS counts as degrees."
            * own.is_geographic,
            code="wrong-crs",
        )


def working_crs(own: CRS, x: float, y: float, source: str) -> CRS:
    """Return a layer's own CRS if it is true to scale at a point of it, and else the UTM zone there."""
    if own.is_engineering:
        return LOCAL
    if scale_error(own, x, y) <= _TRUE_TO_SCALE:
        return own
    longitude, latitude = _degrees(own, x, y)
    if not np.isfinite([longitude, latitude]).all():
        raise InputError(f"{source}: {x:.0f} {y:.0f} is no place in {own.name}.", code="wrong-crs")
    return CRS.from_epsg((32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60)


class Reprojection:
    """From one file's CRS to the working CRS, Z in metres included."""

    def __init__(self, own: CRS, working: CRS, source: str) -> None:
        self.z_scale = metres_per_z(own) or 1.0
        self.own = horizontal(own)
        self._scale, self._transformer = 1.0, None
        if working.is_engineering:
            if self.own.is_geographic:
                message = f'{source}: it is in degrees ({own.name}), but the project is in "local" metres.'
                raise InputError(message, code="wrong-crs")
            self._scale = self.own.axis_info[0].unit_conversion_factor
        elif not self.own.equals(working, ignore_axis_order=True):
            try:
                self._transformer = _transformer(self.own, working)
            except ProjError:
                message = f"{source}: its CRS, {own.name}, cannot be converted to {working.name}. Declare a real one."
                raise InputError(message, code="unconvertible-crs") from None

    @property
    def is_identity(self) -> bool:
        """Whether x and y stay as they are."""
        return self._transformer is None and self._scale == 1

    def forward(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return working coordinates."""
        return self._transformer.transform(x, y) if self._transformer else (x * self._scale, y * self._scale)

    def backward(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the file's coordinates."""
        if self._transformer:
            return self._transformer.transform(x, y, direction="INVERSE")
        return x / self._scale, y / self._scale

    def bounds(self, bounds: Bounds, *, backward: bool = False) -> Bounds:
        """Return the bounds of a rectangle after conversion."""
        x, y = np.meshgrid(np.linspace(bounds[0], bounds[2], 9), np.linspace(bounds[1], bounds[3], 9))
        x, y = (self.backward if backward else self.forward)(x.ravel(), y.ravel())
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def geometries(self, geometries: np.ndarray) -> np.ndarray:
        """Return geometries in the working CRS, without M."""

        def convert(points: np.ndarray) -> np.ndarray:
            return np.column_stack([*self.forward(points[:, 0], points[:, 1]), points[:, 2:] * self.z_scale])

        if self.is_identity and self.z_scale == 1 and not shapely.has_m(geometries).any():
            return geometries
        return shapely.transform(geometries, convert, include_z=None)


def padded(bounds: Bounds, margin: float) -> Bounds:
    """Return bounds that are larger by a margin on every side."""
    return bounds[0] - margin, bounds[1] - margin, bounds[2] + margin, bounds[3] + margin


def enclosing(bounds: np.ndarray) -> Bounds:
    """Return the bounds of many bounds."""
    west, south = bounds[:, :2].min(axis=0)
    east, north = bounds[:, 2:].max(axis=0)
    return float(west), float(south), float(east), float(north)


def overlapping(bounds: np.ndarray, window: Bounds) -> np.ndarray:
    """Return which of many bounds meet a window."""
    west, south, east, north = np.moveaxis(bounds, -1, 0)
    return (west <= window[2]) & (east >= window[0]) & (south <= window[3]) & (north >= window[1])
