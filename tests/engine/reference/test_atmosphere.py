"""Wakes, sound speed fields, turbulence and linearised profiles.

Unless a test derives its tolerance, that is a regression bound: it was set from the difference that was measured.
"""

import numpy as np
import pytest
from scipy.integrate import trapezoid

from engine.reference.pe import screen_wake
from engine.reference.pe.field import VerticalGrid
from engine.reference.pe.turbulence import Turbulence
from engine.sound_speed import LogLinear, linearise
from tests.helpers.solver_pairs import levels, section


def test_the_wake_conserves_mass_and_has_its_known_features():
    heights, inflow = np.linspace(0, 400, 40001), LogLinear(1, 0.2).wind
    downwind = np.array([-3.5, -1, 0, 2, 5, 21])
    change = screen_wake.wind_change(inflow, 4, downwind, heights)
    assert abs(trapezoid(change, heights)).max() < 1e-3 * trapezoid(inflow(heights[:400]), heights[:400])
    assert not change[[0, -1]].any()
    wind = inflow(heights) + change
    assert abs(wind[2, :300]).max() < 1e-3
    assert wind[2, 450] > 1.1 * inflow(4.5)
    assert wind[4, 100] < 0


@pytest.mark.parametrize("solver", ["reference", "gfpe", "gtpe"])
def test_a_screen_shields_less_when_it_disturbs_a_following_wind(solver):
    def level(**weather):
        scene = section(x=[0, 120], screens=[{"x": 20, "height": 4}], weather=weather, tones=[400, 500, 630])
        return 10 * np.log10(np.mean(10 ** (levels(scene, solver) / 10)))

    assert level(a=1, disturbed=True) > level(a=1) + 2
    assert level(a=1, a_wind=0, disturbed=True) == pytest.approx(level(a=1), abs=0.1)


@pytest.mark.parametrize("solver", ["cnpe", "gfpe", "gtpe"])
def test_a_field_counts_only_where_the_sound_goes(solver):
    # The field's mean row is nearly still air, so all of the profile is carried by its phase screens.
    rows = [[340, 360], [340, 360], [340, 320], [340, 320]]
    common = {"x": [0, 100], "tones": [250, 800]}
    field = section(weather={"x": [0, 100, 101, 200], "heights": [0, 100], "field": rows}, **common)
    assert levels(field, solver) == pytest.approx(levels(section(weather={"b": 0.2}, **common)), abs=0.15)


def test_phase_screens_have_kolmogorovs_structure_function():
    grid = VerticalGrid(k=40, clear=150, top=200, size=8000, aperture=3)
    screens = Turbulence(4e-6, 40, 0, (0, 1)).delay(0, 5, grid)[0]
    measured = np.mean((screens[:, 4:] - screens[:, :-4]) ** 2)
    # The outer scale takes 0.72 (0.1/m x 0.1 m)^(1/3), about 16 %, from the pure power law.
    assert measured / (2.914 * 1e-6 * 5 * 0.1 ** (5 / 3)) == pytest.approx(0.84, abs=0.06)


def test_turbulence_lights_a_shadow_and_repeats_with_its_seed():
    def level(**changes):
        return levels(section(x=[0, 150], weather={"a": -1}, tones=[1000], realisations=4, **changes))[0]

    weak = level(turbulence=2e-7)
    assert level() < -60 and -50 < weak < -25
    assert level(turbulence=8e-7) - weak == pytest.approx(6, abs=1.5)
    assert level(turbulence=2e-7) == weak != level(turbulence=2e-7, seed=1)


def test_linearising_takes_the_gradient_across_the_fresnel_volume():
    # At 340 Hz and 250 m: h_m = 0.85 m, h_f = 7.91 m, and the floor is 1.33 m.
    expected = np.log((1 + 87.6) / (1 + 13.33)) / (8.76 - 1.333)
    assert linearise(LogLinear(1), 340, 250, 0.5, 2).b == pytest.approx(expected, rel=1e-3)
    common = {"x": [0, 250], "tones": [340]}
    linearised = levels(section(weather={"a": 1, "linearise": True}, **common))
    assert linearised == pytest.approx(levels(section(weather={"b": expected}, **common)), abs=0.05)
