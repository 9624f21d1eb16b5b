"""The shortcut of `draft`: in a crowded scene, only some beams go beyond the near zone, and stand for the rest."""

import math

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.simd import atan2
from noisemap.cutter.grid import CELL_M, cell_of
from noisemap.cutter.scene import Grid

#: A piece with its middle this near is never skipped. The zone's beams reach half a piece further.
NEAR_ZONE_M, HALF_PIECE_M = 120.0, 13.0
#: A scene is crowded if this many cells beyond the near zone hold a source.
_CROWDED = 150
#: The share of the choice that ignores loudness, since a quiet street may be the only one in sight.
_BLIND = 0.3


@inline
def _loudness_by_beam(
    grid: Grid, loudness: np.ndarray, apex: complex, reach: float, first_bearing: float, sums: np.ndarray
) -> int:
    """Sum the far cells' free-field energy into the beams, and return how many cells have any."""
    centre, cells, count = cell_of(grid, apex), int(reach / CELL_M), 0
    offset = complex(0.5 * CELL_M - apex.real % CELL_M, 0.5 * CELL_M - apex.imag % CELL_M)
    for rise in range(-cells, cells + 1):
        width = int(math.sqrt(cells * cells - rise * rise))
        for run in range(-width, width + 1):
            power = loudness[centre + rise * grid.columns + run]
            x, y = offset.real + run * CELL_M, offset.imag + rise * CELL_M
            if power > 0 and x * x + y * y > NEAR_ZONE_M**2:
                beam = ((atan2(y, x) - first_bearing) / (2 * math.pi) + 1) * sums.size + 0.5
                sums[int(beam) % sums.size] += power / (x * x + y * y)
                count += 1
    return count


@kernel
def choose_far_beams(
    grid: Grid,
    loudness: np.ndarray,
    apex: complex,
    reach: float,
    first_bearing: float,
    wanted: int,
    weights: np.ndarray,
) -> None:
    """Write how many beams each stands for beyond the near zone, or 0. `loudness` is the power in each cell."""
    for k in range(weights.size):
        weights[k] = 0.0
    crowded = (
        wanted < weights.size and _loudness_by_beam(grid, loudness, apex, reach, first_bearing, weights) > _CROWDED
    )
    whole, credit = 1e-300, 0.5
    for k in range(weights.size):
        whole += weights[k]
    for k in range(weights.size):
        chance = min(wanted * ((1 - _BLIND) * weights[k] / whole + _BLIND / weights.size), 1.0) if crowded else 1.0
        credit += chance
        weights[k] = 1 / chance if credit >= 1 else 0.0
        credit %= 1.0
