"""What the algorithms have in common."""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar, Sequence

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingParameterFolderDestination,
    QgsProject,
)
from qgis.PyQt.QtGui import QIcon

from ..about import ICON
from ..errors import PluginError
from ..job import Job
from ..load_results import ResultLayer, file_of, load_afterwards, reopen, show_picture
from ..parameters.base import Flag, Parameter
from ..parameters.defaults import is_gui_thread
from ..toolkit.locate import NOT_INSTALLED, candidates

LOAD = Flag("LOAD", "Add the results to the map", default=True)

LEVELS, INPUT, STUDY = ("levels", "Compute levels"), ("input", "Prepare"), ("study", "Study and report")


class Algorithm(QgsProcessingAlgorithm):
    """A Processing algorithm. A subclass lists its parameters and outputs, and implements `work`."""

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[tuple[str, str]]
    #: HTML, with one paragraph to a line.
    HELP: ClassVar[Sequence[str]]
    PARAMETERS: ClassVar[Sequence[Parameter]] = ()
    #: The class, name and label of each output.
    OUTPUTS: ClassVar[Sequence[tuple[Any, str, str]]] = ()
    DESTINATION = "Folder for the results"

    def work(self, job: Job) -> dict[str, Any]:
        """Do the work, and return the outputs."""
        raise NotImplementedError

    def why_not_ready(self, job: Job) -> str:
        """Return why the algorithm cannot start, or an empty string if it can."""
        return "" if candidates() else NOT_INSTALLED

    def suggestions(self) -> dict[str, Any]:
        """Return what the dialog shows in some parameters at first."""
        return {parameter.name: parameter.suggestion() for parameter in self.PARAMETERS}

    def destination(self) -> Any:
        """Return the parameter OUTPUT, or None."""
        return QgsProcessingParameterFolderDestination("OUTPUT", self.DESTINATION)

    def options(self, job: Job) -> list[str]:
        """Return the parameters that are options of a command."""
        return [option for parameter in self.PARAMETERS for option in parameter.options(job)]

    def show(self, job: Job, *layers: ResultLayer, title: str = "") -> None:
        """Add a group of layers to the map afterwards, the lowest first, if the user wants that."""
        if LOAD.value(job):
            load_afterwards(job.context, title or self.TITLE, layers)

    def show_picture(self, job: Job, path: Path) -> None:
        """Open a picture afterwards, if the user wants that."""
        job.feedback.pushInfo(f"The picture is {path}")
        job.picture = path if LOAD.value(job) else None

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def groupId(self) -> str:
        return self.GROUP[0]

    def group(self) -> str:
        return self.GROUP[1]

    def tags(self) -> list[str]:
        return ["noise", "sound", "acoustics", "traffic", "lden"]

    def icon(self) -> Any:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def shortHelpString(self) -> str:
        return "\n".join(self.HELP)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        suggestions, destination = self.suggestions(), self.destination()
        for parameter in self.PARAMETERS:
            self.addParameter(parameter.definition(suggestions.get(parameter.name)))
        if destination is not None:
            self.addParameter(destination)
        for kind, name, label in self.OUTPUTS:
            self.addOutput(kind(name, label))

    def checkParameterValues(self, parameters: dict, context: Any) -> tuple[bool, str]:
        problem = self.why_not_ready(Job(self, parameters, context, None, []))
        return (False, problem) if problem else super().checkParameterValues(parameters, context)

    def prepareAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> bool:
        layers = context.project().mapLayers().values() if context.project() else []
        self._open_files = [file_of(layer) for layer in layers]
        return True

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict[str, Any]:
        job = self._job = Job(self, parameters, context, feedback, self._open_files)
        job.labels.names.update(
            {parameter.key: parameter.label for parameter in reversed(self.PARAMETERS)}, **{"--out": self.DESTINATION}
        )
        try:
            problem = self.why_not_ready(job)  # a model does not ask beforehand
            if not problem:
                return self.work(job)
        except PluginError as error:
            problem = str(error)
        except OSError as error:
            problem = f"{error.filename or 'A file'}: {error.strerror}. Close what uses it, or choose another folder."
        raise QgsProcessingException(problem)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        if is_gui_thread():
            layers = QgsProject.instance().mapLayers().values()
            reopen(layer for layer in layers if file_of(layer) in self._job.replaced)
            if self._job.picture:
                show_picture(self._job.picture, self.TITLE)
        return {}  # QGIS then keeps the outputs of processAlgorithm
