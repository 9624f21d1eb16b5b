"""The parameters that pick layers, their fields and an extent."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterRasterLayer,
    QgsWkbTypes,
)

from ..errors import PluginError
from ..export_layers import crs_text, features_of, write_layer
from ..job import Job
from ..project_file import ProjectFile
from .base import Parameter
from .defaults import likeliest_layer

POINTS = (QgsProcessing.SourceType.TypeVectorPoint, QgsWkbTypes.GeometryType.PointGeometry)
LINES = (QgsProcessing.SourceType.TypeVectorLine, QgsWkbTypes.GeometryType.LineGeometry)
POLYGONS = (QgsProcessing.SourceType.TypeVectorPolygon, QgsWkbTypes.GeometryType.PolygonGeometry)

_OSM_CREDIT = "© OpenStreetMap contributors"


def _require_crs(job: Job, crs: Any, name: str) -> None:
    if not crs.isValid() and not job.is_given("SETTINGS"):
        raise PluginError(
            f"The layer “{name}” has no CRS. Right-click it and choose Layer CRS > Set Layer CRS. If all your layers "
            'are in plain local metres, put crs = "local" in “More settings”.'
        )


def _claim_key(parameter: Parameter, job: Job, project: ProjectFile) -> None:
    if "path" in project.table(parameter.key):
        raise PluginError(
            f"“{parameter.label}” and “{job.labels.names[parameter.key]}” serve the same purpose. Give only one."
        )
    job.labels.names[parameter.key] = parameter.label


@dataclass(frozen=True)
class FeatureSource(Parameter):
    """A vector layer. Its key is that of its table."""

    kinds: tuple[tuple[Any, Any], ...] = ()
    name_pattern: str = ""  # a regular expression that suggests a layer by its name
    typical_fields: str = ""  # names of fields that suggest a layer, with spaces between them

    def _make(self) -> Any:
        types = [kind for kind, _ in self.kinds]
        return QgsProcessingParameterFeatureSource(self.name, self.label, types, optional=self._optional)

    def suggestion(self) -> Any:
        return likeliest_layer(tuple(geometry for _, geometry in self.kinds), self.name_pattern, self.typical_fields)

    def _read(self, job: Job) -> Any:
        source = job.read("Source", self.name)
        if source is None:
            raise PluginError(f"“{self.label}”: the layer cannot be opened.")
        return source

    def apply(self, job: Job, project: ProjectFile) -> None:
        source = self.value(job)
        if source is None or not self.key:
            return
        name, crs = source.sourceName(), source.sourceCrs()
        _require_crs(job, crs, name)
        _claim_key(self, job, project)
        path = project.layer_file(self.key)
        count = write_layer(path, features_of(source), source.fields(), crs, job.context, job.feedback)
        job.labels.names[path.name] = name
        job.feedback.pushInfo(f"{self.label}: “{name}”, {count:,} feature{'s' * (count != 1)}")
        layer = job.read("VectorLayer", self.name)
        if layer is not None and _OSM_CREDIT in layer.metadata().abstract():
            project.set("credit", f"{_OSM_CREDIT}, ODbL")


@dataclass(frozen=True)
class LayerField(Parameter):
    """A field of a layer. Left empty, the field is found by its name, or guessed."""

    def _make(self) -> Any:
        return QgsProcessingParameterField(self.name, self.label, parentLayerParameterName=self.layer, optional=True)

    def suggestion(self) -> Any:
        return self.key.rpartition(".")[2]

    def _read(self, job: Job) -> Any:
        name = job.read("String", self.name) or None
        if name == self.suggestion():  # the model designer fills that in without knowing the layer
            source = job.read("Source", self.layer) if job.is_given(self.layer) else None
            return name if source is not None and name in source.fields().names() else None
        return name


@dataclass(frozen=True)
class RasterFile(Parameter):
    """A raster in a file. It may be huge, so the project names it where it lies."""

    name_pattern: str = ""

    def _make(self) -> Any:
        return QgsProcessingParameterRasterLayer(self.name, self.label, optional=True)

    def suggestion(self) -> Any:
        return likeliest_layer((), self.name_pattern)

    def _read(self, job: Job) -> Any:
        layer = job.read("RasterLayer", self.name)
        if layer is None or layer.providerType() != "gdal" or not Path(layer.source()).is_file():
            raise PluginError(
                f"“{self.label}” must be a raster file. Right-click the layer and choose Export > Save As."
            )
        if layer.dataProvider().userNoDataValues(1):
            raise PluginError(
                f"“{layer.name()}” has no-data values that only QGIS knows of. Right-click the layer, choose Export > "
                "Save As, and use the copy."
            )
        return layer

    def apply(self, job: Job, project: ProjectFile) -> None:
        layer = self.value(job)
        if layer is None:
            return
        _require_crs(job, layer.crs(), layer.name())
        _claim_key(self, job, project)
        project.set(f"{self.key}.path", Path(layer.source()).absolute().as_posix())
        if layer.crs().isValid() and layer.crs() != layer.dataProvider().crs():
            project.set(f"{self.key}.crs", crs_text(layer.crs()))
        job.feedback.pushInfo(f"{self.label}: “{layer.name()}”")


@dataclass(frozen=True)
class MapExtent(Parameter):
    """A rectangle. It is saved as a layer, which carries its CRS."""

    def _make(self) -> Any:
        return QgsProcessingParameterExtent(self.name, self.label, optional=True)

    def _read(self, job: Job) -> Any:
        return job.read("Extent", self.name)

    def apply(self, job: Job, project: ProjectFile) -> None:
        rectangle = self.value(job)
        if rectangle is None:
            return
        if rectangle.isEmpty():
            raise PluginError(f"“{self.label}” has no width or no height. Draw it again, or clear it.")
        _claim_key(self, job, project)
        crs = job.read("ExtentCrs", self.name)
        if not crs.isValid():
            crs = job.read("Source", "ROADS" if job.is_given("ROADS") else "SOURCES").sourceCrs()
        feature = QgsFeature(1)
        feature.setGeometry(QgsGeometry.fromRect(rectangle))
        write_layer(project.layer_file(self.key), [feature], QgsFields(), crs, job.context, job.feedback)
