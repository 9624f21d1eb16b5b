"""DXF drawings."""

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.acis import api as acis
from ezdxf.render import forms
from pyproj import CRS

from gis_io.errors import InputError
from gis_io.vector.formats import list_layers
from gis_io.vector.layers import VectorLayer

UTM = CRS(25832)


def on(layer, **more):
    return {"dxfattribs": {"layer": layer, **more}}


def read(path, layer=None, key="barriers", **settings):
    opened = VectorLayer(path, key, layer, **settings)
    return opened, np.concatenate([shapes for _, shapes in opened.chunks()])


def z_of(shape):
    return sorted(set(shapely.get_coordinates(shape, include_z=True)[:, 2].round(6)))


@pytest.fixture(scope="module", params=["asc", "bin"])
def site(request, tmp_path_factory):
    drawing = ezdxf.new()
    space, panel = drawing.modelspace(), drawing.blocks.new("panel", base_point=(1, 0))
    panel.add_line((1, 0, 2), (2, 0, 2))
    panel.add_text("P")
    space.add_blockref("panel", (10, 10, 100), **on("BLOCKS", xscale=5, rotation=90)).add_attrib("HEIGHT", "3")
    space.add_text("4 m", **on("WÄNDE"))
    space.add_lwpolyline([(0, 0), (20, 0), (20, 20)], **on("WÄNDE", thickness=4, elevation=100))
    for x in (0, 5, 50):
        space.add_3dface([(x, 0, 0), (x + 5, 0, 0), (x + 5, 0, 3), (x, 0, 3)], **on("FACES"))
    forms.cube().render_polyface(space, **on("MESHES"))
    forms.cube().render_mesh(space, **on("MESHES"))
    space.add_lwpolyline([(3000, 0, 1), (-3000, 0, 0)], format="xyb", **on("CURVES"))
    space.add_arc((0, 0), 3000, 0, 180, **on("CURVES", extrusion=(0, 0, -1)))
    space.add_ellipse((0, 0), (3000, 0), 1, 0, np.pi, **on("CURVES"))
    space.add_rational_spline([(3000, 0), (3000, 3000), (0, 3000)], [1, 0.5**0.5, 1], degree=2, **on("CURVES"))
    hatch = space.add_hatch(**on("GRASS"))
    for size in (10, 2):
        hatch.paths.add_polyline_path([(-size, -size), (size, -size), (size, size), (-size, size)])
    body = acis.body_from_mesh(forms.cube())
    acis.export_dxf(space.add_3dsolid(**on("SOLIDS")), [body])
    space.add_text("R1", **on("NAMES", insert=(7, 8, 4)))
    drawing.saveas(path := tmp_path_factory.mktemp("cad") / "site.dxf", fmt=request.param)
    return path


def test_a_cad_layer_is_chosen_and_every_entity_is_counted(site):
    assert list(list_layers(site)) == ["BLOCKS", "WÄNDE", "FACES", "MESHES", "CURVES", "GRASS", "SOLIDS", "NAMES"]
    opened, (wall,) = read(site, "wände")
    assert opened.left_out == {"text labels": 1, "on other CAD layers": 13}
    assert (len(wall.geoms), z_of(wall), wall.bounds) == (2, [100, 104], (0, 0, 20, 20))
    assert read(site, "WÄNDE", "roads")[1][0].length == 40
    with pytest.raises(InputError, match="Did you mean 'FACES'"):
        read(site, "FACE")


def test_blocks_faces_meshes_hatches_and_text(site):
    opened, (panel,) = read(site, "BLOCKS")
    assert np.array(panel.coords) == pytest.approx(np.array([(10, 10, 102), (10, 15, 102)]))
    assert opened.column("HEIGHT").tolist() == ["3"]
    assert shapely.get_num_geometries(read(site, "FACES")[1]).tolist() == [2, 1]
    assert shapely.get_num_geometries(read(site, "MESHES")[1]).tolist() == [6, 6]
    assert read(site, "GRASS", "ground")[1][0].area == 384
    assert read(site, "NAMES", "receivers")[1][0] == shapely.Point(7, 8, 4)


def test_curves_are_followed_to_5_cm(site):
    for curve in read(site, "CURVES")[1]:
        assert 3000 - curve.distance(shapely.Point(0, 0)) < 0.05
        assert curve.bounds[1::2] == pytest.approx((0, 3000), abs=0.05)
        assert len(curve.coords) < 1500


def test_an_entity_that_cannot_be_read_is_an_error_unless_it_may_be_skipped(site):
    with pytest.raises(InputError, match=r"barriers\.skip_unusable"):
        read(site)
    opened = read(site, "entities", skip_unusable=True)[0]
    assert opened.count + opened.left_out.total() == 15
    assert [code for code, _ in opened.warnings] == ["several-cad-layers", "unreadable-geometry"]


def test_a_spline_with_a_damaged_coordinate_is_refused(tmp_path):
    drawing = ezdxf.new()
    drawing.modelspace().add_open_spline([(0, 0, 1e308), (10, 10, 0), (20, 0, 0)], degree=2)
    drawing.saveas(path := tmp_path / "spline.dxf")
    with pytest.raises(InputError, match=r"barriers\.skip_unusable"):
        read(path)


def test_a_block_reference_without_a_name_is_refused(tmp_path):
    (path := tmp_path / "block.dxf").write_text("0\nSECTION\n2\nENTITIES\n0\nINSERT\n10\n1\n20\n2\n0\nENDSEC\n0\nEOF\n")
    with pytest.raises(InputError, match=r"barriers\.skip_unusable"):
        read(path)


def test_choosing_cad_layers_by_a_condition_needs_no_warning(site):
    opened = read(site, where="layer IN ('WÄNDE', 'FACES')")[0]
    assert (opened.count, opened.warnings) == (3, [])


def bare(path, code, unit_m, east=0, north=0):
    """Write a wall of 400 m at 100 m, with no more than the simplest exporters do."""
    header = f"0\nSECTION\n2\nHEADER\n9\n$INSUNITS\n70\n{code}\n0\nENDSEC\n" if code else ""
    points = "".join(f"10\n{(east + x) / unit_m}\n20\n{north / unit_m}\n" for x in (0, 400))
    wall = f"0\nLWPOLYLINE\n8\nA\n90\n2\n38\n{100 / unit_m}\n{points}"
    path.write_text(f"{header}0\nSECTION\n2\nENTITIES\n{wall}0\nENDSEC\n0\nEOF\n")
    return path


@pytest.mark.parametrize("crs", [None, UTM])
@pytest.mark.parametrize(
    ("code", "unit_m", "is_warned"), [(0, 1, 0), (4, 0.001, 0), (2, 0.3048, 0), (1, 1, 1), (4, 1, 1)]
)
def test_the_unit_is_honoured_unless_the_coordinates_refute_it(crs, code, unit_m, is_warned, tmp_path):
    path = bare(tmp_path / "a.dxf", code, unit_m, *((500_000, 5_700_000) if crs else ()))
    opened, (wall,) = read(path, stated_crs=crs)
    assert (wall.length, *z_of(wall)) == pytest.approx((400, 100))
    assert len(opened.warnings) == is_warned
    opened, (wall,) = read(path, stated_crs=crs, drawing_unit={1: "m", 0.001: "mm", 0.3048: "ft"}[unit_m])
    assert (wall.length, opened.warnings) == (pytest.approx(400), [])


def test_an_odd_unit_and_a_cut_drawing_are_refused(tmp_path):
    path = bare(tmp_path / "a.dxf", 8, 1)
    with pytest.raises(InputError, match=r"Set barriers\.drawing_unit"):
        read(path)
    assert read(path, drawing_unit="m")[1][0].length == 400
    path.write_text(path.read_text()[:-22])
    with pytest.raises(InputError, match="damaged or incomplete"):
        read(path)
