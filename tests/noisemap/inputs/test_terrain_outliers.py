"""False elevations among true ones, real ground that looks like them, and the faces of a TIN."""

import json

import ezdxf
import numpy as np
import pytest
import shapely
from shapely import LineString, MultiPolygon, Point, Polygon

from tests.helpers.inputs import ORIGIN, among, assert_silent, findings, only, study_of
from tests.helpers.scenes import CRS, EAST, NORTH, layer, write_dem
from tests.helpers.terrain import error_m, read

AXIS = np.arange(-300.0, 301, 25)


def ramp(base):
    return lambda x, y: base + x / 50


def contours(ground, wrong=None):
    levels = {x: ground(x, 0) for x in range(-300, 301, 50)} | (wrong or {})
    return [LineString([(x, y, z) for y in AXIS]) for x, z in levels.items()]


def spots(ground):
    return [Point(x, y, ground(x, y)) for x in AXIS for y in AXIS]


def coast(x, y):
    return np.clip(x / 50, 0, None)


def mountain(x, y):
    return 1500 + 400 * np.sin(x / 170) * np.cos(y / 130) - 1.5 * np.abs(x - y)


def quarry(x, y):
    return 62 - 15 * np.clip((195 - np.hypot(x, y)) // 40, 0, 4)


@pytest.mark.parametrize("base", [12, 100])
@pytest.mark.parametrize("marker", [0, -99, -1000, -9999, 9999, -32768])
@pytest.mark.parametrize("drawn", [contours, spots])
def test_labels_and_lines_at_a_marker_dig_no_pits(drawn, marker, base):
    labels = [Point(x + 2, y, marker) for x in range(-250, 251, 50) for y in (-120, 10, 130)]
    fence = [LineString([(-210, 60, marker), (215, 80, marker)])] * (base > 12 or drawn is contours)
    model, problems = read(layer(*drawn(ramp(base)), *labels, *fence))
    assert error_m(model, ramp(base)) < 1e-6
    counts = problems.record_counts["terrain"]
    assert (counts.left_out.total(), counts.unaccounted) == (len(labels + fence), 0)


def test_a_frame_and_a_node_at_zero_are_left_out():
    lines = contours(ramp(100))
    lines[5] = LineString([(x, y, z * (y != 0)) for x, y, z in lines[5].coords])
    model, problems = read(layer(*lines, shapely.force_3d(shapely.box(-400, -400, 400, 400).exterior)))
    assert error_m(model, ramp(100)) < 0.51  # the contour has a gap
    assert problems.record_counts["terrain"].left_out.total() == 1


def test_labels_go_and_the_coast_beside_them_stays():
    labels = [Point(x + 20, 10, 0) for x in (100, 150, 200)]
    model, problems = read(layer(*contours(coast), *labels))
    assert error_m(model, coast) < 1e-6
    only(problems.warnings, "taken as unknown", "3 features")


@pytest.mark.parametrize(
    "shapes",
    [
        contours(coast),
        contours(ramp(1)),
        contours(lambda x, y: np.clip(x / 2, 0, None)),
        contours(lambda x, y: 5 * (abs(x) == 50)),
        contours(lambda x, y: 60 - abs(x) / 5),
        spots(coast),
        spots(ramp(-1)),
        spots(lambda x, y: 30 * (x > 0)),
        spots(mountain),
        spots(quarry),
    ],
)
def test_real_ground_is_left_alone(shapes):
    assert_silent(read(layer(*shapes))[1])


@pytest.mark.parametrize("wrong", [1010, 110, 98, 10.1, 0])
def test_a_mislabelled_contour_does_not_stay(wrong):
    model, problems = read(layer(*contours(ramp(100), {50: wrong})))
    assert error_m(model, ramp(100)) < 1e-6
    only(problems.warnings, "Feature 7")


def test_a_contour_that_cannot_be_corrected_is_pointed_out():
    only(read(layer(*contours(ramp(100), {300: 1060})))[1].warnings, "out of step", "Feature 12")


@pytest.mark.parametrize("jump", [-60, 900])
def test_a_spike_among_spot_heights_is_left_out(jump):
    model, problems = read(layer(*spots(lambda x, y: ramp(100)(x, y) + jump * (x == y == 50))))
    assert error_m(model, ramp(100)) < 1e-6
    only(problems.warnings, "single point", "left out")


def test_features_without_z_take_a_column_that_repeats_it():
    lines, levels = contours(ramp(100), {0: 0, 50: 0}), np.arange(94, 107)
    model, problems = read(layer(*lines, ELEV=levels))
    assert error_m(model, ramp(100)) < 1e-6
    assert_silent(problems)


@pytest.mark.parametrize(
    ("value", "side", "words"), [(90, 5, "single"), (-30, 5, "single"), (0, 40, "nodata"), (999, 40, "nodata")]
)
def test_false_cells_of_a_raster_are_filled(value, side, words, tmp_path):
    def ground(x, y):
        return np.where((x > 0) & (x < side) & (y > 0) & (y < side), value, np.clip(20 + x / 20, 0, None))

    study = study_of(terrain=write_dem(tmp_path / "dem.tif", ground))
    assert study.terrain.elevation(np.array([ORIGIN + side / 2 + side / 2 * 1j])) == pytest.approx(
        20 + side / 40, abs=0.3
    )
    among(study.problems.warnings, words)


@pytest.mark.parametrize(
    "ground", [mountain, quarry, lambda x, y: 4.0 * (x > -90), lambda x, y: 8.0 * (abs(y - 20) < 5)]
)
def test_real_ground_in_a_raster_is_left_alone(ground, tmp_path):
    assert_silent(findings(terrain={"path": write_dem(tmp_path / "dem.tif", ground), "scale": 1}))


@pytest.mark.parametrize("as_one", [True, False])
def test_a_tin_keeps_its_own_edges(as_one):
    """The ridge is the long diagonal, which a Delaunay triangulation would flip."""
    west, east, south, north = (-900, 0, 120), (900, 0, 120), (0, -400, 100), (0, 400, 100)
    faces = [Polygon([west, east, north]), Polygon([west, south, east])]
    model, problems = read(layer(*([MultiPolygon(faces)] if as_one else faces)))
    assert error_m(model, lambda x, y: 120 - np.abs(y) / 20) < 1e-6
    assert_silent(problems)


def test_an_upright_face_of_a_tin_is_a_step():
    low, high = (shapely.force_3d(shapely.box(x, -300, x + 300, 300), z) for x, z in ((-298, 10), (2, 14)))
    wall = Polygon([(2, -300, 10), (2, 300, 10), (2, 300, 14), (2, -300, 14)])
    assert error_m(read(layer(MultiPolygon([low, high, wall])))[0], lambda x, y: 10 + 4 * (x > 2)) < 1e-6


def test_a_filter_chooses_the_contours():
    drawing = layer(*contours(ramp(100)), Point(5, 5, 103), Layer=["CONTOUR"] * 13 + ["TREE"])
    assert error_m(read(drawing, where="Layer = 'CONTOUR'")[0], ramp(100)) < 1e-6


def test_a_tin_in_a_drawing_and_in_a_city_model(tmp_path):
    corners = np.array([(-900, 0, 120), (900, 0, 120), (0, 400, 100), (0, -400, 100)]) + np.array([EAST, NORTH, 0])
    triangles = [[0, 1, 2], [0, 3, 1]]
    drawing = ezdxf.new(units=6)
    for triangle in triangles:
        drawing.modelspace().add_3dface(corners[triangle].tolist(), dxfattribs={"layer": "TIN"})
    drawing.modelspace().add_text("120", dxfattribs={"insert": (EAST, NORTH + 5, 0)})
    drawing.saveas(tmp_path / "tin.dxf")
    surface = {"type": "CompositeSurface", "lod": "1", "boundaries": [[triangle] for triangle in triangles]}
    city = {"type": "CityJSON", "version": "2.0", "transform": {"scale": [1] * 3, "translate": [0] * 3}}
    city |= {"vertices": corners.tolist(), "CityObjects": {"a": {"type": "TINRelief", "geometry": [surface]}}}
    (tmp_path / "tin.city.json").write_text(json.dumps(city))
    for name, keys in ("tin.dxf", {}), ("tin.dxf", {"where": "Layer = 'TIN'"}), ("tin.city.json", {}):
        model, problems = read(tmp_path / name, crs=CRS, **keys)
        assert problems.errors == []
        assert error_m(model, lambda x, y: 120 - np.abs(y) / 20) < 1e-6
