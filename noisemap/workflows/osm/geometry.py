"""Lines and polygons from ways, in degrees. What the edge of an extract cut off is closed with straight lines."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely

from gis_io.crs import Bounds
from gis_io.geometry import as_complex, segments_of, simple_parts
from noisemap.workflows.osm.extract import Extract, Relation, Tags, Way


class OsmArea(NamedTuple):
    """A closed way or a multipolygon."""

    id: str  # such as w12 or r34
    tags: Tags
    shape: shapely.Geometry | None  # None if too little of it is in the extract
    is_clipped: bool


def is_clipped(way: Way) -> bool:
    """Return whether the extract lacks some of a way's nodes."""
    return bool(np.isnan(way.points).any())


def runs_of(way: Way) -> list[shapely.LineString]:
    """Return the stretches of a way that the extract has. It is never drawn across a gap."""
    known = ~np.isnan(way.points[:, 0])
    stretches = np.split(way.points, np.flatnonzero(np.diff(known)) + 1) if not known.all() else [way.points]
    return [shapely.linestrings(points) for points in stretches if len(points) > 1 and np.ptp(points, axis=0).max() > 0]


def _polygons(shape: shapely.Geometry) -> shapely.Geometry | None:
    if not shape.is_valid:
        shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    return shape if shape.area > 0 else None


def _closing_lines(lines: list[shapely.LineString]) -> list[shapely.LineString]:
    """Return lines that join the loose ends of some outlines, the nearest first."""
    ends = shapely.get_coordinates(shapely.boundary(shapely.multilinestrings(lines)))
    places, loose, joins = as_complex(ends), set(range(len(ends))), []
    for one, other in sorted(combinations(loose, 2), key=lambda pair: abs(places[pair[0]] - places[pair[1]])):
        if {one, other} <= loose:
            loose -= {one, other}
            joins.append(shapely.linestrings(ends[[one, other]]))
    return joins


def _enclosed(ways: list[Way]) -> tuple[shapely.Geometry, bool]:
    """Return what some ways enclose, by the even-odd rule, and whether they had to be closed."""
    lines = [line for way in ways for line in runs_of(way)]
    if not lines:
        return shapely.Polygon(), bool(ways)
    joins = _closing_lines(lines)
    rings = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines + joins)))
    if not shapely.is_closed(rings).all():  # rings that touch each other
        return shapely.build_area(shapely.node(shapely.multilinestrings(rings))), bool(joins)
    area = shapely.Polygon()
    for ring in rings[shapely.get_num_points(rings) > 3]:
        area = area.symmetric_difference(_polygons(shapely.Polygon(ring)) or shapely.Polygon())
    return area, bool(joins)


def _multipolygon(number: int, relation: Relation, ways: dict[int, Way]) -> OsmArea:
    present = [(ways[member], role) for member, role in dict(relation.members).items() if member in ways]
    outer = [way for way, role in present if role != "inner"]
    # Before 2017 the tags of a multipolygon were often on its outer way.
    tags = relation.tags if len(relation.tags) > 1 or not outer else outer[0].tags
    shape, was_open = _enclosed([way for way, _ in present]) if outer else (shapely.Polygon(), True)
    if was_open and outer:  # loose ends of a hole must not be joined to those of the outer ring
        shape = _enclosed(outer)[0].difference(_enclosed([way for way, role in present if role == "inner"])[0])
    return OsmArea(f"r{number}", tags, _polygons(shape), was_open)


def areas_of(extract: Extract) -> Iterator[OsmArea]:
    """Yield every multipolygon, and every closed way that is not just the outer way of one."""
    outer_ways: dict[int, Tags] = {}
    for number, relation in sorted(extract.relations.items()):
        area = _multipolygon(number, relation, extract.ways)
        outer_ways |= {member: area.tags for member, role in relation.members if role != "inner"}
        yield area
    for number, way in extract.ways.items():
        is_outer_way = number in outer_ways and any(
            key in way.tags and way.tags[key] == outer_ways[number].get(key)
            for key in ("building", "landuse", "natural", "leisure")
        )
        if len(way.nodes) < 3 or is_outer_way or (number in outer_ways and way.nodes[0] != way.nodes[-1]):
            continue
        if way.nodes[0] == way.nodes[-1] or "building" in way.tags:
            points = way.points[~np.isnan(way.points[:, 0])]
            shape = _polygons(shapely.Polygon(points)) if len(np.unique(points, axis=0)) > 2 else None
            yield OsmArea(f"w{number}", way.tags, shape, is_clipped(way) or way.nodes[0] != way.nodes[-1])


def sea_within(coast: list[Way], box: Bounds) -> shapely.Geometry | None:
    """Return the sea within a box. A coastline has it on its right."""
    lines, frame = [line for way in coast for line in runs_of(way)], shapely.box(*box)
    if not lines:
        return None
    # A clipped coastline stops at its last node in the box, and is carried on to the nearest edge.
    ends = shapely.get_parts(shapely.boundary(shapely.multilinestrings(lines)))
    beyond = frame.buffer(1e-6, join_style="mitre").exterior
    links = shapely.shortest_line(ends[shapely.contains(frame, ends)], beyond)
    faces = simple_parts(np.array([shapely.polygonize([shapely.union_all([*lines, *links, frame.exterior])])]))[0]
    sides = segments_of(np.array(lines))
    middles, right = (sides.a + sides.b) / 2, -1e-7j * np.exp(1j * np.angle(sides.b - sides.a))
    wet = [
        face
        for face in faces
        if shapely.contains_xy(face, (middles + right).real, (middles + right).imag).sum()
        > shapely.contains_xy(face, (middles - right).real, (middles - right).imag).sum()
    ]
    return _polygons(shapely.union_all(wet).intersection(frame)) if wet else None
