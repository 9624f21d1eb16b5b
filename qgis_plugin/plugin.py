"""The Processing provider, and the menu that leads to it."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from .about import ICON, NAME, VERSION
from .algorithms import ALGORITHMS
from .toolkit.locate import candidates


class Provider(QgsProcessingProvider):
    """The algorithms. They are listed whether or not a toolkit is installed."""

    def id(self) -> str:
        return "noisemap"

    def name(self) -> str:
        return NAME

    def versionInfo(self) -> str:
        return VERSION

    def icon(self) -> Any:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())


class Plugin:
    """What QGIS loads and unloads."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._actions: list[Any] = []

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        for algorithm in ALGORITHMS:
            action = QAction(QIcon(str(ICON)), f"{algorithm.TITLE}…", self._iface.mainWindow())
            action.triggered.connect(partial(self._open, algorithm.ID))
            self._iface.addPluginToMenu(NAME, action)
            self._actions.append(action)
        self._iface.addToolBarIcon(self._actions[0])

    def unload(self) -> None:
        for action in self._actions:
            self._iface.removePluginMenu(NAME, action)
            self._iface.removeToolBarIcon(action)
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider, self._actions = None, []

    def _open(self, name: str, *_: Any) -> None:
        """Open an algorithm's form. While there is no toolkit, the set-up comes first."""
        from qgis import processing

        if not hasattr(processing, "execAlgorithmDialog"):
            advice = "Switch on the plugin Processing, under Plugins > Manage and Install Plugins."
            self._iface.messageBar().pushWarning(NAME, advice)
            return
        if name != "setup" and not candidates():
            processing.execAlgorithmDialog("noisemap:setup")
        if name == "setup" or candidates():
            processing.execAlgorithmDialog(f"noisemap:{name}")
