"""How much of the scene a block needs round its receivers. The checks and the solver must agree on it."""

from engine.pathfinder.spatial_index import CELL_M

PATCH = 8  # terrain nodes a side that share one hash in the key of a tile


def halo_m(reach_m: float, raster_step_m: float) -> float:
    """Return how much scene to load round receivers, so that every cell that the key of a tile looks at is whole."""
    return reach_m + 2 * CELL_M + (PATCH + 2) * raster_step_m
