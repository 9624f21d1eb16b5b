"""RAY, against the BEM.

Unless a test derives its tolerance, that is a regression bound: it was set from the difference that was measured.
"""

import numpy as np
import pytest

from engine.reference.solvers import solve
from tests.helpers.solver_pairs import levels, section


def test_the_level_is_continuous_across_a_shadow_boundary():
    scene = section(
        ground=[None], source_height=1, screens=[{"x": 10, "height": 2}], tones=[500], source="point", angle=30
    )
    found = solve(scene, "ray", receivers=[(50, 6 + step) for step in (-1e-3, 0, 1e-3)]).excess_db.ravel()
    assert np.ptp(found) < 0.02


def test_a_wide_rigid_barrier_diffracts_twice():
    scene = section(obstacles=[{"outline": [[8, 0], [8, 3], [12, 3], [12, 0]]}], tones=[250, 630, 1000])
    assert levels(scene, "ray") == pytest.approx(levels(scene, "bem"), abs=0.6)


def test_absorbing_faces_take_as_much_as_in_the_bem():
    hard, soft = (
        section(screens=[{"x": 2, "height": 4, "material": material}], ground=[None], x=[0, 8], tones=[500, 800])
        for material in (None, "mineral_wool")
    )
    gain = levels(hard, "bem") - levels(soft, "bem")
    assert gain.min() > 1.5
    assert levels(hard, "ray") - levels(soft, "ray") == pytest.approx(gain, abs=0.8)


def test_a_wall_behind_the_source_reflects():
    scene = section(screens=[{"x": -10, "height": 3, "material": 200}], tones=[125, 400, 1000])
    assert levels(scene, "ray") == pytest.approx(levels(scene, "bem"), abs=0.3)


def test_parallel_barriers_bring_a_warning():
    walls = [{"x": -10, "height": 4}, {"x": 10, "height": 3}]
    assert "several dB" in solve(section(screens=walls, reflections=2, tones=[500]), "ray").warnings[0]
    assert not solve(section(screens=walls[1:], tones=[500]), "ray").warnings
