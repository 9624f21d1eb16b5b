"""A run from start to finish."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gis_io.errors import InputError
from gis_io.output_folder import OutputFolder, output_folder
from noisemap.checks.prepare import prepare, room_needed
from noisemap.config.loading import ProjectLike, default_output, load_project, resolved_settings
from noisemap.outputs.input_files import input_files, input_hashes
from noisemap.outputs.metadata import FORMAT, versions, write_record
from noisemap.outputs.result import Result
from noisemap.outputs.writability import check_columns, outdated_files, require_writable_folder
from noisemap.outputs.writer import Writer
from noisemap.progress import Listener, Progress
from noisemap.propagation.calculation import calculation_for
from noisemap.propagation.tiles import RunContext
from noisemap.propagation.workers import start_workers


def run(
    project: ProjectLike,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    attenuation: str | Path | None = None,
    progress: Listener | None = None,
) -> Result:
    """Map a project, and return its `Result`.

    Bad input raises `InputError`. A run that fails leaves earlier results intact.

    Parameters
    ----------
    project
        A `Project`, or the path of a project file.
    out
        The folder for the results. The default is `results` beside the project file. Tiles that an earlier run left
        there are used again if their inputs are unchanged.
    overrides
        Keys of the project to replace, as in `{"propagation.reflections": 0}`.
    workers
        The number of threads. The default is one for each core.
    scheduler
        The address of a Dask cluster to compute on, in place of threads.
    attenuation
        A folder in which runs that differ only in traffic share their propagation.
    progress
        A function that is called with a dictionary for each event.
    """
    settings, tracker = load_project(project, overrides), Progress(progress)
    with output_folder(Path(out) if out else default_output(project), input_files(settings)) as folder:
        tracker.stage("read", "Reading and checking the input")
        prepared = prepare(settings, folder, check_columns)
        tracker.warn(prepared.blocks.study.problems.non_fatal)
        folder.require_room(room_needed(prepared))
        require_writable_folder(prepared.blocks.study, folder)
        with closing(start_workers(workers, scheduler)) as pool:
            shared = _attenuation_folder(Path(attenuation)) if attenuation else None
            return _map(RunContext(prepared, pool, tracker, folder.path, shared), folder)


def _attenuation_folder(path: Path) -> Path:
    """Make the folder that runs share."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"{path}: cannot keep attenuation here: {error.strerror}. Choose another folder with --attenuation."
        raise InputError(message, code="unwritable-folder") from None
    return path


def _map(context: RunContext, folder: OutputFolder) -> Result:
    """Compute a prepared project, and publish its files."""
    prepared, study, progress, workers = context.prepared, context.study, context.progress, context.workers
    counts, statistics = prepared.counts, context.statistics
    inputs, calculation = input_hashes(study.project), calculation_for(study.method)(context)
    writer = Writer(prepared.blocks, folder.staging, calculation.quantities)
    for solved in calculation.solved_blocks():
        writer.add(solved)
    facts = calculation.summary()

    progress.stage("write", "Writing the results")
    written = writer.finish(prepared.climate)
    progress.warn(study.problems.non_fatal)
    progress.stage("done", "Done")
    record = {
        "format": FORMAT,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "settings": resolved_settings(study.project),
        "crs": study.crs.to_string(),
        "inputs": inputs,
        "records": [each.summary() for each in study.problems.record_counts.values()],
        "warnings": study.problems.warnings,
        "receivers": {name: getattr(counts, name) for name in ("grid", "points", "facades", "total")},
        **written,
        **facts,
        "tiles": {**asdict(statistics), "cpu_s": round(statistics.cpu_s, 3), "workers": workers.count},
        "timings": progress.timings | {"cpu_s": round(progress.timings["cpu_s"] + workers.child_cpu_s(), 3)},
    }
    writer.present(record)
    _publish(folder, record)
    context.tiles.prune()
    return Result(folder.path)


def _publish(folder: OutputFolder, record: dict[str, Any]) -> None:
    """Replace the files of an earlier run, and remove those of them that this run does not make."""
    record["outputs"] = sorted({"run.json", *(path.name for path in folder.staging.iterdir() if path.is_file())})
    write_record(folder.staging, record)
    folder.publish("run.json", outdated_files(folder))
