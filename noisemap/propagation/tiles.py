"""A block's receivers in tiles. A tile is a pure function of its inputs, and is saved as soon as it is solved."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from engine.integration.receivers import SamplingSettings
from engine.pathfinder.scene import PERIODS, ReceiverArrays
from gis_io.geometry import repeat_indices
from noisemap.checks.prepare import Prepared
from noisemap.progress import Progress
from noisemap.propagation.block_result import BlockResult
from noisemap.propagation.cache import ArrayCache
from noisemap.propagation.cache_key import TileHasher
from noisemap.propagation.scene import window_for
from noisemap.propagation.solver import acoustics_for
from noisemap.propagation.workers import WorkerPool
from noisemap.receivers.blocks import Block, bounds_of


@dataclass
class RunStatistics:
    """What a run has done. The fields are the keys under `tiles` in run.json."""

    computed: int = 0  # tiles
    reused: int = 0
    receivers_from_attenuation: int = 0
    receivers_interpolated: int = 0
    paths: int = 0
    cpu_s: float = 0.0  # in the kernels


class RunContext:
    """What the blocks of a run share. `attenuation` is a folder for runs that differ only in traffic."""

    def __init__(
        self, prepared: Prepared, workers: WorkerPool, progress: Progress, folder: Path, attenuation: Path | None
    ) -> None:
        self.prepared, self.workers, self.progress = prepared, workers, progress
        self.folder, self.attenuation = folder, attenuation
        self.study, self.acoustics = prepared.blocks.study, acoustics_for(prepared)
        self.tiles, self.statistics = ArrayCache(folder / "tiles", ".tile"), RunStatistics()


class BlockTiles(ABC):
    """The work on one block. `members` are positions among those of its receivers that can have a level."""

    def __init__(self, context: RunContext, block: Block) -> None:
        self.context, self.block, self.rows = context, block, block.to_solve
        self.energy = np.zeros((len(block.points), context.acoustics.groups, PERIODS))
        if self.rows.size:
            self.window, self.receivers = window_for(context.study, block.points[self.rows])
            self.hasher = TileHasher(context.acoustics, self.window.scene, self.window.sources)

    @abstractmethod
    def start(self) -> None:
        """Hand the workers what they can begin with, and return without waiting."""

    @abstractmethod
    def finish(self) -> BlockResult:
        """Solve the rest, and wait for it."""

    def split_into_tiles(self, members: np.ndarray) -> list[np.ndarray]:
        """Group receivers by the square that they lie in. A square with many receivers makes several tiles."""
        places, study = self.block.points["place"][self.rows[members]], self.context.study
        size, most = study.project.tiles.size, study.method.receivers_per_tile[study.project.propagation.accuracy]
        square = np.floor(places.real / size) + 1j * np.floor(places.imag / size)
        order = np.argsort(square, kind="stable")
        squares = np.split(members[order], np.flatnonzero(np.diff(square[order])) + 1) if order.size else []
        return [tile for each in squares for tile in np.array_split(each, -(-each.size // most))]

    def subset(self, members: np.ndarray) -> ReceiverArrays:
        """Return some receivers, with a list of regions of their own."""
        records = self.receivers.records[members]
        sizes = records["end"] - records["first"]
        owner, number = repeat_indices(sizes)
        containing_regions = self.receivers.containing_regions[records["first"][owner] + number]
        records["first"], records["end"] = sizes.cumsum() - sizes, sizes.cumsum()
        return ReceiverArrays(records, containing_regions)

    def keys(self, members: np.ndarray, sampling: SamplingSettings) -> tuple[str, str]:
        """Return the cache keys of some receivers' levels and of their attenuation."""
        return self.hasher.keys(self.subset(members), bounds_of(self.receivers.records["at"][members]), sampling)

    def require_numbers(self, members: np.ndarray, energy: np.ndarray) -> None:
        """Raise an error if a level of some receivers is not a number."""
        if not (finite := np.isfinite(energy).all(axis=(1, 2))).all():
            place = self.block.points["place"][self.rows[members[~finite][0]]]
            raise ArithmeticError(f"the level at {place.real:.2f} {place.imag:.2f} is not a number")
