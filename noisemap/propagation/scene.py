"""A window of the study, as the arrays that the path finder works on."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engine.pathfinder.assembly import assemble_scene, assemble_sources, assemble_terrain
from engine.pathfinder.profile_builder import LEAST_WALL_M
from engine.pathfinder.scene import (
    EDGE,
    HARD,
    RECEIVER,
    REGION,
    SOURCE_SEGMENT,
    TRIANGLE,
    ElevationRaster,
    IndexGrid,
    ReceiverArrays,
    Scene,
    SourceArrays,
    TerrainArrays,
)
from engine.pathfinder.spatial_index import grid_over
from gis_io.crs import Bounds, padded
from gis_io.geometry import Segments, containing_polygons, outlines
from gis_io.raster.dem import Dem
from gis_io.raster.tin import Tin
from noisemap.checks.halo import halo_m
from noisemap.checks.terrain import require_few_enough_cells
from noisemap.inputs.footprints import GAP_M
from noisemap.inputs.study import Study
from noisemap.propagation.cache_key import hash_rows
from noisemap.receivers.blocks import bounds_of

#: Receivers are moved by this much, so that none lies exactly on a wall, a border or a road drawn on a lattice.
NUDGE_M = 1.37e-5 + 0.71e-5j


class Window(NamedTuple):
    """Everything within reach of some receivers."""

    scene: Scene
    sources: SourceArrays
    polygons: np.ndarray  # of the scene's regions
    owners: np.ndarray  # of the segments


def _terrain(study: Study, grid: IndexGrid, bounds: Bounds) -> TerrainArrays:
    model, raster, triangles = study.terrain.model, None, None
    if isinstance(model, Dem):
        require_few_enough_cells(model, bounds, study.project.limits.max_terrain_cells)
        columns, rows = model.nodes_over(bounds)
        values = model.window(columns, rows)
        raster = ElevationRaster(values, model.x0, model.y0, model.dx, model.dy, columns.start, rows.start)
    elif isinstance(model, Tin):
        corners, z = model.window(bounds)
        triangles = np.zeros(len(z), TRIANGLE)
        triangles["corners"], triangles["z"] = corners, z
    return assemble_terrain(grid, raster, triangles, study.terrain.tolerance_m)


def _edges(
    sides: Segments, top_a: np.ndarray, top_b: np.ndarray, region: np.ndarray, surface: np.ndarray
) -> np.ndarray:
    edges = np.zeros(len(sides.a), EDGE)
    edges["a"], edges["b"], edges["top_a"], edges["top_b"] = sides.a, sides.b, top_a, top_b
    edges["region"], edges["surface"] = region, surface
    return edges


def _facades(buildings: np.ndarray) -> np.ndarray:
    """Return the walls of buildings. One that a neighbour hides to its full height does not reflect."""
    sides = outlines(buildings["solid"])
    roof = buildings["roof"][sides.line]
    edges = _edges(sides, roof, roof, sides.line, buildings["surface"][sides.line])
    near = np.flatnonzero(buildings["touches"][sides.line] & (np.abs(sides.b - sides.a) > 1))
    along = np.exp(1j * np.angle(sides.b[near] - sides.a[near]))
    ends = np.column_stack([sides.a[near] + GAP_M * along, sides.b[near] - GAP_M * along]) - 0.01j * along[:, None]
    neighbour, wall = shapely.STRtree(shapely.linestrings(ends.real, ends.imag)).query(buildings["solid"], "covers")
    edges["surface"][near[wall[buildings["roof"][neighbour] + LEAST_WALL_M > roof[near[wall]]]]] = -1
    return edges


def _group_obstacles(edges: np.ndarray, buildings: np.ndarray) -> np.ndarray:
    """Sort walls so that each obstacle is one range: barriers that join, or touching buildings of one height."""
    free = np.flatnonzero(edges["region"] < 0)
    ends = np.column_stack([edges["a"][free], edges["b"][free]])
    shapes = np.concatenate([buildings["solid"], shapely.linestrings(ends.real, ends.imag)])
    height = np.concatenate([buildings["height"], np.full(free.size, -1.0)])
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", GAP_M)
    alike = np.abs(height[one] - height[other]) < 0.01
    links = coo_array((np.ones(alike.sum()), (one[alike], other[alike])), (len(shapes), len(shapes)))
    shape = edges["region"].copy()
    shape[free] = len(buildings) + np.arange(free.size)
    obstacle = connected_components(links, directed=False)[1][shape]
    order = np.argsort(obstacle, kind="stable")
    edges, obstacle = edges[order], obstacle[order]
    edges["first"], edges["end"] = np.searchsorted(obstacle, obstacle), np.searchsorted(obstacle, obstacle, "right")
    return edges


def _zones(study: Study, bounds: Bounds) -> np.ndarray:
    """Return the ground zones, less those that lie on nothing but their own kind of ground.

    Of zones with the same rank the path finder takes the last, so they are sorted by their ground.
    """
    zones = study.zones.window(bounds)
    needed = zones["ground"] != study.default_ground
    needed[shapely.STRtree(zones["polygon"]).query(zones["polygon"][needed], "intersects")[1]] = True
    zones, kinds = zones[needed], study.grounds.items
    numbers, of_zone = np.unique(zones["ground"], return_inverse=True)
    names = np.array([f"{kinds[number].material!r} {kinds[number].g!r}" for number in numbers], str)
    return zones[np.argsort(names[of_zone], kind="stable")]


def _sorted_by(records: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """Return records in an order that their values decide. Where features coincide, the path finder goes by order."""
    return records[np.lexsort(columns[::-1])]


def _segments(study: Study, bounds: Bounds) -> np.ndarray:
    """Return the source segments, feature by feature. Line sources are sampled along this order."""
    records = study.segments.window(bounds)
    segment = records["segment"]
    geometry = (segment[name] for name in ("a", "b", "z_a", "z_b", "height", "deck"))
    return _sorted_by(records, *records["order"].T, *geometry, hash_rows(segment["power"]))


def _window(study: Study, bounds: Bounds) -> Window:
    """Return all that lies within some bounds."""
    grid, segments = grid_over(bounds), _segments(study, bounds)
    buildings, barriers, zones = study.buildings.window(bounds), study.barriers.window(bounds), _zones(study, bounds)
    buildings = buildings[~shapely.is_missing(buildings["solid"])]
    buildings = _sorted_by(buildings, *buildings["bounds"].T, buildings["roof"], buildings["place"])
    barriers = _sorted_by(barriers, *(barriers[name] for name in ("a", "b", "top_a", "top_b")))
    screens = Segments(*(barriers[name] for name in ("a", "b", "top_a", "top_b", "row")))
    walls = np.concatenate(
        [_facades(buildings), _edges(screens, screens.z_a, screens.z_b, np.array(-1), barriers["surface"])], dtype=EDGE
    )
    if len(walls) and (segments["segment"]["a"] == segments["segment"]["b"]).any():
        walls = _group_obstacles(walls, buildings)
    sides, low = outlines(zones["polygon"]), np.array(-1e9)
    borders = _edges(sides, low, low, len(buildings) + sides.line, np.array(-1))
    regions = np.zeros(len(buildings) + len(zones), REGION)
    regions["roof"] = np.concatenate([buildings["roof"], np.full(len(zones), -np.inf)])
    regions["rank"] = np.concatenate([np.full(len(buildings), -1.0), zones["rank"]])
    regions["ground"] = np.concatenate([np.full(len(buildings), HARD), zones["ground"]])
    scene = assemble_scene(grid, _terrain(study, grid, bounds), walls, borders, regions, study.default_ground)
    records = np.ascontiguousarray(segments["segment"]).view(SOURCE_SEGMENT)
    sources = assemble_sources(grid, records, len(study.groups.items), study.patterns)
    return Window(scene, sources, np.concatenate([buildings["solid"], zones["polygon"]]), segments["owner"])


def window_for(study: Study, points: np.ndarray) -> tuple[Window, ReceiverArrays]:
    """Return the scene within reach of some records of type RECEIVER_POINT, and those receivers placed in it."""
    step = study.terrain.model.dx if isinstance(study.terrain.model, Dem) else 0.0
    margin = halo_m(study.project.propagation.max_distance, step)
    window, records = _window(study, padded(bounds_of(points["place"]), margin)), np.zeros(len(points), RECEIVER)
    records["at"], records["z"], records["facade"] = points["place"] + NUDGE_M, points["z"], points["facade"]
    (inside, regions), numbers = containing_polygons(window.polygons, records["at"]), np.arange(len(points))
    records["first"], records["end"] = np.searchsorted(inside, numbers), np.searchsorted(inside, numbers, "right")
    return window, ReceiverArrays(records, np.ascontiguousarray(regions))
