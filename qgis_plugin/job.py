"""One run of one algorithm: its parameters, its log, its folder and the toolkit."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QCoreApplication

from .errors import PluginError
from .messages import FormLabels
from .parameters.defaults import is_gui_thread
from .toolkit.client import Toolkit
from .toolkit.locate import find_toolkit


class Job:
    """What the parts of an algorithm share while it runs."""

    def __init__(self, algorithm: Any, parameters: dict, context: Any, feedback: Any, open_files: list[Path]) -> None:
        self._algorithm, self.parameters, self.context, self.feedback = algorithm, parameters, context, feedback
        self.labels, self._open_files = FormLabels(), open_files
        self._toolkit: Toolkit | None = None
        #: The files whose layers are reloaded afterwards, and the picture that is then opened.
        self.replaced: list[Path] = []
        self.picture: Path | None = None

    def read(self, kind: str, name: str, *more: Any) -> Any:
        """Return a parameter by QGIS's `parameterAs<kind>`."""
        return getattr(self._algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *more)

    def is_given(self, name: str) -> bool:
        """Return whether the user has filled in a parameter."""
        value = self.parameters.get(name)
        if isinstance(value, str):
            return bool(value.strip())
        return not (value is None or (type(value).__name__ == "QVariant" and value.isNull()))

    @property
    def toolkit(self) -> Toolkit:
        """The toolkit, which is looked for on first use."""
        if self._toolkit is None:
            program = find_toolkit(self.feedback)
            self.feedback.pushInfo(f"Toolkit: {program}")
            self._toolkit = Toolkit(program, self.feedback, self.labels, self._is_cancelled)
        return self._toolkit

    def _is_cancelled(self) -> bool:
        """Models and batches may run on the GUI thread, which notices Cancel only while it processes events."""
        if is_gui_thread():
            QCoreApplication.processEvents()
        return self.feedback.isCanceled()

    def output(self) -> Path:
        """Return the destination. Ask only once, since a temporary one is made anew each time."""
        chosen = self.read("FileOutput", "OUTPUT")
        if not chosen:
            raise PluginError("Say where the results go.")
        return Path(chosen).absolute()

    def will_replace(self, folder: Path) -> None:
        """Point out that files in a folder are layers of the project. Windows cannot replace those."""
        files = {path for path in self._open_files if path.parent == folder}
        names = ", ".join(sorted(path.name for path in files))
        self.replaced += files
        if names and sys.platform == "win32":
            raise PluginError(f"QGIS has {names} of {folder} open. Remove those layers, or choose another folder.")
        if names:
            self.feedback.pushWarning(f"The layers from {names} in {folder} will change to the new results.")
