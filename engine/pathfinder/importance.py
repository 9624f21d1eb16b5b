"""Cheap estimates of the energy that reaches a receiver. They are the importance function of the sampling.

An estimate only decides where the solver spends its time, and never enters a level. Its constants are therefore rough,
and `benchmarks/accuracy.py` shows the scatter that they leave.

One vector lane is one ray of a beam. Each ray remembers three of the obstacles that it has passed over, and is screened
by the one with the largest path difference, so the estimate errs on the loud side. Depths t are measured along the
unfolded beam, and heights z from the receiver.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.compiler.jit import inline, kernel
from engine.compiler.simd import Lanes, atan2, clip, load16, maximum, minimum, sqrt, where
from engine.method import Screening
from engine.pathfinder.scene import IndexGrid
from engine.pathfinder.spatial_index import CELL_M, cell_of

RAYS = 16
load_rays = load16
RAY_NUMBERS = np.arange(RAYS, dtype=np.float32)
NO_OBSTACLE_Z = -1e4


class RayObstacles(NamedTuple):
    """The obstacles on each ray so far."""

    first_t: Lanes  # the horizon before the mirror or, if there is none, the nearest obstacle
    first_z: Lanes
    horizon_t: Lanes  # the obstacle that looks highest
    horizon_slope: Lanes
    last_t: Lanes  # the farthest, which is the one that screens a low source
    last_z: Lanes


@inline
def initial_obstacles(first_t: Lanes, first_z: Lanes) -> RayObstacles:
    """Return rays that have met nothing but the obstacle given."""
    zero = 0.0 * first_t
    return RayObstacles(first_t, first_z, zero + 1.0, zero + NO_OBSTACLE_Z, zero, zero + NO_OBSTACLE_Z)


@inline
def meet_wall(obstacles: RayObstacles, hit: Lanes, t: Lanes, slope: Lanes, z: float) -> RayObstacles:
    """Return the rays after those in `hit` have passed over a wall."""
    first, higher, farther = (
        hit & (obstacles.first_z <= NO_OBSTACLE_Z),
        hit & (slope > obstacles.horizon_slope),
        hit & (t > obstacles.last_t),
    )
    return RayObstacles(
        where(first, t, obstacles.first_t),
        where(first, z, obstacles.first_z),
        where(higher, t, obstacles.horizon_t),
        where(higher, slope, obstacles.horizon_slope),
        where(farther, t, obstacles.last_t),
        where(farther, z, obstacles.last_z),
    )


@inline
def horizon_before(obstacles: RayObstacles, t: Lanes) -> tuple[Lanes, Lanes]:
    """Return the depth and height of the highest-looking obstacle nearer than t, for a mirror there to inherit."""
    first_z = where(obstacles.first_t < t - 0.05, obstacles.first_z, NO_OBSTACLE_Z)
    higher = (obstacles.horizon_t < t - 0.05) & (obstacles.horizon_slope * obstacles.first_t >= first_z)
    return where(higher, obstacles.horizon_t, obstacles.first_t), where(
        higher, obstacles.horizon_slope * obstacles.horizon_t, first_z
    )


@inline
def path_difference(obstacle_t: Lanes, obstacle_z: Lanes, per_t: Lanes, slope: Lanes, bend: Lanes) -> Lanes:
    """Return roughly the detour over an obstacle to a source at depth 1/per_t, or 0 if it does not block."""
    beyond = 1.0 - obstacle_t * per_t
    rise = obstacle_z - (slope + bend * beyond) * obstacle_t
    return where((rise > 0.0) & (beyond > 0.0), rise * rise / (2.0 * obstacle_t * beyond + 0.6 * rise), 0.0)


@inline
def passed(screening: Screening, delta: Lanes) -> Lanes:
    """Return the share of energy that gets past a path difference. It has no jump, which would add scatter."""
    loss = screening.per_metre * delta
    return 1.0 / (1.0 + minimum(4.0 * loss, 2.0) + loss) + screening.floor


@inline
def screened(screening: Screening, obstacles: RayObstacles, t: Lanes, z: float) -> Lanes:
    """Return the share of energy that arrives from a source at depth t and height z."""
    per_t = 1.0 / t
    slope, bend = z * per_t, minimum(t * screening.bend, 0.05)
    first = path_difference(obstacles.first_t, obstacles.first_z, per_t, slope, bend)
    horizon = path_difference(obstacles.horizon_t, obstacles.horizon_slope * obstacles.horizon_t, per_t, slope, bend)
    last = path_difference(obstacles.last_t, obstacles.last_z, per_t, slope, bend)
    return passed(screening, maximum(maximum(first, horizon), last))


@inline
def hull_height(near_t: Lanes, near_z: Lanes, far_t: Lanes, far_z: Lanes, mirror_t: Lanes) -> Lanes:
    """Return the height at the mirror of the path to a far point, from the receiver or over a nearer obstacle."""
    over_near = near_z + (far_z - near_z) * (mirror_t - near_t) / (far_t - near_t)
    return maximum(where(near_t < mirror_t, over_near, NO_OBSTACLE_Z), far_z * mirror_t / far_t)


@inline
def below_top(screening: Screening, clearance: Lanes, mirror_t: Lanes, t: Lanes) -> Lanes:
    """Return roughly the share that a wall reflects when its top is `clearance` above the ray."""
    blur = sqrt(maximum(screening.wall_blur * mirror_t * (1.0 - mirror_t / t), 1e-4))
    share = clip(0.5 + clearance / blur, 0.0, 1.0)
    return share * share


@inline
def reflected(
    screening: Screening, obstacles: RayObstacles, mirror_t: Lanes, mirror_z: float, t: Lanes, z: float
) -> Lanes:
    """Return the share of energy from a source at (t, z) that meets the mirror below its top."""
    near_t, near_z = obstacles.first_t, obstacles.first_z
    height = hull_height(near_t, near_z, t, z + 0.0 * t, mirror_t)
    over = hull_height(near_t, near_z, obstacles.horizon_t, obstacles.horizon_slope * obstacles.horizon_t, mirror_t)
    height = where((obstacles.horizon_t < t) & (obstacles.horizon_t > mirror_t), maximum(over, height), height)
    return below_top(screening, mirror_z - height, mirror_t, t) + 0.01


#: A segment with its middle this near is never skipped. The zone's beams reach half a segment further.
NEAR_ZONE_M, HALF_SEGMENT_M = 120.0, 13.0
#: A scene is crowded if this many cells beyond the near zone hold a source.
_CROWDED = 150
#: The share of the choice that ignores the power, since a quiet street may be the only one in sight.
_BLIND = 0.3


@inline
def _power_by_beam(
    grid: IndexGrid, a_weighted_power: np.ndarray, apex: complex, reach: float, first_bearing: float, sums: np.ndarray
) -> int:
    """Sum the far cells' free-field energy into the beams, and return how many cells have any."""
    centre, cells, count = cell_of(grid, apex), int(reach / CELL_M), 0
    offset = complex(0.5 * CELL_M - apex.real % CELL_M, 0.5 * CELL_M - apex.imag % CELL_M)
    for rise in range(-cells, cells + 1):
        width = int(math.sqrt(cells * cells - rise * rise))
        for run in range(-width, width + 1):
            power = a_weighted_power[centre + rise * grid.columns + run]
            x, y = offset.real + run * CELL_M, offset.imag + rise * CELL_M
            if power > 0 and x * x + y * y > NEAR_ZONE_M**2:
                beam = ((atan2(y, x) - first_bearing) / (2 * math.pi) + 1) * sums.size + 0.5
                sums[int(beam) % sums.size] += power / (x * x + y * y)
                count += 1
    return count


@kernel
def choose_far_beams(
    grid: IndexGrid,
    a_weighted_power: np.ndarray,
    apex: complex,
    reach: float,
    first_bearing: float,
    wanted: int,
    weights: np.ndarray,
) -> None:
    """Write how many beams each stands for beyond the near zone, or 0. `a_weighted_power` is the power in each cell.

    This is a shortcut of `draft`. In a crowded scene, the beams that go on are a systematic sample, drawn in proportion
    to the free-field energy in their direction.
    """
    for k in range(weights.size):
        weights[k] = 0.0
    crowded = (
        wanted < weights.size and _power_by_beam(grid, a_weighted_power, apex, reach, first_bearing, weights) > _CROWDED
    )
    whole, credit = 1e-300, 0.5
    for k in range(weights.size):
        whole += weights[k]
    for k in range(weights.size):
        chance = min(wanted * ((1 - _BLIND) * weights[k] / whole + _BLIND / weights.size), 1.0) if crowded else 1.0
        credit += chance
        weights[k] = 1 / chance if credit >= 1 else 0.0
        credit %= 1.0
