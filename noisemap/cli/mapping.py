"""The commands that make maps: run, check, batch and compare."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import noisemap
from gis_io.errors import InputError
from noisemap.cli.options import (
    Out,
    ProgressOption,
    ProgressStyle,
    ProjectFile,
    Scheduler,
    Set,
    Workers,
    finish,
    listening,
    overrides,
)
from noisemap.cli.terminal import print_json
from noisemap.progress import duration


def run(
    project: ProjectFile,
    out: Out = None,
    set_: Set = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    attenuation: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep attenuation here, for runs that change only traffic.")
    ] = None,
    progress: ProgressOption = ProgressStyle.bar,
) -> None:
    """Map a project."""
    with listening(progress) as listener:
        result = noisemap.run(
            project,
            out,
            overrides=overrides(set_),
            workers=workers,
            scheduler=scheduler,
            attenuation=attenuation,
            progress=listener,
        )
    finish(progress, result.folder)


def _records_line(counts: dict[str, Any]) -> str:
    """Return what became of the records of one input, as a sentence or two."""
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in counts["left_out"].items())
    used = f"{counts['used']:,} of {counts['total']:,} {'record' if counts['total'] == 1 else 'records'} used"
    return f"Read {counts['file']}: {used}." + (f" Left out: {reasons}." if reasons else "")


def check(
    project: ProjectFile,
    out: Out = None,
    set_: Set = None,
    workers: Workers = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """List every problem, the number of receivers and the time to expect."""
    found = noisemap.check(project, out, overrides=overrides(set_), workers=workers)
    if as_json:
        names = ("errors", "warnings", "receivers", "expected_seconds", "details", "records")
        print_json(
            {name: getattr(found, name) for name in names}
            | {"problems_file": found.problems_file and str(found.problems_file)}
        )
    else:
        for counts in found.records if found.ok else ():
            print(_records_line(counts))
        for warning in found.warnings:
            print(f"Warning: {warning}")
        if found.problems_file:
            print(f"Open {found.problems_file} in a GIS to find the features.")
        if found.ok:
            print(f"Ready: {found.receivers:,} receivers. Expected time: about {duration(found.expected_seconds)}.")
    if not found.ok:
        raise InputError("\n".join(found.errors))


def batch(
    files: Annotated[list[Path], typer.Argument(metavar="FILE.toml...", help="Project files, or files of scenarios.")],
    out: Annotated[Path, typer.Option(help="The folder that gets one folder for each run, and the summary.")] = Path(
        "results"
    ),
    set_: Set = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    progress: ProgressOption = ProgressStyle.bar,
) -> None:
    """Map many projects, or many scenarios of one."""
    from noisemap.workflows.batch import DONE, FAILED

    with listening(progress) as listener:
        summary = noisemap.batch(
            files, out, overrides=overrides(set_), workers=workers, scheduler=scheduler, progress=listener
        )
    if progress != ProgressStyle.json:
        shown = summary.filter(
            ["name", "status", "people_lden_55", "people_lden_55_change", "people_lnight_50", "area_km2_lden_55"]
        )
        print(shown.round(2).to_string(index=False, na_rep=""))
    finish(progress, out)
    for row in summary[summary["message"] != ""].itertuples():
        print(f"{'Warning' if row.status == DONE else 'Error'}: {row.name}: {row.message}", file=sys.stderr)
    if (summary["status"] != DONE).any():
        raise typer.Exit(1 if (summary["status"] == FAILED).any() else 2)


def compare(
    before: Annotated[Path, typer.Argument(help="The results of the first run.")],
    after: Annotated[Path, typer.Argument(help="The results of the second run.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the differences; by default `change` within AFTER.")
    ] = None,
) -> None:
    """Write what changed between two runs."""
    found = noisemap.compare(before, after, out)
    for warning in found.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(found.exposure.filter(regex="indicator|band|people").round(1).to_string(index=False))
    print(f"Results are in {found.folder}")
