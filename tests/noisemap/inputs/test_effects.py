"""Every column and setting of the input side has its effect when it is given through the front end."""

import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point, box

from engine.emission.road import line_power
from engine.emission.road_coefficients import coefficients
from tests.helpers.inputs import EVERYWHERE, among, findings, houses, only, pieces_of, power_db, same, study_of
from tests.helpers.scenes import layer, lines, project_at, roads, write_dem

OCTAVES = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
THIRDS = (50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800, 1000, 1250, 1600, 2000, 2500, 3150, 4000)
THIRDS += (5000, 6300, 8000, 10000)


def day_db(flows=(1000, 0, 100, 0, 0), speeds=(80,) * 5, slopes=(0,), **options):
    """Return the day's power by the emission model itself, which has tests of its own against published cases."""
    options = {"temperature_c": 15} | options
    each = [
        line_power(np.array([flows], float), np.array([speeds], float), slope_pct=slope, **options) for slope in slopes
    ]
    return 10 * np.log10(np.mean(each, axis=0)[0])


def every_period(**kinds):
    return {f"{kind}_{letter}": value for kind, value in kinds.items() for letter in "DEN"}


@pytest.mark.parametrize(
    ("columns", "settings", "model"),
    [
        ({"PVMT": "NL02"}, {}, {"surface": coefficients(2021).surfaces.index("NL02")}),
        ({"SLOPE": 8}, {}, {"slopes": (8, -8)}),
        ({"SLOPE": 8, "WAY": 1}, {}, {"slopes": (8,)}),
        ({"SLOPE": 8, "WAY": 2}, {}, {"slopes": (-8,)}),
        ({"JUNC_TYPE": 1, "JUNC_DIST": 20}, {}, {"junction_type": 1, "junction_distance_m": 20}),
        ({"JUNC_TYPE": 2, "JUNC_DIST": 60}, {}, {"junction_type": 2, "junction_distance_m": 60}),
        ({}, {"emission": {"studded_share": 0.5, "studded_months": 6}}, {"studded_share": 0.25}),
        ({"PM_STUD": 0.5, "TS_STUD": 6}, {}, {"studded_share": 0.25}),
        ({}, {"emission": {"temperature": 0}}, {"temperature_c": 0}),
        ({}, {"weather": {"temperature": 5}}, {"temperature_c": 5}),
        ({"TEMP_D": 30}, {}, {"temperature_c": 30}),
        ({}, {"emission": {"coefficients": 2015}}, {"year": 2015}),
        (every_period(MV=70, WAV=200, WBV=40), {}, {"flows": (1000, 70, 100, 200, 40)}),
        (every_period(HGV_SPD=50), {}, {"speeds": (80, 80, 50, 80, 80)}),
        (
            every_period(MV=70, WAV=200, WBV=40, LV_SPD=90, MV_SPD=70, WAV_SPD=40, WBV_SPD=110),
            {},
            {"flows": (1000, 70, 100, 200, 40), "speeds": (90, 70, 80, 40, 110)},
        ),
    ],
)
def test_road_columns_and_emission_settings_reach_the_model(columns, settings, model):
    power = power_db(roads=roads(**columns), **settings)[0]
    assert power == same(day_db(**model))
    assert np.abs(power - day_db()).max() > 0.3


def test_evening_and_night_have_their_own_flows_and_speeds():
    power = power_db(roads=roads(LV_SPD_N=100))
    assert power[1] == same(day_db((600, 0, 50, 0, 0)))
    assert power[2] == same(day_db((200, 0, 30, 0, 0), (100, 80, 80, 80, 80)))


def test_the_gradient_comes_from_the_terrain_unless_slope_is_given_or_it_is_off(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", lambda x, y: 100 + 0.08 * x)
    uneven = roads([(-500, 0), (-499, 0), (-497, 0), (3, 0), (3.5, 0), (500, 0)], WAY=1)
    assert power_db(roads=uneven, terrain=dem)[0] == same(day_db(slopes=(8,)))
    assert power_db(roads=uneven.assign(SLOPE=0), terrain=dem)[0] == same(day_db())
    assert power_db(roads=uneven, terrain=dem, emission={"gradient": False})[0] == same(day_db())


def test_noise_in_a_dem_does_not_become_gradient(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", lambda x, y: 100 + 0.15 * np.sin(x), step=1, extent=110)
    dense = roads([(x, 0) for x in range(-100, 101, 2)])
    assert power_db(roads=dense, terrain=dem)[0] == same(day_db(), 0.1)


def test_width_is_the_hard_strip(lden):
    def level(road, **settings):
        return lden([(0, 50)], roads={"path": road, **settings}, ground={"default_g": 1})[0]

    wide = level(roads(WIDTH=30))
    assert level(roads(), default_width=0) + 3 < level(roads()) < wide - 0.5
    assert level(roads(), default_width=30) == pytest.approx(wide)


@pytest.mark.parametrize("engine", ["cnossos", "harmonoise"])
def test_g_sigma_and_material_describe_the_same_grass(engine, lden):
    def level(**columns):
        return lden([(0, 100)], ground=layer(box(-900, -900, 900, 900), **columns), engine=engine)[0]

    grass = level(G=[1])
    assert [level(SIGMA=[200]), level(MATERIAL=["Grass"])] == same([grass, grass], 0.02)
    assert level(G=[0]) > grass + 2


def test_the_smaller_of_two_zones_wins(lden):
    field, yard = box(-900, -900, 900, 900), box(-800, -800, 800, 800)
    both = lden([(0, 100)], ground=layer(yard, field, G=[0, 1]), engine="cnossos")
    assert both == same(lden([(0, 100)], engine="cnossos"), 0.01)


@pytest.mark.parametrize("key", ["barriers", "buildings"])
def test_alpha_takes_away_the_reflection(key, lden):
    def level(**columns):
        shape = box(-500, -30, 500, -10) if key == "buildings" else LineString([(-500, -10), (500, -10)])
        wall = layer(shape, HEIGHT=[20], **columns)
        return lden([(0, 50)], engine="cnossos", **{key: wall})[0]

    free = lden([(0, 50)], engine="cnossos")[0]
    assert level(ALPHA=1) == pytest.approx(free, abs=0.05)  # regression bound
    assert free + 0.3 < level(ALPHA1000=1) < level() - 0.3


def machine(bands=OCTAVES, level=90.0, prefixes=("HZD", "HZE", "HZN"), **columns):
    power = {f"{prefix}{band}": level for prefix in prefixes for band in bands}
    return layer(Point(0, 0), **{"HEIGHT": [2.0]} | power | columns)


@pytest.mark.parametrize("engine", ["cnossos", "harmonoise"])
def test_sources_in_octaves_and_thirds_agree(engine, lden):
    octaves = lden([(0, 80)], sources=[machine()], engine=engine)
    thirds = machine(THIRDS, 90 - 10 * np.log10(3), ["HZ"])
    assert lden([(0, 80)], sources=[thirds], engine=engine) == same(octaves)


def test_source_power_is_used_as_given_by_period_and_height():
    segment = pieces_of(sources=[machine(prefixes=["HZ"], HEIGHT=[7], **{f"HZN{band}": 60 for band in OCTAVES})])
    assert 10 * np.log10(segment["power"][0]) == same(np.repeat([[90], [90], [60]], 8, axis=1))
    assert segment["height"] == 7
    belt = lines([(0, 0), (100, 0)], HEIGHT=[1], **{f"HZ{band}": 70 for band in OCTAVES})
    assert power_db(sources=[belt]) == same(np.full((3, 8), 70))


def test_missing_and_idle_bands_are_named():
    only(findings(sources=[machine(prefixes=["HZD"])]).errors, "no column HZE63", "HZN8000")
    only(findings(sources=[machine(prefixes=["LWD"])]).errors, "no column HZD63", "'LWD63'")
    among(findings(sources=[machine(prefixes=["HZ"], HZN500=60)]).errors, "no column HZN63")
    only(findings(sources=[machine(HZD16000=60)]).warnings, "HZD16000", "no effect")
    only(findings(sources=[machine(THIRDS, prefixes=["HZ"], HZ25=60)], engine="cnossos").warnings, "HZ25", "no effect")
    only(findings(sources=[machine().drop(columns="HEIGHT")]).errors, "no column HEIGHT")


ROUND = [(0, 80), (80, 0), (0, -80), (-80, 0)]


def test_directivity_by_name_turns_with_azimuth(lden):
    def gain(directivity, **columns):
        return lden(ROUND, sources=[{"path": machine(**columns), "directivity": directivity}], engine="cnossos") - plain

    plain = lden(ROUND, sources=[machine()], engine="cnossos")
    assert gain("dipole") == same([-20, 0, -20, 0], 0.05)
    assert gain("Dipole", AZIMUTH=90) == same([0, -20, 0, -20], 0.05)
    assert 0.02 < gain("railway")[1] < 1  # its vertical pattern peaks a little above the horizon
    only(findings(sources=[machine(AZIMUTH=90)]).warnings, "AZIMUTH", "no effect")


def test_directivity_from_a_table(tmp_path, lden):
    (path := tmp_path / "horn.csv").write_text(
        "Horn\nAzimuth;dB\n0°;3,5\n90°;-2\n180°;-12\n270°;-6\n", encoding="cp1252"
    )
    plain = lden(ROUND, sources=[machine()], engine="cnossos")
    assert lden(ROUND, sources=[{"path": machine(), "directivity": path}], engine="cnossos") - plain == same(
        [3.5, -2, -12, -6], 0.05
    )
    by_band = pd.DataFrame(
        {"AZIMUTH": 0, "ELEVATION": [-90, 90], **{f"HZ{band}": [0, -n] for n, band in enumerate(OCTAVES)}}
    )
    pattern = study_of(sources=[{"path": machine(), "directivity": by_band}]).patterns[0]
    assert 10 * np.log10(pattern[0, -1]) == same(-np.arange(8))
    path.write_text("AZIMUTH,DB\n0,1\n0,2\n")
    only(findings(sources=[{"path": machine(), "directivity": path}]).errors, "horn.csv", "exactly one row")


def test_groups_get_levels_of_their_own(run):
    both = roads([(-500, 0), (0, 0)], [(0, 0), (500, 0)], GROUP=["west", None])
    project = project_at(
        [(0, 50)], roads={"path": both, "group": "east"}, sources=[{"path": machine(), "group": "mill"}]
    )
    found = run(project, overrides={"engine": "cnossos"}).receivers.iloc[0]
    assert found["lden_west"] == pytest.approx(found["lden_east"], abs=0.1)  # regression bound
    parts = found[["lden_west", "lden_east", "lden_mill"]].to_numpy(float)
    assert 10 * np.log10((10 ** (parts / 10)).sum()) == pytest.approx(found["lden"], abs=0.01)


def test_receiver_heights_come_from_the_column_or_the_setting():
    points = layer(Point(0, 50), Point(9, 50), HEIGHT=[1.5, None])
    assert study_of(receivers={"path": points, "height": 6}).points.heights.tolist() == [1.5, 6]


def test_people_come_from_the_columns_or_a_census():
    def people(buildings, **exposure):
        return study_of(buildings=buildings, exposure=exposure).buildings.window(EVERYWHERE)["people"].tolist()

    bare = houses().drop(columns="POP")
    assert people(houses()) == [4, 11]
    assert people(bare.assign(DWELLINGS=[1, 4]), people_per_dwelling=2.5) == [2.5, 10]
    assert people(bare.assign(FLOOR_AREA=[80, 400], USE=["house", "school"]), floor_space_per_person=40) == [2, 0]
    assert people(bare, census=layer(box(-99, 0, 99, 99), POP=[43])) == pytest.approx([18, 25])
