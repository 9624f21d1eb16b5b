"""Numbers and names as people type them, and values that cannot be right."""

import numpy as np
import pytest
from shapely import box

import noisemap
from tests.helpers.inputs import (
    EVERYWHERE,
    among,
    assert_silent,
    findings,
    hamlet,
    houses,
    only,
    power_db,
    project_of,
    same,
    study_of,
)
from tests.helpers.scenes import CRS, EAST, NORTH, TRAFFIC, layer, lines, roads


def test_text_other_case_and_decimal_commas_give_the_clean_levels(levels, clean, dem):
    layers = hamlet()
    layers["roads"] = layers["roads"].assign(LV_D="1 000", SPEED="80 km/h", HGV_N="30,0", PVMT=" ref ", WAY="3.0")
    layers["buildings"] = houses(HEIGHT=["9 m", "12,5"], USE=["House", "NULL"])
    layers["barriers"] = layers["barriers"].assign(HEIGHT="3,50 m")
    layers["ground"] = layers["ground"].assign(G="1,0")
    assert levels({key: frame.rename(columns=str.lower) for key, frame in layers.items()}, terrain=dem) == same(clean)


@pytest.mark.filterwarnings("ignore:.*(truncated|laundered)")
def test_names_cut_to_ten_characters_are_found_unless_they_begin_alike(tmp_path):
    def saved(names):
        roads().rename(columns=names).to_file(tmp_path / "roads.shp")
        return {"path": tmp_path / "roads.shp", "columns": names}

    assert power_db(roads=saved({"LV_D": "day_light_vehicles", "SPEED": "Speed_limit_kmh"})) == same(power_db())
    alike = saved({"LV_D": "light_vehicles_day", "LV_E": "light_vehicles_evening"})
    among(findings(roads=alike).errors, "light_vehicles_evening", "light_vehi, light_ve_1")


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("LV_D", None, "empty; it must be from 0 to 50000"),
        ("LV_D", "NULL", "empty"),
        ("HGV_N", -5, "from 0 to 50000"),
        ("LV_E", 1e7, "from 0 to 50000"),
        ("LV_E", np.inf, "from 0 to 50000"),
        ("LV_N", "many", "not a number"),
        ("SPEED", None, "from 1 to 250 km/h"),
        ("SPEED", "n/a", "from 1 to 250 km/h"),
        ("SPEED", 0, "from 1 to 250 km/h"),
        ("SPEED", -50, "from 0 to 250"),
        ("SPEED", 900, "from 0 to 250"),
        ("PVMT", "cobbles", "REF, NL01, NL02"),
        ("WAY", 4, "1 (as drawn), 2 (against), 3 (both)"),
        ("TUNNEL", "maybe", "yes, no"),
        ("WIDTH", -2, "from 0 to 200"),
        ("SLOPE", 80, "from -50 to 50"),
        ("JUNC_TYPE", 3, "2 (roundabout)"),
    ],
)
def test_a_bad_road_value_is_named_by_feature_and_field_with_the_valid_values(column, value, words):
    bad = roads([(-500, 0), (0, 0)], [(0, 0), (500, 0)], **{column: [TRAFFIC.get(column), value]})
    only(findings(roads=bad).errors, f"field {column}", "Feature 1 (", words)


@pytest.mark.parametrize("value", [None, "n/a", 0, -3, 9999, "tall"])
def test_a_bad_height_is_named(value):
    only(findings(buildings=houses(HEIGHT=[9, value])).errors, "field HEIGHT", "Feature 1 (", "0.1 to 850")
    walls = lines([(0, 9), (9, 9)], [(20, 9), (29, 9)], HEIGHT=[3, value])
    only(findings(barriers=walls).errors, "field HEIGHT", "Feature 1 (", "0.05 to 850")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"buildings": houses(POP=[3, -2])}, ["field POP", "Feature 1 (-2)"]),
        ({"buildings": houses(USE=["school", "7b"])}, ["field USE", "residential, school, hospital, other"]),
        ({"buildings": houses(ALPHA=[0.2, 20])}, ["field ALPHA", "from 0 to 1"]),
        ({"buildings": houses(FLOORS=[2, "n/a"]).drop(columns="HEIGHT")}, ["field FLOORS", "Feature 1"]),
        ({"ground": layer(box(0, 0, 9, 9), G=[70])}, ["field G", "from 0 to 1"]),
        ({"ground": layer(box(0, 0, 9, 9), G=["n/a"])}, ["field G", "needs G"]),
        ({"ground": layer(box(0, 0, 9, 9), MATERIAL=["lava"])}, ["field MATERIAL", "grass"]),
        ({"roads": roads(JUNC_TYPE=1)}, ["no column JUNC_DIST"]),
        ({"roads": roads(Speed=70).rename(columns={"SPEED": "speed"})}, ["'speed' and 'Speed'"]),
    ],
)
def test_other_bad_values_are_named(settings, words):
    only(findings(**settings).errors, *words)


def test_doubtful_values_are_pointed_out_and_used():
    only(findings(roads=roads(LV_D=24_000)).warnings, "daily flow", "Feature 0 (24100)")
    only(findings(roads=roads(SPEED=200)).warnings, "field SPEED", "unusual")
    only(findings(buildings=houses(HEIGHT=[9, 600])).warnings, "unusually tall", "Feature 1 (600)")
    only(findings(roads=roads(PVMT="NL10")).warnings, "field PVMT", "outside the range")


def test_a_road_without_traffic_needs_no_speed_and_one_without_a_junction_no_distance():
    flows = {name: [value, 0] for name, value in TRAFFIC.items()}
    assert_silent(findings(roads=roads([(-500, 0), (0, 0)], [(0, 0), (500, 0)], **flows, JUNC_TYPE=0, JUNC_DIST=-1)))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [("PVTM", "PVMT"), ("widht", "WIDTH"), ("Width_2024", "WIDTH"), ("TUNEL", "TUNNEL"), ("MV-D", "MV_D")],
)
def test_a_misspelt_column_is_said_with_the_right_name(theirs, ours):
    only(findings(roads=roads(**{theirs: 1})).warnings, f"'{theirs}' is not read", f"means {ours}")


def test_ordinary_columns_are_not_taken_for_misspellings():
    names = "osm_id ID_WAY WAY_ID highway oneway name ref lanes layer Shape_Leng LENGTH ROUTE BRIDGE_ID GROUND YEAR fid"
    assert_silent(findings(roads=roads(**dict.fromkeys(names.split(), 1))))
    names = "USER HOUSE AREA Shape_Area ROOF TYPE TOP PLZ POI STREET NUMBER SOURCE"
    assert_silent(findings(buildings=houses(**dict.fromkeys(names.split(), 1))))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"buildings": houses().rename(columns={"HEIGHT": "Höhe"})}, ["no column HEIGHT or FLOORS", "'Höhe'"]),
        ({"roads": roads().rename(columns={"SPEED": "maxspeed"})}, ["no column SPEED", 'SPEED = "maxspeed"']),
        ({"roads": roads().drop(columns=["LV_E", "LV_N"])}, ["no column LV_E (nor LV_N)"]),
        ({"roads": lines([(0, 0), (99, 0)], TMJA=[900], SPEED=50)}, ["no column AADT", "'TMJA'"]),
        ({"ground": layer(box(0, 0, 9, 9), soft=[1])}, ["no column G, SIGMA or MATERIAL", "are: soft"]),
        ({"roads": {"path": roads(), "columns": {"SPEED": "SPEDE"}}}, ["'SPEDE'", "Did you mean 'SPEED'"]),
        ({"roads": {"path": roads(), "columns": {"SPED": "SPEED"}}}, ["roads.columns", "Did you mean 'SPEED'"]),
        ({"roads": {"path": roads(), "defaults": {"WITH": 5}}}, ["roads.defaults", "Did you mean 'WIDTH'"]),
    ],
)
def test_a_missing_column_gets_one_message_with_the_likeliest_stand_in(settings, words):
    only(findings(**settings).errors, *words)


def test_a_column_that_means_something_else_can_be_left_unread():
    coded = houses(USE=["A1", "B7"])
    only(findings(buildings=coded).errors, 'buildings.columns = { USE = "" }')
    study = study_of(buildings={"path": coded, "columns": {"USE": ""}})
    assert_silent(study.problems)
    assert not study.buildings.window(EVERYWHERE)["use"].any()


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"roads": roads(SLOPE=5), "emission": {"gradient": False}}, "SLOPE"),
        ({"roads": roads(JUNC_DIST=20)}, "JUNC_DIST"),
        ({"roads": roads(AADT=9000)}, "AADT"),
        ({"roads": roads(HEAVY_PCT=10)}, "HEAVY_PCT"),
        ({"roads": {"path": roads(), "aadt_split": [0.8, 0.1, 0.1]}}, "aadt_split"),
        ({"buildings": houses(ALPHA=0.3), "propagation": {"reflections": 0}}, "ALPHA"),
        ({"emission": {"studded_share": 0.5}}, "studded_share"),
        ({"receivers": {"margin": 100}}, "receivers.margin"),
        ({"receivers": {"floors": True}}, "receivers.floors"),
        ({"exposure": {"people_per_dwelling": 2}}, "exposure.people_per_dwelling"),
        ({"ground": {"crs": 2154}}, "ground.crs"),
        ({"ground": {"path": layer(box(0, 0, 9, 9), G=[1]), "z": "height"}}, "ground.z"),
        ({"weather": {"turbulence": 1e-5}, "engine": "cnossos"}, "weather.turbulence"),
    ],
)
def test_an_input_with_no_effect_is_said(settings, name):
    only(findings(**settings).warnings, name, "no effect")


def test_the_project_names_the_coordinates_of_a_table_and_their_unit(tmp_path):
    (path := tmp_path / "points.csv").write_text(f"e,n\n{EAST / 1000 + 0.02},{NORTH / 1000 + 0.05}\n")
    table = {"path": path, "crs": CRS, "columns": {"X": "e", "Y": "n"}, "units": {"X": "km", "Y": "km"}}
    result = noisemap.run(project_of({"roads": hamlet()["roads"], "receivers": table}), tmp_path / "out", workers=1)
    assert result.receivers.geometry.iloc[0].coords[0][:2] == pytest.approx((EAST + 20, NORTH + 50), abs=1e-6)
