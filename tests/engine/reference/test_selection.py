"""Which solver is chosen, and what it refuses or warns of.

Unless a test derives its tolerance, that is a regression bound: it was set from the difference that was measured.
"""

import numpy as np
import pytest

from engine.reference.selection import Budget
from engine.reference.solvers import SOLVERS, check, solve
from engine.section import UnsuitableError
from noisemap.workflows.sections.solve import WAVE_SOLVERS
from tests.helpers.solver_pairs import levels, section

SCREEN, WIND = {"x": 10, "height": 3}, {"weather": {"a": 0.4}}
X = np.linspace(0, 80, 81)
HILL = {"x": X, "z": 2 * np.exp(-(((X - 40) / 12) ** 2)), "ground": [200] * 80}
BERM = {"x": [0, 7, 10, 13, 50], "z": [0, 0, 3, 0, 0], "ground": [200] * 4}


def test_the_command_offers_every_solver():
    assert tuple(SOLVERS) == WAVE_SOLVERS


@pytest.mark.parametrize(
    ("changes", "methods"),
    [
        (WIND, ("cnpe", "cnpe")),
        ({"screens": [SCREEN]}, ("cnpe", "cnpe")),
        ({"x": [0, 2], "receiver_height": 10}, ("ray", "ray")),
        (HILL | WIND, ("gtpe", "rotated cnpe")),
        (HILL, ("bem", "rotated cnpe")),
        ({"screens": [SCREEN | {"top": "T"}]}, ("bem", "bem")),
        (
            {"screens": [SCREEN | {"top": "T"}], "x": [0, 20, 150], "z": [0, 0, 5], "ground": [200] * 2},
            ("bem", "bem+cnpe"),
        ),
        ({"screens": [SCREEN | {"tilt": 10}], **WIND}, ("cnpe with a bem correction",) * 2),
    ],
)
def test_reference_says_what_it_chose_and_why(changes, methods):
    solution = solve(section(tones=[63, 800], **changes))
    assert solution.methods == methods
    assert not solution.warnings and not solution.doubtful
    for method in methods:
        assert any(f"Hz: {method}. " in note for note in solution.notes)


def test_beyond_its_budget_reference_turns_to_rays_and_then_warns():
    wedge = section(tones=[63, 800], **BERM, **WIND)
    lean = solve(wedge, budget=Budget(needed=50))
    assert lean.methods == ("cnpe with a bem correction", "cnpe with a ray correction")
    assert lean.excess_db == pytest.approx(solve(wedge).excess_db, abs=0.7)
    rounded = section(tones=[63, 800], screens=[SCREEN | {"top": "round"}], **WIND)
    last_resort = solve(rounded, budget=Budget(needed=100))
    assert last_resort.doubtful == (800,)
    assert last_resort.warnings[0].startswith("800 Hz: The shapes take too many")


@pytest.mark.parametrize(
    "changes",
    [
        BERM,
        {"screens": [SCREEN | {"top": {"shape": "Y", "width": 1.5}}]},
        {"screens": [SCREEN | {"top": "L", "material": "porous_concrete"}]},
        {"screens": [SCREEN | {"tilt": -20, "thickness": 0.3}]},
        {"screens": [SCREEN | {"x": -8, "tilt": -15}]},
        {"obstacles": [{"outline": [[30, 0], [33, 2.5], [35, 2.5], [38, 0]], "material": "grass"}]},
    ],
)
def test_the_corrected_march_tends_to_the_bem_as_the_wind_drops(changes):
    common = {"tones": [100, 400], **changes}
    assert levels(section(weather={"b": 1e-6}, **common)) == pytest.approx(levels(section(**common), "bem"), abs=0.3)


@pytest.mark.parametrize(
    ("solver", "changes", "reason"),
    [
        ("cnpe", BERM, "slope above 30"),
        ("gtpe", BERM, "slope above 30"),
        ("gfpe", {"screens": [SCREEN | {"tilt": 5}]}, "tilted"),
        ("cnpe", {"x": [0, 3], "receiver_height": 10}, "74 degrees"),
        ("gtpe", {"x": [0, 10], "receiver_height": 10}, "46 degrees"),
        ("reference", {"kirchhoff": True}, "kirchhoff"),
        ("reference", {"x": [0, 50000]}, "longer than 5000 m"),
        ("bem", WIND, "still air"),
        ("ray", {"turbulence": 1e-6}, "still air"),
        ("ray", HILL, "not level"),
        ("ray", {"x": [0, 5, 50], "z": [0, 0, 0], "ground": [None, 200]}, "material changes"),
        ("ray", {"screens": [SCREEN | {"thickness": 2, "material": 200}]}, "between two edges"),
        ("ray", {"screens": [SCREEN, {"x": 25, "height": 5}, {"x": 40, "height": 4.5}]}, "more than two edges"),
        ("bem+cnpe", {"screens": [{"x": 49, "height": 3}], **WIND}, "no room"),
        ("reference", {"receiver_height_sd": 0.5}, "spread of heights"),
    ],
)
def test_a_solver_refuses_what_it_cannot_treat(solver, changes, reason):
    with pytest.raises(UnsuitableError, match=reason):
        check(section(**changes), solver)


@pytest.mark.parametrize(
    ("solver", "changes", "words"),
    [
        ("gfpe", {"screens": [SCREEN], "kirchhoff": True}, "Kirchhoff"),
        ("reference", {"screens": [SCREEN, SCREEN | {"x": -5}], **WIND}, "outlast order 20"),
        ("gtpe", {"screens": [SCREEN]}, "steep waves"),
        ("reference", {"x": [0, 1], "receiver_height": 10, **WIND}, "too steeply"),
        ("reference", {"screens": [SCREEN], "weather": {"a": 1, "disturbed": True}}, "not been validated"),
        ("reference", {"screens": [SCREEN, SCREEN | {"x": 30}], **WIND}, "Echoes between walls"),
        ("reference", {"angle": 30, "source": None}, "as if the barriers faced it"),
        ("reference", {"screens": [SCREEN | {"x": -5}], "source": None}, "coherent line"),
        ("bem", {"screens": [SCREEN, SCREEN | {"x": -5}], "reflections": 1}, "every order"),
        ("bem+cnpe", {"screens": [SCREEN | {"x": 30}], **WIND}, "neglected over the first 32 m"),
    ],
)
def test_approximations_are_named(solver, changes, words):
    solution = solve(section(tones=[100], **changes), solver)
    assert words in " ".join(solution.notes + solution.warnings)


@pytest.mark.parametrize(("length", "too_steep"), [(1, True), (50, False)])
def test_a_solution_says_whether_its_path_is_too_steep(length, too_steep):
    assert solve(section(tones=[100], x=[0, length], receiver_height=10, **WIND)).too_steep is too_steep
