"""The toolkit's messages in the words of a form: labels for keys and options, and layers for files."""

from __future__ import annotations

import re

_TABLES = (
    "roads|sources|buildings|barriers|ground|terrain|receivers|emission|periods|propagation|reference|weather|exposure"
    "|limits"
)
#: A key that is set to a table of one column, as in `roads.defaults = { SPEED = ... }`, or any key, option or file.
_TERM = re.compile(r"(?<![\w./\\-])(?:([\w.]+) = \{ (\w+) = [^{}\n]*\}|--[a-z][a-z-]*|\w+(?:\.\w+)+)")
_KEY = re.compile(rf"(?<![\w./\\])(?:{_TABLES})\.(?!(?:gpkg|shp|tif|csv|xlsx|png)\b)[a-z]")


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it."""
    for size, unit in ((3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


class FormLabels:
    """The labels of a form and the names of its layers, which replace keys and file names in messages."""

    def __init__(self) -> None:
        #: The label for each key or option, and the name of the layer behind each file.
        self.names: dict[str, str] = {}
        #: The same for whole paths.
        self.paths: dict[str, str] = {}
        #: The label of the box that takes any other key, if the form has one.
        self.settings_label = ""

    def _with_labels(self, message: str, default_for: str = "") -> str:
        """Replace paths, keys and options. `default_for` is the column that a key `defaults` stands for."""

        def label(found: re.Match[str]) -> str:
            key = f"{found[1]}.{found[2]}" if found[1] else found[0]
            if default_for and key.endswith(".defaults"):
                key = f"{key}.{default_for}"
            return f"“{self.names[key]}”" if key in self.names else found[0]

        for path, name in self.paths.items():
            message = message.replace(path, f"“{name}”")
        return _TERM.sub(label, message)

    def _with_hint(self, message: str) -> str:
        """Say where keys go, if the message still names one that has no label."""
        if self.settings_label and _KEY.search(message):
            return f"{message} (Keys go in “{self.settings_label}”, among the advanced parameters.)"
        return message

    def translate(self, message: str) -> str:
        """Return a message with the user's names in it."""
        return self._with_hint(self._with_labels(message))

    def translate_problems(self, *problems: dict[str, str]) -> str:
        """Return a line for each of the toolkit's problems, with the user's names in it."""
        lines = []
        for problem in problems:
            if problem["code"] == "problems-file" and self.settings_label:
                lines.append("“Check inputs” shows them on the map.")
            else:
                lines.append(self._with_labels(problem["message"], problem["default_for"]))
        return self._with_hint("\n".join(lines))
