"""CPU time and peak memory of reading and checking a generated region, at several sizes.

Usage: python benchmarks/reading.py [SHARE ...], where 1 is 200,000 buildings and 20,000 km of road.
       python benchmarks/reading.py --formats BUILDINGS [PYTHON ...] checks one town against a national file in each
       format. Each PYTHON is the interpreter of another installation to compare with.
"""

import os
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
NATIONAL_SUFFIXES = (".gpkg", ".geojson", ".geojsonl", ".fgb", ".parquet", ".gml")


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


def write_citygml(path: Path, outlines: np.ndarray) -> None:
    """Write buildings that are drawn by their roofs."""
    with path.open("w") as file:
        file.write(
            '<CityModel xmlns="http://www.opengis.net/citygml/2.0" xmlns:gml="http://www.opengis.net/gml" '
            'xmlns:b="http://www.opengis.net/citygml/building/2.0">'
            f'<gml:boundedBy><gml:Envelope srsName="{CRS}"/></gml:boundedBy>'
        )
        for number, outline in enumerate(outlines):
            positions = " ".join(f"{x:.2f} {y:.2f} 8" for x, y in outline.tolist())
            file.write(
                f'<cityObjectMember><b:Building gml:id="b{number}"><b:measuredHeight>8</b:measuredHeight>'
                "<b:lod1MultiSurface><gml:MultiSurface><gml:surfaceMember><gml:Polygon><gml:exterior><gml:LinearRing>"
                f'<gml:posList srsDimension="3">{positions}</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>'
                "</gml:surfaceMember></gml:MultiSurface></b:lod1MultiSurface></b:Building></cityObjectMember>\n"
            )
        file.write("</CityModel>")


def write_nation(folder: Path, count: int) -> None:
    """Write buildings of twelve corners over 200 km in each format, and a project for one road among them."""
    centres = np.random.default_rng(0).uniform(-1e5, 1e5, (count, 1, 2)) + np.array([EAST, NORTH])
    outlines = (centres + shapely.get_coordinates(shapely.Point(0, 0).buffer(6, quad_segs=3))).round(2)
    columns = {"measuredHeight": 8.0, "address": [f"{number} Station Road" for number in range(count)]}
    buildings = gpd.GeoDataFrame(columns, geometry=shapely.polygons(outlines), crs=CRS)
    road = shapely.LineString([(EAST, NORTH), (EAST + 2000, NORTH)])
    gpd.GeoDataFrame({"AADT": [5000], "HEAVY_PCT": 5, "SPEED": 50}, geometry=[road], crs=CRS).to_file(
        folder / "road.gpkg"
    )
    for suffix in NATIONAL_SUFFIXES:
        path = folder / f"buildings{suffix}"
        if suffix == ".gml":
            write_citygml(path, outlines)
        elif suffix == ".parquet":
            buildings.to_parquet(path)
        else:
            buildings.to_file(path)
        (folder / f"{suffix[1:]}.toml").write_text(
            f'[roads]\npath = "road.gpkg"\n[buildings]\npath = "{path.name}"\n'
            'columns = { HEIGHT = "measuredHeight" }\n[ground]\ndefault_g = 1\n'
            f"[receivers]\ngrid_step = 100\narea = {[EAST, NORTH, EAST + 2000, NORTH + 2000]}\n"
        )


def compare_formats(count: str, interpreters: list[str]) -> None:
    """Print the cost of `noisemap check` for each format and installation."""
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, __file__, "--write-nation", scratch, count], check=True)
        for suffix in NATIONAL_SUFFIXES:
            for python in interpreters:
                command = [python, "-m", "noisemap", "check", f"{suffix[1:]}.toml"]
                with subprocess.Popen(
                    command, cwd=scratch, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
                ) as run:
                    _, status, usage = os.wait4(run.pid, 0)
                cost = f"{usage.ru_utime + usage.ru_stime:.0f} s, peak {usage.ru_maxrss / 1024:.0f} MB"
                print(f"{suffix} with {python}: {'failed after ' if status else ''}{cost}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_region(Path(sys.argv[2]), float(sys.argv[3]))
    elif sys.argv[1:2] == ["--write-nation"]:
        write_nation(Path(sys.argv[2]), int(sys.argv[3]))
    elif sys.argv[1:2] == ["--formats"]:
        compare_formats(sys.argv[2], [sys.executable, *sys.argv[3:]])
    elif sys.argv[1:2] == ["--measure"]:
        measure(Path(sys.argv[2]))
    else:
        for share in sys.argv[1:] or ["0.1", "0.3", "1"]:
            with tempfile.TemporaryDirectory() as scratch:  # each step has a process of its own, for its peak memory
                subprocess.run([sys.executable, __file__, "--write", scratch, share], check=True)
                subprocess.run([sys.executable, __file__, "--measure", scratch], check=True)
