"""Coordinate systems: the clean project's levels whatever the CRS, or a message."""

import numpy as np
import pytest
import rasterio
from pyproj import CRS, Transformer
from rasterio.transform import from_origin
from shapely import box

from gis_io.crs import scale_error, working_crs
from noisemap.checks.prepare import prepare
from tests.helpers import scenes
from tests.helpers.inputs import among, assert_silent, findings, hamlet, hill, only, project_of, same, study_of
from tests.helpers.scenes import EAST, NORTH, layer, roads, write_dem

FEET = "+proj=tmerc +lat_0=50 +lon_0=9.2 +k=0.9999 +x_0=200000 +y_0=0 +ellps=GRS80 +units=us-ft"


def dem_in(path, crs, step, unit_m=1.0, written_as=None):
    """Write the hill on a grid of another CRS."""
    to_other = Transformer.from_crs(scenes.CRS, crs, always_xy=True)
    west, south, east, north = to_other.transform_bounds(EAST - 400, NORTH - 400, EAST + 400, NORTH + 400)
    x, y = np.meshgrid(np.arange(west, east, step) + step / 2, np.arange(north, south, -step) - step / 2)
    x, y = to_other.transform(x, y, direction="INVERSE")
    layout = {"transform": from_origin(west, north, step, step), "crs": written_as or crs, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", *x.shape[::-1], 1, **layout) as file:
        file.write((hill(x - EAST, y - NORTH) / unit_m).astype("float32"), 1)
    return path


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", FEET, "EPSG:25832+7837", "EPSG:31467", "EPSG:3035"])
def test_every_layer_in_another_crs_gives_the_clean_levels(crs, levels, clean, dem):
    assert levels({key: frame.to_crs(crs) for key, frame in hamlet().items()}, terrain=dem) == same(clean, 0.2)


def test_files_in_mixed_crss_give_the_clean_levels(tmp_path, levels, clean):
    files = {}
    for (key, frame), crs in zip(
        hamlet().items(), ["EPSG:3857", "EPSG:4326", FEET, "EPSG:2154", "EPSG:25833"], strict=True
    ):
        files[key] = tmp_path / f"{key}.shp"
        frame.to_crs(crs).to_file(files[key])
        files[key].with_suffix(".prj").write_text(CRS(crs).to_wkt("WKT1_ESRI"))
    assert levels(files, terrain=dem_in(tmp_path / "dem.tif", "EPSG:4326", 5e-5)) == same(clean, 0.2)


def test_dem_in_web_mercator_gives_the_clean_levels(tmp_path, levels, clean):
    assert levels(hamlet(), terrain=dem_in(tmp_path / "dem.tif", "EPSG:3857", 7.0)) == same(clean, 0.2)


def test_elevations_in_feet_are_converted_if_the_file_says_so_and_else_doubted(tmp_path):
    top = np.array([complex(EAST, NORTH - 110)])
    said = dem_in(tmp_path / "said.tif", "EPSG:25832", 5.0, 0.3048006, "EPSG:25832+6360")
    assert study_of(terrain=said).terrain.elevation(top) == pytest.approx(109, abs=0.05)
    unsaid = dem_in(tmp_path / "unsaid.tif", FEET, 15.0, 0.3048)
    among(findings(terrain=unsaid).warnings, "unsaid.tif", "terrain.scale = 0.3048")
    assert study_of(terrain={"path": unsaid, "scale": 0.3048}).terrain.elevation(top) == pytest.approx(109, abs=0.05)


@pytest.mark.parametrize(
    ("code", "longitude", "latitude", "expected"),
    [
        (2154, 2.3, 48.8, 2154),
        (27572, 2.3, 48.8, 27572),  # counts from the meridian of Paris
        (27700, -1.5, 52.0, 27700),
        (5514, 15.0, 50.0, 5514),
        (3857, 2.3, 48.0, 32631),
        (2263, -74.0, 40.7, 32618),  # feet
        (2053, 28.5, -26.0, 32735),  # counts west and south
        (4326, 151.2, -33.9, 32756),
    ],
)
def test_working_crs_is_the_layers_own_only_if_it_is_true_to_scale(code, longitude, latitude, expected):
    x, y = Transformer.from_crs(4326, code, always_xy=True).transform(longitude, latitude)
    assert working_crs(CRS(code), x, y, "").to_epsg() == expected


def test_web_mercator_is_1_49_times_too_long_at_48_north():
    x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform(2, 48)
    assert 1 / (1 - scale_error(CRS(3857), x, y)) == pytest.approx(1.49, abs=0.01)


def bare(frame):
    return frame.set_crs(None, allow_override=True)


def test_no_crs_says_how_to_declare_one():
    only(findings(roads=bare(roads())).errors, "roads", 'crs = "EPSG:2154"', 'crs = "local"')


def test_a_declared_crs_or_local_metres_give_the_clean_levels(tmp_path, levels, clean):
    layers, dem = (
        {key: bare(frame) for key, frame in hamlet().items()},
        write_dem(tmp_path / "d.tif", hill, 5, 400, None),
    )
    assert levels(layers, terrain=dem, crs="local") == same(clean)
    declared = {key: {"path": frame, "crs": CRS(scenes.CRS)} for key, frame in layers.items()}
    assert levels(declared, terrain={"path": dem, "crs": 25832}) == same(clean)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_geojson_in_metres_without_a_crs_is_refused_as_degrees_but_may_be_local(tmp_path):
    bare(roads()).to_file(path := tmp_path / "roads.geojson")
    only(findings(roads=path).errors, "roads.geojson", "counts as degrees", "roads.crs")
    assert_silent(findings(roads=path, crs="local"))
    assert_silent(findings(roads={"path": path, "crs": scenes.CRS}))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"roads": roads().to_crs(4326).set_crs(25832, allow_override=True)}, "look like degrees"),
        ({"roads": bare(roads().to_crs(4326)), "crs": "local"}, "look like degrees"),
        ({"roads": roads().to_crs(3857), "crs": "local"}, "not metres on the ground"),
        ({"roads": roads().translate(-EAST, -NORTH).set_crs(2154, allow_override=True).to_frame()}, "cannot be in its"),
        ({"crs": "EPSG:3857"}, "not metres on the ground"),
        ({"crs": "EPSG:4326"}, "not metres on the ground"),
        ({"crs": "Lambert"}, "not the CRS of a map"),
        ({"crs": "EPSG:5703"}, "not the CRS of a map"),
        ({"buildings": layer(box(0, 9, 9, 20), HEIGHT=[5]).set_crs(25833, allow_override=True)}, "buildings.crs"),
    ],
)
def test_a_crs_that_would_give_wrong_lengths_or_places_is_refused(settings, words):
    only(findings(**settings).errors, words)


def test_a_barrier_that_lands_far_away_is_pointed_out():
    only(findings(barriers=scenes.lines([(0, 3000), (50, 3000)], HEIGHT=[3])).warnings, "barriers.crs", "no effect")


def test_area_may_be_in_degrees_in_the_sources_crs_or_a_layer_of_a_file(tmp_path):
    area, layers = layer(box(-100, 20, 100, 120)), hamlet()
    layers["roads"] = layers["roads"].to_crs(3857)
    area.to_file(package := tmp_path / "all.gpkg", layer="area")
    roads().to_file(package, layer="roads")
    for given in (
        *(area.to_crs(crs).total_bounds for crs in (25832, 3857, 4326)),
        {"path": package, "layer": "area"},
        area,
    ):
        study = prepare(project_of(layers | {"receivers": {"area": given, "grid_step": 50}})).blocks.study
        assert study.area.bounds == pytest.approx(area.total_bounds, abs=0.5)
    only(findings(receivers={"area": [0, 0, 1000, 1000]}).errors, "receivers.area", "499500")
