"""CPU time and peak memory of reading and checking a generated region, at several sizes.

Usage: python benchmarks/reading.py [SHARE ...], where 1 is 200,000 buildings and 20,000 km of road.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from rasterio.transform import from_origin

from gis_io.problems import Problems
from noisemap.checks.sources import check_sources
from noisemap.config.project import Project
from noisemap.inputs.load import load_study

CRS, EAST, NORTH = "EPSG:25832", 450_000, 5_550_000
SPACING_M, FEATURE_M, DEM_STEP_M = 500, 250, 10


def write_region(folder: Path, share: float) -> None:
    """Write a lattice of winding roads, terraces of five houses and a hilly DEM, with features in random order."""
    random, side = np.random.default_rng(0), SPACING_M * round((1e7 * share / SPACING_M) ** 0.5)
    along, across = (values.reshape(-1, 1) for values in np.mgrid[0:side:FEATURE_M, 0:side:SPACING_M])
    along = along + np.linspace(0, FEATURE_M, 9)
    across = across + 9 * np.sin(along / 80)
    lines = shapely.linestrings(EAST + np.vstack([along, across]), NORTH + np.vstack([across, along]))
    traffic = {"AADT": random.integers(100, 9000, len(lines)), "HEAVY_PCT": 5, "SPEED": 50}
    traffic["BRIDGE"] = random.random(len(lines)) < 0.01
    gpd.GeoDataFrame(traffic, geometry=random.permutation(lines), crs=CRS).to_file(folder / "roads.gpkg")

    x, y = random.uniform(0, side, (2, round(40_000 * share), 1))
    x, y = (values.ravel() for values in np.broadcast_arrays(EAST + x + 8 * np.arange(5), NORTH + y))
    blocks = random.permutation(shapely.box(x, y, x + 8, y + 11))
    columns = {"HEIGHT": random.uniform(5, 15, len(blocks)), "POP": 3}
    gpd.GeoDataFrame(columns, geometry=blocks, crs=CRS).to_file(folder / "buildings.gpkg")

    steps = np.arange(-1000, side + 1000, DEM_STEP_M, dtype="float32")
    layout = {"transform": from_origin(EAST - 1000, NORTH + side + 1000, DEM_STEP_M, DEM_STEP_M), "crs": CRS}
    with rasterio.open(
        folder / "dem.tif", "w", "GTiff", len(steps), len(steps), 1, dtype="float32", tiled=True, **layout
    ) as dem:
        dem.write(200 + 30 * np.sin(steps / 700) * np.cos(steps[:, None] / 900), 1)


def measure(folder: Path) -> None:
    """Print the cost of reading a region."""
    layers = {name: folder / f"{name}.gpkg" for name in ("roads", "buildings")}
    project, problems = Project(**layers, terrain=folder / "dem.tif", ground={"default_g": 1}), Problems()
    start = time.process_time()
    study = load_study(project, problems)
    read = time.process_time()
    check_sources(study)
    checked, peak_mb = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    assert not problems.errors, problems.errors
    km = (
        sum(np.abs(records["segment"]["b"] - records["segment"]["a"]).sum() for records in study.segments.by_cell())
        / 1000
    )
    print(
        f"{len(study.buildings):,} buildings, {km:,.0f} km: reading {read - start:.1f} s, "
        f"checking sources {checked - read:.1f} s, peak {peak_mb:.0f} MB"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_region(Path(sys.argv[2]), float(sys.argv[3]))
    elif sys.argv[1:2] == ["--measure"]:
        measure(Path(sys.argv[2]))
    else:
        for share in sys.argv[1:] or ["0.1", "0.3", "1"]:
            with tempfile.TemporaryDirectory() as scratch:  # each step has a process of its own, for its peak memory
                subprocess.run([sys.executable, __file__, "--write", scratch, share], check=True)
                subprocess.run([sys.executable, __file__, "--measure", scratch], check=True)
