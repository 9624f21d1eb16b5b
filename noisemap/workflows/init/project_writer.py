"""Writing a commented project file."""

import json
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gis_io.errors import InputError

PROJECT_FILE = "project.toml"

_WIDTH, _COMMENT_COLUMN = 110, 30


@dataclass(frozen=True)
class NewProject:
    """A project file that has just been written. It can stand wherever its path can."""

    path: Path
    #: What was recognised or imported, one line for each layer.
    layers: list[str]
    #: Every guess, and all that is left for the user to decide. The file has each as a comment marked CHECK.
    notes: list[str]

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        lines = [*self.layers, *(f"Check: {note}" for note in self.notes)]
        return "\n".join([*lines, f'Wrote {self.path}. Next: noisemap check "{self.path}"'])


def project_path(out: str | Path) -> Path:
    """Return the project file that `out` means, as a file or a folder, if there is none there yet."""
    path = Path(out) if Path(out).suffix.lower() == ".toml" else Path(out) / PROJECT_FILE
    require_absent(path)
    return path


def require_absent(path: Path) -> None:
    """Raise an error rather than let a file be replaced."""
    if os.path.lexists(path):
        raise InputError(f"{path}: it exists already, and is left as it is. Delete it, or choose another with --out.")


def unwritable(path: Path, reason: object) -> InputError:
    """Return the error for a place that cannot be written to."""
    return InputError(f"{path}: cannot write here: {reason}. Choose another place with --out.")


def _printable(text: str) -> str:
    return "".join(sign if sign.isprintable() else " " for sign in text)


class ProjectWriter:
    """The lines of a project file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: list[str] = []
        self._layers: list[str] = []
        self._notes: list[str] = []
        self._table = ""

    def relative(self, path: Path) -> str:
        """Return a path as the project file should have it."""
        path, folder = path.resolve(), self.path.parent.resolve()
        if path.parts[:2] != folder.parts[:2] and not path.is_relative_to(folder):  # they will not move together
            return path.as_posix()
        return Path(os.path.relpath(path, folder)).as_posix()

    def _literal(self, value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{name} = {self._literal(inner)}" for name, inner in value.items()) + " }"
        if isinstance(value, list | tuple):
            return "[" + ", ".join(map(self._literal, value)) + "]"
        text = json.dumps(self.relative(value) if isinstance(value, Path) else value, ensure_ascii=False)
        return text.replace("\x7f", "\\u007f")

    def comment(self, text: str) -> None:
        """Add a comment."""
        wrapped = textwrap.wrap(_printable(text), _WIDTH, break_long_words=False, break_on_hyphens=False)
        self._lines += [f"# {line}" for line in wrapped]

    def note(self, text: str) -> None:
        """Add something that the user should check."""
        self.comment(f"CHECK: {text}")
        self._notes.append(_printable(f"{self._table}: {text}" if self._table else text))

    def found(self, role: str, text: str) -> None:
        """Record a layer for the summary."""
        self._layers.append(_printable(f"{role}: {text}"))

    def table(self, name: str, *, repeated: bool = False, off: bool = False) -> None:
        """Start a table; `off` makes it a comment. With no name, only a paragraph starts."""
        self._table = name
        header = f"[[{name}]]" if repeated else f"[{name}]"
        self._lines += ["", "# " * off + header] if name else [""]

    def key(self, name: str, value: Any, remark: str = "", *, off: bool = False) -> None:
        """Add a key; `off` makes it a comment."""
        line = f"{'# ' * off}{name} = {self._literal(value)}"
        self._lines.append(f"{line:{_COMMENT_COLUMN}} # {_printable(remark)}" if remark else line)

    def engine(self) -> None:
        """Add the choice of engine, which belongs above every table."""
        self.key("engine", "harmonoise", 'maps for the EU directive need "cnossos"')

    def calculation(self) -> None:
        """Add the settings of the calculation that most projects look at, with their defaults."""
        self.table("propagation")
        self.key("max_distance", 800.0, "m along the path")
        self.key("reflections", 1)
        self.key("accuracy", "standard", '"draft" for a quick look')
        self.table("weather")
        self.key("temperature", 15.0, "yearly mean in °C", off=True)
        self.key("favourable", [0.5, 0.75, 1.0], "share of day, evening and night with downward refraction", off=True)

    def write(self) -> NewProject:
        """Write the file, which must not exist."""
        data = ("\n".join(self._lines) + "\n").encode("utf-8", "replace")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            file = self.path.open("xb")
        except OSError as error:
            require_absent(self.path)
            raise unwritable(self.path, error.strerror) from None
        try:
            with file:
                file.write(data)
        except OSError as error:
            self.path.unlink()
            raise unwritable(self.path, error.strerror) from None
        return NewProject(self.path, self._layers, self._notes)
