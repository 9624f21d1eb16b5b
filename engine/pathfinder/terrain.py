"""Elevation at a point and along a leg, and the simplified line that profiles use."""

import math

import numpy as np

from engine.compiler.jit import entry, inline, kernel
from engine.compiler.records import record_type
from engine.geometry import cross, distance
from engine.pathfinder.scene import ElevationRaster, IndexGrid, TerrainArrays
from engine.pathfinder.spatial_index import PROFILE_FULL, add_crossings, cell_of

#: A point of the terrain, `s` metres from the receiver. `pending` is a slot of the simplifier's stack.
STATION = record_type(s="f8", z="f8", pending="i8")

#: A bilinear surface bends within a cell, so cells wider than this are also sampled in the middle.
_COARSE_M = 8.0


@inline
def _bilinear(raster: ElevationRaster, u: float, v: float) -> float:
    """Interpolate at a position in nodes of the whole lattice. The window's edge extends outwards."""
    rows, columns = raster.values.shape
    u, v = min(max(u - raster.column0, 0.0), columns - 1), min(max(v - raster.row0, 0.0), rows - 1)
    column, row = min(int(u), columns - 2), min(int(v), rows - 2)
    z = raster.values
    near = z[row, column] + (u - column) * (np.float64(z[row, column + 1]) - z[row, column])
    far = z[row + 1, column] + (u - column) * (np.float64(z[row + 1, column + 1]) - z[row + 1, column])
    return near + (v - row) * (far - near)


@inline
def _on_lattice(raster: ElevationRaster, point: complex) -> tuple[float, float]:
    return (point.real - raster.x0) / raster.dx, (point.imag - raster.y0) / raster.dy


@kernel
def elevation(grid: IndexGrid, terrain: TerrainArrays, point: complex) -> float:
    """Return the elevation of the ground."""
    if terrain.triangles.size == 0:
        u, v = _on_lattice(terrain.raster, point)
        return _bilinear(terrain.raster, u, v)
    cell = cell_of(grid, point)
    deepest, z = -math.inf, 0.0
    for k in range(terrain.faces.start[cell], terrain.faces.start[cell + 1]):
        triangle = terrain.triangles[terrain.faces.entries[k].item]
        a, b, c = triangle.corners[0] - point, triangle.corners[1] - point, triangle.corners[2] - point
        scale = 1 / cross(b - a, c - a)
        wa, wb, wc = cross(b, c) * scale, cross(c, a) * scale, cross(a, b) * scale
        if min(wa, wb, wc) > deepest:
            deepest = min(wa, wb, wc)
            z = triangle.z[0] + wb * (triangle.z[1] - triangle.z[0]) + wc * (triangle.z[2] - triangle.z[0])
    return z


@entry
def elevations(grid: IndexGrid, terrain: TerrainArrays, points: np.ndarray, out: np.ndarray) -> None:
    """Write the elevation of the ground at each point."""
    for k in range(points.size):
        out[k] = elevation(grid, terrain, points[k])


@inline
def _first_line(start: float, change: float) -> tuple[float, float]:
    """Return the share of a leg at which it first crosses a lattice line, and the share between lines."""
    if abs(change) < 1e-12:
        return math.inf, math.inf
    to_line = math.floor(start) + 1 - start if change > 0 else start - math.floor(start)
    return to_line / abs(change), 1 / abs(change)


@kernel
def _raster_stations(
    raster: ElevationRaster, leg: tuple[complex, complex, float], stations: np.ndarray, size: int
) -> int:
    """Add a station wherever the leg crosses a line of the lattice, since that is where the surface has kinks."""
    start, end, walked = leg
    length = distance(start, end)
    (u0, v0), (u1, v1) = _on_lattice(raster, start), _on_lattice(raster, end)
    (next_u, step_u), (next_v, step_v) = _first_line(u0, u1 - u0), _first_line(v0, v1 - v0)
    parts = 2 if abs(raster.dx) > _COARSE_M else 1
    if size + parts * (abs(u1 - u0) + abs(v1 - v0) + 4) > stations.size:
        return PROFILE_FULL
    done = 0.0
    while done < 1:
        share = min(next_u, next_v, 1.0)
        if next_u < next_v:
            next_u += step_u
        else:
            next_v += step_v
        for part in range(1, parts + 1):
            at = done + (share - done) * part / parts
            stations[size].s, stations[size].z = (
                walked + at * length,
                _bilinear(raster, u0 + at * (u1 - u0), v0 + at * (v1 - v0)),
            )
            size += 1
        done = share
    stations[size - 1].s = walked + length
    return size


@kernel
def add_stations(
    grid: IndexGrid,
    terrain: TerrainArrays,
    spans: np.ndarray,
    rows: tuple[int, int],
    leg: tuple[complex, complex, float],
    scratch: np.ndarray,
    stations: np.ndarray,
    size: int,
) -> int:
    """Add the terrain along a leg, its end included and its start left out. `scratch` holds crossings."""
    if terrain.triangles.size == 0:
        return _raster_stations(terrain.raster, leg, stations, size)
    count = add_crossings(grid, terrain.sides, spans, rows, leg, scratch, 0)
    if count < 0 or size + count >= stations.size:
        return PROFILE_FULL
    for k in range(count):
        z, side = terrain.triangles[scratch[k].item // 3].z, scratch[k].item % 3
        stations[size + k].s = scratch[k].s
        stations[size + k].z = z[side] + scratch[k].share * (z[(side + 1) % 3] - z[side])
    stations[size + count].s = leg[2] + distance(leg[0], leg[1])
    stations[size + count].z = elevation(grid, terrain, leg[1])
    return size + count + 1


@kernel
def simplify(stations: np.ndarray, tolerance: float) -> int:
    """Thin the stations in place by Douglas and Peucker's rule on height, and return how many remain."""
    i, kept, depth = 0, 1, 1
    s0, z0 = stations[0].s, stations[0].z
    stations[0].pending = stations.size - 1
    while depth > 0:
        j = stations[depth - 1].pending
        slope = (stations[j].z - z0) / max(stations[j].s - s0, 1e-9)
        worst, largest = -1, tolerance
        for k in range(i + 1, j):
            error = abs(stations[k].z - z0 - slope * (stations[k].s - s0))
            if error > largest:
                worst, largest = k, error
        if worst >= 0:
            stations[depth].pending = worst
            depth += 1
        else:
            s0, z0 = stations[j].s, stations[j].z
            stations[kept].s, stations[kept].z = s0, z0
            i, kept, depth = j, kept + 1, depth - 1
    return kept
