"""Band polygons: valid, without gaps or overlaps, and true to the surface that they are drawn from."""

import numpy as np
import pytest
import shapely

from gis_io.raster.geotiff import Cells
from gis_io.raster.isobands import MARGIN, band_polygons
from noisemap.exposure.bands import Bands
from tests.helpers.band_areas import assert_tiles, resampled_areas, squares
from tests.helpers.scenes import EAST, NORTH

EDGES, STEP = Bands("lden").edges, 10.0


def draw(values, **options):
    cells = Cells(EAST, NORTH, STEP, range(values.shape[1]), range(values.shape[0]))
    return band_polygons(np.pad(values, MARGIN, constant_values=np.nan), cells, EDGES, **options), cells


def peak(random):
    """The levels round a point source, whose top band is a fraction of a cell."""
    y, x = np.indices((12, 12)) * STEP - random.uniform(40, 60, (2, 1, 1))
    return random.uniform(80, 100) - 10 * np.log10(x**2 + y**2 + 9)


def rough(random):
    return random.normal(55, 8, (12, 12))


@pytest.mark.parametrize("surface", [peak, rough])
@pytest.mark.parametrize("seed", range(12))
def test_every_bands_area_is_within_one_per_cent_of_the_surface(surface, seed):
    values = surface(np.random.default_rng(seed))
    areas = [shapely.area(polygons).sum() for polygons in draw(values)[0]]
    assert areas == pytest.approx(resampled_areas(values, EDGES, STEP, 2000), rel=0.01, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_polygons_tile_exactly_the_known_cells(seed):
    """Some levels lie exactly on edges, and the gaps touch at corners and leave single cells."""
    random = np.random.default_rng(seed)
    values = rough(random)
    values = np.round(values / 5) * 5 if seed % 2 else values
    values[random.random(values.shape) < seed / 20] = np.nan
    bands, cells = draw(values)
    assert_tiles(np.concatenate(bands), squares(cells.centres[np.isfinite(values)], STEP))
    for band, polygons in enumerate(bands):
        centres = cells.centres[np.isfinite(values) & (Bands("lden").of(values) == band)]
        assert shapely.intersects_xy(shapely.union_all(polygons), centres.real, centres.imag).all()


@pytest.mark.parametrize(("ties_up", "expected"), [(True, "55-59"), (False, "50-54")])
def test_a_plateau_on_an_edge_follows_the_rule(ties_up, expected):
    bands = draw(np.full((3, 3), 55.0), ties_up=ties_up)[0]
    assert [label for label, band in zip(Bands("lden").labels, bands, strict=True) if len(band)] == [expected]


def test_nothing_known_gives_no_polygons():
    assert not np.concatenate(draw(np.full((3, 3), np.nan))[0]).size
