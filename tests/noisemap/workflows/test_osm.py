"""`noisemap import-osm`, on small extracts that are written here."""

import gzip
from xml.sax.saxutils import quoteattr

import geopandas as gpd
import osmium
import pytest
from pyproj import Transformer

import noisemap
from noisemap.workflows.osm.import_osm import import_osm
from noisemap.workflows.osm.road_tags import road_class, road_columns
from noisemap.workflows.osm.tags import barrier_columns, building_columns, is_building, is_noise_barrier
from tests.helpers.inputs import among, findings
from tests.helpers.scenes import EAST, NORTH
from tests.helpers.shared import SHARED, needs_shared

DEGREES = Transformer.from_crs(32632, 4326, always_xy=True)
QUICK = {"engine": "cnossos", "propagation": {"accuracy": "draft", "check_error": False}, "receivers.grid_step": 50}


def square(x, y, side):
    return [(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)]


class Extract:
    """Builds OSM XML from local metres. Nodes east of `clip` are left out, as the edge of an extract does."""

    def __init__(self, clip=1e9, sign=1):
        self.clip, self.sign, self.nodes, self.ways, self.relations = clip, sign, {}, [], []

    @staticmethod
    def _tags(tags):
        return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())

    def way(self, points, **tags):
        refs = "".join(
            f'<nd ref="{self.sign * self.nodes.setdefault(point, len(self.nodes) + 1)}"/>' for point in points
        )
        number = self.sign * (len(self.ways) + 1)
        self.ways.append(f'<way id="{number}">{refs}{self._tags(tags)}</way>')
        return number

    def multipolygon(self, outer, inner=(), **tags):
        roles = [(way, "outer") for way in outer] + [(way, "inner") for way in inner]
        members = "".join(f'<member type="way" ref="{way}" role="{role}"/>' for way, role in roles)
        tags = self._tags({"type": "multipolygon"} | tags)
        self.relations.append(f'<relation id="{len(self.relations) + 1}">{members}{tags}</relation>')

    def write(self, path, *, backwards=False):
        places = {
            number: DEGREES.transform(EAST + x, NORTH + y) for (x, y), number in self.nodes.items() if x <= self.clip
        }
        nodes = [f'<node id="{self.sign * n}" lon="{lon:.7f}" lat="{lat:.7f}"/>' for n, (lon, lat) in places.items()]
        (west, south), (east, north) = (
            DEGREES.transform(EAST - 300, NORTH - 200),
            DEGREES.transform(EAST + 300, NORTH + 200),
        )
        bounds = f'<bounds minlon="{west:.7f}" minlat="{south:.7f}" maxlon="{east:.7f}" maxlat="{north:.7f}"/>'
        objects = (nodes + self.ways + self.relations)[:: -1 if backwards else 1]
        path.write_text(f'<osm version="0.6">{bounds}{"".join(objects)}</osm>', encoding="utf-8")
        return path


def village(**options):
    osm = Extract(**options)
    osm.way([(-300, 0), (0, 0), (200, 0)], highway="primary", maxspeed="70", name="Grand-Rue «A»")
    osm.way([(200, 0), (300, 0)], highway="primary", tunnel="yes")
    osm.way([(0, 0), (0, -150)], highway="residential", oneway="-1", bridge="viaduct")
    osm.way([(0, 0), (0, 150)], highway="footway")
    osm.way([(-200, 10), (-20, 10)], barrier="wall", wall="noise_barrier", height="4")
    osm.way([(20, 10), (90, 10)], barrier="wall")
    osm.way(square(-100, 30, 10), building="house", height="7,5 m")
    osm.way(square(-70, 30, 10), **{"building": "yes", "building:levels": "4"})
    osm.way(square(-40, 30, 10), building="yes")
    osm.way(square(-45, 25, 20), amenity="school")
    rim = square(30, 30, 40)
    osm.multipolygon([osm.way(rim[:3]), osm.way(rim[:1:-1])], [osm.way(square(40, 40, 20))], building="apartments")
    osm.way(square(-250, -180, 160), landuse="meadow")
    osm.multipolygon([osm.way(square(-120, -190, 170))], [osm.way(square(-50, -100, 10))], natural="water")
    return osm


def layers_of(new):
    return {path.stem: gpd.read_file(path).set_index("ID") for path in new.path.parent.glob("*.gpkg")}


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("osm")
    return import_osm(village().write(folder / "village.osm"), folder / "mon village")


def test_roads_buildings_barriers_and_ground_are_all_there(imported):
    roads, buildings, barriers, ground = (
        layers_of(imported)[key] for key in ("roads", "buildings", "barriers", "ground")
    )
    assert roads[["AADT", "SPEED", "WAY", "TUNNEL", "BRIDGE"]].to_numpy().tolist() == [
        [12000, 70, 3, False, False],
        [12000, 50, 3, True, False],
        [250, 30, 2, False, True],
    ]
    assert roads.length.tolist() == pytest.approx([500, 100, 150], abs=0.05)
    assert roads["NAME"][1] == "Grand-Rue «A»"
    assert buildings.area.to_dict() == pytest.approx({"r1": 1200, "w7": 100, "w8": 100, "w9": 100}, rel=0.005)
    assert buildings["USE"].tolist() == ["residential"] * 3 + ["school"]
    assert (buildings["HEIGHT"]["w7"], buildings["FLOORS"]["w8"], barriers["HEIGHT"].tolist()) == (7.5, 4, [4])
    assert ground.area.groupby(ground["G"]).sum().to_dict() == pytest.approx({0: 170**2 - 100, 1: 130 * 160}, rel=0.005)
    among(imported.notes, "Walls left out", ": 1.")


def test_the_project_runs_as_it_is_with_credit_and_says_that_traffic_is_an_estimate(imported, run):
    result = run(imported, overrides=QUICK)
    among(result.warnings, "roads.gpkg", "traffic of 2 of 2", "estimate")
    among(result.warnings, "buildings.gpkg", "height of 2 of 4", "estimate")
    assert "OpenStreetMap contributors" in result.record["settings"]["credit"]
    assert result.buildings.set_index("building")["height"].to_dict() == {1: 8, 2: 7.5, 3: 12, 4: 8}
    assert result.record["population"] > 0
    assert result.facades["lden"].between(25, 75).all()
    assert "THE TRAFFIC IS AN ESTIMATE" in imported.path.read_text(encoding="utf-8")


def test_pbf_compressed_unsorted_and_unsaved_extracts_give_the_same_layers(imported, tmp_path):
    plain = village().write(tmp_path / "plain.osm")
    with osmium.SimpleWriter(tmp_path / "a.osm.pbf") as writer:
        for item in osmium.FileProcessor(plain):
            writer.add(item)
    (tmp_path / "b.osm.gz").write_bytes(gzip.compress(plain.read_bytes()))
    village().write(tmp_path / "export", backwards=True)
    village(sign=-1).write(tmp_path / "josm.osm")
    expected = {key: sorted(frame.normalize().to_wkt()) for key, frame in layers_of(imported).items()}
    for name in ("a.osm.pbf", "b.osm.gz", "export", "josm.osm"):
        layers = layers_of(import_osm(tmp_path / name, tmp_path / f"from {name}"))
        assert {key: sorted(frame.normalize().to_wkt()) for key, frame in layers.items()} == expected


def test_what_the_edge_cuts_is_kept_as_far_as_it_goes_and_counted(tmp_path):
    osm = Extract(clip=100)
    osm.way([(0, 0), (100, 0), (200, 50), (100, 100), (0, 100)], highway="tertiary")
    osm.way([(100, -9), (200, -9)], highway="tertiary")
    osm.way([(80, 20), (100, 20), (120, 30), (100, 40), (80, 40), (80, 20)], building="yes")
    osm.way(square(100, 60, 10), building="yes")
    banks = [osm.way([(-200, y), (100, y), (300, y)]) for y in (-80, -50)]
    osm.multipolygon([*banks, 998, 999], natural="water")
    new = import_osm(osm.write(tmp_path / "cut.osm"), tmp_path)
    layers = layers_of(new)
    assert layers["roads"].length.tolist() == pytest.approx([200], abs=0.05)  # and not across the gap
    assert layers["buildings"].area.tolist() == pytest.approx([400], rel=0.005)
    assert layers["ground"].area.tolist() == pytest.approx([300 * 30], rel=0.005)
    among(new.notes, "closed with straight lines: 2.")
    among(new.notes, "too little of their outline", ": 1.")
    assert findings(noisemap.load_project(new, QUICK)).errors == []


def test_ways_deleted_in_an_editor_are_gone_and_ways_may_carry_their_own_locations(tmp_path):
    nodes = '<nd ref="1" lat="50.5" lon="9.0"/><nd ref="2" lat="50.5" lon="9.001"/><tag k="Highway" v="Primary "/>'
    ways = (
        f"<way id='1'>{nodes}</way><way id='2' action='delete'>{nodes}</way><way id='3' visible='false'>{nodes}</way>"
    )
    (path := tmp_path / "edited.osm").write_text(f"<osm version='0.6'><note>Overpass</note>{ways}</osm>", "utf-8-sig")
    assert layers_of(import_osm(path, tmp_path))["roads"].length.to_dict() == pytest.approx({1: 70.9}, abs=0.1)


def test_a_rim_with_the_tags_of_its_multipolygon_is_not_a_second_building(tmp_path):
    osm = Extract()
    osm.way([(0, 0), (100, 0)], highway="tertiary")
    for x, tags in ((0, {}), (50, {"building": "yes"})):
        osm.multipolygon([osm.way(square(x, 20, 30), building="yes")], [osm.way(square(x + 10, 30, 10))], **tags)
    areas = layers_of(import_osm(osm.write(tmp_path / "old.osm"), tmp_path))["buildings"].area
    assert areas.tolist() == pytest.approx([800, 800], rel=0.005)


def test_the_sea_is_on_the_right_of_the_coastline_and_hard(tmp_path):
    osm = Extract()
    osm.way([(0, 0), (100, 0)], highway="tertiary")
    osm.way([(-400, -100), (0, -100), (290, -100)], natural="coastline")
    osm.way(square(0, -180, 20), natural="coastline")
    sea = layers_of(import_osm(osm.write(tmp_path / "coast.osm"), tmp_path))["ground"].iloc[0]
    assert (sea["G"], sea.geometry.area) == (0, pytest.approx(600 * 100 - 400, rel=0.005))


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"maxspeed": "30 mph"}, {"SPEED": 48.3}),
        ({"maxspeed": "60km/h"}, {"SPEED": 60}),
        ({"maxspeed": "50;70"}, {"SPEED": 60}),
        ({"maxspeed": "fr:rural"}, {"SPEED": 80}),
        ({"maxspeed": "de:zone:30"}, {"SPEED": 30}),
        ({"zone:maxspeed": "de:30"}, {"SPEED": 30}),
        ({"maxspeed:forward": "70", "maxspeed:backward": "90"}, {"SPEED": 80}),
        ({"maxspeed": "signals"}, {"SPEED": 50, "SPEED_FROM": "class"}),
        ({"maxspeed": "500"}, {"SPEED": 50}),
        ({"highway": "motorway", "maxspeed": "none"}, {"SPEED": 130, "HGV_SPD_N": 85, "WAY": 1, "AADT": 20_000}),
        ({"highway": "motorway", "oneway": "no"}, {"WAY": 3, "AADT": 40_000, "WIDTH": 13}),
        ({"oneway": "true", "lanes": "2;3"}, {"WAY": 1, "AADT": 6000, "WIDTH": 9.75}),
        ({"oneway": "reversible", "width": "20'6\""}, {"WAY": 3, "WIDTH": 6.25}),
        ({"junction": "roundabout"}, {"WAY": 1, "JUNC_TYPE": 2, "JUNC_DIST": 0}),
        ({"tunnel": "building_passage", "bridge": "no"}, {"TUNNEL": True, "BRIDGE": False}),
        ({"tunnel": "no", "surface": "sett"}, {"TUNNEL": False, "PVMT": "NL11"}),
        ({"access": "no", "bus": "yes"}, {"CLASS": "busway"}),
    ],
)
def test_road_tags(tags, expected):
    tags = {"highway": "primary"} | tags
    columns = road_columns(tags, road_class(tags))
    assert {name: columns[name] for name in expected} == expected


def test_ways_without_motor_traffic_are_no_roads():
    assert not any(road_class({"highway": kind}) for kind in ("cycleway", "track", "construction", "proposed", "steps"))
    for tags in ({"area": "yes"}, {"service": "driveway"}, {"motor_vehicle": "no"}):
        assert road_class({"highway": "service"} | tags) is None
    assert road_class({"highway": "service", "access": "no", "motor_vehicle": "yes"}) == "service"


@pytest.mark.parametrize(
    ("text", "height"),
    [
        ("12", 12),
        ("12m", 12),
        ("12,5", 12.5),
        ("40 ft", 12.19),
        ("40'", 12.19),
        ("9;12", 12),
        ("~12", 12),
        ("10-12 m", 12),
    ]
    + [(text, None) for text in ("tall", "0", "-4", "2500", "nan", "inf")],
)
def test_height_tags(text, height):
    columns = building_columns({"building": "yes", "height": text}, 100, None)
    assert (columns["HEIGHT"], columns["ESTIMATED"]) == (height, height is None)
    assert barrier_columns({"height": text})["HEIGHT"] == height


def test_what_counts_as_a_building_a_home_and_a_noise_barrier():
    assert not any(is_building({"building": kind}) for kind in ("no", "roof"))
    assert not is_building({"building": "yes", "location": "underground"})
    uses = [({"building": "garage"}, 90), ({"building": "yes"}, 9), ({"building": "yes", "amenity": "townhall"}, 900)]
    assert {building_columns(tags, size, None)["USE"] for tags, size in uses} == {"other"}
    assert building_columns({"building": "yes", "amenity": "cafe"}, 90, None)["USE"] == "residential"
    assert all(
        map(is_noise_barrier, [{"barrier": "noise_barrier"}, {"barrier": "fence", "fence_type": "noise barrier"}])
    )
    assert not is_noise_barrier({"barrier": "fence"})


def test_the_command_overwrites_nothing_and_names_what_it_cannot_use(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    extract = village().write(tmp_path / "village.osm")
    status, out, _ = cli("import-osm", extract)
    assert (status, "ESTIMATE" in out) == (0, True)
    (tmp_path / "village" / "project.toml").unlink()
    before = (tmp_path / "village" / "roads.gpkg").read_bytes()
    assert "roads.gpkg: it exists already" in cli("import-osm", extract)[2]
    assert (tmp_path / "village" / "roads.gpkg").read_bytes() == before
    (tmp_path / "short.osm").write_bytes(extract.read_bytes()[:-99])
    (tmp_path / "text.osm.pbf").write_text("<html>Too many requests</html>")
    Extract().write(tmp_path / "empty.osm")
    faults = {
        "short.osm": "cannot be read",
        "text.osm.pbf": "cannot be read",
        "empty.osm": "no road",
        "x.osm": "no such",
    }
    for name, words in faults.items():
        status, _, error = cli("import-osm", name, "--out", "new")
        assert (status, name in error, words in error) == (2, True, True)
    assert not (tmp_path / "new").exists()
    assert "cannot write here" in cli("import-osm", extract, "--out", extract / "new")[2]


@needs_shared
def test_le_mans(tmp_path):
    new = import_osm(SHARED / "data" / "osm" / "map.osm.pbf", tmp_path)
    layers = layers_of(new)
    assert len(layers["buildings"]) == 487 + 2  # ways and multipolygons tagged as buildings
    assert set(layers["ground"].query("KIND in ('natural=water', 'waterway=riverbank')")["G"]) == {0}
    problems = findings(noisemap.load_project(new))
    assert problems.errors == []
    among(problems.warnings, "traffic", "estimate")
