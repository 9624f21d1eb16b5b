"""The scene, the sources, the receivers and the paths, as the arrays of records that kernels read."""

from typing import NamedTuple

import numpy as np

from engine.compiler.jit import inline
from engine.compiler.records import Record, record_type

MAX_ORDER = 20
#: The ground number of roads, roofs and walls.
HARD = 0
PERIODS, OCTAVES = 3, 8

#: A segment as an index lists it, once in each cell that it touches.
ENTRY = record_type(a="c16", b="c16", item="i8")

#: A wall, a barrier or the border of a ground zone. A building's outside is to the right of a -> b.
EDGE = record_type(
    a="c16",
    b="c16",
    top_a="f8",
    top_b="f8",
    region="i4",  # the building or zone that it bounds; -1 for a barrier
    surface="i4",  # its absorption; -1 if it does not reflect
    first="i4",  # the range of edges that sound must go round together
    end="i4",
)
#: A building, or a ground zone with a roof of -inf. Among zones the lowest rank wins.
REGION = record_type(roof="f8", rank="f8", ground="i8")
TRIANGLE = record_type(corners=("c16", 3), z=("f8", 3))

#: A straight segment of a line source, or a point source with a = b.
SOURCE_SEGMENT = record_type(
    a="c16",
    b="c16",
    axis="c16",  # unit vector from which directivity counts its azimuth
    z_a="f8",  # elevation of the surface that it stands on
    z_b="f8",
    height="f8",  # above that surface
    deck="f8",  # half the width of the deck under a raised road, else 0
    power=("f8", (PERIODS, OCTAVES)),  # unweighted pW, per metre on a line
    draped="?",  # the surface is the terrain
    group="i4",
    third_octave_weights="i4",  # numbers the way that each octave's power is spread over its thirds
    directivity="i4",  # -1 for none
)

RECEIVER = record_type(
    at="c16",
    z="f8",
    facade="c16",  # from its own facade to the receiver, or 0
    first="i8",  # the regions that hold it, as a range of a list
    end="i8",
)

#: One path. `walls` run from the receiver outwards.
PATH = record_type(
    transfer=("f8", (PERIODS, OCTAVES)),  # A-weighted energy at the receiver for 1 pW
    share="f8",  # where the source is, from a to b
    length="f8",  # metres of line that it stands for; for a point source, 1
    segment="i4",
    order="i4",
    walls=("i4", MAX_ORDER),
    route="i4",  # 0 over the top; else a lateral route, see `lateral`
    receiver="i4",
)


class IndexGrid(NamedTuple):
    """A window of one lattice of square cells, which is anchored at the origin of the CRS."""

    column0: int
    row0: int
    columns: int
    rows: int


class SpatialIndex(NamedTuple):
    """The entries of cell n are entries[start[n]:start[n + 1]]. Cells run along rows."""

    start: np.ndarray
    entries: np.ndarray
    #: The entries again in float32, to prefilter 16 at a time. The rows are x and y of a, then of b, from the grid's
    #: corner, and 1 for a segment that shows only its right-hand side.
    coords_f32: np.ndarray


class ElevationRaster(NamedTuple):
    """A window of a lattice of elevations. Node (column, row) lies at (x0 + column dx, y0 + row dy)."""

    values: np.ndarray  # float32 [rows, columns], 2 by 2 at least
    x0: float
    y0: float
    dx: float
    dy: float
    column0: int
    row0: int


class TerrainArrays(NamedTuple):
    """Triangles if there are any, and else the raster."""

    raster: ElevationRaster
    triangles: np.ndarray
    faces: SpatialIndex  # triangles
    sides: SpatialIndex  # the item is 3 x triangle + side
    tolerance: float  # profiles may depart from the terrain by this much


class Scene(NamedTuple):
    """All that sound can meet."""

    grid: IndexGrid
    terrain: TerrainArrays
    edges: np.ndarray
    walls: SpatialIndex  # edges with a height
    borders: SpatialIndex  # edges of ground zones
    regions: np.ndarray
    default_ground: int


class SourceArrays(NamedTuple):
    """All that emits."""

    segments: np.ndarray
    lines: SpatialIndex
    points: SpatialIndex
    a_weighted_power: np.ndarray  # [segments, channels], where a channel is one source group in one period
    cell_power: np.ndarray  # that of the lines, over all channels, summed in each cell of the grid
    directivity: np.ndarray  # [patterns, azimuths, elevations, octaves] as energies


class ReceiverArrays(NamedTuple):
    """Receivers as the kernel takes them."""

    records: np.ndarray  # of type RECEIVER
    containing_regions: np.ndarray  # the list that `first` and `end` of each record point into


@inline
def path_energy(path: Record, segment: Record, period: int) -> float:
    """Return the A-weighted energy that a solved path brings from its source segment in one period."""
    energy = 0.0
    for octave in range(OCTAVES):
        energy += path.transfer[period, octave] * segment.power[period, octave]
    return energy * path.length
