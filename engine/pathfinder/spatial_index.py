"""The spatial index: a uniform grid whose cells list the segments that touch them.

A line or a beam is rasterised into one span of cells for each row. The entries of a span lie together in memory, so
they are tested in batches with vector instructions.
"""

import math

import numpy as np

from engine.compiler.jit import entry, inline, kernel
from engine.compiler.records import record_type
from engine.compiler.simd import Lanes, bits, load16, lowest_bit, maximum, minimum, pair
from engine.geometry import cross, distance, dot
from engine.pathfinder.scene import ENTRY, IndexGrid, SpatialIndex

CELL_M = 32.0
#: The prefilter in float32 lets through whatever comes within this of passing. Float64 then decides.
SLACK_M = 0.05
BATCH = 16
_MARGIN = 1e-4  # of a cell, so that rounding never hides a segment that runs along a cell's side


def grid_over(bounds: tuple[float, float, float, float]) -> IndexGrid:
    """Return the window of cells that covers (west, south, east, north)."""
    column0, row0, column1, row1 = (math.floor(value / CELL_M) for value in bounds)
    return IndexGrid(column0, row0, column1 - column0 + 1, row1 - row0 + 1)


@inline
def _in_cells(grid: IndexGrid, point: complex) -> complex:
    return complex(point.real * (1 / CELL_M) - grid.column0, point.imag * (1 / CELL_M) - grid.row0)


@inline
def _widen(spans: np.ndarray, p: complex, q: complex, first: int, end: int) -> None:
    """Widen each row's span of x to take in the segment from p to q."""
    if q.imag < p.imag:
        p, q = q, p
    rise = q.imag - p.imag
    slope = (q.real - p.real) / rise if rise > 1e-9 else 0.0
    for row in range(max(first, math.floor(p.imag - _MARGIN)), min(end, math.floor(q.imag + _MARGIN) + 1)):
        low = p.real + slope * max(row - _MARGIN - p.imag, 0.0)
        high = q.real - slope * max(q.imag - row - 1 - _MARGIN, 0.0)
        spans[row, 0], spans[row, 1] = min(spans[row, 0], min(low, high)), max(spans[row, 1], max(low, high))


@kernel
def rasterise(grid: IndexGrid, a: complex, b: complex, c: complex, d: complex, spans: np.ndarray) -> tuple[int, int]:
    """Write to `spans` how a convex figure covers each row, and return the range of rows. Corners may repeat."""
    segment = b == c and c == d
    a, b, c, d = _in_cells(grid, a), _in_cells(grid, b), _in_cells(grid, c), _in_cells(grid, d)
    first = max(0, math.floor(min(a.imag, b.imag, c.imag, d.imag) - _MARGIN))
    end = min(grid.rows, math.floor(max(a.imag, b.imag, c.imag, d.imag) + _MARGIN) + 1)
    for row in range(first, end):
        spans[row, 0], spans[row, 1] = 1e9, -1e9
    _widen(spans, a, b, first, end)
    if not segment:
        _widen(spans, b, c, first, end)
        _widen(spans, c, d, first, end)
        _widen(spans, d, a, first, end)
    return first, end


@inline
def cells_in_row(grid: IndexGrid, spans: np.ndarray, row: int) -> tuple[int, int]:
    """Return the range of cell numbers that a row's span covers."""
    low = int(min(max(spans[row, 0] - _MARGIN, 0.0), grid.columns))
    high = int(min(max(spans[row, 1] + _MARGIN + 1, low), grid.columns))
    return row * grid.columns + low, row * grid.columns + high


@inline
def cell_of(grid: IndexGrid, point: complex) -> int:
    """Return the number of the cell that holds a point, or of the nearest cell."""
    point = _in_cells(grid, point)
    column, row = min(max(point.real, 0.0), grid.columns - 1), min(max(point.imag, 0.0), grid.rows - 1)
    return int(row) * grid.columns + int(column)


@inline
def from_corner(grid: IndexGrid, point: complex) -> complex:
    """Return a point relative to the grid's corner, as `SpatialIndex.coords_f32` has them."""
    return complex(point.real - CELL_M * grid.column0, point.imag - CELL_M * grid.row0)


@inline
def load_segments(coords_f32: np.ndarray, first: int, origin: complex) -> tuple[Lanes, Lanes]:
    """Return both ends of SIFTED entries, as complex lanes measured from an origin."""
    a = pair(load16(coords_f32[0, first:]) - origin.real, load16(coords_f32[1, first:]) - origin.imag)
    return a, pair(load16(coords_f32[2, first:]) - origin.real, load16(coords_f32[3, first:]) - origin.imag)


@inline
def passing_bits(passing: Lanes, left: int) -> int:
    """Return the passing lanes as bits, less those beyond the `left` entries that belong to the row."""
    return bits(passing) & ((1 << min(left, BATCH)) - 1)


@entry
def _list_cells(grid: IndexGrid, corners: np.ndarray, spans: np.ndarray, slots: np.ndarray, listed: np.ndarray) -> None:
    """Advance each cell's slot once per figure that touches it, and note the figure there if `listed` has room."""
    for item in range(len(corners)):
        first, end = rasterise(grid, corners[item, 0], corners[item, 1], corners[item, 2], corners[item, 2], spans)
        for row in range(first, end):
            low, high = cells_in_row(grid, spans, row)
            for cell in range(low, high):
                if listed.size:
                    listed[slots[cell]] = item
                slots[cell] += 1


def build_index(
    grid: IndexGrid,
    items: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    c: np.ndarray | None = None,
    one_sided: np.ndarray | bool = False,
) -> SpatialIndex:
    """Index segments from a to b, or triangles a, b, c, under the numbers in `items`."""
    corners = np.column_stack([a, b, b if c is None else c]).astype(complex)
    start, spans = np.zeros(grid.columns * grid.rows + 1, np.int32), np.empty((grid.rows, 2))
    _list_cells(grid, corners, spans, start[1:], np.empty(0, np.int32))
    np.cumsum(start, out=start)
    listed = np.empty(start[-1], np.int32)
    if listed.size:
        _list_cells(grid, corners, spans, start.copy(), listed)
    entries = np.zeros(listed.size, ENTRY)
    entries["a"], entries["b"], entries["item"] = corners[listed, 0], corners[listed, 1], items[listed]
    coords_f32, corner = np.zeros((5, listed.size + BATCH), np.float32), CELL_M * complex(grid.column0, grid.row0)
    a, b = entries["a"] - corner, entries["b"] - corner
    coords_f32[:, : listed.size] = a.real, a.imag, b.real, b.imag, np.broadcast_to(one_sided, len(items))[listed]
    return SpatialIndex(start, entries, coords_f32)


#: `s` is the distance walked from the receiver, and `share` the position along the crossed segment.
CROSSING = record_type(s="f8", share="f8", item="i8")

#: What a kernel returns in place of a count when one of the `ProfileBuffers` is too small.
PROFILE_FULL = -1


@inline
def insert_crossing(found: np.ndarray, size: int, s: float, share: float, item: int) -> int:
    """Insert a crossing in order of distance, unless another cell already gave it. Return the new size."""
    slot = size
    while slot > 0 and found[slot - 1].s >= s:
        if found[slot - 1].item == item and found[slot - 1].s == s:
            return size
        slot -= 1
    if size == found.size:
        return PROFILE_FULL
    for k in range(size, slot, -1):
        found[k].s, found[k].share, found[k].item = found[k - 1].s, found[k - 1].share, found[k - 1].item
    found[slot].s, found[slot].share, found[slot].item = s, share, item
    return size + 1


@kernel
def add_crossings(
    grid: IndexGrid,
    index: SpatialIndex,
    spans: np.ndarray,
    rows: tuple[int, int],
    leg: tuple[complex, complex, float],
    found: np.ndarray,
    size: int,
) -> int:
    """Add the crossings of a leg (start, end, distance walked before it), whose cells are in `spans` and `rows`.

    A vertex on the line counts as lying to its right. A leg through a corner or along a wall therefore still enters
    and leaves every polygon in turn.
    """
    start, end, walked = leg
    length, origin = distance(start, end), from_corner(grid, start)
    heading = (end - start) * (1 / max(length, 1e-12))
    first_cells, entries, coords_f32 = index.start, index.entries, index.coords_f32
    for n in range(rows[1] - rows[0] if entries.size else 0):
        low, high = cells_in_row(grid, spans, rows[0] + n if heading.imag >= 0 else rows[1] - 1 - n)
        low, high = first_cells[low], first_cells[high]
        batches = (high - low + BATCH - 1) // BATCH
        for m in range(batches):
            first = low + BATCH * (m if heading.real >= 0 else batches - 1 - m)
            near, far = load_segments(coords_f32, first, origin)
            near, far = cross(heading, near), cross(heading, far)
            waiting = passing_bits((minimum(near, far) < SLACK_M) & (maximum(near, far) > -SLACK_M), high - first)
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
