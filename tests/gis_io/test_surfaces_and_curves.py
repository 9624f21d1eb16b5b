"""Multipatches, 3D surfaces and curves."""

import struct

import numpy as np
import pyogrio.raw
import pytest
import shapefile
import shapely

from gis_io.vector import layers
from gis_io.vector.layers import VectorLayer

FLOOR = [(0, 0, 5), (0, 8, 5), (10, 8, 5), (10, 0, 5)]
ROOF = [(x, y, 9) for x, y, _ in FLOOR]
WALL = [(0, 0, 5), (10, 0, 5), (10, 0, 9), (0, 0, 9)]
HOLE = [(2, 2, 9), (4, 2, 9), (4, 4, 9), (2, 4, 9)]


def geometries_of(path, **settings):
    return np.concatenate([shapes for _, shapes in VectorLayer(path, "buildings", **settings).chunks()])


def area_in_space(geometry):
    def area(ring):
        points = np.array(ring.coords) - ring.coords[0]
        return np.linalg.norm(np.cross(points[:-1], points[1:]).sum(axis=0)) / 2

    assert geometry.geom_type == "MultiPolygon"
    return sum(area(face.exterior) - sum(map(area, face.interiors)) for face in geometry.geoms)


def points(rows):
    return struct.pack("<I", len(rows)) + np.array(rows, float).tobytes()


def wkb(kind, *members):
    return struct.pack("<BII", 1, kind, len(members)) + b"".join(members)


def curve(kind, rows):
    return struct.pack("<BI", 1, kind) + points(rows)


def write_wkb(path, values, crs="EPSG:25832", kind="Unknown", **options):
    pyogrio.raw.write(path, np.array(values, object), [], [], crs=crs, geometry_type=kind, **options)
    return path


@pytest.mark.parametrize("chunk", [1, 100])
def test_multipatches_of_every_part_type(chunk, tmp_path, monkeypatch):
    monkeypatch.setattr(layers, "CHUNK", chunk)
    floor, roof, wall, hole = ([*ring, ring[0]] for ring in (FLOOR, ROOF, WALL, HOLE))
    strip = [WALL[n] for n in (0, 1, 3, 2)]
    cases = [
        ([strip], [0], 40),
        ([ROOF, WALL], [1, 1], 120),
        ([roof, hole, wall], [2, 3, 2], 116),
        ([roof, hole, wall], [4, 5, 4], 116),
        ([floor, roof, wall], [5, 5, 5], 200),
        ([wall, floor, roof], [5, 5, 5], 200),
        ([strip, roof, hole, FLOOR], [0, 2, 3, 1], 196),
    ]
    with shapefile.Writer(tmp_path / "a", shapeType=shapefile.MULTIPATCH) as writer:
        writer.field("n", "N")
        for parts, kinds, _ in cases:
            writer.multipatch(parts, kinds)
            writer.record(1)
    assert list(map(area_in_space, geometries_of(tmp_path / "a.shp"))) == pytest.approx([case[2] for case in cases])


@pytest.mark.parametrize("suffix", [".gpkg", ".sqlite", ".gdb"])
@pytest.mark.parametrize("chunk", [1, 100])
@pytest.mark.filterwarnings("ignore:Registering non-standard")
def test_surfaces_become_their_faces(suffix, chunk, tmp_path, monkeypatch):
    monkeypatch.setattr(layers, "CHUNK", chunk)
    triangles = [wkb(1017, points([WALL[n] for n in corners])) for corners in ((0, 1, 2, 0), (0, 2, 3, 0))]
    faces = [wkb(1003, points([*ring, ring[0]])) for ring in (ROOF, WALL)]
    values, areas = [wkb(1016, *triangles), wkb(1015, *faces), triangles[0], wkb(1012, *faces)], [40, 120, 20, 120]
    if suffix == ".gdb":
        values, areas = values[:2], areas[:2]
        options = {"driver": "OpenFileGDB", "kind": "GeometryCollection Z"}
    path = write_wkb(tmp_path / f"a{suffix}", values, **(options if suffix == ".gdb" else {}))
    assert sorted(map(area_in_space, geometries_of(path))) == pytest.approx(sorted(areas), abs=0.01)


@pytest.mark.parametrize("suffix", [".gpkg", ".fgb"])
@pytest.mark.filterwarnings("ignore:Registering non-standard")
def test_a_layer_whose_type_is_tin(suffix, tmp_path, monkeypatch):
    monkeypatch.setitem(pyogrio._geometry.GEOMETRY_TYPE_CODES, "TIN Z", 1016)
    tin = wkb(1016, wkb(1017, points([*WALL[:3], WALL[0]])))
    assert area_in_space(geometries_of(write_wkb(tmp_path / f"a{suffix}", [tin], kind="TIN Z"))[0]) == 20


@pytest.mark.parametrize(("crs", "unit_m"), [("EPSG:25832", 1), ("EPSG:2263", 0.3048), ("EPSG:4326", 111_320)])
@pytest.mark.parametrize("chunk", [1, 100])
def test_curves_are_followed_to_5_cm_with_few_vertices(crs, unit_m, chunk, tmp_path, monkeypatch):
    monkeypatch.setattr(layers, "CHUNK", chunk)
    radii, values = np.array([0.1, 5, 300, 30_000]) / unit_m, []
    for radius in radii:
        arc = [(radius * np.cos(angle), radius * np.sin(angle)) for angle in (0.3, -0.2, -4)]
        circle = curve(8, [(radius, 0), (-radius, 0), (radius, 0)])
        values += [wkb(11, wkb(9, curve(8, arc))), wkb(10, circle)]
    found = geometries_of(write_wkb(tmp_path / "a.gpkg", values, crs))
    for radius, arc, disc in zip(radii, found[::2], found[1::2], strict=True):
        for line, sweep in ((arc, 4.3), (disc.exterior, 2 * np.pi)):
            assert 0 < (radius - line.distance(shapely.Point(0, 0))) * unit_m < 0.05
            assert line.length == pytest.approx(radius * sweep, rel=0.01)
    assert (shapely.get_num_coordinates(found[1::2]) < [30, 95, 300, 3000]).all()


def test_a_degenerate_part_does_not_cost_the_rest_of_a_feature(tmp_path):
    value = wkb(5, curve(2, [(1, 1)]), curve(2, [(0, 0), (7, 0)]))
    assert geometries_of(write_wkb(tmp_path / "a.gpkg", [value]))[0].length == 7
