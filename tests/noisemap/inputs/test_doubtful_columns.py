"""Unlikely traffic, columns that seem to matter, and whether the advice about them works."""

import numpy as np
import pandas as pd
import pytest

from noisemap.inputs.sources.traffic_checks import likely_speed_unit
from noisemap.inputs.unread_columns import reverse_column
from tests.helpers.advice import followed, silenced
from tests.helpers.inputs import EVERYWHERE, assert_silent, findings, houses, only, pieces_of, study_of
from tests.helpers.scenes import CRS, EAST, NORTH, lines, roads

THIRDS = [(-300, 0), (-100, 0)], [(-100, 0), (100, 0)], [(100, 0), (300, 0)]


def links(**columns):
    """Return three roads in a row. A column that is given as None is left out."""
    columns = {"AADT": 9000, "HEAVY_PCT": 5, "SPEED": 50} | columns
    return lines(*THIRDS, **{name: value for name, value in columns.items() if value is not None})


def assert_same_power(settings, expected):
    study = study_of(**settings)
    assert_silent(study.problems)
    power = study.segments.window(EVERYWHERE)["segment"]["power"]
    assert power == pytest.approx(pieces_of(roads=expected)["power"], rel=1e-3)


def by_period(kind, *values):
    return {f"{kind}_{letter}": value for letter, value in zip("DEN", values, strict=True)}


HOURLY = {"AADT": None, "HEAVY_PCT": None}


@pytest.mark.parametrize(
    ("given", "columns", "words", "meant"),
    [
        ({"SPEED": 13.89}, {}, "m/s", {}),
        ({"SPEED": 25, "permlanes": 2}, {}, "m/s", {"SPEED": 90}),
        ({"SPEED": [25, 35, 45]}, {}, "mph", {"SPEED": [40.2336, 56.327, 72.42]}),
        ({"HEAVY_PCT": 0.05}, {}, "per cent", {}),
        ({"HEAVY_PCT": None, "hgv_pct": 0.05}, {"HEAVY_PCT": "hgv_pct"}, "per cent", {}),
        (HOURLY | by_period("LV", 6000, 1200, 800), {}, "daily", HOURLY | by_period("LV", 500, 300, 100)),
        ({"AADT": None, "VOL": 5000, "R_VOL": 4000}, {"AADT": "VOL"}, "other direction", {}),
        ({"AADT": None, "AB_Q": 500, "BA_Q": 400}, {"AADT": "10 * ab_q"}, "other direction", {}),
        ({"is_tunnel": [True, False, False]}, {}, "tunnels", {"TUNNEL": [1, 0, 0]}),
        ({"status": ["Planned", "open", None]}, {}, "not in use", {"TUNNEL": [1, 0, 0]}),
        ({"truck_speed": 40}, {}, "HGV_SPD_N", by_period("HGV_SPD", 40, 40, 40)),
    ],
)
def test_following_the_advice_about_roads_gives_the_right_power(given, columns, words, meant):
    settings = {"roads": {"path": links(**given), "columns": columns}}
    only(warnings := findings(**settings).warnings, words)
    assert_same_power(followed(settings, warnings[0]), links(**meant))


@pytest.mark.parametrize(
    ("keys", "meant"),
    [
        ({"path": links(HEAVY_PCT=None, all_hgvs=450), "defaults": {"HEAVY_PCT": 2}}, {}),
        (
            {
                "path": links(ID=1),
                "units": {"SPEED": "m/s"},
                "traffic": {"path": pd.DataFrame({"ID": [1], "SPEED": 20})},
            },
            {"SPEED": 72},
        ),
    ],
    ids=["heavy vehicles per day", "the layer's unit is not the table's"],
)
def test_following_the_advice_about_other_settings(keys, meant):
    only(warnings := findings(roads=keys).warnings)
    assert_same_power(followed({"roads": keys}, warnings[0]), links(**meant))


def test_a_doubt_ends_when_the_project_states_our_unit():
    settings = {"path": links(SPEED=13.89, HEAVY_PCT=0.5), "units": {"SPEED": "km/h", "HEAVY_PCT": "%"}}
    assert_silent(findings(roads=settings))


@pytest.mark.parametrize(
    ("columns", "code"),
    [
        (HOURLY | by_period("LV", 100, 300, 500), "night-above-day"),
        (HOURLY | by_period("LV", 300, 1200, 50), "evening-above-day"),
        ({"HEAVY_PCT": 90}, "unusual-heavy-share"),
        (by_period("HGV_SPD", 90, 90, 90), "heavy-faster-than-light"),
        ({"SPEED": 5}, "unusual-speed"),
        ({"WIDTH": 1}, "unusual-width"),
        ({"WIDTH": 6, "AADT": 150_000, "SPEED": 100}, "flow-above-capacity"),
        ({"AADT": [9000, 90_000, 9100]}, "unlike-neighbours"),
        ({"AADT": [4000, 9999, 4000]}, "possible-placeholder"),
        ({"WIDTH": [7, -999, 7]}, "placeholder"),
    ],
)
def test_unlikely_traffic_is_pointed_out(columns, code):
    assert [problem.code for problem in findings(roads=links(**columns)).non_fatal] == [code]


def test_ordinary_speeds_suggest_no_other_unit():
    for speeds in ([30, 50, 70], [20, 30, 40], [27.3, 31.8, 22.2, 38.1], [45, 50], [48.28032, 32.18688]):
        assert likely_speed_unit(np.array(speeds, float), ["NAME"]) == ""
    assert likely_speed_unit(np.array([30.0, 70.0]), [], has_mph_signs=True) == "mph"


def test_the_other_direction_is_known_by_its_name():
    pairs = "VOL:R_VOL AB_Flow:BA_Flow FLOW_AB:FLOW_BA ABFlow:BAFlow VOLVEHPR~1:R_VOLVEH~2 VOLUME_DAY:R_VOLUME_D "
    pairs += "DTV:DTV_gegen vol:volReverse aadt_nb:aadt_sb volau:volau_r q_hin:q_rück"
    for forward, backward in (pair.split(":") for pair in pairs.split()):
        assert reverse_column(forward, ["R_ID", "VOL_2030", backward]) == backward
    assert reverse_column("LV_D", ["LV_N", "R_LV_N", "LV_D_OLD"]) is None


@pytest.mark.parametrize(
    ("columns", "tops"),
    [
        ({"is_underground": [False, True]}, [9]),
        ({"Status": ["Pand gesloopt", None]}, [12.5]),
        ({"HEIGHT": [7, None], "num_floors": [2, 4]}, [7, 12]),
        ({"HEIGHT": None, "bldg_height": [7, 8]}, [7, 8]),
    ],
)
def test_following_the_advice_about_buildings_changes_them_and_it_can_be_declined(columns, tops):
    settings = {"buildings": {"path": houses(**columns).dropna(axis=1, how="all"), "defaults": {"HEIGHT": 5}}}
    only(warnings := findings(**settings).warnings, "is not read")
    study = study_of(points=[(0, 20)], **followed(settings, warnings[0]))
    assert_silent(study.problems)
    assert sorted(study.buildings.window(EVERYWHERE)["height"]) == tops
    assert_silent(findings(**silenced(settings, warnings[0])))


def test_a_column_whose_values_would_change_nothing_is_left_alone():
    columns = {"R_AADT": 0, "is_tunnel": "no", "status": "open", "maxspeed": 70, "road_width": 6, "surface": "asphalt"}
    assert_silent(findings(roads=links(**columns), buildings=houses(is_underground=False, levels=3, layer=0)))


def test_a_table_and_its_layer_keep_their_own_units_and_every_row_is_counted(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "Counts\nID,AB,BA,SPEED\n,,,mph\n#1,5000,4000,50\n2,9000,,\n7,1,1,9\n,1,1,9\n"
    )
    layer = links(ID=["#1", "2", "3"], SPEED=None, speed_ms=20)
    study = study_of(roads={"path": layer, "traffic": {"path": path, "columns": {"AADT": "AB + BA"}}})
    power = study.segments.window(EVERYWHERE)["segment"]["power"]
    assert power == pytest.approx(pieces_of(roads=links(SPEED=[80.4672, 72, 72]))["power"])
    counts = study.problems.record_counts["roads.traffic"].summary()
    reasons = ["above the header", "a row of units", "without an id", "matching no road"]
    assert (counts["total"], counts["used"], counts["left_out"]) == (6, 2, dict.fromkeys(reasons, 1))


def test_a_point_table_settles_a_separator_by_its_coordinates(tmp_path):
    (path := tmp_path / "points.csv").write_text(f"X,Y,HEIGHT_CM\n{EAST}.5,{NORTH + 50},1.500\n")
    assert study_of(receivers={"path": path, "crs": CRS}).points.heights == pytest.approx([0.015])


def test_an_unread_column_of_a_traffic_table_is_pointed_out():
    settings = {"roads": {"path": roads(ID=1), "traffic": {"path": pd.DataFrame({"ID": [1], "WAY": 3, "vmax": 30})}}}
    only(warnings := findings(**settings).warnings, "'vmax'", "roads.traffic.columns")
    assert_same_power(followed(settings, warnings[0]), roads(SPEED=30))
