"""The noise map in a QGIS project whose layers differ from their files. See in_project.py for the other half."""

import re
from types import SimpleNamespace

import geopandas as gpd
import pytest
import typer.main
from pydantic import BaseModel
from shapely import box

import noisemap
from noisemap.cli import app
from noisemap.workflows.init.guess_layers import ROLES
from tests.helpers.scenes import CRS, EAST, NORTH, layer, lines, write_dem
from tests.qgis.profiles import needs_qgis

pytestmark = needs_qgis

WRONG_CRS = "EPSG:25833"


@pytest.fixture(scope="module")
def session(qgis, tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    layer(box(-30, 30, -10, 42), box(10, 30, 40, 42), HEIGHT=[30, 9]).to_file(folder / "layers.gpkg", layer="houses")
    walls = lines([(-50, 10), (-20, 10)], [(-10, 10), (10, 10)], HEIGHT=3.0).set_crs(WRONG_CRS, allow_override=True)
    walls.to_file(folder / "layers.gpkg", layer="walls")
    write_dem(folder / "dem.tif", lambda x, y: 100, step=20, extent=400, crs=WRONG_CRS)
    form = {
        "EXTENT": f"{EAST - 60},{EAST + 60},{NORTH - 40},{NORTH + 80}",
        "GRID_STEP": 20,
        "ENGINE": 1,
        "WORKERS": 1,
        "WAVE_SECTOR": 5,
        "SETTINGS": "propagation.check_error = false",
        "OUTPUT": folder / "out",
    }
    return SimpleNamespace(**qgis.script("in_project.py", folder=folder, form=form), out=folder / "out")


def test_layers_are_mapped_as_qgis_shows_them(session):
    project = noisemap.load_project(session.out / "project.toml")
    roads, houses, walls = (
        gpd.read_file(table.path, fid_as_index=True) for table in (project.roads, project.buildings, project.barriers)
    )
    assert roads.index.tolist() == [1, 3]  # the selection, under its own ids, although both have the same `fid`
    assert roads[project.roads.columns["AADT"]].tolist() == [9000, 9000]
    assert roads.length.tolist() == pytest.approx([200, 201.3], abs=0.1)  # the second is an arc
    assert houses[["HEIGHT", "people"]].to_numpy().tolist() == [[9, 18]]  # a filter and a virtual field
    assert walls["HEIGHT"].tolist() == [5, 2]  # one changed, one deleted and one added, and none saved
    assert walls.crs == project.terrain.crs == CRS
    result = noisemap.Result(session.out / "results")
    assert result.record["population"] == pytest.approx(18)
    assert any("“--out=<b>Straße</b>”" in line for line in session.log)


def test_results_load_in_bands_of_five_decibels(session):
    for name in ("Lden", "Lnight", "Lden of buildings"):
        assert {"50-54 dB", "55-59 dB", "75-79 dB"} <= set(session.legends[f"{name} (out)"])
    assert any(0 < percent < 100 for percent in session.progress[:-3])


def test_results_are_one_group_above_the_users_layers_with_the_rasters_lowest(session):
    names = ("Barriers", "Line sources", "Lden of buildings", "Lnight", "Lden")
    assert session.tree == {"Noise (out)": [f"{name} (out)" for name in names]}


def test_a_wave_setting_without_the_wave_models_is_pointed_out(session):
    assert "“Wave models: sector, degrees” has no effect, since the wave models are not chosen." in session.log


def test_cancel_fails_the_run_and_leaves_the_earlier_project_with_its_results(session):
    assert session.cancelled == {
        "finished": False,
        "log": [*session.cancelled["log"][:-1], "Cancelled."],
        "children": 0,
    }
    assert noisemap.load_project(session.out / "project.toml").receivers.grid_step == 20
    assert sorted(path.name for path in session.out.iterdir()) == ["project.toml", "project_layers", "results"]
    assert (session.out / "project_layers" / "barriers.gpkg").exists()


def test_every_row_has_a_real_key_with_the_toolkits_default(session):
    """A row at its default is not written to the project file, so the two defaults must agree."""
    full = noisemap.Project(
        **dict.fromkeys(["roads", "buildings", "barriers", "terrain"], "a"),
        sources=["a"],
        exposure={"census": "a", "districts": "a"},
    )
    commands = typer.main.get_command(app).commands
    commands |= {"section": commands["cut"], "reportnet": commands["export-reportnet"]}
    for name, (key, default) in session.parameters.items():
        if key.startswith("--"):
            assert any(key in option.opts for option in commands.get(name.split(".")[0], commands["run"]).params), name
        elif column := re.fullmatch(r"(.*?)(?:\.0)?\.(?:columns|defaults)\.(\w+)", key):
            assert column[2] in ROLES[column[1]].known, name
        elif key:
            value = full
            for step in key.split("."):
                value = value[int(step)] if step.isdigit() else getattr(value, step)
            assert isinstance(value, BaseModel) or default in (None, value), name
