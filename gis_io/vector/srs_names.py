"""The CRS that a city model names, and the order of its axes."""

import re

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

_EPSG = re.compile(r"(?:EPSG(?:[:/][\d.]*)?[:/]|epsg\.xml#|\d\+)(\d{4,6})(?![\d.])", re.IGNORECASE)
#: The German surveying authorities (AdV) have names of their own. The easting always comes first in these.
_ADV = {
    **{f"ETRS89_UTM{zone}": 25800 + zone for zone in (31, 32, 33)},
    **{f"DE_DHDN_3GK{zone}": 31464 + zone for zone in (2, 3, 4, 5)},
    **{"DE_PD-83_3GK3": 3396, "DE_PD-83_3GK4": 3397, "DE_RD-83_3GK4": 3398, "DE_RD-83_3GK5": 3399},
    **{"DE_42-83_3GK3": 2397, "DE_42-83_3GK4": 2398, "DE_42-83_3GK5": 2399},
}
_WITH_ZONE_IN_EASTING = {25831: 5649, 25832: 4647, 25833: 5650}
_MARGIN_DEGREES = 2


def named_crs(name: str, first_coordinate: float = 0) -> CRS | None:
    """Return the CRS of an srsName, or None if it is unknown. An easting shows whether it begins with its zone."""
    try:
        if "adv:crs:" in name.lower():
            code = next((code for known, code in _ADV.items() if known in name.upper()), 0)
            return CRS.from_epsg(_WITH_ZONE_IN_EASTING.get(code, code) if first_coordinate > 3e7 else code)
        codes = _EPSG.findall(re.sub(r"(EPSG:\d+)\+", r"\1 0+", name))
        return CRS.from_user_input(f"EPSG:{'+'.join(codes[:2])}" if codes else name)
    except ProjError:
        return None


def is_in_area_of_use(crs: CRS, x: float, y: float) -> bool:
    """Return whether an easting and a northing lie in or near the area for which a CRS is meant."""
    plan = crs.sub_crs_list[0] if crs.is_compound else crs
    if plan.area_of_use is None or plan.geodetic_crs is None:
        return False
    to_degrees = Transformer.from_crs(plan, plan.geodetic_crs, always_xy=True)
    longitude, latitude = to_degrees.transform(x, y)
    west, south, east, north = np.add(plan.area_of_use.bounds, _MARGIN_DEGREES * np.array([-1, -1, 1, 1]))
    width = east - west if east > west else east - west + 360
    return bool(south <= latitude <= north and (longitude - west) % 360 <= width)


def has_northing_first(name: str, crs: CRS, point: np.ndarray) -> bool:
    """Return whether a GML file's coordinates begin with the northing or the latitude.

    A URN or a URL promises the official order of the axes, but many files break that promise, so a point decides if it
    can.
    """
    if [axis.direction for axis in crs.axis_info[:2]] != ["north", "east"]:
        return False
    as_given, swapped = is_in_area_of_use(crs, point[0], point[1]), is_in_area_of_use(crs, point[1], point[0])
    return swapped if as_given != swapped else "def:crs" in name.lower() or "/def/crs" in name.lower()
