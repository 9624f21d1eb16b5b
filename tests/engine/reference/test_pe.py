"""The parabolic equations, against the BEM and against each other.

Unless a test derives its tolerance, that is a regression bound: it was set from the difference that was measured.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.impedance import MATERIALS, Absorber
from engine.reference.pe import cnpe
from engine.reference.solvers import solve
from engine.section import Mirror
from engine.sound_speed import LogLinear, SpeedTable
from tests.helpers.solver_pairs import levels, section

SCREEN = {"x": 10, "height": 3}


def test_the_lowest_approximant_is_the_classical_crank_nicolson_step():
    (pole,), _ = cnpe.pade(0.6, 1, 1)
    assert pole == pytest.approx(-4 / (1 - 0.6j))


@pytest.mark.parametrize("phase", [0.01, 1, 12, 200])
def test_no_wave_grows_in_a_step(phase):
    poles, residues = cnpe.pade(phase)
    s = np.concatenate([-np.geomspace(1e-4, 1e3, 4000), np.geomspace(1e-4, 1, 200)])
    assert abs((residues / (s[:, None] - poles)).sum(axis=1)).max() < 1 + 1e-7


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    material=st.sampled_from(sorted(MATERIALS)),
    distance=st.floats(10, 500),
    heights=st.tuples(st.floats(0, 3), st.floats(0, 8)),
    tone=st.floats(25, 3000),
    solver=st.sampled_from(["cnpe", "gfpe"]),
)
def test_any_level_ground_matches_its_green_function(material, distance, heights, tone, solver):
    scene = section(
        x=[0, distance], ground=[material], source_height=heights[0], receiver_height=heights[1], tones=[tone]
    )
    exact = levels(scene, "bem")
    assert 10 ** (levels(scene, solver) / 20) == pytest.approx(10 ** (exact / 20), rel=0.023, abs=7e-4)


@pytest.mark.parametrize(("solver", "tolerance"), [("gfpe", 0.02), ("gtpe", 0.3)])
def test_a_uniform_slope_is_level_ground_turned(solver, tolerance):
    turn = np.radians(15)
    level = section(x=[0, 50 / np.cos(turn) + 1.5 * np.sin(turn)], source_height=0.5 * np.cos(turn),
                    receiver_height=2 * np.cos(turn), tones=[125, 500])  # fmt: skip
    sloping = section(z=[0, 50 * np.tan(turn)], tones=[125, 500])
    assert levels(sloping, solver) == pytest.approx(levels(level, "bem"), abs=tolerance)


def test_swapping_source_and_receiver_changes_nothing():
    common = {"z": [0, 0, 0], "tones": [80, 315, 800], "weather": {"a": 1}}
    there = section(x=[0, 6, 80], ground=[None, 200], screens=[SCREEN], **common)
    back = section(
        x=[0, 74, 80], ground=[200, None], screens=[SCREEN | {"x": 70}], source_height=2, receiver_height=0.5, **common
    )
    assert levels(there) == pytest.approx(levels(back), abs=0.25)


def test_kirchhoff_screens_have_their_known_bias():
    """Six metres from the source, a 3 m screen shields too well by 1 to 3.5 dB when its back is taken as silent."""
    scene = section(ground=[None], screens=[{"x": 6, "height": 3}], tones=[63, 125])
    bias = levels(replace(scene, kirchhoff=True), "cnpe") - levels(scene, "cnpe")
    assert (bias > -3.5).all() and (bias < -1).all()


def test_one_march_serves_every_receiver_and_weather():
    scene = section(x=[0, 8, 120], z=[0, 0, 0], ground=[None, 200], screens=[SCREEN], tones=[125, 630])
    receivers, weathers = [(6, 1), (20, 4), (20, 1.5), (120, 2)], [LogLinear(1, 0.04), LogLinear(-0.4, 0)]
    together = solve(scene, receivers=receivers, weathers=weathers).excess_db
    for row, weather in zip(together, weathers, strict=True):
        for spectrum, (x, height) in zip(row[1:], receivers[1:], strict=True):
            alone = replace(scene, x=(0, 8, x), receiver_height=height, weather=weather)
            assert spectrum == pytest.approx(levels(alone), abs=0.2)


def test_receivers_that_cannot_be_served_are_not_numbers():
    scene = section(obstacles=[{"outline": [[20, 0], [20, 3], [25, 3], [25, 0]]}], tones=[125])
    found = solve(scene, "gfpe", receivers=[(1, 10), (22, 1), (50, 2)]).excess_db.ravel()
    assert np.isnan(found).tolist() == [True, True, False]
    with pytest.raises(ValueError, match="within the section"):
        solve(scene, receivers=[(60, 2)])


@pytest.mark.parametrize(("solver", "tolerance"), [("reference", 0.2), ("gfpe", 0.2), ("gtpe", 0.5)])
@pytest.mark.parametrize("x", [-10, 58])
def test_a_wall_of_given_impedance_reflects_as_in_the_bem(solver, tolerance, x):
    scene = section(ground=[None], screens=[{"x": x, "height": 3, "material": 200}], tones=[160, 400, 800])
    exact = levels(scene, "bem")
    assert levels(scene, solver) == pytest.approx(exact, abs=tolerance)
    assert abs(exact - levels(replace(scene, reflections=0), solver)).max() > 3 * tolerance


def test_reflections_between_parallel_barriers_converge_on_the_bem():
    walls = [{"x": -7, "height": 3, "material": 180}, {"x": 7, "height": 3}]
    scene = section(screens=walls, tones=[200, 315])
    errors = [abs(levels(replace(scene, reflections=n)) - levels(scene, "bem")).max() for n in (1, 6, 20)]
    assert errors[0] > 1 and errors[0] > errors[1] > errors[2] and errors[2] < 0.2


def test_the_wind_reverses_on_a_backward_leg_and_the_temperature_does_not():
    def unfolded(weather, first_leg, last_leg):
        mirrors = (Mirror(195, 15, wind=first_leg),)
        return levels(replace(section(x=[0, 200], tones=[500, 1000]), weather=weather, mirrors=mirrors, wind=last_leg))

    downwind = unfolded(LogLinear(0.4), 1, 1)
    assert (unfolded(LogLinear(0.4), -1, 1) < downwind - 5).all()
    assert unfolded(LogLinear(-0.4), -1, -1) == pytest.approx(downwind, abs=0.01)
    assert unfolded(LogLinear(0.4, a_wind=0), -1, 1) == pytest.approx(downwind, abs=0.01)
    behind = {"screens": [{"x": -60, "height": 8}], "tones": [1000]}
    windy, warm = (levels(section(weather={"b": 0.3, "b_wind": wind}, **behind)) for wind in (0.3, 0))
    assert abs(windy - warm) > 1


def test_a_tall_mirror_takes_only_its_absorption():
    scene = section(source="point", ground=[None], tones=[250, 1000])
    unfolded = replace(scene, mirrors=(Mirror(15, 30, Absorber(0.5)),))
    assert levels(unfolded) == pytest.approx(levels(scene) - 3.01, abs=0.15)


def test_a_table_of_speeds_is_its_profile():
    heights = np.append(0, np.geomspace(0.01, 200, 150))
    scene = section(x=[0, 200], weather={"a": 1, "b": -0.04}, tones=[250, 1000])
    table = SpeedTable(tuple(heights), tuple(scene.weather.speed(heights)))
    assert levels(replace(scene, weather=table)) == pytest.approx(levels(scene), abs=0.05)
