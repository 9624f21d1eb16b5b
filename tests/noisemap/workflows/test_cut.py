"""`noisemap cut`, on which the plugin's cross-section stands."""

import json
import math

import numpy as np
import pytest
from shapely import box

import noisemap
from engine.air import absorption_db_per_m
from engine.bands import OCTAVES_A_WEIGHT_DB, OCTAVES_HZ
from engine.section import Top
from noisemap.workflows.cut_section import cut_section
from noisemap.workflows.sections.schema import read_sections
from tests.helpers.command import noisemap_command, save_project
from tests.helpers.quick import quick_levels
from tests.helpers.scenes import CRS, EAST, NORTH, layer, lines, project_at, roads, write_dem
from tests.helpers.village import houses, machine

START, END = (EAST, NORTH), (EAST + 100, NORTH)


def test_a_project_with_no_source_is_cut_to_the_millimetre_and_solved(tmp_path):
    write_dem(tmp_path / "dem.tif", lambda x, y: 50 + 0.1 * x, step=10, extent=200)
    project = save_project(
        tmp_path,
        {"terrain": "dem.tif", "engine": "harmonoise"},
        buildings=houses(box(40, -5, 60, 5)),
        barriers=lines([(10, -9), (10, 9)], HEIGHT=3),
        ground=layer(box(70, -9, 80, 9), MATERIAL="forest_humus"),
    )
    done = noisemap_command("cut", project, "--from", *START, "--to", *END, "--downwind", "--json")
    (section,) = json.loads((tmp_path / "results" / "section.json").read_text())
    assert section["x"] == [0, 10, 40, 40, 60, 60, 70, 80, 100]
    assert section["z"] == [50, 51, 54, 63, 63, 56, 57, 58, 60]
    assert section["ground"] == [20000] * 6 + ["forest_humus", 20000]
    assert section["screens"] == [{"x": 10, "height": 3, "material": 20000}]
    assert (section["source_height"], section["receiver_height"], section["weather"]["a"]) == (0.05, 4, 0.4)
    assert json.loads(done.stdout) == noisemap.solve_sections(section)


@pytest.mark.parametrize(
    "obstacles",
    [
        {"barriers": lines([(15, -90), (25, 90)], HEIGHT=4)},
        {"barriers": lines([(15, -90), (15, 90)], HEIGHT=6), "buildings": houses(box(15, -9, 25, 9), HEIGHT=3)},
        {"barriers": lines([(25, -90), (25, 90)], HEIGHT=6), "buildings": houses(box(15, -9, 25, 9), HEIGHT=3)},
    ],
    ids=["a barrier", "a barrier on the near facade", "a barrier on the far facade"],
)
def test_the_solved_section_gives_the_level_of_the_map(tmp_path, obstacles):
    project = project_at(
        [(100, 0)],
        engine="cnossos",
        sources=[machine((0, 0), power=100)],
        **obstacles,
        ground={"path": layer(box(30, -50, 70, 50), G=0.5, SIGMA=50), "default_g": 1},
        terrain=write_dem(tmp_path / "dem.tif", lambda x, y: 3 * np.sin(x / 30), extent=200),
        weather={"favourable": (0, 0, 0)},
        propagation={"reflections": 0, "lateral": False},
    )
    section = cut_section(project, START, END, source_height=2).section
    (solved,) = noisemap.solve_sections(section, "cnossos")
    distance = math.hypot(100, section["z"][-1] + 4 - section["z"][0] - 2)
    free_field = 100 - 20 * math.log10(distance) - 11 - distance * absorption_db_per_m(OCTAVES_HZ, 15, 70, 101.325)
    level = 10 * np.log10(np.sum(10 ** ((free_field + solved["excess_db"] + OCTAVES_A_WEIGHT_DB) / 10)))
    assert level == pytest.approx(quick_levels(project)[0, 0], abs=0.02)  # regression bound


def test_the_wave_solvers_get_a_barriers_material_and_top_and_cnossos_gets_ground_factors():
    walls = lines([(10, -9), (10, 9)], [(41, -9), (59, 9)], HEIGHT=3, MATERIAL=["Mineral wool", None], TOP=[None, "T"])
    ground = {"path": layer(box(70, -9, 80, 9), MATERIAL="forest_humus")}
    project = noisemap.Project(roads=roads([(-9, -99), (-9, 99)]), barriers=walls, ground=ground)
    waves, plain = (cut_section(project, START, END, solvers=[name]) for name in ("bem", "cnossos"))
    assert waves.section["screens"] == [
        {"x": 10, "height": 3, "material": "mineral_wool"},
        {"x": 50, "height": 3, "material": "rigid", "top": {"shape": "T", "width": 1.414}},  # crossed at 45 degrees
    ]
    assert [any("plain wall" in line for line in cut.warnings) for cut in (waves, plain)] == [False, True]
    (read,) = read_sections(waves.section)
    assert read.screens[1].top == Top("T", 1.414)
    assert np.isfinite(noisemap.solve_sections(plain.section, "cnossos")[0]["excess_db"]).all()


def test_points_in_degrees_cross_a_roads_hard_strip():
    project = noisemap.Project(roads=roads([(50, -99), (50, 99)], WIDTH=10), ground={"default_g": 1})
    start, end = lines([(0, 0), (100, 0)]).to_crs(4326).geometry[0].coords
    section = cut_section(project, start, end, crs=4326).section
    assert (section["x"], section["ground"]) == ([0, 45, 55, 100], [200, 20000, 200])


def test_a_terrain_alone_can_be_cut_given_the_crs_of_the_points(tmp_path):
    write_dem(tmp_path / "dem.tif", lambda x, y: 20 - 0.05 * x, step=10, extent=200)
    project = save_project(tmp_path, {"terrain": "dem.tif"})
    assert cut_section(project, START, END, crs=CRS).section["z"] == [20, 15]
    with pytest.raises(noisemap.InputError, match="--crs"):
        cut_section(project, START, END)
    with pytest.raises(noisemap.InputError, match="no elevation along 8"):
        cut_section(project, START, (EAST + 1200, NORTH), crs=CRS)


@pytest.mark.parametrize(
    ("start", "end", "options", "expected"),
    [
        (START, START, {}, r"is 0\.0 m long"),
        (START, (math.nan, 0), {}, "two numbers"),
        (START, (EAST + 50, NORTH), {}, "ends inside building 0"),
        (START, END, {"source_height": -1}, "--source-height is -1"),
        ((9.0, 50.5), (9.001, 50.5), {}, "Check its ends and their CRS"),
        (START, END, {"crs": 4326}, "Check its ends and their CRS"),
    ],
)
def test_a_line_that_cannot_be_cut_is_refused(start, end, options, expected):
    project = noisemap.Project(roads=roads([(-9, -99), (-9, 99)]), buildings=houses(box(40, -5, 60, 5)))
    with pytest.raises(noisemap.InputError, match=expected):
        cut_section(project, start, end, **options)


def test_a_line_far_from_every_layer_is_pointed_out():
    far = cut_section(noisemap.Project(roads=roads()), (EAST, NORTH + 90_000), (EAST + 100, NORTH + 90_000))
    assert any("flat and uniform" in warning for warning in far.warnings)
