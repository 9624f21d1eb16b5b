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
from noisemap.inputs.elevation import ElevationModel
from noisemap.inputs.footprints import mend_footprints
from noisemap.inputs.heights import TALLEST_M, HeightReader
from noisemap.inputs.population import add_populated_buildings, read_counts, unplaced_residents
from noisemap.inputs.reader import EstimatedFeatures, OpenLayer, Reader
from noisemap.inputs.study import BUILDING, RULES, USES, Study
from noisemap.inputs.synonyms import USE_WORDS
from noisemap.inputs.wall_materials import ALPHA_COLUMNS, facade_surfaces

BUILDING_COLUMNS = ["HEIGHT", "FLOORS", "POP", "DWELLINGS", "USE", "FLOOR_AREA", "RULE", *ALPHA_COLUMNS, "ESTIMATED"]
USE_CODES = {word: USES.index(use) for use, words in USE_WORDS.items() for word in words.split()}

_LOWEST_M, _DOUBTFUL_M, _MOST_FLOORS = 0.1, 300.0, 200


def read_buildings(opened: OpenLayer[Buildings], reader: Reader, study: Study) -> None:
    """Add a layer of buildings to the study, with their people."""
    settings, census = opened.settings, reader.census
    if reader.window and census and census.bounds:
        reader = replace(reader, window=enclosing(np.array([reader.window, census.bounds])))
    drawn, schema, unplaced = SpatialStore(BUILDING), reader.schema(opened, BUILDING_COLUMNS), []
    study.buildings_source = schema.source
    heights = HeightReader(opened, reader, usual_m=40, implausible_m=60)
    estimates = EstimatedFeatures(schema, "height", "Measured heights would screen and house people differently.")
    for fields, geometries in reader.features(opened, schema, (POLYGONS,), keep_skipped=True, by_place=True):
        usable = ~shapely.is_missing(geometries) & ~reader.stray_vertices(fields, geometries)
        unplaced += unplaced_residents(fields.take(np.flatnonzero(shapely.is_missing(geometries))))
        fields, geometries = fields.take(np.flatnonzero(usable)), geometries[usable]
        if not len(fields):
            continue
        records = drawn.new(len(fields))
        records["row"], records["id"], records["place"] = fields.positions, fields.ids, fields.places
        records["footprint"], records["bounds"] = _without_z(geometries), shapely.bounds(geometries)
        _set_heights(records, geometries, fields, heights, settings, study.terrain)
        _check_for_surface_model(records, fields, study.terrain)
        _set_uses(records, fields, study)
        estimates.count(fields)
        drawn.add(records)
    estimates.report()
    add_populated_buildings(mend_footprints(drawn, schema.source, reader.problems), unplaced, census, schema, study)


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

    stated, floors = _stated_heights(fields, base, np.isnan(lift), heights, settings.floor_height)
    height = np.nan_to_num(heights.top(lift, stated, np.arange(len(fields)), fields), nan=1.0)
    unusual = (height > _DOUBTFUL_M) | ((np.median(height) > 100) & (height > 100))
    message = "the building is unusually tall. Is this an elevation, or not in metres?"
    fields.report("warning", "unusual-height", unusual, message, "HEIGHT", height)
    records["height"], records["roof"] = height, base + height
    records["floors"] = np.where(floors > 0, floors, height / settings.floor_height)


def _raised_by_terrain(records: np.ndarray, terrain: ElevationModel) -> np.ndarray:
    """Return which buildings have the terrain rise under them by half their height or more."""
    margin = 2 + terrain.cell_m
    west, south, east, north = (records["bounds"] + np.array([-margin, -margin, margin, margin])).T
    x, y = records["place"].real, records["place"].imag
    one_side = [west + 1j * y, x + 1j * south, west + 1j * south, west + 1j * north]
    other_side = [east + 1j * y, x + 1j * north, east + 1j * north, east + 1j * south]
    z = terrain.elevation(np.concatenate([*one_side, *other_side, records["place"]])).reshape(9, -1)
    around = ((z[:4] + z[4:8]) / 2).min(axis=0)
    return z[8] - around > np.maximum(2.5, 0.5 * records["height"])


def _check_for_surface_model(records: np.ndarray, fields: Fields, terrain: ElevationModel) -> None:
    """Warn if the terrain rises like a roof under many buildings."""
    if terrain.model is None or terrain.cell_m > 15:
        return
    sample = records[:: max(1, len(records) // 100)]
    if _raised_by_terrain(sample, terrain).mean() > 0.25:
        message = (
            f"the terrain in {terrain.source} rises like a roof under the building. It looks like a surface model "
            "(DSM), which lifts receivers and buildings too high. Use a bare-earth model (DTM)."
        )
        fields.report("warning", "surface-model", _raised_by_terrain(records, terrain), message)
