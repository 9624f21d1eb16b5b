"""Checks for sources that are inside buildings, duplicated, silent or far from the rest."""

from itertools import compress

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gis_io.crs import enclosing, padded
from gis_io.geometry import as_lines, as_points
from noisemap.checks.findings import FeatureTotals
from noisemap.inputs.sources.segments import LONGEST_SEGMENT_M
from noisemap.inputs.study import Study

_STRAY_M = 100_000.0
#: Roads are on top of each other if they are this close in plan, in elevation and in the sine of their angle.
_BESIDE_M, _ABOVE_M, _PARALLEL = 0.5, 3.0, 0.05


def _tree(places: np.ndarray) -> KDTree:
    return KDTree(np.column_stack([places.real, places.imag]))


def _covered_m(study: Study, records: np.ndarray) -> np.ndarray:
    """Return how much of each segment lies within a building, below its roof. A point counts as 1 m."""
    segment, buildings = records["segment"], study.buildings.window(enclosing(records["bounds"]))
    if not len(buildings):
        return np.zeros(len(records))
    is_point, shapes = segment["a"] == segment["b"], as_lines(segment["a"], segment["b"])
    shapes[is_point] = as_points(segment["a"][is_point])
    row, building = shapely.STRtree(buildings["footprint"]).query(shapes, "intersects")
    under = ((segment["z_a"] + segment["z_b"]) / 2 + segment["height"])[row] < buildings["roof"][building]
    under &= segment["power"].sum(axis=(1, 2))[row] > 0
    row, footprints = row[under], buildings["footprint"][building[under]]
    inside = shapely.length(shapely.intersection(shapes[row], footprints))
    return np.bincount(row, np.where(is_point[row], 1.0, inside), len(records))


def _emitting_roads(study: Study, records: np.ndarray) -> np.ndarray:
    is_road, segment = np.array([group.kind == "road" for group in study.groups.items]), records["segment"]
    return np.flatnonzero(
        is_road[segment["group"]] & (segment["a"] != segment["b"]) & segment["power"].any(axis=(1, 2))
    )


def _duplicated_m(study: Study, records: np.ndarray) -> np.ndarray:
    """Return the length of each segment of road that runs on top of an earlier road."""
    others = study.segments.window(padded(enclosing(records["bounds"]), 1))
    rows, candidates = _emitting_roads(study, records), _emitting_roads(study, others)
    segment, other = records["segment"], others["segment"]
    middles, other_middles = (segment["a"] + segment["b"]) / 2, (other["a"] + other["b"]) / 2
    pairs = _tree(middles[rows]).sparse_distance_matrix(
        _tree(other_middles[candidates]), LONGEST_SEGMENT_M / 2 + _BESIDE_M, output_type="ndarray"
    )
    row, near = rows[pairs["i"]], candidates[pairs["j"]]
    offset = (middles[row] - other_middles[near]) * other["axis"][near].conj()
    turn = segment["axis"][row] * other["axis"][near].conj()
    rise = ((segment["z_a"] + segment["z_b"])[row] - (other["z_a"] + other["z_b"])[near]) / 2
    on_top = (np.abs(offset.real) <= np.abs(other["b"] - other["a"])[near] / 2 + 1e-6) & (
        np.abs(offset.imag) < _BESIDE_M
    )
    on_top &= (np.abs(turn.imag) < _PARALLEL) & (np.abs(rise) < _ABOVE_M) & (others["row"][near] < records["row"][row])
    # The two directions of a road, or its buses, may well be features of their own.
    on_top &= records["heading"][row] * others["heading"][near] * turn.real >= 0
    row, near = row[on_top], near[on_top]
    same_file = np.array(
        [a[0] == b[0] for a, b in zip(records["owner"][row], others["owner"][near], strict=True)], bool
    )
    apart = same_file & (segment["group"][row] != other["group"][near])
    return np.abs(segment["b"] - segment["a"]) * np.isin(np.arange(len(records)), row[~apart])


def _strays(places: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return which cells of a layer lie far from its main body."""
    coarse, member = np.unique(np.round(places / (_STRAY_M / 10)) * (_STRAY_M / 10), return_inverse=True)
    pairs = _tree(coarse).query_pairs(_STRAY_M, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(coarse), len(coarse)))
    cluster = connected_components(links, directed=False)[1][member]
    return cluster != np.bincount(cluster, sizes).argmax()


def _check_for_strays(study: Study) -> None:
    message = f"it is over {_STRAY_M / 1000:.0f} km from the rest of the layer. Is it a stray?"
    for store in (study.segments, study.buildings):
        west, south, east, north = store.bounds or (0, 0, 0, 0)
        if np.hypot(east - west, north - south) < _STRAY_M:
            continue
        places, sizes = np.array([(complex(*records["bounds"][0, :2]), len(records)) for records in store.by_cell()]).T
        is_stray, totals = _strays(places, sizes.real), FeatureTotals()
        for records in compress(store.by_cell(), is_stray) if is_stray.any() else ():
            if store is study.segments:
                totals.add(records, np.ones(len(records)))
            else:
                study.problems.add_features(
                    "warning", "stray-feature", study.buildings_source, message, records["id"], records["place"]
                )
        totals.warn(study.problems, "stray-feature", message)


def check_sources(study: Study) -> None:
    """Look for sources that are inside buildings, duplicated, silent or far from the rest."""
    covered, duplicated, is_emitting, problems = FeatureTotals(), FeatureTotals(), False, study.problems
    for records in study.segments.by_cell():
        if "terrain" not in study.unread:
            covered.add(records, _covered_m(study, records))
        duplicated.add(records, _duplicated_m(study, records))
        is_emitting |= bool(records["segment"]["power"].any())
    message = (
        "the source lies within a building, below its roof, and is silent there. Move or raise it if that is wrong."
    )
    covered.warn(problems, "inside-building", message, over=0.5)
    message = "the road lies on top of another. Both emit, which adds 3 dB if it is a duplicate."
    duplicated.warn(problems, "duplicate-road", message, over=5)
    _check_for_strays(study)
    if not is_emitting and not problems.errors:
        where = " within reach of receivers.area" if study.area else ""
        message = f"no source{where} emits anything: none has traffic or power outside a tunnel."
        problems.add("warning" if len(study.segments) else "error", "no-emission", "", message)
