"""Calling the toolkit's commands, and passing on what they say."""

from __future__ import annotations

import json
import re
import time
from pathlib import Path
from typing import Any, Callable, NamedTuple

from ..errors import PluginError
from ..messages import FormLabels, duration
from .process import ChildProcess, OutputLine

_BAD_INPUT = 2
_LONG_SILENCE_S = 20
_WARNING_PREFIXES = ("Warning: ", "Check: ", "Assumed: ")
#: The spaces that align a table, which the log would collapse.
_PADDING = re.compile("^ |(?<= ) ")


class Reply(NamedTuple):
    """The outcome of a command."""

    record: dict[str, Any]  # the last line of JSON that was not an event
    input_error: str  # why the input is bad, if it is


class _OutputParser:
    """Turns the lines of one command into the log and the progress bar."""

    def __init__(self, feedback: Any, labels: FormLabels) -> None:
        self._feedback, self._labels, self._tenths = feedback, labels, 0
        self.record: dict[str, Any] = {}
        self.error_lines: list[str] = []  # standard error, from the start of an error or a traceback
        self.problems: list[dict[str, str]] = []  # those for which the input was refused
        self.is_computing = False

    def parse(self, line: OutputLine) -> None:
        if line.is_stderr and (self.error_lines or line.text.startswith(("Error: ", "Traceback "))):
            self.error_lines.append(line.text)
        elif line.text.startswith(_WARNING_PREFIXES):
            self._feedback.pushWarning(self._labels.translate(line.text))
        elif line.text.startswith("{") and not line.is_stderr:
            self._parse_json(json.loads(line.text))
        elif line.text.strip() and not line.text.startswith(("Wrote ", "Results are in ")):
            self._feedback.pushConsoleInfo(_PADDING.sub("\xa0", line.text.rstrip()))

    def _parse_json(self, event: dict[str, Any]) -> None:
        kind = event.get("event")
        if kind is None:
            self.record = event
        elif kind == "warning":
            self._feedback.pushWarning(f"Warning: {self._labels.translate_problems(event)}")
        elif kind == "problems":
            self.problems = event["problems"]
        elif kind == "progress":
            self._advance(event["fraction"], event.get("remaining_s"))
        elif kind == "stage":
            self._feedback.setProgressText(event["message"])
        elif kind != "error" and "message" in event:
            self._feedback.pushInfo(event["message"])

    def _advance(self, fraction: float, remaining_s: float | None) -> None:
        self.is_computing |= fraction > 0
        self._feedback.setProgress(100 * fraction)
        if remaining_s and int(10 * fraction) > self._tenths:  # the text also goes to the log
            self._tenths = int(10 * fraction)
            self._feedback.setProgressText(f"{fraction:.0%} done, about {duration(remaining_s)} left")


class Toolkit:
    """The toolkit, as one run of one algorithm uses it."""

    def __init__(self, program: Path, feedback: Any, labels: FormLabels, is_cancelled: Callable[[], bool]) -> None:
        self._program, self._feedback, self._labels, self._is_cancelled = program, feedback, labels, is_cancelled

    def call(self, *arguments: str | Path) -> dict[str, Any]:
        """Run a command, and return its record. Bad input is an error."""
        reply = self.ask(*arguments)
        if reply.input_error:
            raise PluginError(reply.input_error)
        return reply.record

    def ask(self, *arguments: str | Path) -> Reply:
        """Run a command, and return its record or its complaint about the input.

        Paths must be absolute, and text must come as --option=text, so that neither is mistaken for an option.
        """
        parser, notice_time = _OutputParser(self._feedback, self._labels), time.monotonic() + _LONG_SILENCE_S
        with ChildProcess([self._program, "--stop-with-stdin", "--json-problems", *arguments]) as child:
            for line in child.lines(self._is_cancelled):
                if line:
                    parser.parse(line)
                elif not parser.is_computing and time.monotonic() > notice_time:
                    self._feedback.pushInfo("Still working. On first use the toolkit compiles for a minute or two.")
                    notice_time = float("inf")
            status = child.status
        if status == 0:
            return Reply(parser.record, "")
        if parser.problems:
            return Reply(parser.record, self._labels.translate_problems(*parser.problems))
        error = "\n".join(parser.error_lines)
        if status == _BAD_INPUT and error.startswith("Error: "):  # an option was refused before the command began
            return Reply(parser.record, self._labels.translate(error[len("Error: ") :]))
        if not error:
            raise PluginError(f"The toolkit stopped with status {status}. The computer may have run out of memory.")
        self._feedback.pushConsoleInfo(error)
        raise PluginError(
            f"The toolkit failed, through no fault of your input: {parser.error_lines[-1]}\n"
            "Please report this, with the log."
        )
