"""A receiver's paths, gathered into groups that one section can stand for (the report's 2.1).

The path finder lists every source in narrow steps of angle. A group holds the paths of one feature, one sector and one
order of reflection that are about equally long and equally screened. Each path keeps its own length of source and its
own distance, so a road that ends in a sector, or points at the receiver, is neither lost nor doubled.
"""

from typing import NamedTuple

import numpy as np

from engine.bands import OCTAVE_OF_THIRD, THIRDS_HZ
from engine.harmonoise.longterm import HarmonoiseState
from engine.pathfinder.scene import Scene, SourceArrays

#: Within a group, distances differ by at most this ratio, and Harmonoise's excess levels by this many dB.
_RANGE_RATIO, _EXCESS_DB = 1.6, 4.0
#: Paths whose excess is below this are alike in carrying next to nothing.
_FAINTEST_DB = -40.0


class SectorPaths(NamedTuple):
    """The groups of one receiver."""

    paths: np.ndarray  # the one that stands for each, with the length of source of them all
    free: np.ndarray  # [groups, periods, thirds]: A-weighted energy in a free field, after air absorption


def band_absorption_db(tone_db: np.ndarray) -> np.ndarray:
    """Return the air absorption of a third octave, given that of its centre (the report's 4.2.4).

    The formula peaks at 315 dB, and is held there.
    """
    tone_db = np.minimum(tone_db, 315.0)
    return tone_db * (1.0053255 - 0.00122622 * tone_db) ** 1.6


def _image_sources(edges: np.ndarray, segments: np.ndarray, paths: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Return where a point of each path's segment is seen from the receiver, in the path's walls."""
    seen = segments["a"] + (segments["b"] - segments["a"]) * share
    for k in range(paths["order"].max() - 1, -1, -1):
        rows = np.flatnonzero(paths["order"] > k)
        walls = edges[paths["walls"][rows, k]]
        along = np.exp(1j * np.angle(walls["b"] - walls["a"]))
        seen[rows] = walls["a"] + along**2 * (seen[rows] - walls["a"]).conj()
    return seen


def _numbered(*columns: np.ndarray) -> np.ndarray:
    """Number the distinct rows of some columns from 0, in their order."""
    order = np.lexsort(columns[::-1])
    changes = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    numbers = np.empty(order.size, int)
    numbers[order] = np.append(0, changes.cumsum())
    return numbers


def _split(member: np.ndarray, values: np.ndarray, widest: float) -> np.ndarray:
    """Cut each group into the fewest equal ranges of some values that are no wider than `widest`."""
    low, high = np.full(member.max() + 1, np.inf), np.full(member.max() + 1, -np.inf)
    np.minimum.at(low, member, values)
    np.maximum.at(high, member, values)
    span = (high - low + 1e-9)[member]
    return _numbered(member, np.floor((values - low[member]) / span * np.ceil(span / widest)))


def _medians(member: np.ndarray, position: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the row at the weighted middle of each group."""
    order = np.lexsort((position, member))
    reached = (weight / np.bincount(member, weight)[member])[order].cumsum()
    return order[np.searchsorted(reached, np.arange(member.max() + 1) + 0.5 + 1e-6)]


def group_by_sector(
    scene: Scene,
    sources: SourceArrays,
    features: np.ndarray,
    state: HarmonoiseState,
    receiver: np.void,
    paths: np.ndarray,
    sector_deg: float,
) -> SectorPaths:
    """Group the paths that Harmonoise found in still air. `features` numbers the feature of each segment."""
    paths = paths[sources.segments["power"][paths["segment"]].any(axis=(1, 2))]
    if not paths.size:
        return SectorPaths(paths, np.zeros((0, 3, THIRDS_HZ.size)))
    segments, thirds = sources.segments[paths["segment"]], THIRDS_HZ.size
    seen = _image_sources(scene.edges, segments, paths, paths["share"]) - receiver["at"]
    rise = segments["z_a"] + paths["share"] * (segments["z_b"] - segments["z_a"]) + segments["height"] - receiver["z"]
    distance = np.maximum(np.hypot(abs(seen), rise), 0.02)
    air = 10 ** (-band_absorption_db(distance[:, None] * state.air_db_per_m[:thirds]) / 10)
    spread = (paths["length"] / (4 * np.pi * distance**2))[:, None] * air
    free = (
        segments["power"][..., OCTAVE_OF_THIRD]
        * state.third_octave_weights[segments["third_octave_weights"], :, :thirds]
        * spread[:, None]
    )
    open_air = free.sum(axis=(1, 2)) + 1e-200
    excess = (paths["transfer"] * segments["power"]).sum(axis=(1, 2)) * paths["length"] / open_air
    excess_db = np.maximum(10 * np.log10(excess + 1e-200), _FAINTEST_DB)

    bearing = np.degrees(np.arctan2(seen.real, seen.imag)) % 360
    is_point = segments["a"] == segments["b"]
    sector = np.floor(bearing / 360 * np.ceil(360 / sector_deg - 1e-9))
    member = _numbered(features[paths["segment"]], paths["order"], sector, is_point * np.arange(1, paths.size + 1))
    member = _split(_split(member, np.log(distance), np.log(_RANGE_RATIO)), excess_db, _EXCESS_DB)

    # In the order of their first paths, which owes nothing to how a window numbers its features.
    member = _numbered(np.unique(member, return_index=True)[1][member])

    # Where the excess changes steadily across a group, these weights lead to the place at which it has its mean.
    weight = open_air * 10 ** (excess_db / 20)
    rows = _medians(member, bearing + 1e-6 * np.log(distance), weight)
    chosen, summed = paths[rows], np.zeros((rows.size, *free.shape[1:]))
    middle = np.radians(np.bincount(member, weight * bearing) / np.bincount(member, weight))
    chosen["share"] = _towards(scene, segments[rows], chosen, receiver["at"], 1j * np.exp(-1j * middle))
    chosen["length"] = np.bincount(member, paths["length"])
    np.add.at(summed, member, free)
    return SectorPaths(chosen, summed)


def _towards(scene: Scene, segments: np.ndarray, paths: np.ndarray, at: complex, heading: np.ndarray) -> np.ndarray:
    """Return the share at which each path's source lies nearest to a heading, well within the length it stands for."""
    start, end = (
        (_image_sources(scene.edges, segments, paths, np.full(paths.size, share)) - at) / heading for share in (0, 1)
    )
    crosses = abs(end.imag - start.imag) > 1e-3 * abs(end - start)
    wanted = np.divide(start.imag, start.imag - end.imag, out=paths["share"].copy(), where=crosses)
    room = np.minimum(0.4 * paths["length"] / np.maximum(abs(end - start), 1e-9), 0.5)
    return wanted.clip(paths["share"] - room, paths["share"] + room).clip(0, 1)
