"""Opening a CAD layer, and finding the unit in which its drawing lies where the other layers do."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from gis_io.crs import Bounds, overlapping, padded
from gis_io.errors import InputError
from gis_io.tabular.numbers import METRES
from gis_io.vector.arcs import metres_per_unit
from gis_io.vector.layers import VectorLayer

_LIKELY_UNITS = ("m", "mm", "cm", "ft", "in")
_NEAR_M = 5000
_UNIT_FAULTS = ("unknown-unit", "unclear-unit")


class CadLayer(NamedTuple):
    """A layer of a drawing."""

    layer: VectorLayer
    unit: str | None  # that the project must state
    is_placed: bool  # whether it lies near the other layers, which confirms its unit


def open_cad_layer(path: Path, name: str, crs: CRS | None, site: Bounds | None) -> CadLayer:
    """Open a CAD layer, given the CRS and the bounds of the other layers."""

    def is_near(bounds: np.ndarray) -> bool:
        return site is not None and bool(overlapping(bounds, padded(site, _NEAR_M / metres_per_unit(crs))).any())

    opened = partial(VectorLayer, path, "", name, skip_unusable=True)
    try:
        layer = opened(stated_crs=crs)
    except InputError as error:
        if error.problems[0].code not in _UNIT_FAULTS:
            raise
    else:
        if is_near(layer.feature_bounds()) and not any(code in _UNIT_FAULTS for code, _ in layer.warnings):
            return CadLayer(layer, None, True)
    as_drawn = opened(drawing_unit="m")
    for unit in _LIKELY_UNITS:
        if is_near(as_drawn.feature_bounds() * METRES[unit] / metres_per_unit(crs)):
            return CadLayer(opened(stated_crs=crs, drawing_unit=unit), unit, True)
    return CadLayer(as_drawn, None, False)
