"""The unit of a DXF drawing, whose header often names only the unit of the template that it began from."""

import math

import numpy as np

from gis_io.errors import InputError
from gis_io.tabular.numbers import METRES
from gis_io.vector.arcs import metres_per_unit
from gis_io.vector.records import LayerReading
from gis_io.vector.srs_names import is_in_area_of_use

#: By the value of $INSUNITS, in which 0 means that none is named.
UNIT_CODES = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm", 21: "us-ft"}

_TEMPLATE_UNITS = ("in", "mm")
_WIDEST_SITE_M = 5000  # in inches or millimetres, so many units would be too small for a site


def is_same_unit(first_m: float, second_m: float) -> bool:
    """Return whether two units are the same. Drawings do not tell the survey foot from the international one."""
    return math.isclose(first_m, second_m, rel_tol=1e-5)


def drawing_unit_m(code: int, bounds: np.ndarray, reading: LayerReading) -> float | None:
    """Return the length of a drawing's unit, or None if it is simply that of the CRS. `code` is $INSUNITS."""
    crs, setting = reading.stated_crs, f"{reading.key}.drawing_unit"
    if reading.drawing_unit:
        return METRES[reading.drawing_unit]
    if not code or (crs is not None and crs.is_geographic) or not np.isfinite(bounds).all():
        return None
    advice = f'Set {setting} to the unit in which it is drawn, such as "m".'
    if code not in UNIT_CODES:
        message = f"{reading.source}: its header names an unusual unit ($INSUNITS = {code}). {advice}"
        raise InputError(message, code="unknown-unit")
    unit, crs_unit_m = UNIT_CODES[code], metres_per_unit(crs)
    if is_same_unit(METRES[unit], crs_unit_m):
        return crs_unit_m
    centre = (bounds[:2] + bounds[2:]) / 2
    fits_as_drawn = crs is not None and is_in_area_of_use(crs, *centre)
    fits_converted = crs is not None and is_in_area_of_use(crs, *centre * METRES[unit] / crs_unit_m)
    if fits_as_drawn != fits_converted:
        is_wrong, evidence = fits_as_drawn, "it would then lie outside the area of its CRS"
    elif unit in _TEMPLATE_UNITS and (bounds[2:] - bounds[:2]).max() < _WIDEST_SITE_M:
        is_wrong, evidence = (
            True,
            f"it would then be only {(bounds[2:] - bounds[:2]).max() * METRES[unit]:.2g} m wide",
        )
    elif fits_as_drawn:
        message = f"{reading.source}: its header names the unit {unit}, but its coordinates also fit its CRS. {advice}"
        raise InputError(message, code="unclear-unit")
    else:
        is_wrong = False
    if not is_wrong:
        return METRES[unit]
    taken = "metres" if crs_unit_m == 1 else "the unit of its CRS"
    message = f"its header names the unit {unit}, but {evidence}, so it is read in {taken}. {advice}"
    reading.warnings.append(("unclear-unit", message))
    return None
