"""The command line. A command parses its arguments, calls the library and prints the result.

All the commands load for `--help`, so they import heavy modules only when they are called.
"""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

import noisemap
from gis_io.errors import InputError
from noisemap.cli import analysis, data, mapping, stdin_watchdog
from noisemap.cli.terminal import print_json

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"noisemap {noisemap.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    stop_with_stdin: Annotated[
        bool,
        typer.Option(
            "--stop-with-stdin", help="Stop when standard input closes, so as not to outlive a calling program."
        ),
    ] = False,
    # For the QGIS plugin of the same version: bad input is also printed as an event, with the code of each problem.
    json_problems: Annotated[bool, typer.Option("--json-problems", hidden=True)] = False,
) -> None:
    """Noise maps from GIS layers. Exit status: 0 done, 2 bad input, 1 anything else."""
    context.ensure_object(dict)["json_problems"] = json_problems
    if stop_with_stdin:
        stdin_watchdog.stop_when_stdin_closes()


for _command in (
    *(data.init, data.import_osm, mapping.check, mapping.run, mapping.batch, mapping.compare),
    *(analysis.explain, analysis.audit, analysis.cut, analysis.section, data.export_reportnet),
):
    app.command()(_command)
app.command(hidden=True)(data.describe)


@contextmanager
def _without_library_warnings() -> Iterator[None]:
    """Hide what libraries say to programmers, unless PYTHONWARNINGS asks for it. Our own warnings are problems."""
    with warnings.catch_warnings():
        if not sys.warnoptions:
            warnings.simplefilter("ignore")
            for library in ("matplotlib", "PIL", "distributed", "pyproj"):
                logging.getLogger(library).setLevel(logging.ERROR)
        yield


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows console may lack a letter of a name
    options: dict[str, bool] = {}
    try:
        with _without_library_warnings():
            app(prog_name="noisemap", obj=options)
    except InputError as error:
        if options.get("json_problems"):
            print_json({"event": "problems", "problems": [problem.details() for problem in error.problems]})
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
