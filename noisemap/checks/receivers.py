"""Counting the receivers, and checking them against the other layers."""

from typing import NamedTuple

import numpy as np

from gis_io.errors import InputError
from noisemap.checks.terrain import TerrainCoverage
from noisemap.inputs.load import SOURCE_READERS
from noisemap.inputs.study import Study
from noisemap.receivers.blocks import FACADE, GRID, POINT, Block, BlockGrid
from noisemap.receivers.grid_count import grid_count


class ReceiverCounts(NamedTuple):
    """How many receivers there are to compute."""

    grid: int
    points: int
    facades: int
    total: int  # with those for floors and quiet facades
    by_block: list[int]


def _too_many(count: int, blocks: BlockGrid) -> InputError:
    project = blocks.study.project
    remedies = ["raise limits.max_receivers"]
    if blocks.cells:
        remedies.append("raise receivers.grid_step")
    if blocks.cells or (project.buildings and project.receivers.facades):
        remedies.append("set a smaller receivers.area")
    return InputError(
        f"receivers: there are at least {count:,}, more than limits.max_receivers = {project.limits.max_receivers:,}. "
        f"{', or '.join(remedies).capitalize()}.",
        code="limit-exceeded",
    )


def _refuse_oversized_grid(blocks: BlockGrid, limit: int) -> None:
    """Count a large grid without making its receivers, since that would take minutes."""
    if blocks.cells is None or blocks.cells.size <= limit // 2:
        return
    count = 0
    for key in blocks.keys:
        block = blocks.block(key, with_grid=False)
        count += block.to_solve.size + (grid_count(blocks.study, block.cells) if block.cells else 0)
        if count > limit:
            raise _too_many(count, blocks)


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


def _advice_for_receivers(study: Study) -> str:
    settings = study.project.receivers
    if settings.grid_step > 0:
        return "Lower receivers.grid_step, or set a receivers.area within propagation.max_distance of the sources."
    if not settings.facades:
        facades = "set receivers.facades = true" + " and give buildings" * (study.project.buildings is None)
    else:
        facades = "give buildings" + " within receivers.area" * (study.area is not None)
    return f"Set receivers.grid_step or receivers.path, or {facades}."


def check_receivers(blocks: BlockGrid, *, needs_receivers: bool = True) -> ReceiverCounts:
    """Go through the blocks, count the receivers, and check them against the other layers."""
    study, limit = blocks.study, blocks.study.project.limits.max_receivers
    _refuse_oversized_grid(blocks, limit)
    kinds, by_block, coverage, wanted = np.zeros(5, int), [], TerrainCoverage(study), 0
    for block in map(blocks.block, blocks.keys):
        kinds += np.bincount(block.points["kind"][block.to_solve], minlength=5)
        by_block.append(block.to_solve.size)
        wanted += len(block.points)
        if kinds.sum() > limit:
            raise _too_many(int(kinds.sum()), blocks)
        coverage.add(block)
        _check_points(study, block)
    coverage.report()
    _check_people_outside(blocks)
    if needs_receivers and not wanted and not study.problems.errors:
        message = f"there are no receivers. {_advice_for_receivers(study)}"
        study.problems.add("error", "no-receivers", "", message)
    return ReceiverCounts(int(kinds[GRID]), int(kinds[POINT]), int(kinds[FACADE]), int(kinds.sum()), by_block)
