"""What is wrong with the input, collected so that it can all be told at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from gis_io.errors import InputError, Problem, Severity
from gis_io.record_counts import RecordCounts


class Problems:
    """All the problems of a project, and what became of the records of each input."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, ...], Problem] = {}
        self.record_counts: dict[str, RecordCounts] = {}

    def count_records(self, key: str, source: str, total: int) -> RecordCounts:
        """Begin the counts of an input that has so many records. Its reader must account for every one of them."""
        self.record_counts[key] = RecordCounts(key, source, total)
        return self.record_counts[key]

    def skipped_features(self, source: str) -> dict[str, str]:
        """Return the id of each feature of a file that was skipped, with the code of the first reason."""
        skipped = [each for each in self._found.values() if each.severity == "skipped" and each.source == source]
        return {feature: problem.code for problem in reversed(skipped) for feature in problem.features}

    def check_record_counts(self) -> None:
        """Note an error for each input whose records do not add up. After another error they need not."""
        for counts in () if self.fatal else self.record_counts.values():
            if counts.unaccounted:
                message = (
                    f"it has {counts.total:,} records, but {counts.used:,} were used and {counts.left_out.total():,} "
                    "were left out for a known reason. Save the file again from a GIS. If this stays, please report it."
                )
                self.add("error", "unaccounted-records", counts.source, message)

    def add(
        self, severity: Severity, code: str, source: str, message: str, column: str = "", *, default_for: str = ""
    ) -> Problem:
        """Note a problem of a whole file or of the settings."""
        problem = Problem(severity, code, source, message, column, default_for)
        return self._found.setdefault((severity, source, message, column), problem)

    def add_error(self, error: InputError) -> None:
        """Note each problem of an error."""
        for problem in error.problems:
            self.add("error", problem.code, "", str(problem), default_for=problem.default_for)

    def add_features(
        self,
        severity: Severity,
        code: str,
        source: str,
        message: str,
        features: np.ndarray,
        places: np.ndarray,
        *,
        column: str = "",
        values: Sequence[Any] | np.ndarray | None = None,
        default_for: str = "",
    ) -> None:
        """Note a problem of some features, if there are any. A feature is listed once for each problem."""
        if not len(features):
            return
        problem = self.add(severity, code, source, message, column, default_for=default_for)
        shown = [""] * len(features) if values is None else map(_shown, values)
        for feature, value, place in zip(map(str, features), shown, places, strict=True):
            if feature not in problem.named:
                problem.named.add(feature)
                problem.features.append(feature)
                problem.values.append(value)
                problem.places.append(place)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note an InputError and carry on after the block, so that other files get checked too."""
        try:
            yield
        except InputError as error:
            self.add_error(error)

    @property
    def fatal(self) -> list[Problem]:
        """The problems that stop a run."""
        return [problem for problem in self._found.values() if problem.severity == "error"]

    @property
    def non_fatal(self) -> list[Problem]:
        """The warnings, the repairs and the skipped features."""
        return [problem for problem in self._found.values() if problem.severity != "error"]

    @property
    def errors(self) -> list[str]:
        """The messages of the problems that stop a run."""
        return list(map(str, self.fatal))

    @property
    def warnings(self) -> list[str]:
        """The messages of all the others."""
        return list(map(str, self.non_fatal))

    def raise_errors(self) -> None:
        """Raise one InputError for all the problems that stop a run, if there are any."""
        if self.fatal:
            raise InputError.of(self.fatal)

    def table(self) -> pd.DataFrame:
        """Return one row for each problem of each feature."""
        rows = [
            (problem.severity, problem.source, feature, problem.column, value, problem.message, place, problem.code)
            for problem in self._found.values()
            for feature, value, place in zip(problem.features, problem.values, problem.places, strict=True)
        ]
        return pd.DataFrame(rows, columns=["severity", "file", "feature", "field", "value", "reason", "place", "code"])


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return repr(value[:40])
    if pd.isna(value):
        return "empty"
    return f"{value:.6g}" if isinstance(value, float | np.floating) else str(value)
