"""The key of a saved tile: a hash of all that can reach its receivers, so that it is used only while it is right.

Features are hashed one by one, and the hashes are added. A sum does not depend on the order of the features, and
running sums over the cells of the index give it for any area at once. Line sources are sampled in the order of
their features' ends, which may lie out of reach, so the key holds that order too.
"""

import hashlib

import numpy as np

from engine.integration.receivers import SamplingSettings
from engine.method import Acoustics
from engine.pathfinder.scene import ElevationRaster, ReceiverArrays, Scene, SourceArrays, SpatialIndex
from engine.pathfinder.spatial_index import CELL_M
from gis_io.crs import Bounds, overlapping, padded
from gis_io.geometry import segment_bounds
from noisemap.checks.halo import PATCH
from noisemap.propagation.cache import code_version


def _mix(values: np.ndarray) -> np.ndarray:
    """Scramble 64-bit words (the finaliser of SplitMix64)."""
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def hash_rows(*columns: np.ndarray) -> np.ndarray:
    """Return one 64-bit hash for each row of some arrays."""
    result = np.ones(len(columns[0]), np.uint64)
    for column in columns if result.size else ():
        wide = column if column.dtype.itemsize >= 8 else column.astype(float)
        words = np.ascontiguousarray(wide).reshape(result.size, -1).view(np.uint64)
        result = _mix(result + _mix(words + _mix(np.arange(1, words.shape[1] + 1, dtype=np.uint64))).sum(axis=1))
    return result


def _looked_up(hashes: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return the hashes of numbered things, and 0 for the number -1."""
    return np.append(hashes, np.uint64(0))[numbers]


def _terrain_sums(raster: ElevationRaster) -> np.ndarray:
    """Return running sums, over both axes, of the hashes of patches that are fixed in the lattice."""
    top, left = raster.row0 % PATCH, raster.column0 % PATCH
    rows, columns = raster.values.shape
    words = np.pad(raster.values.view(np.uint32), ((top, -(top + rows) % PATCH), (left, -(left + columns) % PATCH)))
    patches = words.reshape(len(words) // PATCH, PATCH, -1, PATCH)
    factors = _mix(np.arange(1, PATCH**2 + 1, dtype=np.uint64)).reshape(PATCH, PATCH)
    row, column = (
        np.indices(patches.shape[::2]) + np.array([raster.row0 // PATCH, raster.column0 // PATCH])[:, None, None]
    )
    hashes = hash_rows(np.einsum("aibj,ij->ab", patches, factors).ravel(), row.ravel(), column.ravel())
    return np.pad(hashes.reshape(row.shape).cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))


def _running_sum(indexed: list[tuple[SpatialIndex, np.ndarray]]) -> np.ndarray:
    """Return the sum of the hashes of all that the indices list before each cell."""
    sums = [np.append(np.uint64(0), hashes[index.entries["item"]].cumsum())[index.start] for index, hashes in indexed]
    return np.add.reduce(sums)


class TileHasher:
    """The keys of the tiles within one window. They depend on values alone, never on how things are numbered."""

    def __init__(self, acoustics: Acoustics, scene: Scene, sources: SourceArrays) -> None:
        self._scene = scene
        tables = acoustics.method.cache_tables(acoustics.state)
        grounds = hash_rows(*tables.grounds)
        regions, edges, segments, terrain = scene.regions, scene.edges, sources.segments, scene.terrain
        self._regions = hash_rows(regions["roof"], regions["rank"], grounds[regions["ground"]])
        surfaces = _looked_up(hash_rows(*tables.walls, acoustics.wall_checksums), edges["surface"])
        edge_hashes = hash_rows(
            *(edges[name] for name in ("a", "b", "top_a", "top_b")),
            surfaces,
            _looked_up(self._regions, edges["region"]),
        )
        self.segment_hashes = hash_rows(
            *(segments[name] for name in ("a", "b", "axis", "z_a", "z_b", "height", "deck", "draped", "group")),
            *(hash_rows(table)[segments["third_octave_weights"]] for table in tables.spectra),
            _looked_up(hash_rows(sources.directivity), segments["directivity"]),
        )
        indexed: list[tuple[SpatialIndex, np.ndarray]] = [
            (scene.walls, edge_hashes),
            (scene.borders, edge_hashes),
            (sources.lines, self.segment_hashes),
            (sources.points, self.segment_hashes),
            (terrain.faces, hash_rows(terrain.triangles["corners"], terrain.triangles["z"])),
        ]
        powers = hash_rows(self.segment_hashes, segments["power"])
        lines = segments["a"] != segments["b"]
        self._line_hashes = np.array([self.segment_hashes[lines], powers[lines]])
        self._line_bounds = segment_bounds(segments["a"][lines], segments["b"][lines])
        self._before_cell = np.array(
            [_running_sum(indexed), _running_sum([(sources.lines, powers), (sources.points, powers)])]
        )
        self._terrain_sums = _terrain_sums(terrain.raster)
        self._common = hashlib.sha256(f"{code_version()} {acoustics.method_name}".encode())
        for table in (
            *tables.common,
            grounds[[0, scene.default_ground]],
            np.array([*terrain.raster[1:5], terrain.tolerance, acoustics.groups]),
        ):
            self._common.update(table.tobytes())

    def _scene_within(self, bounds: Bounds, reach: float) -> np.ndarray:
        """Return, row by row, the sums of the hashes of geometry and of power within reach of some bounds."""
        grid, (west, south, east, north) = self._scene.grid, bounds
        rows = np.arange((south - reach) // CELL_M, (north + reach) // CELL_M + 1)
        rise = np.maximum(np.maximum(south - (rows + 1) * CELL_M, rows * CELL_M - north), 0)
        width = np.sqrt(np.maximum(reach**2 - rise**2, 0))
        cells = (
            np.array([(west - width) // CELL_M, (east + width) // CELL_M + 1])
            - grid.column0
            + (rows - grid.row0) * grid.columns
        )
        return np.diff(self._before_cell[:, cells.astype(int)], axis=1)

    def _line_order(self, bounds: Bounds, reach: float) -> np.ndarray:
        """Return the hashes of the line segments within reach of some bounds in their order, without and with power."""
        rows = np.flatnonzero(overlapping(self._line_bounds, padded(bounds, reach)))
        near = self._line_bounds[rows]
        gap = np.maximum(near[:, :2] - bounds[2:], bounds[:2] - near[:, 2:]).clip(0)
        return self._line_hashes[:, rows[np.hypot(*gap.T) <= reach]]

    def _terrain_within(self, bounds: Bounds, reach: float) -> np.ndarray:
        raster = self._scene.terrain.raster
        u = np.sort((np.array([bounds[0] - reach, bounds[2] + reach]) - raster.x0) / raster.dx)
        v = np.sort((np.array([bounds[1] - reach, bounds[3] + reach]) - raster.y0) / raster.dy)
        columns, rows = (
            np.clip(((at + np.array([0, 1])) // PATCH).astype(int) + np.array([0, 1]) - first // PATCH, 0, size - 1)
            for at, first, size in zip(
                (u, v), (raster.column0, raster.row0), self._terrain_sums.shape[::-1], strict=True
            )
        )
        return np.diff(np.diff(self._terrain_sums[np.ix_(rows, columns)], axis=0), axis=1)

    def keys(self, receivers: ReceiverArrays, bounds: Bounds, sampling: SamplingSettings) -> tuple[str, str]:
        """Return two keys for receivers within some bounds: of their levels, and of their attenuation alone."""
        digest, reach, records = self._common.copy(), sampling.lines.max_distance + 1, receivers.records
        digest.update(repr(sampling).encode())
        regions = np.concatenate([np.zeros(1, np.uint64), self._regions[receivers.containing_regions].cumsum()])
        own = hash_rows(
            records["at"], records["z"], records["facade"], regions[records["end"]] - regions[records["first"]]
        )
        geometry, power = self._scene_within(bounds, reach)
        lines, lines_with_power = self._line_order(bounds, reach)
        for part in (own, geometry, self._terrain_within(bounds, reach), lines):
            digest.update(part.tobytes())
        attenuation = digest.hexdigest()[:32]
        digest.update(power.tobytes() + lines_with_power.tobytes())
        return digest.hexdigest()[:32], attenuation
