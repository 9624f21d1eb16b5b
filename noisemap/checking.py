"""Checking a project: every problem at once, the number of receivers and the time to expect."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gis_io.crs import LOCAL
from gis_io.errors import InputError
from gis_io.output_folder import OutputFolder, output_folder
from gis_io.problems import Problems
from gis_io.vector.geopackage import GeoPackage
from noisemap.inputs.load import load_study
from noisemap.inputs.study import Study
from noisemap.levels.acoustics import acoustics_of, effort_for, for_waves
from noisemap.levels.tiles import window_for
from noisemap.levels.workers import Job, available_cores, solve_tile
from noisemap.outputs.features import write_problems
from noisemap.project import Project
from noisemap.project_file import ProjectLike, default_output, salvage_project
from noisemap.receivers.plan import Plan
from noisemap.survey import Counts, check_settings, check_sources, survey
from noisemap.weather.climate import Climate, Place, climate_of, place_of

PROBLEMS_FILE = "input_problems.gpkg"

_STARTING_S = 3.0


class Prepared(NamedTuple):
    """A project that is ready to compute."""

    plan: Plan
    climate: Climate
    counts: Counts


def _site(study: Study) -> Place | None:
    """Return the place on Earth of the middle of the sources."""
    west, south, east, north = study.pieces.bounds or (np.nan,) * 4
    return place_of(study.crs, (west + east) / 2, (south + north) / 2)


def inspect(project: Project, problems: Problems) -> tuple[Study | None, Prepared | None]:
    """Read and check a project, as far as its errors allow. It is prepared only if there are none."""
    study = climate = plan = counts = None
    check_settings(project, problems)
    with problems.collecting():
        study = load_study(project, problems)
    if study is None:
        return None, None
    if len(study.pieces) or study.crs is LOCAL:  # else the weather would ask where the site is
        with problems.collecting():
            climate = climate_of(project, _site(study), problems)
    with problems.collecting():
        check_sources(study)
        if len(study.pieces) and "receivers.area" not in study.unread:
            plan = Plan(study)
            counts = survey(plan)
    if problems.errors or plan is None or climate is None or counts is None:
        return study, None
    return study, Prepared(plan, climate, counts)


def _save_problems(study: Study | None, folder: OutputFolder) -> Path | None:
    if study is None or study.problems.table().empty:
        (folder.path / PROBLEMS_FILE).unlink(missing_ok=True)
        return None
    write_problems(study.problems, GeoPackage(folder.staging / PROBLEMS_FILE, study.crs))
    folder.publish(PROBLEMS_FILE)
    return folder.path / PROBLEMS_FILE


def prepare(project: Project, folder: OutputFolder | None = None) -> Prepared:
    """Return a project ready to compute, or raise one error that lists all that stands in the way."""
    problems = Problems()
    study, prepared = inspect(project, problems)
    if prepared is not None:
        return prepared
    saved = None
    if folder and (problems.table()["severity"] == "error").any():
        with problems.collecting():
            saved = _save_problems(study, folder)
    raise InputError("\n".join(problems.errors + [f"Open {saved} in a GIS to find the features."] * bool(saved)))


def room_needed(counts: Counts) -> int:
    """Return a generous guess at the bytes that a run's tiles and files take."""
    return 4_000_000 + 400 * counts.total


def expected_cpu_s(prepared: Prepared, folder: Path) -> float:
    """Time a few receivers from all over the project, and scale up. `folder` is that of the results."""
    plan, counts = prepared.plan, np.array(prepared.counts.by_block)
    study = plan.study
    if study.project.engine == "reference":
        from noisemap.waves.forecast import forecast
        from noisemap.waves.library import FOLDER, Library

        library = Library(study, prepared.climate, folder / FOLDER)
        expected = forecast(plan, prepared.counts.by_block, for_waves(study, prepared.climate), library)
        return expected.cpu_s(prepared.counts.total)
    acoustics = acoustics_of(study, prepared.climate)
    effort = effort_for(study.project, study.project.propagation.accuracy)
    each = 15 if effort.samples else 1
    times: list[float] = []
    for number in np.searchsorted(counts.cumsum(), (np.arange(4) + 0.5) / 4 * counts.sum()) if counts.any() else ():
        block = plan.block(plan.keys[number])
        rows = np.random.default_rng(len(times)).choice(block.to_solve, each)
        window, placed = window_for(study, block.spots[rows])
        job = Job(acoustics, window.scene, window.sources)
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
        saved = _save_problems(study, folder)
        if prepared:
            folder.require_room(room_needed(prepared.counts))
    if prepared and not problems.errors:
        with problems.collecting():
            seconds = _STARTING_S + expected_cpu_s(prepared, path) / (workers or available_cores())
            receivers = prepared.counts.total
    return Check(problems.errors, problems.warnings, problems.table(), saved, receivers, seconds)
