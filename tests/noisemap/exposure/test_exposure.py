"""From levels to people (Annexes I, II, III and VI). Worked values follow by hand from the annexes' formulas."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import Point, box

from noisemap.exposure import health
from noisemap.exposure.assignment import shares
from noisemap.exposure.bands import Bands
from noisemap.exposure.source_totals import source_totals_of
from noisemap.indicators import LDEN, levels_db
from noisemap.inputs.study import RULES, SourceGroup
from noisemap.outputs.rasters import fill_indoors
from tests.helpers.scenes import layer, roads
from tests.helpers.village import POPULATION, houses, machine, quick_project, village

DECIDED = ["most_exposed", "facade_length", "median"]


def shares_of(levels, rule, lengths=None):
    count = len(levels)
    lengths = np.array(lengths or [5.0] * count)
    return shares(np.array(levels, float), lengths, np.zeros(count, int), np.array([RULES.index(rule)]))


def by_band(table, quantity, indicator="lden"):
    counts = table[table["indicator"] == indicator].set_index("band")[quantity]
    return counts[counts > 0].to_dict()


def assert_conserved(result, people, dwellings=None):
    """Every way of splitting the results adds up to the population, for every indicator and source."""
    for name in result.record["layers"]:
        if name.startswith("exposure"):
            table = result.layer(name)
            totals = table.groupby([column for column in ("indicator", "source") if column in table])
            assert totals["people"].sum().to_numpy() == pytest.approx(people), name
            assert dwellings is None or totals["dwellings"].sum().to_numpy() == pytest.approx(dwellings), name
    assert result.record["population"] == pytest.approx(people)


@pytest.mark.parametrize(("hours", "expected"), [((12, 4, 8), 66.114), ((14, 2, 8), 65.947)])
def test_lden_of_65_62_and_57(hours, expected):
    assert levels_db(10 ** np.array([6.5, 6.2, 5.7]), hours)[LDEN] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("floor", [50, 55, 55, 55, 60]), ("round", [55, 55, 60, 60, 60]), ("ceiling", [50, 50, 55, 55, 55])],
)
def test_band_edges(rule, expected):
    bands = Bands("lden", rule)
    assert bands.lows[bands.of(np.array([54.5, 55.0, 59.5, 59.99, 60.0]))].tolist() == expected


def test_the_outer_bands_are_open_and_silence_is_in_the_lowest():
    for bands, top in ((Bands("lden"), ">=75"), (Bands("lnight"), ">=70")):
        assert [bands.labels[n] for n in bands.of(np.array([np.nan, -20, 140]))] == ["<40", "<40", top]


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([50, 54, 58, 63, 66], [0, 0, 0, 6, 6]),
        ([66, 50, 63, 54], [6, 0, 6, 0]),
        ([60], [12]),
        ([60, 60, 60, 60], [6, 6, 0, 0]),
        ([np.nan, 30, np.nan], [0, 12, 0]),
    ],
)
def test_the_median_rule_puts_twelve_people_on_the_louder_half(levels, expected):
    assert 12 * shares_of(levels, "median") == pytest.approx(expected)


def test_only_the_facade_length_rule_heeds_lengths():
    levels, lengths = [50, 66, 58, 40], [5.0, 3.0, 1.0, 1.0]
    assert shares_of(levels, "facade_length", lengths) == pytest.approx([0.5, 0.3, 0.1, 0.1])
    assert shares_of(levels, "most_exposed", lengths) == pytest.approx([0, 1, 0, 0])
    assert shares_of(levels, "median", lengths) == pytest.approx([0, 0.5, 0.5, 0])


receivers = st.tuples(st.integers(0, 5), st.floats(0, 90) | st.sampled_from([55.0, np.nan]), st.floats(0.01, 5))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(receivers, min_size=1, max_size=40), st.lists(st.sampled_from(DECIDED), min_size=6, max_size=6))
def test_each_buildings_shares_add_up_to_one(rows, rules):
    building, levels, lengths = map(np.array, zip(*rows, strict=True))
    share = shares(levels, lengths, building, np.array([RULES.index(rule) for rule in rules]))
    assert (share >= 0).all()
    assert np.bincount(building, share, 6) == pytest.approx(1.0 * np.isin(range(6), building))


@pytest.mark.parametrize(("seed", "rule"), list(enumerate(RULES)))
def test_people_are_conserved_in_a_jumble_of_buildings(run, seed, rule):
    """They overlap, are tiny, straddle blocks, lie outside the districts or out of every source's reach."""
    random = np.random.default_rng(seed)
    corners = random.uniform(-60, 60, (25, 2)) + [0, 70] + [0, 1500] * (random.random((25, 1)) < 0.2)
    footprints = [box(*corner, *(corner + random.choice([0.6, 4, 12, 30], 2))) for corner in corners]
    people, dwellings = random.uniform(0, 50, 26), random.integers(1, 4, 26)
    result = run(
        quick_project(
            {"facade_spacing": ["regular", "fixed"][seed % 2]},
            roads=roads([(-200, 0), (0, 0)], [(0, 0), (200, 0)], GROUP=["a", "b"], LV_N=[200, 0], HGV_N=0),
            sources=[machine((-80, 60))],
            buildings=houses(*footprints, footprints[0], POP=people, DWELLINGS=dwellings),
            exposure={
                "rule": rule,
                "band_edges": ["floor", "round", "ceiling"][seed % 3],
                "districts": layer(box(-100, 0, 20, 100), box(0, 50, 40, 90), NAME=["large", "small"]),
            },
        )
    )
    assert_conserved(result, people.sum(), dwellings.sum())
    assert result.facades[["people_lden", "people_lnight"]].sum().to_numpy() == pytest.approx(people.sum())
    by_district = result.layer("exposure_by_district").query("indicator == 'lden'").groupby("district")["people"].sum()
    living = result.buildings.groupby("district")["people"].sum().reindex(by_district.index, fill_value=0)
    assert by_district.to_numpy() == pytest.approx(living.to_numpy())


def test_every_split_of_the_village_adds_up(tmp_path_factory):
    result = village(tmp_path_factory)
    assert_conserved(result, POPULATION, 6 * 50 + 6 + 16)
    areas = result.layer("exposure_by_district").query("indicator == 'lden'").groupby("district")["area_km2"].sum()
    assert areas.to_dict() == pytest.approx({"West": 0.03, "East": 0.03, "(no district)": 0.015})
    rules = result.buildings.sort_values("building")["rule"]
    assert rules.tolist() == ["median"] * 6 + ["most_exposed"] * 6 + ["median"] * 3


def test_each_source_ranks_a_buildings_facades_anew(run):
    """Machines on opposite sides each have all of a house's people on their own side."""
    sources = [machine((0, -30), (0, 40), GROUP=["south", "north"])]
    result = run(quick_project(sources=sources, buildings=houses(box(-5, 0, 5, 10), POP=4, DWELLINGS=1)))
    table = result.layer("exposure_by_source")
    for group in ("south", "north"):
        low = 5 * int(result.buildings[f"lden_{group}"][0] // 5)
        assert low > 55
        assert by_band(table[table["source"] == group], "people") == {f"{low}-{low + 4}": 4}


def test_census_polygons_are_shared_by_residential_volume(run):
    footprints = [box(x, 20, x + width, 30) for x, width in ((0, 10), (20, 20), (50, 10), (70, 10), (120, 10))]
    uses = ["residential", "residential", "school", "residential", "residential"]
    buildings = houses(*footprints, HEIGHT=[6, 12, 9, 9, 9], USE=uses, POP=[None, None, None, 7, None])
    census = layer(box(-5, 0, 100, 50), box(100, 0, 200, 50), POP=[107, None], FLOOR_AREA=[None, 800])
    exposure = {"census": census, "floor_space_per_person": 40, "people_per_dwelling": 2}
    result = run(quick_project(buildings=buildings, exposure=exposure))
    assert result.buildings.sort_values("building")["people"].tolist() == pytest.approx([20, 80, 0, 7, 20])
    assert_conserved(result, 127, 63.5)


def test_people_from_floor_space(run):
    footprints = [box(x, 20, x + 10, 30) for x in (0, 20, 40, 60)]
    columns = {"FLOORS": [None, 2, None, None], "FLOOR_AREA": [None, None, 500, None]}
    buildings = houses(*footprints, HEIGHT=7.5, USE=["residential"] * 3 + ["other"], **columns)
    result = run(quick_project(buildings=buildings, exposure={"floor_space_per_person": 40}))
    assert result.buildings["people"].tolist() == pytest.approx([100 * 0.8 * 2.5 / 40, 100 * 0.8 * 2 / 40, 12.5, 0])
    assert_conserved(result, 21.5)


def test_people_without_a_footprint_still_count(run):
    assert_conserved(run(quick_project(buildings=houses(box(0, 20, 10, 30), None, POP=[3, 5]))), 8)


def test_schools_and_hospitals_count_at_their_loudest_facade(run):
    buildings = houses(box(0, 20, 40, 35), box(100, 150, 140, 170), USE=["school", "hospital"])
    result = run(quick_project(buildings=buildings))
    for use in ("school", "hospital"):
        building = result.buildings.query("use == @use")["building"].item()
        for indicator in ("lden", "lnight"):
            levels = result.facades[indicator][result.facades["building"] == building]
            low = 5 * int(levels.max() // 5)
            assert levels.min() < low
            assert by_band(result.exposure, f"{use}s", indicator) == {f"{low}-{low + 4}": 1}


def test_a_quiet_facade_is_more_than_twenty_decibels_down(run):
    slab, hut = box(-100, 15, 100, 30), box(300, 15, 304, 19)
    buildings = houses(slab, hut, HEIGHT=[25, 5], POP=[100, 2])
    result = run(quick_project(buildings=buildings, exposure={"quiet_facades": True}))
    assert result.buildings.sort_values("building")["quiet_facade"].tolist() == [True, False]
    assert result.exposure.groupby("indicator")["people_with_quiet_facade"].sum().to_numpy() == pytest.approx(100)
    assert (result.exposure["people_with_quiet_facade"] <= result.exposure["people"]).all()


def test_untested_quiet_facades_are_unknown_and_not_zero(tmp_path_factory):
    assert village(tmp_path_factory).exposure["people_with_quiet_facade"].isna().all()


def test_indoor_cells_take_the_quietest_level_beside_them():
    indoors, none = np.inf, np.nan
    row = np.array([[70, indoors, indoors, indoors, 50, none, indoors, indoors, 60, none, indoors, none]], np.float32)
    filled = fill_indoors(np.pad(row, 1, constant_values=none), 8)[1, 1:-1]
    np.testing.assert_array_equal(filled, [70, 70, 50, 50, 50, none, 60, 60, 60, none, none, none])


@pytest.mark.parametrize("indoors", ["quietest", "nodata"])
def test_footprints_count_as_exposed_area_even_at_the_edge_of_the_grid(run, indoors):
    hall = box(20, 10, 400, 200)  # it crosses two sides of the area, and is many cells deep
    area = tuple(layer(box(0, -20, 300, 150)).total_bounds)
    receivers = {"grid_step": 10, "area": area, "indoors": indoors, "facades": False}
    result = run(quick_project(receivers, buildings=houses(hall)))
    with rasterio.open(result.folder / "lden.tif") as raster:
        values = raster.read(1)
    inside = np.zeros(values.shape, bool)
    inside[:14, 2:] = True
    assert result.exposure.query("indicator == 'lden'")["area_km2"].sum() == pytest.approx(0.3 * 0.17)
    assert np.isnan(values).tolist() == (inside & (indoors == "nodata")).tolist()
    if indoors == "quietest":
        assert values[5, 2] == values[4:7, 1].min()
        assert np.isin(values[inside], values[~inside]).all()


BY_LDEN = np.array([11300, 0, 0, 0, 4000, 2500, 1500, 600, 100])
BY_LNIGHT = np.array([14300, 0, 0, 3000, 1800, 700, 200, 0])


@pytest.mark.parametrize(("kind", "expected"), [("road", [1514.31, 374.15, 2.291]), ("railway", [1753.13, 665.27])])
def test_health_effects_of_twenty_thousand_people(kind, expected):
    rows = health.effects(kind, BY_LDEN, BY_LNIGHT, (55, 50), 0.004)
    assert [row["cases"] for row in rows] == pytest.approx(expected, abs=0.005)
    assert rows[0]["share"] == pytest.approx(expected[0] / 20_000, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "annoyed", "disturbed"),
    [
        ("road", [12.4194, 17.1874, 23.6654, 31.8534, 41.7514], [4.9544, 7.1534, 9.9824, 13.4414, 17.5304]),
        ("railway", [13.5994, 20.2800, 28.3856, 37.9162, 48.8718], [7.6366, 13.0201, 20.3586, 29.6521, 40.9006]),
    ],
)
def test_per_cent_affected_in_each_band(kind, annoyed, disturbed):
    for band, expected in enumerate(zip(annoyed, disturbed, strict=True)):
        rows = health.effects(kind, 100 * np.eye(9)[4 + band], 100 * np.eye(8)[3 + band], (55, 50), None)
        assert [row["cases"] for row in rows[:2]] == pytest.approx(expected, abs=1e-4)


def test_heart_disease_needs_an_incidence_for_cases_but_not_for_its_share():
    row = health.effects("road", BY_LDEN, BY_LNIGHT, (55, 50), None)[2]
    assert row["share"] == pytest.approx(0.028643, abs=1e-6)
    assert np.isnan(row["cases"])
    assert health.heart_disease_fraction(np.eye(9)[3]) == 0  # 52 dB is below the threshold of 53


def test_lower_bands_count_only_if_asked():
    lden, lnight = 100 * np.eye(9)[3], 100 * np.eye(8)[2]
    assert [row["cases"] for row in health.effects("road", lden, lnight, (55, 50), None)[:2]] == [0, 0]
    counted = health.effects("road", lden, lnight, (50, 45), None)[:2]
    assert [row["cases"] for row in counted] == pytest.approx([9.3614, 3.3854])  # the curves at 52 and 47 dB


def test_health_is_given_by_kind_of_source_from_its_own_bands(tmp_path_factory):
    result = village(tmp_path_factory)
    table = result.layer("health").set_index(["source", "effect"])["cases"]
    assert set(table.index.levels[0]) == {"motorway", "trunk", "lane", "all road", "line"}
    people = result.layer("exposure_by_source").query("source == 'all road' and indicator == 'lden' and low_db >= 55")
    level = people["low_db"] + 2
    expected = people["people"] @ (78.9270 - 3.1162 * level + 0.0342 * level**2) / 100
    assert table["all road", "high_annoyance"] == pytest.approx(expected)
    parts = result.layer("health_by_district").query("source == 'all road' and effect == 'high_annoyance'")
    assert parts["cases"].sum() == pytest.approx(expected)


def test_groups_add_up_to_the_total_in_energy(tmp_path_factory):
    energy = 10 ** (village(tmp_path_factory).facades.filter(regex="^lnight").fillna(-999) / 10)
    road = energy[["lnight_motorway", "lnight_trunk", "lnight_lane"]].sum(axis=1)
    pd.testing.assert_series_equal(energy["lnight_all_road"], road, check_names=False)
    pd.testing.assert_series_equal(
        energy["lnight"], road + energy["lnight_line"] + energy["lnight_plant"], check_names=False
    )


def test_no_two_views_share_a_name_or_a_file():
    names = ["all sources", "all road", "A 1", "a-1", "Οδός", "Път", "x"]
    totals = source_totals_of([*(SourceGroup(name, "road") for name in names), SourceGroup("x", "railway")])
    assert len({total.name for total in totals}) == len({total.slug for total in totals}) == len(totals) == 10


def test_a_district_named_like_the_remainder_stays_apart(run):
    buildings = houses(box(0, 20, 10, 30), box(50, 20, 60, 30), POP=[3, 5])
    districts = layer(Point(5, 25).buffer(20), NAME="(no district)")
    table = run(quick_project(buildings=buildings, exposure={"districts": districts})).layer("exposure_by_district")
    assert table.query("indicator == 'lden'").groupby("district")["people"].sum().tolist() == pytest.approx([3, 5])
