"""Maps by the reference engine. The sources have no power above 500 Hz, so that few bands need solving."""

import numpy as np
import pytest
import rasterio
from shapely import Point, box

import noisemap
from tests.helpers.scenes import EAST, INDICATORS, NORTH, layer, lines, project_at, roads, write_dem
from tests.helpers.wave_scenes import GRASS, LOW_POWER, STILL, source, waves
from tests.helpers.weather import sounding, steady


@pytest.fixture
def run(run):
    """One worker starts no process."""
    return lambda project, **options: run(project, **{"workers": 1} | options)


@pytest.fixture
def level(run):
    return lambda points, **settings: run(waves(points, **settings)).receivers["lden"].to_numpy()


@pytest.mark.parametrize("g", [0, 1])
def test_over_flat_uniform_ground_in_still_air_the_map_is_that_of_harmonoise(run, lden, g):
    points = [(0, 10), (0, 100), (480, 300)]
    scene = {"roads": {"path": roads(), "default_width": 0}, "ground": {"default_g": g}}
    found = run(waves(points, {"max_frequency": 2500}, **scene)).receivers
    assert found["filled_share"].between(0.001, 0.1).all()
    # This is a regression bound.
    np.testing.assert_allclose(found["lden"], lden(points, weather=STILL | {"turbulence": 0}, **scene), atol=0.5)


@pytest.mark.parametrize("way", ["observations", "profiles"])
def test_downwind_is_louder_and_the_sides_swap_with_the_wind(level, way):
    def north_and_south(origin):
        wind = steady(wind_direction=origin) if way == "observations" else sounding((0, 0), origin=origin)
        return level([(0, 300), (0, -300)], weather={way: wind})

    south_wind, north_wind = north_and_south(180), north_and_south(0)
    assert south_wind[0] > south_wind[1] + 3
    np.testing.assert_allclose(north_wind, south_wind[::-1], atol=0.2)  # regression bound


def test_shared_marches_give_the_levels_of_solving_each_section_alone(run):
    scene = {
        "sources": source([(0, 0), (25, 0)]),
        "barriers": lines([(-200, 9), (200, 9)], [(-200, -9), (200, -9)], HEIGHT=3),
        "weather": {"classes": [{"a": 0.4, "b": 0.04}]},
        "ground": GRASS,
    }
    shared, alone = (
        run(waves([(0, 40), (0, 43), (0, 70)], propagation={"reflections": 2, "accuracy": accuracy}, **scene))
        for accuracy in ("standard", "exact")
    )
    np.testing.assert_allclose(shared.receivers["lden"], alone.receivers["lden"], atol=0.5)  # regression bound
    assert shared.record["reference"]["marches_solved"] < alone.record["reference"]["marches_solved"] / 2


def test_a_curved_road_over_a_hill_is_marched_over_the_terrain(run, tmp_path):
    dem = write_dem(tmp_path / "dem.tif", lambda x, y: 8 * np.exp(-(x**2 + (y - 20) ** 2) / 60**2), 2, 200)
    angles = np.linspace(-0.4, 0.4, 7)
    scene = {"sources": source(np.column_stack([100 * np.sin(angles), 100 * np.cos(angles) - 100])), "ground": GRASS}
    following, rotated = (
        run(waves([(0, 100)], {"solver": solver}, terrain=dem, **scene)) for solver in ("auto", "gfpe")
    )
    assert following.record["reference"]["solved_by_gtpe_pct"] > 95
    assert rotated.record["reference"]["solved_by_rotated_gfpe_pct"] > 95
    assert following.receivers["lden"][0] == pytest.approx(rotated.receivers["lden"][0], abs=1)  # regression bound
    assert following.receivers["lden"][0] < run(waves([(0, 100)], **scene)).receivers["lden"][0] - 3


def test_a_soft_top_screens_more_and_a_soft_face_reflects_less(level):
    def behind_and_before(**columns):
        barrier = lines([(-200, 8), (200, 8)], HEIGHT=4, **columns)
        return level([(0, 40), (0, -30)], sources=source([(-3, 0), (3, 0)]), barriers=barrier)

    plain = behind_and_before(MATERIAL="concrete")
    assert behind_and_before(TOP="t", TOP_WIDTH=2, TOP_MAT="Mineral wool")[0] < plain[0] - 2
    assert behind_and_before(MATERIAL="mineral_wool")[1] < plain[1] - 0.5


def test_the_limit_lifts_a_shadow_of_the_wind_but_not_that_of_a_building(level):
    def by_limit(point, **scene):
        scene["sources"] = [{"path": layer(Point(0, 0), HEIGHT=0.5, **LOW_POWER)}]
        return [level([point], reference={"attenuation_limit": x}, **scene)[0] for x in ("none", "still_air", "flat")]

    none, default, flat = by_limit((0, 40), buildings=layer(box(-100, 10, 100, 22), HEIGHT=10))
    assert default == pytest.approx(none)
    assert flat > default + 5
    none, default, flat = by_limit((0, 400), weather={"classes": [{"a": -1, "b": -0.12}]})
    assert default == pytest.approx(flat)
    assert default > none + 3


def test_marches_are_kept_and_serve_other_traffic_and_any_number_of_workers(run, tmp_path):
    grid = {"receivers": {"grid_step": 20, "area": [EAST - 40, NORTH + 20, EAST + 40, NORTH + 80]}}
    stages = []
    first = noisemap.run(waves([(0, 50)], **grid), tmp_path, workers=2, progress=stages.append)
    assert any("Expected time" in event.get("message", "") for event in stages)
    assert first.record["reference"]["marches_solved"] > 0
    with rasterio.open(tmp_path / "lden.tif") as raster, rasterio.open(tmp_path / "filled_share.tif") as filled:
        levels = raster.read(1)
        assert (filled.read(1) < 0.1).all()
    with rasterio.open(run(waves([(0, 50)], tiles={"size": 20}, **grid)).folder / "lden.tif") as raster:
        np.testing.assert_allclose(raster.read(1), levels, atol=0.01)

    louder = source(**{name: power + 3 for name, power in LOW_POWER.items()})
    again = noisemap.run(waves([(0, 50)], sources=louder, **grid), tmp_path, workers=1)
    assert again.record["reference"]["marches_solved"] == 0
    with rasterio.open(tmp_path / "lden.tif") as raster:
        np.testing.assert_allclose(raster.read(1), levels + 3, atol=0.001)


def test_what_harmonoise_fills_is_said(run):
    too_high = run(waves([(0, 50)], {"max_frequency": 100}))
    assert too_high.receivers["filled_share"][0] > 0.9
    assert any("reference.max_frequency" in warning for warning in too_high.warnings)

    overhead = run(waves([(0, 2)], {"solver": "cnpe"}, receivers={"height": 60}, sources=source([(-1, 0), (1, 0)])))
    assert overhead.receivers["filled_share"][0] == pytest.approx(1)
    assert any("no wave solver" in warning for warning in overhead.warnings)


def test_explain_and_check_go_by_the_waves(run, tmp_path):
    project = waves([(0, 50)], barriers=lines([(-100, 8), (10, 8)], HEIGHT=3))
    found = noisemap.explain(project, receiver=0, out=tmp_path / "explain")
    assert found.levels == pytest.approx(dict(run(project).receivers.iloc[0][INDICATORS]), abs=1e-4)
    assert found.paths["share"].sum() == pytest.approx(1)
    assert noisemap.check(project, tmp_path / "check").expected_seconds > 0


@pytest.mark.parametrize(("column", "value"), [("TOP", "104.5"), ("MATERIAL", "timber")])
def test_an_unknown_top_or_material_stops_only_a_map_of_waves(run, column, value):
    barriers = lines([(-100, 8), (100, 8)], HEIGHT=3, **{column: value})
    with pytest.raises(noisemap.InputError, match=f"{column}.*unknown"):
        run(waves([(0, 50)], barriers=barriers))
    warnings = run(project_at([(0, 50)], barriers=barriers, engine="cnossos")).warnings
    assert any(column in warning and "not used" in warning for warning in warnings)


def test_an_engineering_engine_takes_a_material_for_its_absorption_and_says_that_it_sees_no_top(run):
    def before(**columns):
        barriers = lines([(-500, 8), (500, 8)], HEIGHT=8, **columns)
        return run(project_at([(0, -30)], barriers=barriers, engine="cnossos"))

    hard, soft = before(MATERIAL="concrete", TOP="Y"), before(MATERIAL="mineral_wool")
    assert hard.receivers["lden"][0] == pytest.approx(before(ALPHA=0.0).receivers["lden"][0])
    assert soft.receivers["lden"][0] < hard.receivers["lden"][0] - 1
    assert any("plain wall" in warning for warning in hard.warnings)
