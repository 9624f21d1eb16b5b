"""People and dwellings per building (Annex II section 2.8)."""

from collections.abc import Iterable

import numpy as np
import shapely

from gis_io.crs import Bounds, enclosing, padded
from gis_io.geometry import POLYGONS, as_points, smallest_containing_polygon
from gis_io.spatial_store import SpatialStore
from gis_io.tabular.fields import Fields, Schema
from noisemap.inputs.building_checks import check_people
from noisemap.inputs.reader import OpenLayer, Reader
from noisemap.inputs.study import BUILDING, Study, UnplacedResidents

CENSUS_COLUMNS = ["POP", "DWELLINGS", "FLOOR_AREA"]
_COUNTS = ("people", "dwellings")


def read_counts(fields: Fields) -> tuple[np.ndarray, np.ndarray]:
    """Return the people and dwellings of buildings."""
    return fields.number("POP", 0, 50_000), fields.number("DWELLINGS", 0, 20_000)


def unplaced_residents(skipped: Fields) -> list[UnplacedResidents]:
    """Return the people of footprints that had to be skipped."""
    people, dwellings = np.nan_to_num(read_counts(skipped))
    lived_in, placed = people + dwellings > 0, ~np.isnan(skipped.places)
    message = "its people are moved to the nearest building."
    skipped.report("repaired", "people-moved", lived_in & placed, message, "POP", people)
    message = "its people have no place, and are counted in the lowest band. Give the building a footprint."
    skipped.report("warning", "people-unplaced", lived_in & ~placed, message, "POP", people)
    return [
        UnplacedResidents(*row)
        for row in zip(skipped.places[lived_in], people[lived_in], dwellings[lived_in], strict=True)
    ]


def _own_area(records: np.ndarray) -> np.ndarray:
    """Return the area of each footprint less what taller buildings cover, so that no floor space counts twice."""
    return np.minimum(shapely.area(records["footprint"]), np.nan_to_num(shapely.area(records["solid"])))


class Census:
    """Polygons whose people are shared over their residential buildings by volume (cases 1B and 2C)."""

    def __init__(self, opened: OpenLayer, reader: Reader, study: Study) -> None:
        schema = reader.schema(opened, CENSUS_COLUMNS)
        if not any(map(schema.has, CENSUS_COLUMNS)):
            raise schema.missing("POP")
        self._parts: list[Fields] = []
        polygons, counts = [np.empty(0, object)], [np.empty((0, 2))]
        per_person = study.project.exposure.floor_space_per_person
        for fields, geometries in reader.features(opened, schema, (POLYGONS,)):
            people, dwellings, space = (fields.number(name, 0, 1e9) for name in CENSUS_COLUMNS)
            people = np.where(np.isnan(people), space / (per_person or np.nan), people)
            message = "the polygon needs POP, DWELLINGS, or FLOOR_AREA with exposure.floor_space_per_person."
            lacking = fields.empty("POP") & fields.empty("DWELLINGS") & (fields.empty("FLOOR_AREA") | (not per_person))
            fields.report("error", "empty-value", lacking, message)
            self._parts.append(fields)
            polygons.append(geometries)
            counts.append(np.column_stack([people, dwellings]))
        self.polygons, self._counts = np.concatenate(polygons), np.concatenate(counts)
        self._per_volume, self._index = np.zeros(self._counts.shape), shapely.STRtree(self.polygons)

    @property
    def bounds(self) -> Bounds | None:
        """Where buildings must be read for the shares to be right."""
        return enclosing(shapely.bounds(self.polygons)) if self.polygons.size else None

    def _volumes_by_polygon(self, records: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the rows of the buildings that lie in a polygon, its number, and their volume if residential."""
        near = self._index.query(shapely.box(*enclosing(records["bounds"])))
        # Between polygons of equal area, their places and counts decide, and not their order in the file.
        near = near[np.lexsort((*self._counts[near].T, *shapely.bounds(self.polygons[near]).T))]
        polygon = np.append(near, -1)[smallest_containing_polygon(self.polygons[near], records["place"])]
        rows = np.flatnonzero(polygon >= 0)
        volume = _own_area(records) * records["height"] * (records["use"] == 0)
        return rows, polygon[rows], volume[rows]

    def weigh(self, buildings: SpatialStore) -> None:
        """Work out each polygon's people per m3. Buildings with a count of their own take that off the polygon's."""
        left, volumes = self._counts.copy(), np.zeros(self._counts.shape)
        for records in buildings.by_cell():
            rows, polygon, volume = self._volumes_by_polygon(records)
            own = np.column_stack([records[name][rows] for name in _COUNTS])
            np.subtract.at(left, polygon, np.nan_to_num(own))
            np.add.at(volumes, polygon, volume[:, None] * np.isnan(own))
        self._per_volume = left.clip(0) / np.where(volumes > 0, volumes, np.inf)
        lost, start = (left[:, 0] > 0.5) & (volumes[:, 0] == 0), 0
        for fields in self._parts:
            part, start = slice(start, start + len(fields)), start + len(fields)
            message = (
                "the polygon has no residential building without a POP of its own, so these people are not counted."
            )
            fields.report("warning", "people-uncounted", lost[part], message, "POP", left[part, 0])

    def share_out(self, records: np.ndarray) -> None:
        """Fill in the counts that buildings lack."""
        rows, polygon, volume = self._volumes_by_polygon(records)
        for n, name in enumerate(_COUNTS):
            records[name][rows] = np.where(
                np.isnan(records[name][rows]), volume * self._per_volume[polygon, n], records[name][rows]
            )


def read_census(opened: OpenLayer, reader: Reader, study: Study) -> None:
    """Read the census polygons, and keep them for the reader of buildings."""
    reader.census = Census(opened, reader, study)


def _nearest_homes(unplaced: list[UnplacedResidents], buildings: SpatialStore) -> dict[int, list[UnplacedResidents]]:
    """Return the residents to add to each building, by its row. Those with no building near them are under -1."""
    homes: dict[int, list[UnplacedResidents]] = {}
    for residents in unplaced:
        row, place = -1, residents.place
        for reach in () if np.isnan(place) else (50, 500, 5000):
            near = buildings.window(padded((place.real, place.imag, place.real, place.imag), reach))
            if near.size:
                row = near["row"][np.argmin(shapely.distance(near["footprint"], as_points(np.array([place]))))]
                break
        homes.setdefault(row, []).append(residents)
    return homes


def _populate(
    records: np.ndarray, census: Census | None, homes: dict[int, list[UnplacedResidents]], study: Study
) -> np.ndarray:
    """Set people and dwellings by the first method that gives them, and return which homes have no count."""
    settings, residential = study.project.exposure, records["use"] == 0
    if census:
        census.share_out(records)
    people, dwellings = records["people"], records["dwellings"]
    if settings.people_per_dwelling:
        np.copyto(people, dwellings * settings.people_per_dwelling, where=np.isnan(people))
    if settings.floor_space_per_person:
        estimated = _own_area(records) * settings.usable_floor_share * records["floors"]
        space = np.where(np.isnan(records["floor_area"]), estimated, records["floor_area"])
        np.copyto(people, space / settings.floor_space_per_person, where=np.isnan(people) & residential)
    if settings.people_per_dwelling:
        np.copyto(dwellings, people / settings.people_per_dwelling, where=np.isnan(dwellings))
    unknown = np.isnan(people) & residential
    records["people"], records["dwellings"] = np.nan_to_num(people), np.nan_to_num(dwellings)
    for row in np.flatnonzero(np.isin(records["row"], list(homes))):
        for residents in homes[records["row"][row]]:
            people[row] += residents.people
            dwellings[row] += residents.dwellings
    return unknown


def _with_both_counts(residents: UnplacedResidents, per_dwelling: float | None) -> UnplacedResidents:
    """Work out whichever of people and dwellings is missing from the other, as for a building."""
    if not per_dwelling:
        return residents
    return UnplacedResidents(
        residents.place,
        residents.people or residents.dwellings * per_dwelling,
        residents.dwellings or residents.people / per_dwelling,
    )


def add_populated_buildings(
    groups: Iterable[np.ndarray], unplaced: list[UnplacedResidents], census: Census | None, schema: Schema, study: Study
) -> None:
    """Add buildings with mended footprints to the study, each with its people."""
    homes: dict[int, list[UnplacedResidents]] = {}
    if census or unplaced:  # both need to see every building first
        buildings = SpatialStore(BUILDING)
        for records in groups:
            buildings.add(records)
        if census:
            census.weigh(buildings)
        per_dwelling = study.project.exposure.people_per_dwelling
        homes = _nearest_homes([_with_both_counts(residents, per_dwelling) for residents in unplaced], buildings)
        groups = buildings.by_cell()
    study.unplaced = homes.get(-1, [])
    ids, places, is_inhabited = [], [], False
    for records in groups:
        unknown = _populate(records, census, homes, study)
        check_people(records, schema.source, study.problems)
        ids += list(records["id"][unknown])
        places += list(records["place"][unknown])
        is_inhabited |= bool(records["people"].any())
        study.buildings.add(records)
    if is_inhabited:
        message = "the building is residential, but has no count of people."
        study.problems.add_features(
            "warning",
            "missing-population",
            schema.source,
            message,
            np.array(ids, object),
            np.array(places),
            column="POP",
        )
    elif ids and study.project.receivers.facades and "exposure.census" not in study.unread:
        hint = f" Is '{near}' the count?" if (near := schema.likely_column("POP")) else ""
        message = (
            f"nobody lives in the buildings, so the exposure table counts no people.{hint} Add a column POP, or set "
            "exposure.census or exposure.floor_space_per_person."
        )
        study.problems.add("warning", "no-population", schema.source, message)
