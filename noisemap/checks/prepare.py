"""Reading a project and checking it, so that it is ready to compute."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gis_io.crs import LOCAL
from gis_io.errors import InputError
from gis_io.output_folder import OutputFolder
from gis_io.problems import Problems
from gis_io.vector.geopackage import GeoPackage
from gis_io.vector.problem_layer import write_problems
from noisemap.checks.receivers import ReceiverCounts, check_receivers
from noisemap.checks.settings import check_settings
from noisemap.checks.sources import check_sources
from noisemap.config.project import Project
from noisemap.inputs.load import load_study
from noisemap.inputs.study import Study
from noisemap.receivers.blocks import BlockGrid
from noisemap.weather.climate import Climate
from noisemap.weather.load import climate_of
from noisemap.weather.location import Location, location_of

PROBLEMS_FILE = "input_problems.gpkg"


class Prepared(NamedTuple):
    """A project that is ready to compute."""

    blocks: BlockGrid
    climate: Climate
    counts: ReceiverCounts


def _location(study: Study) -> Location | None:
    """Return the longitude and latitude of the middle of the sources."""
    west, south, east, north = study.segments.bounds or (np.nan,) * 4
    return location_of(study.crs, (west + east) / 2, (south + north) / 2)


def inspect(
    project: Project,
    problems: Problems,
    check_outputs: Callable[[Study], None] | None = None,
    *,
    needs_receivers: bool = True,
) -> tuple[Study | None, Prepared | None]:
    """Read and check a project, as far as its errors allow. It is prepared only if there are none.

    `check_outputs` notes what stands in the way of writing the results, which this step knows nothing of.
    """
    study = climate = blocks = counts = None
    check_settings(project, problems)
    with problems.collecting():
        study = load_study(project, problems)
    if study is None:
        return None, None
    if check_outputs:
        check_outputs(study)
    if len(study.segments) or study.crs is LOCAL:  # else the weather would ask where the site is
        with problems.collecting():
            climate = climate_of(project, _location(study), problems)
    problems.check_record_counts()
    with problems.collecting():
        check_sources(study)
        if len(study.segments) and "receivers.area" not in study.unread:
            blocks = BlockGrid(study)
            counts = check_receivers(blocks, needs_receivers=needs_receivers)
    if problems.errors or blocks is None or climate is None or counts is None:
        return study, None
    return study, Prepared(blocks, climate, counts)


def save_problems(study: Study | None, folder: OutputFolder) -> Path | None:
    """Write the file of faulty features and return its path. If there are none, remove any earlier file."""
    if study is None or study.problems.table().empty:
        folder.publish(PROBLEMS_FILE, outdated=[PROBLEMS_FILE])
        return None
    write_problems(study.problems, GeoPackage(folder.staging / PROBLEMS_FILE, study.crs))
    folder.publish(PROBLEMS_FILE)
    return folder.path / PROBLEMS_FILE


def prepare(
    project: Project,
    folder: OutputFolder | None = None,
    check_outputs: Callable[[Study], None] | None = None,
    *,
    needs_receivers: bool = True,
) -> Prepared:
    """Return a project ready to compute, or raise one error that lists all that stands in the way."""
    problems = Problems()
    study, prepared = inspect(project, problems, check_outputs, needs_receivers=needs_receivers)
    if prepared is not None:
        return prepared
    saved = None
    if folder and (problems.table()["severity"] == "error").any():
        with problems.collecting():
            saved = save_problems(study, folder)
    if saved:
        problems.add("error", "problems-file", "", f"Open {saved} in a GIS to find the features.")
    raise InputError.of(problems.fatal)


def room_needed(prepared: Prepared) -> int:
    """Return a guess at the bytes that a run's tiles and files take. It is generous unless there are many groups."""
    groups = len(prepared.blocks.study.groups.items)
    return 4_000_000 + max(400, 40 * groups) * prepared.counts.total
