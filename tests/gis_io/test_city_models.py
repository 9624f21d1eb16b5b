"""CityGML and CityJSON."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely

from gis_io.errors import InputError
from gis_io.vector import layers
from gis_io.vector.formats import list_layers
from gis_io.vector.layers import VectorLayer
from gis_io.vector.srs_names import named_crs

X, Y = 500_000, 5_700_000
ADV = "urn:adv:crs:ETRS89_UTM32*DE_DHHN2016_NH"


def block(x, width=10, top=109, y=Y):
    plan = [(x, y), (x + width, y), (x + width, y + 8), (x, y + 8)]
    walls = [[(*a, 100), (*b, 100), (*b, top), (*a, top)] for a, b in zip(plan, [*plan[1:], plan[0]], strict=True)]
    return [[(*p, 100) for p in plan], [(*p, top) for p in plan], *walls]


def ring(face):
    positions = " ".join(str(value) for point in [*face, face[0]] for value in point)
    return f"<gml:exterior><gml:LinearRing><gml:posList>{positions}</gml:posList></gml:LinearRing></gml:exterior>"


def members(faces, name=""):
    polygons = (f'<gml:Polygon gml:id="{name}{n}">{ring(face)}</gml:Polygon>' for n, face in enumerate(faces))
    return "".join(f"<gml:surfaceMember>{polygon}</gml:surfaceMember>" for polygon in polygons)


def links(name):
    return "".join(f'<gml:surfaceMember xlink:href="#{name}{n}"/>' for n in range(6))


def solid(lod, inner):
    shell = f"<gml:exterior><gml:CompositeSurface>{inner}</gml:CompositeSurface></gml:exterior>"
    return f"<b:lod{lod}Solid><gml:Solid>{shell}</gml:Solid></b:lod{lod}Solid>"


def bounded(inner, tag="boundedBy"):
    surface = f"<b:lod2MultiSurface><gml:MultiSurface>{inner}</gml:MultiSurface></b:lod2MultiSurface>"
    return f"<b:{tag}><b:WallSurface>{surface}</b:WallSurface></b:{tag}>"


def city(name, inner, kind="Building"):
    return f'<b:{kind} gml:id="{name}">{inner}</b:{kind}>'


def citygml(path, *objects, srs=ADV, version="2.0"):
    gml = "http://www.opengis.net/gml" + ("/3.2" if version == "3.0" else "")
    text = (
        f'<?xml version="1.0" encoding="windows-1250"?><CityModel xmlns="http://www.opengis.net/citygml/{version}" '
        f'xmlns:b="http://www.opengis.net/citygml/building/{version}" xmlns:gml="{gml}" '
        f'xmlns:xlink="http://www.w3.org/1999/xlink"><gml:boundedBy><gml:Envelope srsName="{srs}"/></gml:boundedBy>'
        f"{''.join(f'<cityObjectMember>{one}</cityObjectMember>' for one in objects)}</CityModel>"
    )
    path.write_bytes(text.encode("cp1250"))
    return path


def read(path, layer=None, key="buildings", **settings):
    opened = VectorLayer(path, key, layer, **settings)
    table = pd.concat(table.assign(shape=shapes) for table, shapes in opened.chunks())
    table["faces"] = shapely.get_num_geometries(table["shape"])
    table["top"] = [shapely.get_coordinates(shape, include_z=True)[:, 2].max() for shape in table["shape"]]
    return opened, table


@pytest.mark.parametrize("chunk", [1, 1000])
def test_citygml_buildings_with_parts_links_and_several_levels_of_detail(chunk, tmp_path, monkeypatch):
    monkeypatch.setattr(layers, "CHUNK", chunk)
    people = '<b:intAttribute name="POP"><b:value>12</b:value></b:intAttribute><gml:name>Łódź</gml:name>'
    parts = [city(f"p{w}", solid(1, members(block(X + 10 * w, w))), "BuildingPart") for w in (5, 15)]
    balcony = f"<b:outerBuildingInstallation>{city('i', '', 'BuildingInstallation')}</b:outerBuildingInstallation>"
    height = '<b:measuredHeight uom="ft">10</b:measuredHeight><b:storeysAboveGround>3</b:storeysAboveGround>'
    triangle = f"<gml:Triangle>{ring(block(X)[0][:3])}</gml:Triangle>"
    tin = city("t", f"<b:tin><gml:Tin><gml:patches>{triangle}</gml:patches></gml:Tin></b:tin>", "TINRelief")
    path = citygml(
        tmp_path / "a.gml",
        city("ahead", solid(2, links("w"))),
        city(
            "both",
            height + solid(1, members(block(X))) + solid(2, links("w")) + bounded(members(block(X, top=112), "w")),
        ),
        city("surfaces", bounded(members(block(X + 20))) + balcony),
        city("whole", people + "".join(f"<b:consistsOfBuildingPart>{p}</b:consistsOfBuildingPart>" for p in parts)),
        city("r", f"<b:reliefComponent>{tin}</b:reliefComponent>", "ReliefFeature"),
        city("screen", f"<b:lod1Geometry>{members(block(X)[2:3])}</b:lod1Geometry>", "CityFurniture"),
    )
    assert list(list_layers(path)) == ["Building", "Relief", "CityFurniture"]
    opened, table = read(path)
    assert opened.crs.to_epsg() == 25832
    assert table["top"].to_dict() == {"ahead": 112, "both": 112, "surfaces": 109, "p5": 109, "p15": 109}
    assert set(table["faces"]) == {6}
    assert table.loc["both", ["measuredHeight", "storeysAboveGround"]].tolist() == [3.048, 3]
    assert table.loc[["p5", "p15"], ["POP", "name"]].to_numpy().tolist() == [[3, "Łódź"], [9, "Łódź"]]
    assert (opened.count + opened.left_out.total(), opened.left_out["represented by their parts"]) == (10, 1)
    assert read(path, key="terrain")[1]["shape"]["t"].area == 40
    assert read(path, "CityFurniture", "barriers")[1]["shape"]["screen"].geom_type == "MultiPolygon"
    assert read(path, where="POP > 5")[1].index.tolist() == ["p15"]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("packing", [".xml", ".zip", ".gml.gz"])
def test_citygml_3_under_other_names_and_in_archives(packing, tmp_path):
    height = '<b:height><b:Height><b:value uom="m">9</b:value></b:Height></b:height>'
    path = citygml(tmp_path / "a.xml", city("a", height + bounded(members(block(X)), "boundary")), version="3.0")
    if packing == ".zip":
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.write(path, "tiles/a.xml")
            archive.writestr("about.xml", "<metadata/>")
    elif packing != ".xml":
        (tmp_path / "a.gml.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert read(tmp_path / f"a{packing}")[1].loc["a", ["measuredHeight", "faces"]].tolist() == [9, 6]


@pytest.mark.parametrize(
    ("srs", "given", "corner"),
    [
        ("http://www.opengis.net/def/crs/EPSG/0/6697", (35, 139), (139, 35)),
        ("urn:ogc:def:crs,crs:EPSG:6.12:31467,crs:EPSG:6.12:5783", (Y, 3_500_000), (3_500_000, Y)),
        ("urn:ogc:def:crs:EPSG::31467", (3_500_000, Y), (3_500_000, Y)),
        ("urn:adv:crs:DE_DHDN_3GK3*DE_DHHN92_NH", (3_500_000, Y), (3_500_000, Y)),
        ("EPSG:4326", (9, 51), (9, 51)),
    ],
)
def test_the_easting_comes_out_first(srs, given, corner, tmp_path):
    path = citygml(tmp_path / "a.gml", city("a", solid(1, members(block(given[0], y=given[1])))), srs=srs)
    opened, table = read(path)
    assert opened.crs is not None
    assert table["shape"]["a"].bounds[:2] == corner


@pytest.mark.parametrize(
    "name",
    [
        "EPSG:25832+5783",
        "urn:ogc:def:crs,crs:EPSG::25832,crs:EPSG::5783",
        "http://www.opengis.net/def/crs-compound?1=http://www.opengis.net/def/crs/EPSG/0/25832"
        "&2=http://www.opengis.net/def/crs/EPSG/0/5783",
    ],
)
def test_compound_names(name):
    assert [crs.to_epsg() for crs in named_crs(name).sub_crs_list] == [25832, 5783]
    assert named_crs(ADV, 32_500_000).to_epsg() == 4647


def test_damaged_citygml_is_refused(tmp_path):
    path = citygml(tmp_path / "a.gml", city("good", solid(1, members(block(X)))), city("bad", solid(2, links("gone"))))
    with pytest.raises(InputError, match=r"feature bad is damaged.*buildings\.skip_unusable"):
        read(path)
    assert read(path, skip_unusable=True)[0].left_out == {"with a geometry that cannot be read": 1}
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="cut short"):
        read(path)


@pytest.mark.parametrize("is_sequence", [False, True])
def test_cityjson_with_parts_templates_and_a_transform(is_sequence, tmp_path):
    vertices = np.array([*block(X), *block(X, top=112)]).reshape(-1, 3)
    low, high = np.arange(48).reshape(2, 6, 1, 4).tolist()
    matrix = [2, 0, 0, 0, 0, 2, 0, 0, 0, 0, 3, 0, 0, 0, 0, 1]
    solids = [{"type": "Solid", "lod": lod, "boundaries": [faces]} for lod, faces in (("2.2", high), ("1.2", low))]
    footprint = {"type": "MultiSurface", "lod": "0", "boundaries": low[:1]}
    instance = {"type": "GeometryInstance", "template": 0, "boundaries": [0], "transformationMatrix": matrix}
    body = {
        "vertices": ((vertices - [X, Y, 0]) * 1000).tolist(),
        "CityObjects": {
            "a-0": {"type": "BuildingPart", "parents": ["a"], "geometry": solids},
            "a": {"type": "Building", "children": ["a-0"], "attributes": {"use": "flat"}, "geometry": [footprint]},
            "shed": {"type": "Building", "geometry": [instance]},
            "ground": {"type": "TINRelief", "geometry": [footprint | {"lod": 1}]},
        },
    }
    header = {
        "type": "CityJSON",
        "transform": {"scale": [0.001] * 3, "translate": [X, Y, 0]},
        "metadata": {"referenceSystem": "https://www.opengis.net/def/crs/EPSG/0/25832"},
        "geometry-templates": {
            "templates": [{"type": "MultiSurface", "lod": "2", "boundaries": [[[0, 1, 2]]]}],
            "vertices-templates": [[0, 0, 1], [1, 0, 1], [0, 1, 1]],
        },
    }
    lines = [header, body | {"type": "CityJSONFeature"}] if is_sequence else [header | body]
    (path := tmp_path / ("a.city.jsonl" if is_sequence else "a.json")).write_text("\n".join(map(json.dumps, lines)))
    assert list(list_layers(path)) == ["Building", "Relief"]
    opened, table = read(path)
    assert (opened.crs.to_epsg(), opened.left_out.total()) == (25832, 2)
    assert table["top"].to_dict() == {"a-0": 112, "shed": 103}
    assert table["shape"]["shed"].bounds == (X, Y, X + 2, Y + 2)
    assert table["use"]["a-0"] == "flat"
    assert read(path, "TINRelief", "terrain")[1]["top"].tolist() == [100]
    path.write_text(path.read_text()[:-20])
    with pytest.raises(InputError, match="not valid JSON"):
        read(path)
