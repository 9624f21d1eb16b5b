"""Print the tables of docs/validation.md: Lorient against NoiseModelling, and our two engines against each other.

Run from the project's root: python -m tests.validation.lorient_tables
"""

import math

import geopandas as gpd
import numpy as np

import noisemap
from engine.bands import OCTAVES_NOMINAL_HZ
from noisemap.checks.prepare import prepare
from tests.helpers.lorient import LORIENT, differences, like_for_like, peer_levels
from tests.helpers.quick import quick_levels
from tests.helpers.tables import print_heading, print_row


def sampled_as_the_peer_does(reflections, position):
    """Return our Lden at one receiver, from point sources spaced at half their road's distance, as the peer's are."""
    project = like_for_like("cnossos", reflections)
    receiver, roads = project.receivers.path[position : position + 1], gpd.read_file(LORIENT / "ROADS2.shp")
    study = prepare(project).blocks.study
    power = {
        record["owner"][1]: record["segment"]["power"] for records in study.segments.by_cell() for record in records
    }
    names, rows = [f"HZ{period}{band:.0f}" for period in "DEN" for band in OCTAVES_NOMINAL_HZ], []
    for feature, line in roads.geometry.force_2d().items():
        count = math.ceil(line.length / max(1, math.hypot(line.distance(receiver.geometry.iloc[0]), 4) / 2))
        levels = dict(zip(names, 10 * np.log10(power[feature].ravel() * line.length / count + 1e-9), strict=True))
        rows += [levels | {"geometry": line.interpolate((n + 0.5) / count, normalized=True)} for n in range(count)]
    points = {"path": gpd.GeoDataFrame(rows, crs=2154).assign(HEIGHT=0.05)}
    changes = {"roads": None, "sources": [points], "propagation.lateral": False, "receivers.path": receiver}
    return quick_levels(noisemap.load_project(project, changes))[0, -1]


def _largest(found, reflections):
    for position in found.abs().nlargest(5).index:
        left = sampled_as_the_peer_does(reflections, position) - peer_levels()["AB"[reflections] + "_Lden"][position]
        yield f"{peer_levels()['id'][position]}: {found[position]:+.1f} ({left:+.1f})"


def main():
    print_heading(
        "Setting",
        "Receivers",
        "Mean",
        "Median of the size",
        "90 % within",
        "The five largest, by id (and with its spacing)",
    )
    for reflections in (0, 1):
        found = differences(reflections)
        largest = ", ".join(_largest(found, reflections))
        print_row(
            "AB"[reflections],
            found.size,
            f"{found.mean():+.2f}",
            *(f"{found.abs().quantile(q):.2f}" for q in (0.5, 0.9)),
            largest,
        )
    print_heading("CNOSSOS-EU Lden", "Receivers", "Harmonoise minus CNOSSOS-EU: median", "10 %", "90 %")
    cnossos, harmonoise = (quick_levels(like_for_like(engine, 1))[:, -1] for engine in ("cnossos", "harmonoise"))
    for low, high in ((35, 45), (45, 55), (55, 65), (65, 90)):
        chosen = (harmonoise - cnossos)[(cnossos >= low) & (cnossos < high)]
        print_row(f"{low} to {high}", chosen.size, *(f"{np.quantile(chosen, q):+.1f}" for q in (0.5, 0.1, 0.9)))


if __name__ == "__main__":
    main()
