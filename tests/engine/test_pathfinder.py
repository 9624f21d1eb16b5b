"""The path finder on awkward scenes. CI also runs this file with bounds checks on."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, Point, box

from noisemap.checks.prepare import prepare
from noisemap.workflows.explain.explain import trace
from tests.helpers.quick import quick_lden
from tests.helpers.scenes import EAST, NORTH, layer, lines, project_at, roads, write_dem

ENGINES = pytest.mark.parametrize("engine", ["harmonoise", "cnossos"])
POWER = {f"HZ{band}": 100 for band in (63, 125, 250, 500, 1000, 2000, 4000, 8000)}


def machine(x=0, y=0, height=1.0, **more):
    return [{"path": layer(Point(x, y), HEIGHT=height, **POWER), **more}]


def traced(point, **scene):
    prepared = prepare(project_at([point], **scene))
    return trace(prepared, prepared.blocks.block(prepared.blocks.keys[0]).points)


def test_a_section_holds_zones_barriers_and_the_tallest_roof():
    scene = {
        "sources": machine(),
        "buildings": layer(box(40, -5, 60, 5), box(50, -8, 70, 8), HEIGHT=[9, 6]),
        "barriers": lines([(20, -50), (20, 50)], HEIGHT=3),
        "ground": layer(box(10, -99, 90, 99), box(25, -9, 30, 9), G=[1.0, 0.3]),
        "propagation": {"reflections": 0},
    }
    (section,) = traced((100, 0), **scene).geometries
    vertices = section.profile.vertices
    np.testing.assert_allclose(vertices["x"], [0, 10, 20, 20, 20, 25, 30, 40, 40, 60, 60, 70, 70, 90, 100], atol=1e-3)
    np.testing.assert_allclose(vertices["z"], [0, 0, 0, 3, 0, 0, 0, 0, 9, 9, 6, 6, 0, 0, 0], atol=1e-9)
    assert list(vertices["ground"][:-1][np.diff(vertices["x"]) > 0]) == [0, 1, 1, 2, 1, 0, 0, 1, 0]


lattice = st.integers(-4, 4).map(lambda n: 10 * n)
lattice_point = st.tuples(lattice, lattice)
lattice_line = st.lists(lattice_point, min_size=2, max_size=3, unique=True)


@ENGINES
@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(lattice_point, min_size=1, max_size=12, unique=True),
    lattice_line,
    lattice_line,
    lattice_point,
    st.integers(0, 3),
)
def test_a_lattice_scene_has_finite_and_sensible_levels(engine, corners, road, barrier, source, order):
    """Rays run through corners and along walls, and receivers stand on the road's axis and on the barrier."""
    houses = [box(x, y, x + 10, y + 10) for x, y in corners]
    points = [(x, y) for x in range(-40, 41, 20) for y in range(-40, 41, 20)] + road + barrier + [source]
    points = [point for point in points if not shapely.intersects(houses, Point(point)).any()] + [(60, 60)]
    scene = {
        "engine": engine,
        "roads": roads([(-70, -70), (70, -70)], road),
        "sources": machine(*source),
        "propagation": {"reflections": order},
    }
    built = {
        "buildings": layer(*houses, HEIGHT=[3 + 3 * (n % 3) for n in range(len(houses))]),
        "barriers": lines(barrier, HEIGHT=4),
    }
    levels = quick_lden(points, ground=layer(box(-20, -20, 20, 20), G=1.0), **built, **scene)
    in_the_open = quick_lden(points, **scene)
    assert np.all((levels > in_the_open - 60) & (levels < in_the_open + 12))  # regression bound


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1))
def test_every_image_plane_that_geometry_allows_is_found_once(seed):
    """Against mirroring the source in every pair of walls."""
    random = np.random.default_rng(seed)
    walls = random.uniform(-60, 60, (6, 2, 2)) @ [1, 1j]
    source, receiver = random.uniform(-60, 60, (2, 2)) @ [1, 1j]
    expected = []
    for chain in [(), *((i,) for i in range(6)), *((i, j) for i in range(6) for j in range(6) if i != j)]:
        images = [source]
        for a, b in walls[list(chain)]:
            images.append(a + (b - a) * np.conj((images[-1] - a) / (b - a)))
        target = receiver
        for (a, b), image in zip(walls[list(chain)][::-1], images[::-1], strict=False):
            crossing = LineString([(p.real, p.imag) for p in (a, b)]).intersection(
                LineString([(p.real, p.imag) for p in (target, image)])
            )
            target = complex(*crossing.coords[0]) if crossing else np.nan
            if not crossing:
                break
        if not np.isnan(target):
            expected.append(abs(receiver - images[-1]))
    barriers = lines(*([(p.real, p.imag) for p in wall] for wall in walls), HEIGHT=20)
    found = traced(
        (receiver.real, receiver.imag),
        sources=machine(source.real, source.imag),
        barriers=barriers,
        propagation={"reflections": 2},
    )
    lengths = [np.abs(np.diff(section.route)).sum() for section in found.geometries]
    np.testing.assert_allclose(sorted(lengths), sorted(expected), atol=0.01)


@ENGINES
def test_a_section_of_thousands_of_vertices_is_never_cut_short(engine, tmp_path):
    strips = layer(*(box(x, -9, x + 0.1, 9) for x in np.arange(1500) * 0.3 + 10), G=1.0)
    ripples = write_dem(tmp_path / "dem.tif", lambda x, y: 0.5 * np.sin(x), step=1.0)
    scene = {
        "engine": engine,
        "sources": machine(),
        "ground": strips,
        "terrain": ripples,
        "propagation": {"reflections": 0},
    }
    found = traced((500, 0), barriers=lines([(490, -900), (490, 900)], HEIGHT=9), **scene)
    vertices = found.geometries[0].profile.vertices
    assert len(vertices) > 3100
    assert vertices["x"][[0, -1]] == pytest.approx([0, 500], abs=1e-3)
    assert vertices["z"].max() == pytest.approx(9, abs=0.6)
    assert 0 < found.energies[0, -1, 0] < np.inf


def test_a_party_wall_does_not_reflect_but_the_part_above_a_lower_neighbour_does():
    def reflections(front_height):
        houses = layer(box(-50, 10, 50, 20), box(-50, 20, 50, 30), HEIGHT=[front_height, 12])
        sections = traced((10, 0), sources=machine(-10, 0, 8.0), buildings=houses).geometries
        return sorted(round(section.route[1].imag - NORTH) for section in sections if len(section.route) == 3)

    assert reflections(12) == [10]
    assert reflections(5) == [10, 20]


def test_a_barrier_drawn_in_two_parts_lets_no_sound_round_their_joint():
    whole, halves = lines([(20, -30), (20, 40)], HEIGHT=6), lines([(20, -30), (20, 1)], [(20, 1), (20, 40)], HEIGHT=6)
    levels = [quick_lden([(50, 0)], engine="cnossos", sources=machine(), barriers=each)[0] for each in (whole, halves)]
    assert levels[1] == pytest.approx(levels[0], abs=0.01)


def test_a_lateral_route_goes_round_the_corners():
    found = traced((50, 0), engine="cnossos", sources=machine(), buildings=layer(box(20, -5, 30, 8), HEIGHT=10))
    routes = {
        int(path["route"]): section.route - complex(EAST, NORTH)
        for path, section in zip(found.paths, found.geometries, strict=True)
    }
    np.testing.assert_allclose(routes[1], [0, 20 + 8j, 30 + 8j, 50], atol=0.01)
    np.testing.assert_allclose(routes[2], [0, 20 - 5j, 30 - 5j, 50], atol=0.01)


@ENGINES
def test_a_faint_group_of_sources_is_as_accurate_as_alone(engine, run):
    faint = roads([(-300, 90), (300, 140)], LV_D=1, LV_E=1, LV_N=1, HGV_D=0, HGV_E=0, HGV_N=0)
    both = roads([(-500, 0), (500, 0)], [(-300, 90), (300, 140)]).assign(GROUP=["loud", "faint"])
    both.loc[1, faint.columns] = faint.iloc[0]
    together = run(project_at([(0, 20)], engine=engine, roads=both)).receivers.iloc[0]
    # This is a regression bound.
    assert together.lden_faint == pytest.approx(quick_lden([(0, 20)], engine=engine, roads=faint)[0], abs=0.05)
    assert 10 ** (together.lden / 10) == pytest.approx(
        10 ** (together.lden_faint / 10) + 10 ** (together.lden_loud / 10)
    )


@ENGINES
def test_a_motorway_hidden_in_a_cutting_does_not_starve_the_lane_nearby(engine, tmp_path):
    """The estimate does not know the terrain, so it gives the lane almost no paths at first."""
    cutting = write_dem(tmp_path / "dem.tif", lambda x, y: -np.clip(30 - np.abs(y), 0, 15))
    traffic = {"LV_D": [9000, 3], "LV_E": [9000, 3], "LV_N": [9000, 3], "HGV_D": 0, "HGV_E": 0, "HGV_N": 0}
    scene = {
        "engine": engine,
        "terrain": cutting,
        "roads": roads([(-500, 0), (500, 0)], [(-30, 130), (30, 130)], **traffic),
    }
    points = [(x, 100) for x in range(-60, 61, 15)]
    exact = quick_lden(points, propagation={"accuracy": "exact"}, **scene)
    np.testing.assert_allclose(quick_lden(points, **scene), exact, atol=0.3)  # regression bound
