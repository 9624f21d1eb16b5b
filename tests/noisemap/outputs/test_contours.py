"""A run's contours, against its rasters and across its windows and blocks."""

import numpy as np
import pytest
import rasterio
from shapely import Point, box

from gis_io.raster.geotiff import Cells
from noisemap.exposure.bands import Bands
from noisemap.outputs import contours, rasters
from tests.helpers.band_areas import assert_tiles, resampled_areas, squares
from tests.helpers.scenes import layer, roads
from tests.helpers.village import houses, machine, quick_project, village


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
