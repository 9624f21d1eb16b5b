"""Vertices of a terrain that their neighbours contradict: markers for "unknown", spikes and mislabelled contours."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree, QhullError

from gis_io.errors import InputError
from gis_io.geometry import Segments, as_lines
from gis_io.raster.false_cells import LEAST_JUMP_M, is_marker
from gis_io.raster.tin import Tin

STRAY = "far above or below the neighbouring points"
#: Ground that never comes nearer than this to a marker's value cannot really reach it.
_OUT_OF_REACH_M = 50.0
_ROUGHNESS_M = 2.0
_NEIGHBOURS = 8


class Vertices(NamedTuple):
    """Spot heights and the vertices of lines, in order along them."""

    places: np.ndarray
    z: np.ndarray
    part: np.ndarray  # the same number along one line; each spot height has its own
    on_face: np.ndarray

    @classmethod
    def of_spots(cls, places: np.ndarray, z: np.ndarray) -> Self:
        """Return spot heights."""
        return cls(places, z, np.arange(z.size), np.zeros(z.size, bool))

    def take(self, kept: np.ndarray) -> "Vertices":
        """Return the vertices of a mask. A line is broken where it loses one."""
        starts = (np.diff(self.part, prepend=-1) != 0) | ~np.roll(kept, 1)
        return Vertices(self.places[kept], self.z[kept], np.cumsum(starts)[kept], self.on_face[kept])

    @property
    def on_line(self) -> np.ndarray:
        """Which vertices are joined to another."""
        return np.bincount(self.part)[self.part] > 1

    @property
    def on_level_line(self) -> np.ndarray:
        """Which vertices belong to a line with one elevation, such as a contour."""
        sloping = (np.diff(self.part) == 0) & (np.abs(np.diff(self.z)) > 1e-3)
        return self.on_line & ~self.on_face & ~np.isin(self.part, self.part[1:][sloping])

    def segments(self) -> Segments:
        """Return the segments of the lines."""
        start = np.flatnonzero((np.diff(self.part) == 0) & (np.diff(self.places) != 0))
        return Segments(self.places[start], self.places[start + 1], self.z[start], self.z[start + 1], self.part[start])


class FalseVertices(NamedTuple):
    """One fault of some vertices."""

    code: str
    message: str
    vertices: np.ndarray  # a mask
    reason: str = ""  # why they are left out, if they are

    @property
    def is_dropped(self) -> bool:
        """Whether the vertices are left out, and not only pointed out."""
        return bool(self.reason)


def triangulated(vertices: Vertices, source: str) -> Tin:
    """Return the surface through some vertices, with their lines as edges."""
    try:
        if vertices.z.size:
            spots = ~vertices.on_line
            return Tin(vertices.places[spots], vertices.z[spots], vertices.segments())
    except QhullError:
        pass
    message = f"{source}: a surface needs at least three points near the sources that are not on one line."
    raise InputError(message, code="too-few-points")


def _plane(places: np.ndarray, origin: complex) -> np.ndarray:
    return np.column_stack([(places - origin).real, (places - origin).imag])


def _neighbour_pairs(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each edge of a Delaunay triangulation both ways. A repeated place is joined to its first copy."""
    try:
        mesh = Delaunay(_plane(places, places.mean()))
    except QhullError:
        return np.empty(0, int), np.empty(0, int)
    starts, ends = mesh.vertex_neighbor_vertices
    copies, originals = mesh.coplanar[:, 0], mesh.coplanar[:, 2]
    own = np.repeat(np.arange(places.size), np.diff(starts))
    return np.concatenate([own, copies, originals]), np.concatenate([ends, originals, copies])


def _contour_interval_m(vertices: Vertices) -> float:
    """Return the usual step between the levels of a set of contours, or 0 if the lines are no such set."""
    level = vertices.on_level_line
    steps = np.diff(np.unique(vertices.z[level].round(2)))
    if steps.size < 2 or level.sum() < 0.5 * vertices.on_line.sum():
        return 0.0
    usual = np.sort(steps)[(steps.size - 1) // 2]
    return float(usual) if (np.abs(steps / usual - 1) < 0.05).sum() >= max(2, 0.5 * steps.size) else 0.0


def _ground_round(places: np.ndarray, ground: Vertices) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the lowest and highest elevation round some places, and which places lie outside the ground's hull."""
    own, known = (_plane(each, ground.places.mean()) for each in (places, ground.places))
    corners = KDTree(known).query(own, [1, 2, 3])[1].clip(max=len(known) - 1)
    outside = np.ones(places.size, bool)
    with suppress(QhullError):
        mesh = Delaunay(known)
        found = mesh.find_simplex(own)
        outside = found < 0
        corners[~outside] = mesh.simplices[found[~outside]]
    return ground.z[corners].min(axis=1), ground.z[corners].max(axis=1), outside


def _crosses_other_level(vertices: Vertices, suspect: np.ndarray) -> np.ndarray:
    """Return the vertices of the suspect lines that cross a trusted line at another elevation."""
    sides = vertices.segments()
    is_suspect = np.isin(sides.line, vertices.part[suspect])
    own, others = sides.take(is_suspect), sides.take(~is_suspect)
    if not (own.a.size and others.a.size):
        return np.zeros(suspect.shape, bool)
    one, other = shapely.STRtree(as_lines(others.a, others.b)).query(as_lines(own.a, own.b), "crosses")
    first, second = others.z_a[other] - own.z_a[one], others.z_b[other] - own.z_a[one]
    apart = (first * second > 0) & (np.minimum(np.abs(first), np.abs(second)) > 0.4)
    return np.isin(vertices.part, own.line[one[apart]])


def _by_group(values: np.ndarray, groups: np.ndarray, statistic: str) -> np.ndarray:
    return pd.Series(values).groupby(groups).transform(statistic).to_numpy()


def _wide_ground(vertices: Vertices, marked: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group the marked vertices that adjoin. Return each one's group, and whether that spreads out as the sea does."""
    one, other = _neighbour_pairs(vertices.places)
    joined = marked[one] & (vertices.z[one] == vertices.z[other])
    links = coo_array((np.ones(joined.sum()), (one[joined], other[joined])), (marked.size, marked.size))
    groups = connected_components(links, directed=False)[1][marked]
    is_first = ~pd.Series(vertices.places[marked]).duplicated().to_numpy()
    on_shore = np.isin(vertices.places[marked], vertices.places[one[marked[one] & ~marked[other]]]) & ~outside
    is_wide = _by_group(~on_shore, groups, "mean") >= 0.25
    return groups, is_wide & (_by_group(is_first, groups, "sum") >= 3)


def _false_markers(vertices: Vertices) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices whose Z, such as 0, stands for "unknown", and those for which that is unclear."""
    marked = is_marker(vertices.z)
    false, unclear = np.zeros((2, marked.size), bool)
    if not marked.any() or marked.all():
        return false, unclear
    ground, z, parts = vertices.take(~marked), vertices.z[marked], vertices.part[marked]
    low, high, outside = _ground_round(vertices.places[marked], ground)
    interval_m, gap_m = _contour_interval_m(ground), np.maximum(low - z, z - high)
    level = vertices.on_level_line[marked]
    if interval_m:  # a coast is one interval from the next contour, and never lies between two others
        beside_one_level = (high - low < 0.5 * interval_m) | outside | level
        is_off = gap_m > np.where(beside_one_level, 1.5 * interval_m, 0.5 * interval_m)
    else:
        is_off = gap_m > np.clip(2 * (high - low), _ROUGHNESS_M, _OUT_OF_REACH_M)
    is_off = np.where(level, _by_group(is_off, parts, "mean") > 0.5, is_off)
    crosses = _crosses_other_level(vertices, marked & vertices.on_level_line)[marked]
    if not (is_off | crosses).any():
        return false, unclear
    groups, is_wide = _wide_ground(vertices, marked, outside)
    is_wide &= _by_group(gap_m, groups, "min") <= _OUT_OF_REACH_M
    # Among contours, ground at another level would have been drawn with contours of its own.
    is_false = crosses | (is_off & ~is_wide)
    if interval_m:
        is_false |= is_off & ~outside
        is_false |= is_off & (is_false.any() & (_by_group(is_off, groups, "mean") > 0.9))
        unclear[marked] = is_off & ~is_false & level
    else:
        # Among spot heights and break lines, a ditch, a quay or a beach may lie a few metres below all round it.
        is_near = gap_m <= np.where(vertices.on_line[marked], 2 * LEAST_JUMP_M, LEAST_JUMP_M)
        has_shore = (ground.z.min() - _ROUGHNESS_M <= z) & (z <= ground.z.max() + _ROUGHNESS_M)
        unclear[marked] = is_false & ~crosses & is_near & ~has_shore & level & ~is_wide.any()
        is_false &= crosses | ~is_near | (~has_shore & ~level)
        # Where markers are strewn among the points, a few of them together, or along the edge, are no sea.
        if is_false.sum() >= 3:
            is_false |= is_off & ~is_near & ~level & (_by_group(is_off, groups, "size") < is_false.sum())
    false[marked] = is_false
    return false, unclear


def _spikes(vertices: Vertices, interval_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices that stand out from all their neighbours too steeply to be ground, and doubtful ones."""
    spikes, doubtful = np.zeros((2, vertices.z.size), bool)
    order = np.lexsort((vertices.z, vertices.places.imag, vertices.places.real))
    is_new = (np.diff(vertices.places[order], prepend=np.nan) != 0) | (np.diff(vertices.z[order], prepend=np.nan) != 0)
    places, z, member = vertices.places[order[is_new]], vertices.z[order[is_new]], np.empty_like(order)
    member[order] = np.cumsum(is_new) - 1
    if z.size <= _NEIGHBOURS:
        return spikes, doubtful
    plane = _plane(places, places.mean())
    tree, least_m, found = KDTree(plane), max(LEAST_JUMP_M, 2 * interval_m), []
    for rows in np.array_split(np.arange(z.size), 1 + z.size // 200_000):
        distances, nearest = tree.query(plane[rows], _NEIGHBOURS + 1)
        around = z[np.where(nearest == rows[:, None], nearest[:, -1:], nearest)]
        low, high = around.min(axis=1), around.max(axis=1)
        gap_m, span_m = np.maximum(z[rows] - high, low - z[rows]), np.median(distances[:, 1:5], axis=1)
        is_spike = gap_m > np.maximum.reduce([3 * (high - low), span_m, np.full(rows.size, least_m)])
        is_odd = gap_m > np.maximum.reduce([5 * (high - low), 0.25 * span_m, np.full(rows.size, 2 * least_m)])
        found.append(np.array([is_spike, is_odd & ~is_spike]))
    spikes, doubtful = np.hstack(found)[:, member] & ~vertices.on_level_line
    return spikes, doubtful


def _false_contours(vertices: Vertices, interval_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the elevations with those of mislabelled contours corrected, and the vertices of doubtful contours."""
    z, doubtful, rows = vertices.z.copy(), np.zeros(vertices.z.size, bool), np.flatnonzero(vertices.on_level_line)
    one, other = (rows[each] for each in _neighbour_pairs(vertices.places[rows]))
    pairs = pd.DataFrame({"part": vertices.part[one], "own": z[one].round(2), "level": z[other].round(2)})
    pairs = pairs[pairs["own"] != pairs["level"]].value_counts().reset_index(name="edges")
    pairs = pairs[pairs["edges"] > 0.15 * pairs.groupby("part")["edges"].transform("sum")]
    pairs["off"] = (pairs["level"] - pairs["own"]).abs()
    sides = pairs.groupby("part").agg(
        own=("own", "first"), low=("level", "min"), high=("level", "max"), nearest=("off", "min")
    )
    middle = (sides["low"] + sides["high"]) / 2
    # The contours on its two sides leave out just one level, which must be its own.
    is_wrong = np.isclose(sides["high"] - sides["low"], 2 * interval_m, 0.05)
    is_wrong &= (sides["own"] - middle).abs() > 1.5 * interval_m
    is_wrong &= ~sides.index.isin(pairs["part"][np.isclose(pairs["level"], middle[pairs["part"]])])
    corrected = middle[is_wrong]
    # A sound contour beside a wrong one may look wrong too, but the level that it would get is then there twice.
    beside = pd.DataFrame({"part": vertices.part[one], "other": vertices.part[other]}).drop_duplicates()
    beside = beside[beside["part"].isin(corrected.index) & beside["other"].isin(corrected.index)]
    beside = beside[beside["part"] != beside["other"]]
    unsure = beside["part"][corrected[beside["part"]].to_numpy() != corrected[beside["other"]].to_numpy()]
    corrected = corrected.drop(unsure.unique())
    changed = np.isin(vertices.part, corrected.index)
    z[changed] = corrected[vertices.part[changed]]
    if changed.any():
        return z, doubtful
    is_apart = (sides["own"] < sides["low"]) | (sides["own"] > sides["high"])
    limit_m = np.where(sides["low"] < sides["high"], 2.5 * interval_m, max(_OUT_OF_REACH_M, 2.5 * interval_m))
    is_odd = (is_apart & (sides["nearest"] > limit_m)) | sides.index.isin(unsure)
    return z, np.isin(vertices.part, sides.index[is_odd])


def false_vertices(vertices: Vertices) -> Iterator[FalseVertices]:
    """Yield the faults of some vertices. The elevations of mislabelled contours are corrected in place."""
    return (finding for finding in _findings(vertices) if finding.vertices.any())


def _findings(vertices: Vertices) -> Iterator[FalseVertices]:
    def among_all(mask: np.ndarray) -> np.ndarray:
        whole = np.zeros(vertices.z.size, bool)
        whole[~dropped] = mask
        return whole

    dropped, unclear = _false_markers(vertices)
    message = "an elevation such as 0 or -99 that the ground round it contradicts is taken as unknown, and left out."
    yield FalseVertices("unknown-elevation", message, dropped, "at an elevation that stands for unknown")
    message = (
        "a line at exactly 0, or at a value such as -99, is far from the elevations beside it, and was kept. If it is "
        "not ground, delete it or leave it out with terrain.where."
    )
    yield FalseVertices("doubtful-elevation", message, unclear)
    kept = vertices.take(~dropped)
    if interval_m := _contour_interval_m(kept):
        z, doubtful = _false_contours(kept, interval_m)
        if (corrected := z != kept.z).any():
            kept = kept._replace(z=z)
            vertices.z[~dropped], doubtful = z, _false_contours(kept, interval_m)[1]
        message = (
            "the contour's elevation does not lie between those on its two sides, so it gets the one between them."
        )
        yield FalseVertices("corrected-contour", message, among_all(corrected))
        message = (
            "the contour's elevation is out of step with those beside it, and was kept. Correct it if it is wrong."
        )
        yield FalseVertices("doubtful-contour", message, among_all(doubtful))
    spikes, doubtful = _spikes(kept, interval_m)
    message = "a single point far above or below all its neighbours was left out."
    yield FalseVertices("terrain-spikes", message, among_all(spikes), STRAY)
    message = "a single point stands well above or below all its neighbours, and was kept. Correct it if it is wrong."
    yield FalseVertices("doubtful-elevation", message, among_all(doubtful))
