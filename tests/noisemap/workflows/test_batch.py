import numpy as np
import pandas as pd
import pytest
import rasterio

import noisemap
from tests.helpers.command import noisemap_command, save_project
from tests.helpers.scenes import lines
from tests.helpers.suburb import AREA, layers

SETTINGS = {
    "receivers.area": AREA,
    "receivers.grid_step": 25,
    "propagation.max_distance": 200,
    "propagation.check_error": False,
}


def raster(path):
    with rasterio.open(path) as file:
        return file.read(1)


def traffic(factors, **columns):
    table = layers()["roads"]
    return table.assign(**{name: table[name] * factors for name in table.filter(regex="^(LV|HGV)_")}, **columns)


def test_a_file_of_scenarios_gives_differences_and_goes_on_after_a_failure(tmp_path):
    save_project(tmp_path, SETTINGS, **layers())
    traffic(2).to_file(tmp_path / "double.gpkg")
    lines([(-400, 8), (400, 8)], HEIGHT=6).to_file(tmp_path / "wall.gpkg")
    (tmp_path / "study.toml").write_text(
        """project = "project.toml"
        [scenarios.broken]
        roads.path = "absent.gpkg"
        [scenarios."=twice/../as much"]
        roads.path = "double.gpkg"
        [scenarios.wall]
        barriers.path = "wall.gpkg"
        """
    )
    out = tmp_path / "out"
    assert "absent.gpkg" in noisemap_command("batch", tmp_path / "study.toml", "--out", out, status=2).stderr
    summary = pd.read_csv(out / "summary.csv").set_index("folder")
    assert summary["status"].to_dict() == {
        "base": "done",
        "broken": "bad input",
        "twice_as_much": "done",
        "wall": "done",
    }
    assert summary["name"]["twice_as_much"] == "'=twice/../as much"
    np.testing.assert_allclose(raster(out / "twice_as_much" / "lden_difference.tif"), 3.0103, atol=0.01)
    assert summary["people_lden_65_change"]["twice_as_much"] > 0 > summary["people_lden_65_change"]["wall"]
    change = pd.read_csv(out / "wall" / "exposure_change.csv")
    assert change["people_change"].sum() == pytest.approx(0, abs=1e-6)
    assert noisemap.Result(out / "twice_as_much").record["tiles"]["computed"] == 0


@pytest.mark.parametrize("engine", ["cnossos", "harmonoise"])
def test_other_traffic_reuses_attenuation_wherever_that_keeps_the_error_bounds(engine, run, tmp_path):
    settings = SETTINGS | {"engine": engine, "receivers.facades": False}
    project = noisemap.load_project(save_project(tmp_path, settings, **layers() | {"roads": traffic([1, 1, 0.001])}))
    roads = {
        "slower": traffic([1, 1, 0.001], SPEED=[50, 80, 80], PVMT=["REF", "NL13", "REF"]),
        "closed": traffic([0, 0, 0.001]),
        "opened": traffic([1, 1, 1]),
    }
    noisemap.batch(project, tmp_path, scenarios={name: {"roads.path": table} for name, table in roads.items()})
    for name, table in roads.items():
        record = noisemap.Result(tmp_path / name).record
        assert (record["tiles"]["receivers_from_attenuation"] == record["receivers"]["total"]) == (name == "slower")
        fresh = run(project, overrides={"roads.path": table})
        # This is a regression bound.
        np.testing.assert_allclose(raster(tmp_path / name / "lden.tif"), raster(fresh.folder / "lden.tif"), atol=0.5)


def test_projects_of_the_same_name_get_folders_of_their_own(tmp_path):
    files = []
    for name in ("north", "south"):
        (tmp_path / name).mkdir()
        files.append(save_project(tmp_path / name, SETTINGS | {"receivers.grid_step": 100}, roads=layers()["roads"]))
    summary = noisemap.batch([*files, tmp_path / "absent.toml"], tmp_path / "out")
    assert summary[["folder", "status"]].values.tolist() == [
        ["north", "done"],
        ["south", "done"],
        ["absent", "bad input"],
    ]


def test_grids_that_are_shifted_by_whole_cells_are_compared_cell_by_cell(run, tmp_path):
    project = save_project(tmp_path, SETTINGS, roads=layers()["roads"])
    first = run(project)
    shifted, askew = (run(project, overrides={"receivers.area": list(np.add(AREA, by))}) for by in (50.0, 7.0))
    difference = raster(noisemap.compare(first, shifted).folder / "lden_difference.tif")
    assert np.isnan(difference[:, :2]).all()
    np.testing.assert_array_equal(difference[:-2, 2:], 0)
    assert "do not line up" in noisemap.compare(first, askew).warnings[0]
