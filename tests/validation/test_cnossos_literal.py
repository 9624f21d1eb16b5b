"""CNOSSOS-EU against the literal model, on profiles and scenes of our own. None of this needs the reference files."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapely import Point, box

from engine.cnossos import excess_db
from tests.helpers import cnossos_literal as law
from tests.helpers.cnossos_literal_paths import literal_levels
from tests.helpers.cnossos_random import random_path, random_scene
from tests.helpers.iso_cases import BANDS, product_levels
from tests.helpers.scenes import INDICATORS, layer, lines, project_at

#: The kernel works in single precision. This is a regression bound: on 10,000 profiles it differs by 0.0005 dB.
KERNEL_DB = 0.002
#: The path finder also sets corners 1 mm off their walls. This is a regression bound: 300 scenes differ by 0.004 dB.
SCENE_DB = 0.01


def kernel_excess(path, condition):
    """Return the kernel's level relative to free field. Its ground line holds a screen as three vertices."""
    points, g, screens = [path.ground[0]], [], dict(path.screens)
    for (x, z), factor in zip(path.ground[1:], path.g, strict=True):
        vertices = [(x, z), (x, screens.pop(x)), (x, z)] if x in screens else [(x, z)]
        points += vertices
        g += [factor] * len(vertices)
    assert not screens, "each screen must stand on a vertex"
    x, z = np.array(points, float).T
    heights = path.source[1] - z[0], path.receiver[1] - z[-1]
    return excess_db(x, z, g, *heights, favourable=float(condition == "favourable"), mirrors=path.mirrors)


def literal_excess(path, condition):
    terms = law.vertical_path(path, condition, air=0)
    return terms["Adiv"] - terms["A"]


def agrees(path, condition):
    return np.allclose(kernel_excess(path, condition), literal_excess(path, condition), rtol=0, atol=KERNEL_DB)


# Profiles


def test_random_profiles_in_homogeneous_conditions():
    assert [seed for seed in range(1000) if not agrees(random_path(seed), "homogeneous")] == []


#: Rules that the random profiles seldom or never reach.
RARE = {
    "soft ground under the source alone": law.Path([(0, 0), (0, 0), (40, 0)], [1, 0], (0, 1), (40, 4)),
    "the receiver below its plane": law.Path(
        [(0, 4), (50, 4), (60, 4), (65, 2)], [0, 0, 0], (0, 4.5), (65, 2.5), screens=[(50, 10)]
    ),
    "both ends below their planes": law.Path(
        [(0, 0), (20, 2), (40, 0), (45, 3), (50, 3)], [0, 0, 0, 0], (0, 0.05), (50, 3.5), screens=[(40, 6)]
    ),
    "an image that sees over two edges": law.Path(
        [(0, 0), (20, 1.9), (40, 0), (45, 0), (60, 0)], [1] * 4, (0, 0.05), (60, 6), screens=[(40, 4.2), (45, 4.7)]
    ),
    "an image behind its edge": law.Path([(0, 0), (10, 30), (30, 0)], [0, 0], (0, 5), (30, 40)),
    "flat ground nearer to the ray than a screen": law.Path(
        [(0, 0), (1, 0), (50, 0), (100, 0)], [0, 1, 1], (0, 0.05), (100, 4), screens=[(50, 1.4)]
    ),
}


@pytest.mark.parametrize("condition", law.CONDITIONS)
@pytest.mark.parametrize("path", RARE.values(), ids=RARE)
def test_a_rare_rule(path, condition):
    assert_allclose(kernel_excess(path, condition), literal_excess(path, condition), rtol=0, atol=KERNEL_DB)


@pytest.fixture
def parabolic_rays(monkeypatch):
    """Return a function that gives the literal model the kernel's one known departure from it.

    To decide which edges and wall tops a favourable ray passes above, the kernel takes a parabola for the circular
    arc. The parabola is lower, most of all on a slope. Path lengths are those of the arc in both.
    """

    def parabola(p, q, x, gamma):
        return law.chord_elevation(p, q, x) + (x - p[0]) * (q[0] - x) / (2 * gamma)

    return lambda: monkeypatch.setattr(law, "ray_elevation", parabola)


def test_random_profiles_in_favourable_conditions(parabolic_rays):
    differing = [seed for seed in range(1000) if not agrees(random_path(seed), "favourable")]
    assert len(differing) <= 5  # a regression bound: 2 differ, and 16 in 10,000
    parabolic_rays()
    assert [seed for seed in differing if not agrees(random_path(seed), "favourable")] == []


#: Half-way up this slope of 1 in 4, the arc is at an elevation of 57.65 m and the parabola at 57.06 m.
SLOPE = law.Path([(0, 0), (200, 50), (400, 100)], [1, 1], (0, 1), (400, 101))
BETWEEN_ARC_AND_PARABOLA = {
    "screen": SLOPE._replace(screens=[(200, 57.3)]),
    "mirror": SLOPE._replace(mirrors=[(200, 57.3, 0.1)]),
}


@pytest.mark.parametrize("path", BETWEEN_ARC_AND_PARABOLA.values(), ids=BETWEEN_ARC_AND_PARABOLA)
def test_the_kernel_departs_from_the_law_for_a_top_between_the_arc_and_the_parabola(path, parabolic_rays):
    assert not agrees(path, "favourable"), "The departure is gone: remove `parabolic_rays` and its note in the manual."
    parabolic_rays()
    assert agrees(path, "favourable")


# Scenes


@pytest.mark.parametrize("seed", range(25))
def test_every_path_of_a_random_scene_and_their_long_term_sum(seed):
    scene = random_scene(seed)
    (levels, total), (expected, expected_total) = product_levels(scene), literal_levels(scene)
    assert levels.keys() == expected.keys()
    for path, level in levels.items():
        assert_allclose(level, expected[path], atol=SCENE_DB, err_msg=str(path))
    assert_allclose(total, expected_total, atol=SCENE_DB)


# Whole maps. The source is 1 m above (0, 0), the receiver 4 m above (120, 0), and the profiles are written by hand.

POWER_DB = np.array([112, 106, 101, 98, 95, 95, 98, 104])  # every octave counts after A-weighting
FAVOURABLE = (0.2, 0.6, 0.9)
AIR = law.air_db_per_km(20, 50)
DIRECT_M = math.hypot(120, 3)


@pytest.fixture
def mapped(run):
    """Return the four indicators that a run writes for some layers."""

    def indicators(g, **layers):
        powers = {f"HZ{band}": level for band, level in zip(BANDS, POWER_DB, strict=True)}
        project = project_at(
            [(120, 0)],
            engine="cnossos",
            sources=[{"path": layer(Point(0, 0), HEIGHT=1, **powers)}],
            ground={"default_g": g},
            weather={"temperature": 20, "humidity": 50, "favourable": FAVOURABLE},
            **layers,
        )
        return run(project).receivers[INDICATORS].to_numpy()[0]

    return indicators


def flat(length, g, **more):
    return law.Path([(0, 0), (length, 0)], [g], (0, 1), (length, 4), **more)


def expected_indicators(paths, routes=()):
    """Return the four indicators for some vertical paths, and for lateral routes that are given by their corners."""
    spectra = []
    for condition in law.CONDITIONS:
        terms = [law.vertical_path(path, condition, AIR) for path in paths]
        for corners, g in routes:
            points = np.array([(x, y, 1 + 3 * x / 120) for x, y in [(0, 0), *corners, (120, 0)]])
            legs, in_plan = (np.linalg.norm(np.diff(each, axis=0), axis=1) for each in (points, points[:, :2]))
            terms.append(
                law.lateral_path(flat(in_plan.sum(), g), condition, AIR, DIRECT_M, legs.sum(), legs[1:-1].sum())
            )
        spectra.append(law.energy_sum(POWER_DB + law.A_WEIGHTING - each["A"] for each in terms))
    periods = [law.energy_sum(law.long_term(*spectra, p)) for p in FAVOURABLE]
    return [*periods, law.lden(*periods)]


def test_a_map_over_hard_ground_is_the_free_field_and_3_db(mapped):
    # Both conditions give 3 dB within 30 (zs + zr) = 150 m, so the mix plays no part.
    level = law.energy_sum(POWER_DB + law.A_WEIGHTING - 20 * np.log10(DIRECT_M) - 11 - AIR * DIRECT_M / 1000 + 3)
    assert_allclose(mapped(0), [level, level, level, level + 6.395], atol=SCENE_DB)


def test_a_map_over_soft_ground(mapped):
    assert_allclose(mapped(1), expected_indicators([flat(120, 1)]), atol=SCENE_DB)


def test_a_map_behind_a_barrier(mapped):
    barrier = lines([(30, -12), (30, 25)], HEIGHT=5)
    over = law.Path([(0, 0), (30, 0), (120, 0)], [0.7, 0.7], (0, 1), (120, 4), screens=[(30, 5)])
    expected = expected_indicators([over], [([(30, -12)], 0.7), ([(30, 25)], 0.7)])
    assert_allclose(mapped(0.7, barriers=barrier), expected, atol=SCENE_DB)


def test_a_map_before_a_wall(mapped):
    # The image of the source is at (0, 50), which is 130 m from the receiver. The ray meets the wall half-way.
    wall = lines([(-50, 25), (200, 25)], HEIGHT=6, **{f"ALPHA{band}": 0.3 for band in BANDS})
    expected = expected_indicators([flat(120, 0.7), flat(130, 0.7, mirrors=[(65, 6, 0.3)])])
    assert_allclose(mapped(0.7, barriers=wall), expected, atol=SCENE_DB)


def test_a_map_round_a_building(mapped):
    building = layer(box(50, -6, 70, 10), HEIGHT=9)
    over = law.Path([(0, 0), (50, 0), (50, 9), (70, 9), (70, 0), (120, 0)], [1, 0, 0, 0, 1], (0, 1), (120, 4))
    expected = expected_indicators([over], [([(50, y), (70, y)], 1) for y in (-6, 10)])
    assert_allclose(mapped(1, buildings=building), expected, atol=SCENE_DB)
