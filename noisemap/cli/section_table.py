"""What `noisemap section` prints."""

import json
import sys
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from engine.bands import THIRDS_NOMINAL_HZ
from noisemap.workflows.sections.solve import SolvedSection, solve_all


def _band_names(result: SolvedSection) -> list[float]:
    frequencies = result.solution.frequencies
    if result.section.tones:
        return frequencies.tolist()
    return THIRDS_NOMINAL_HZ[abs(np.log(frequencies[:, None] / THIRDS_NOMINAL_HZ)).argmin(axis=1)].tolist()


def _print_table(results: list[SolvedSection], console: Console) -> None:
    table = Table(box=None)
    for heading in ["Hz", *(result.solver for result in results)]:
        table.add_column(heading, justify="right")
    columns = [dict(zip(_band_names(result), result.solution.excess_db[0, 0], strict=True)) for result in results]
    for frequency in sorted(set().union(*columns)):
        table.add_row(f"{frequency:g}", *(f"{c[frequency]:.1f}" if frequency in c else "" for c in columns))
    console.print(Text(f"{results[0].section.name}: level relative to free field, dB", "bold"), soft_wrap=True)
    console.print(table)
    for result in results:
        for note in result.solution.notes:
            console.print(Text(f"{result.solver}: {note}"), soft_wrap=True)
    console.print()


def run_sections(path: Path, solvers: list[str], as_json: bool, plot: Path | None) -> None:
    """Solve the sections of a file, print their spectra, and draw them if `plot` names a picture."""
    if plot:
        from noisemap.workflows.sections import plot as picture

        picture.require_writable(plot)
    solved = solve_all(path, solvers)
    if as_json:
        records = (json.dumps(result.record()) for results in solved for result in results)
        print("[" + ",\n ".join(records) + "]")
    else:
        for results in solved:
            _print_table(results, Console())
    for result in (result for results in solved for result in results):
        for warning in result.solution.warnings:
            print(f"Warning: {result.section.name}, {result.solver}: {warning}", file=sys.stderr)
    if plot:
        for written in picture.draw(solved, plot):
            print(f"Wrote {written}", file=sys.stderr)
