import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.bands import THIRDS_HZ
from engine.harmonoise.refraction import ray_curvature
from tests.helpers import harmonoise_literal as literal
from tests.helpers.harmonoise_cases import CASES, solve


def flat(length=100.0, sigma=200, **more):
    return {
        "x": [0, length],
        "z": [0, 0],
        "ground": [sigma],
        "source_height": 0.75,
        "receiver_height": 2.0,
        **more,
    }


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_expected_spectrum_within_a_tenth_of_a_decibel(case):
    expected = np.array(case["expected"])
    audible = expected > -40
    np.testing.assert_allclose(solve(case)[audible], expected[audible], atol=0.1)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1))
def test_single_precision_kernel_follows_the_literal_paper_on_any_terrain(seed):
    random = np.random.default_rng(seed)
    x = np.cumsum(np.r_[0, random.uniform(3, 150, random.integers(1, 9))])
    case = {
        "x": x,
        "z": random.normal(0, random.choice([0.1, 2.0]), x.size),
        "ground": list(random.choice([20, 200, 2000, 20000], x.size - 1)),
        "source_height": random.choice([0.05, 0.5, 3.0]),
        "receiver_height": random.choice([1.5, 4.0]),
        "weather": {"b": random.choice([0, random.uniform(-0.15, 0.15) * 340 / max(x[-1], 30)])},
        "turbulence": 5e-6,
    }
    np.testing.assert_allclose(solve(case), literal.excess_db(case), atol=0.1)


def test_logarithmic_wind_is_the_papers_linear_gradient():
    """Section 3: 1 m/s over 300 m, at heights of 0.75 and 2 m, acts as 0.177 1/s."""
    gradient = 340 * ray_curvature(1.0, 0.0, 300.0, 0.75, 2.0, 300.0)
    assert round(gradient, 3) == 0.177
    np.testing.assert_allclose(solve(flat(300, weather={"a": 1})), solve(flat(300, weather={"b": gradient})), atol=1e-3)


@pytest.mark.parametrize("span", [1.0, 10.0, 50.0, 100.0])
def test_a_following_wind_never_bends_a_steep_ray_upwards(span):
    assert ray_curvature(0.4, 0.0, span, 0.05, 4.0, span + 4) >= 0


def test_refraction_is_clamped_at_the_limit_of_the_model():
    np.testing.assert_array_equal(solve(flat(300, weather={"b": 0.3})), solve(flat(300, weather={"b": 3})))


def test_a_thin_screen_may_be_given_as_a_vertical_line():
    case = next(case for case in CASES if case["name"] == "paper-5")
    np.testing.assert_allclose(solve({**case, "x": [0, 30, 30, 30, 75]}), case["expected"], atol=0.1)


def test_a_tall_wall_reflects_all_that_it_does_not_absorb():
    np.testing.assert_allclose(solve(flat(), mirrors=[(20, 100, 0.5)]) - solve(flat()), -3.0103, atol=1e-3)


def test_a_wall_whose_top_the_ray_grazes_reflects_a_quarter():
    np.testing.assert_allclose(solve(flat(), mirrors=[(20, 1.0, 0)]) - solve(flat()), -6.0206, atol=1e-3)


def test_a_low_wall_follows_the_fresnel_rule():
    radius = np.sqrt(340 / THIRDS_HZ * 20 * 80 / 400)
    expected = 20 * np.log10(literal.fw(0.2 / radius))
    np.testing.assert_allclose(solve(flat(), mirrors=[(20, 1.2, 0)]) - solve(flat()), expected, atol=0.01)


def test_an_image_plane_gets_no_scattering():
    wall = {"x": [0, 10, 10, 10, 100], "z": [0, 0, 30, 0, 0], "ground": [200] * 4, "turbulence": 5e-6}
    case = {**flat(), **wall}
    assert solve(case)[-1] > -26
    assert solve(case, mirrors=[(5, 100, 0)])[-1] < -40


def test_a_profile_of_thousands_of_vertices_is_solved_whole():
    x = np.linspace(0, 100, 3001)
    many = flat(x=x, z=0 * x, ground=[200] * 3000)
    np.testing.assert_allclose(solve(many), solve(flat()), atol=0.01)
