"""Cells of a DEM that their neighbours contradict: spikes, pits, and patches of undeclared nodata."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

#: Values that some files use for "unknown", although the ground can have them.
MARKERS_M = (0.0, -1.0, -99.0, -99.9, -99.99, -100.0, 999.0, 999.9, 999.99)
#: A spike, or the rim of a patch, is at least so high, and at least as high as a cell is wide.
LEAST_JUMP_M = 5.0

_AROUND = [(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1) if row or column]


class FalseCells(NamedTuple):
    """Masks of the cells of one array."""

    spikes: np.ndarray
    patches: np.ndarray
    #: The rims of patches of 0 that run off the array behind a sheer drop. They may be nodata, or the sea.
    doubtful: np.ndarray


def is_marker(values: np.ndarray) -> np.ndarray:
    """Return which elevations might stand for "unknown", in single or double precision."""
    with np.errstate(over="ignore"):
        return np.isin(values.astype(np.float32), np.array(MARKERS_M, np.float32))


def _neighbours(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    framed = np.pad(values, 1, constant_values=np.nan)
    return np.array([framed[rows + 1 + down, columns + 1 + right] for down, right in _AROUND])


def _spikes(values: np.ndarray, suspects: np.ndarray, jump_m: float) -> np.ndarray:
    """Return the cells that stand out from all their neighbours by far more than those differ from each other."""
    rows, columns = np.nonzero(suspects)
    around, own = _neighbours(values, rows, columns), values[rows, columns]
    low, high = np.fmin.reduce(around), np.fmax.reduce(around)
    stands_out = np.maximum(own - high, low - own) > np.maximum(jump_m, 3 * (high - low))
    spikes = np.zeros(values.shape, bool)
    spikes[rows, columns] = stands_out & (np.isfinite(around).sum(axis=0) >= 5)
    return spikes


def _patches(values: np.ndarray, marked: np.ndarray, jump_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the patches of markers that have a sheer step all round, and the doubtful rims."""
    labels, count = ndimage.label(marked, np.ones((3, 3)))
    rows, columns = np.nonzero(marked & ndimage.binary_dilation(~marked))
    steps = np.abs(_neighbours(np.where(marked, np.nan, values), rows, columns) - values[rows, columns])
    least, owners = np.fmin.reduce(steps), labels[rows, columns]
    rim, sheer = (np.bincount(owners, weights, count + 1) for weights in (np.isfinite(least), least > jump_m))
    is_walled = (sheer > 0) & (sheer >= 0.98 * rim)
    border = np.ones(values.shape, bool)
    border[1:-1, 1:-1] = False
    # Level ground round a mound or a wall has a sheer rim too, but it takes up most of the border.
    on_border, zeros = (np.bincount(labels[cells], minlength=count + 1) for cells in (border, border & (values == 0)))
    may_be_sea = zeros > 0
    is_walled &= may_be_sea | (on_border < 0.5 * border.sum())
    doubtful = np.zeros(values.shape, bool)
    doubtful[rows, columns] = (is_walled & may_be_sea)[owners] & (least > 2 * jump_m)
    return (is_walled & ~may_be_sea)[labels], doubtful


def false_cells(values: np.ndarray, cell_m: float) -> FalseCells | None:
    """Return what is false among some elevations, which have NaN for nodata, or None if they have no steep step."""
    jump_m, at_step = max(LEAST_JUMP_M, cell_m), np.zeros(values.shape, bool)
    for grid, found in ((values, at_step), (values.T, at_step.T)):
        steep = np.abs(np.diff(grid, axis=0)) > jump_m
        found[1:] |= steep
        found[:-1] |= steep
    if not at_step.any():
        return None
    patches = doubtful = np.zeros(values.shape, bool)
    if is_marker(values[at_step]).any():
        patches, doubtful = _patches(values, is_marker(values), jump_m)
    return FalseCells(_spikes(np.where(patches, np.nan, values), at_step, jump_m), patches, doubtful)
