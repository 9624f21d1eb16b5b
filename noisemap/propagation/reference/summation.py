"""Step 5: from marches to long-term energies (the report's equations 2.6 and 2.7)."""

from typing import NamedTuple

import numpy as np

from engine.integration.profile_batch import LIMIT
from engine.pathfinder.scene import PERIODS
from noisemap.propagation.reference.pe_cache import Library, Use
from noisemap.propagation.reference.pe_run import HIGH_BANDS, STEEP, WAYS, WEAK, Marched
from noisemap.propagation.reference.requests import Demand


class Heard(NamedTuple):
    """What each row of a demand gives."""

    energy: np.ndarray  # [rows, periods, thirds]
    ways: np.ndarray  # [rows, thirds]


def _excess(use: Use, result: Marched, rows: np.ndarray, weights: np.ndarray, limit: str) -> np.ndarray:
    """Return the mean excess energy as [rows, periods, bands], and NaN where the march does not give it."""
    last = len(use.march.stops) - 1
    before = rows["stop"].astype(int).clip(0, max(last - 1, 0))
    share = (rows["stop"] - before).clip(0, 1)[:, None]
    near, far = result.excess_db[:, before], result.excess_db[:, np.minimum(before + 1, last)]
    energy = 10 ** ((near + share * (far - near)) / 10)
    if limit != "none":
        energy = np.maximum(energy, LIMIT if limit == "flat" else np.minimum(LIMIT, energy[-1]))
    own = use.classes >= 0
    return np.einsum("rpw,wrb->rpb", weights[rows["bearing"]][..., use.classes[own]], energy[own])


def heard(demand: Demand, uses: list[Use], library: Library, limit: str) -> Heard:
    """Return each row's energy. All the marches in `uses` must be solved; other rows count as weak."""
    rows = demand.rows
    excess, ways = rows["filled"].astype(float), np.full(rows["filled"].shape[::2], WEAK, np.int8)
    for use in uses:
        if (result := library.load(use.march)) is None:
            raise OSError(f"the solved section {use.march.key} was deleted during the run")
        bands = slice(library.first_band, library.first_band + result.ways.size)
        waves = _excess(use, result, rows[use.rows], library.weights, limit)
        known = np.isfinite(waves).all(axis=1)
        excess[use.rows, :, bands] = np.where(known[:, None], waves, excess[use.rows, :, bands])
        ways[use.rows, bands] = np.where(known, result.ways, np.maximum(result.ways, STEEP))
        ways[use.rows, bands.stop :] = HIGH_BANDS
    return Heard(rows["free"] * excess, ways)


def by_receiver(demand: Demand, found: Heard, receivers: int, groups: int) -> tuple[np.ndarray, np.ndarray]:
    """Return energies as [receivers, groups, periods] and as [receivers, ways, periods]."""
    rows, by_group = demand.rows, np.zeros((receivers, groups, PERIODS))
    np.add.at(by_group, (rows["receiver"], rows["group"]), found.energy.sum(axis=2))
    cells = (rows["receiver"][:, None] * len(WAYS) + found.ways).ravel()
    by_way = [np.bincount(cells, found.energy[:, period].ravel(), receivers * len(WAYS)) for period in range(PERIODS)]
    return by_group, np.stack(by_way, axis=-1).reshape(receivers, len(WAYS), PERIODS).astype(float)
