"""Write the table of conformity with ISO/TR 17534-4: `python -m benchmarks.conformity docs/conformity.md`.

Each case goes in as layers, through the same readers, cutter and kernels as a map.
"""

import json
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
from shapely import LineString, Point, Polygon

import noisemap
from benchmarks.places import SHARED
from engine.bands import OCTAVES_A_WEIGHT_DB, OCTAVES_NOMINAL_HZ
from noisemap.checks.prepare import prepare
from noisemap.workflows.explain.explain import trace

CASES = SHARED / "cnossos" / "iso17534_4"
BANDS = [f"{f:.0f}" for f in OCTAVES_NOMINAL_HZ]

PAGE = """\
# Conformity with ISO/TR 17534-4

The 28 test cases for CNOSSOS-EU, each read from its 3D scene and computed as a map is. The table gives the largest
difference in any octave, in dB; the report allows 0.1. `python -m benchmarks.conformity docs/conformity.md` writes it.

**The reference values are second-hand.** They are the figures in the tests of NoiseModelling (Université Gustave
Eiffel, CNRS and contributors). We have not seen the report itself, so this is not a declaration of conformity.
The octagons of TC12 and TC14 were made regular, which moves four corners by 0.04 m. The cases hold point sources and
first-order reflections only.

| Case | Scene | Paths | Homogeneous | Favourable | A-weighted total |
| --- | --- | --- | --- | --- | --- |
"""


def _layer(shapes, **columns):
    return {"path": gpd.GeoDataFrame(columns, geometry=list(shapes))}


def _absorption(things):
    alphas = np.array([thing.get("absorption") or [0.1] * 8 for thing in things], float)
    return {f"ALPHA{band}": alphas[:, n] for n, band in enumerate(BANDS)}


def project_of(case):
    """Return a case as a project whose three periods are homogeneous, favourable and the long term."""
    source, receiver, air = case["source"], case["receiver"], case["atmosphere"]
    power = {f"HZ{band}": [level] for band, level in zip(BANDS, source["lw_db"], strict=True)}
    with_z = {"z": "elevation"}
    settings = {
        "sources": [_layer([Point(source["x"], source["y"], source["z"])], **power) | with_z],
        "receivers": _layer([Point(receiver["x"], receiver["y"], receiver["z"])])
        | with_z
        | {"grid_step": 0, "facades": False},
        "ground": {"default_g": case["default_g"]},
    }
    if zones := case["ground_polygons"]:
        settings["ground"] |= _layer((Polygon(zone["ring"]) for zone in zones), G=[zone["g"] for zone in zones])
    if lines := case["terrain_break_lines"]:
        settings["terrain"] = _layer(map(LineString, lines)) | {"tolerance": 0.001}
    if walls := case["walls"]:
        settings["barriers"] = _layer((LineString(wall["top_line"]) for wall in walls), **_absorption(walls)) | with_z
    if houses := case["buildings"]:
        roofs = (Polygon([(x, y, house["roof_z"]) for x, y in house["ring"]]) for house in houses)
        settings["buildings"] = _layer(roofs, **_absorption(houses)) | with_z
    options = case["options"]
    return noisemap.Project(
        engine="cnossos",
        crs="local",
        propagation={
            "max_distance": 2000,
            "reflections": options["reflection_order"],
            "lateral": options["lateral_diffraction"],
        },
        weather={
            "temperature": air["temperature_c"],
            "humidity": air["relative_humidity_pct"],
            "favourable": [0, 1, air["p_favourable"]],
        },
        **settings,
    )


def errors_db(case):
    """Return the largest errors in homogeneous and favourable conditions and in the total.

    A path that exists on one side only counts as an infinite error.
    """
    prepared = prepare(project_of(case))
    paths = trace(prepared, prepared.blocks.block(prepared.blocks.keys[0]).points).paths
    energy = paths["transfer"] * paths["length"][:, None, None] * 10 ** (np.array(case["source"]["lw_db"]) / 10)
    names = np.where(
        paths["order"] > 0, "reflection", np.array(["direct", "left", "right", "left", "right"])[paths["route"]]
    )
    worst = [0.0, 0.0]
    for name in {*names, *case["expected"]["paths"]}:
        for period, key in enumerate(("LH", "LF")):
            expected, ours = case["expected"]["paths"].get(name, {}).get(key), energy[names == name, period].sum(axis=0)
            if expected and ours.all():
                worst[period] = max(worst[period], np.abs(10 * np.log10(ours) - OCTAVES_A_WEIGHT_DB - expected).max())
            elif expected or ours.any():
                worst[period] = np.inf
    return *worst, np.abs(10 * np.log10(energy[:, 2].sum(axis=0)) - case["expected"]["LA_total"]).max()


def main(target):
    rows = []
    for path in sorted(CASES.glob("TC*.json")):
        case = json.loads(path.read_text(encoding="utf-8"))
        cells = [
            case["id"],
            case["title"],
            ", ".join(case["expected"]["paths"]),
            *(f"{error:.2f}" for error in errors_db(case)),
        ]
        rows.append(f"| {' | '.join(cells)} |\n")
    if not rows:
        sys.exit(f"The cases are not in {CASES}.")
    target.write_text(PAGE + "".join(rows), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
