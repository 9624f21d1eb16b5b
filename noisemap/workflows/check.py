"""Checking a project: every problem at once, the number of receivers and the time to expect."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from gis_io.output_folder import output_folder
from gis_io.problems import Problems
from noisemap.checks.prepare import inspect, room_needed, save_problems
from noisemap.config.loading import ProjectLike, default_output, salvage_project
from noisemap.outputs.input_files import input_files
from noisemap.outputs.writability import check_columns, require_writable_folder
from noisemap.propagation.calculation import calculation_for
from noisemap.propagation.workers import available_cores

_STARTING_S = 3.0


@dataclass(frozen=True)
class Check:
    """What `check` found.

    Attributes
    ----------
    errors
        The problems that stop a run.
    warnings
        The problems that do not.
    problems
        A table with one row for each problem of each feature.
    problems_file
        The GeoPackage with those features, or None if there are none.
    receivers
        The number of receivers, or None while there are errors.
    expected_seconds
        The time that a run is expected to take, in seconds, or None while there are errors.
    details
        Each error and warning as a dictionary, with its code.
    records
        For each input, how many records it has, how many are used, and how many are left out for which reason. These
        are the dictionaries under `records` in run.json. While there are errors they need not add up.
    """

    errors: list[str]
    warnings: list[str]
    problems: pd.DataFrame
    problems_file: Path | None
    receivers: int | None
    expected_seconds: float | None
    details: list[dict[str, str]] = field(default_factory=list)
    records: list[dict[str, Any]] = field(default_factory=list)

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
    """Check a project without computing it, and return a `Check` with every problem.

    Parameters
    ----------
    project
        A `Project`, or the path of a project file.
    out
        The folder of the results. Faulty features are written to input_problems.gpkg there.
    overrides
        Keys of the project to replace, as in `{"propagation.reflections": 0}`.
    workers
        The number of cores that the expected time is for. The default is all of them.
    """
    problems = Problems()
    settings = salvage_project(project, overrides, problems)
    study, prepared = inspect(settings, problems, check_columns) if settings else (None, None)
    saved = receivers = seconds = None
    path = Path(out) if out else default_output(project)
    with problems.collecting(), output_folder(path, input_files(settings) if settings else ()) as folder:
        saved = save_problems(study, folder)
        if prepared:
            folder.require_room(room_needed(prepared))
            require_writable_folder(prepared.blocks.study, folder)
    if prepared and not problems.errors:
        with problems.collecting():
            cpu_s = calculation_for(prepared.blocks.study.method).expected_cpu_s(prepared, path)
            seconds = _STARTING_S + cpu_s / (workers or available_cores())
            receivers = prepared.counts.total
    details = [problem.details() for problem in problems.non_fatal + problems.fatal]
    records = [each.summary() for each in problems.record_counts.values()]
    return Check(problems.errors, problems.warnings, problems.table(), saved, receivers, seconds, details, records)
