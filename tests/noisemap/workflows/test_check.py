"""`check` and `run` from the command line: project files, messages, limits and the output folder."""

import errno
import json
import shutil
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.transform import from_origin
from rasterio.windows import Window
from shapely import Point, box

import noisemap
from gis_io import spatial_store
from noisemap.checks.prepare import prepare
from noisemap.workflows import run
from tests.helpers import ROOT
from tests.helpers.inputs import among, assert_silent, findings, houses, only, project_of, same
from tests.helpers.scenes import CRS, EAST, NORTH, layer, lines, project_at, roads, write_dem
from tests.helpers.shared import SHARED, needs_shared

TOWN = ROOT / "sample_data" / "town" / "project.toml"


def edit(folder, old, new):
    path = folder / "project.toml"
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def test_the_sample_town_gives_no_warnings():
    assert_silent(findings(noisemap.load_project(TOWN)))


@needs_shared
def test_lorient_loads_as_it_is_with_its_known_oddities():
    names = {
        "roads": "ROADS2.shp",
        "buildings": "buildings.shp",
        "ground": "ground_type.shp",
        "receivers": "receivers.shp",
    }
    data = SHARED / "data" / "lorient"
    problems = findings(project_of({key: data / name for key, name in names.items()}, terrain=data / "dem.tif"))
    assert problems.errors == []
    among(problems.warnings, "within a building", "22 features")
    among(problems.warnings, "overlaps a building", "Feature ")
    among(problems.warnings, "runs off the terrain")


def test_check_counts_the_receivers_that_run_then_computes(folder, cli):
    status, out, _ = cli("check", folder / "project.toml", "--json", "--workers", 1)
    found = json.loads(out)
    assert (status, found["errors"], found["warnings"]) == (0, [], [])
    assert 0 < found["expected_seconds"] < 600
    assert cli("run", folder / "project.toml", "--workers", 1)[0] == 0
    result = noisemap.Result(folder / "results")
    assert found["receivers"] == len(result.receivers) + len(result.facades)
    assert f"Ready: {found['receivers']} receivers. Expected time" in cli("check", folder / "project.toml")[1]


FAULTS = {
    "file": (lambda folder: edit(folder, "barriers.shp", "Barriers.shp.txt"), ["Barriers.shp.txt", "no such file"]),
    "column": (
        lambda folder: houses().drop(columns="HEIGHT").to_file(folder / "buildings.shp"),
        ["buildings.shp", "HEIGHT"],
    ),
    "crs": (lambda folder: (folder / "roads.prj").unlink(), ["roads.shp", "no CRS"]),
    "key": (
        lambda folder: edit(folder, "check_error", "reflexions = 2\ncheck_error"),
        ["propagation.reflexions", "'reflections'"],
    ),
    "table": (lambda folder: edit(folder, "[ground]", "[Ground]"), ["'Ground'", "'ground'"]),
    "misplaced": (
        lambda folder: edit(folder, "grid_step = 0", "grid_step = 0\nreflections = 0"),
        ["'propagation.reflections'"],
    ),
    "value": (lambda folder: edit(folder, '"cnossos"', '"iso9613"'), ["engine is 'iso9613'", "'harmonoise'"]),
    "no path": (lambda folder: edit(folder, 'path = "buildings.shp"', ""), ["buildings.path is missing"]),
    "project": (lambda folder: (folder / "project.toml").rename(folder / "project.toml.txt"), ["'project.toml.txt'"]),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_one_fault_ends_with_status_2_and_one_message_that_names_it(fault, folder, cli):
    spoil, words = FAULTS[fault]
    spoil(folder)
    for command in (["check"], ["run", "--progress", "none"]):
        status, _, error = cli(*command, folder / "project.toml")
        assert status == 2
        only(error.strip().split("\n"), *words)


def test_check_lists_every_problem_at_once_and_writes_them_for_a_gis(folder, cli):
    street = [(-300, 0), (300, 0)]
    roads(street, street, LV_D=[-1, 9], PVMT=["REF", "gravel"]).drop(columns="SPEED").to_file(folder / "roads.shp")
    layer(box(0, -5, 9, 5), box(35, 55, 45, 65), HEIGHT=[8, 9], POP=[1, -2]).to_file(folder / "buildings.shp")
    (folder / "barriers.prj").unlink()
    write_dem(folder / "dem.tif", lambda x, y: np.where(np.hypot(x, y - 20) < 9, np.nan, 5))
    edit(folder, "[propagation]", '[terrain]\npath = "dem.tif"\n[propagation]\nmax_distanse = 500')
    status, out, error = cli("check", folder / "project.toml")
    assert status == 2
    expected = [
        "max_distanse",
        "barriers.shp: it has no CRS",
        "field LV_D",
        "no column SPEED",
        "field PVMT",
        "field POP",
    ]
    assert [sum(words in line for line in error.strip().split("\n")) for words in expected] == [1] * len(expected)
    assert len(error.strip().split("\n")) == len(expected)
    for words in ("on top of another", "within a building", "inside a building", "holes", "input_problems.gpkg"):
        among(out.split("\n"), words)
    listed = gpd.read_file(folder / "results" / "input_problems.gpkg", layer="input_problems").set_index("field")
    assert listed.loc["PVMT", ["severity", "file", "feature", "value"]].tolist() == [
        "error",
        "roads.shp",
        "1",
        "'gravel'",
    ]
    assert listed.geometry.loc["PVMT"].distance(lines(street).geometry[0]) == 0
    assert listed.crs == CRS


def test_run_makes_the_same_checks_and_a_mended_project_clears_the_list(folder):
    houses(HEIGHT=[9, -7]).to_file(folder / "buildings.shp")
    found = noisemap.check(folder / "project.toml")
    assert (found.ok, found.receivers, found.problems["feature"].tolist()) == (False, None, ["1"])
    with pytest.raises(noisemap.InputError, match=r"input_problems\.gpkg") as refusal:
        noisemap.run(folder / "project.toml")
    assert str(refusal.value).startswith(found.errors[0])
    houses().to_file(folder / "buildings.shp")
    assert noisemap.check(folder / "project.toml").ok
    assert not found.problems_file.exists()


def test_an_unreadable_terrain_brings_no_false_errors_about_z(tmp_path):
    road = {"path": roads([(-500, 0, 950), (500, 0, 950)]), "z": "elevation"}
    problems = findings(roads=road, terrain=tmp_path / "dem.tif")
    only(problems.errors + problems.warnings, "dem.tif", "no such file")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_project_file_saved_by_notepad(encoding, folder):
    (folder / "données").mkdir()
    roads().to_file(folder / "données" / "rues é.shp")
    edit(folder, '"roads.shp"', "'données\\rues é.shp'  # à vérifier: path = \"a\\roads.shp\"")
    path = folder / "project.toml"
    expected = noisemap.load_project(path)
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert noisemap.load_project(path) == expected
    assert expected.roads.path.is_file()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('path = "C:\\data\\roads.shp"', "backslash"),
        ('path = "data\\roads.shp"', "backslash"),
        ("path = \u201croads.shp\u201d", "curly quotes"),
        ("path = roads.shp", "in quotes"),
        ('path = "roads.shp"\ndefault_width = 6,5', "with a point"),
        ('path = "roads.shp"\ngroup = "Landstraße"', "roads.group is not in the UTF-8"),
        ('path = ""', "must be the path of a file"),
        ('path = "r.shp"\n[[sources]]\npath = "s.shp"\ndirectivity = "dipol"', "Did you mean 'dipole'"),
        ('path = "r.shp"\n[sources]\npath = "s.shp"', r"\[\[sources\]\]"),
        ('path = "r.shp"\n[receivers]\narea = { path = "a.gpkg", leyer = "a" }', "Did you mean 'layer'"),
    ],
)
def test_slips_in_a_project_file_get_their_cause(line, words, tmp_path):
    (path := tmp_path / "project.toml").write_text(f"[roads]\n{line}\n", encoding="cp1252")
    with pytest.raises(noisemap.InputError, match=words):
        noisemap.load_project(path)


def stray_road(east, north):
    return pd.concat([roads(), roads([(east, north), (east + 50, north)])], ignore_index=True)


def test_a_stray_road_is_pointed_out_and_refused_only_if_the_grid_would_span_it():
    problems = findings(roads=stray_road(7e5, 7e5), receivers={"grid_step": 10})
    only(problems.errors, "limits.max_raster_cells", "stray")
    only(problems.warnings, "over 100 km", "Feature 1 (at 1200012 6300000)")
    area = [EAST, NORTH, EAST + 100, NORTH + 100]
    assert_silent(findings(roads=stray_road(7e5, 7e5), receivers={"grid_step": 10, "area": area}))


def test_strays_leave_the_levels_as_they_are(lden, tmp_path):
    buildings = pd.concat([houses(), layer(box(1e6, 0, 1e6 + 9, 9), HEIGHT=[5], POP=[1])], ignore_index=True)
    settings = {"terrain": write_dem(tmp_path / "dem.tif", lambda x, y: 9 + y / 99), "engine": "cnossos"}
    clean = lden([(40, 62)], buildings=houses(), **settings)
    assert lden([(40, 62)], roads=stray_road(0, -1e6), buildings=buildings, **settings) == same(clean)
    only(findings(buildings=buildings).warnings, "buildings", "stray", "Feature 2")


@pytest.mark.parametrize(
    "settings",
    [
        {"roads": roads([(0, 0), (90, 0), (-EAST, -NORTH)])},
        {"barriers": lines([(0, 9), (-EAST, -NORTH)], HEIGHT=[3])},
        {"buildings": layer(Point(0, 20).buffer(5).union(box(0, 20, 1e6, 21)), HEIGHT=[3])},
    ],
)
def test_a_stray_vertex_is_refused_against_a_limit(settings):
    only(findings(**settings).errors, "limits.max_segment_length = 100,000", "Feature 0")


@pytest.mark.parametrize(
    ("receivers", "limit"),
    [
        ({"grid_step": 0.01}, "max_raster_cells = 1,000,000,000"),
        ({"grid_step": 1e-30}, "max_raster_cells"),
        ({"grid_step": 0.01, "area": [EAST, NORTH, EAST + 80, NORTH + 80]}, "max_receivers = 20,000,000"),
    ],
)
def test_a_1_cm_grid_is_refused_against_a_stated_limit(receivers, limit):
    only(findings(receivers=receivers).errors, limit)


def test_the_limits_can_be_moved():
    area = {"grid_step": 10, "area": [EAST, NORTH, EAST + 100, NORTH + 100]}
    only(findings(receivers=area, limits={"max_receivers": 100}).errors, "max_receivers = 100")
    assert prepare(project_at([(0, 50)], receivers=area, limits={"max_receivers": 101})).counts.total == 101
    assert_silent(findings(roads=roads([(-6e4, 0), (6e4, 0)]), limits={"max_segment_length": 2e5}))


def test_a_dem_of_100_000_cells_a_side_is_read_by_window(tmp_path, lden):
    layout = {"transform": from_origin(EAST - 50_176, NORTH + 50_176, 1, 1), "crs": CRS, "dtype": "float32"}
    storage = {
        "tiled": True,
        "blockxsize": 512,
        "blockysize": 512,
        "sparse_ok": True,
        "compress": "zstd",
        "nodata": -9999,
    }
    with rasterio.open(path := tmp_path / "huge.tif", "w", "GTiff", 100_000, 100_000, 1, **layout, **storage) as dem:
        dem.write(np.full((1, 2048, 2048), 300, "float32"), window=Window(49_152, 49_152, 2048, 2048))
    settings = {"engine": "cnossos", "propagation": {"max_distance": 300}}
    assert lden([(0, 50)], terrain=path, **settings) == same(lden([(0, 50)], **settings))


@pytest.fixture
def earlier(folder):
    """Run the project, and return a check that its results are still as they were."""
    noisemap.run(folder / "project.toml", workers=1)

    def contents():
        return {path.name: path.read_bytes() for path in (folder / "results").glob("[!.]*") if path.is_file()}

    before = contents()
    assert "results.gpkg" in before
    return lambda: contents() == before


def test_a_full_disk_is_found_before_computing(folder, earlier, cli, monkeypatch):
    usage = shutil.disk_usage(folder)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=1_000_000))
    monkeypatch.setattr(run, "calculation_for", None)
    for command in ("check", "run"):
        status, _, error = cli(command, folder / "project.toml")
        assert status == 2
        among(error.split("\n"), "results", "1 MB free", "--out")
    assert earlier()


def test_a_disk_that_fills_while_writing_leaves_earlier_results(folder, earlier, cli, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(run, "write_record", full)
    status, _, error = cli("run", folder / "project.toml", "--set", "receivers.height=2")
    assert (status, earlier()) == (2, True)
    among(error.split("\n"), "No space left", "Earlier results are intact")


def test_a_folder_that_cannot_be_written_is_found_before_reading(folder, cli, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(run, "prepare", None)
    assert cli("run", folder / "project.toml", "--out", folder / "roads.shp" / "results")[0] == 2
    monkeypatch.setattr(Path, "mkdir", refuse)
    for command in ("check", "run"):
        status, _, error = cli(command, folder / "project.toml")
        assert status == 2
        among(error.split("\n"), "Read-only file system", "--out")


def test_a_full_folder_for_temporary_files_is_named(monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(spatial_store, "_MOST_IN_MEMORY", 2)
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    only(findings().errors, "No space left", "TMPDIR")
