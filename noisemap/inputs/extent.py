"""Where a project lies: its working CRS, its area, and how much of each layer to read."""

import numpy as np
import shapely
from pyproj import CRS

from gis_io.crs import (
    LOCAL,
    WGS84,
    WORST_SCALE_ERROR,
    Bounds,
    Reprojection,
    enclosing,
    horizontal,
    overlapping,
    padded,
    parse_crs,
    require_possible,
    scale_error,
    working_crs,
)
from gis_io.errors import InputError
from gis_io.geometry import POLYGONS
from gis_io.problems import Problems
from noisemap.config.project import Layer, Project
from noisemap.inputs.reader import OpenLayer, Reader

#: A layer this far beyond the reach of the sources is most likely in a wrong CRS.
_MISPLACED_M = 10_000.0
#: A building belongs to the area by one point of it, so its facades may lie this far outside.
_OVERHANG_M = 500.0


def _middle(opened: OpenLayer) -> tuple[float, float] | None:
    bounds = opened.layer.feature_bounds()
    return tuple(np.quantile(bounds[:, :2], 0.5, axis=0, method="lower")) if len(bounds) else None


def _looks_like_degrees(bounds: np.ndarray) -> bool:
    """Return whether lines or polygons are far too small to be in metres."""
    sizes = (bounds[:, 2:] - bounds[:, :2]).max(axis=1)
    middle = np.abs(np.median(bounds[:, :2], axis=0))
    return bool(sizes.any() and np.median(sizes[sizes > 0]) < 0.2 and (middle <= 180).all())


def check_coordinates(opened: OpenLayer, project_crs: CRS | None) -> None:
    """Raise an error if a layer has no CRS, or one that its coordinates contradict."""
    own, source, middle = horizontal(opened.crs(project_crs)), opened.layer.source, _middle(opened)
    if middle is None:
        return
    if not own.is_geographic and _looks_like_degrees(opened.layer.feature_bounds()):
        raise InputError(
            f"{source}: its coordinates, such as {middle[0]:.4f} {middle[1]:.4f}, look like degrees, but its CRS is "
            f'{own.name}. If they are, set {opened.key}.crs = "EPSG:4326", and leave out crs = "local".',
            code="wrong-crs",
        )
    if project_crs is not LOCAL:
        require_possible(own, *middle, source, opened.key)
        return
    # A national CRS that distorts here was most likely stamped on local metres. One for the whole world was not.
    is_worldwide = own.is_projected and own.area_of_use is not None and own.area_of_use.west == -180
    if is_worldwide and scale_error(own, *middle) > WORST_SCALE_ERROR:
        raise InputError(
            f"{source}: lengths in its CRS, {own.name}, are not metres on the ground, so it cannot be taken as "
            f'"local". Leave out crs = "local", or set {opened.key}.crs = "local" if they are.',
            code="distorted-crs",
        )


def stated_crs(project: Project, layers: dict[str, OpenLayer]) -> CRS | None:
    """Return the working CRS that the project names. Sources in local metres make the whole project local."""
    if project.crs is not None:
        chosen = parse_crs(project.crs, "crs")
        return LOCAL if chosen.is_engineering else horizontal(chosen)
    for opened in list(layers.values())[:1]:
        own = opened.layer.crs if opened.settings.crs is None else parse_crs(opened.settings.crs, f"{opened.key}.crs")
        if own is not None and own.is_engineering:
            return LOCAL
    return None


def choose_crs(stated: CRS | None, layers: dict[str, OpenLayer], problems: Problems) -> CRS:
    """Return the working CRS, judged at the middle of the first layer that has features."""
    for opened in () if stated is LOCAL else layers.values():
        if (middle := _middle(opened)) is None:
            continue
        own, source = horizontal(opened.crs(stated)), opened.layer.source
        natural = working_crs(own, *middle, source)
        if stated is None:
            return natural
        if scale_error(stated, *Reprojection(own, stated, source).bounds(middle + middle)[:2]) <= WORST_SCALE_ERROR:
            return stated
        message = (
            f"crs: lengths in {stated.name} are not metres on the ground here, so levels would be wrong. "
            f"Leave the key out, or use {natural.to_string()}."
        )
        problems.add("error", "distorted-crs", "", message)
        return natural
    return stated or CRS.from_epsg(32631)  # nothing can be placed; the layers have said why


def check_nearness(opened: OpenLayer, bounds: Bounds, sources: Bounds, reach: float, problems: Problems) -> None:
    """Point out a layer that no sound can reach. Buildings or receivers far beyond that are an error."""
    if overlapping(np.array(bounds), padded(sources, reach)):
        return
    message = (
        f"it lies round {bounds[0]:.0f} {bounds[1]:.0f}, far from the sources at {sources[0]:.0f} {sources[1]:.0f}, "
        f"and can have no effect. Check its CRS, or set {opened.key}.crs."
    )
    misplaced = not overlapping(np.array(bounds), padded(sources, reach + _MISPLACED_M))
    if misplaced and opened.key in ("buildings", "receivers"):
        raise InputError(f"{opened.layer.source}: {message}", code="distant-layer")
    if opened.key != "receivers":  # those are named one by one
        problems.add("warning", "distant-layer", opened.layer.source, message)


def _drawn_area(settings: Layer, reader: Reader) -> shapely.Geometry:
    opened = OpenLayer(settings, "receivers.area")
    check_coordinates(opened, reader.crs)
    parts = [shapes for _, shapes in reader.features(opened, reader.schema(opened, []), (POLYGONS,), whole=True)]
    if not parts:
        message = f"{opened.layer.source}: receivers.area needs a polygon, and the layer has none."
        raise InputError(message, code="empty-layer")
    return shapely.force_2d(shapely.union_all(np.concatenate(parts)))


def read_area(project: Project, reader: Reader, sources: Bounds, own: Reprojection) -> shapely.Geometry:
    """Return the area to map.

    Four numbers are in the working CRS or, if they do not fit that, in the sources' `own` or in degrees.
    """
    given, reach = project.receivers.area, project.propagation.max_distance
    if isinstance(given, tuple):
        ways = [own] if reader.crs is LOCAL else [own, Reprojection(WGS84, reader.crs, "receivers.area")]
        boxes = [given, *(way.bounds(given) for way in ways)]
        options = [shapely.box(*box) for box in boxes if np.isfinite(box).all()]
    else:
        options = [_drawn_area(given if isinstance(given, Layer) else Layer(path=given), reader)]
    for area in options:
        if overlapping(shapely.bounds(area), padded(sources, reach)):
            return area
    corners = ", ".join(f"{value:.0f}" for value in sources)
    raise InputError(
        f"receivers.area is more than {reach:g} m from every source. In the working CRS, {reader.crs.name}, the "
        f"sources lie within [{corners}].",
        code="distant-area",
    )


def window_round(area: shapely.Geometry, points: Bounds | None, reach: float) -> Bounds:
    """Return the bounds of all that can affect the receivers of an area, and the user's own."""
    return padded(enclosing(np.array([shapely.bounds(area), points or shapely.bounds(area)])), reach + _OVERHANG_M)
