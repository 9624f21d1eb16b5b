"""What a form shows when it opens: the project's likeliest layers, and the latest runs."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis import utils
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QThread

#: The project files and the folders of results since QGIS started, the latest last.
projects: list[Path] = []
results: list[Path] = []

_OUR_FILES = re.compile(r"(results|explain|input_problems)\.gpkg\||(l(den|night)(_difference)?|filled_share)\.tif$")


def is_gui_thread() -> bool:
    """Return whether this is the thread of QGIS's desktop, which alone may touch windows and the project."""
    return utils.iface is not None and QThread.currentThread() == QgsApplication.instance().thread()


def latest(paths: list[Path], runs_back: int = 1) -> str | None:
    """Return the latest of some paths, or one further back."""
    return str(paths[-runs_back]) if len(paths) >= runs_back else None


def _fits(layer: Any, geometries: tuple[Any, ...]) -> bool:
    if not geometries:
        return isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal" and layer.bandCount() == 1
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() in geometries


def likeliest_layer(geometries: tuple[Any, ...], name_pattern: str, typical_fields: str = "") -> str | None:
    """Return the id of the only layer with one of the `typical_fields`, or else of the only one whose name matches.

    Without `geometries`, a raster is wanted.
    """
    if not is_gui_thread():
        return None
    layers = QgsProject.instance().mapLayers().values()
    layers = [layer for layer in layers if _fits(layer, geometries) and not _OUR_FILES.search(layer.source())]
    by_field = [
        layer for layer in layers if any(layer.fields().lookupField(name) >= 0 for name in typical_fields.split())
    ]
    by_name = [
        layer
        for layer in by_field or layers
        if name_pattern and re.search(rf"(?i)(?<![a-z])({name_pattern})", layer.name())
    ]
    return next((found[0].id() for found in (by_field, by_name) if len(found) == 1), None)
