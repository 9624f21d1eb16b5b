"""Sharing a building's people over its facade receivers (Annex II section 2.8)."""

import numpy as np

from gis_io.geometry import repeat_indices
from noisemap.inputs.study import RULES

#: A facade is quiet if it is more than this much quieter than the building's loudest.
QUIET_DB = 20.0


def rules_of(buildings: np.ndarray) -> np.ndarray:
    """Return each building's rule, with `auto` decided."""
    single = (buildings["dwellings"] > 0) & (buildings["dwellings"] < 1.5)
    decided = np.where(single, RULES.index("most_exposed"), RULES.index("median"))
    return np.where(buildings["rule"] == RULES.index("auto"), decided, buildings["rule"])


def shares(levels_db: np.ndarray, lengths_m: np.ndarray, building: np.ndarray, rules: np.ndarray) -> np.ndarray:
    """Return each receiver's share of its building's people. Within a building they add up to 1.

    The median rule gives equal shares to the louder half, less the middle one of an odd count. It goes by rank, so
    ties lose nobody.
    """
    counts = np.bincount(building, minlength=len(rules))
    rank = np.empty(len(building), int)
    rank[np.lexsort((-np.nan_to_num(levels_db, nan=-1e9), building))] = repeat_indices(counts)[1]
    chosen = np.where(rules == RULES.index("median"), np.maximum(counts // 2, 1), 1)[building]
    by_length = lengths_m / np.bincount(building, lengths_m, len(rules))[building]
    return np.where(rules[building] == RULES.index("facade_length"), by_length, (rank < chosen) / chosen)


def extreme(choose: np.ufunc, levels_db: np.ndarray, building: np.ndarray, count: int) -> np.ndarray:
    """Return each building's highest level (np.fmax) or lowest (np.fmin), or NaN if it has none."""
    result = np.full((count, *levels_db.shape[1:]), np.nan)
    choose.at(result, building, levels_db)
    return result
