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


FILLED_SHARE = ExtraQuantity(
    "filled_share",
    "Share of Lden filled by Harmonoise",
    legend=(
        (0.05, "#f2f0f7", "to 5 %"),
        (0.1, "#cbc9e2", "to 10 %"),
        (0.25, "#9e9ac8", "to 25 %"),
        (0.5, "#756bb1", "to 50 %"),
        (np.inf, "#54278f", "over 50 %"),
    ),
)


@dataclass(frozen=True)
class BlockResult:
    """A solved block. Its arrays have a row for each of `block.points`."""

    block: Block
    energy: np.ndarray  # by [receiver, source group, period]
    #: The values of each extra quantity, by its name. They are NaN at a receiver that has none.
    extras: Mapping[str, np.ndarray] = field(default_factory=dict)
