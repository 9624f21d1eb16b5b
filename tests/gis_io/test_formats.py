"""File formats, code pages, data frames and large layers."""

import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import LineString, Point, box

from gis_io import spatial_store
from gis_io.vector import layers
from noisemap.checks.prepare import prepare
from tests.helpers.inputs import (
    EVERYWHERE,
    among,
    assert_silent,
    findings,
    hamlet,
    houses,
    only,
    pieces_of,
    project_of,
    same,
    study_of,
)
from tests.helpers.scenes import CRS, EAST, NORTH, layer, roads, write_dem


def write(frame, path):
    if path.suffix == ".parquet":
        frame.to_parquet(path)
    elif path.suffix == ".zip":
        frame.to_file(path.with_suffix(".shp"))
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(f"__MACOSX/._{path.stem}.shp", "litter")
            for part in (".shp", ".shx", ".dbf", ".prj"):
                archive.write(path.with_suffix(part), f"données/{path.stem}{part}")
    else:
        frame.to_file(path, **({"driver": "OpenFileGDB"} if path.suffix == ".gdb" else {}))
    return path


@pytest.mark.filterwarnings("ignore:Field .* of type Integer64")
@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson", ".zip", ".fgb", ".parquet", ".gdb"])
def test_each_format_gives_the_clean_levels(suffix, tmp_path, levels, clean, dem):
    (plain := tmp_path / "plain").mkdir()
    for key, frame in hamlet().items():
        write(frame, plain / f"{key}{suffix}")
    folder = plain.rename(tmp_path / "!Lärm 100% #2 (a;b)")
    files = {key: folder / f"{key}{suffix}" for key in hamlet()}
    assert np.sort(levels(files, terrain=dem)) == same(np.sort(clean))  # FlatGeobuf stores features in its own order


def test_a_package_of_several_layers_is_listed_and_never_guessed(tmp_path):
    for key, frame in hamlet().items():
        frame.to_file(package := tmp_path / "all.gpkg", layer=key)
    with zipfile.ZipFile(zipped := tmp_path / "all.zip", "w") as archive:
        archive.write(package, "all.gpkg")
    for path in (package, zipped):
        only(findings(roads=path).errors, "roads.layer", "roads, buildings, barriers, ground, receivers")
        only(findings(roads={"path": path, "layer": "road"}).errors, "Did you mean 'roads'")
        assert_silent(findings(roads={"path": path, "layer": "ROADS"}))


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.zip", "a.fgb", "a.parquet", "a.csv", "a.xlsx"])
@pytest.mark.parametrize("content", [b"", b"\x89 not what it seems \x00\xff" * 9])
def test_a_damaged_file_is_named(name, content, tmp_path):
    for part in (name, "a.shx", "a.dbf"):
        (tmp_path / part).write_bytes(content)
    only(findings(buildings=tmp_path / name).errors, name)


def test_a_shapefile_that_is_cut_short_or_lacks_a_part_is_named(tmp_path):
    path = write(houses(), tmp_path / "b.shp")
    table = path.with_suffix(".dbf").read_bytes()
    path.with_suffix(".dbf").write_bytes(table[:-30])
    only(findings(buildings=path).errors, "b.shp")
    path.with_suffix(".dbf").unlink()
    only(findings(buildings=path).errors, "b.dbf is missing")


@pytest.mark.parametrize(
    ("encoding", "cpg", "name", "warned"),
    [
        ("utf-8", None, "Łódź", False),
        ("cp1250", "1250", "Łódź", False),
        ("cp1252", "ANSI 1252", "Straße", False),
        ("cp1252", "ISO-8859-1", "Straße", False),
        ("cp1252", None, "Straße", True),
        ("cp1252", "UTF-8", "Straße", True),
    ],
)
def test_code_pages_of_shapefiles(encoding, cpg, name, warned, tmp_path):
    for column in ("GROUP", "STREET"):
        roads(**{column: name}).to_file(path := tmp_path / f"{column}.shp", encoding=encoding)
        path.with_suffix(".cpg").write_text(cpg) if cpg else path.with_suffix(".cpg").unlink()
    study = study_of(roads=tmp_path / "GROUP.shp")
    assert study.groups.items[0].name == name
    assert ["roads.encoding" in warning for warning in study.problems.warnings] == [True] * warned
    assert_silent(findings(roads=tmp_path / "STREET.shp"))  # the guess decides nothing


def test_a_code_page_can_be_named(tmp_path):
    roads(GROUP="Łódź").to_file(path := tmp_path / "r.shp", encoding="cp1250")
    path.with_suffix(".cpg").unlink()
    assert study_of(roads={"path": path, "encoding": "cp1250"}).groups.items[0].name == "Łódź"
    only(findings(roads={"path": path, "encoding": "polish"}).errors, "'polish' is not an encoding")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_from_a_text_editor_with_mixed_and_nested_values(encoding, tmp_path):
    both = roads([(-500, 0), (0, 0)], [(0, 0), (500, 0)])
    data = json.loads(both.to_json())
    data["features"][0]["properties"] |= {"SPEED": "80 km/h", "rue": "Émile", "tags": {"a": [1]}, "ids": [1, 2]}
    (path := tmp_path / "r.geojson").write_text(json.dumps(data, ensure_ascii=False), encoding=encoding)
    assert (pieces_of(roads=path) == pieces_of(roads=both)).all()


def test_geojson_that_gdal_would_read_in_part_is_refused(tmp_path):
    text = houses().to_json(indent=1)
    (path := tmp_path / "b.geojson").write_text(text.replace('"Feature"', '"feature"', 1))
    only(findings(buildings=path).errors, "b.geojson", "1 of its 2 features")
    path.write_text("// houses\n" + text)
    only(findings(buildings=path).errors, "b.geojson, line 1", "not valid JSON")


def test_receivers_from_a_table_of_coordinates(tmp_path, run):
    rows = f"Messpunkte\n\nName;X;Y;Height\nA;{EAST},5;{NORTH + 50};1,5\nB;{EAST};{NORTH + 80};\nC;;;\n"
    (path := tmp_path / "points.csv").write_text(rows)
    only(findings(receivers={"path": path}).errors, "points.csv", "no CRS")
    found = run(project_of({"roads": roads(), "receivers": {"path": path, "crs": CRS}})).receivers
    assert found["Name"].tolist() == ["A", "B", "C"]
    assert found["height"].tolist()[:2] == [1.5, 4]
    assert found.geometry[0] == Point(EAST + 0.5, NORTH + 50)
    assert found["lden"].isna().tolist() == [False, False, True]


def test_roads_from_a_table_of_well_known_text(tmp_path):
    roads().to_wkt().to_csv(path := tmp_path / "roads.csv", index=False)
    assert (pieces_of(roads={"path": path, "crs": CRS}) == pieces_of()).all()


def test_data_frames_as_pandas_leaves_them(levels, clean, dem):
    given = hamlet()
    given["roads"] = given["roads"].convert_dtypes().rename_geometry("line").assign(PVMT=pd.Categorical(["ref"]))
    given["buildings"] = pd.concat([houses()[:1], houses()[1:].reset_index(drop=True)])  # the index repeats
    given["barriers"] = given["barriers"].explode(index_parts=True).astype({"HEIGHT": "double[pyarrow]"})
    given["ground"] = given["ground"].set_axis(["park"]).rename(columns={"G": "g "}).assign(**{"7": 1})
    given["receivers"] = given["receivers"].assign(ring=given["receivers"].buffer(1), tags=[[1], [2], [], None])
    before = {key: frame.copy() for key, frame in given.items()}
    assert levels(given, terrain=dem) == same(clean)
    assert all(given[key].equals(before[key]) for key in given)


def test_a_frame_without_geometry_is_named_and_an_empty_one_pointed_out():
    only(findings(buildings={"path": pd.DataFrame({"HEIGHT": [3]})}).errors, "buildings", "GeoDataFrame")
    for key in ("buildings", "barriers", "ground"):
        problems = findings(**{key: gpd.GeoDataFrame(geometry=[], crs=CRS)})
        assert problems.errors == []
        only(problems.warnings, key, "empty")
    only(findings(roads=roads()[:0]).errors, "no source")


def scene_of(study):
    """Return what the kernels get of a study, in a form to compare."""
    buildings, zones = study.buildings.window(EVERYWHERE), study.zones.window(EVERYWHERE)
    return [
        [study.segments.window(EVERYWHERE)["segment"][name].tolist() for name in ("a", "b", "z_a", "z_b", "power")],
        buildings[["id", "roof", "people", "touches"]].tolist(),
        shapely.to_wkb(buildings["solid"]).tolist(),
        shapely.to_wkb(zones["polygon"]).tolist(),
        sorted(study.problems.table()[["file", "feature", "reason"]].to_numpy().tolist()),
    ]


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".parquet"])
def test_reading_in_chunks_and_keeping_on_disk_changes_nothing(suffix, tmp_path, monkeypatch):
    """A bridge and an overlap each run across chunks, which are not in the order of the file."""
    ends = np.arange(-350, 351, 100)
    spans = roads(*([(a, 0), (a + 100, 0)] for a in ends[:-1]), BRIDGE=[0, 1, 1, 1, 1, 1, 0])[::-1]
    blocks = [box(9 * n, 30, 9 * n + 10, 40) for n in (3, -4, 0, 2, -1, 1, -3, -2)]
    settings = {
        "roads": write(spans, tmp_path / f"roads{suffix}"),
        "buildings": write(layer(*blocks, None, HEIGHT=np.arange(9.0) + 5, POP=2), tmp_path / f"buildings{suffix}"),
        "terrain": write_dem(tmp_path / "dem.tif", lambda x, y: np.abs(x) / 20, step=10),
        "ground": {"default_g": 1},
    }
    whole = scene_of(study_of(**settings))
    monkeypatch.setattr(layers, "CHUNK", 3)
    monkeypatch.setattr(layers, "NEIGHBOURS", 2)
    monkeypatch.setattr(spatial_store, "_MOST_IN_MEMORY", 2)
    assert scene_of(study_of(**settings)) == whole


def test_a_layer_of_over_50_000_features_is_read_by_window(tmp_path):
    x, y = (values.ravel() * 100.0 for values in np.mgrid[-113:113, -113:113])
    blocks = shapely.box(EAST + x + 40, NORTH + y + 20, EAST + x + 50, NORTH + y + 30)
    heights = np.where(np.hypot(x, y) > 5000, -1.0, 6.0)  # faults that cannot matter
    gpd.GeoDataFrame({"HEIGHT": heights}, geometry=blocks, crs=CRS).to_file(path := tmp_path / "city.shp")
    opened = layers.VectorLayer(path, "buildings")
    assert [len(table) for table, _ in opened.chunks()] == [50_000, 1076]
    area = [EAST - 100, NORTH - 100, EAST + 100, NORTH + 100]
    study = prepare(
        project_of({"roads": roads(), "buildings": path, "receivers": {"area": area, "grid_step": 50}})
    ).blocks.study
    near = shapely.intersects(blocks, box(*area).buffer(800 + 500, join_style="mitre"))
    assert study.buildings.window(EVERYWHERE)["id"].tolist() == np.flatnonzero(near).tolist()


def test_a_bridge_keeps_its_deck_when_its_far_end_is_outside_the_window(tmp_path):
    viaduct = layer(*(LineString([(a, 0), (a + 1000, 0)]) for a in range(-3000, 3000, 1000)), **roads().iloc[0, :-1])
    settings = {
        "roads": viaduct.assign(BRIDGE="yes"),
        "terrain": write_dem(tmp_path / "dem.tif", lambda x, y: np.abs(x) / 100, step=100, extent=3500),
        "propagation": {"max_distance": 200},
    }
    near = pieces_of(**settings, receivers={"area": [EAST, NORTH, EAST + 10, NORTH + 10]})
    assert len(near) == 80
    assert near["z_a"] == pytest.approx(30)
    among(findings(**settings | {"terrain": None}).warnings, "BRIDGE", "flat ground")
