"""Every algorithm through the real qgis_process, held against the toolkit itself."""

import json
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import psutil
import pytest
import rasterio
from pandas.testing import assert_frame_equal
from PIL import Image
from shapely import Point, box

import noisemap
from noisemap.indicators import LDEN
from tests.helpers.command import noisemap_command
from tests.helpers.quick import quick_levels
from tests.helpers.scenes import CRS, EAST, INDICATORS, NORTH, layer, lines, write_dem
from tests.qgis.profiles import needs_qgis, still_running

pytestmark = needs_qgis

AREA = [EAST - 60, NORTH - 40, EAST + 60, NORTH + 80]
BY_HAND = f"""
engine = "cnossos"
roads = {{ path = "streets.gpkg", columns = {{ AADT = "DTV", HEAVY_PCT = "lorries", SPEED = "maxspeed" }} }}
buildings = {{ path = "houses.gpkg", columns = {{ HEIGHT = "hauteur" }} }}
barriers = "wall.gpkg"
terrain = "dem.tif"
ground.default_g = 0.5
receivers = {{ area = {AREA}, grid_step = 20 }}
propagation = {{ accuracy = "draft", max_distance = 300, check_error = false }}
periods.hours = [13, 3, 8]
"""

EXTRACT = """<osm version="0.6">
<node id="1" lat="50.0" lon="9.0"/><node id="2" lat="50.0" lon="9.001"/>
<way id="7"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way>
</osm>"""


def read(source):
    path, _, name = source.partition("|layername=")
    return gpd.read_file(path, layer=name or None)


def raster(path):
    with rasterio.open(path) as file:
        return file.transform, file.crs, file.read(1)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """Layers with columns of their own, the form that maps them, and the same map from the command line."""
    folder = tmp_path_factory.mktemp("scene") / "Lärm & co"
    folder.mkdir()
    lines([(-200, 0), (200, 0)], DTV=20000, lorries=12, maxspeed=70).to_file(folder / "streets.gpkg")
    layer(box(-30, 30, -10, 42), box(10, 30, 40, 42), hauteur=[9, 12], POP=[10, 30]).to_file(folder / "houses.gpkg")
    lines([(-50, 10), (50, 10)], HEIGHT=3).to_file(folder / "wall.gpkg")
    write_dem(folder / "dem.tif", lambda x, y: 100 + 0.02 * y, step=10, extent=400)
    (folder / "by_hand.toml").write_text(BY_HAND)
    noisemap_command("run", folder / "by_hand.toml", "--workers", 1)
    files = {"ROADS": "streets.gpkg", "BUILDINGS": "houses.gpkg", "BARRIERS": "wall.gpkg", "TERRAIN": "dem.tif"}
    form = {name: folder / file for name, file in files.items()} | {
        "HEAVY_PCT": "lorries",
        "DEFAULT_G": 0.5,
        "ENGINE": 1,
        "ACCURACY": 1,
        "MAX_DISTANCE": 300,
        "WORKERS": 1,
        "SETTINGS": "propagation.check_error = false\n[periods]\nhours = [13, 3, 8]  # a short evening",
    }
    extent = f"{AREA[0]},{AREA[2]},{AREA[1]},{AREA[3]} [{CRS}]"
    return SimpleNamespace(
        folder=folder, form=form, extent=extent, project=folder / "by_hand.toml", results=folder / "results"
    )


def test_the_map_equals_the_command_lines_and_its_project_repeats_it(qgis, scene, tmp_path):
    outputs, log = qgis.run("map", **scene.form, EXTENT=scene.extent, GRID_STEP=20, OUTPUT=tmp_path / "my map")
    moved = (tmp_path / "my map").rename(tmp_path / "moved")
    repeated = noisemap.run(moved / "project.toml", tmp_path / "repeated", workers=1).folder
    moved.rename(tmp_path / "my map")
    for name in INDICATORS:
        *place, expected = raster(scene.results / f"{name}.tif")
        assert np.isfinite(expected).all()
        for path in (outputs[name.upper()], repeated / f"{name}.tif"):
            assert list(raster(path)[:2]) == place
            np.testing.assert_array_equal(raster(path)[2], expected)
    assert len(read(outputs["CONTOUR_BANDS"])) > 2
    assert Path(outputs["REPORT"]).is_file()
    guesses = [line for line in log.splitlines() if line.startswith("Guessed")]
    assert [guess.split("“")[1].split("”")[0] for guess in guesses] == ["DTV", "maxspeed", "hauteur"]
    assert "“lorries” as HEAVY_PCT" in log


def test_levels_at_points_need_only_traffic_and_say_what_speed_they_assume(qgis, tmp_path):
    road, points = lines([(-200, 0), (200, 0)], TMJA=8000), layer(Point(0, 20), Point(5, 60), name=["near", "far"])
    road.to_file(tmp_path / "road.shp")
    points.to_file(tmp_path / "points.shp")
    outputs, log = qgis.run("points", ROADS=tmp_path / "road.shp", RECEIVERS=tmp_path / "points.shp", OUTPUT=tmp_path)
    roads = road.rename(columns={"TMJA": "AADT"}).assign(SPEED=50)
    expected = quick_levels(noisemap.Project(roads=roads, receivers={"path": points, "grid_step": 0}))
    found = read(outputs["POINT_LEVELS"])
    assert found["name"].tolist() == ["near", "far"]
    np.testing.assert_allclose(found[list(INDICATORS)], expected, atol=0.01)
    assert "every road has 50 km/h" in log
    assert "“Heavy vehicles where none are given, %”" in log


def test_the_wave_models_take_their_settings_and_a_barriers_top_from_the_form(qgis, run, tmp_path):
    road = lines([(-3, 0), (3, 0)], AADT=9000, HEAVY_PCT=10, SPEED=70)
    wall = lines([(-40, 6), (40, 6)], HEIGHT=3, cap="T", span=2.0)
    road.to_file(tmp_path / "road.gpkg")
    wall.to_file(tmp_path / "wall.gpkg")
    west, south, east, north = area = EAST - 10, NORTH + 20, EAST + 10, NORTH + 30
    form = {"ROADS": tmp_path / "road.gpkg", "BARRIERS": tmp_path / "wall.gpkg", "BARRIER_TOP": "cap"}
    form |= {"BARRIER_TOP_WIDTH": "span", "EXTENT": f"{west},{east},{south},{north}", "ENGINE": 2, "WORKERS": 1}
    outputs, _ = qgis.run("map", **form, WAVE_MAX_FREQUENCY=63, WAVE_SECTOR=30, OUTPUT=tmp_path / "plugin")
    project = noisemap.Project(
        engine="reference",
        roads=road,
        barriers=wall.rename(columns={"cap": "TOP", "span": "TOP_WIDTH"}),
        receivers={"area": area},
        reference={"max_frequency": 63, "sector": 30},
    )
    expected = run(project, workers=1, attenuation=outputs["RESULTS"])
    assert expected.record["reference"]["marches_solved"] == 0  # the form asked for the very same ones
    for name in ("lden", "filled_share"):
        np.testing.assert_array_equal(raster(outputs[name.upper()])[2], raster(expected.folder / f"{name}.tif")[2])
    assert raster(outputs["FILLED_SHARE"])[2].max() < 1


def test_facade_levels_and_exposure(qgis, scene, tmp_path):
    filled_in = {"AADT": "AADT", "PEOPLE": "POP", "DISTRICT_NAME": "NAME"}  # as the model designer does, unasked
    outputs, log = qgis.run("facades", **scene.form, **filled_in, EXTENT=scene.extent, OUTPUT=tmp_path)
    assert "no effect" not in log
    expected = noisemap.Result(scene.results)
    assert_frame_equal(read(outputs["FACADE_LEVELS"]), expected.facades)
    assert read(outputs["EXPOSURE"])["people"].tolist() == expected.exposure["people"].tolist()
    assert read(outputs["BUILDING_LEVELS"])["people"].sum() == 40
    assert not (tmp_path / "results" / "lden.tif").exists()


def test_check_marks_faulty_features_in_the_words_of_the_form(qgis, tmp_path):
    ways = [(0, 0), (90, 0)], [(0, 50), (90, 50)]
    lines(*ways, AADT=900, HEAVY_PCT=5, SPEED=[50, None]).to_file(tmp_path / "High Street.shp")
    outputs, log = qgis.run("check", ROADS=tmp_path / "High Street.shp", OUTPUT=tmp_path)
    assert outputs["READY"] is False
    assert read(outputs["PROBLEMS"])[["feature", "field"]].to_numpy().tolist() == [["1", "SPEED"]]
    assert "“Speed where none is given, km/h”" in log
    assert "roads.gpkg" not in log


def test_a_project_file_runs_and_two_runs_compare(qgis, scene, tmp_path):
    bare = scene.folder / "no_wall.toml"
    bare.write_text(BY_HAND.replace('barriers = "wall.gpkg"', ""))
    before, _ = qgis.run("run", PROJECT=bare, WORKERS=1, OUTPUT=tmp_path / "before")
    outputs, _ = qgis.run("compare", BEFORE=before["RESULTS"], AFTER=scene.folder, OUTPUT=tmp_path / "change")
    change = raster(outputs["LDEN_CHANGE"])[2]
    np.testing.assert_array_equal(change, raster(scene.results / "lden.tif")[2] - raster(before["LDEN"])[2])
    assert change.min() < -3


def test_a_receiver_picked_in_degrees_is_explained(qgis, scene, tmp_path):
    (point,) = layer(Point(0, 20)).to_crs(4326).geometry
    picked = f"{point.x!r},{point.y!r} [EPSG:4326]"
    outputs, _ = qgis.run("explain", PROJECT=scene.project, POINT=picked, HEIGHT=1.5, OUTPUT=tmp_path / "plugin")
    there = {"receivers.path": layer(Point(0, 20), HEIGHT=1.5), "receivers.grid_step": 0, "receivers.facades": False}
    assert outputs["LDEN"] == pytest.approx(
        quick_levels(noisemap.load_project(scene.project, there))[0, LDEN], abs=0.01
    )
    assert read(outputs["PATHS"])["share"].sum() == pytest.approx(1)


def test_a_section_along_a_drawn_line_needs_no_traffic(qgis, scene, tmp_path):
    lines([(20, -10), (20, 60)]).to_crs(3857).to_file(tmp_path / "line.gpkg")
    lines([(-200, 0), (200, 0)], largeur=8, AADT=np.nan).to_file(tmp_path / "road.gpkg")
    layers = {name: scene.form[name] for name in ("BUILDINGS", "BARRIERS", "TERRAIN")}
    outputs, _ = qgis.run(
        "section", LINE=tmp_path / "line.gpkg", ROADS=tmp_path / "road.gpkg", **layers, DEFAULT_G=1, OUTPUT=tmp_path
    )
    (section,) = json.loads(Path(outputs["SECTION"]).read_text())
    assert section["x"] == [0, 6, 14, 20, 40, 40, 52, 52, 70]
    assert section["ground"][:3] == [200, 20000, 200]
    assert max(section["z"]) == pytest.approx(100.6 + 12, abs=0.01)
    assert [screen["x"] for screen in section["screens"]] == [20]
    assert Image.open(outputs["PLOT"]).width > 500


def test_reportnet_takes_text_that_looks_like_an_option_as_text(qgis, scene, tmp_path):
    text = "--force $(date) 'RD'"
    outputs, log = qgis.run("reportnet", RESULTS=scene.results, UNITS_TITLE=text, OUTPUT=tmp_path / "report.gpkg")
    assert text in gpd.read_file(outputs["OUTPUT"], layer="ESTATUnitReference").to_numpy()
    assert "“Year that the maps are due”" in log


def test_openstreetmap_becomes_layers_and_a_project(qgis, tmp_path):
    (tmp_path / "map.osm").write_text(EXTRACT)
    outputs, log = qgis.run("importosm", EXTRACT=tmp_path / "map.osm", OUTPUT=tmp_path / "osm")
    assert read(outputs["ROADS"])["AADT"].item() > 0
    assert noisemap.load_project(outputs["PROJECT_FILE"]).roads.path == Path(outputs["ROADS"])
    assert "ESTIMATE" in log


def test_the_toolkit_stops_when_qgis_is_killed_while_it_compiles(qgis, scene, tmp_path):
    command = qgis.command("run", PROJECT=scene.project, OUTPUT=tmp_path / "results")
    environment = qgis.environment | {"NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not any((tmp_path / "empty").rglob("*.nbi")):  # the first kernel of many
            time.sleep(0.05)
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    assert len(children) == 1
    assert not still_running(children)
    assert not (tmp_path / "results" / "run.json").exists()
