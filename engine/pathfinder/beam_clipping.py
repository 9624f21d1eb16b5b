"""The walls and sources that lie in a beam, clipped to it and put in order of depth.

A prefilter in single precision tests 16 segments at a time. Those that pass are clipped in double precision, by their
parameter against each side of the beam in turn, as in Liang-Barsky clipping. Of a building, only the walls that face
the apex are taken (back-face culling): they suffice for an estimate, and only they reflect.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.records import Record, record_type
from engine.compiler.simd import load16, lowest_bit, maximum, minimum
from engine.geometry import cross, dot
from engine.pathfinder.scene import IndexGrid, SpatialIndex
from engine.pathfinder.spatial_index import (
    BATCH,
    SLACK_M,
    cells_in_row,
    from_corner,
    load_segments,
    passing_bits,
    rasterise,
)

#: A clipped segment in a beam's frame. End 0 has the lower s/t, and shares run along the whole segment.
HIT = record_type(share0="f8", share1="f8", t0="f8", t1="f8", low="f8", high="f8", depth="f8", item="i8")


class ClipBuffers(NamedTuple):
    """The work arrays of clipping."""

    spans: np.ndarray
    prefiltered: np.ndarray  # entries that may lie in the beam
    hits: np.ndarray  # sources, then walls
    order: np.ndarray  # the hits from near to far
    buckets: np.ndarray
    seen: np.ndarray  # the last call of the prefilter that met each item; the final slot counts the calls


def allocate_clip_buffers(grid: IndexGrid, items: int) -> ClipBuffers:
    """Return room for a beam that holds every edge and segment."""
    return ClipBuffers(
        np.empty((grid.rows, 2)),
        np.zeros(items + 1, np.int32),
        np.zeros(items + 1, HIT),
        np.zeros(items, np.int32),
        np.zeros(2 * items + 17, np.int32),
        np.zeros(items + 1, int),
    )


@inline
def to_frame(beam: Record, point: complex) -> complex:
    """Return a point as t + is."""
    return complex(dot(point - beam.apex, beam.ahead), dot(point - beam.apex, beam.across))


@kernel
def _prefilter(
    grid: IndexGrid, index: SpatialIndex, beam: Record, deepest: float, rows: tuple[int, int], buffers: ClipBuffers
) -> int:
    """List one entry of each item that may lie in the beam, and return their number."""
    spans, found, seen, size = buffers.spans, buffers.prefiltered, buffers.seen, 0
    first_cells, entries, coords_f32 = index.start, index.entries, index.coords_f32
    seen[-1] += 1
    stamp, apex, ahead = seen[-1], from_corner(grid, beam.apex), beam.ahead
    above_low, below_high = beam.across - ahead * beam.low, ahead * beam.high - beam.across
    for row in range(rows[0], rows[1]):
        low, high = cells_in_row(grid, spans, row)
        for first in range(first_cells[low], first_cells[high], BATCH):
            a, b = load_segments(coords_f32, first, apex)
            inside = minimum(
                maximum(dot(above_low, a), dot(above_low, b)), maximum(dot(below_high, a), dot(below_high, b))
            )
            inside = minimum(inside, deepest - minimum(dot(ahead, a), dot(ahead, b)))
            step = b - a
            facing = cross(a, step) * load16(coords_f32[4, first:]) <= SLACK_M * (
                abs(step.real) + abs(step.imag) + abs(a.real) + abs(a.imag)
            )
            waiting = passing_bits((inside > -SLACK_M) & facing, first_cells[high] - first)
            while waiting:
                k = first + lowest_bit(waiting)
                waiting &= waiting - 1
                item = entries[k].item
                found[size] = k
                size += seen[item] != stamp
                seen[item] = stamp
    return size


@inline
def _keep_positive(at_a: float, at_b: float, first: float, last: float) -> tuple[float, float]:
    """Narrow a range of shares to where a linear function, known at both ends, is not negative. It has no branch."""
    zero = at_a / (at_a - at_b + 1e-300)
    start = zero if at_a < 0 else 0.0
    end = zero if at_b < 0 else 1.0
    return max(first, start), min(last, end)


@inline
def _within_reach(a: complex, b: complex, reach: float, first: float, last: float) -> tuple[float, float]:
    """Narrow a range of shares to the disc round the apex."""
    square, half = dot(b - a, b - a), dot(a, b - a)
    discriminant = half * half - square * (dot(a, a) - reach * reach)
    if discriminant <= 0:
        return 1.0, 0.0
    root = math.sqrt(discriminant)
    return max(first, (-half - root) / square), min(last, (-half + root) / square)


@kernel
def _clip(
    index: SpatialIndex, found: np.ndarray, beam: Record, limits: tuple[float, float], hits: np.ndarray
) -> tuple[int, float]:
    """Write the parts of the prefiltered entries that lie in the beam. Return their number and the greatest depth.

    `limits` are the reach, and the depth beyond which nothing matters.
    """
    entries, one_sided, size, deepest = index.entries, index.coords_f32[4], 0, 0.0
    low, high, window, mirrored = beam.low, beam.high, beam.window, beam.order > 0
    handed = cross(beam.ahead, beam.across)
    for k in found:
        entry, hit = entries[k], hits[size]
        a, b = to_frame(beam, entry.a), to_frame(beam, entry.b)
        turn = cross(a, b)
        first, last = _keep_positive(a.imag - low * a.real, b.imag - low * b.real, 0.0, 1.0)
        first, last = _keep_positive(high * a.real - a.imag, high * b.real - b.imag, first, last)
        if mirrored:
            first, last = _keep_positive(dot(window, a) - (1 + 1e-6), dot(window, b) - (1 + 1e-6), first, last)
        if max(dot(a, a), dot(b, b)) > limits[0] * limits[0]:
            first, last = _within_reach(a, b, limits[0], first, last)
        share0, share1 = (first if turn >= 0 else last), (last if turn >= 0 else first)
        t0, t1 = max(a.real + share0 * (b.real - a.real), 1e-9), max(a.real + share1 * (b.real - a.real), 1e-9)
        hit.share0, hit.share1, hit.t0, hit.t1, hit.item = share0, share1, t0, t1, entry.item
        hit.low, hit.high = (a.imag + share0 * (b.imag - a.imag)) / t0, (a.imag + share1 * (b.imag - a.imag)) / t1
        kept = (first < last) & (min(t0, t1) <= limits[1]) & (turn * handed * one_sided[k] <= 0)
        deepest = max(deepest, max(t0, t1) if kept else 0.0)
        size += kept
    return size, deepest


@inline
def _sort_by_depth(buffers: ClipBuffers, emitting: int, size: int, reach: float) -> None:
    """Sort the hits by depth, with a bucket sort and then an insertion sort. A wall counts from its near end."""
    hits, order, buckets = buffers.hits, buffers.order, buffers.buckets[: 2 * size + 17]
    for bucket in range(buckets.size):
        buckets[bucket] = 0
    scale = (buckets.size - 2) / reach
    for k in range(size):
        hit = hits[k]
        hit.depth = min(0.5 * (hit.t0 + hit.t1) if k < emitting else min(hit.t0, hit.t1), reach)
        buckets[int(hit.depth * scale) + 1] += 1
    before = 0
    for bucket in range(buckets.size):
        before += buckets[bucket]
        buckets[bucket] = before
    for k in range(size):
        bucket = int(hits[k].depth * scale)
        order[buckets[bucket]] = k
        buckets[bucket] += 1
    for n in range(1, size):
        slot, k = n, order[n]
        while slot > 0 and hits[order[slot - 1]].depth > hits[k].depth:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = k


@inline
def _corner(beam: Record, slope: float, t: float) -> complex:
    return beam.apex + (beam.ahead + beam.across * slope) * t


@inline
def _near_depth(beam: Record, slope: float, reach: float) -> float:
    return 1 / max(beam.window.real + beam.window.imag * slope, 1 / reach) if beam.order > 0 else 0.0


@kernel
def clip_to_beam(
    grid: IndexGrid,
    walls: SpatialIndex,
    sources: SpatialIndex,
    beam: Record,
    reach: float,
    reflect: bool,
    buffers: ClipBuffers,
) -> tuple[int, int]:
    """Find what lies in a beam. Returns the number of sources, and of all hits.

    Unless the beam may `reflect` again, walls beyond its last source are left out.
    """
    near = min(_near_depth(beam, beam.low, reach), _near_depth(beam, beam.high, reach))
    near_low, near_high = _corner(beam, beam.low, near), _corner(beam, beam.high, near)
    rows = rasterise(
        grid, near_low, _corner(beam, beam.low, reach), _corner(beam, beam.high, reach), near_high, buffers.spans
    )
    found = buffers.prefiltered[: _prefilter(grid, sources, beam, reach, rows, buffers)]
    emitting, deepest = _clip(sources, found, beam, (reach, reach), buffers.hits)
    if emitting == 0 and not reflect:
        return 0, 0
    deepest = reach if reflect else deepest
    found = buffers.prefiltered[: _prefilter(grid, walls, beam, deepest, rows, buffers)]
    size = emitting + _clip(walls, found, beam, (reach, deepest), buffers.hits[emitting:])[0]
    _sort_by_depth(buffers, emitting, size, reach)
    return emitting, size
