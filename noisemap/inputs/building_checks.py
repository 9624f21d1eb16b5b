"""Whether the heights and the people of buildings are likely. The limits are our own round numbers."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from gis_io.problems import Problems
from gis_io.tabular.fields import Fields
from noisemap.inputs.elevation import ElevationModel

_TALL_M = 300.0
#: A building over this height is doubted if it is this many times as high as it is wide, or as its neighbours.
_TOWER_M, _MOST_SLENDER, _MOST_ABOVE_NEIGHBOURS = 50.0, 8.0, 8.0
_NEIGHBOURS = 8
#: The metres per floor beyond which HEIGHT and FLOORS disagree.
_FLOOR_HEIGHTS_M = (1.5, 8.0)
#: The least floor space for a person and for a dwelling, in m2, and the most people in a dwelling.
_PERSON_M2, _DWELLING_M2, _LARGEST_HOUSEHOLD = 3.0, 6.0, 25
#: Counts up to this are not doubted, since they change no table by much.
_FEW = 20


def _above_neighbours(records: np.ndarray) -> np.ndarray:
    """Return which buildings are towers with a footprint no larger than those of the low buildings round them."""
    result, rows = np.zeros(len(records), bool), np.flatnonzero(records["height"] > _TOWER_M)
    if rows.size and len(records) > _NEIGHBOURS:
        places, area = (
            np.column_stack([records["place"].real, records["place"].imag]),
            shapely.area(records["footprint"]),
        )
        near = KDTree(places).query(places[rows], _NEIGHBOURS + 1)[1][:, 1:]
        is_higher = records["height"][rows] > _MOST_ABOVE_NEIGHBOURS * np.median(records["height"][near], axis=1)
        result[rows] = is_higher & (area[rows] < 2 * np.median(area[near], axis=1))
    return result


def check_heights(records: np.ndarray, fields: Fields) -> None:
    """Warn of heights that are unlikely by themselves, or beside the footprint, the floors or the neighbours."""
    height, area, key = records["height"], shapely.area(records["footprint"]), fields.schema.key
    unusual = (height > _TALL_M) | ((np.median(height) > 100) & (height > 100))
    message = "the building is unusually tall. Is this an elevation, or not in metres?"
    fields.report("warning", "unusual-height", unusual, message, "HEIGHT", height)
    slender = (height > _TOWER_M) & (height > _MOST_SLENDER * np.sqrt(area))
    message = (
        "the building is far taller than its footprint or its neighbours suggest. Unless it is a tower, correct it."
    )
    fields.report(
        "warning", "unusual-height", (slender | _above_neighbours(records)) & ~unusual, message, "HEIGHT", height
    )

    # A hall or a church has one tall floor, so a single floor is doubted only if nearly the whole layer disagrees.
    per_floor = height / records["floors"]
    odd = (per_floor < _FLOOR_HEIGHTS_M[0]) | (per_floor > _FLOOR_HEIGHTS_M[1])
    odd &= (records["floors"] > 2) | (odd.sum() >= max(0.8 * len(records), 3))
    message = (
        f"HEIGHT and FLOORS give floors that are not from {_FLOOR_HEIGHTS_M[0]:g} to {_FLOOR_HEIGHTS_M[1]:g} m high. "
        f"Is HEIGHT in feet, or an elevation? Correct it, or set {key}.units or {key}.height_means."
    )
    fields.report("warning", "height-against-floors", odd & ~unusual, message, "HEIGHT", height)

    houses = height[area > 50]
    if "HEIGHT" in fields.schema.names and houses.size >= 10 and np.median(houses) < 2.5 and not (houses % 1).any():
        column = fields.schema.names["HEIGHT"]
        message = (
            f"the buildings are typically {np.median(houses):.0f} m high, in whole numbers. If these are floors, set "
            f'{key}.columns = {{ FLOORS = "{column}", HEIGHT = "" }}.'
        )
        fields.schema.problems.add("warning", "height-is-floors", fields.schema.source, message, column)


def _repeated_counts(people: np.ndarray, space_m2: np.ndarray) -> np.ndarray:
    """Return which buildings share one large count with most others, though their sizes differ widely."""
    values, counts = np.unique(people[people > 0], return_counts=True)
    if not values.size or values[counts.argmax()] <= _FEW or counts.max() < max(5, 0.5 * counts.sum()):
        return np.zeros(len(people), bool)
    same = people == values[counts.argmax()]
    return same & (np.quantile(space_m2[same], 0.9) > 3 * np.quantile(space_m2[same], 0.1))


def check_people(records: np.ndarray, source: str, problems: Problems) -> None:
    """Warn of more people or dwellings than a building can hold, as when an area's total was joined to each house."""
    people, dwellings = records["people"], records["dwellings"]
    space = shapely.area(records["footprint"]) * np.maximum(records["floors"], 1)
    crowded = (people * _PERSON_M2 > space) | (
        (people > _LARGEST_HOUSEHOLD * dwellings) & (dwellings > 0) & (space < 300)
    )
    advice = "Is it the total of a whole area? Give such totals as exposure.census, or correct it."
    for rows, column, values, doubt in (
        (crowded & (people > _FEW), "POP", people, "there are more people than the building can hold"),
        (_repeated_counts(people, space) & ~crowded, "POP", people, "buildings of any size have this same count"),
        (
            (dwellings * _DWELLING_M2 > space) & (dwellings > _FEW),
            "DWELLINGS",
            dwellings,
            "there are more dwellings than the building can hold",
        ),
    ):
        features, places = records["id"][rows], records["place"][rows]
        problems.add_features(
            "warning",
            "unlikely-count",
            source,
            f"{doubt}. {advice}",
            features,
            places,
            column=column,
            values=values[rows],
        )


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


def check_for_surface_model(records: np.ndarray, fields: Fields, terrain: ElevationModel) -> None:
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
