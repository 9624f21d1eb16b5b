"""The order of features never changes a level, even where two of them tie."""

import numpy as np
import pytest
from shapely import Point, box

import noisemap
from noisemap.checks.prepare import prepare
from noisemap.exposure.counts import ExposureCounts
from tests.helpers.inputs import ORIGIN, project_of
from tests.helpers.quick import quick_levels
from tests.helpers.scenes import layer, lines, roads
from tests.helpers.village import houses, machine, quick_project

POINTS = layer(*(Point(x, y) for x in (-70, -20, 25, 80) for y in (-40, 22, 90)))
TIES = {
    "roads": roads(
        [(-200, 0), (200, 0)], [(-200, 0), (200, 0)], [(0, -99), (0, 150)], WIDTH=[6, 12, 6], LV_D=[9, 99, 999]
    ),
    "ground": layer(
        *[box(-150, 5, 150, 100)] * 2,
        box(-100, -60, 0, -5),
        box(-50, -60, 50, -5),
        G=[0.2, 1, 1, 0.5],
        SIGMA=[9e3, 50, 50, 50],
    ),
    "buildings": houses(
        *[box(10, 30, 40, 45)] * 2, box(30, 30, 60, 45), box(60.05, 30, 90, 45), ALPHA=[0.1, 0.9, 0.5, 0.3]
    ),
    "barriers": lines(*[[(-120, 12), (-10, 12)]] * 2, [(-10, 12), (-120, 12)], HEIGHT=3, ALPHA=[0.9, 0.1, 0.5]),
}


@pytest.mark.parametrize("name", TIES)
def test_shuffling_a_layer_changes_no_level(name):
    def levels(order):
        layers = TIES | {name: TIES[name].iloc[order].reset_index(drop=True), "receivers": POINTS}
        return quick_levels(project_of(layers, sources=[{"path": machine((35, 10), (-60, -20))}]))

    rows = np.arange(len(TIES[name]))
    expected = levels(rows)
    assert np.isfinite(expected).all()
    for order in (rows[::-1], np.roll(rows, 1), np.roll(rows, 2)):
        np.testing.assert_allclose(levels(order), expected, rtol=0, atol=1e-4)


def test_a_change_beyond_reach_that_reorders_the_roads_makes_no_tile_stale(tmp_path):
    def lden(start, folder):
        ways = roads([(start, 0), (-1000, 0), (200, 0)], [(-1500, 9), (-1000, 9), (200, 9)])
        project = quick_project({"path": POINTS}, roads=ways, buildings=TIES["buildings"][:1])
        return noisemap.run(project, tmp_path / folder, workers=1).receivers["lden"].tolist()

    first = lden(-2000, "again")
    assert first != lden(-1200, "again") == lden(-1200, "clean")


def test_of_two_zones_with_one_area_the_harder_wins():
    def levels(*factors):
        ground = layer(*[box(-300, 5, 300, 200)] * len(factors), G=factors)
        return quick_levels(quick_project({"path": layer(Point(-50, 150))}, ground={"path": ground}))

    assert levels(0.3, 1) == pytest.approx(levels(0.3), abs=1e-4)
    assert levels(1, 0.3) == pytest.approx(levels(0.3), abs=1e-4)
    assert levels(1) != pytest.approx(levels(0.3), abs=1)


@pytest.mark.parametrize("names", [["A", "B"], ["B", "A"]])
def test_of_two_districts_with_one_area_the_first_in_the_alphabet_wins(names):
    districts = layer(box(0, 0, 50, 50), box(0, 0, 50, 50), NAME=names)
    study = prepare(quick_project({"path": POINTS}, exposure={"districts": districts})).blocks.study
    counts = ExposureCounts(study.project.exposure, study.districts, [])
    assert counts.districts[counts.district_of(np.array([ORIGIN + 9 + 9j]))[0]] == "A"
