"""The layers of a project, from an extract."""

from collections import Counter
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_io.crs import WGS84, Bounds, Reprojection, enclosing, working_crs
from gis_io.geometry import POLYGONS, parts_of_dimension, places_on, smallest_containing_polygon
from noisemap.workflows.osm.extract import Extract, Tags, Way
from noisemap.workflows.osm.geometry import OsmArea, areas_of, is_clipped, runs_of, sea_within
from noisemap.workflows.osm.road_tags import road_class, road_columns
from noisemap.workflows.osm.tags import (
    barrier_columns,
    building_columns,
    ground_columns,
    is_building,
    is_noise_barrier,
    site_use,
)

_NUMBERS = ("HEIGHT", "FLOORS", "JUNC_DIST", "HGV_SPD_D", "HGV_SPD_E", "HGV_SPD_N")
_WATER = (
    "natural=water",
    "natural=bay",
    "natural=coastline",
    "waterway=riverbank",
    "waterway=dock",
    "landuse=reservoir",
)


def is_wanted(tags: Tags) -> bool:
    """Return whether an object can matter."""
    if not tags:
        return False
    if "building" in tags or tags.get("barrier") == "wall" or tags.get("natural") == "coastline":
        return True
    return bool(road_class(tags) or is_noise_barrier(tags) or ground_columns(tags) or site_use(tags))


class OsmLayers:
    """Roads, buildings, barriers and ground in the local UTM zone. The extract must hold a road."""

    def __init__(self, extract: Extract, roads: dict[int, Way]) -> None:
        self._extract = extract
        #: How many objects of each kind were cut by the edge of the extract, or left out.
        self.counts: Counter[str] = Counter()
        points = np.vstack([way.points for way in roads.values()])
        longitude, latitude = np.nanmedian(points, axis=0)
        self.crs = working_crs(WGS84, longitude, latitude, "")
        self._reprojection = Reprojection(WGS84, self.crs, "")
        areas = [area for area in areas_of(extract) if is_wanted(area.tags)]
        barriers = {number: way for number, way in extract.ways.items() if is_noise_barrier(way.tags)}
        self.counts["walls"] = sum(
            way.tags.get("barrier") == "wall" and number not in barriers for number, way in extract.ways.items()
        )
        self.frames = {
            "roads": self._lines(roads, [road_columns(way.tags, str(road_class(way.tags))) for way in roads.values()]),
            "buildings": self._buildings(areas),
            "barriers": self._lines(barriers, [barrier_columns(way.tags) for way in barriers.values()]),
            "ground": self._ground(areas),
        }

    def _projected(self, shapes: list) -> np.ndarray:
        return self._reprojection.geometries(np.array([*shapes, None], object)[:-1])

    def _frame(self, ids: list, rows: list[dict[str, Any]], shapes: np.ndarray) -> gpd.GeoDataFrame:
        table = pd.DataFrame(rows).assign(ID=ids)
        table = table.astype(
            {name: float if name in _NUMBERS else "string" for name in (*_NUMBERS, "NAME") if name in table}
        )
        frame = gpd.GeoDataFrame(table[["ID", *table.columns.drop("ID")]], geometry=list(shapes), crs=self.crs)
        return frame[~shapely.is_missing(shapes)]

    def _lines(self, ways: dict[int, Way], rows: list[dict[str, Any]]) -> gpd.GeoDataFrame:
        self.counts["clipped lines"] += sum(map(is_clipped, ways.values()))
        shapes = [shapely.multilinestrings(runs) if (runs := runs_of(way)) else None for way in ways.values()]
        return self._frame(list(ways), rows, self._projected(shapes))

    def _usable(self, areas: list[OsmArea]) -> tuple[list[OsmArea], np.ndarray]:
        """Return the areas that have a shape, and those shapes."""
        self.counts["lost areas"] += sum(area.shape is None for area in areas)
        areas = [area for area in areas if area.shape is not None]
        self.counts["clipped areas"] += sum(area.is_clipped for area in areas)
        shapes = self._projected([area.shape for area in areas])
        invalid = ~shapely.is_valid(shapes)
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        return areas, parts_of_dimension(shapes, POLYGONS)

    def _buildings(self, areas: list[OsmArea]) -> gpd.GeoDataFrame:
        sites = [area for area in areas if area.shape is not None and site_use(area.tags)]
        uses = [*(site_use(site.tags) for site in sites), None]
        buildings, shapes = self._usable([area for area in areas if is_building(area.tags)])
        containing_site = smallest_containing_polygon(
            self._projected([site.shape for site in sites]), np.nan_to_num(places_on(shapes))
        )
        rows = [
            building_columns(building.tags, size, uses[site_number])
            for building, size, site_number in zip(buildings, shapely.area(shapes), containing_site, strict=True)
        ]
        return self._frame([building.id for building in buildings], rows, shapes)

    def _ground(self, areas: list[OsmArea]) -> gpd.GeoDataFrame:
        wanted = [area for area in areas if ground_columns(area.tags) and "building" not in area.tags]
        zones, shapes = self._usable(wanted)
        ids, rows = [zone.id for zone in zones], [ground_columns(zone.tags) or {} for zone in zones]
        coast = [way for way in self._extract.ways.values() if way.tags.get("natural") == "coastline"]
        if coast and (sea := sea_within(coast, self._extract.box or self._bounds())):
            ids, rows = [*ids, "sea"], [*rows, {"KIND": "natural=coastline", "G": 0.0}]
            shapes = np.append(shapes, parts_of_dimension(self._projected([sea.segmentize(0.001)]), POLYGONS))
        return self._frame(ids, rows, _with_water_on_top(shapes, rows))

    def _bounds(self) -> Bounds:
        points = np.vstack([way.points for way in self._extract.ways.values()])
        return enclosing(np.tile(points[~np.isnan(points[:, 0])], 2))

    def area(self) -> list[int] | None:
        """Return the largest upright rectangle within what the extract says it covers, as far as there are roads."""
        if self._extract.box is None:
            return None
        box, data = np.array(self._extract.box), np.array(self._bounds())
        if (box[2:] - box[:2] > 3 * (data[2:] - data[:2]) + 0.02).any():  # it is that of a larger file
            return None
        x, y = self._reprojection.forward(box[[0, 0, 2, 2]], box[[1, 3, 1, 3]])
        (_, west, east, _), (_, south, north, _) = np.sort(x), np.sort(y)
        area = [round(west), round(south), round(east), round(north)]
        is_near = shapely.intersects(shapely.box(*area), self.frames["roads"].geometry.to_numpy()).any()
        return area if area[0] < area[2] and area[1] < area[3] and is_near else None


def _with_water_on_top(shapes: np.ndarray, rows: list[dict[str, Any]]) -> np.ndarray:
    """Cut water out of soft zones that it runs through. Those might be the smaller, and would then win."""
    shapes, is_water = shapes.copy(), np.array([row["KIND"] in _WATER for row in rows], bool)
    water, soft = shapes[is_water], np.flatnonzero([row["G"] > 0 for row in rows])
    for zone, lake in shapely.STRtree(water).query(shapes[soft], "overlaps").T:
        shapes[soft[zone]] = shapes[soft[zone]].difference(water[lake])
    return parts_of_dimension(shapes, POLYGONS)
