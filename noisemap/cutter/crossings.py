"""Where a straight leg crosses the segments of an index."""

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.records import record_type
from engine.compiler.simd import lowest_bit, maximum, minimum
from engine.geometry import cross, distance, dot
from noisemap.cutter.grid import SIFTED, SLACK_M, cells_in_row, from_corner, sifted, sketched
from noisemap.cutter.scene import Grid, Index

#: `s` is the distance walked from the receiver, and `share` the position along the crossed segment.
CROSSING = record_type(s="f8", share="f8", item="i8")

#: What a kernel returns in place of a count when a buffer of the section is too small.
SECTION_FULL = -1


@inline
def insert_crossing(found: np.ndarray, size: int, s: float, share: float, item: int) -> int:
    """Insert a crossing in order of distance, unless another cell already gave it. Return the new size."""
    slot = size
    while slot > 0 and found[slot - 1].s >= s:
        if found[slot - 1].item == item and found[slot - 1].s == s:
            return size
        slot -= 1
    if size == found.size:
        return SECTION_FULL
    for k in range(size, slot, -1):
        found[k].s, found[k].share, found[k].item = found[k - 1].s, found[k - 1].share, found[k - 1].item
    found[slot].s, found[slot].share, found[slot].item = s, share, item
    return size + 1


@kernel
def add_crossings(
    grid: Grid,
    index: Index,
    spans: np.ndarray,
    rows: tuple[int, int],
    leg: tuple[complex, complex, float],
    found: np.ndarray,
    size: int,
) -> int:
    """Add the crossings of a leg (start, end, distance walked before it), whose cover is in `spans` and `rows`.

    A vertex on the line counts as lying to its right. A leg through a corner or along a wall therefore still enters
    and leaves every polygon in turn.
    """
    start, end, walked = leg
    length, origin = distance(start, end), from_corner(grid, start)
    heading = (end - start) * (1 / max(length, 1e-12))
    first_cells, entries, sketch = index.start, index.entries, index.sketch
    for n in range(rows[1] - rows[0] if entries.size else 0):
        low, high = cells_in_row(grid, spans, rows[0] + n if heading.imag >= 0 else rows[1] - 1 - n)
        low, high = first_cells[low], first_cells[high]
        batches = (high - low + SIFTED - 1) // SIFTED
        for m in range(batches):
            first = low + SIFTED * (m if heading.real >= 0 else batches - 1 - m)
            near, far = sketched(sketch, first, origin)
            near, far = cross(heading, near), cross(heading, far)
            waiting = sifted((minimum(near, far) < SLACK_M) & (maximum(near, far) > -SLACK_M), high - first)
            while waiting:
                entry = entries[first + lowest_bit(waiting)]
                waiting &= waiting - 1
                a, b = entry.a - start, entry.b - start
                left_a, left_b = cross(heading, a), cross(heading, b)
                if (left_a > 0) != (left_b > 0):
                    share = left_a / (left_a - left_b)
                    s = dot(heading, a) + share * dot(heading, b - a)
                    if 0 <= s < length:
                        size = insert_crossing(found, size, walked + s, share, entry.item)
                        if size < 0:
                            return size
    return size
