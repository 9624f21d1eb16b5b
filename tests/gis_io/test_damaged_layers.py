"""Every record of a file is read, counted as left out, or the cause of an error."""

import datetime
import json
import sqlite3
import struct
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pyarrow.parquet as pq
import pytest
import shapely

from gis_io.errors import InputError
from gis_io.vector import json_stream, layers
from gis_io.vector.layers import VectorLayer

FRAME = gpd.GeoDataFrame({"n": range(6)}, geometry=[shapely.box(n + 1, 1, n + 2, 2) for n in range(6)], crs=4326)


@pytest.fixture(params=[2, 100], autouse=True)
def chunk(request, monkeypatch):
    monkeypatch.setattr(layers, "CHUNK", request.param)
    monkeypatch.setattr(json_stream, "BLOCK", 7 * request.param)


def written(path, frame=FRAME, **options):
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_file(path, **options)
    return path


def numbers(path, **settings):
    layer = VectorLayer(path, "buildings", **settings)
    return [n for table, _ in layer.chunks() for n in table["n"]], dict(layer.left_out)


def patch(path, start, data):
    content = path.read_bytes()
    path.write_bytes(content[:start] + data + content[start + len(data) :])


def execute(path, *statements):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        for statement in statements:
            database.execute(statement)


@pytest.mark.parametrize("part", [".shp", ".shx", ".dbf", ".geojson", ".geojsonl", ".gml", ".fgb", ".parquet", ".gpkg"])
@pytest.mark.parametrize("lost", [16, 48])
def test_a_file_that_is_cut_short_is_an_error(part, lost, tmp_path):
    path = written(tmp_path / f"a{'.shp' if part in ('.shx', '.dbf') else part}")
    cut = path.with_suffix(part)
    cut.write_bytes(cut.read_bytes()[: -lost * (256 if part == ".gpkg" else 1)])
    with pytest.raises(InputError, match=path.name):
        numbers(path)


@pytest.mark.parametrize("stale", [[".dbf"], [".shx", ".dbf"], [".shp", ".shx"]])
def test_parts_of_different_shapefiles_are_an_error(stale, tmp_path):
    path, other = written(tmp_path / "a.shp"), written(tmp_path / "b.shp", FRAME[:4])
    for suffix in stale:
        other.with_suffix(suffix).replace(path.with_suffix(suffix))
    with pytest.raises(InputError, match="damaged or incomplete"):
        numbers(path)


def test_deleted_rows_are_counted(tmp_path):
    table = written(tmp_path / "a.shp").with_suffix(".dbf")
    header, width = struct.unpack("<HH", table.read_bytes()[8:12])
    patch(table, header + width, b"*")
    assert numbers(tmp_path / "a.shp") == ([0, 2, 3, 4, 5], {"marked as deleted in the .dbf file": 1})


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson", ".gml", ".parquet"])
def test_a_geometry_that_cannot_be_decoded_is_never_taken_for_an_empty_one(suffix, tmp_path):
    frame = FRAME.set_geometry([*FRAME.geometry[:5], None], crs=4326)
    path = written(tmp_path / f"a{suffix}", frame, **({"SPATIAL_INDEX": "NO"} if suffix == ".gpkg" else {}))
    assert numbers(path) == ([0, 1, 2, 3, 4, 5], {})
    if suffix == ".shp":
        patch(path, 100 + 48, struct.pack("<i", 9999))
    elif suffix == ".gpkg":
        execute(path, "UPDATE a SET geom = substr(geom, 1, 70) WHERE n = 0")
    elif suffix == ".parquet":
        table = pq.read_table(path)
        values = table["geometry"].to_pylist()
        pq.write_table(table.set_column(1, table.field(1), [[values[0][:-9], *values[1:]]]), path)
    elif suffix == ".gml":
        path.write_text(path.read_text().replace("LinearRing", "Loop", 2))
    else:
        data = json.loads(path.read_text())
        good = data["features"][0]["geometry"]["coordinates"]
        data["features"][0]["geometry"] = {"type": "MultiPolygon", "coordinates": [good, [[[1, "x"], *good[0]]]]}
        path.write_text(json.dumps(data))
    with pytest.raises(
        InputError, match=r"geometry of (feature \d|1 of its features) is damaged.*buildings\.skip_unusable"
    ):
        numbers(path)
    assert numbers(path, skip_unusable=True) == ([1, 2, 3, 4, 5], {"with a geometry that cannot be read": 1})
    if suffix != ".gml":  # where GDAL drops the attributes too
        assert numbers(path, where="n > 3")[0] == [4, 5]


@pytest.mark.parametrize("count", [3, 9])
def test_a_stale_count_in_a_geopackage_loses_nothing(count, tmp_path):
    execute(path := written(tmp_path / "a.gpkg"), f"UPDATE gpkg_ogr_contents SET feature_count = {count}")
    assert numbers(path) == ([0, 1, 2, 3, 4, 5], {})


@pytest.mark.parametrize("suffix", [".gpkg", ".gml"])
def test_reading_writes_nothing_in_the_folder(suffix, tmp_path):
    path = written(tmp_path / f"a{suffix}")
    execute(path, "PRAGMA journal_mode = WAL") if suffix == ".gpkg" else path.with_suffix(".xsd").unlink()
    before = tmp_path.stat().st_mtime_ns, path.stat().st_mtime_ns
    assert numbers(path)[0] == [0, 1, 2, 3, 4, 5]
    assert (tmp_path.stat().st_mtime_ns, path.stat().st_mtime_ns) == before


@pytest.mark.parametrize(("encoding", "name"), [("ISO-8859-15", "Œuvre €"), ("Shift_JIS", "東京"), ("UTF-16", "Łódź")])
def test_gml_is_read_in_the_encoding_that_it_declares(encoding, name, tmp_path):
    path = written(tmp_path / "a.gml", FRAME.assign(n=name))
    path.write_bytes(path.read_text("utf-8").replace("utf-8", encoding, 1).encode(encoding))
    assert set(numbers(path)[0]) == {name}


def test_gml_that_needs_another_file_for_an_entity_is_refused(tmp_path):
    path = written(tmp_path / "a.gml", FRAME.assign(n="NAME"))
    (tmp_path / "name.txt").write_text("wall")
    declared = '?><!DOCTYPE a [<!ENTITY name SYSTEM "name.txt">]>'
    path.write_text(path.read_text().replace("?>", declared, 1).replace(">NAME<", ">&name;<"))
    with pytest.raises(InputError, match="not defined in the file itself"):
        numbers(path)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".parquet"])
def test_the_columns_of_receivers_keep_their_values(suffix, tmp_path):
    when = pd.Timestamp("2024-05-01 12:00+02:00")
    frame = FRAME[:2].assign(key=pd.array([2**53 + 1, None], "Int64"), ok=pd.array([True, None], "boolean"), when=when)
    table = next(VectorLayer(written(tmp_path / f"a{suffix}", frame), "receivers").chunks())[0]
    assert table["key"].tolist() == [2**53 + 1, pd.NA]
    assert table["ok"].dtype == "boolean"
    assert (table["when"].iloc[0], table["when"].iloc[0].utcoffset()) == (when, datetime.timedelta(hours=2))


def test_flatgeobuf_with_null_geometries(tmp_path):
    frame = FRAME.set_geometry([*FRAME.geometry[:4], None, None], crs=4326)
    layer = VectorLayer(written(tmp_path / "a.fgb", frame, SPATIAL_INDEX="NO"), "buildings")
    assert [shape for _, shapes in layer.chunks() for shape in shapes] == list(frame.geometry)


@pytest.mark.parametrize("part", ["a.mif", "a.mid", "a.map", "a.dbf"])
def test_mapinfo_and_a_folder_of_shapefiles_that_are_cut_short(part, tmp_path):
    path = written(tmp_path / {"a.map": "a.tab", "a.dbf": "a.shp"}.get(part, "a.mif"), FRAME.astype({"n": float}))
    data = tmp_path if part == "a.dbf" else path
    assert numbers(data)[0] == [0, 1, 2, 3, 4, 5]
    content = (tmp_path / part).read_bytes()
    (tmp_path / part).write_bytes(content[: content.rindex(b"Region") if part == "a.mif" else len(content) // 2])
    with pytest.raises(InputError, match="damaged or incomplete"):
        numbers(data)


def test_an_unknown_encoding_in_gml_can_be_overruled(tmp_path):
    path = written(tmp_path / "a.gml", FRAME.assign(n="Wände"))
    path.write_bytes(path.read_text("utf-8").replace("utf-8", "Western", 1).encode("cp1252"))
    with pytest.raises(InputError, match=r"unknown encoding Western\. Set encoding"):
        numbers(path)
    assert set(numbers(path, encoding="cp1252")[0]) == {"Wände"}
