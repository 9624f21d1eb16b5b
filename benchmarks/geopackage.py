"""CPU time and peak memory of reading results straight from SQLite, as the product does, and through pyogrio.

Usage: python -m benchmarks.geopackage
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj import CRS

from gis_io.vector.geopackage import GeoPackage, reading

FACADES, MOST_DRAWN, BATCH = 500_000, 100_000, 20_000
#: The report and the picture of the sample town make about this many queries.
QUERIES = 80


def write_results(path):
    """Write a city's facades and a few small tables."""
    random, package = np.random.default_rng(0), GeoPackage(path, CRS("EPSG:25832"))
    levels = pd.DataFrame(random.uniform(40, 75, (FACADES, 4)), columns=["lday", "levening", "lnight", "lden"])
    package.append("facades", levels, shapely.points(random.uniform(0, 5000, (FACADES, 2))), "Point")
    for number in range(10):
        package.append(f"table_{number}", levels[:17])


def small_by_sqlite(path):
    """Read small tables, as a report does."""
    with reading(path) as contents:
        return sum(len(contents.rows(f"table_{number % 10}")) for number in range(QUERIES))


def small_by_pyogrio(path):
    """Do the same through pyogrio."""
    return sum(len(pyogrio.read_dataframe(path, layer=f"table_{number % 10}")) for number in range(QUERIES))


def loudest_by_sqlite(path):
    """Read the loudest facades, as a report's map does."""
    with reading(path) as contents:
        return len(contents.features("facades", ["lden"], MOST_DRAWN, "lden DESC")[0])


def loudest_by_pyogrio(path):
    """Do the same through pyogrio."""
    return len(
        pyogrio.read_dataframe(path, sql=f"SELECT geom, lden FROM facades ORDER BY lden DESC LIMIT {MOST_DRAWN}")
    )


def batches_by_sqlite(path):
    """Read every facade in batches, as the export to Reportnet does."""
    count = 0
    with reading(path) as contents:
        cursor = contents.query("SELECT lday, levening, lnight, lden FROM facades ORDER BY fid")
        while rows := cursor.fetchmany(BATCH):
            count += len(np.array(rows, float))
    return count


def batches_by_pyogrio(path):
    """Do the same through pyogrio."""
    ranges = (f"fid > {first} AND fid <= {first + BATCH}" for first in range(0, FACADES, BATCH))
    return sum(len(pyogrio.read_dataframe(path, layer="facades", where=where, read_geometry=False)) for where in ranges)


CASES = (
    small_by_sqlite,
    small_by_pyogrio,
    loudest_by_sqlite,
    loudest_by_pyogrio,
    batches_by_sqlite,
    batches_by_pyogrio,
)


def measure(name, path):
    """Print the least CPU time of three readings, and the peak memory of the process."""
    case, times = next(case for case in CASES if case.__name__ == name), []
    for _ in range(3):
        start = time.process_time()
        rows = case(path)
        times.append(time.process_time() - start)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{name}: {rows:,} rows, {min(times):.3f} CPU seconds, {peak_mb:.0f} MB")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        with tempfile.TemporaryDirectory() as folder:
            # Each step has a process of its own, so that the peak memory is its own.
            for name in ("write", *(case.__name__ for case in CASES)):
                subprocess.run([sys.executable, "-m", "benchmarks.geopackage", name, f"{folder}/a.gpkg"], check=True)
    elif sys.argv[1] == "write":
        write_results(Path(sys.argv[2]))
    else:
        measure(sys.argv[1], Path(sys.argv[2]))
