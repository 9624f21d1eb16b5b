"""The loop over the blocks of a map, which serves every engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from engine.method import PropagationMethod
from noisemap.checks.prepare import Prepared
from noisemap.propagation.block_result import BlockResult, ExtraQuantity
from noisemap.propagation.tiles import BlockTiles, RunContext
from noisemap.receivers.blocks import Block


class Calculation(ABC):
    """The calculation of one map. Making one announces the stage "compute"."""

    #: What it gives at each receiver beside the levels.
    quantities: tuple[ExtraQuantity, ...] = ()

    def __init__(self, context: RunContext) -> None:
        self.context = context

    @staticmethod
    @abstractmethod
    def expected_cpu_s(prepared: Prepared, folder: Path) -> float:
        """Return the CPU seconds that a map would take. `folder` is that of its results."""

    @abstractmethod
    def tiles_of(self, block: Block) -> BlockTiles:
        """Make a block ready to be solved."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Return what run.json should say of the calculation, once all the blocks are solved."""

    def solved_blocks(self) -> Iterator[BlockResult]:
        """Solve block after block. While the workers are busy, the last block is yielded and the next is made ready."""
        blocks = self.context.prepared.blocks
        waiting = (self.tiles_of(blocks.block(key)) for key in blocks.keys)
        finished, current = None, next(waiting, None)
        while current:
            current.start()
            if finished:
                yield finished
            following = next(waiting, None)
            finished, current = current.finish(), following
        if finished:
            yield finished


def spread_blocks(prepared: Prepared, count: int) -> list[complex]:
    """Return the keys of blocks that lie at even steps through a project's receivers. A full block may come twice."""
    reached = np.cumsum([0, *prepared.counts.by_block])
    numbers = np.searchsorted(reached[1:], (np.arange(count) + 0.5) / count * reached[-1]) if reached[-1] else ()
    return [prepared.blocks.keys[number] for number in numbers]


def calculation_for(method: PropagationMethod) -> type[Calculation]:
    """Return the kind of calculation that a method needs. The wave solvers are imported only if they are used."""
    if "wave_solvers" in method.uses:
        from noisemap.propagation.reference.blocks import ReferenceCalculation

        return ReferenceCalculation
    from noisemap.propagation.engineering import EngineeringCalculation

    return EngineeringCalculation
