"""Putting results on the map, in their styles."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Iterable, NamedTuple, Sequence

from qgis import utils
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QPixmap
from qgis.PyQt.QtWidgets import QDialog, QLabel, QScrollArea, QVBoxLayout

from .about import FOLDER

_SHARE_OF_SCREEN, _FRAME_PX = 0.8, 50


class ResultLayer(NamedTuple):
    """A layer of results."""

    source: str
    title: str
    visible: bool = True
    style: str = ""  # one of the plugin's, for a file that has none of its own
    legend: bool = True  # whether its legend is expanded


def layer_in(package: Path, name: str) -> str:
    """Return the source of a layer in a GeoPackage."""
    return f"{package}|layername={name}"


def file_of(layer: Any) -> Path:
    """Return the file of a layer that has one."""
    return Path(layer.source().partition("|")[0])


def reopen(layers: Iterable[Any]) -> None:
    """Have layers read their files anew. QGIS keeps files open, and would go on showing those that were replaced."""
    for layer in layers:
        layer.reload()
        layer.triggerRepaint()


class _LayerGroup:
    """The layers of one run, at the top of the layer tree. Processing would put them wherever a layer is selected."""

    def __init__(self, title: str) -> None:
        self._title, self._node = title, None
        self._ranks: dict[str, int] = {}  # by the id of the layer

    def take(self, node: Any, root: Any, rank: int) -> Any:
        """Move a layer's node into the group, above those of a lower rank, and return the new node."""
        group = self._node = root.insertGroup(0, self._title) if self._node is None else self._node
        self._ranks[node.layerId()], moved = rank, node.clone()
        # Processing may have put this node in the group already, and the layers of a model's other steps.
        is_lower = [self._ranks.get(child.layerId(), rank) < rank for child in group.findLayers()]
        group.insertChildNode([*is_lower, True].index(True), moved)
        node.parent().removeChildNode(node)  # only now, since QGIS drops a layer that has no node
        for expanded in (False, True):  # the panel follows only a change
            group.setExpanded(expanded)
        return moved


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    """Styles a layer once Processing has loaded it, which ignores the style in its file."""

    def __init__(self, shown: ResultLayer, group: _LayerGroup, rank: int) -> None:
        super().__init__()
        self._result, self._group, self._rank = shown, group, rank

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        reopen([layer])
        if self._result.style:
            layer.loadNamedStyle(str(FOLDER / "styles" / f"{self._result.style}.qml"))
        else:
            layer.loadDefaultStyle()
        root = context.project().layerTreeRoot()
        node = root.findLayer(layer.id())
        if node is not None:
            node = self._group.take(node, root, self._rank)
            node.setItemVisibilityChecked(self._result.visible)
            node.setExpanded(self._result.visible and self._result.legend)
        layer.triggerRepaint()


#: QGIS does not keep the Python half of these objects alive.
_post_processors: list[_PostProcessor] = []


def load_afterwards(context: Any, title: str, layers: Sequence[ResultLayer]) -> None:
    """Have Processing add a group of layers, the lowest first, to the project when the algorithm has finished."""
    hints, group = QgsProcessingUtils.LayerHint, _LayerGroup(title)
    for rank, shown in enumerate(layers if context.project() is not None else ()):
        hint = hints.Raster if shown.source.endswith(".tif") else hints.Vector
        details = QgsProcessingContext.LayerDetails(shown.title, context.project(), "", hint)
        details.forceName = True
        _post_processors.append(_PostProcessor(shown, group, rank))
        details.setPostProcessor(_post_processors[-1])
        context.addLayerToLoadOnCompletion(shown.source, details)


def show_picture(path: Path, title: str) -> None:
    """Open a picture in a window that fits the screen. A tall one scrolls."""
    window, area, label, picture = QDialog(utils.iface.mainWindow()), QScrollArea(), QLabel(), QPixmap()
    window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    window.setWindowTitle(title)
    picture.loadFromData(path.read_bytes())
    room = window.screen().availableGeometry().size() * _SHARE_OF_SCREEN
    picture = picture.scaledToWidth(min(room.width(), picture.width()), Qt.TransformationMode.SmoothTransformation)
    label.setPixmap(picture)
    area.setWidget(label)
    area.setAlignment(Qt.AlignmentFlag.AlignCenter)
    QVBoxLayout(window).addWidget(area)
    window.resize(picture.width() + _FRAME_PX, min(picture.height(), room.height()) + _FRAME_PX)
    window.show()
