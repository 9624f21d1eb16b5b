"""The parameters for numbers, flags, choices, text, files and points."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingParameterString,
)

from ..errors import PluginError
from ..job import Job
from ..project_file import ProjectFile


@dataclass(frozen=True)
class Parameter:
    """A parameter of a form. It defines itself to QGIS, reads its value, and knows its key or option in the toolkit."""

    name: str
    label: str
    key: str = ""  # in the project file, or an option of a command
    tip: str = ""
    default: Any = None  # the same as the toolkit's
    advanced: bool = False
    required: bool = False
    layer: str = ""  # the name of a parameter without which this one means nothing

    def _make(self) -> Any:
        raise NotImplementedError

    def _read(self, job: Job) -> Any:
        raise NotImplementedError

    @property
    def _optional(self) -> bool:
        return self.default is None and not self.required

    def definition(self, suggestion: Any = None) -> Any:
        """Return the definition for QGIS. A `suggestion` is shown in the dialog, and has no effect on scripts."""
        definition = self._make()
        definition.setHelp(self.tip)
        if self.advanced:
            definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        if suggestion is not None:
            definition.setGuiDefaultValueOverride(suggestion)
        return definition

    def suggestion(self) -> Any:
        """Return what the dialog should show at first, if not the default."""
        return None

    def value(self, job: Job) -> Any:
        """Return what the user gave, or the default."""
        return self._read(job) if job.is_given(self.name) else self.default

    def apply(self, job: Job, project: ProjectFile) -> None:
        """Set the parameter's key, unless it has its default: the toolkit warns of keys that are set to no effect."""
        value = self.value(job)
        if not self.key or self.key.startswith("--") or value == self.default:
            return
        if self.layer and not job.is_given(self.layer):
            job.feedback.pushWarning(f"“{self.label}” has no effect, since its layer is not given.")
        else:
            project.set(self.key, value)

    def options(self, job: Job) -> list[str]:
        """Return the parameter as arguments of a command."""
        value = self.value(job) if self.key.startswith("--") else None
        if value is None or value is False:
            return []
        if value is True:
            return [self.key]
        return [f"{self.key}={each}" for each in (value if isinstance(value, list) else [value])]


@dataclass(frozen=True)
class Number(Parameter):
    """A number within limits."""

    limits: tuple[float, float] = (0, 1e6)
    decimals: int = 1

    def _make(self) -> Any:
        kind = QgsProcessingParameterNumber.Type.Double if self.decimals else QgsProcessingParameterNumber.Type.Integer
        made = QgsProcessingParameterNumber(self.name, self.label, kind, self.default, self._optional, *self.limits)
        made.setMetadata({"widget_wrapper": {"decimals": self.decimals}})
        return made

    def _read(self, job: Job) -> Any:
        return job.read("Double" if self.decimals else "Int", self.name)


@dataclass(frozen=True)
class Flag(Parameter):
    """A tick box."""

    default: Any = False

    def _make(self) -> Any:
        return QgsProcessingParameterBoolean(self.name, self.label, self.default)

    def _read(self, job: Job) -> Any:
        return job.read("Boolean", self.name)


@dataclass(frozen=True)
class Choice(Parameter):
    """One of some values, each with a label. Scripts and models keep the position, so add new ones at the end."""

    choices: tuple[tuple[Any, str], ...] = ()

    def _make(self) -> Any:
        values, labels = zip(*self.choices)
        return QgsProcessingParameterEnum(self.name, self.label, labels, defaultValue=values.index(self.default))

    def _read(self, job: Job) -> Any:
        return self.choices[job.read("Enum", self.name)][0]


@dataclass(frozen=True)
class Choices(Choice):
    """Any of some values. The default is a list."""

    def _make(self) -> Any:
        values, labels = zip(*self.choices)
        made = QgsProcessingParameterEnum(self.name, self.label, labels, True, list(map(values.index, self.default)))
        made.setMetadata({"widget_wrapper": {"useCheckBoxes": True, "columns": 1}})
        return made

    def _read(self, job: Job) -> Any:
        return [self.choices[number][0] for number in job.read("Enums", self.name)]


@dataclass(frozen=True)
class Text(Parameter):
    """A line of text."""

    def _make(self) -> Any:
        return QgsProcessingParameterString(self.name, self.label, optional=True)

    def _read(self, job: Job) -> Any:
        return job.read("String", self.name).strip() or None


@dataclass(frozen=True)
class MultilineText(Parameter):
    """Several lines of text."""

    def _make(self) -> Any:
        return QgsProcessingParameterString(self.name, self.label, multiLine=True, optional=True)

    def _read(self, job: Job) -> Any:
        return [line.strip() for line in job.read("String", self.name).split("\n") if line.strip()]


@dataclass(frozen=True)
class File(Parameter):
    """A file that exists or, with no `pattern`, a folder."""

    pattern: str = ""

    def _make(self) -> Any:
        kinds = QgsProcessingParameterFile.Behavior
        kind = kinds.File if self.pattern else kinds.Folder
        return QgsProcessingParameterFile(self.name, self.label, kind, optional=self._optional, fileFilter=self.pattern)

    def _read(self, job: Job) -> Any:
        path = Path(job.read("File", self.name)).absolute()
        if not path.exists():
            raise PluginError(f"“{self.label}”: there is no {path}.")
        return str(path)


@dataclass(frozen=True)
class MapPoint(Parameter):
    """A point, typed or picked on the map."""

    def _make(self) -> Any:
        return QgsProcessingParameterPoint(self.name, self.label, optional=self._optional)

    def _read(self, job: Job) -> Any:
        return job.read("Point", self.name)
