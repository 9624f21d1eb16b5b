"""Four rows of houses along a road, over an area that is large enough for many tiles."""

import numpy as np
from shapely import box

from tests.helpers.scenes import EAST, NORTH, layer, lines, roads

AREA = [EAST - 400, NORTH - 100, EAST + 400, NORTH + 100]


def layers():
    random = np.random.default_rng(5)
    corners = [(x, y) for x in range(-390, 390, 45) for y in (-70, -35, 25, 60)]
    houses = [box(x, y, x + random.uniform(10, 30), y + 12) for x, y in corners]
    return {
        "roads": roads([(-550, 0), (0, 0)], [(0, 0), (550, 5)], [(-40, -200), (-35, 200)]),
        "buildings": layer(*houses, HEIGHT=random.uniform(4, 15, len(houses)), POP=3),
        "barriers": lines([(-380, 8), (-300, 8)], HEIGHT=3),
        "ground": layer(box(100, -90, 300, 90), G=1.0),
    }
