"""The files of a run: their formats, their columns, and that they appear whole or not at all."""

import errno
import json
import os
import re
import sqlite3
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pyproj
import pytest
import rasterio
from PIL import Image
from shapely import Point, box

import noisemap
from gis_io.output_folder import output_folder
from gis_io.raster.geotiff import Cells, geotiff
from gis_io.tabular import write
from noisemap.outputs import palette, writer
from tests.helpers import ROOT
from tests.helpers.scenes import CRS, EAST, NORTH, layer
from tests.helpers.village import houses, quick_project, village

SMALL_GRID = {"grid_step": 20, "area": tuple(layer(box(0, 10, 60, 50)).total_bounds)}


@pytest.fixture
def result(tmp_path_factory):
    return village(tmp_path_factory)


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_run_json_lists_the_files_and_layers(result):
    assert set(result.record["outputs"]) == {path.name for path in result.folder.glob("[!.]*.*")}
    assert set(result.record["layers"]) == set(pyogrio.list_layers(result.folder / "results.gpkg")[:, 0])
    assert {"report.html", "map.png", "lden.qml", "lnight_all_road.tif"} < set(result.record["outputs"])


def test_the_manual_names_every_layer_column_and_key(result):
    manual = (ROOT / "docs" / "outputs.md").read_text(encoding="utf-8")
    layers = [name for name in result.record["layers"] if name != "layer_styles"]
    columns = {column for name in layers for column in result.layer(name)} - {"geometry", "name"}
    plain = {column for column in columns if not re.match("l(day|evening|night|den)_", column)}
    assert [name for name in {*result.record["layers"], *plain, *result.record} if f"`{name}`" not in manual] == []


def test_rasters_are_float32_on_the_grid_with_real_nodata(result):
    with rasterio.open(result.folder / "lden.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.dtypes, raster.units, raster.crs.to_string()) == (("float32",), ("dB(A)",), CRS)
        assert tuple(raster.bounds) == (EAST - 150, NORTH - 50, EAST + 150, NORTH + 200)
        assert np.isnan(raster.nodata)


def test_a_large_raster_is_laid_out_for_the_cloud_and_its_empty_parts_take_no_room(tmp_path):
    cells = Cells(EAST, NORTH, 10, range(2100), range(1100))
    part = cells.part(range(500, 1030), range(10, 20))
    with geotiff(tmp_path / "a.tif", cells, pyproj.CRS(CRS), "Lden", "dB(A)") as raster:
        raster.write(part, np.full(part.shape, 60, np.float32))
    directories, blocks = [], []
    for level in (2, 1, 0, None):
        with rasterio.open(tmp_path / "a.tif", overview_level=level) as raster:
            directories.append(int(raster.get_tag_item("IFD_OFFSET", "TIFF", bidx=1)))
            blocks.append(int(raster.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", bidx=1)))
    assert max(directories) < blocks[0]
    assert blocks == sorted(blocks)
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert (raster.block_shapes, raster.overviews(1)) == ([(512, 512)], [2, 4, 8])
        assert raster.get_tag_item("BLOCK_OFFSET_3_1", "TIFF", bidx=1) is None
        assert np.isfinite(raster.read(1)).sum() == part.size
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


def test_the_geopackage_is_version_1_3_and_sound(result):
    with closing(sqlite3.connect(result.folder / "results.gpkg")) as file:
        checks = ("application_id", "user_version", "integrity_check", "foreign_key_check")
        found = [file.execute(f"PRAGMA {check}").fetchall() for check in checks]
    assert found == [[(int.from_bytes(b"GPKG"),)], [(10300,)], [("ok",)], []]


def test_the_three_forms_of_each_table_agree(result):
    sheets = pd.read_excel(result.folder / "exposure.xlsx", sheet_name=None)
    assert len(sheets) == 6
    for name, sheet in sheets.items():
        table = result.layer(name).astype({"people_with_quiet_facade": float} if "exposure" in name else {})
        for other in (sheet, pd.read_csv(result.folder / f"{name}.csv")):
            pd.testing.assert_frame_equal(other, table, check_dtype=False)


def test_a_table_too_long_for_a_sheet_goes_on_in_another(tmp_path, monkeypatch):
    monkeypatch.setattr(write, "_MOST_ROWS", 2)
    write.write_xlsx(tmp_path / "a.xlsx", {"long": pd.DataFrame({"n": [1, 2, 3]})})
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx")}
    assert sheets == {"long": [("n",), (1,), (2,)], "long 2": [("n",), (3,)]}


def test_the_picture_shows_the_bands_in_their_shares(result):
    pixels = np.asarray(Image.open(result.folder / "map.png").convert("RGB")).reshape(-1, 3) @ [1 << 16, 1 << 8, 1]
    areas = result.layer("contours").query("indicator == 'lden'").groupby("low_db")["area_m2"].sum()[[60, 65, 70]]
    shown = np.array([(pixels == int(palette.colour_of_band(low)[1:], 16)).sum() for low in areas.index])
    # This is a regression bound.
    assert shown / shown.sum() == pytest.approx((areas / areas.sum()).tolist(), abs=0.04)  # buildings hide some


def test_receivers_keep_their_order_and_columns_and_text_ids_survive_a_block_without_buildings(run):
    columns = {"LDEN": [1.5, 2.5, 3.5], "fid": [7, 7, 9], "when": pd.to_datetime(["2020-01-02"] * 3), "ok": True}
    points = layer(Point(0, 50), Point(0, 3000), Point(0, 20), **columns)
    buildings = houses(box(20, 20, 30, 30), box(-30, -30, -20, -20), POP=1).set_axis(["north", "south"])
    result = run(quick_project({"path": points}, buildings=buildings))
    found = result.receivers
    assert found.geometry.equals(points.geometry)
    assert found[["LDEN_input", "fid_input", "ok"]].to_numpy().tolist() == [
        [1.5, 7, True],
        [2.5, 7, True],
        [3.5, 9, True],
    ]
    assert found["when"].dt.day.tolist() == [2] * 3
    assert found["lden"][2] > found["lden"][0] and np.isnan(found["lden"][1])
    assert (
        result.facades["building"].tolist()
        == np.repeat(result.buildings["building"], result.buildings["facades"]).tolist()
    )
    assert set(result.buildings["building"]) == {"north", "south"}


def test_buildings_outside_the_area_and_districts_are_written_as_they_were_used(run):
    districts = layer(box(0, 0, 100, 50), box(0, 10, 20, 30), box(200, 0, 210, 50), NAME=["large", "small", "large"])
    buildings = houses(box(5, 15, 15, 25), box(100, 15, 110, 25), POP=1)
    result = run(quick_project(SMALL_GRID | {"grid_step": 0}, buildings=buildings, exposure={"districts": districts}))
    assert (result.buildings["building"].tolist(), result.layer("other_buildings")["building"].tolist()) == ([0], [1])
    assert result.layer("districts").area.tolist() == [5000 - 400 + 500, 400]
    assert result.layer("districts")["mapped_share"].tolist() == pytest.approx([2000 / 5100, 1], abs=1e-4)


def test_a_failed_run_leaves_earlier_results_intact_and_a_good_one_leaves_nothing_stale(tmp_path, monkeypatch):
    noisemap.run(quick_project(SMALL_GRID), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "lden.tif.aux.xml").write_text("<PAMDataset/>")
    before, later = files_in(tmp_path), quick_project({"path": layer(Point(0, 30))})
    for failure, raised in (
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "full"), noisemap.InputError),
    ):

        def fail(*_, failure=failure):
            raise failure

        with monkeypatch.context() as patch, pytest.raises(raised):
            patch.setattr(writer, "write_report", fail)
            noisemap.run(later, tmp_path)
        assert files_in(tmp_path) == before
        assert not (tmp_path / ".staging").exists()
    result = noisemap.run(later, tmp_path)
    assert set(files_in(tmp_path)) - {".lock"} == {*result.record["outputs"], "notes.txt"}
    assert not list(tmp_path.glob("lden*"))


def test_a_folder_in_a_files_place_stops_publishing_before_anything_is_replaced(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    (tmp_path / "b.txt").mkdir()
    with pytest.raises(noisemap.InputError, match=r"b\.txt is a folder"), output_folder(tmp_path) as folder:
        for name in ("a.txt", "b.txt"):
            (folder.staging / name).write_text("new")
        folder.publish("b.txt")
    assert (tmp_path / "a.txt").read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="pyogrio leaves Windows paths alone")
def test_a_folder_that_gdal_would_misread_is_refused(tmp_path):
    with pytest.raises(noisemap.InputError, match="a path with !"):
        noisemap.run(quick_project(SMALL_GRID), tmp_path / "loud!")


def test_two_runs_cannot_share_a_folder(tmp_path):
    with output_folder(tmp_path), pytest.raises(noisemap.InputError, match="another run"), output_folder(tmp_path):
        pass


def test_a_result_explains_what_it_cannot_open(result, tmp_path):
    with pytest.raises(noisemap.InputError, match="Did you mean 'contours'"):
        result.layer("contour")
    for text, message in (("{", "missing or damaged"), (json.dumps({"format": 2}), "Upgrade")):
        (tmp_path / "run.json").write_text(text)
        with pytest.raises(noisemap.InputError, match=message):
            noisemap.Result(tmp_path).layer("exposure")
