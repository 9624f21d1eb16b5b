"""Faulty geometry is repaired or skipped, and listed. The tallest screens, and no inhabitant is lost."""

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import GeometryCollection, LineString, MultiLineString, MultiPolygon, Point, Polygon, affinity, box

import noisemap
from tests.helpers.inputs import EVERYWHERE, among, assert_silent, findings, hamlet, only, same, study_of
from tests.helpers.scenes import EAST, NORTH, TRAFFIC, layer, lines, roads

MESSY = {
    "sound": (box(-100, 20, -80, 30), 9),
    "bow-tie": (Polygon([(-70, 20), (-50, 32), (-50, 20), (-70, 32)]), 9),
    "tall": (box(-40, 20, -20, 32), 15),
    "overlapping": (box(-25, 20, -5, 32), 6),
    "nested": (box(-35, 23, -30, 28), 5),
    "duplicate": (box(-100, 20, -80, 30), 9),
    "zero area": (Polygon([(0, 20), (5, 20), (10, 20)]), 9),
    "null": (None, 9),
    "empty": (Polygon(), 9),
    "multi-part": (MultiPolygon([box(15, 20, 25, 30), box(30, 20, 40, 30)]), 9),
    "left of gap": (box(50, 20, 60, 30), 9),
    "right of gap": (box(60.02, 20, 70, 30), 9),
    "courtyard": (box(80, 20, 120, 60).difference(box(90, 30, 110, 50)), 9),
    "collection": (GeometryCollection([box(130, 20, 140, 30), LineString([(130, 40), (140, 40)])]), 9),
    "closed line": (box(150, 20, 160, 30).exterior, 9),
    "label": (Point(170, 25), 9),
}


@pytest.fixture(scope="module")
def messy(tmp_path_factory):
    shapes, heights = zip(*MESSY.values(), strict=True)
    buildings = layer(*shapes, HEIGHT=heights, POP=2.0 ** np.arange(len(MESSY))).set_axis(list(MESSY))
    project = noisemap.Project(
        engine="cnossos",
        roads=roads([(-200, 0), (200, 0)]),
        buildings=buildings,
        receivers={"grid_step": 0},
        propagation={"check_error": False, "accuracy": "draft"},
    )
    return noisemap.run(project, tmp_path_factory.mktemp("messy"), workers=1)


def test_every_fault_is_listed_in_the_results(messy):
    listed = messy.layer("input_problems").query("code != 'unlikely-count'").groupby("feature")["reason"].agg(" ".join)
    expected = {
        "bow-tie": "crossed",
        "overlapping": "overlaps",
        "nested": "lies within",
        "duplicate": "duplicate",
        "zero area": "no length or area",
        "null": "no geometry",
        "empty": "no geometry",
        "right of gap": "gap",
        "closed line": "closed line",
        "label": "not being a polygon",
    }
    assert set(listed.index) == set(expected)
    assert all(words in listed[feature] for feature, words in expected.items())


def test_no_inhabitant_is_lost(messy):
    assert messy.exposure.groupby("indicator")["people"].sum().tolist() == pytest.approx([2 ** len(MESSY) - 1] * 2)


def test_no_facade_receiver_is_indoors_or_in_a_gap_and_the_courtyard_has_some(messy):
    points = messy.facades.geometry
    assert not points.intersects(messy.buildings.union_all()).any()
    assert messy.facades["lden"].notna().all()
    assert not points.within(box(EAST + 59, NORTH + 20, EAST + 61, NORTH + 30)).any()
    assert points.within(box(EAST + 90, NORTH + 30, EAST + 110, NORTH + 50)).sum() == 16


WALL = box(-150, 20, 150, 30)


@pytest.mark.parametrize(
    ("shapes", "heights"),
    [
        ([WALL, WALL, WALL], [4, 12, 8]),
        ([box(-50, 22, 50, 28), WALL], [5, 12]),
        ([box(-150, 20, 10, 30), box(-10, 20, 150, 30)], [12, 12]),
        ([box(-150, 20, 0, 30), box(0.02, 20, 150, 30)], [12, 12]),
        ([MultiPolygon([box(-150, 20, 10, 30), box(-10, 20, 150, 30)])], [12]),
        ([WALL.reverse()], [12]),
    ],
    ids=["duplicates", "nested", "overlap", "gap", "overlapping parts", "clockwise"],
)
def test_the_tallest_screens_as_one_clean_block(shapes, heights, lden):
    points = [(0.01, 45), (0, 10)]
    expected = lden(points, buildings=layer(WALL, HEIGHT=[12]), engine="cnossos")
    assert lden(points, buildings=layer(*shapes, HEIGHT=heights), engine="cnossos") == same(expected, 0.1)


def test_a_tower_within_a_low_block_screens_too():
    study = study_of(buildings=layer(WALL, box(-50, 22, 50, 28), HEIGHT=[5, 30]))
    buildings = study.buildings.window(EVERYWHERE)
    assert buildings["roof"].tolist() == [5, 30]
    assert shapely.area(buildings["solid"]).tolist() == [2400, 600]


def test_multi_part_z_and_m_geometry_gives_the_clean_levels(levels, clean, dem):
    given = hamlet()
    for key, frame in given.items():
        texts = shapely.to_wkt(shapely.force_3d(frame.geometry.to_numpy(), 77))
        shapes = shapely.from_wkt([text.replace(" Z ", " M ") for text in texts])
        assert shapely.has_m(shapes).all()
        given[key] = frame.set_geometry(shapes, crs=frame.crs)
    halves = MultiLineString([[(-300, 0, 0), (0, 0, 0), (0, 0, 0)], [(0, 0, 0), (300, 10, 0)]])
    given["roads"] = layer(halves, **TRAFFIC)
    assert levels(given, terrain=dem) == same(clean, 0.02)


def test_terraces_with_rounded_coordinates_raise_no_alarm():
    row = [affinity.rotate(box(8 * n, 20 + n % 2, 8 * n + 8, 32 - n % 3), 33, (0, 0)) for n in range(9)]
    terrace = layer(*row, HEIGHT=np.arange(9) % 4 + 7, POP=3)
    assert_silent(
        findings(buildings=terrace.set_geometry(terrace.set_precision(0.001)).to_crs(4326), points=[(0, -50)])
    )


def test_a_duplicate_does_not_double_an_estimate_of_people():
    twice = layer(box(0, 20, 10, 30), box(0, 20, 10, 30), FLOORS=[2, 2])
    study = study_of(buildings=twice, exposure={"floor_space_per_person": 40})
    assert study.buildings.window(EVERYWHERE)["people"].sum() == pytest.approx(100 * 0.8 * 2 / 40)


def test_a_doubled_barrier_counts_once_and_a_polygon_by_its_outline():
    wall = [(-50, 10), (50, 10)]
    study = study_of(barriers=lines(wall, wall[::-1], HEIGHT=[2, 4]))
    assert study.barriers.window(EVERYWHERE)["top_a"].tolist() == [4]
    only(study.problems.warnings, "doubles another barrier", "Feature 0")
    assert len(study_of(barriers=layer(box(0, 10, 30, 11), HEIGHT=[3])).barriers) == 4


def test_the_wrong_kind_of_layer_is_refused():
    only(findings(roads=layer(box(-500, -3, 500, 3), **TRAFFIC)).errors, "not a line", "right layer")
    only(findings(buildings=layer(Point(0, 9), Point(9, 9), HEIGHT=5)).errors, "not a polygon", "2 features")


def test_roads_of_no_length_are_skipped_and_listed():
    problems = findings(roads=layer(LineString([(-500, 0), (500, 0)]), LineString([(5, 5), (5, 5)]), None, **TRAFFIC))
    assert problems.errors == []
    assert problems.table()[["feature", "severity"]].to_numpy().tolist() == [["2", "skipped"], ["1", "skipped"]]


def test_a_receiver_without_coordinates_keeps_its_row():
    study = study_of(points=[(np.nan, np.nan), (0, 50)])
    assert np.isnan(study.points.places).tolist() == [True, False]
    only(study.problems.warnings, "no geometry", "Feature 0")


def test_roads_through_buildings_and_receivers_indoors_are_counted_and_placed():
    buildings = layer(box(0, -10, 20, 10), box(100, 40, 120, 60), HEIGHT=9, POP=1)
    warnings = findings(buildings=buildings, points=[(0, 50), (110, 50), (105, 45)]).warnings
    among(warnings, "roads", "within a building", "Feature 0 (at 500012 5600000)")
    among(warnings, "receivers", "inside a building", "2 features: 1 (at 500110 5600050), 2 (at 500105 5600045)")


STREET = [(-500, 0), (500, 0)]


@pytest.mark.parametrize("second", [STREET, STREET[::-1], [(-93, 0.2), (40, 0.1), (211, -0.2)]])
def test_doubled_roads_are_pointed_out(second):
    only(findings(roads=pd.concat([roads(), roads(second)])).warnings, "on top of another", "Feature 1 (at ")


@pytest.mark.parametrize(
    "legitimate",
    [
        roads(STREET, [(-500, 3), (500, 3)]),
        roads(STREET, [(0, -500), (0, 500)], [(500, 0), (900, 0)]),
        roads(STREET, STREET[::-1], WAY=1),
        roads(STREET, STREET, WAY=[1, 2]),
        roads(STREET, STREET, GROUP=["cars", "buses"]),
        roads(STREET, STREET, TUNNEL=[0, 1]),
    ],
    ids=["lanes", "junctions", "opposite", "by WAY", "groups", "tunnel"],
)
def test_roads_that_rightly_share_a_place_raise_no_alarm(legitimate):
    assert_silent(findings(roads=legitimate))
