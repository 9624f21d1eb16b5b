"""The toolkit's messages in the words of a form: labels for keys and options, and layers for files."""

from __future__ import annotations

import re

_TABLES = (
    "roads|sources|buildings|barriers|ground|terrain|receivers|emission|periods|propagation|reference|weather|exposure"
    "|limits"
)
#: A key that is set to a table of one column, as in `roads.defaults = { SPEED = ... }`, or any key, option or file.
_TERM = re.compile(r"(?<![\w./\\-])(?:([\w.]+) = \{ (\w+) = [^{}]*\}|--[a-z][a-z-]*|\w+(?:\.\w+)+)")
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

    def _name(self, found: re.Match[str]) -> str:
        keys = [f"{found[1]}.{found[2]}" if found[1] else found[0]]
        if found[0].endswith(".defaults"):  # its column is named earlier in the line
            keys += [f"{found[0]}.{word.upper()}" for word in re.findall(r"\w+", found.string[: found.start()])[::-1]]
        return next((f"“{self.names[key]}”" for key in keys if key in self.names), found[0])

    def translate(self, message: str) -> str:
        """Return a message with the user's names in it."""
        for path, name in self.paths.items():
            message = message.replace(path, f"“{name}”")
        message = "\n".join(_TERM.sub(self._name, line) for line in message.split("\n"))
        if self.settings_label:
            message = re.sub(
                r"(?m)^Open .* in a GIS to find the features\.$", "“Check inputs” shows them on the map.", message
            )
            if _KEY.search(message):
                message += f" (Keys go in “{self.settings_label}”, among the advanced parameters.)"
        return message
