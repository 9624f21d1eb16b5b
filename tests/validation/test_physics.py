"""What physics guarantees, through the whole pipeline at the default settings.

The physics is exact, but a map samples its paths. So the tolerances of 0.01 dB and more are regression bounds: they
were set from the sampling error that was measured.
"""

import numpy as np
import pytest
from shapely import Point, affinity, box

from tests.helpers import brute_force
from tests.helpers.quick import quick_lden
from tests.helpers.scenes import INDICATORS, layer, lines, project_at, roads, write_dem

pytestmark = pytest.mark.parametrize("engine", ["harmonoise", "cnossos"])

GRASS = {"default_g": 1.0}
POINTS = [(0, 15), (30, 60), (-80, 200)]


def barriers(*walls):
    coordinates = [[(-900, y), (900, y)] for y, _, _ in walls]
    return lines(*coordinates, HEIGHT=[wall[1] for wall in walls], ALPHA=[wall[2] for wall in walls])


@pytest.mark.parametrize("grass", [False, True], ids=["hard", "grass"])
@pytest.mark.parametrize(
    "walls",
    [[], [(8, 3, 0.1)], [(-10, 30, 0.1)], [(150, 30, 0.1)]],
    ids=["open", "behind a barrier", "wall across the road", "wall behind the receiver"],
)
def test_a_straight_road_agrees_with_hand_built_sections(engine, grass, walls):
    distances = [15, 50, 140]
    extra = {"barriers": barriers(*walls)} if walls else {}
    levels = quick_lden([(0, y) for y in distances], engine=engine, ground={"default_g": float(grass)}, **extra)
    np.testing.assert_allclose(
        levels, [brute_force.beside_a_road(engine, y, grass, walls) for y in distances], atol=0.1
    )


@pytest.mark.parametrize("order", [1, 2, 3, 20])
def test_zigzags_between_parallel_barriers_agree_with_hand_built_image_planes(engine, order):
    walls, settings = [(8, 4, 0.1), (-8, 4, 0.1)], {"reflections": order}
    level = quick_lden([(0, 40)], engine=engine, ground=GRASS, barriers=barriers(*walls), propagation=settings)
    assert level[0] == pytest.approx(brute_force.beside_a_road(engine, 40, True, walls, order), abs=0.15)


def test_a_second_barrier_raises_the_level_unless_it_absorbs(engine, lden):
    one, reflecting, absorbing = (
        lden([(0, 40)], engine=engine, barriers=barriers((8, 4, 0.1), *other))[0]
        for other in ([], [(-8, 4, 0.1)], [(-8, 4, 1.0)])
    )
    assert reflecting > one + 2
    assert absorbing == pytest.approx(one, abs=0.02)


def test_doubling_traffic_adds_three_decibels(engine, run):
    single = roads()
    double = single.assign(**{name: 2 * single[name] for name in single.filter(regex="^(LV|HGV)_")})
    before, after = (
        run(project_at(POINTS, engine=engine, roads=each)).receivers[INDICATORS] for each in (single, double)
    )
    np.testing.assert_allclose(after - before, 10 * np.log10(2), atol=0.001)


def village(shift=(0, 0), angle=0.0, road=None):
    def placed(shapes):
        turned = shapes.rotate(angle, origin=layer(Point(0, 0)).geometry[0]).translate(*shift)
        return shapes.set_geometry(turned)

    points = [affinity.translate(affinity.rotate(Point(point), angle, (0, 0)), *shift).coords[0] for point in POINTS]
    houses = layer(box(10, 25, 40, 40), box(-70, 100, -40, 130), box(-20, -40, 30, -20), HEIGHT=[8, 12, 10])
    scene = {
        "roads": road if road is not None else roads(),
        "buildings": houses,
        "barriers": lines([(-200, 8), (-20, 8)], HEIGHT=3),
    }
    return points, {"ground": GRASS, **{name: placed(shapes) for name, shapes in scene.items()}}


@pytest.mark.parametrize(
    "change",
    [
        {"road": roads([(-500, 0), (-3.3, 0)], [(-3.3, 0), (-3.2, 0)], [(-3.2, 0), (41, 0), (500, 0)])},
        {"road": roads([(500, 0), (-500, 0)])},
        {"shift": (12345.6, -7654.3)},
        {"angle": 37.0},
        {"angle": 90.0},
    ],
    ids=["split", "reversed", "moved", "rotated", "turned square"],
)
def test_redrawing_a_scene_keeps_its_levels(engine, change):
    before, after = (quick_lden(points, engine=engine, **scene) for points, scene in (village(), village(**change)))
    np.testing.assert_allclose(after, before, atol=0.2)


@pytest.mark.parametrize("walls", [[], [(8, 4, 0.1), (-8, 4, 0.1)]], ids=["open", "parallel barriers"])
def test_no_ripple_along_a_uniform_road(engine, walls):
    scene = {"roads": roads([(-1500, 0), (1500, 0)]), "ground": GRASS} | (
        {"barriers": barriers(*walls)} if walls else {}
    )
    points = [(x, y) for y in (5, 30, 200) for x in np.linspace(-40, 40, 23)]
    assert np.ptp(quick_lden(points, engine=engine, **scene).reshape(3, -1), axis=1).max() < 0.1


@pytest.mark.parametrize(("near", "far"), [(20, 400), (0, 100), (100, 100.5)], ids=["long", "from below", "very short"])
@pytest.mark.parametrize("heading", [1, 1j, np.exp(0.3j)], ids=["east", "north", "oblique"])
def test_a_road_that_points_at_the_receiver(engine, near, far, heading):
    road = roads([((end * heading).real, (end * heading).imag) for end in (near, far)])
    assert quick_lden([(0, 0)], engine=engine, roads=road)[0] == pytest.approx(
        brute_force.in_line_with_a_road(engine, near, far), abs=0.05
    )


def test_a_constant_dem_equals_no_dem(engine, tmp_path):
    points, scene = village()
    plateau = write_dem(tmp_path / "dem.tif", lambda x, y: 950.0)
    np.testing.assert_allclose(
        quick_lden(points, engine=engine, terrain=plateau, **scene),
        quick_lden(points, engine=engine, **scene),
        atol=0.02,
    )


def test_a_berm_in_the_dem_screens(engine, tmp_path):
    berm = write_dem(tmp_path / "dem.tif", lambda x, y: np.clip(5 - np.abs(y - 17.5) / 2, 0, None))
    assert quick_lden([(0, 60)], engine=engine, terrain=berm)[0] < quick_lden([(0, 60)], engine=engine)[0] - 6


def test_centimetres_of_noise_in_a_dem_do_not_change_the_level(engine, tmp_path):
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, (600, 600))
    rough = write_dem(tmp_path / "dem.tif", lambda x, y: noise, step=2.0)
    settings = {"engine": engine, "ground": GRASS, "emission": {"gradient": False}}
    np.testing.assert_allclose(quick_lden(POINTS, terrain=rough, **settings), quick_lden(POINTS, **settings), atol=0.3)


def test_no_path_is_longer_than_max_distance(engine):
    within = roads([(-np.sqrt(100**2 - 60**2), 0), (np.sqrt(100**2 - 60**2), 0)])
    limited = quick_lden([(0, 60)], engine=engine, propagation={"max_distance": 100})
    assert limited[0] == pytest.approx(quick_lden([(0, 60)], engine=engine, roads=within)[0], abs=0.01)


def test_lden_weighs_the_periods_by_their_lengths(engine, run):
    row = run(project_at([(0, 30)], engine=engine, periods={"hours": [14, 2, 8]})).receivers.iloc[0]
    energy = 14 * 10 ** (row.lday / 10) + 2 * 10 ** (row.levening / 10 + 0.5) + 8 * 10 ** (row.lnight / 10 + 1)
    assert row.lden == pytest.approx(10 * np.log10(energy / 24), abs=1e-6)
