"""Reading a terrain on its own, and comparing it with the true ground."""

import numpy as np
import pyproj

from gis_io.problems import Problems
from noisemap.config.terrain import Terrain
from noisemap.inputs.reader import Reader
from noisemap.inputs.terrain import read_terrain
from tests.helpers.scenes import CRS, EAST, NORTH

X, Y = (values.ravel() for values in np.mgrid[-240:241:5.0, -240:241:5.0])


def slope(x, y):
    return 200 + 0.02 * x + 0.01 * y


def bank(x, y):
    return 100.5 + 5 * np.exp(-((x / 12) ** 2))


def read(path, most_points=10**6, **settings):
    """Return the elevation model, or None, and the problems."""
    problems, region = Problems(), (EAST - 250, NORTH - 250, EAST + 250, NORTH + 250)
    with problems.collecting():
        reader = Reader(pyproj.CRS(CRS), problems)
        return read_terrain(Terrain(path=path, **settings), reader, region, most_points), problems
    return None, problems


def error_m(model, truth=slope):
    return np.abs(model.elevation(EAST + X + 1j * (NORTH + Y)) - truth(X, Y)).max()
