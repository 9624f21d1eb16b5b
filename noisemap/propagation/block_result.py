"""What an engine hands to the outputs for each block of receivers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from noisemap.receivers.blocks import Block


class ExtraQuantity(NamedTuple):
    """A number that an engine gives at each receiver beside its levels. It gets a column and a raster."""

    name: str  # of the column and of the raster's file
    label: str
    unit: str = ""
    #: The raster's legend, as (top, colour, label) of each class. The last top is infinite. Empty means no style.
    legend: tuple[tuple[float, str, str], ...] = ()


@dataclass(frozen=True)
class BlockResult:
    """A solved block. Its arrays have a row for each of `block.points`."""

    block: Block
    energy: np.ndarray  # by [receiver, source group, period]
    #: The values of each extra quantity, by its name. They are NaN at a receiver that has none.
    extras: Mapping[str, np.ndarray] = field(default_factory=dict)
