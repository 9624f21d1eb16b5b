"""The options and the reporting that commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from gis_io.errors import InputError
from noisemap.cli.terminal import print_json, print_warnings, progress_bar
from noisemap.progress import Listener


class ProgressStyle(StrEnum):
    """How to show progress."""

    bar = "bar"
    json = "json"
    none = "none"


ProjectFile = Annotated[Path, typer.Argument(metavar="PROJECT.toml", help="The project file.")]
Out = Annotated[
    Path | None, typer.Option("--out", help="The folder for results; by default `results` beside the project.")
]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the project file.")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Threads to use; by default one per core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Compute on this dask.distributed cluster.")]
ProgressOption = Annotated[
    ProgressStyle, typer.Option("--progress", help="A bar, lines of JSON on standard output, or only warnings.")
]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    """Return the keys and values of the options `--set`."""
    from noisemap.config.loading import parse_assignments

    return parse_assignments(assignments or [])


@contextmanager
def listening(show: ProgressStyle) -> Iterator[Listener]:
    """Yield the listener that shows a job's events. With JSON, bad input is an event too."""
    if show == ProgressStyle.bar:
        with progress_bar() as listener:
            yield listener
        return
    try:
        yield print_json if show == ProgressStyle.json else print_warnings
    except InputError as error:
        if show == ProgressStyle.json:
            print_json({"event": "error", "message": str(error)})
        raise


def finish(show: ProgressStyle, folder: Path) -> None:
    """Say where the results are."""
    if show == ProgressStyle.json:
        print_json({"event": "result", "folder": str(folder.absolute())})
    else:
        print(f"Results are in {folder}")
