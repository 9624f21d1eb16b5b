"""Independent measures of the area that band polygons should cover."""

import numpy as np
import pytest
import shapely
from scipy import ndimage


def squares(centres, step):
    x, y = centres.real, centres.imag
    return shapely.union_all(shapely.box(x - step / 2, y - step / 2, x + step / 2, y + step / 2))


def assert_tiles(polygons, region):
    """The polygons are valid, and cover the region once, to a square millimetre."""
    assert shapely.is_valid(polygons).all()
    assert (shapely.get_type_id(polygons) == shapely.GeometryType.POLYGON).all()
    assert shapely.area(polygons).sum() == pytest.approx(region.area, abs=1e-3)
    assert shapely.union_all(polygons).symmetric_difference(region).area < 1e-3


def resampled_areas(values, edges, step, lines=200):
    """Return each band's area on the bilinear surface, which is exact along each of many lines through every cell."""
    fine = ndimage.zoom(
        np.pad(values.astype(float), ((0, 0), (1, 1)), "edge"), (lines, 1), order=1, mode="nearest", grid_mode=True
    )
    low, high = np.minimum(fine[:, 1:], fine[:, :-1]), np.maximum(fine[:, 1:], fine[:, :-1])
    widths = np.array([0.5, *[1] * (values.shape[1] - 1), 0.5])
    above = [(((high - edge) / (high - low + 1e-12)).clip(0, 1) @ widths).sum() / lines for edge in edges]
    return -np.diff([values.size, *above, 0]) * step**2
