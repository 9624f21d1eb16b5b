"""Writing a commented project file."""

import os
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit import TOMLDocument
from tomlkit.items import Item, Table

from gis_io.errors import InputError

PROJECT_FILE = "project.toml"

_WIDTH, _COMMENT_COLUMN = 110, 31


@dataclass(frozen=True)
class NewProject:
    """A project file that has just been written. It can stand wherever its path can.

    Attributes
    ----------
    path
        The project file.
    layers
        What was recognised or imported, one line for each layer.
    notes
        Every guess, and all that is left for you to decide. The file has each as a comment marked CHECK.
    """

    path: Path
    layers: list[str]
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
    """A project file that is built from top to bottom. Keys and comments go to the table that was started last."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._document = tomlkit.document()
        self._table: TOMLDocument | Table = self._document
        self._table_name = ""
        self._layers: list[str] = []
        self._notes: list[str] = []

    def relative(self, path: Path) -> str:
        """Return a path as the project file should have it."""
        path, folder = path.resolve(), self.path.parent.resolve()
        if path.parts[:2] != folder.parts[:2] and not path.is_relative_to(folder):  # they will not move together
            return path.as_posix()
        return Path(os.path.relpath(path, folder)).as_posix()

    def _item(self, value: Any) -> Item:
        """Return a value for one line of the file. A dictionary becomes an inline table."""
        if isinstance(value, Mapping):
            table = tomlkit.inline_table()
            table.update({name: self._item(inner) for name, inner in value.items()})
            return table
        return tomlkit.item(self.relative(value) if isinstance(value, Path) else value)

    def comment(self, text: str) -> None:
        """Add a comment."""
        for line in textwrap.wrap(_printable(text), _WIDTH, break_long_words=False, break_on_hyphens=False):
            self._table.add(tomlkit.comment(line))

    def note(self, text: str) -> None:
        """Add something that the user should check."""
        self.comment(f"CHECK: {text}")
        self._notes.append(_printable(f"{self._table_name}: {text}" if self._table_name else text))

    def found(self, role: str, text: str) -> None:
        """Record a layer for the summary."""
        self._layers.append(_printable(f"{role}: {text}"))

    def paragraph(self, table_name: str = "") -> None:
        """Leave an empty line. The notes that follow are about the named table, or about none."""
        self._table_name = table_name
        self._table.add(tomlkit.nl())

    def table(self, name: str, *, repeated: bool = False, off: bool = False) -> None:
        """Start a table; `off` makes its header a comment."""
        if off:
            self.paragraph(name)
            self._table.add(tomlkit.comment(f"[{name}]"))
            return
        outer, _, inner = name.rpartition(".")
        parent = self._document.setdefault(outer, tomlkit.table(is_super_table=True)) if outer else self._document
        self._table, self._table_name = tomlkit.table(), name
        if repeated:
            self._table.trivia.indent = "\n"  # tomlkit leaves an empty line only above other tables
            parent.setdefault(inner, tomlkit.aot()).append(self._table)
        else:
            parent.add(inner, self._table)

    def key(self, name: str, value: Any, remark: str = "", *, off: bool = False) -> None:
        """Add a key with a remark at the end of its line; `off` makes the line a comment."""
        item = self._item(value)
        if remark:
            width = len(f"{'# ' * off}{name} = {item.as_string()}")
            item.trivia.comment_ws = " " * max(1, _COMMENT_COLUMN - width)
            item.trivia.comment = f"# {_printable(remark)}"
        if off:
            self._table.add(tomlkit.comment(tomlkit.dumps({name: item}).rstrip("\n")))
        else:
            self._table.add(name, item)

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
        data = self._document.as_string().encode("utf-8", "replace")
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
