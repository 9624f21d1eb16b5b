"""A shortcut of `draft`: every second grid point each way is solved first, and the smooth parts are interpolated."""

import numpy as np
import shapely

from gis_io.geometry import as_points

#: The field is smooth if the solved points round a point lie within this many dB, for every source group and period.
_SMOOTH_DB = 4.0
#: A point whose ground is further than this from the mean of its neighbours' may be in a hollow or on a mound.
_EVEN_M = 0.3
#: Steps of the grid to keep from a source or a wall, whose effect may lie between solved points.
_CLEAR_STEPS = 1.0


class GridInterpolation:
    """The grid points among some receivers. It goes by their coordinates, and so owes nothing to tiles."""

    def __init__(self, places: np.ndarray, on_grid: np.ndarray, step: float) -> None:
        self._places, self._step, grid = places, step, np.flatnonzero(on_grid)
        cells = np.floor(np.array([places.real, places.imag])[:, grid] / step + 0.001).astype(int)
        odd = cells % 2
        cells -= cells.min(axis=1, keepdims=True, initial=2**62) - 2
        solved = np.full(cells.max(axis=1, initial=0) + 3, -1)
        between = odd.any(axis=0)
        solved[*cells[:, ~between]] = grid[~between]
        (x, y), (odd_x, odd_y) = cells[:, between], odd[:, between]
        # The four corners of a point's square, or twice the two ends of its side.
        nearest = np.array([solved[x + i * odd_x, y + j * odd_y] for i in (-1, 1) for j in (-1, 1)])
        surrounded = (nearest >= 0).all(axis=0)
        self._nearest = nearest[:, surrounded]
        #: The receivers that wait for the others.
        self.later = grid[between][surrounded]

    def interpolate(self, energy: np.ndarray, z: np.ndarray, *features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which of `later` lie where the field is smooth, and the energies of those.

        `features` are records of segments, with the ends `a` and `b`.
        """
        around = energy[self._nearest]
        smooth = (around.max(axis=0) <= around.min(axis=0) * 10 ** (_SMOOTH_DB / 10)).all(axis=(1, 2))
        smooth &= abs(z[self._nearest].mean(axis=0) - z[self.later]) <= _EVEN_M
        ends = np.concatenate([np.column_stack([each["a"], each["b"]]) for each in features])
        rows, reach = np.flatnonzero(smooth), _CLEAR_STEPS * self._step
        # A point source is a segment of no length, whose distance GEOS would not measure.
        segments = shapely.linestrings(ends.real + np.array([0, 1e-6]), ends.imag)
        near = shapely.STRtree(segments).query(as_points(self._places[self.later[rows]]), "dwithin", reach)[0]
        smooth[rows[near]] = False
        return smooth, (around[:, smooth] ** 0.25).prod(axis=0)
