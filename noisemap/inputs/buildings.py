"""Reading buildings."""

from dataclasses import replace

import numpy as np
import shapely

from gis_io.crs import enclosing
from gis_io.geometry import POLYGONS, as_complex
from gis_io.spatial_store import SpatialStore
from gis_io.tabular.fields import Fields
from gis_io.tabular.numbers import METRES
from noisemap.config.project import Buildings
from noisemap.inputs.building_checks import check_for_surface_model, check_heights
from noisemap.inputs.elevation import ElevationModel
from noisemap.inputs.footprints import mend_footprints
from noisemap.inputs.heights import TALLEST_M, HeightReader
from noisemap.inputs.population import add_populated_buildings, read_counts, unplaced_residents
from noisemap.inputs.reader import EstimatedFeatures, OpenLayer, Reader, counts_of
from noisemap.inputs.solids import as_blocks
from noisemap.inputs.study import BUILDING, RULES, USES, Study
from noisemap.inputs.synonyms import USE_WORDS
from noisemap.inputs.wall_materials import ALPHA_COLUMNS, facade_surfaces

BUILDING_COLUMNS = ["HEIGHT", "FLOORS", "POP", "DWELLINGS", "USE", "FLOOR_AREA", "RULE", *ALPHA_COLUMNS, "ESTIMATED"]
USE_CODES = {word: USES.index(use) for use, words in USE_WORDS.items() for word in words.split()}

_LOWEST_M, _MOST_FLOORS = 0.1, 200


def read_buildings(opened: OpenLayer[Buildings], reader: Reader, study: Study) -> None:
    """Add a layer of buildings to the study, with their people."""
    settings, census = opened.settings, reader.census
    if reader.window and census and census.bounds:
        reader = replace(reader, window=enclosing(np.array([reader.window, census.bounds])))
    drawn, schema, unplaced = SpatialStore(BUILDING), reader.schema(opened, BUILDING_COLUMNS), []
    study.buildings_source = schema.source
    heights = HeightReader(opened, reader, usual_m=40, implausible_m=60)
    estimates = EstimatedFeatures(schema, "height", "Measured heights would screen and house people differently.")
    chunks = reader.features(opened, schema, (POLYGONS,), keep_skipped=True, keep_faces=True, by_place=True)
    for fields, drawn_shapes in chunks:
        geometries, solid_heights = as_blocks(drawn_shapes, fields, settings, study.terrain)
        usable = ~shapely.is_missing(geometries) & ~reader.stray_vertices(fields, geometries)
        unplaced += unplaced_residents(fields.take(np.flatnonzero(shapely.is_missing(geometries))))
        fields, geometries = fields.take(np.flatnonzero(usable)), geometries[usable]
        if not len(fields):
            continue
        records = drawn.new(len(fields))
        records["row"], records["id"], records["place"] = fields.positions, fields.ids, fields.places
        records["footprint"], records["bounds"] = _without_z(geometries), shapely.bounds(geometries)
        _set_heights(records, geometries, solid_heights[usable], fields, heights, settings, study.terrain)
        check_heights(records, fields)
        check_for_surface_model(records, fields, study.terrain)
        _set_uses(records, fields, study)
        estimates.count(fields)
        drawn.add(records)
        counts_of(fields).used += len(records)
    estimates.report()
    mended = mend_footprints(drawn, study.wall_ranks, schema.source, reader.problems)
    add_populated_buildings(mended, unplaced, census, schema, study)


def _without_z(geometries: np.ndarray) -> np.ndarray:
    return shapely.force_2d(geometries) if shapely.has_z(geometries).any() else geometries


def _set_uses(records: np.ndarray, fields: Fields, study: Study) -> None:
    records["people"], records["dwellings"] = read_counts(fields)
    records["floor_area"] = fields.number("FLOOR_AREA", 0, 1e7, units={"m2": 1, "m²": 1})
    records["use"] = fields.choice("USE", USE_CODES, 0, ", ".join(USES))
    rules = {name: number for number, name in enumerate(RULES)}
    records["rule"] = fields.choice("RULE", rules, rules[study.project.exposure.rule])
    records["surface"] = facade_surfaces(fields, study)
    mixed = (records["use"] != 0) & (records["people"] > 0)
    message = "the building is not residential, but its people are counted."
    fields.report("warning", "people-not-residential", mixed, message, "POP", records["people"])


def _stated_heights(
    fields: Fields, base: np.ndarray, needed: np.ndarray, heights: HeightReader, floor_height: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the height by HEIGHT, else FLOORS, else their defaults; and the floors."""
    schema, own = fields.schema, fields.without_defaults()
    if needed.any() and not schema.has("FLOORS"):
        schema.require("HEIGHT", otherwise=" or FLOORS")
    floors, own_floors = fields.number("FLOORS", 0, _MOST_FLOORS), own.quietly().number("FLOORS", 0, _MOST_FLOORS) > 0
    floors[floors == 0] = fields.only_defaults().quietly().number("FLOORS", 0, _MOST_FLOORS)[floors == 0]

    # Shapefiles and many databases hold 0 for a height that is not known.
    zero = own.quietly().number("HEIGHT", 0, TALLEST_M, units=METRES) == 0
    replaced = zero & ((floors > 0) | ("HEIGHT" in schema.defaults) | ~needed)
    message = "0 is taken as unknown, and FLOORS or the default is used."
    fields.report("repaired", "zero-height", replaced & needed, message, "HEIGHT")
    fields = fields.emptied("HEIGHT", replaced)
    by_floors = (floors > 0) & fields.without_defaults().empty("HEIGHT") & (own_floors | fields.empty("HEIGHT"))
    height = heights.column(fields, base, _LOWEST_M, needed & ~by_floors & schema.has("HEIGHT"))
    if schema.has("FLOORS") and not schema.has("HEIGHT"):
        message = (
            f"the building needs from 1 to {_MOST_FLOORS} floors, or a HEIGHT. Fill it in, or set buildings.defaults."
        )
        lacking = own.empty("FLOORS") | (own.quietly().number("FLOORS", 0, _MOST_FLOORS) == 0)
        fields.report(
            "error", "missing-height", needed & ~by_floors & lacking, message, "FLOORS", floors, default_for="HEIGHT"
        )
    return np.where(by_floors, floors * floor_height, height), np.where(own_floors | by_floors, floors, np.nan)


def _set_heights(
    records: np.ndarray,
    geometries: np.ndarray,
    solid_heights: np.ndarray,
    fields: Fields,
    heights: HeightReader,
    settings: Buildings,
    terrain: ElevationModel,
) -> None:
    """Set the roof's elevation, its height above the lowest ground at the footprint's corners, and the floors."""
    corners, row = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    ground, starts = terrain.elevation(as_complex(corners)), np.flatnonzero(np.diff(row, prepend=-1))
    base = np.minimum.reduceat(ground, starts)
    lifts = heights.lift(corners[:, 2], ground, row, fields)
    lift = np.fmax.reduceat(lifts + (ground - base[row] if settings.z == "elevation" else 0), starts)
    lift[np.fmax.reduceat(lifts, starts) < 1] = np.nan  # Z draws the foot of the walls
    lift = np.where(np.isnan(solid_heights), lift, solid_heights)

    stated, floors = _stated_heights(fields, base, np.isnan(lift), heights, settings.floor_height)
    height = np.nan_to_num(heights.top(lift, stated, np.arange(len(fields)), fields), nan=1.0)
    records["height"], records["roof"] = height, base + height
    records["floors"] = np.where(floors > 0, floors, height / settings.floor_height)
