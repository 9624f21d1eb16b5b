"""Showing a job's events: as a progress bar, or as lines of JSON for another program."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from noisemap.progress import Listener, duration


def print_json(event: dict[str, Any]) -> None:
    """Print an event on standard output at once."""
    print(json.dumps(event), flush=True)


def print_warnings(event: dict[str, Any]) -> None:
    """Print an event on standard error if it is a warning."""
    if event["event"] == "warning":
        run = f"{event['name']}: " if "name" in event else ""
        print(f"Warning: {run}{event['message']}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Listener]:
    """Show events on standard error. Where that is not a terminal, a line for every tenth stands for the bar."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    columns = SpinnerColumn(), BarColumn(), TaskProgressColumn(), TextColumn("{task.fields[left]}", markup=False)
    with Progress(*columns, console=console, transient=True, disable=not sys.stderr.isatty()) as bar:
        task, tenths = bar.add_task("", total=None, left=""), [0]

        def show(event: dict[str, Any]) -> None:
            if event["event"] == "progress":
                left = "" if event["remaining_s"] is None else f"{duration(event['remaining_s'])} remaining"
                bar.update(task, total=1, completed=event["fraction"], left=left)
                if bar.disable and int(10 * event["fraction"]) != tenths[0]:
                    tenths[0] = int(10 * event["fraction"])
                    console.print(f"{event['fraction']:4.0%} {left}")
            elif event["event"] == "warning":
                console.print(f"Warning: {event['message']}", style="yellow")
            elif event.get("stage") != "done":
                console.print(event["message"])

        yield show
