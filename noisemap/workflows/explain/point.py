"""The receiver to explain or to audit, from a point or from the id of one of the user's receivers."""

import numpy as np
import shapely

from gis_io.crs import padded
from gis_io.errors import InputError
from gis_io.geometry import as_points, containing_polygons
from noisemap.inputs.study import Study
from noisemap.receivers.blocks import RECEIVER_POINT, BlockGrid, bounds_of
from noisemap.receivers.facades import STAND_OFF_M, facade_points

_FACADE_SEARCH_M = 50.0


_BEYOND_AREA_M = 300.0  # the layers are read to somewhat more than this beyond the reach of the area


def _own_receiver(blocks: BlockGrid, feature: int | str) -> tuple[complex, float]:
    points = blocks.study.points
    if points is None:
        raise InputError("--receiver needs a layer of receivers under receivers.path. Use --at for any point.")
    ids = [str(value) for value in points.table.index]
    if str(feature) not in ids:
        hint = f"The ids begin {', '.join(ids[:5])}." if ids else "The layer is empty, so use --at."
        raise InputError(f"{points.source}: no receiver has the feature id {feature}. {hint}")
    if np.isnan(points.places[ids.index(str(feature))]):
        raise InputError(f"{points.source}: the receiver {feature} was skipped, and has no place. Use --at.")
    return points.places[ids.index(str(feature))], points.heights[ids.index(str(feature))]


def _move_to_facade(blocks: BlockGrid, point: np.ndarray) -> None:
    around, buildings = bounds_of(point["place"]), blocks.study.buildings
    near, surroundings = (
        buildings.window(padded(around, _FACADE_SEARCH_M)),
        buildings.window(padded(around, 10 * _FACADE_SEARCH_M)),
    )
    points = facade_points(near["footprint"], surroundings["footprint"], blocks.study.project.receivers.facade_spacing)
    if not len(points.foot):
        raise InputError(f"--facade: there is no building within {_FACADE_SEARCH_M:g} m of the point.")
    nearest = np.argmin(np.abs(points.foot + STAND_OFF_M * points.outwards - point["place"]))
    point["facade"] = STAND_OFF_M * points.outwards[nearest]
    point["place"] = points.foot[nearest] + point["facade"]


def _is_read_round(study: Study, place: complex) -> bool:
    """Return whether the layers were read as far as sound can come from to a place."""
    if study.area is None:
        return True
    own = np.empty(0, complex) if study.points is None else study.points.places[~np.isnan(study.points.places)]
    read = shapely.box(*shapely.total_bounds([study.area, *as_points(own)]))
    return bool(shapely.distance(read, shapely.Point(place.real, place.imag)) <= _BEYOND_AREA_M)


def choose_point(
    blocks: BlockGrid,
    at: tuple[float, float] | None,
    receiver: int | str | None,
    height: float | None,
    facade: bool,
    *,
    in_audit: bool = True,
) -> np.ndarray:
    """Return the receiver as an array of one. An audit has other options, so its refusals give other advice."""
    study, point = blocks.study, np.zeros(1, RECEIVER_POINT)
    if at is not None and receiver is None and np.isfinite(at).all():
        point["place"], point["height"] = complex(*at), study.project.receivers.height
    elif at is None and receiver is not None:
        point["place"], point["height"] = _own_receiver(blocks, receiver)
    else:
        raise InputError("Say which receiver to explain, with either --at X Y or --receiver ID.")
    if height is not None:
        if not 0 < height <= 850:
            raise InputError(f"--height is {height:g}, but it must be above 0 and at most 850 m.")
        point["height"] = height
    place = point["place"][0]
    where = f"{place.real:.1f} {place.imag:.1f}"
    if at is not None and not _is_read_round(study, place):
        advice = "Choose a point within the area" if in_audit else "Widen receivers.area with --set"
        raise InputError(
            f"{where} is far outside receivers.area, round which the layers are read. {advice}, and make sure that "
            f"the point is in {study.crs.name}."
        )
    if not len(study.segments.window(padded(bounds_of(point["place"]), study.project.propagation.max_distance))):
        raise InputError(
            f"No source is within propagation.max_distance of {where}. Give the point in {study.crs.name}."
        )
    if facade:
        _move_to_facade(blocks, point)
    point["z"] = point["height"] + study.terrain.elevation(point["place"])
    near = study.buildings.window(bounds_of(point["place"]))
    over = near[containing_polygons(near["footprint"], point["place"])[1]]
    if (over["roof"] >= point["z"]).any():
        raise InputError(
            f"{where} is inside building {over['id'][0]} of {study.buildings_source}. "
            + ("Choose a point outdoors." if in_audit or facade else "Move it, or add --facade.")
        )
    return point
