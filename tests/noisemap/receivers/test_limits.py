"""The limits on receivers and cells are exact, and a grid over one is refused without making its receivers."""

import pytest
from shapely import Point, box

from noisemap.checks import receivers as checks
from noisemap.checks.prepare import prepare
from tests.helpers.inputs import findings, only
from tests.helpers.scenes import EAST, NORTH, layer
from tests.helpers.village import houses, quick_project

AREAS = [None, (EAST - 91, NORTH - 40, EAST + 300, NORTH + 170), layer(Point(0, 40).buffer(130) - box(50, 0, 90, 70))]


@pytest.mark.parametrize("area", AREAS)
def test_one_receiver_too_many_is_refused_by_the_quick_count(area, monkeypatch):
    def project(**limits):
        # Some walls run through the centres of cells.
        buildings = houses(box(1.5, 19.5, 31.5, 40.5), box(31.55, 20, 45, 40), Point(-40, 60).buffer(17), POP=1)
        receivers = {"grid_step": 3, "area": area, "path": layer(Point(5, 9))}
        return quick_project(receivers, {"max_distance": 100}, buildings=buildings, limits=limits)

    total = prepare(project()).counts.total
    assert prepare(project(max_receivers=total)).counts.total == total
    monkeypatch.setattr(checks, "TerrainCoverage", None)  # the slow count begins with it
    only(findings(project(max_receivers=total - 1)).errors, f"at least {total:,}")


@pytest.mark.parametrize(("side", "step", "cells"), [(2.1, 0.3, 49), (101, 10, 121)])
def test_the_cells_are_counted_exactly(side, step, cells):
    receivers = {"grid_step": step, "area": (EAST, NORTH, EAST + side, NORTH + side)}
    assert findings(quick_project(receivers, limits={"max_raster_cells": cells})).errors == []
    only(findings(quick_project(receivers, limits={"max_raster_cells": cells - 1})).errors, f"has {cells} cells")
