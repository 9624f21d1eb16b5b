"""The low bands of the tables that `python -m tests.validation.wave_tables` prints in full."""

import pytest

from tests.helpers.exact_solutions import CASES, TARGETS, errors_db
from tests.helpers.solver_pairs import PAIRS, differences_db


def _highest(target, name):
    case = CASES[name]
    if case["frequencies"]["kind"] == "tone":
        return 130 if case["solver"] == "mfs" and target.solver != "gtpe" else 510
    return 65 if case["solver"] == "ffp" or target.solver.startswith("bem") else 260


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: f"{target.solver}, {target.label}")
def test_solvers_meet_the_exact_solutions(target):
    for name in target.cases:
        assert abs(errors_db(target, name, _highest(target, name))).max() <= target.tolerance_db, name


@pytest.mark.parametrize("solver", ["cnpe", "gfpe"])
def test_narrow_grids_hold_at_2_khz_in_a_logarithmic_profile(solver):
    target = next(target for target in TARGETS if target.solver == solver and "refraction" in target.label)
    assert abs(errors_db(target, "log_down_grass_tones")).max() <= target.tolerance_db


@pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: f"{pair.label}, {pair.solver}")
def test_independent_solvers_agree(pair):
    assert abs(differences_db(pair, tones=[100, 400])[0]).max() <= pair.tolerance_db
