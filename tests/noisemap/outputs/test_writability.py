"""What could fail in writing is found before computing, and the receivers' own columns come out unchanged."""

import datetime as dt
import decimal
import json
import os
import shutil
import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from shapely import Point, box

import noisemap
from gis_io.vector.geopackage import GeoPackage
from noisemap.checks.prepare import prepare
from noisemap.outputs.input_files import changed_inputs, input_hashes
from noisemap.outputs.receiver_layers import ReceiverLayers
from noisemap.outputs.writability import check_columns, result_files
from noisemap.outputs.writer import Writer
from noisemap.workflows import run as run_module
from noisemap.workflows.audit.selection import record_of
from tests.helpers import ROOT
from tests.helpers.inputs import only
from tests.helpers.scenes import EAST, NORTH, layer, roads, write_dem
from tests.helpers.village import houses, quick_project, village, village_project

PLUS_TWO = dt.timezone(dt.timedelta(hours=2))
NOON = dt.datetime(2024, 7, 1, 12)
#: By name: the values, the type of the column in the results, and the first value as it is stored.
COLUMNS = {
    "key": (pd.array([2**53 + 1, None], "Int64"), "INTEGER", 2**53 + 1),
    "huge": (np.array([2**64 - 1, 1], "uint64"), "TEXT", str(2**64 - 1)),
    "byte": (np.array([200, 1], "uint8"), "INTEGER", 200),
    "flag": (pd.array([True, None], "boolean"), "BOOLEAN", 1),
    "loose flag": ([False, None], "BOOLEAN", 0),
    "half": (np.array([0.5, np.nan], "float16"), "REAL", 0.5),
    "money": ([decimal.Decimal("0.10"), None], "TEXT", "0.10"),
    "day": ([NOON.date(), None], "DATE", "2024-07-01"),
    "clock": ([NOON.time(), None], "TEXT", "12:00:00"),
    "naive": ([NOON, None], "DATETIME", "2024-07-01T12:00:00.000"),
    "zoned": ([NOON.replace(tzinfo=PLUS_TWO), NOON.replace(tzinfo=dt.UTC)], None, "2024-07-01T12:00:00.000+02:00"),
    "fine": ([NOON.replace(microsecond=123456), None], "TEXT", "2024-07-01T12:00:00.123456"),
    "span": (pd.to_timedelta(["90s", None]), "TEXT", "P0DT0H1M30S"),
    "list": ([np.array([1, 2]), ["é"]], "TEXT", "[1, 2]"),
    "blob": ([b"\0\xff", None], "BLOB", b"\0\xff"),
    "class": (pd.Categorical(["007", None]), "TEXT", "007"),
    "mixed": ([1, "a"], "TEXT", "1"),
    "nothing": ([None, None], "TEXT", None),
    "OGC_FID": ([7, 7], "INTEGER", 7),
    "wkb_geometry": ([b"a", b"b"], "BLOB", b"a"),
}


def write_receivers(project, folder):
    """Write the receiver layers without computing, and return the types and the first row of `receivers`."""
    prepared = prepare(project, None, check_columns)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Writer(prepared.blocks, folder, outputs=[ReceiverLayers]).finish(prepared.climate)
    with closing(sqlite3.connect(folder / "results.gpkg")) as connection:
        types = {row[1]: row[2] for row in connection.execute("PRAGMA table_info(receivers)")}
        return types, dict(zip(types, connection.execute("SELECT * FROM receivers").fetchone(), strict=True))


def two_points(**columns):
    return layer(Point(0, 30), Point(0, 60), **columns)


def test_columns_of_every_type_come_out_unchanged(tmp_path):
    points = two_points(**{name: values for name, (values, _, _) in COLUMNS.items()})
    types, row = write_receivers(quick_project({"path": points}), tmp_path)
    assert dt.datetime.fromisoformat(row.pop("zoned")).isoformat() == "2024-07-01T12:00:00+02:00"
    expected = {name: (kind, value) for name, (_, kind, value) in COLUMNS.items() if kind}
    assert {name: (types[name], row[name]) for name in expected} == expected
    (tmp_path / "run.json").write_text(json.dumps({"format": 1, "layers": ["receivers"], "outputs": []}))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        read = noisemap.Result(tmp_path).receivers
    pd.testing.assert_frame_equal(read[["key", "flag"]], points[["key", "flag"]])


def test_only_the_names_that_clash_are_changed(tmp_path):
    names = ["Height", "LDEN", "LDEN_input", "fid", "Geom", "name", "Name", "h"]
    points = two_points(**{name: number + 1 for number, name in enumerate(names)})
    _, row = write_receivers(quick_project({"path": points, "columns": {"HEIGHT": "h"}}), tmp_path)
    renamed = ["Height_input", "LDEN_input_input", "LDEN_input", "fid_input", "Geom_input", "name", "Name_input", "h"]
    assert [row[name] for name in [*renamed, "height"]] == [1, 2, 3, 4, 5, 6, 7, 8, 8]


def streets(count, **settings):
    ways = roads(*([(x, 0), (x + 1, 0)] for x in range(count)), GROUP=[f"Street {x}" for x in range(count)])
    return quick_project({"path": two_points()}, roads=ways, **settings)


def test_the_most_groups_are_written_and_one_more_is_refused_with_advice_that_works(tmp_path):
    exposure = {"districts": layer(box(0, 0, 9, 9), NAME="all"), "quiet_facades": True}
    types, _ = write_receivers(streets(496, exposure=exposure, buildings=houses(box(0, 9, 9, 18), POP=1)), tmp_path)
    assert "lden_street_495" in types
    found = noisemap.check(streets(497), tmp_path / "out")
    only(found.errors, "497 source groups", "room for 496", 'roads.columns.GROUP = ""')
    assert noisemap.check(streets(497), tmp_path / "out", overrides={"roads.columns.GROUP": ""}).ok


@pytest.fixture
def refused_at_once(monkeypatch):
    """Return a function that asserts that `check` and `run` refuse a project alike, and that nothing is computed."""
    monkeypatch.setattr(run_module, "calculation_for", None)

    def refused(project, out, *parts):
        only(noisemap.check(project, out).errors, *parts)
        with pytest.raises(noisemap.InputError) as error:
            noisemap.run(project, out)
        only([str(error.value)], *parts)

    return refused


def test_columns_that_cannot_be_written_are_refused_at_once(refused_at_once, tmp_path):
    broken = two_points(name=pd.Series(["\udce9", "b"], dtype=object))
    refused_at_once(quick_project({"path": broken}), tmp_path, "field name", "cannot be copied")
    wide = two_points(**dict.fromkeys(map(str, range(1994)), 1))
    refused_at_once(quick_project({"path": wide}), tmp_path, "1,994 columns", "Delete")


@pytest.mark.parametrize("name", ["results.gpkg", "input_problems.gpkg", "exposure.csv"])
def test_an_input_that_the_results_would_replace_is_refused_at_once(name, refused_at_once, tmp_path):
    if name.endswith(".csv"):
        (tmp_path / name).write_text(f"X,Y\n{EAST},{NORTH + 30}\n")
    else:
        two_points().to_file(tmp_path / name)
    before = (tmp_path / name).read_bytes()
    refused_at_once(quick_project({"path": tmp_path / name, "crs": 25832}), tmp_path, name, "it is an input")
    assert (tmp_path / name).read_bytes() == before


def test_a_folder_that_cannot_take_the_files_is_refused_at_once(refused_at_once, tmp_path):
    project = quick_project({"grid_step": 100})
    (tmp_path / "a" / "lnight.qml").mkdir(parents=True)
    refused_at_once(project, tmp_path / "a", "lnight.qml is a folder")
    (tmp_path / "tiles").touch()
    refused_at_once(project, tmp_path, "tiles: it is a file")
    refused_at_once(project, tmp_path.joinpath(*["long" * 50] * 3), "cannot write results here", "--out")


def test_the_files_that_are_foreseen_are_those_that_a_run_writes(tmp_path_factory):
    foreseen = set(result_files(prepare(village_project()).blocks.study))
    assert foreseen - {"weather.png", "weather_weights.csv"} == set(village(tmp_path_factory).record["outputs"])


@pytest.mark.skipif(os.name != "posix", reason="the limit is one of POSIX")
def test_a_limit_on_the_size_of_files_gets_a_clear_error_and_leaves_earlier_results(tmp_path):
    import resource

    project, limits = quick_project({"grid_step": 100}), resource.getrlimit(resource.RLIMIT_FSIZE)
    noisemap.run(project, tmp_path, workers=1)
    before = {path: path.read_bytes() for path in tmp_path.glob("[!.]*.*")}
    for most in (30_000, 150_000, 270_000):
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, limits[1]))
        try:
            with pytest.raises(noisemap.InputError, match=f"limits a file to {most:,} bytes"):
                noisemap.run(project, tmp_path, workers=1)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert {path: path.read_bytes() for path in tmp_path.glob("[!.]*.*")} == before


def test_rows_that_gdal_loses_without_a_word_are_noticed(tmp_path, monkeypatch):
    package, table = GeoPackage(tmp_path / "a.gpkg", two_points().crs), pd.DataFrame({"a": [1]})
    package.append("table", table)
    monkeypatch.setattr("pyogrio.write_dataframe", lambda *_, **__: None)
    with pytest.raises(OSError, match="rows were lost"):
        package.append("table", table)


def test_the_tiles_in_the_subfolders_of_a_terrain_are_hashed(tmp_path):
    (tmp_path / "north").mkdir()
    tile = write_dem(tmp_path / "north" / "a.TIF", lambda x, y: 5, extent=10)
    assert [each["path"] for each in input_hashes(quick_project(terrain=tmp_path))] == ["<data frame>", str(tile)]


def test_an_audit_accepts_the_stored_run_of_the_release(tmp_path):
    release = ROOT / "tests" / "data" / "releases" / "a588bde"
    shutil.unpack_archive(release / "results.zip", tmp_path)
    assert "records" not in record_of(noisemap.load_project(release / "scene" / "project.toml"), tmp_path)


def test_every_part_of_an_input_is_hashed_in_any_letter_case(tmp_path):
    parts = ["R.SHP", "R.SHX", "R.Dbf", "R.prj", "R.CPG", "R.qix", "dem.tif", "dem.TFW", "dem.tif.aux.xml"]
    for name in [*parts, "R.qml", "R2.dbf"]:
        (tmp_path / name).write_text(name)
    project = quick_project(roads=tmp_path / "R.SHP", terrain=tmp_path / "dem.tif")
    hashes = input_hashes(project)
    assert sorted(each["path"] for each in hashes) == sorted(str(tmp_path / name) for name in parts)

    record = {"inputs": hashes, "records": []}
    released = {"inputs": [each for each in hashes if each["path"].endswith(("R.SHP", "R.prj", "dem.tif"))]}
    (tmp_path / "R.qix").write_text("indexed again")
    assert changed_inputs(project, record) == changed_inputs(project, released) == set()
    (tmp_path / "R.Dbf").write_text("other traffic")
    (tmp_path / "dem.prj").write_text("another CRS")
    assert changed_inputs(project, record) == {"roads", "terrain"}
    (tmp_path / "R.prj").write_text("another CRS")
    assert changed_inputs(project, released) == {"roads"}
