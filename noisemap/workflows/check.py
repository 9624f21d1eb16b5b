"""Checking a project: every problem at once, the number of receivers and the time to expect."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gis_io.output_folder import output_folder
from gis_io.problems import Problems
from noisemap.checks.prepare import Prepared, inspect, room_needed, save_problems
from noisemap.config.loading import ProjectLike, default_output, salvage_project
from noisemap.propagation.accuracy import acoustics_of, effort_for, for_waves
from noisemap.propagation.tiles import window_for
from noisemap.propagation.workers import BlockData, available_cores, solve_tile

_STARTING_S = 3.0


def expected_cpu_s(prepared: Prepared, folder: Path) -> float:
    """Time a few receivers from all over the project, and scale up. `folder` is that of the results."""
    blocks, counts = prepared.blocks, np.array(prepared.counts.by_block)
    study = blocks.study
    if study.project.engine == "reference":
        from noisemap.propagation.reference.pe_cache import FOLDER, PeCache
        from noisemap.propagation.reference.time_estimate import forecast

        pe_cache = PeCache(study, prepared.climate, folder / FOLDER)
        expected = forecast(blocks, prepared.counts.by_block, for_waves(study, prepared.climate), pe_cache)
        return expected.cpu_s(prepared.counts.total)
    acoustics = acoustics_of(study, prepared.climate)
    effort = effort_for(study.project, study.project.propagation.accuracy)
    each = 15 if effort.samples else 1
    times: list[float] = []
    for number in np.searchsorted(counts.cumsum(), (np.arange(4) + 0.5) / 4 * counts.sum()) if counts.any() else ():
        block = blocks.block(blocks.keys[number])
        rows = np.random.default_rng(len(times)).choice(block.to_solve, each)
        window, placed = window_for(study, block.points[rows])
        job = BlockData(acoustics, window.scene, window.sources)
        if effort.samples:
            solve_tile(job, effort, placed, {})  # the first pass grows the buffers
        times.append(solve_tile(job, effort, placed, {})[1] / each)
    return float(np.mean(times or [0]) * counts.sum() * (1.08 if study.project.propagation.check_error else 1))


@dataclass(frozen=True)
class Check:
    """What `check` found."""

    errors: list[str]
    warnings: list[str]
    problems: pd.DataFrame  # one row for each problem of each feature
    problems_file: Path | None
    receivers: int | None  # None while there are errors
    expected_seconds: float | None
    details: list[dict[str, str]] = field(default_factory=list)  # each error and warning with its code

    @property
    def ok(self) -> bool:
        """Whether the project can run."""
        return not self.errors


def check(
    project: ProjectLike,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
) -> Check:
    """Check a project without computing it. Faulty features are written to input_problems.gpkg in `out`."""
    problems = Problems()
    settings = salvage_project(project, overrides, problems)
    study, prepared = inspect(settings, problems) if settings else (None, None)
    saved = receivers = seconds = None
    path = Path(out) if out else default_output(project)
    with problems.collecting(), output_folder(path) as folder:
        saved = save_problems(study, folder)
        if prepared:
            folder.require_room(room_needed(prepared.counts))
    if prepared and not problems.errors:
        with problems.collecting():
            seconds = _STARTING_S + expected_cpu_s(prepared, path) / (workers or available_cores())
            receivers = prepared.counts.total
    details = [problem.details() for problem in problems.non_fatal + problems.fatal]
    return Check(problems.errors, problems.warnings, problems.table(), saved, receivers, seconds, details)
