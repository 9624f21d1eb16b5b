"""Selecting features with `where`."""

import geopandas as gpd
import pytest
import shapely

from gis_io.errors import InputError
from gis_io.vector import layers
from gis_io.vector.layers import VectorLayer

FRAME = gpd.GeoDataFrame(
    {
        "kind": ["wall", "Wände", None, "fence", "wall"],
        "h": [10.0, 3.5, 2.0, None, 1.0],
        "code": ["07", "7", "1.10", "1.1", "x"],
        "GROUP": [1, 2, 3, 4, 5],
    },
    geometry=shapely.points(range(1, 6), 1),
    crs=25832,
)
CONDITIONS = {
    "h > 3": [0, 1],
    "KIND = 'wall' AND \"h\" < 5": [4],
    "kind IS NULL OR h IS NULL": [2, 3],
    "kind <> 'wall'": [1, 3],
    "upper(kind) LIKE 'WÄ%' -- a comment": [1],
    "code IN ('07', '1.1')": [0, 3],
    "group / 2 BETWEEN 1.4 AND 2": [2, 3],
    "h = 10": [0],
}


@pytest.mark.parametrize("suffix", ["", ".gpkg", ".shp", ".geojson", ".geojsonl", ".parquet", ".csv", ".xlsx"])
@pytest.mark.parametrize("chunk", [2, 100])
def test_a_condition_selects_the_same_features_in_every_format(suffix, chunk, tmp_path, monkeypatch):
    monkeypatch.setattr(layers, "CHUNK", chunk)
    data = tmp_path / f"a{suffix}" if suffix else FRAME
    if suffix == ".csv":
        FRAME.to_wkt().to_csv(data, index=False, sep=";", decimal=",")
    elif suffix == ".xlsx":
        FRAME.to_wkt().to_excel(data, index=False)
    elif suffix:
        FRAME.to_parquet(data) if suffix == ".parquet" else FRAME.to_file(data)
    ids = [name for table, _ in VectorLayer(data, "barriers").chunks() for name in table.index]
    for where, rows in CONDITIONS.items():
        layer = VectorLayer(data, "barriers", where=where)
        assert [name for table, _ in layer.chunks() for name in table.index] == [ids[row] for row in rows], where
        assert (layer.count, layer.left_out) == (len(rows), {"not selected by where": 5 - len(rows)})
    assert len(layer.feature_bounds()) == len(layer.column("kind")) == 1


@pytest.mark.parametrize(
    ("where", "said"),
    [
        ("knd = 'wall'", "unknown column, knd. Did you mean 'kind'"),
        ('kind = "fence"', "single quotes: 'fence'"),
        ("h >", "ends too early"),
        ("h h", 'near "h"'),
        ("kind = 'wall", "stray '"),
        ("h > 1; h < 3", "stray ;"),
        ("h > 1) OR (h < 3", "stray \\)"),
        ("h IN (SELECT 1)", "cannot hold a query"),
        ("random() > 0", "unknown function random"),
        ("max(h) > 0", "not valid"),
        ("kind = 'Wall'", "selects none of the 5 features. kind has values such as wall, Wände, fence"),
    ],
)
def test_a_bad_condition_is_explained(where, said):
    with pytest.raises(InputError, match=f"barriers.where.*{said}"):
        VectorLayer(FRAME, "barriers", where=where)


def test_an_unclear_comma_asks_for_the_decimal_mark():
    frame = FRAME.assign(h=["1,200", "2", "3", "4", "5"])
    with pytest.raises(InputError, match=r"Set roads\.decimal"):
        VectorLayer(frame, "roads", where="h > 4")
    assert [VectorLayer(frame, "roads", decimal=mark, where="h > 4").count for mark in ",."] == [1, 2]
