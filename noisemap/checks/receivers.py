"""Counting the receivers, and checking them against the other layers."""

from typing import NamedTuple

import numpy as np

from gis_io.errors import InputError
from noisemap.checks.terrain import TerrainCoverage
from noisemap.inputs.load import SOURCE_READERS
from noisemap.inputs.study import Study
from noisemap.receivers.blocks import FACADE, GRID, POINT, Block, BlockGrid

_SAMPLED_BLOCKS = 8


class ReceiverCounts(NamedTuple):
    """How many receivers there are to compute."""

    grid: int
    points: int
    facades: int
    total: int  # with those for floors and quiet facades
    by_block: list[int]


def _too_many(count: str, limit: int) -> InputError:
    return InputError(
        f"receivers: there are {count}, more than limits.max_receivers = {limit:,}. Raise receivers.grid_step or "
        "the limit, or set a smaller receivers.area.",
        code="limit-exceeded",
    )


def _refuse_oversized_grid(blocks: BlockGrid, limit: int) -> None:
    """Judge by a few blocks whether a grid is clearly over the limit, since counting it all would take minutes."""
    if blocks.cells is None or blocks.cells.size <= limit or len(blocks.keys) <= _SAMPLED_BLOCKS:
        return
    sample = np.random.default_rng(0).choice(blocks.keys, _SAMPLED_BLOCKS, replace=False)
    totals = np.array([blocks.block(key).to_solve.size for key in sample]) * len(blocks.keys)
    if totals.mean() - 2 * totals.std() / np.sqrt(_SAMPLED_BLOCKS) > 1.1 * limit:
        rounded = float(f"{totals.mean():.2g}")
        raise _too_many(f"about {rounded:,.0f}", limit)


def _check_points(study: Study, block: Block) -> None:
    if study.points is None:
        return
    points = block.points[block.points["kind"] == POINT]
    source, ids = study.points.source, study.points.table.index.to_numpy()[points["owner"]]

    def warn(code: str, rows: np.ndarray, message: str) -> None:
        study.problems.add_features("warning", code, source, message, ids[rows], points["place"][rows])

    indoors = points["indoors"] & points["reached"]
    warn("inside-building", indoors, "the receiver is inside a building, and gets no level.")
    if not any(key.startswith(tuple(SOURCE_READERS)) for key in study.unread):
        message = "no source is within propagation.max_distance of the receiver, so it gets no level."
        warn("distant-receiver", ~points["reached"], message)


def _check_people_outside(blocks: BlockGrid) -> None:
    study = blocks.study
    if study.area is None or not study.project.receivers.facades:
        return
    outside = sum(records["people"][~blocks.in_area(records["place"])].sum() for records in study.buildings.by_cell())
    if outside >= 0.5:
        message = f"{outside:,.0f} people live near receivers.area but outside it, and are not counted."
        study.problems.add("warning", "people-outside-area", study.buildings_source, message)


def check_receivers(blocks: BlockGrid) -> ReceiverCounts:
    """Go through the blocks, count the receivers, and check them against the other layers."""
    study, limit = blocks.study, blocks.study.project.limits.max_receivers
    _refuse_oversized_grid(blocks, limit)
    kinds, by_block, coverage, wanted = np.zeros(5, int), [], TerrainCoverage(study), 0
    for block in map(blocks.block, blocks.keys):
        kinds += np.bincount(block.points["kind"][block.to_solve], minlength=5)
        by_block.append(block.to_solve.size)
        wanted += len(block.points)
        if kinds.sum() > limit:
            raise _too_many(f"over {kinds.sum():,}", limit)
        coverage.add(block)
        _check_points(study, block)
    coverage.report()
    _check_people_outside(blocks)
    if not wanted and not study.problems.errors:
        message = "there are no receivers. Set receivers.grid_step or receivers.path, or give buildings."
        study.problems.add("error", "no-receivers", "", message)
    return ReceiverCounts(int(kinds[GRID]), int(kinds[POINT]), int(kinds[FACADE]), int(kinds.sum()), by_block)
