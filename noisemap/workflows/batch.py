"""A batch: projects and their scenarios are run one after another, and summed up in one table."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gis_io.errors import InputError, did_you_mean
from gis_io.output_folder import output_folder
from gis_io.tabular.write import write_csv, write_xlsx
from noisemap.config.loading import ProjectLike, read_toml
from noisemap.config.project import Project
from noisemap.outputs.result import Result
from noisemap.progress import Listener
from noisemap.workflows.compare import FILES, TABLE, compare
from noisemap.workflows.run import run

BASE = "base"
#: No run gets these folders: the batch itself uses the first, and Windows forbids the others.
_RESERVED = {"attenuation", "con", "prn", "aux", "nul", *(f"{port}{n}" for port in ("com", "lpt") for n in range(10))}

DONE, BAD_INPUT, FAILED = "done", "bad input", "failed"

#: The cumulative counts of the summary: (quantity, indicator, from this level up).
_COUNTS = [
    *(("people", "lden", level) for level in (55, 65, 75)),
    *(("people", "lnight", level) for level in (50, 60)),
    *(("area_km2", "lden", level) for level in (55, 65, 75)),
]
_COUNT_NAMES = [f"{quantity}_{indicator}_{level}" for quantity, indicator, level in _COUNTS]


class BatchEntry(NamedTuple):
    """One run of a batch."""

    name: str
    folder: str
    project: ProjectLike
    overrides: Mapping[str, Any]
    base: str | None  # the folder of the run that a scenario is compared with


def _read_scenarios(path: Path) -> tuple[Path, dict[str, Any]]:
    """Return the project and the scenarios of a scenario file, or the path itself if it is a project file."""
    try:
        tables = read_toml(path)
    except InputError:
        return path, {}  # its own run will report why, without stopping the others
    if "scenarios" not in tables and "project" not in tables:
        return path, {}
    if unknown := [key for key in tables if key not in ("project", "scenarios")]:
        key = unknown[0]
        raise InputError(
            f"{path}: unknown key '{key}'.{did_you_mean(key, ['project', 'scenarios'])} Changes go under "
            "[scenarios.NAME]."
        )
    scenarios = tables.get("scenarios")
    if not isinstance(tables.get("project"), str):
        raise InputError(f'{path}: name the base project at the top, such as project = "project.toml".')
    if not (
        scenarios and isinstance(scenarios, dict) and all(isinstance(changes, dict) for changes in scenarios.values())
    ):
        raise InputError(
            f"{path}: give each scenario as a table, such as [scenarios.slower], with the keys that it changes."
        )
    return path.parent / tables["project"].replace("\\", "/"), scenarios


def _named(projects: Iterable[ProjectLike]) -> list[tuple[str, ProjectLike]]:
    """Name each project after its file or, where several files have the same name, its folder."""
    listed = list(projects)
    stems = [
        f"project {n}" if isinstance(project, Project) else Path(project).stem for n, project in enumerate(listed, 1)
    ]
    named = []
    for stem, project in zip(stems, listed, strict=True):
        if isinstance(project, Project) or stems.count(stem) == 1:
            named.append((stem, project))
        else:
            named.append((Path(project).absolute().parent.name, project))
    return named


def _entries(
    projects: ProjectLike | Iterable[ProjectLike] | Mapping[str, ProjectLike],
    scenarios: Mapping[str, Mapping[str, Any]] | None,
) -> list[BatchEntry]:
    """Return the runs in order, each base before its scenarios, with a folder name that is safe and its own."""
    projects = [projects] if isinstance(projects, Project | str | Path) else projects
    named = list(projects.items()) if isinstance(projects, Mapping) else _named(projects)
    entries: list[BatchEntry] = []

    def add(name: str, project: ProjectLike, overrides: Mapping[str, Any], base: str | None) -> str:
        stem = folder = re.sub(r"[^\w-]+", "_", name).strip("_")[:60] or "run"
        taken, number = _RESERVED | {entry.folder.casefold() for entry in entries}, 1
        while folder.casefold() in taken:
            number += 1
            folder = f"{stem}_{number}"
        entries.append(BatchEntry(name, folder, project, overrides, base))
        return folder

    for name, project in named:
        project, own = (project, {}) if isinstance(project, Project) else _read_scenarios(Path(project))
        changes, prefix = {**own, **(scenarios or {})}, f"{name} " if len(named) > 1 else ""
        base = add(prefix + BASE if changes else str(name), project, {}, None)
        for scenario, overrides in changes.items():
            add(f"{prefix}{scenario}", project, overrides, base)
    return entries


def _figures(result: Result) -> dict[str, Any]:
    table, record = result.exposure, result.record
    counts = [
        table[quantity][(table["indicator"] == name) & (table["low_db"] >= level)].sum()
        for quantity, name, level in _COUNTS
    ]
    return {
        "receivers": record["receivers"]["total"],
        "warnings": len(record["warnings"]),
        "cpu_s": record["timings"]["cpu_s"],
        "population": record["population"],
        **dict(zip(_COUNT_NAMES, counts, strict=True)),
    }


def _send_with_name(listener: Listener, name: str, event: dict[str, Any]) -> None:
    """Pass on an event of a run. A warning gets the run's name."""
    listener(event | {"name": name} if event["event"] == "warning" else event)


def _run_entry(
    entry: BatchEntry,
    out: Path,
    rows: Mapping[str, dict[str, Any]],
    overrides: Mapping[str, Any] | None,
    **options: Any,
) -> dict[str, Any]:
    """Return a run's row of the summary. Whatever goes wrong in it goes no further."""
    row: dict[str, Any] = {"name": entry.name, "status": DONE, "folder": entry.folder, "message": ""}
    try:
        if entry.base and (out / entry.folder).is_dir():
            with output_folder(out / entry.folder) as folder:
                folder.publish(TABLE, outdated=FILES)  # they compare earlier runs
        result = run(entry.project, out / entry.folder, overrides={**(overrides or {}), **entry.overrides}, **options)
        row |= _figures(result)
        if entry.base and rows[entry.base]["status"] == DONE:
            row["message"] = " ".join(compare(out / entry.base, result, result.folder).warnings)
            row |= {f"{name}_change": row[name] - rows[entry.base][name] for name in _COUNT_NAMES}
        elif entry.base:
            row["message"] = "It is not compared, since its base failed."
    except InputError as error:
        row |= {"status": BAD_INPUT, "message": str(error)}
    except Exception as error:
        row |= {"status": FAILED, "message": f"{type(error).__name__}: {error}"}
    return row


def batch(
    projects: ProjectLike | Iterable[ProjectLike] | Mapping[str, ProjectLike],
    out: str | Path = "results",
    *,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Listener | None = None,
) -> pd.DataFrame:
    """Run several projects or scenarios, and return the summary table that is also written to `out`.

    A run that fails gets its `status` and `message` in the summary, and the others go on.

    Parameters
    ----------
    projects
        One project, a list of projects, or a dictionary of projects by name. Each is a `Project`, the path of a project
        file, or the path of a file of scenarios.
    out
        The folder that gets one folder for each run.
    scenarios
        The overrides of each scenario, by its name.
    overrides
        Keys to replace in every run, as in `{"propagation.reflections": 0}`.
    workers
        The number of threads. The default is one for each core.
    scheduler
        The address of a Dask cluster to compute on, in place of threads.
    progress
        A function that is called with a dictionary for each event.
    """
    entries = _entries(projects, scenarios)
    rows: dict[str, dict[str, Any]] = {}
    varied = {entry.base for entry in entries}
    with output_folder(Path(out)) as folder:
        folder.require_replaceable(["summary.csv", "summary.xlsx"])
        for number, entry in enumerate(entries, 1):
            if progress:
                progress(
                    {"event": "job", "name": entry.name, "message": f"Run {number} of {len(entries)}: {entry.name}"}
                )
            attenuation = folder.path / "attenuation" if entry.base or entry.folder in varied else None
            options: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "attenuation": attenuation}
            options["progress"] = progress and partial(_send_with_name, progress, entry.name)
            rows[entry.folder] = _run_entry(entry, folder.path, rows, overrides, **options)
        summary = pd.DataFrame(list(rows.values()) or {"name": [], "status": [], "folder": [], "message": []})
        summary["message"] = summary.pop("message")
        write_csv(folder.staging / "summary.csv", summary)
        write_xlsx(folder.staging / "summary.xlsx", {"summary": summary})
        folder.publish("summary.csv")
    return summary
