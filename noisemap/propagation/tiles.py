"""A block's receivers in tiles: each a pure function of its inputs, saved as soon as it is solved."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from engine.integration import transfer_matrix
from engine.integration.receivers import SamplingSettings
from engine.method import Acoustics
from engine.pathfinder.scene import ReceiverArrays
from gis_io.crs import padded
from gis_io.geometry import repeat_indices, segment_bounds
from gis_io.raster.dem import Dem
from noisemap.inputs.study import Study
from noisemap.propagation.cache import ArrayCache
from noisemap.propagation.cache_key import TileHasher, halo_m
from noisemap.propagation.interpolation import Lattice
from noisemap.propagation.scene import Window, flatten, place_receivers
from noisemap.propagation.workers import BlockData, Threads
from noisemap.receivers.blocks import GRID, Block, bounds_of

#: A tile with more receivers is saved in parts, so that a run that is killed loses a few seconds at most.
_MOST_AT_A_TIME = {
    ("cnossos", "standard"): 400,
    ("harmonoise", "standard"): 100,
    ("cnossos", "exact"): 10,
    ("harmonoise", "exact"): 2,
    ("reference", "draft"): 32,
    ("reference", "standard"): 32,
    ("reference", "exact"): 2,
}


@dataclass
class RunStatistics:
    """What a run has done."""

    computed: int = 0  # tiles
    reused: int = 0
    receivers_from_attenuation: int = 0
    receivers_interpolated: int = 0
    paths: int = 0
    cpu_s: float = 0.0  # in the kernels


@dataclass
class RunContext:
    """What the blocks of a run share."""

    study: Study
    acoustics: Acoustics
    effort: SamplingSettings
    workers: Threads
    tiles: ArrayCache
    attenuations: ArrayCache | None
    statistics: RunStatistics = field(default_factory=RunStatistics)


class _Running(NamedTuple):
    members: np.ndarray
    key: str
    attenuation_key: str  # empty unless the attenuation is to be stored


def window_for(study: Study, points: np.ndarray) -> tuple[Window, ReceiverArrays]:
    """Return the scene within reach of some receivers, and the receivers placed in it."""
    step = study.terrain.model.dx if isinstance(study.terrain.model, Dem) else 0.0
    window = flatten(study, padded(bounds_of(points["place"]), halo_m(study.project.propagation.max_distance, step)))
    return window, place_receivers(window, points["place"], points["z"], points["facade"])


class BlockTiles:
    """The work on one block. `members` are positions among its receivers that can have a level."""

    def __init__(self, context: RunContext, block: Block) -> None:
        self._context, self.block, self.rows = context, block, block.to_solve
        self.energy = np.zeros((len(block.points), context.acoustics.groups, 3))
        self._running: dict[Any, _Running] = {}
        self._shared: Any = None
        self._lattice: Lattice | None = None
        if self.rows.size:
            window, self._placed = window_for(context.study, block.points[self.rows])
            self.window = window
            self._job = BlockData(context.acoustics, window.scene, window.sources)
            self._digest = TileHasher(context.acoustics, window.scene, window.sources)
            self._segment_bounds = segment_bounds(window.sources.segments["a"], window.sources.segments["b"])

    def _tiles(self, members: np.ndarray) -> list[np.ndarray]:
        places, project = self.block.points["place"][self.rows[members]], self._context.study.project
        tile = np.floor(places.real / project.tiles.size) + 1j * np.floor(places.imag / project.tiles.size)
        order = np.argsort(tile, kind="stable")
        most = _MOST_AT_A_TIME.get((project.engine, project.propagation.accuracy), 1000)
        squares = np.split(members[order], np.flatnonzero(np.diff(tile[order])) + 1) if order.size else []
        return [part for square in squares for part in np.array_split(square, -(-square.size // most))]

    def _own(self, members: np.ndarray) -> ReceiverArrays:
        """Return some receivers, with a list of regions of their own."""
        receivers = self._placed.receivers[members]
        sizes = receivers["end"] - receivers["first"]
        owner, number = repeat_indices(sizes)
        containing_regions = self._placed.containing_regions[receivers["first"][owner] + number]
        receivers["first"], receivers["end"] = sizes.cumsum() - sizes, sizes.cumsum()
        return ReceiverArrays(receivers, containing_regions)

    def keys(self, members: np.ndarray, effort: SamplingSettings) -> tuple[str, str]:
        """Return the fingerprints of some receivers' levels and of their attenuation."""
        return self._digest.keys(self._own(members), bounds_of(self._placed.receivers["at"][members]), effort)

    def submit(self, members: np.ndarray, effort: SamplingSettings, **options: Any) -> Any:
        """Start solving some receivers, and return the future."""
        if self._shared is None:
            self._shared = self._context.workers.share(self._job)
        return self._context.workers.submit(self._shared, effort, self._own(members), **options)

    def _near(self, members: np.ndarray) -> np.ndarray:
        """Return the segments that may reach some receivers."""
        west, south, east, north = bounds_of(self._placed.receivers["at"][members])
        bounds = self._segment_bounds.T
        gap = np.maximum([west - bounds[2], south - bounds[3]], [bounds[0] - east, bounds[1] - north]).clip(0)
        return np.flatnonzero(np.hypot(*gap) <= self._context.effort.lines.max_distance + 0.01)

    def _from_attenuation(self, members: np.ndarray, arrays: list[np.ndarray]) -> np.ndarray:
        """Serve receivers from stored attenuation, and return those that it cannot serve."""
        stored, near, context = transfer_matrix.Attenuation(*arrays), self._near(members), self._context
        positions = transfer_matrix.match(stored, self._digest.segment_hashes[near])
        if positions is None:
            return members
        segments, accuracy = self._job.sources.segments[near[positions]], context.study.project.propagation.accuracy
        energy, served = transfer_matrix.replay(stored, segments, context.acoustics.groups, accuracy)
        self.energy[self.rows[members[served]]] = energy[served]
        context.statistics.receivers_from_attenuation += int(served.sum())
        return members[~served]

    def start(self) -> int:
        """Start the first tiles, and return the number of receivers that need no solving."""
        project, first = self._context.study.project, np.arange(self.rows.size)
        # Which points are interpolated depends on the traffic, so stored attenuation could not serve the others.
        if (
            project.propagation.accuracy == "draft"
            and self.block.cells
            and first.size
            and not self._context.attenuations
        ):
            on_grid = self.block.points["kind"][self.rows] == GRID
            self._lattice = Lattice(self._placed.receivers["at"], on_grid, self.block.cells.step)
            first = np.delete(first, self._lattice.later)
        return self._start(first)

    def _start(self, chosen: np.ndarray) -> int:
        """Start those tiles of some receivers that have no saved result, and return how many need no solving."""
        context, waiting = self._context, 0
        for members in self._tiles(chosen):
            key, attenuation_key = self.keys(members, context.effort)
            stored = context.attenuations.load(attenuation_key) if context.attenuations else None
            keep = context.attenuations is not None and stored is None
            saved = None if keep else context.tiles.load(key)
            if stored and not saved:
                members = self._from_attenuation(members, stored)
                if not members.size:
                    continue
                key = self.keys(members, context.effort)[0]
                saved = context.tiles.load(key)
            if saved:
                self.energy[self.rows[members]] = saved[0]
                context.statistics.reused += 1
            else:
                self._running[self.submit(members, context.effort, keep_paths=keep)] = _Running(
                    members, key, attenuation_key * keep
                )
                waiting += members.size
        return chosen.size - waiting

    def require_numbers(self, members: np.ndarray, energy: np.ndarray) -> None:
        """Raise an error if a level of some receivers is not a number."""
        if not (finite := np.isfinite(energy).all(axis=(1, 2))).all():
            place = self.block.points["place"][self.rows[members[~finite][0]]]
            raise ArithmeticError(f"the level at {place.real:.2f} {place.imag:.2f} is not a number")

    def finish(self, advance: Callable[[int], None]) -> None:
        """Wait for the first tiles. Then interpolate or solve the receivers that waited for them."""
        self._collect(advance)
        if self._lattice and (later := self._lattice.later).size:
            edges = self._job.scene.edges
            features = edges[edges["surface"] >= 0], self._job.sources.segments
            smooth, energy = self._lattice.interpolate(self.energy[self.rows], self._placed.receivers["z"], *features)
            self.energy[self.rows[later[smooth]]] = energy
            self._context.statistics.receivers_interpolated += len(energy)
            advance(len(energy) + self._start(later[~smooth]))
            self._collect(advance)

    def _collect(self, advance: Callable[[int], None]) -> None:
        """Wait for the tiles that are running, and save each."""
        context = self._context
        for future in context.workers.as_completed(self._running):
            (solved, cpu_s), (members, key, attenuation_key) = future.result(), self._running.pop(future)
            self.require_numbers(members, solved.energy)
            if context.attenuations and attenuation_key:
                packed = transfer_matrix.pack(
                    solved.paths, members.size, self._near(members), self._digest.segment_hashes, self._job.sources
                )
                context.attenuations.save(attenuation_key, *packed)
            context.tiles.save(key, solved.energy)
            self.energy[self.rows[members]] = solved.energy
            context.statistics.computed += 1
            context.statistics.paths += solved.solved
            context.statistics.cpu_s += cpu_s
            advance(members.size)
