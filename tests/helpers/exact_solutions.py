"""The exact solutions of data/truth.json as sections in the format of `noisemap section`."""

import json
from typing import NamedTuple

import numpy as np

from noisemap.workflows.sections.solve import solve_sections
from tests.helpers import DATA

CASES = {case["id"]: case for case in json.loads((DATA / "truth.json").read_text())["cases"]}


def _elevation(terrain, x):
    if terrain["shape"] == "gaussian":
        return terrain["height"] * np.exp(-(((x - terrain["x"]) / terrain["width"]) ** 2))
    rounding = terrain["rounding"]
    rise = np.logaddexp(0, (x - terrain["x1"]) / rounding) - np.logaddexp(0, (x - terrain["x2"]) / rounding)
    return terrain["height"] / (terrain["x2"] - terrain["x1"]) * rounding * rise


def _ground_line(terrain, length):
    if terrain is None or terrain["shape"] == "flat":
        return np.array([0.0, length]), np.zeros(2)
    if terrain["shape"] == "ramp":
        x = np.array([0, terrain["x1"], terrain["x2"], length])
        return x, np.array([0, 0, 1, 1]) * terrain["height"]
    x = np.linspace(0, length, int(4 * length) + 1)
    return x, _elevation(terrain, x)


def table(case, receiver, max_frequency=np.inf):
    """Return one receiver's section and its exact levels. A receiver behind the source mirrors the scene."""
    geometry = case["geometry"]
    distance, elevation = geometry["receivers"][receiver]
    x, z = _ground_line(geometry.get("terrain"), abs(distance))
    frequencies = np.array(case["frequencies"]["hz"])
    wanted = frequencies <= max_frequency
    section = {
        "name": case["id"],
        "x": x,
        "z": z,
        "ground": [case["ground"]] * (len(x) - 1),
        "source_height": geometry["source"][1] - z[0],
        "receiver_height": elevation - z[-1],
        "weather": {"a": case["profile"]["a"], "b": case["profile"]["b"]},
    }
    if case["frequencies"]["kind"] == "tone":
        section["tones"] = frequencies[wanted]
    else:
        section["max_frequency"] = frequencies[wanted].max() * 1.01
    if body := geometry.get("obstacle"):
        middle = body["x"] * np.sign(distance)
        if body["shape"] == "screen":
            section["screens"] = [{"x": middle, "height": body["height"]}]
        else:
            arc = middle + body["radius"] * np.exp(1j * np.linspace(0, np.pi, 181))
            section["obstacles"] = [{"outline": np.c_[arc.real, arc.imag.round(12)], "material": body["surface"]}]
    return section, np.array(case["values_db"][receiver], float)[wanted]


class Target(NamedTuple):
    """A solver's target: within `tolerance_db` on the cases, for levels above `floor_db` and ranges from 10 m."""

    label: str
    solver: str
    cases: list[str]
    tolerance_db: float
    floor_db: float = -30
    longest_m: float = np.inf


def _made_by(*solvers, kind=None):
    return [
        name
        for name, case in CASES.items()
        if case["solver"] in solvers and kind in (None, case["frequencies"]["kind"])
    ]


_STILL, _HILLS = [*_made_by("sommerfeld"), "road_then_grass"], [name for name in CASES if name.startswith("hill")]
_EXACT = "sommerfeld", "ffp", "strip", "series", "mfs"
TARGETS = [
    Target("still air", "cnpe", _STILL, 0.2),
    Target("still air", "gfpe", _STILL, 0.2),
    Target("refraction, to 600 m", "cnpe", _made_by("ffp"), 0.5),
    Target("refraction, to 300 m", "gfpe", _made_by("ffp"), 0.5, longest_m=300),
    Target("flat ground, bands", "reference", _made_by("sommerfeld", "ffp", kind="third_octave"), 0.5),
    Target("screens, bands", "reference", _made_by("strip", kind="third_octave"), 0.5),
    Target("berm, bands", "reference", _made_by("series", kind="third_octave"), 1),
    Target("all tones above -15 dB", "reference", _made_by(*_EXACT, kind="tone"), 1, floor_db=-15),
    Target("hills", "gtpe", _HILLS, 0.3),
    Target("embankment and hills, rotated", "gfpe", ["embankment15_rigid", *_HILLS], 1),
    Target("screens, berm and its resonances", "bem", _made_by("strip", "series"), 0.3),
    Target("flat ground, hills and embankment", "bem", _made_by("sommerfeld", "mfs"), 0.3),
    Target("screens and berm", "bem+cnpe", _made_by("strip", "series"), 0.3),
    Target("four paths", "ray", _made_by("four_paths"), 0.3),
]


def errors_db(target, name, max_frequency=np.inf):
    """Return the solver's departures from one case's exact levels, solved as a user would."""
    case, found = CASES[name], []
    for receiver, (distance, _) in enumerate(case["geometry"]["receivers"]):
        if 10 <= abs(distance) <= target.longest_m:
            section, exact = table(case, receiver, max_frequency)
            levels = np.array(solve_sections(section, target.solver)[0]["excess_db"][-len(exact) :])
            found += list((levels - exact)[exact > target.floor_db])
    return np.array(found)
