"""Buildings and barriers that are made of faces in 3D."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from shapely import MultiPolygon, Polygon, affinity, box

from tests.helpers.inputs import EVERYWHERE, ORIGIN, assert_silent, findings, only, same, study_of
from tests.helpers.scenes import layer, lines, write_dem

PLAN = box(0, 20, 12, 30)
COURT = box(0, 20, 30, 50).difference(box(10, 30, 20, 40))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return write_dem(tmp_path_factory.mktemp("plain") / "dem.tif", lambda x, y: 100, step=20)


def walls(line, foot, top):
    return [Polygon([(*a, foot), (*b, foot), (*b, top), (*a, top)]) for a, b in pairwise(line)]


def block(plan=PLAN, foot=100, top=109, *, floor=True, roof=True):
    sides = [face for ring in (plan.exterior, *plan.interiors) for face in walls(ring.coords, foot, top)]
    return sides + [shapely.force_3d(plan, z) for z, wanted in ((foot, floor), (top, roof)) if wanted]


def triangles(faces):
    corners = [face.exterior.coords for face in faces]
    return [Polygon([ring[0], *pair]) for ring in corners for pair in pairwise(ring[1:-1])]


def gabled():
    south, north = ([(0, y, 106), (12, y, 106), (12, 25, 109), (0, 25, 109)] for y in (20, 30))
    gables = [[(x, 20, 106), (x, 30, 106), (x, 25, 109)] for x in (0, 12)]
    return [*block(top=106, roof=False), *map(Polygon, [south, north, *gables])]


def buildings(*objects, **settings):
    return {"path": layer(*map(MultiPolygon, objects), POP=2), "z": "elevation"} | settings


@pytest.mark.parametrize("angle", [0, 33])
@pytest.mark.parametrize(
    ("faces", "plan"),
    [
        (block(), PLAN),
        (triangles(block()), PLAN),
        (block(floor=False), PLAN),
        (block(floor=False, roof=False), PLAN),
        (block(COURT), COURT),
        (gabled(), PLAN),
        (triangles(gabled()[-4:-2]), PLAN),
        (block() + block(box(5, 24, 6, 25), 109, 112, floor=False), PLAN),
    ],
    ids=["block", "triangles", "no floor", "walls alone", "courtyard", "gable", "roofs alone", "chimney"],
)
def test_a_solid_is_its_footprint_up_to_its_roof(plain, faces, plan, angle):
    turned = [affinity.rotate(face, angle, (0, 25)) for face in faces]
    to_the_millimetre = [shapely.transform(face, lambda xyz: xyz.round(3), include_z=True) for face in turned]
    study = study_of([(0, -50)], buildings=buildings(to_the_millimetre), terrain=plain)
    (found,), (expected,) = study.buildings.window(EVERYWHERE), layer(affinity.rotate(plan, angle, (0, 25))).geometry
    assert (found["roof"], found["height"]) == (109, 9)
    assert shapely.hausdorff_distance(found["footprint"], expected) < 0.005
    assert shapely.get_num_coordinates(found["footprint"]) == shapely.get_num_coordinates(expected)
    assert_silent(study.problems)


def test_a_solid_whose_z_has_no_stated_meaning_stands_on_the_ground_with_its_own_height():
    study = study_of(buildings={"path": layer(MultiPolygon(block()), POP=2)})
    assert study.buildings.window(EVERYWHERE)["roof"].tolist() == [9]
    only(study.problems.warnings, "its own height", 'z = "elevation"')


def test_a_solid_under_the_ground_does_not_screen_though_it_has_a_height(plain):
    garage = block(box(30, 20, 60, 30), 94, 99.5)
    study = study_of(buildings=buildings(block(), garage, defaults={"HEIGHT": 6}), terrain=plain)
    assert study.buildings.window(EVERYWHERE)["id"].tolist() == [0]
    assert study.problems.record_counts["buildings"].left_out["under the ground"] == 1


def test_a_tower_on_a_low_block_is_pointed_out(plain):
    tower = block(box(0, 20, 30, 50), 100, 104) + block(box(0, 20, 12, 32), 104, 130, floor=False)
    only(findings(buildings=buildings(tower), terrain=plain, points=[(0, -50)]).warnings, "Split it")


def test_a_lone_wall_among_buildings_is_an_error_unless_it_may_be_skipped(plain):
    given = buildings(block(), walls([(40, 20), (80, 20)], 100, 104))
    only(findings(buildings=given, terrain=plain).errors, "enclose no area", "buildings.skip_unusable = true")
    problems = findings(buildings=given | {"skip_unusable": True}, terrain=plain)
    assert problems.errors == []
    assert problems.record_counts["buildings"].summary()["left_out"] == {"without a footprint": 1}


LINE = [(-100, 8), (-20, 8), (0, 12), (100, 8)]


@pytest.mark.parametrize(
    "objects",
    [
        [MultiPolygon(walls(LINE, 100, 104))],
        walls(LINE, 100, 104),
        [MultiPolygon(triangles(walls(LINE, 100, 104)))],
        [MultiPolygon(walls(LINE, 100, 102) + walls([(-100, 8), (-70, 8), *LINE[1:]], 102, 104))],
        [MultiPolygon(walls(LINE, 100, 104) + walls(LINE[::-1], 100, 104))],
    ],
    ids=["one object", "a feature for each panel", "triangles", "stacked panels", "both sides"],
)
def test_upright_faces_are_the_barrier_under_their_top_edge(plain, objects):
    study = study_of(barriers={"path": layer(*objects), "z": "elevation"}, terrain=plain)
    found = study.barriers.window(EVERYWHERE)
    assert abs(found["b"] - found["a"]).sum() == pytest.approx(shapely.LineString(LINE).length)
    ends = np.concatenate([found["a"], found["b"]]) - ORIGIN
    assert shapely.distance(shapely.points(ends.real, ends.imag), shapely.LineString(LINE)).max() < 1e-6
    assert {*found["top_a"], *found["top_b"]} == {104}
    assert_silent(study.problems)


def test_faces_give_the_levels_of_the_same_line_and_footprint(lden, plain):
    scene, points = {"engine": "cnossos", "terrain": plain}, [(-50, 30), (6, 40)]
    expected = lden(points, barriers=lines(LINE, HEIGHT=4), buildings=layer(PLAN, HEIGHT=9), **scene)
    faces = {"path": layer(*walls(LINE, 100, 104)), "z": "elevation"}
    assert lden(points, barriers=faces, buildings=buildings(triangles(block())), **scene) == same(expected, 0.02)
