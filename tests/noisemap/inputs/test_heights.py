"""What Z means, tunnels and bridges."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from shapely import MultiPolygon, Point, Polygon, box

from tests.helpers.inputs import (
    EVERYWHERE,
    POINTS,
    among,
    assert_silent,
    findings,
    hamlet,
    hill,
    houses,
    only,
    pieces_of,
    project_of,
    same,
    study_of,
)
from tests.helpers.scenes import EAST, NORTH, layer, lines, project_at, roads, write_dem

TOPS = {"roads": 0.0, "buildings": np.array([9, 12.5]), "barriers": 3.5, "receivers": 4.0}


@pytest.fixture(scope="module")
def plateau(tmp_path_factory):
    return write_dem(tmp_path_factory.mktemp("plateau") / "dem.tif", lambda x, y: 950, step=20)


def with_z(frame, z):
    return frame.set_geometry(shapely.force_3d(frame.geometry.to_numpy(), z), crs=frame.crs)


def scene_with_z(meaning, datum, *, at_foot=False):
    layers = hamlet()
    for key, top in TOPS.items():
        frame = layers[key].assign(HEIGHT=top) if at_foot else layers[key].drop(columns="HEIGHT", errors="ignore")
        layers[key] = {"path": with_z(frame, datum + top * (not at_foot)), "z": meaning}
    return layers


@pytest.mark.parametrize("engine", ["cnossos", "harmonoise"])
def test_2d_z_as_height_and_z_as_elevation_agree_on_a_plateau(engine, levels, plateau):
    flat = levels(hamlet(), engine=engine)
    for layers in (hamlet(), scene_with_z("height", 0), scene_with_z("elevation", 950)):
        assert levels(layers, terrain=plateau, engine=engine) == same(flat, 0.01)


def test_z_at_the_foot_with_a_height_column_agrees_too(levels, plateau):
    layers = scene_with_z("elevation", 950, at_foot=True)
    assert levels(layers, terrain=plateau) == same(levels(hamlet()), 0.01)
    assert_silent(findings(project_of(layers, terrain=plateau)))


@pytest.mark.parametrize("has_terrain", [True, False])
def test_elevations_declared_as_heights_are_caught_in_every_layer(has_terrain, plateau):
    errors = findings(project_of(scene_with_z("height", 950), terrain=plateau if has_terrain else None)).errors
    assert len(errors) == len(TOPS)
    for key in TOPS:
        among(errors, f'set {key}.z = "elevation"')


def test_heights_declared_as_elevations_are_caught(plateau):
    errors = findings(project_of(scene_with_z("elevation", 0), terrain=plateau)).errors
    assert len(errors) == len(TOPS)
    among(errors, 'roads.z = "elevation"', "0 m where the ground is at 950 m")


def test_low_elevations_declared_as_heights_are_caught_by_following_the_relief(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", lambda x, y: 6 + x / 100)
    road = lines([(-500, 0, 1), (500, 0, 11)], **roads().iloc[0, :-1])
    only(findings(roads={"path": road, "z": "height"}, terrain=dem).errors, "looks like elevation")
    assert_silent(findings(roads={"path": road, "z": "elevation"}, terrain=dem))


@pytest.mark.parametrize("key", ["buildings", "barriers", "receivers"])
def test_a_height_column_that_holds_elevations_is_caught(key, tmp_path):
    layers = hamlet()
    layers[key] = layers[key].iloc[[0, 0, 0]].assign(HEIGHT=306.0)
    dem = write_dem(tmp_path / "dem.tif", lambda x, y: 300, step=20)
    only(findings(project_of(layers, terrain=dem)).errors, key, "HEIGHT", "looks like an elevation")


def test_a_chimney_as_tall_as_its_ground_is_high_is_not_refused(tmp_path):
    power = {f"HZ{band}": 100 for band in (63, 125, 250, 500, 1000, 2000, 4000, 8000)}
    sources = [{"path": layer(Point(0, 0, 70), **power), "z": "height"}]
    assert pieces_of(sources=sources, terrain=write_dem(tmp_path / "dem.tif", lambda x, y: 60))["height"] == 70


def test_ignored_z_is_pointed_out_unless_the_user_asked_for_that():
    raised = with_z(roads(), 8.0)
    only(findings(roads=raised).warnings, "Z is ignored", "roads.z")
    assert_silent(findings(roads={"path": raised, "z": "ignore"}))
    assert_silent(findings(roads=with_z(roads(), 0.05)))
    only(findings(roads={"path": roads(), "z": "height"}).warnings, "has no Z")
    only(findings(roads={"path": raised, "z": "elevation"}).warnings, "no terrain")


def test_z_that_contradicts_height_or_buries_a_barrier_is_named():
    walls = lines([(0, 9, 10), (50, 9, 10)], [(60, 9, 3), (90, 9, 3)], [(95, 9, -5), (99, 9, -5)], HEIGHT=3)
    problems = findings(barriers={"path": walls, "z": "height"})
    among(problems.warnings, "HEIGHT has no effect", "Feature 0")
    only(problems.errors, "under the ground", "Feature 2")


def test_a_default_height_does_not_add_to_z():
    receivers = {"path": layer(Point(0, 50, 1.5), Point(9, 50)), "z": "height", "defaults": {"HEIGHT": 6}}
    assert study_of(receivers=receivers).points.heights.tolist() == [1.5, 6]


def test_height_counts_from_the_lowest_ground_at_the_footprint(dem):
    roofs = study_of(buildings=houses(), terrain=dem, points=POINTS).buildings.window(EVERYWHERE)["roof"]
    assert roofs == pytest.approx([hill(30, 47) + 9, hill(-20, 75) + 12.5], abs=0.01)


def test_height_comes_from_the_column_then_floors_then_the_default():
    blocks = [box(20 * n, 20, 20 * n + 9, 30) for n in range(5)]
    buildings = layer(*blocks, HEIGHT=[7, None, 0, None, 0], FLOORS=[3, 2, 4, None, 0])
    study = study_of(buildings={"path": buildings, "floor_height": 2.5, "defaults": {"HEIGHT": 6}})
    assert study.buildings.window(EVERYWHERE)["height"].tolist() == [7, 5, 10, 6, 6]
    only(study.problems.warnings, "0 is taken as unknown", "2 features: 2 ", ", 4 ")
    assert set(findings(buildings=buildings).table().query("severity == 'error'")["feature"]) == {"3", "4"}
    by_floors = {"path": buildings.drop(columns="HEIGHT"), "defaults": {"FLOORS": 3}}
    assert study_of(buildings=by_floors).buildings.window(EVERYWHERE)["height"].tolist() == [9, 6, 12, 9, 9]


@pytest.mark.parametrize(("yes", "no"), [("yes", "no"), (True, False), (1, 0), ("T", "F"), ("building_passage", None)])
def test_tunnels_emit_nothing_and_need_no_traffic(yes, no):
    both = roads([(-500, 0), (0, 0)], [(0, 0), (500, 0)], TUNNEL=[no, yes], LV_D=[1000, None])
    assert (pieces_of(roads=both) == pieces_of(roads=roads([(-500, 0), (0, 0)]))).all()


def test_a_scenario_with_its_only_road_in_a_tunnel_runs_and_has_no_levels(run):
    project = project_at([(0, 50)], roads=roads(TUNNEL="yes"), buildings=houses(), engine="cnossos")
    result = run(project, overrides={"receivers.grid_step": 200, "receivers.facades": True})
    assert result.receivers["lden"].isna().all()
    assert result.record["population"] == 15
    only(result.warnings, "no source emits")


def test_a_solid_with_walls_and_a_roof_is_a_block_as_high_as_its_top(tmp_path):
    ring = box(0, 20, 10, 30).exterior.coords
    faces = [Polygon([(*corner, z) for corner in ring]) for z in (0, 9)]
    faces += [Polygon([(*a, 0), (*b, 0), (*b, 9), (*a, 9)]) for a, b in pairwise(ring)]
    layer(MultiPolygon(faces), POP=[2]).to_file(path := tmp_path / "lod1.shp", SHPT="MULTIPATCH")
    study = study_of(buildings={"path": path, "z": "height"})
    (block,) = study.buildings.window(EVERYWHERE)
    assert (block["height"], block["solid"].area) == (9, 100)
    assert_silent(study.problems)


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    """Its floor is at 100 m, its western rim at 120 m and its eastern at 124 m."""
    return write_dem(
        tmp_path_factory.mktemp("valley") / "dem.tif",
        lambda x, y: np.interp(x, [-150, -50, 50, 150], [120, 100, 100, 124]),
    )


def test_a_bridge_emits_at_deck_height(valley, lden):
    def level(road, **settings):
        return lden([(0, 15), (0, 150)], roads={"path": road, **settings}, terrain=valley, engine="cnossos")

    spanned = level(roads([(-200, 0), (200, 0)], BRIDGE="yes"))
    assert spanned == same(level(roads([(-200, 0, 120), (200, 0, 124)], BRIDGE="yes"), z="elevation"), 0.05)
    assert spanned[0] < level(roads([(-200, 0), (200, 0)]))[0] - 3  # the deck screens the valley floor


def test_a_bridge_of_several_features_with_a_ramp_stays_up(valley):
    parts = (
        [(-200, 0), (-20, 0)],
        [(30, 0), (-20, 0)],
        [(30, 0), (200, 0)],
        [(30, 0), (200, 60)],
        [(-200, 0), (-300, 0)],
    )
    segments = pieces_of(roads=roads(*parts, BRIDGE=[1, 1, 1, 1, 0]), terrain=valley)
    on_deck = segments[~segments["draped"]]
    # This is a regression bound.
    assert on_deck["z_a"] == pytest.approx(np.interp(on_deck["a"].real - EAST, [-200, 200], [120, 124]), abs=0.7)
    assert (segments["a"].real[segments["draped"]] <= EAST - 200).all()


def test_two_carriageways_that_meet_at_an_abutment_both_reach_the_ground(valley):
    segments = pieces_of(roads=roads([(-200, 0), (200, 8)], [(200, -8), (-200, 0)], BRIDGE=1, WAY=1), terrain=valley)
    assert segments["z_a"][segments["a"] == complex(EAST - 200, NORTH)] == pytest.approx([120])
