"""The commands that look into single receivers and sections: explain, audit, cut and section."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import noisemap
from gis_io.errors import InputError
from noisemap.cli.options import (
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

_SOURCES_SHOWN = 10
_AUDIT_COLUMNS = ["number", "kind", "feature", "lden", "lden_reference", "lden_difference", "solved %", "paths"]


def explain(
    project: ProjectFile,
    at: Annotated[tuple[float, float] | None, Option(metavar="X Y", help="A point in the working CRS.")] = None,
    receiver: Annotated[str | None, Option(metavar="ID", help="The feature id of one of your receivers.")] = None,
    height: Annotated[float | None, Option(help="Metres above the ground.")] = None,
    facade: Annotated[bool, Option("--facade", help="Take the facade receiver nearest to the point.")] = False,
    out: Annotated[Path | None, Option(help="The folder for the files; by default results/explain.")] = None,
    set_: Set = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of a table.")] = False,
) -> None:
    """Show the paths, terms and sources behind one level."""
    found = noisemap.explain(
        project, at, out, receiver=receiver, height=height, facade=facade, overrides=overrides(set_)
    )
    for warning in found.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if as_json:
        facts = {name: getattr(found, name) for name in ("x", "y", "height", "terms")}
        levels = {name: None if math.isnan(level) else level for name, level in found.levels.items()}
        sources = json.loads(found.sources.to_json(orient="records", double_precision=12))
        print_json({**facts, **levels, "sources": sources, "folder": str(found.folder)})
        return
    print(f"Receiver at {found.x:.1f} {found.y:.1f}, {found.height:g} m above the ground")
    print(", ".join(f"{name.capitalize()} {level:.1f}" for name, level in found.levels.items()), "dB(A)\n")
    table = found.sources.assign(share=100 * found.sources["share"]).rename(columns={"share": "share %"})
    print(table.drop(columns=["file", "lday", "levening"]).head(_SOURCES_SHOWN).round(1).to_string(index=False))
    if len(table) > _SOURCES_SHOWN:
        print(f"and {len(table) - _SOURCES_SHOWN} more, with {table['share %'][_SOURCES_SHOWN:].sum():.1f} %")
    print(f"\nSee {found.folder / 'explain.png'}; the paths are in explain.gpkg beside it.")


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--at {text}: give a point as X,Y in the working CRS, such as 500120.5,5600310.") from None
    return x, y


def audit(
    project: ProjectFile,
    out: Annotated[Path | None, Option(help="The folder of the run; by default `results`.")] = None,
    at: Annotated[
        list[str] | None, Option(metavar="X,Y", help="A point in the working CRS. Repeat it for more.")
    ] = None,
    receiver: Annotated[
        list[str] | None,
        Option(metavar="ID", help="The feature id of one of your receivers. Repeat it for more."),
    ] = None,
    count: Annotated[int, Option(help="How many of the most exposed receivers to take, if none is named.")] = 12,
    minutes: Annotated[float, Option(help="The time for the wave solvers.")] = 3.0,
    set_: Set = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    progress: ProgressOption = ProgressStyle.bar,
) -> None:
    """Compare a finished map with the wave solvers at selected receivers."""
    with listening(progress) as listener:
        found = noisemap.audit(
            project,
            out,
            at=[_point(text) for text in at or []],
            receivers=receiver or [],
            count=count,
            minutes=minutes,
            overrides=overrides(set_),
            workers=workers,
            scheduler=scheduler,
            progress=listener,
        )
    if progress != ProgressStyle.json:
        table = found.receivers.assign(**{"solved %": 100 * found.receivers["solved_share"]})
        print(table[_AUDIT_COLUMNS].round(1).to_string(index=False, na_rep="-"))
        print(f"\nThe difference is {found.summary['meaning']} {found.summary.get('note', '')}".rstrip())
    finish(progress, found.folder)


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
    from gis_io.output_folder import require_not_input, whole_file
    from noisemap.cli.section_table import run_sections
    from noisemap.config.loading import default_output
    from noisemap.outputs.input_files import input_files
    from noisemap.workflows.cut_section import DOWNWIND, cut_section
    from noisemap.workflows.describe import load_scene

    path = out or default_output(project) / "section.json"
    if path.suffix.lower() != ".json":
        raise typer.BadParameter("the file's name must end in .json.", param_hint="--out")
    require_not_input(path, input_files(load_scene(project, overrides(set_))))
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
    with whole_file(path) as temporary:
        lines = ",\n  ".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        temporary.write_text(f"[{{{lines}}}]\n", encoding="utf-8")
    print(f"Wrote {path}", file=sys.stderr)
    if solvers:
        run_sections(path, solvers, as_json, plot)


def section(
    sections: Annotated[Path, typer.Argument(metavar="SECTIONS.json", help="A list of vertical sections.")],
    solver: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help=(
                "harmonoise (default), cnossos, reference, cnpe, gfpe, gtpe, bem, ray, bem+cnpe or ray+cnpe. May "
                "be repeated."
            ),
        ),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of a table.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the profile and the spectrum.")] = None,
) -> None:
    """Solve single sections, and print the level relative to free field."""
    from noisemap.cli.section_table import run_sections

    run_sections(
        sections, [name.strip() for names in solver or ["harmonoise"] for name in names.split(",")], as_json, plot
    )
