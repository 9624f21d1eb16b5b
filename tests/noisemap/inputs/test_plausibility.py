"""Heights and people that are possible but unlikely, the markers of an unknown Z, and elevations in a column."""

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from tests.helpers.inputs import EVERYWHERE, ORIGIN, assert_silent, findings, only, study_of
from tests.helpers.scenes import CRS, EAST, NORTH, TRAFFIC, layer, lines, write_dem
from tests.helpers.village import machine

STREET = [box(15 * n, 20, 15 * n + 10, 30) for n in range(12)]
AWAY = [(0, -50)]


@pytest.fixture(scope="module")
def slope(tmp_path_factory):
    """It is at 12 m where x is 0, and rises by 1 m in 100 to the east."""
    return write_dem(tmp_path_factory.mktemp("slope") / "dem.tif", lambda x, y: 12 + x / 100, step=20)


def roofs(**settings):
    study = study_of(AWAY, **settings)
    return study.buildings.window(EVERYWHERE)["roof"], study.problems


@pytest.mark.parametrize("marker", [-1000, -9999, -999.9, 9999, -3.4e38])
def test_a_z_that_stands_for_unknown_leaves_the_height_to_its_column(slope, marker):
    shapes = [shapely.force_3d(plan, z) for plan, z in zip(STREET, (20, marker, 20), strict=False)]
    found, problems = roofs(buildings={"path": layer(*shapes, HEIGHT=8, POP=2), "z": "elevation"}, terrain=slope)
    assert found == pytest.approx([20, 20.15, 20], abs=1e-4)
    only(problems.warnings, "unknown", "Feature 1")
    without = layer(*shapes, HEIGHT=[8, None, 8], POP=2)
    only(findings(buildings={"path": without, "z": "elevation"}, terrain=slope).errors, "HEIGHT", "empty", "Feature 1")


@pytest.mark.parametrize("marker", [-1000, 0])
def test_an_unknown_z_within_a_line_is_interpolated(slope, marker):
    deck = layer(LineString([(-100, 0, 18), (-50, 0, marker), (100, 0, 22)]), **TRAFFIC)
    found = study_of(roads={"path": deck, "z": "elevation"}, terrain=slope).segments.window(EVERYWHERE)["segment"]
    assert found["z_a"] == pytest.approx(20 + (found["a"] - ORIGIN).real / 50)


def test_a_nan_within_a_line_is_interpolated(slope):
    line = LineString([(EAST - 100, NORTH, 18), (EAST - 50, NORTH, np.nan), (EAST + 100, NORTH, 22)])
    deck = layer(LineString([(0, 0), (1, 0)]), **TRAFFIC).set_geometry([line], crs=CRS)
    found = study_of(roads={"path": deck, "z": "elevation"}, terrain=slope).segments.window(EVERYWHERE)["segment"]
    assert found["z_a"] == pytest.approx(20 + (found["a"] - ORIGIN).real / 50)


@pytest.mark.parametrize(("key", "jump"), [("roads", 30), ("barriers", 20), ("barriers", -20)])
def test_a_spike_in_the_z_of_a_line_is_pointed_out(slope, key, jump):
    def line(y, jump):
        return [(x, y, 15 + x / 100 + jump * (x == 0)) for x in (-100, -20, 0, 20, 100)]

    shapes = lines(line(-20, 0), line(-10, jump), **(TRAFFIC if key == "roads" else {}))
    problems = findings(**{key: {"path": shapes, "z": "elevation"}}, terrain=slope)
    only(problems.warnings, "Z jumps", "Feature 1")


@pytest.mark.parametrize(
    ("meaning", "z"), [("elevation", (50, 50, 50)), ("elevation", (50, 30, 50)), ("height", (0, 20, 0))]
)
def test_a_road_across_or_through_a_gorge_has_no_spike(tmp_path, meaning, z):
    gorge = write_dem(tmp_path / "gorge.tif", lambda x, y: 30 + np.minimum(abs(x) / 2.5, 20))
    road = lines([(x, 0, each) for x, each in zip((-50, 0, 50), z, strict=True)], **TRAFFIC)
    problems = findings(roads={"path": road, "z": meaning}, terrain=gorge)
    assert problems.errors == []
    assert not any("Z jumps" in warning for warning in problems.warnings)


def test_a_column_can_be_declared_the_elevation_of_the_top(slope):
    elevation = {"height_means": "elevation"}
    study = study_of(
        buildings={"path": layer(*STREET[:2], HEIGHT=[19, None], POP=2), "defaults": {"HEIGHT": 5}} | elevation,
        barriers={"path": lines([(-200, 8), (200, 8)], HEIGHT=17)} | elevation,
        sources=[
            {"path": machine((0, 0)).assign(HEIGHT=15).set_geometry(lines([(-90, 0), (90, 0)]).geometry)} | elevation
        ],
        receivers={"path": layer(Point(100, -50), HEIGHT=17.5)} | elevation,
        terrain=slope,
    )
    wall, source = study.barriers.window(EVERYWHERE), study.segments.window(EVERYWHERE)["segment"]
    assert study.buildings.window(EVERYWHERE)["roof"] == pytest.approx([19, 17.15], abs=1e-4)
    assert [*wall["top_a"], *wall["top_b"]] == pytest.approx([17, 17])
    assert [*(source["z_a"] + source["height"]), *(source["z_b"] + source["height"])] == pytest.approx([15] * 16)
    assert not source["draped"].any()
    assert study.points.heights == pytest.approx([4.5])
    assert_silent(study.problems)


def test_a_declared_elevation_needs_a_terrain_and_must_lie_above_it(slope):
    given = {"path": layer(*STREET[:2], HEIGHT=[19, 9], POP=2), "height_means": "elevation"}
    only(findings(buildings=given).errors, "no terrain")
    only(findings(buildings=given, terrain=slope).errors, "above the terrain", "Feature 1 (9)")


@pytest.mark.parametrize(
    "columns",
    [
        {"roof_level": 19.0},
        {"DachNHN": 19.0},
        {"top": 19.0, "bottom": 12.1 + 0.15 * np.arange(12)},
    ],
    ids=["by its name", "by its datum", "by a column for the ground"],
)
def test_elevations_on_low_ground_are_asked_about_and_either_answer_works(slope, columns):
    given = {"path": layer(*STREET, POP=2, **columns), "columns": {"HEIGHT": next(iter(columns))}}
    codes = lambda problems: [each.code for each in problems.non_fatal if each.code != "unread-column"]  # noqa: E731
    assert codes(roofs(buildings=given, terrain=slope)[1]) == ["height-is-elevation"]
    for answer, first in (("elevation", 19), ("height", 31)):
        found, problems = roofs(buildings=given | {"height_means": answer}, terrain=slope)
        assert (found[0], codes(problems)) == (pytest.approx(first, abs=1e-4), [])


SIZES = [box(40 * n, 20, 40 * n + 3 * n + 6, 50) for n in range(10)]


@pytest.mark.parametrize(
    ("shapes", "columns", "expected"),
    [
        (STREET, {"HEIGHT": [7] * 5 + [70] + [7] * 6}, ("far taller", "Feature 5")),
        (STREET, {"HEIGHT": 29.5, "FLOORS": 3}, ("in feet", "12 features")),
        (STREET, {"HEIGHT": [1, 2, 2] * 4}, ("If these are floors",)),
        (STREET, {"POP": 2800, "DWELLINGS": 1}, ("POP", "more people than")),
        (STREET, {"POP": 45, "DWELLINGS": 1}, ("POP", "more people than")),
        (STREET, {"DWELLINGS": 1200}, ("DWELLINGS", "more dwellings than")),
        (SIZES, {"POP": 60}, ("POP", "this same count")),
    ],
)
def test_an_unlikely_height_or_count_is_pointed_out(shapes, columns, expected):
    problems = findings(buildings=layer(*shapes, **{"HEIGHT": 7, "POP": 3} | columns), points=AWAY)
    assert problems.errors == []
    only(problems.warnings, *expected)


def test_the_advice_for_floors_taken_as_heights_works():
    given = {"path": layer(*STREET, HEIGHT=2, POP=3), "columns": {"FLOORS": "HEIGHT", "HEIGHT": ""}}
    found, problems = roofs(buildings=given)
    assert found.tolist() == [6] * 12
    assert [each.code for each in problems.non_fatal] == []


def test_a_tower_block_a_church_and_a_full_hostel_raise_no_alarm():
    others = [box(0, 60, 30, 90), box(50, 60, 65, 100), box(80, 60, 100, 75)]
    columns = {"HEIGHT": [7] * 12 + [90, 24, 9], "FLOORS": [2] * 12 + [30, 1, 3], "POP": [3] * 12 + [900, 0, 150]}
    assert_silent(findings(buildings=layer(*STREET, *others, DWELLINGS=[1] * 12 + [400, 0, 1], **columns), points=AWAY))


def test_which_of_two_equal_obstacles_gives_way_does_not_depend_on_their_order():
    houses = layer(box(0, 20, 12, 30), box(8, 20, 20, 30), box(40, 20, 50, 30), box(40, 20, 50, 30), HEIGHT=8, POP=1)
    walls = lines([(0, 8), (50, 8)], [(0, 8), (50, 8)], HEIGHT=3, ALPHA=[0.8, 0.1])

    def screens(step):
        study = study_of(buildings=houses.assign(ALPHA=[0.1, 0.5, 0.6, 0.2])[::step], barriers=walls[::step])
        solids, (wall,) = study.buildings.window(EVERYWHERE), study.barriers.window(EVERYWHERE)
        alpha = [each.absorption[0] for each in study.walls.items]
        areas = {alpha[each["surface"]]: each["solid"] and each["solid"].area for each in solids}
        return areas, alpha[wall["surface"]]

    assert screens(1) == screens(-1) == ({0.1: 120, 0.5: 80, 0.6: None, 0.2: 100}, 0.1)
