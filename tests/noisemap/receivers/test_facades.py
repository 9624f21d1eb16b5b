"""Where facade receivers go (Annex II section 2.8), and what they hear."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import MultiPolygon, Point, Polygon, affinity, box

from noisemap.receivers.facades import STAND_OFF_M, facade_points
from tests.helpers.scenes import EAST, NORTH, layer
from tests.helpers.village import houses, machine, quick_project

SPACINGS = pytest.mark.parametrize("spacing", ["regular", "fixed"])


def points_of(*footprints, spacing="regular"):
    return facade_points(np.array(footprints), np.array(footprints), spacing)


def along_south(points):
    return sorted(points.foot[np.isclose(points.outwards, -1j)].real)


@pytest.mark.parametrize(
    ("spacing", "wall", "expected"),
    [
        ("regular", 12, [2, 6, 10]),
        ("regular", 10, [2.5, 7.5]),
        ("regular", 5, [2.5]),
        ("regular", 2.6, [1.3]),
        ("regular", 2.5, []),
        ("fixed", 12, [2.5, 7.5, 11]),
        ("fixed", 5, [2.5]),
        ("fixed", 2, [1]),
    ],
)
def test_spacing_along_a_wall(spacing, wall, expected):
    assert along_south(points_of(box(0, 0, wall, 8), spacing=spacing)) == pytest.approx(expected)


def test_a_run_of_short_walls_counts_as_one_wherever_the_ring_starts():
    corners = [(0, 0), (10, 0), (10, 6), (8, 6), (8, 8), (6, 8), (6, 10), (0, 10)]  # four steps of 2 m
    for start in range(len(corners)):
        points = points_of(Polygon(np.roll(corners, start, axis=0)))
        stepped = points.take(np.isclose(points.length, 4))
        assert np.sort(stepped.foot) == pytest.approx([6.1 + 8j, 8.1 + 6j])  # just short of the inner corners
        assert points.length.sum() == pytest.approx(40)


def test_a_round_building_gets_a_receiver_for_every_five_metres():
    assert len(points_of(Point(0, 0).buffer(10)).foot) == 13  # 62.8 m in 64 sides


@SPACINGS
def test_vertices_along_a_straight_wall_change_nothing(spacing):
    plain, dense = (points_of(shape, spacing=spacing) for shape in (box(0, 0, 12, 8), box(0, 0, 12, 8).segmentize(1)))
    assert np.sort(dense.foot) == pytest.approx(np.sort(plain.foot))


@SPACINGS
@pytest.mark.parametrize("angle", [13, 90, 201])
def test_turning_a_building_far_from_the_origin_keeps_its_receivers(spacing, angle):
    turned = affinity.translate(affinity.rotate(box(0, 0, 10, 5), angle, origin=(0, 0)), EAST, NORTH)
    back = (points_of(turned, spacing=spacing).foot - complex(EAST, NORTH)) * np.exp(-1j * np.radians(angle))
    assert np.sort(back.round(3)) == pytest.approx(np.sort(points_of(box(0, 0, 10, 5)).foot.round(3)))


@SPACINGS
@pytest.mark.parametrize(("gap", "expected"), [(0, 0), (0.3, 0), (1.0, 4)])
def test_party_walls_get_no_receivers(spacing, gap, expected):
    points = points_of(box(0, 0, 10, 10), box(10 + gap, 0, 20 + gap, 10), spacing=spacing)
    assert (np.abs(points.foot.real - 10 - gap / 2) < 1).sum() == expected
    assert len(points.foot) == 12 + expected


@SPACINGS
def test_a_courtyard_gets_receivers_that_face_into_it(spacing):
    points = points_of(box(0, 0, 30, 30) - box(10, 10, 20, 20), spacing=spacing)
    inner = points.take(np.abs(points.foot - (15 + 15j)) < 10)
    assert len(inner.foot) == 8
    assert ((15 + 15j - inner.foot) * inner.outwards.conj()).real == pytest.approx(5)


def test_every_part_of_a_building_gets_receivers():
    points = points_of(MultiPolygon([box(0, 0, 5, 5), box(20, 0, 25, 5)]))
    assert along_south(points) == pytest.approx([2.5, 22.5])
    assert set(points.building) == {0}


def test_a_tiny_building_gets_one_receiver_on_its_longest_wall():
    points = points_of(box(0, 0, 1.2, 1))
    assert points.length == pytest.approx([1.2])


@SPACINGS
def test_an_enclosed_building_borrows_the_nearest_free_facade(spacing):
    core = box(2, 10, 12, 20)
    points = points_of(box(0, 0, 40, 30) - core, core, spacing=spacing)
    borrowed = points.take(points.building == 1)
    assert (borrowed.foot.real, borrowed.outwards) == (pytest.approx([0]), pytest.approx([-1]))
    assert 10 <= borrowed.foot.imag[0] <= 20


blocks = st.builds(
    lambda x, y, width, depth, angle: affinity.rotate(box(x, y, x + width, y + depth), angle),
    *[st.integers(0, 20)] * 2,
    *[st.sampled_from([0.5, 2, 2.5, 5, 7.3, 20])] * 2,
    st.sampled_from([0, 0, 30]),
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(blocks, min_size=1, max_size=6), st.sampled_from(["regular", "fixed"]))
def test_every_building_has_a_receiver_and_all_are_outdoors(footprints, spacing):
    points = points_of(*footprints, spacing=spacing)
    places = points.foot + STAND_OFF_M * points.outwards
    assert set(points.building) == set(range(len(footprints)))
    assert not shapely.contains_xy(shapely.union_all(footprints), places.real, places.imag).any()
    assert ((points.length > 0) & (points.length < 5.01)).all()


@pytest.mark.parametrize("engine", ["cnossos", "harmonoise"])
def test_a_facade_receiver_leaves_out_its_own_wall_but_hears_the_one_opposite(run, engine):
    home, opposite = box(-12.5, 30, 12.5, 40), box(-60, -20, 60, -10)
    scene = {"engine": engine, "sources": [machine((0, 0))], "propagation": {"accuracy": "exact"}}
    receivers = {"path": layer(Point(0, 29.9))}

    def levels(*footprints):
        result = run(quick_project(receivers, buildings=houses(*footprints, HEIGHT=20, ALPHA=0, POP=1), **scene))
        facade = result.facades.distance(result.receivers.geometry[0]) < 1e-6
        return result.facades["lden"][facade].item(), result.receivers["lden"][0]

    free_field = run(quick_project(receivers, **scene)).receivers["lden"][0]
    facade, own_point = levels(home)
    assert facade == pytest.approx(free_field, abs=0.01)
    assert own_point - free_field == pytest.approx(3, abs=0.3)  # regression bound
    # The image in the wall opposite is 50 m away against 30 m.
    # This is a regression bound.
    assert levels(home, opposite)[0] - free_field == pytest.approx(10 * np.log10(1 + 0.6**2), abs=0.3)


def test_floors_get_receivers_without_changing_who_is_exposed(run):
    buildings = houses(box(0, 20, 10, 30), box(30, 20, 40, 30), HEIGHT=[12, 6], FLOORS=[4, None], POP=10)
    plain, result = (run(quick_project({"floors": floors}, buildings=buildings)) for floors in (False, True))
    floors = result.layer("floors")
    assert floors.groupby("building")["height"].unique().map(list).tolist() == [[1.5, 4.5, 7.5, 10.5], [1.5, 4.5]]
    assert floors.groupby(["building", "floor"]).size().eq(8).all()
    assert floors["lden"].notna().all()
    assert result.exposure.equals(plain.exposure)
    assert "floors" not in plain.record["layers"]
