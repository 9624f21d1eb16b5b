"""The cases of ISO/TR 17534-4, and the product's answer to any scene in their format.

A scene goes in as layers, through the same readers, path finder and kernels as a map.
"""

import json

import geopandas as gpd
import numpy as np
from shapely import LineString, Point, Polygon

import noisemap
from noisemap.checks.prepare import prepare
from noisemap.workflows.explain.explain import trace
from noisemap.workflows.explain.terms import TERMS, terms_db
from tests.helpers.cnossos_literal import A_WEIGHTING, CONDITIONS, F
from tests.helpers.shared import SHARED

NUMBERS = range(1, 29)
BANDS = [f"{f:.0f}" for f in F]
SILENT_DB = -99


def iso_case(number):
    return json.loads((SHARED / "cnossos" / "iso17534_4" / f"TC{number:02}.json").read_text(encoding="utf-8"))


def published_paths(case):
    """Return the published terms of every path, as {(name, condition): terms}. "L" is its unweighted level."""
    found = {}
    for name, path in case["expected"]["paths"].items():
        shared = {term: path[term] for term in ("Adiv", "Aatm", "Dabs") if term in path}
        for condition, level in zip(CONDITIONS, (path["LH"], path["LF"]), strict=True):
            if level:
                found[name, condition] = {"L": level} | shared | (path.get(condition) or {})
    # The data names a few figures that look like misprints, as path.condition.term or path.condition.plane.field.
    for suspect in case["suspect_values"]:
        name, condition, *plane, term = suspect.partition(":")[0].split(".")
        terms = found[name, condition]
        del (terms[plane[0]] if plane else terms)[term]
    return found


def _layer(shapes, **columns):
    return {"path": gpd.GeoDataFrame(columns, geometry=list(shapes))}


def _absorption(things):
    alphas = np.array([thing.get("absorption") or [0.1] * 8 for thing in things], float)
    return {f"ALPHA{band}": alphas[:, n] for n, band in enumerate(BANDS)}


def project_of(scene, by_octave=False):
    """Return a scene as a project whose three periods are homogeneous, favourable and the long term.

    With `by_octave` there is one source for each octave, so that the terms of `explain`, which are A-weighted sums,
    are those of single bands.
    """
    source, receiver, air = scene["source"], scene["receiver"], scene["atmosphere"]
    spectra = np.where(np.eye(8), source["lw_db"], SILENT_DB) if by_octave else np.array([source["lw_db"]])
    powers = {f"HZ{band}": spectra[:, n] for n, band in enumerate(BANDS)}
    with_z = {"z": "elevation"}
    settings = {
        "sources": [_layer([Point(source["x"], source["y"], source["z"])] * len(spectra), **powers) | with_z],
        "receivers": _layer([Point(receiver["x"], receiver["y"], receiver["z"])])
        | with_z
        | {"grid_step": 0, "facades": False},
        "ground": {"default_g": scene["default_g"]},
    }
    if zones := scene["ground_polygons"]:
        settings["ground"] |= _layer((Polygon(zone["ring"]) for zone in zones), G=[zone["g"] for zone in zones])
    if lines := scene["terrain_break_lines"]:
        settings["terrain"] = _layer(map(LineString, lines)) | {"tolerance": 0.001}
    if walls := scene["walls"]:
        settings["barriers"] = _layer((LineString(wall["top_line"]) for wall in walls), **_absorption(walls)) | with_z
    if houses := scene["buildings"]:
        roofs = (Polygon([(x, y, house["roof_z"]) for x, y in house["ring"]]) for house in houses)
        settings["buildings"] = _layer(roofs, **_absorption(houses)) | with_z
    options = scene["options"]
    return noisemap.Project(
        engine="cnossos",
        crs="local",
        propagation={
            "max_distance": 2000,
            "reflections": options["reflection_order"],
            "lateral": options["lateral_diffraction"],
            "accuracy": "exact" if by_octave else "standard",
            "check_error": False,
        },
        weather={
            "temperature": air["temperature_c"],
            "humidity": air["relative_humidity_pct"],
            "favourable": [0, 1, air["p_favourable"]],
        },
        **settings,
    )


def _traced(project):
    """Return the paths to a project's one receiver, and their names."""
    prepared = prepare(project)
    traced = trace(prepared, prepared.blocks.block(prepared.blocks.keys[0]).points)
    routes = np.array(["direct", "left", "right", "left", "right"])[traced.paths["route"]]
    return traced, np.where(traced.paths["order"] > 0, "reflection", routes)


def product_levels(scene):
    """Return the unweighted spectrum of each path, by (name, condition), and the A-weighted long-term spectrum."""
    traced, names = _traced(project_of(scene))
    power = 10 ** (np.array(scene["source"]["lw_db"]) / 10)
    energy = traced.paths["transfer"] * traced.paths["length"][:, None, None] * power
    levels = {}
    for name in set(names.tolist()):
        for condition, spectrum in zip(CONDITIONS, energy[names == name, :2].sum(axis=0), strict=True):
            if spectrum.any():
                levels[name, condition] = 10 * np.log10(spectrum) - A_WEIGHTING
    return levels, 10 * np.log10(energy[:, 2].sum(axis=0))


def product_terms(scene):
    """Return the terms that `explain` gives each path in each octave, by (name, condition). A loss is negative."""
    traced, names = _traced(project_of(scene, by_octave=True))
    octaves = traced.window.sources.segments[traced.paths["segment"]]["power"][:, 0].argmax(axis=1)
    found = {}
    for name, octave, energies in zip(names.tolist(), octaves, traced.energies, strict=True):
        for period, condition in enumerate(CONDITIONS):
            if energies[-1, period] > 0:
                terms = found.setdefault((name, condition), np.full((len(TERMS), 8), np.nan))
                terms[:, octave] = terms_db(energies[:, period])
    return {key: dict(zip(TERMS, terms, strict=True)) for key, terms in found.items()}
