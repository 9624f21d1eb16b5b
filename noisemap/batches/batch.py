"""Running a batch, and summing it up in one table."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gis_io.errors import InputError
from gis_io.output_folder import output_folder
from gis_io.tabular.write import write_csv, write_xlsx
from noisemap.batches.compare import FILES, compare
from noisemap.batches.jobs import Job, jobs_of
from noisemap.progress import Listener
from noisemap.project_file import ProjectLike
from noisemap.results import Result
from noisemap.running import run

DONE, BAD_INPUT, FAILED = "done", "bad input", "failed"

#: The cumulative counts of the summary: (quantity, indicator, from this level up).
_COUNTS = [
    *(("people", "lden", level) for level in (55, 65, 75)),
    *(("people", "lnight", level) for level in (50, 60)),
    *(("area_km2", "lden", level) for level in (55, 65, 75)),
]
_COUNT_NAMES = [f"{quantity}_{indicator}_{level}" for quantity, indicator, level in _COUNTS]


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


def _run_job(
    job: Job, out: Path, rows: Mapping[str, dict[str, Any]], overrides: Mapping[str, Any] | None, **options: Any
) -> dict[str, Any]:
    """Return a job's row of the summary. Whatever goes wrong in it goes no further."""
    row: dict[str, Any] = {"name": job.name, "status": DONE, "folder": job.folder, "message": ""}
    try:
        for name in FILES if job.base else ():
            (out / job.folder / name).unlink(missing_ok=True)  # they compare earlier runs
        result = run(job.project, out / job.folder, overrides={**(overrides or {}), **job.overrides}, **options)
        row |= _figures(result)
        if job.base and rows[job.base]["status"] == DONE:
            row["message"] = " ".join(compare(out / job.base, result, result.folder).warnings)
            row |= {f"{name}_change": row[name] - rows[job.base][name] for name in _COUNT_NAMES}
        elif job.base:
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
    """Run projects or scenario files, each into a folder within `out`, and return the summary that is written there.

    `scenarios` gives the overrides of each scenario by its name. A run that fails gets its `status` and `message` in
    the summary, and the others go on.
    """
    jobs = jobs_of(projects, scenarios)
    rows: dict[str, dict[str, Any]] = {}
    varied = {job.base for job in jobs}
    with output_folder(Path(out)) as folder:
        for number, job in enumerate(jobs, 1):
            if progress:
                progress({"event": "job", "name": job.name, "message": f"Run {number} of {len(jobs)}: {job.name}"})
            attenuation = folder.path / "attenuation" if job.base or job.folder in varied else None
            options = {"workers": workers, "scheduler": scheduler, "progress": progress, "attenuation": attenuation}
            rows[job.folder] = _run_job(job, folder.path, rows, overrides, **options)
        summary = pd.DataFrame(list(rows.values()) or {"name": [], "status": [], "folder": [], "message": []})
        summary["message"] = summary.pop("message")
        write_csv(folder.staging / "summary.csv", summary)
        write_xlsx(folder.staging / "summary.xlsx", {"summary": summary})
        folder.publish("summary.csv")
    return summary
