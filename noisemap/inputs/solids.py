"""Buildings that are made of faces in 3D, as blocks with flat roofs."""

import numpy as np
import shapely

from gis_io.faces import made_of_faces, solids_of
from gis_io.geometry import places_on
from gis_io.repair import report_unusable
from gis_io.tabular.fields import Fields
from noisemap.config.project import Buildings
from noisemap.inputs.elevation import ElevationModel

#: An object with less than this from its foot to its roof is a surface, and has no height of its own.
_LOWEST_M = 1.0
#: A flat roof at the top misplaces a building of which half is lower by more than this.
_LARGEST_STEP_M = 4.0


def as_blocks(
    geometries: np.ndarray, fields: Fields, settings: Buildings, terrain: ElevationModel
) -> tuple[np.ndarray, np.ndarray]:
    """Return the geometries with a footprint, whose Z is the roof, in place of each solid; or None if it is skipped.

    The second result is a solid's own height where that must stand in for HEIGHT, and else NaN.
    """
    geometries, own_height = geometries.copy(), np.full(len(geometries), np.nan)
    rows = np.flatnonzero(made_of_faces(geometries))
    if not rows.size:
        return geometries, own_height
    footprints, roof, foot, median_roof = solids_of(geometries[rows])
    usable = ~shapely.is_missing(footprints)
    advice = "If it is a wall, give it as a barrier."
    report_unusable(fields, rows[~usable], "no-footprint", "its faces enclose no area", settings.skip_unusable, advice)
    fields.places[rows[usable]] = places_on(footprints[usable])

    is_tall = usable & (roof - foot >= _LOWEST_M)
    if settings.z != "ignore" and terrain.is_known:
        ground = np.zeros(rows.size)
        if settings.z == "elevation":
            ground[usable] = terrain.elevation(fields.places[rows[usable]])
        # If most solids are under the ground, Z is at fault, which the check of Z will say.
        buried = is_tall & (roof < ground + 0.1)
        buried &= buried.sum() <= 0.5 * len(geometries)
        fields.report("skipped", "under-ground", rows[buried], "skipped, lying wholly under the ground.")
        usable &= ~buried
    geometries[rows] = np.where(usable, shapely.force_3d(footprints, np.nan_to_num(roof)), None)
    geometries[rows[usable & np.isnan(roof)]] = footprints[usable & np.isnan(roof)]

    # Z is given no meaning, but the height of a solid needs none.
    placed = is_tall & ("z" not in settings.model_fields_set) & fields.without_defaults().empty("HEIGHT")[rows]
    geometries[rows[placed]], own_height[rows[placed]] = footprints[placed], (roof - foot)[placed]
    message = 'the solid is set on the ground with its own height. To use its Z, set buildings.z = "elevation".'
    fields.report("repaired", "solid-on-ground", rows[placed], message)

    message = (
        f"half of its roof is over {_LARGEST_STEP_M:g} m below its top, but all of it screens as high as the top. "
        "Split it into parts of one height each."
    )
    fields.report("warning", "stepped-roof", rows[usable & (roof - median_roof > _LARGEST_STEP_M)], message)
    return geometries, own_height
