"""From the results of PE runs to long-term energies (the report's equations 2.6 and 2.7)."""

from typing import NamedTuple

import numpy as np

from engine.integration.profile_batch import LIMIT
from engine.pathfinder.scene import PERIODS
from noisemap.propagation.reference.pe_cache import PeCache, RunAssignment
from noisemap.propagation.reference.pe_run import HIGH_BANDS, SOLVED_BY, STEEP, WEAK, PeResult
from noisemap.propagation.reference.requests import PathRequests


class PathEnergies(NamedTuple):
    """What each request gives."""

    energy: np.ndarray  # [rows, periods, thirds]
    solved_by: np.ndarray  # [rows, thirds]


def _excess(
    assignment: RunAssignment, result: PeResult, rows: np.ndarray, weights: np.ndarray, limit: str
) -> np.ndarray:
    """Return the mean excess energy as [rows, periods, bands], and NaN where the PE run does not give it."""
    last = len(assignment.pe_run.receiver_x) - 1
    before = rows["receiver_index"].astype(int).clip(0, max(last - 1, 0))
    share = (rows["receiver_index"] - before).clip(0, 1)[:, None]
    near, far = result.excess_db[:, before], result.excess_db[:, np.minimum(before + 1, last)]
    energy = 10 ** ((near + share * (far - near)) / 10)
    if limit != "none":
        energy = np.maximum(energy, LIMIT if limit == "flat" else np.minimum(LIMIT, energy[-1]))
    own = assignment.classes >= 0
    return np.einsum("rpw,wrb->rpb", weights[rows["bearing"]][..., assignment.classes[own]], energy[own])


def path_energies(
    requests: PathRequests, assignments: list[RunAssignment], pe_cache: PeCache, limit: str
) -> PathEnergies:
    """Return each row's energy. All the PE runs in `assignments` must be solved; other rows count as weak."""
    rows = requests.rows
    excess, solved_by = rows["filled"].astype(float), np.full(rows["filled"].shape[::2], WEAK, np.int8)
    for assignment in assignments:
        if (result := pe_cache.load(assignment.pe_run)) is None:
            raise OSError(f"the solved section {assignment.pe_run.key} was deleted during the run")
        bands = slice(pe_cache.first_band, pe_cache.first_band + result.solved_by.size)
        waves = _excess(assignment, result, rows[assignment.rows], pe_cache.weights, limit)
        known = np.isfinite(waves).all(axis=1)
        excess[assignment.rows, :, bands] = np.where(known[:, None], waves, excess[assignment.rows, :, bands])
        solved_by[assignment.rows, bands] = np.where(known, result.solved_by, np.maximum(result.solved_by, STEEP))
        solved_by[assignment.rows, bands.stop :] = HIGH_BANDS
    return PathEnergies(rows["free"] * excess, solved_by)


def by_receiver(
    requests: PathRequests, found: PathEnergies, receivers: int, groups: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return energies as [receivers, groups, periods] and as [receivers, SOLVED_BY, periods]."""
    rows, by_group = requests.rows, np.zeros((receivers, groups, PERIODS))
    np.add.at(by_group, (rows["receiver"], rows["group"]), found.energy.sum(axis=2))
    cells = (rows["receiver"][:, None] * len(SOLVED_BY) + found.solved_by).ravel()
    by_solver = [
        np.bincount(cells, found.energy[:, period].ravel(), receivers * len(SOLVED_BY)) for period in range(PERIODS)
    ]
    return by_group, np.stack(by_solver, axis=-1).reshape(receivers, len(SOLVED_BY), PERIODS).astype(float)
