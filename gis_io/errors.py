"""A problem of the input, and the error that carries problems. The command line loads this before NumPy."""

import cmath
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, Literal, Self

Severity = Literal["error", "warning", "repaired", "skipped"]


def first_few(items: Sequence[Any], name: Callable[[Any], str] = str, most: int = 5) -> str:
    """Return the names of the first items for a message, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(name, items[:most])) + more


@dataclass
class Problem:
    """One kind of fault in one file, with the features that have it. Programs go by its fields, never by its text."""

    severity: Severity
    code: str  # the kind of fault, in lower case with hyphens; a released code is never renamed
    source: str  # the file, or empty if the message says what it is about
    message: str
    column: str = ""  # as the file names it
    default_for: str = ""  # our column, where the message advises giving it a value under `defaults`
    features: list[str] = field(default_factory=list)
    values: list[str] = field(default_factory=list)
    places: list[complex] = field(default_factory=list)  # x + iy in the working CRS, or NaN
    named: set[str] = field(default_factory=set, repr=False)  # the same features, to look up

    def _example(self, number: int) -> str:
        feature, value, place = self.features[number], self.values[number], self.places[number]
        detail = value or ("" if cmath.isnan(place) else f"at {place.real:.0f} {place.imag:.0f}")
        return f"{feature} ({detail})" if detail else feature

    def __str__(self) -> str:
        where = ", ".join(filter(None, [self.source, self.column and f"field {self.column}"]))
        text = f"{where}: {self.message}" if where else self.message
        if not (count := len(self.features)):
            return text
        examples = first_few(range(count), self._example)  # the table of problems has them all
        return f"{text} {'Feature' if count == 1 else f'{count:,} features:'} {examples}."

    def details(self) -> dict[str, str]:
        """Return the whole message with the fields that another program goes by."""
        return {"severity": self.severity, "code": self.code, "message": str(self), "default_for": self.default_for}


class InputError(ValueError):
    """Bad input. The message names the file, feature and field, and says what to do."""

    def __init__(self, *args: object, code: str = "invalid-input", default_for: str = "") -> None:
        super().__init__(*args)
        self.problems = [Problem("error", code, "", str(self), default_for=default_for)]

    @classmethod
    def of(cls, problems: list[Problem]) -> Self:
        """Return one error for several problems, with a line for each."""
        error = cls("\n".join(map(str, problems)))
        error.problems = problems
        return error


def nearest_name(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that `name` most likely misspells, whatever the letter case."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the nearest known name, or nothing."""
    nearest = nearest_name(name, known)
    return f" Did you mean '{nearest}'?" if nearest else ""
