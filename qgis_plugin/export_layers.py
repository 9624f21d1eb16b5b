"""Writing out layers as QGIS shows them.

A layer's own file would lack its selection, its filter, its unsaved edits, its virtual and joined fields, and a CRS
that was assigned to it. So every vector layer is copied.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any, Iterable, Iterator

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QVariant

from .errors import CancelledError, PluginError


def crs_text(crs: Any) -> str:
    """Return a CRS as the toolkit reads it."""
    if crs.authid().startswith("EPSG:"):
        return crs.authid()
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)


def features_of(source: Any) -> Iterator[Any]:
    """Yield the features of a source, valid or not: the toolkit repairs what it can, and says so."""
    return source.getFeatures(QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)


def _numbered(features: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    """Yield features under QGIS's own ids, which messages quote. Unsaved ones have none, and come last."""
    seen, unsaved = set(), []
    for feature in features:
        if feature.id() < 0 or feature.id() in seen:
            unsaved.append(feature)
        else:
            seen.add(feature.id())
            yield feature.id(), feature
    yield from enumerate(unsaved, max(seen, default=0) + 1)


def _unused_name(name: str, fields: Any) -> str:
    taken = {field.casefold() for field in fields.names()}
    while name in taken:
        name += "_"
    return name


def _segmentized(geometry: Any) -> Any:
    if not geometry.isNull() and QgsWkbTypes.isCurvedType(geometry.wkbType()):
        return QgsGeometry(geometry.constGet().segmentize())
    return geometry


def write_layer(path: Path, features: Iterable[Any], fields: Any, crs: Any, context: Any, feedback: Any) -> int:
    """Write features to a GeoPackage, and return their number."""
    # A field called fid would become the key, and features that repeat a value of it would be dropped.
    key, columns = _unused_name("feature_id", fields), QgsFields()
    for field in (QgsField(key, QVariant.LongLong), *fields):
        columns.append(field)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", path.stem, "UTF-8"
    options.layerOptions = [f"FID={key}", f"GEOMETRY_NAME={_unused_name('geom', fields)}"]
    # With any one type, the writer would convert or refuse the features of another.
    kind = QgsWkbTypes.Type.Unknown
    writer = QgsVectorFileWriter.create(str(path), columns, kind, crs, context.transformContext(), options)
    count = 0
    try:
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise PluginError(f"{path} cannot be written: {writer.errorMessage()}")
        for number, feature in _numbered(features):
            if feedback.isCanceled():
                raise CancelledError
            copy = QgsFeature(columns)
            copy.setAttributes([number, *feature.attributes()])
            copy.setGeometry(_segmentized(feature.geometry()))
            if not writer.addFeature(copy):
                raise PluginError(f"Feature {feature.id()} cannot be written to {path}: {writer.errorMessage()}")
            count += 1
    finally:
        del writer  # this closes the file
    return count
