"""The styles, as the real QGIS applies them."""

import shutil

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely
from shapely import box

import noisemap
from gis_io.raster.geotiff import Cells, geotiff
from gis_io.vector.geopackage import GeoPackage
from noisemap.exposure.bands import Bands
from noisemap.outputs import palette
from noisemap.outputs.styles import write_styles
from tests.helpers.needs import needs_pyqgis
from tests.helpers.scenes import CRS
from tests.helpers.styled import drawn_by_qgis
from tests.helpers.village import houses, quick_project, village

RULES = ("floor", "round", "ceiling")


def colours_of(levels, rule="floor"):
    bands = Bands("lden", rule)
    return [[palette.colour_of_band(low)] for low in bands.lows[bands.of(np.asarray(levels, float))]]


@needs_pyqgis
def test_levels_on_and_beside_an_edge_are_drawn_in_the_band_that_the_tables_count_them_in(tmp_path):
    edges = np.array([39.5, 40, 54.5, 55, 74.5, 75], np.float32)
    levels = np.concatenate([np.nextafter(edges, 0), edges, np.nextafter(edges, 99), np.float32([-5, 120, np.nan])])
    cells, crs = Cells(0, 0, 10, range(len(levels)), range(1)), pyproj.CRS(CRS)
    for rule in RULES:
        (folder := tmp_path / rule).mkdir()
        with geotiff(folder / "lden.tif", cells, crs, "Lden", "dB(A)") as raster:
            raster.write(cells, levels[None])
        table = pd.DataFrame({"lden": levels.astype(float), "lnight": 0.0})
        GeoPackage(folder / "results.gpkg", crs).append(
            "facades", table, shapely.points(range(len(levels)), 0), "Point"
        )
        write_styles(folder, {"settings": {"exposure": {"band_edges": rule}}, "sources": [{"slug": ""}]})
    files = (("lden.tif", None), ("results.gpkg", "facades"))
    drawn = iter(drawn_by_qgis([(tmp_path / rule / name, layer) for rule in RULES for name, layer in files], tmp_path))
    for rule in RULES:
        expected = [*colours_of(levels[:-3], rule), [palette.COLOURS[0]], [palette.COLOURS[-1]]]
        assert next(drawn)["colours"] == [*expected, []]
        assert next(drawn)["colours"] == [*expected, [palette.NO_LEVEL]]


@needs_pyqgis
def test_every_layer_and_raster_opens_with_its_style(tmp_path_factory, tmp_path):
    result = village(tmp_path_factory)
    project = quick_project(buildings=houses(box(0, 20, 10, 30), box(0, 20, 10, 30), POP=1))
    problems = noisemap.check(project, tmp_path / "check", workers=1).problems_file
    layers = [name for name, kind in pyogrio.list_layers(result.folder / "results.gpkg") if kind]
    rasters = sorted(result.folder.glob("*.tif"))
    sources = [(result.folder / "results.gpkg", name) for name in layers] + [(path, None) for path in rasters]
    *found, faults = drawn_by_qgis([*sources, (problems, "input_problems")], tmp_path)
    drawn = dict(zip([*layers, *rasters], found, strict=True))
    assert len(rasters) == 28
    assert all(drawn[path]["legend"] == [f"{label} dB" for label in palette.LABELS] for path in rasters)
    assert [name for name in layers if not drawn[name]["styled"]] == []
    assert faults["colours"] == [["#2C7BB6"]]
    assert drawn["receivers"]["colours"] == colours_of(result.receivers["lden"])
    # Indicators and sources overlap within a layer, so only the first is switched on.
    for name, source in (("contours", "all sources"), ("contours_by_source", "motorway")):
        rows = result.layer(name)[["indicator", "source", "low_db"]].to_numpy()
        expected = [[palette.colour_of_band(low)] * (shown == ["lden", source]) for *shown, low in rows]
        assert drawn[name]["colours"] == expected
    assert {"Lnight, plant", ">=70 dB"} < set(drawn["contours_by_source"]["legend"])


def test_writing_the_styles_again_leaves_one_default_for_each_layer(tmp_path_factory, tmp_path):
    result = noisemap.Result(shutil.copytree(village(tmp_path_factory).folder, tmp_path / "copy"))
    before = result.layer("layer_styles")
    write_styles(result.folder, result.record)
    styles = result.layer("layer_styles")
    assert len(styles) == len(before)
    assert styles.groupby("f_table_name")["useAsDefault"].sum().eq(1).all()
    assert styles.query("f_table_name == 'facades'")["styleName"].tolist() == ["Lden", "Lnight"]
