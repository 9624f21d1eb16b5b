"""Single vertices of a line whose Z cannot belong between those of their neighbours."""

import numpy as np
import shapely

from gis_io.geometry import LINES, segments_of, simple_parts
from gis_io.tabular.fields import Fields
from noisemap.inputs.elevation import ElevationModel

#: A spike is higher and steeper than these on both sides. The limits are our own judgement.
_SPIKE_M, _SPIKE_SLOPE = 5.0, 0.2


def warn_of_z_spikes(fields: Fields, geometries: np.ndarray, terrain: ElevationModel, *, is_elevation: bool) -> None:
    """Warn of the lines that jump up or down at one vertex.

    Both the elevation and the height above the ground must jump, since a road over a hill or a bridge over a gorge
    changes only one of them.
    """
    parts, owners = simple_parts(geometries)
    is_line = (shapely.get_dimensions(parts) == LINES) & shapely.has_z(parts)
    segments = segments_of(parts[is_line])
    least = np.maximum(_SPIKE_M, _SPIKE_SLOPE * abs(segments.b - segments.a))
    rise = segments.z_b - segments.z_a
    steep = np.flatnonzero(abs(rise) > least)
    if not steep.size:
        return
    ground_rise = terrain.elevation(segments.b[steep]) - terrain.elevation(segments.a[steep])
    other_rise = rise[steep] - ground_rise if is_elevation else rise[steep] + ground_rise
    jump = np.zeros(len(rise))
    jump[steep] = np.sign(rise[steep]) * (other_rise * np.sign(rise[steep]) > _SPIKE_M)
    is_spike = (jump[:-1] * jump[1:] < 0) & (segments.line[:-1] == segments.line[1:])
    message = (
        f"its Z jumps by more than {_SPIKE_M:g} m at one vertex, and comes back at the next. It is used as it is. "
        "If that is a slip, correct the vertex."
    )
    fields.report("warning", "z-spike", np.unique(owners[is_line][segments.line[1:][is_spike]]), message)
