"""The sample town's levels, as a guard against changes that were not meant.

These are regression values: the product computed them itself. When a change is meant to move a level, record them
again with `python -m tests.validation.test_sample_town`, and say in the commit why they moved.
"""

import tempfile
from pathlib import Path

import pandas as pd
import pytest
import rasterio

import noisemap
from tests.helpers import ROOT

RECORDED = ROOT / "tests" / "data" / "town_levels.csv"
ENGINES = ["cnossos", "harmonoise"]
INDICATORS = ["lday", "levening", "lnight", "lden"]

#: A coarse grid over the whole town with its own receivers, and the facades of a few buildings.
RUNS = {
    "grid": {"receivers.grid_step": 50, "receivers.facades": False},
    "facades": {"receivers.grid_step": 0, "receivers.area": [500380, 5600300, 500500, 5600420]},
}


def run_town(engine, name, folder):
    overrides = {"engine": engine, "propagation.check_error": False} | RUNS[name]
    return noisemap.run(ROOT / "sample_data" / "town" / "project.toml", folder / name, overrides=overrides, workers=1)


def cells(path):
    with rasterio.open(path) as raster:
        return raster.read(1, masked=True).astype(float).filled(float("nan")).ravel()


def town_levels(engine, folder):
    grid, facades = run_town(engine, "grid", folder), run_town(engine, "facades", folder)
    parts = {
        "grid": pd.DataFrame({name: cells(grid.folder / f"{name}.tif") for name in INDICATORS}),
        "point": grid.receivers[INDICATORS],
        "facade": facades.facades[INDICATORS],
    }
    return pd.concat(parts, names=["kind", "number"]).astype(float)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_levels_are_those_recorded(engine, tmp_path):
    recorded = pd.read_csv(RECORDED, index_col=["engine", "kind", "number"]).loc[engine]
    assert recorded["lden"].count() > 300
    # The results are rounded to 0.01 dB, and another processor may round one of them the other way.
    pd.testing.assert_frame_equal(town_levels(engine, tmp_path), recorded, rtol=0, atol=0.011)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        levels = {engine: town_levels(engine, Path(scratch) / engine) for engine in ENGINES}
    pd.concat(levels, names=["engine"]).to_csv(RECORDED, float_format="%.2f", lineterminator="\n")
