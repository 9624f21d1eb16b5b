"""`noisemap cut`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from noisemap.options import ProjectFile, Set, overrides


def cut(
    project: ProjectFile,
    start: Annotated[tuple[float, float], Option("--from", metavar="X Y", help="Where the source is.")],
    end: Annotated[tuple[float, float], Option("--to", metavar="X Y", help="Where the receiver is.")],
    crs: Annotated[str | None, Option("--crs", help="The CRS of the two points; by default the working CRS.")] = None,
    source_height: Annotated[float, Option(help="Metres above the ground.")] = 0.05,
    receiver_height: Annotated[float, Option(help="Metres above the ground.")] = 4.0,
    downwind: Annotated[bool, Option("--downwind", help="Favourable weather in place of still air.")] = False,
    max_frequency: Annotated[float | None, Option(min=25, help="The highest band to solve, in Hz.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The section's JSON file; by default results/section.json.")
    ] = None,
    solver: Annotated[
        list[str] | None, Option(metavar="NAME", help="Solve it, as `noisemap section` does. May be repeated.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Solve it, and print JSON in place of a table.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Solve it, and draw the profile and spectrum.")] = None,
    set_: Set = None,
) -> None:
    """Cut the vertical section between two points, for `noisemap section`."""
    from gis_io.output_folder import whole_file
    from noisemap.cutting import DOWNWIND, cut_section
    from noisemap.project_file import default_output
    from noisemap.section.command import run_sections

    solvers = solver or (["harmonoise"] if as_json or plot else [])
    found = cut_section(
        project,
        start,
        end,
        crs=crs,
        source_height=source_height,
        receiver_height=receiver_height,
        solvers=solvers,
        overrides=overrides(set_),
    )
    for warning in found.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    section = found.section | (DOWNWIND if downwind else {})
    section |= {"max_frequency": max_frequency} if max_frequency else {}
    path = out or default_output(project) / "section.json"
    if path.suffix.lower() != ".json":
        raise typer.BadParameter("the file's name must end in .json.", param_hint="--out")
    with whole_file(path) as draft:
        lines = ",\n  ".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        draft.write_text(f"[{{{lines}}}]\n", encoding="utf-8")
    print(f"Wrote {path}", file=sys.stderr)
    if solvers:
        run_sections(path, solvers, as_json, plot)
