"""Putting records of walls, ground, terrain and sources together with their spatial indices."""

from collections.abc import Sequence

import numpy as np

from engine.bands import OCTAVES_A_WEIGHT_DB
from engine.emission import directivity
from engine.pathfinder.scene import (
    EDGE,
    PERIODS,
    TRIANGLE,
    ElevationRaster,
    IndexGrid,
    Scene,
    SourceArrays,
    SpatialIndex,
    TerrainArrays,
)
from engine.pathfinder.spatial_index import CELL_M, build_index


def _index(
    grid: IndexGrid, records: np.ndarray, chosen: np.ndarray, one_sided: np.ndarray | bool = False
) -> SpatialIndex:
    items = np.flatnonzero(chosen)
    return build_index(grid, items, records["a"][items], records["b"][items], one_sided=one_sided)


def assemble_terrain(
    grid: IndexGrid, raster: ElevationRaster | None = None, triangles: np.ndarray | None = None, tolerance_m: float = 0
) -> TerrainArrays:
    """Return the terrain of a raster or of records of type TRIANGLE. With neither, it is level at an elevation of 0."""
    raster = raster or ElevationRaster(np.zeros((2, 2), np.float32), -1e10, -1e10, 2e10, 2e10, 0, 0)
    triangles = np.zeros(0, TRIANGLE) if triangles is None else triangles
    corners = triangles["corners"]
    faces = build_index(grid, np.arange(len(corners)), *corners.T)
    sides = build_index(grid, np.arange(corners.size), corners.ravel(), np.roll(corners, -1, axis=1).ravel())
    return TerrainArrays(raster, triangles, faces, sides, float(tolerance_m))


def assemble_scene(
    grid: IndexGrid,
    terrain: TerrainArrays,
    walls: np.ndarray,
    borders: np.ndarray,
    regions: np.ndarray,
    default_ground: int,
) -> Scene:
    """Return the scene of some walls and borders of ground zones, both of type EDGE, and of the regions they bound."""
    edges = np.concatenate([walls, borders], dtype=EDGE)
    is_wall = np.arange(len(edges)) < len(walls)
    indices = _index(grid, edges, is_wall, walls["region"] >= 0), _index(grid, edges, ~is_wall)
    return Scene(grid, terrain, edges, *indices, regions, default_ground)


def assemble_sources(
    grid: IndexGrid, segments: np.ndarray, groups: int, patterns: Sequence[np.ndarray]
) -> SourceArrays:
    """Return the sources for records of type SOURCE_SEGMENT, given the number of groups and the directivities."""
    by_group = np.zeros((len(segments), groups, PERIODS))
    weighted = segments["power"] * 10 ** (OCTAVES_A_WEIGHT_DB / 10)
    by_group[np.arange(len(segments)), segments["group"]] = weighted.sum(axis=-1)
    a_weighted_power = by_group.reshape(len(segments), groups * PERIODS)

    middles = (segments["a"] + segments["b"]) / 2
    column, row = (middles.real // CELL_M - grid.column0).astype(int), (middles.imag // CELL_M - grid.row0).astype(int)
    inside = (column >= 0) & (column < grid.columns) & (row >= 0) & (row < grid.rows)
    power = a_weighted_power.sum(axis=1) * np.abs(segments["b"] - segments["a"])
    by_cell = np.bincount((row * grid.columns + column)[inside], power[inside], grid.rows * grid.columns).astype(float)

    is_point = segments["a"] == segments["b"]
    indices = _index(grid, segments, ~is_point), _index(grid, segments, is_point)
    tables = np.array(patterns, np.float32).reshape(-1, *directivity.SHAPE)
    return SourceArrays(segments, *indices, a_weighted_power, by_cell, tables)
