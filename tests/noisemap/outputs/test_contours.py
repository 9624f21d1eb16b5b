"""Band contours: valid, without gaps or overlaps, and true to the surface that they are drawn from."""

import numpy as np
import pytest
import rasterio
import shapely
from scipy import ndimage
from shapely import Point, box

from gis_io.raster.geotiff import Cells
from gis_io.raster.isobands import MARGIN, band_polygons
from noisemap.exposure.bands import Bands
from noisemap.outputs import contours, rasters
from tests.helpers.scenes import EAST, NORTH, layer, roads
from tests.helpers.village import houses, machine, quick_project, village

EDGES, STEP = Bands("lden").edges, 10.0


def draw(values, **options):
    cells = Cells(EAST, NORTH, STEP, range(values.shape[1]), range(values.shape[0]))
    return band_polygons(np.pad(values, MARGIN, constant_values=np.nan), cells, EDGES, **options), cells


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


def grid_of(result, name):
    with rasterio.open(result.folder / name) as raster:
        values, (west, _, _, north), step = raster.read(1), raster.bounds, raster.res[0]
    return values, Cells(west, north, step, range(values.shape[1]), range(values.shape[0]))


@pytest.mark.parametrize("indicator", ["lden", "lnight"])
def test_the_villages_contours_match_its_rasters(tmp_path_factory, indicator):
    result, bands = village(tmp_path_factory), Bands(indicator)
    by_source = result.layer("contours_by_source")
    for table, suffix in ((result.layer("contours"), ""), (by_source.query("source == 'plant'"), "_plant")):
        values, cells = grid_of(result, f"{indicator}{suffix}.tif")
        own = table[table["indicator"] == indicator]
        assert_tiles(own.geometry.to_numpy(), box(*cells.bounds))
        areas = own.groupby("band")["area_m2"].sum().reindex(bands.labels, fill_value=0)
        assert areas.to_numpy() == pytest.approx(resampled_areas(values, bands.edges, cells.step), rel=0.01)


@pytest.mark.parametrize("most_held", [10**6, 50])
def test_windows_leave_no_seams_in_a_polygon_area_with_gaps(run, monkeypatch, most_held):
    """The area has a hole, the sources do not reach all of it, and a hall lies across several windows."""
    area = layer(Point(0, 0).buffer(160) - box(-90, -60, -40, -20))
    project = quick_project(
        {"grid_step": 10, "area": area, "facades": False},
        {"max_distance": 130},
        roads=roads([(-60, 0), (60, 0)]),
        buildings=houses(box(-20, 20, 110, 120)),
    )
    whole = run(project)
    monkeypatch.setattr(rasters, "_WINDOW", 7)
    monkeypatch.setattr(contours, "_MOST_HELD", most_held)
    cut = run(project)
    values, cells = grid_of(cut, "lden.tif")
    np.testing.assert_array_equal(values, grid_of(whole, "lden.tif")[0])
    assert 0.2 < np.isnan(values).mean() < 0.8
    first, second = (result.layer("contours").query("indicator == 'lden'") for result in (whole, cut))
    assert_tiles(second.geometry.to_numpy(), squares(cells.centres[np.isfinite(values)], cells.step))
    areas = [table.groupby("band")["area_m2"].sum().to_dict() for table in (first, second)]
    assert areas[1] == pytest.approx(areas[0], rel=0.01)
    assert (len(second) == len(first)) == (most_held > 50)


def test_a_band_stays_one_polygon_across_the_real_windows_and_blocks(run):
    area = tuple(layer(box(-2700, 20, 2700, 50)).total_bounds)
    result = run(
        quick_project({"grid_step": 10, "area": area}, {"max_distance": 200}, roads=roads([(-3000, 0), (3000, 0)]))
    )
    table = result.layer("contours").query("indicator == 'lden'")
    assert grid_of(result, "lden.tif")[1].shape == (3, 540)
    assert_tiles(table.geometry.to_numpy(), box(*area))
    assert (table.bounds["maxx"] - table.bounds["minx"]).max() == 5400


def test_rounding_first_moves_contours_areas_and_people_alike(run):
    project = quick_project(
        {"grid_step": 5, "area": tuple(layer(box(-60, -60, 60, 60)).total_bounds)},
        sources=[machine((0, 0), power=90)],
        buildings=houses(box(10, 10, 60, 20), POP=100),
        exposure={"band_edges": "round", "rule": "facade_length"},
    )
    result, edges = run(project), np.arange(39.5, 75, 5)
    values, table = grid_of(result, "lden.tif")[0], result.exposure.query("indicator == 'lden'")
    cells = np.bincount(np.digitize(values.ravel(), edges), minlength=9)
    people = np.bincount(np.digitize(result.facades["lden"], edges), result.facades["people_lden"], 9)
    assert table["area_km2"].to_numpy() == pytest.approx(cells * 25e-6)
    assert table["people"].to_numpy() == pytest.approx(people)
    areas = result.layer("contours").query("indicator == 'lden'").groupby("band")["area_m2"].sum()
    expected = resampled_areas(values, edges, 5)
    assert areas.reindex(table["band"], fill_value=0).to_numpy() == pytest.approx(expected, rel=0.01)
