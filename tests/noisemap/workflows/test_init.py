"""`noisemap init`."""

import shutil
import tomllib

import pandas as pd
import pytest
import shapely
from rasterio.transform import from_origin
from shapely import Point, box

import noisemap
from noisemap.workflows.init.init import init_project
from noisemap.workflows.init.project_writer import ProjectWriter
from tests.helpers import ROOT
from tests.helpers.inputs import among, findings, hamlet, hill, houses, only, same
from tests.helpers.scenes import EAST, NORTH, TRAFFIC, layer, lines, roads, write_dem
from tests.helpers.shared import SHARED, needs_shared

POINTS_ONLY = {
    "receivers.grid_step": 0,
    "receivers.facades": False,
    "engine": "cnossos",
    "propagation.check_error": False,
}


def start(folder, **files):
    """Write layers as GeoPackages, and return the new project and its settings."""
    for name, frame in files.items():
        frame.to_file(folder / f"{name}.gpkg")
    new = init_project(folder)
    return new, noisemap.load_project(new)


def test_the_sample_town_is_recognised_whole_and_its_results_are_not_taken_for_input(tmp_path, cli):
    sample = ROOT / "sample_data" / "town"
    town = shutil.copytree(
        sample, tmp_path / "town", ignore=lambda _, names: [name for name in names if "." not in name]
    )
    (town / "results").mkdir()
    (town / "results" / "run.json").write_text("{}")
    houses().to_file(town / "results" / "buildings.gpkg")
    status, out, _ = cli("init", town, "--out", town / "new.toml")
    assert (status, "results/" in out) == (0, False)
    among(out.split("\n"), "barriers.shp is preferred to barriers_longer.shp")
    among(out.split("\n"), "Not joined", "traffic_calmed.csv")
    ours, theirs = (noisemap.load_project(town / name) for name in ("new.toml", "project.toml"))
    for key in ("roads", "buildings", "barriers", "ground", "terrain", "receivers"):
        assert getattr(ours, key).path == getattr(theirs, key).path
    assert ours.roads.traffic is None
    assert ours.exposure.districts == theirs.exposure.districts


@needs_shared
def test_lorient_is_ready_to_run(tmp_path):
    new = init_project(SHARED / "data" / "lorient", tmp_path)
    project = noisemap.load_project(new, POINTS_ONLY)
    assert (project.terrain.path.name, project.ground.path.name) == ("dem.tif", "ground_type.shp")
    assert findings(project).errors == []
    among(new.notes, "Not used", "dem.geojson")


def test_foreign_names_are_recognised_said_and_give_the_clean_levels(tmp_path, dem, clean, run):
    layers = hamlet()
    flows = {"LV_D": "VL_jour", "LV_E": "VL_soir", "LV_N": "VL_nuit", "HGV_D": "PL_J", "HGV_E": "PL_S", "HGV_N": "PL_N"}
    (tmp_path / "mes données").mkdir()
    layers["roads"].rename(columns=flows | {"SPEED": "vitesse"}).to_file(tmp_path / "mes données" / "axes.shp")
    package = tmp_path / 'étude "A".gpkg'
    layers["buildings"].rename(columns={"HEIGHT": "Hauteur (m)", "POP": "habitants"}).to_file(
        package, layer="Bâtiments"
    )
    layers["barriers"].rename(columns={"HEIGHT": "hauteur"}).to_file(package, layer="ecrans_routiers")
    layers["ground"].to_file(tmp_path / "zones.geojson")
    layers["receivers"].to_file(tmp_path / "pts.shp")
    shutil.copy(dem, tmp_path / "MNT_5m.tif")
    shutil.copy(dem, tmp_path / "MNS_5m.tif")
    new = init_project(tmp_path, tmp_path / "elsewhere")
    assert run(new, overrides=POINTS_ONLY).receivers["lden"].to_numpy() == same(clean)
    for words in (
        ["VL_jour as LV_D", "per hour"],
        ["vitesse as SPEED"],
        ["habitants as POP"],
        ["pts.shp", "only by"],
        ["MNS_5m"],
    ):
        among(new.notes, *words)
    assert new.path.read_text(encoding="utf-8").count("# CHECK:") == len(new.notes)


def test_layers_with_meaningless_names_are_told_by_their_columns_and_geometry(tmp_path):
    power = {f"LW{band}": 90 for band in (63, 125, 250, 500, 1000, 2000, 4000, 8000)}
    contours = lines(*([(-600, y, 50 + y / 99), (600, y, 50 + y / 99)] for y in range(-600, 601, 200)))
    layers = {"a": roads(), "b": houses(), "c": hamlet()["barriers"], "d": contours}
    new, project = start(
        tmp_path, **layers, e=layer(Point(0, 20), HEIGHT=[2], **power), f=layer(box(0, 0, 99, 99), x=[1])
    )
    found = project.roads, project.buildings, project.barriers, project.terrain, project.sources[0]
    assert [table.path.stem for table in found] == list("abcde")
    assert findings(noisemap.load_project(new, {"receivers.grid_step": 200})).errors == []
    among(new.notes, "b.gpkg", "only by its column HEIGHT")
    among(new.notes, "Not used: f.gpkg")


def test_content_confirms_or_rules_out_a_column(tmp_path):
    streets = roads(surface="asphalt", code="NL05", largeur="7,5 m", pente="forte")
    _, project = start(tmp_path, roads=streets, buildings=houses(type=["house", "school"], function=[1120, 3021]))
    assert project.roads.columns == {"PVMT": "code", "WIDTH": "largeur"}
    assert project.buildings.columns == {"USE": "type"}


def test_between_equals_nothing_is_chosen(tmp_path):
    unclear = houses(hauteur=5, hoehe=6).drop(columns="HEIGHT")
    for name, frame in {"roads_2020": roads(), "roads_2040": roads(), "buildings": unclear}.items():
        frame.to_file(tmp_path / f"{name}.gpkg")
    new = init_project(tmp_path)
    among(new.notes, "Choose between roads_2020.gpkg and roads_2040.gpkg")
    among(new.notes, "HEIGHT may be hauteur or hoehe")
    only(noisemap.check(new).errors, "roads.path is missing")


def test_a_traffic_table_is_joined_by_the_columns_whose_values_agree(tmp_path):
    table = pd.DataFrame({"row": [1, 2], "Abschnitt": ["K9", "B27"], "DTV": [900, 12000], "SV_Anteil": [2.5, 9.5]})
    table.to_csv(tmp_path / "zählung.csv", sep=";", decimal=",", index=False)
    streets = lines([(0, 0), (99, 0)], [(99, 0), (199, 0)], OBJECTID=[11, 12], nr=["B27", "K9"], SPEED=50)
    new, project = start(tmp_path, strassen=streets)
    traffic = project.roads.traffic
    assert (traffic.id, traffic.table_id, traffic.columns) == (
        "nr",
        "Abschnitt",
        {"AADT": "DTV", "HEAVY_PCT": "SV_Anteil"},
    )
    among(new.notes, "joined by its Abschnitt to nr")
    assert findings(noisemap.load_project(new, {"receivers.grid_step": 200})).errors == []


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_what_is_missing_is_asked_for_and_not_invented(tmp_path):
    (tmp_path / "broken.shp").write_text("?")
    bare = houses().drop(columns="HEIGHT").set_crs(None, allow_override=True)
    new, project = start(tmp_path, roads=roads().drop(columns=list(TRAFFIC)), buildings=bare)
    for words in (["roads:", "LV_D or TV_D or AADT"], ["HEIGHT or FLOORS"], ["no CRS", "EPSG:25832"], ["broken.shx"]):
        among(new.notes, *words)
    assert (project.roads.defaults, project.buildings.defaults, project.buildings.crs) == ({}, {}, None)


@pytest.mark.parametrize(("z", "ground", "meaning"), [(959, 950, "elevation"), (9, 950, "height"), (9, 2, "ignore")])
def test_z_is_read_only_where_one_meaning_fits(z, ground, meaning, tmp_path):
    write_dem(tmp_path / "dem.tif", lambda x, y: ground, step=50)
    new, project = start(tmp_path, roads=roads(), buildings=layer(shapely.force_3d(box(0, 20, 9, 29), z)))
    assert project.buildings.z == meaning
    among(new.notes, f"Z is typically {z}.0 m where the ground is at {ground}.0 m")


def test_tiles_a_study_area_and_a_census_are_recognised(tmp_path):
    (tmp_path / "dgm").mkdir()
    for name, west in (("a", -1200), ("b", 0)):
        write_dem(tmp_path / "dgm" / f"{name}.tif", hill, 50, transform=from_origin(EAST + west, NORTH + 600, 50, 50))
    around = box(-200, -200, 200, 200)
    _, project = start(
        tmp_path, roads=roads(), buildings=houses(), study_area=layer(around), blocks=layer(around, POP=[9])
    )
    assert [path.stem for path in (project.terrain.path, project.receivers.area, project.exposure.census.path)] == [
        "dgm",
        "study_area",
        "blocks",
    ]


def test_names_cannot_break_out_of_a_comment(tmp_path):
    new, project = start(tmp_path, roads=lines([(0, 0), (99, 0)], **{'x\n[limits]\nmax_receivers = 1 "': [1]}))
    assert "limits" not in project.model_fields_set
    among(new.notes, "[limits]")


def test_nothing_is_overwritten_and_an_empty_folder_is_said(folder, tmp_path, cli):
    before = (folder / "project.toml").read_bytes()
    status, _, error = cli("init", folder)
    assert (status, "exists already" in error, (folder / "project.toml").read_bytes()) == (2, True, before)
    (empty := tmp_path / "empty").mkdir()
    for place, words in (
        (empty, "no vector layer"),
        (empty / "absent", "no such file"),
        (folder / "roads.shp", "is a file"),
    ):
        status, _, error = cli("init", place)
        assert (status, words in error) == (2, True)
    assert "cannot write here" in cli("init", folder, "--out", folder / "roads.shp" / "a.toml")[2]
    assert not any(empty.iterdir())


@pytest.mark.parametrize(
    "text",
    ["a\"b'c", "C:\\new\\table", "x\n[limits]\r\ny = 1", "".join(map(chr, range(256)))],
    ids=["quotes", "backslashes", "newlines", "controls"],
)
def test_any_text_stays_text_in_values_comments_and_keys_that_are_off(tmp_path, text):
    writer = ProjectWriter(tmp_path / "project.toml")
    writer.note(text)
    writer.table("roads")
    writer.key("layer", text, remark=text)
    writer.key("columns", {"SPEED": text})
    writer.key("group", text, remark=text, off=True)
    written = writer.write().path.read_text(encoding="utf-8")
    expected = {"layer": text, "columns": {"SPEED": text}}
    assert tomllib.loads(written) == {"roads": expected}
    assert tomllib.loads(written.replace("\n# group", "\ngroup")) == {"roads": expected | {"group": text}}
