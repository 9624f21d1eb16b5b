"""Making footprints agree with their neighbours: gaps closed, and overlaps given to the taller."""

from collections.abc import Callable, Iterator

import numpy as np
import shapely

from gis_io.crs import enclosing, padded
from gis_io.geometry import POLYGONS, parts_of_dimension
from gis_io.problems import Problems
from gis_io.spatial_store import SpatialStore

#: Buildings closer than this touch.
GAP_M = 0.1

#: Gaps and overlaps narrower than this come of rounded coordinates, and are mended without a word.
_ROUNDING_M = 0.01
_REPAIRS = {
    "gap-closed": f"a gap of under {GAP_M:g} m to a neighbour was closed.",
    "overlapping-building": "it overlaps a building at least as tall, which screens there.",
    "hidden-building": (
        "it is a duplicate, or lies within a building at least as tall, which screens. Its people still count."
    ),
}


def _gap_polygons(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the slits between pairs of footprints, flush with their facades."""
    near_a, near_b = (shapely.buffer(shape, 1.5 * GAP_M, join_style="mitre") for shape in (a, b))
    facing_parts = shapely.union(shapely.intersection(a, near_b), shapely.intersection(b, near_a))
    return parts_of_dimension(
        shapely.intersection(shapely.convex_hull(facing_parts), shapely.intersection(near_a, near_b)), POLYGONS
    )


def _precedence(records: np.ndarray, wall_ranks: np.ndarray) -> np.ndarray:
    """Return the place of each building in the order in which they keep the ground that they share.

    The taller comes first, and then the larger. The order in the file decides only between exact duplicates.
    """
    footprints, place = records["footprint"], records["place"]
    keys = [records["row"], wall_ranks[records["surface"]], place.imag, place.real, *records["bounds"].T[::-1]]
    return np.argsort(np.lexsort((*keys, -shapely.area(footprints).round(6), -records["roof"])))


def _taller_neighbours(
    records: np.ndarray, others: np.ndarray, wall_ranks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Set `touches`, and return each pair of a building and a neighbour that it gives way to. `others` has them all."""
    own, other = shapely.STRtree(others["footprint"]).query(records["footprint"], "dwithin", GAP_M)
    records["touches"][own[records["row"][own] != others["row"][other]]] = True
    precedence = _precedence(others, wall_ranks)
    yields = precedence[other] < precedence[np.searchsorted(others["row"], records["row"])][own]
    order = np.lexsort((precedence[other[yields]], own[yields]))
    return own[yields][order], other[yields][order]


def _apply_in_turn(operation: Callable, solids: np.ndarray, rows: np.ndarray, shapes: np.ndarray) -> None:
    """Apply an operation to `solids[rows]` with `shapes`. The rows are sorted, and may repeat."""
    turn = np.arange(rows.size) - np.searchsorted(rows, rows)
    for number in range(turn.max(initial=-1) + 1):
        now = (turn == number) & ~shapely.is_missing(shapes)
        solids[rows[now]] = operation(solids[rows[now]], shapes[now])


def _mend(records: np.ndarray, others: np.ndarray, wall_ranks: np.ndarray) -> dict[str, np.ndarray]:
    """Set `solid`, and return the rows to which each repair was made, by its code."""
    own, other = _taller_neighbours(records, others, wall_ranks)
    mine, theirs, solids = records["footprint"][own], others["footprint"][other], records["footprint"].copy()
    gap = shapely.distance(mine, theirs)
    overlap = shapely.relate_pattern(mine, theirs, "T********")
    _apply_in_turn(shapely.union, solids, own[gap > 0], _gap_polygons(mine[gap > 0], theirs[gap > 0]))
    changed = np.isin(own, own[(gap > 0) | overlap])
    _apply_in_turn(shapely.difference, solids, own[changed], theirs[changed])
    solids[own[changed]] = parts_of_dimension(solids[own[changed]], POLYGONS)
    records["solid"] = solids

    hidden = np.flatnonzero(shapely.is_missing(solids))
    shared = shapely.intersection(mine[overlap], theirs[overlap])
    overlapped = own[overlap][shapely.area(shared) > _ROUNDING_M * shapely.length(shared) / 2]
    return {
        "gap-closed": np.unique(own[gap > _ROUNDING_M]),
        "overlapping-building": np.setdiff1d(overlapped, hidden),
        "hidden-building": hidden,
    }


def mend_footprints(
    drawn: SpatialStore, wall_ranks: np.ndarray, source: str, problems: Problems
) -> Iterator[np.ndarray]:
    """Yield the buildings, group by group, with `solid` and `touches` set."""
    for records in drawn.by_cell():
        repairs = _mend(records, drawn.window(padded(enclosing(records["bounds"]), 1.0)), wall_ranks)
        for code, rows in repairs.items():
            problems.add_features("repaired", code, source, _REPAIRS[code], records["id"][rows], records["place"][rows])
        yield records
