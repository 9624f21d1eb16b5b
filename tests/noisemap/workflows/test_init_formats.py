"""`noisemap init` on each kind of file: the project that it writes passes the checks, and has the right values."""

import gzip
import json
import re
import shutil
import sys
import zipfile
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from rasterio.transform import from_origin
from shapely import Point, box

import noisemap
from gis_io.problems import Problems
from noisemap.checks.prepare import inspect
from noisemap.workflows.describe import describe_project
from noisemap.workflows.init import file_start
from noisemap.workflows.init.init import init_project
from noisemap.workflows.init.inventory import Inventory
from tests.gis_io.test_city_models import city, citygml, members, solid
from tests.helpers.inputs import EVERYWHERE, among, houses
from tests.helpers.scenes import CRS, EAST, NORTH, layer, lines, roads, write_dem
from tests.helpers.weather import changeable, saved, sounding
from tests.noisemap.weather.test_era5 import RECORDS, write_era5
from tests.noisemap.weather.test_services import FILES
from tests.noisemap.weather.test_station import write_epw

STREET = [(-100, 0), (100, 0)]
CHEAP = {"engine": "cnossos", "receivers.grid_step": 200, "receivers.facades": False, "propagation.max_distance": 200}


def slope(x, y):
    return 100 + 0.02 * x + 0.01 * y


def start(folder, **layers):
    """Write some layers, with a street unless they have roads, and return the new project."""
    for name, frame in ({"roads": roads(STREET)} | layers).items():
        frame.to_file(folder / f"{name}.gpkg")
    return init_project(folder)


def checked(new):
    """Take each CRS that is asked for, and return the prepared project and the codes of its warnings."""
    new.path.write_text(re.sub('# (crs = "EPSG)', r"\1", new.path.read_text(encoding="utf-8")), encoding="utf-8")
    problems = Problems()
    _, prepared = inspect(noisemap.load_project(new, CHEAP), problems)
    assert problems.errors == []
    return prepared, {problem.code for problem in problems.non_fatal}


def study_of(new):
    return checked(new)[0].blocks.study


def ground_error_m(study):
    x, y = np.mgrid[-90:91:30, -90:91:30].reshape(2, -1)
    return np.abs(study.terrain.elevation(EAST + x + 1j * (NORTH + y)) - slope(x, y)).max()


def roofs(study):
    return sorted(study.buildings.window(EVERYWHERE)["roof"].round(2))


def tops(study):
    return set(study.barriers.window(EVERYWHERE)["top_a"].round(2))


def walls(plan, foot, top):
    return [[(*a, foot), (*b, foot), (*b, top), (*a, top)] for a, b in pairwise(plan)]


def block(x, foot, top, depth=10):
    plan = [(x, 30), (x + 12, 30), (x + 12, 30 + depth), (x, 30 + depth)]
    return [*([(*point, z) for point in plan] for z in (foot, top)), *walls([*plan, plan[0]], foot, top)]


def triangles():
    squares = [[(x, y), (x + 400, y), (x + 400, y + 400), (x, y + 400)] for x in (-400, 0) for y in (-400, 0)]
    return [[(*s[n], slope(*s[n])) for n in corners] for s in squares for corners in ((0, 1, 2), (0, 2, 3))]


def surfaces(*objects):
    return layer(*(shapely.MultiPolygon(list(map(shapely.Polygon, faces))) for faces in objects))


def placed(faces, scale=1):
    return [[((x + EAST) * scale, (y + NORTH) * scale, z * scale) for x, y, z in face] for face in faces]


@pytest.mark.parametrize("is_one_feature", [True, False])
def test_solids_upright_faces_and_a_tin_are_told_apart_without_names(is_one_feature, tmp_path):
    tin = surfaces(triangles()) if is_one_feature else surfaces(*([face] for face in triangles()))
    barrier = surfaces(walls([(-50, 10), (0, 10), (50, 14)], 99, 104), block(60, 101, 104, depth=0.3))
    new = start(tmp_path, a=surfaces(block(0, 100, 109), block(20, 100, 112)), b=barrier, c=tin)
    study = study_of(new)
    assert (roofs(study), tops(study)) == ([109, 112], {104})
    assert ground_error_m(study) < 0.01
    among(new.notes, "b.gpkg", "only by its upright faces")


def test_a_multipatch_on_zero_has_heights(tmp_path):
    surfaces(block(0, 0, 9)).to_file(tmp_path / "lod1.shp", SHPT="MULTIPATCH")
    write_dem(tmp_path / "dem.tif", lambda x, y: 5, step=50)
    assert roofs(study_of(start(tmp_path))) == [14]


def test_without_a_terrain_solids_keep_their_own_height_and_a_barrier_is_offered_its_own(tmp_path):
    new = start(tmp_path, a=surfaces(block(0, 100, 109)), b=surfaces(walls([(-50, 10), (50, 10)], 100, 103.5)))
    new.path.write_text(new.path.read_text(encoding="utf-8").replace("# defaults", "defaults"), encoding="utf-8")
    study = study_of(new)
    assert (roofs(study), tops(study)) == ([9], {3.5})


def write_cityjson(path):
    kinds = {"Building": block(0, 100, 109), "TINRelief": triangles(), "Bridge": block(40, 100, 120)}
    kinds["+NoiseCityFurnitureSegment"] = walls([(-50, 10), (50, 10)], 100, 104)
    vertices, objects = [], {}
    for kind, faces in kinds.items():
        rings = []
        for face in placed(faces):
            rings.append([list(range(len(vertices), len(vertices) + len(face)))])
            vertices += face
        objects[kind] = {"type": kind, "geometry": [{"type": "MultiSurface", "lod": "1", "boundaries": rings}]}
    metadata = {"referenceSystem": "https://www.opengis.net/def/crs/EPSG/0/25832"}
    model = {"type": "CityJSON", "version": "2.0", "metadata": metadata, "CityObjects": objects, "vertices": vertices}
    path.write_text(json.dumps(model))


def test_the_layers_of_cityjson(tmp_path):
    write_cityjson(tmp_path / "tile.city.json")
    new = start(tmp_path)
    study = study_of(new)
    assert (roofs(study), tops(study), ground_error_m(study) < 0.01) == ([109], {104}, True)
    among(new.notes, "Not used: tile.city.json (Bridge)")


def write_citygml(path, count=1):
    shells = (members(placed(block(15 * n, 100, 109)), f"face{n}_") for n in range(count))
    return citygml(path, *(city(f"house{n}", solid(1, shell)) for n, shell in enumerate(shells)))


def zipped(path, name):
    with zipfile.ZipFile(path.with_name(name), "w") as archive:
        archive.write(path, path.name)
    path.unlink()


def gzipped(path):
    path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()


@pytest.mark.parametrize("pack", [lambda path: None, lambda path: zipped(path, "tile.zip")])
def test_citygml_named_xml_or_packed(pack, tmp_path):
    pack(write_citygml(tmp_path / "LoD1_500_5600.xml"))
    write_dem(tmp_path / "dem.tif", slope, step=50)
    assert roofs(study_of(start(tmp_path))) == [109]


@pytest.mark.parametrize(("scale", "header", "unit"), [(1, 6, None), (1000, 0, "mm"), (1, 4, "m")])
def test_each_cad_layer_of_a_drawing(scale, header, unit, tmp_path):
    drawing = pytest.importorskip("ezdxf").new(units=header)
    space = drawing.modelspace()
    entities = {
        "SCREEN_TOP": [[(-50, 10, 104), (50, 10, 104)]],
        "BUILDINGS": [[(0, 30, 109), (12, 30, 109), (12, 40, 109), (0, 40, 109), (0, 30, 109)]],
        "PLOTS": [[(-50, 20, 0), (50, 20, 0)]],
    }
    for name, runs in entities.items():
        for run in placed(runs, scale):
            space.add_polyline3d(run, dxfattribs={"layer": name})
    for face in placed(triangles(), scale):
        space.add_3dface(face, dxfattribs={"layer": "0"})
    space.add_text("100", dxfattribs={"layer": "CONTOUR_LABELS", "insert": (EAST * scale, NORTH * scale)})
    drawing.saveas(tmp_path / "site.dxf")
    new = start(tmp_path)
    project = noisemap.load_project(new)
    assert (project.barriers.crs, project.barriers.drawing_unit, project.receivers.path) == (None, unit, None)
    among(new.notes, "site.dxf (SCREEN_TOP) has no CRS", CRS)
    among(new.notes, "Not used", "PLOTS", "CONTOUR_LABELS")
    study = study_of(new)
    assert (roofs(study), tops(study), ground_error_m(study) < 0.01) == ([109], {104}, True)


def test_a_files_only_layer_may_tell_its_role(tmp_path):
    layer(box(0, 30, 12, 40)).to_file(tmp_path / "export.gpkg", layer="batiment")
    assert noisemap.load_project(start(tmp_path)).buildings.path.name == "export.gpkg"


def test_a_sequence_of_geojson(tmp_path):
    houses().to_file(tmp_path / "buildings.geojsonl", driver="GeoJSONSeq")
    assert roofs(study_of(start(tmp_path))) == [9, 12.5]


def scattered(west=-400, east=400):
    x, y = np.random.default_rng(1).uniform((west, -400), (east, 400), (400, 2)).T
    return np.column_stack([x + EAST, y + NORTH, slope(x, y)])


def write_xyz(path, *limits, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, scattered(*limits), "%.3f", comments="", **options)
    return path


def write_cloud(path, *limits):
    laspy, points = pytest.importorskip("laspy"), scattered(*limits)
    cloud = laspy.create(point_format=6, file_version="1.4")
    cloud.header.offsets, cloud.header.scales = [EAST, NORTH, 0], [0.001] * 3
    cloud.x, cloud.y, cloud.z = np.vstack([points, points + np.array([1, 1, 15])]).T
    cloud.classification = np.repeat([2, 5], len(points))
    path.parent.mkdir(exist_ok=True)
    cloud.write(path)


def write_tile(path, west):
    path.parent.mkdir(parents=True, exist_ok=True)
    corner = from_origin(EAST + west, NORTH + 300, 50, 50)
    return write_dem(path, lambda x, y: slope(x + west + 300, y), 50, 300, transform=corner)


def write_hillshade(path):
    return write_dem(path, lambda x, y: 180, step=50, dtype="uint8")


TERRAINS = {
    "scattered": lambda to: write_xyz(to / "survey.xyz"),
    "named txt": lambda to: write_xyz(to / "32500_5600.txt"),
    "with a header": lambda to: write_xyz(to / "points.csv", delimiter=",", header="X,Y,Z"),
    "zipped": lambda to: zipped(write_dem(to / "a.tif", slope, 50), "download.zip"),
    "gzipped": lambda to: gzipped(write_dem(to / "a.tif", slope, 50)),
    "beside its archive": lambda to: zipped(shutil.copy(write_dem(to / "a.tif", slope, 50), to / "b.tif"), "a.zip"),
    "lists": lambda to: [write_xyz(to / "t" / f"{west}.txt", west, west + 400) for west in (-400, 0)],
    "zipped tiles": lambda to: [zipped(write_tile(to / "t" / f"{w}.tif", w), f"{w}.zip") for w in (-600, 0)],
    "tiles in folders": lambda to: [write_tile(to / "t" / str(west) / "a.tif", west) for west in (-600, 0)],
    "tiles and hillshade": lambda to: [
        *(write_tile(to / "dgm" / f"{west}.tif", west) for west in (-600, 0)),
        write_hillshade(to / "dgm" / "hillshade.tif"),
    ],
    "beside a relief": lambda to: [write_dem(to / "a.tif", slope, 50), write_hillshade(to / "relief.tif")],
    "cloud": lambda to: write_cloud(to / "a.las"),
    "clouds": lambda to: [write_cloud(to / "t" / f"{west}.laz", west, west + 400) for west in (-400, 0)],
}


@pytest.mark.parametrize("kind", TERRAINS)
def test_terrain_files(kind, tmp_path):
    TERRAINS[kind](tmp_path)
    new = start(tmp_path, buildings=layer(shapely.force_3d(box(0, 30, 12, 40), 109)))
    study = study_of(new)
    assert (ground_error_m(study) < 0.02, roofs(study)) == (True, [109])


def test_hillshades_receivers_and_traffic_are_no_terrain(tmp_path):
    write_hillshade(tmp_path / "a.tif")
    (tmp_path / "terrain_notes.txt").write_text("Survey of 2020\nsheets 1 2 3\n")
    zipped(write_dem(tmp_path / "dem_hs.tif", lambda x, y: 180, 50), "download.zip")
    write_xyz(tmp_path / "receivers.csv", delimiter=",", header="X,Y,Z")
    pd.DataFrame({"ID": range(200), "AADT": range(200), "SPEED": range(200)}).to_csv(tmp_path / "t.csv", index=False)
    new = start(tmp_path)
    project = noisemap.load_project(new)
    assert (project.terrain, project.receivers.path.name) == (None, "receivers.csv")
    among(new.notes, "Not used: a.tif, download.zip")
    among(new.notes, "Not joined", "t.csv")


def test_tiles_among_other_tables_are_asked_for_a_folder(tmp_path):
    for west in (-400, 0):
        write_xyz(tmp_path / f"{west}.xyz", west, west + 400)
    (tmp_path / "traffic.csv").write_text("ID,AADT,SPEED\n1,900,50\n2,800,50\n")
    among(start(tmp_path).notes, "also holds traffic.csv")


def test_a_cloud_is_proposed_with_the_advice_to_install_its_reader(tmp_path, monkeypatch):
    write_cloud(tmp_path / "a.las")
    monkeypatch.setitem(sys.modules, "laspy", None)
    new = start(tmp_path)
    assert noisemap.load_project(new).terrain.path.name == "a.las"
    among(new.notes, "pip install", "lidar")


def era5_by_day(folder):
    (folder / "era5").mkdir()
    for name, records in (("a.nc", RECORDS[:24]), ("b.nc", RECORDS[24:])):
        write_era5(folder / "era5" / name, records, lons=(8.75, 9, 9.25))


WEATHER = {
    "table": lambda to: saved(changeable(2).assign(lon=9.0, lat=50.5), to, "station.csv"),
    "EPW": lambda to: write_epw(changeable(2), to / "a.epw"),
    "KNMI": lambda to: (to / "uurgeg_260.txt").write_text(FILES["KNMI"]),
    "METAR": lambda to: (to / "edxx.txt").write_text(FILES["Ogimet"]),
    "ERA5": lambda to: write_era5(to / "data.nc", lons=(8.75, 9, 9.25)),
    "zipped ERA5": lambda to: zipped(write_era5(to / "data_0.nc", lons=(8.75, 9, 9.25)), "download.zip"),
    "ERA5 by day": era5_by_day,
}


@pytest.mark.parametrize("kind", WEATHER)
def test_weather_files(kind, tmp_path):
    WEATHER[kind](tmp_path)
    new = start(tmp_path)
    assert [line.partition(":")[0] for line in new.layers] == ["roads", "weather.observations"]
    among(new.notes, "time zone")
    mean = 0.514444 * np.random.default_rng(3).choice([0, 7, 14, 21], 48).mean()
    expected = mean if kind in ("KNMI", "METAR") else changeable(2)["wind_speed"].mean()
    assert checked(new)[0].climate.facts["mean_wind_m_s"] == pytest.approx(expected, abs=0.02)


def test_between_stations_nothing_is_chosen_and_profiles_are_only_offered(tmp_path):
    for name, table in {"a.csv": changeable(2), "b.csv": changeable(2), "c.csv": sounding()}.items():
        saved(table, tmp_path, name)
    new = start(tmp_path)
    assert noisemap.load_project(new).weather.model_fields_set == set()
    among(new.notes, "Choose between a.csv and b.csv")
    among(new.notes, "c.csv", "chosen hours")


def power(new):
    return study_of(new).segments.window(EVERYWHERE)["segment"]["power"].mean(axis=0)


@pytest.fixture(scope="module")
def clean_power(tmp_path_factory):
    return power(start(tmp_path_factory.mktemp("clean"), roads=lines(STREET, AADT=9000, HEAVY_PCT=5, SPEED=80.4672)))


TRAFFIC = {
    "unit in our name": {"AADT": 9000, "HEAVY_PCT": 5, "SPEED (mph)": 50},
    "unit in a synonym": {"AADT": 9000, "HEAVY_PCT": 5, "speed_limit_mph": 50},
    "m/s": {"AADT": 9000, "HEAVY_PCT": 5, "speed": 22.352},
    "a simulator": {"AADT": 9000, "HEAVY_PCT": 5, "freespeed": 22.352},
    "a fraction": {"AADT": 9000, "hgv_share": 0.05, "SPEED": 80.4672},
    "reverse": {"AADT": 5000, "R_AADT": 4000, "HEAVY_PCT": 5, "SPEED": 80.4672},
    "two ways": {"AB AADT": 5000, "BA AADT": 4000, "HEAVY_PCT": 5, "SPEED": 80.4672},
    "a traffic model": {"VOL_DAY": 5000, "R_VOL_DAY": 4000, "HEAVY_PCT": 5, "V0PRT": "80.4672km/h"},
}


@pytest.mark.parametrize(
    ("kind", "is_joined"), [*((kind, False) for kind in TRAFFIC), ("m/s", True), ("two ways", True)]
)
def test_units_and_directions_of_traffic(kind, is_joined, clean_power, tmp_path):
    if is_joined:
        pd.DataFrame({"ID": ["B27"], **TRAFFIC[kind]}).to_csv(tmp_path / "counts.csv", index=False)
    new = start(tmp_path, roads=lines(STREET, ID="B27", **({} if is_joined else TRAFFIC[kind])))
    assert power(new) == pytest.approx(clean_power, rel=1e-4)


def test_directions_with_lines_of_their_own_are_not_added(tmp_path):
    links = lines(STREET, STREET[::-1], AADT=[5000, 4000], R_AADT=[4000, 5000], HEAVY_PCT=5, SPEED=50)
    new = start(tmp_path, roads=links)
    assert noisemap.load_project(new).roads.columns == {"AADT": "AADT", "R_AADT": ""}
    assert "unread-column" not in checked(new)[1]


@pytest.mark.parametrize(("speeds", "units"), [([30, 60], {"SPEED": "mph"}), ([50, 80], {})])
def test_speed_limits_in_britain(speeds, units, tmp_path):
    streets = roads(STREET, [(0, 9), (0, 99)], SPEED=speeds).set_crs(27700, allow_override=True)
    streets.geometry = streets.translate(0, -5_400_000)
    assert noisemap.load_project(start(tmp_path, roads=streets)).roads.units == units


def three_houses(**columns):
    return layer(*(box(x, 30, x + 12, 40) for x in (0, 20, 40)), **columns)


@pytest.mark.parametrize(
    ("columns", "ground", "roof"),
    [
        ({"hauteur (ft)": 25}, 100, 107.62),
        ({"HEIGHT": 109}, 100, 109),
        ({"z_max": 110.0, "z_min": 101.0}, 100, 110),
        ({"roof_level": 18.0, "ground_level": 12.0}, 12, 18),
        ({"HEIGHT": 18}, 12, 30),
    ],
)
def test_heights_in_feet_and_elevations(columns, ground, roof, tmp_path):
    write_dem(tmp_path / "dem.tif", lambda x, y: ground, step=50)
    new = start(tmp_path, buildings=three_houses(**columns))
    assert roofs(study_of(new)) == [roof] * 3


def test_what_is_underground_or_gone_is_filtered(tmp_path):
    buildings = three_houses(
        HEIGHT=[5, 6, 7], is_underground=[False, True, False], status=[None, "built", "demolished"]
    )
    new = start(tmp_path, buildings=buildings, barriers=lines([(0, 9), (50, 9)], HEIGHT=3, status="planned"))
    study = study_of(new)
    assert (roofs(study), tops(study)) == ([5], {3})
    among(new.notes, "is_underground and status, 2 of 3", "left out")
    among(new.notes, "barriers:", "all are used")


LARGE = {
    "a.geojson": lambda frame, path: frame.to_file(path),
    "a.geojsonl": lambda frame, path: frame.to_file(path, driver="GeoJSONSeq"),
    "a.fgb": lambda frame, path: frame.to_file(path),
    "a.gml": lambda frame, path: frame.to_file(path),
    "a.parquet": lambda frame, path: frame.to_parquet(path),
    "a.csv": lambda frame, path: frame.to_wkt().to_csv(path, index=False),
    "city.gml": lambda frame, path: write_citygml(path, len(frame)),
}


@pytest.mark.parametrize("name", LARGE)
def test_only_the_start_of_a_large_file_is_read(name, tmp_path, monkeypatch):
    for limit, value in {"LARGE_FILE": 100, "START_CHARACTERS": 4000, "START_FEATURES": 5}.items():
        monkeypatch.setattr(file_start, limit, value)
    LARGE[name](layer(*(Point(n, 0).buffer(1, 1) for n in range(60)), HEIGHT=np.arange(60.0)), tmp_path / name)
    (found,) = Inventory(tmp_path).layers
    assert (0 < found.layer.count < 60, found.is_whole, found.path) == (True, False, tmp_path / name)
    assert (found.layer.crs is None) == (name == "a.csv")


def test_describe_goes_by_the_layers_settings_and_names_declared_units(tmp_path):
    lines(STREET, **{"AB": 1, "dtv": 2, "SPEED (mph)": 30, "largeur": 20}).to_file(tmp_path / "roads.gpkg")
    three_houses(**{"hauteur (ft)": 25, "floors": 2, "nb_hab": ["?", "?", "3"]}).to_file(tmp_path / "buildings.gpkg")
    (tmp_path / "project.toml").write_text(
        '[roads]\npath = "roads.gpkg"\ncolumns = { LV_D = "AB + dtv" }\nunits = { WIDTH = "ft" }\n'
        '[buildings]\npath = "buildings.gpkg"\nwhere = "nb_hab = \'3\'"\n'
    )
    layers = describe_project(tmp_path / "project.toml", None)["layers"]
    lines(STREET, freespeed=13.89).to_file(tmp_path / "links.gpkg")
    (tmp_path / "model.toml").write_text('roads = "links.gpkg"')
    assert describe_project(tmp_path / "model.toml", None)["layers"]["roads"]["guessed"] == {}  # it is in m/s
    assert layers["roads"] == {
        "read": {"LV_D": "AB + dtv", "SPEED": "SPEED (mph)"},
        "guessed": {"WIDTH": "largeur"},
        "units": {"WIDTH": "ft"},
        "unclear": {},
    }
    assert layers["buildings"]["guessed"] == {"HEIGHT": "hauteur (ft)", "POP": "nb_hab"}
    assert layers["buildings"]["units"]["HEIGHT"] == "ft"
