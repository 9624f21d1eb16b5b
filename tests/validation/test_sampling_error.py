"""The README's figure for the default accuracy: 95 % of levels are within 0.2 dB of solving every path."""

import numpy as np
import pytest
import shapely

from tests.helpers.quick import quick_lden
from tests.helpers.scenes import EAST, NORTH
from tests.helpers.suburb import layers


@pytest.mark.parametrize(("engine", "count", "bound_db"), [("cnossos", 200, 0.2), ("harmonoise", 60, 0.12)])
def test_standard_stays_close_to_exact_among_houses(engine, count, bound_db):
    """Regression bounds. This scene measured 0.13 and 0.07 dB, so twice that error fails."""
    scene = layers()
    points = np.random.default_rng(0).uniform((-400, -100), (400, 100), (400, 2))
    indoors = shapely.intersects_xy(scene["buildings"].union_all(), points + np.array([EAST, NORTH]))
    exact, standard = (
        quick_lden(
            points[~indoors][:count], engine=engine, propagation={"accuracy": name, "max_distance": 500}, **scene
        )
        for name in ("exact", "standard")
    )
    assert 0 < np.quantile(abs(standard - exact), 0.95) < bound_db
