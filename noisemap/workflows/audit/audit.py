"""An audit from start to finish."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_io.errors import InputError, Problem
from gis_io.geometry import as_points
from gis_io.output_folder import OutputFolder, output_folder
from gis_io.qgis_styles import save_styles
from gis_io.vector.geopackage import GeoPackage
from noisemap.checks.prepare import prepare
from noisemap.config.loading import ProjectLike, default_output, load_project
from noisemap.inputs.study import Study
from noisemap.outputs.input_files import input_files
from noisemap.outputs.map_plot import any_script
from noisemap.outputs.metadata import AUDIT_FILE, engine_name, write_record
from noisemap.outputs.report import write_report
from noisemap.progress import Listener, Progress, duration
from noisemap.propagation.reference.pe_cache import FOLDER, PeCache
from noisemap.propagation.reference.pe_run import PeRun, solve_timed
from noisemap.propagation.workers import WorkerPool, start_workers
from noisemap.workflows.audit.plot import STYLES, draw
from noisemap.workflows.audit.receiver import ReceiverAudit
from noisemap.workflows.audit.selection import most_exposed, named, record_of

#: Every receiver's paths are solved up to each of these shares of its Lden in turn.
_STAGES = (0.6, 0.8, 0.95)
#: A receiver counts in the summary if at least this share is solved.
_ENOUGH = 0.5
_PICTURE = "audit.png"


@dataclass(frozen=True)
class Audit:
    """Where an engineering map departs from the wave solvers. A positive difference is a map that is too loud.

    Attributes
    ----------
    receivers
        The levels and their differences at each receiver, in dB.
    paths
        The paths that were solved, each with its share of Lden and its difference in dB.
    summary
        What run.json says of the audit.
    folder
        The folder of the run.
    """

    receivers: gpd.GeoDataFrame
    paths: gpd.GeoDataFrame
    summary: dict[str, Any]
    folder: Path


def _in_turn(audits: list[ReceiverAudit]) -> Iterator[PeRun]:
    for low, high in zip((-1.0, *_STAGES), _STAGES, strict=False):
        for each in audits:
            yield from (assignment.pe_run for before, assignment in each.wanted() if low <= before < high)


def _solve(
    pe_runs: list[PeRun], pe_cache: PeCache, workers: WorkerPool, budget_s: float, listener: Listener | None
) -> int:
    """Solve PE runs in order until the time is up, and return how many are left."""
    start, waiting, running = time.perf_counter(), pe_runs[::-1], dict[Any, PeRun]()
    while True:
        while waiting and len(running) < workers.count and time.perf_counter() - start < budget_s:
            pe_run = waiting.pop()
            running[workers.call_in_process(solve_timed, pe_run)] = pe_run
        spent_s, done = time.perf_counter() - start, len(pe_runs) - len(waiting) - len(running)
        fraction = min(max(done / len(pe_runs), spent_s / budget_s), 1.0) if running else 1.0
        if listener:
            left_s = round(spent_s * (1 / fraction - 1), 1) if done else None
            listener(
                {"event": "progress", "done": done, "total": len(pe_runs), "fraction": fraction, "remaining_s": left_s}
            )
        if not running:
            return len(waiting)
        future = next(workers.as_completed(running))
        pe_cache.save(running.pop(future), *future.result())


def _tables(audits: list[ReceiverAudit], study: Study) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    rows, paths = zip(*(each.outcome() for each in audits), strict=True)
    points = np.concatenate([each.chosen.point for each in audits])
    labels = {
        "number": np.arange(1, len(audits) + 1),
        **{name: pd.array([getattr(each.chosen, name) for each in audits], "string") for name in ("kind", "feature")},
        "height": points["height"],
    }
    receivers = pd.concat([pd.DataFrame(labels), pd.DataFrame(rows)], axis=1)
    solved = pd.concat(paths, keys=labels["number"], names=["number", None]).reset_index(0).reset_index(drop=True)
    routes = gpd.GeoSeries(solved.pop("geometry").to_numpy(object))
    return (
        gpd.GeoDataFrame(receivers, geometry=as_points(points["place"]), crs=study.crs),
        gpd.GeoDataFrame(solved, geometry=routes, crs=study.crs),
    )


def _summary(receivers: gpd.GeoDataFrame, study: Study, left: int) -> dict[str, Any]:
    judged, project = receivers[receivers["solved_share"] >= _ENOUGH], study.project
    facts: dict[str, Any] = {
        "meaning": f"{engine_name(project.engine)} less the wave solvers, in Lden, on the paths that were solved. "
        "Positive means that the map is too loud.",
        "receivers": len(receivers),
        "receivers_mostly_solved": len(judged),
        "paths_solved": int(receivers["paths"].sum()),
    }
    if len(judged):
        difference = judged["lden_difference"]
        facts |= {
            "mean_difference_db": round(float(difference.mean()), 2),
            "rms_difference_db": round(float(np.sqrt((difference**2).mean())), 2),
            "lowest_difference_db": round(float(difference.min()), 2),
            "highest_difference_db": round(float(difference.max()), 2),
            "share_of_lden_solved_pct": round(100 * float(judged["solved_share"].mean()), 1),
        }
    facts["highest_band_hz"] = project.reference.max_frequency
    if left:
        facts["note"] = f"The time ran out with {left:,} marches left. Another audit goes on from here."
    elif len(judged) < len(receivers):
        facts["note"] = "Receivers with less than half of Lden solved have paths that no wave solver can treat."
    return facts


def _publish(found: Audit, study: Study, record: dict[str, Any], folder: OutputFolder) -> None:
    """Add the audit's files to the run's. The levels and their files stay as they are."""
    package = GeoPackage(folder.staging / AUDIT_FILE, study.crs)
    for name, table, kind in (("audit", found.receivers, "Point"), ("audit_paths", found.paths, "LineString")):
        package.append(name, pd.DataFrame(table.drop(columns="geometry")), table.geometry.to_numpy(), kind)
    save_styles(package.path, STYLES)
    with any_script():
        draw(found.receivers, found.paths, study, _ENOUGH).savefig(folder.staging / _PICTURE)
    record |= {"audit": found.summary, "outputs": sorted({*record["outputs"], AUDIT_FILE, _PICTURE})}
    write_record(folder.staging, record)
    write_report(folder.path, record, folder.staging)
    folder.publish("run.json")


def audit(
    project: ProjectLike,
    out: str | Path | None = None,
    *,
    at: Sequence[tuple[float, float]] = (),
    receivers: Sequence[int | str] = (),
    count: int = 12,
    minutes: float = 3.0,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Listener | None = None,
) -> Audit:
    """Compare a finished map with the wave solvers at some receivers, and return an `Audit`.

    The strongest paths of each receiver are solved as waves, and the differences are added to the results of the run.

    Parameters
    ----------
    project
        The project of the run, as a `Project` or the path of its file.
    out
        The folder of the run. The default is `results` beside the project file.
    at
        The x and y of some points in the working CRS, in metres.
    receivers
        The feature ids of some of the project's own receivers.
    count
        How many of the most exposed receivers to take, if neither `at` nor `receivers` is given.
    minutes
        The time after which no further section is started, in minutes. Solved sections are kept, so another audit goes
        further.
    overrides
        The keys that were replaced for the run.
    workers
        The number of threads. The default is one for each core.
    scheduler
        The address of a Dask cluster to compute on, in place of threads.
    progress
        A function that is called with a dictionary for each event.
    """
    if not (count >= 1 and 0 < minutes < np.inf):
        raise InputError("An audit needs a --count of 1 or more, and --minutes above 0.")
    settings, tracker = load_project(project, overrides), Progress(progress)
    path = Path(out) if out else default_output(project)
    record_of(settings, path)  # before the lock makes a folder that is not there
    with output_folder(path, input_files(settings)) as folder, closing(start_workers(workers, scheduler)) as pool:
        tracker.stage("read", "Reading the input, and choosing receivers")
        folder.require_replaceable([AUDIT_FILE, _PICTURE, "report.html", "run.json"])
        record, prepared = record_of(settings, path), prepare(settings)
        tracker.warn(prepared.blocks.study.problems.non_fatal)
        blocks, study = prepared.blocks, prepared.blocks.study
        chosen = named(blocks, at, receivers) or most_exposed(blocks, path, count)
        if not chosen:
            raise InputError(f"{path}: no receiver has a level, so there is nothing to audit.")
        pe_cache = PeCache(prepared, path / FOLDER)
        audits = [ReceiverAudit(prepared, each, pe_cache) for each in chosen]
        pe_runs = pe_cache.missing(_in_turn(audits))
        tracker.stage("compute", f"Solving up to {len(pe_runs):,} marches, for at most {duration(60 * minutes)}")
        left = _solve(pe_runs, pe_cache, pool, 60 * minutes, progress)
        tracker.stage("write", "Writing the audit")
        table, paths = _tables(audits, study)
        found = Audit(table, paths, _summary(table, study, left), path)
        for failure in pe_cache.failures:
            message = f"A wave solver broke down on some sections ({failure})."
            tracker.warn([Problem("warning", "wave-solver-failure", "", message)])
        _publish(found, study, record, folder)
    tracker.stage("done", "Done")
    return found
