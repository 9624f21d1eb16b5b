"""Runs in QGIS's own Python, to give the plugin what qgis_process cannot: live layers, a project, and Cancel."""

import importlib
import json
import os
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QVariant

EAST, NORTH = 500_000, 5_600_000
ODD_FIELD = 'cars "a\\b"\n[x] = 1'


class Log(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.fractions = [], []
        self.progressChanged.connect(self.fractions.append)

    def pushWarning(self, text):
        self.lines.append(text)

    def reportError(self, text, fatalError=False):
        self.lines.append(text)


def feature_of(layer, shape, *values):
    feature = core.QgsFeature(layer.fields())
    moved = core.QgsGeometry.fromWkt(shape)
    moved.translate(EAST, NORTH)
    feature.setGeometry(moved)
    feature.setAttributes(list(values))
    return feature


def live_layers(folder):
    """Return a form in which no layer is what its file says."""
    roads = core.QgsVectorLayer("CompoundCurve?crs=EPSG:25832&field=fid:integer", "--out=<b>Straße</b>", "memory")
    roads.dataProvider().addAttributes([core.QgsField(ODD_FIELD, QVariant.Int)])
    roads.updateFields()
    ways = ["(-200 0, 0 0)", "(-200 90, 200 90)", "CircularString(0 0, 100 -10, 200 0)"]
    roads.dataProvider().addFeatures([feature_of(roads, f"CompoundCurve({way})", 1, 9000) for way in ways])
    roads.selectByIds([1, 3])

    houses = core.QgsVectorLayer(f"{folder}/layers.gpkg|layername=houses", "houses")
    houses.setSubsetString("HEIGHT < 20")
    houses.addExpressionField("2 * HEIGHT", core.QgsField("people", QVariant.Int))

    walls = core.QgsVectorLayer(f"{folder}/layers.gpkg|layername=walls", "walls")
    walls.setCrs(roads.crs())
    walls.startEditing()
    walls.changeAttributeValue(1, 1, 5.0)
    walls.deleteFeature(2)
    walls.addFeature(feature_of(walls, "LineString(20 10, 50 10)", None, 2.0))

    terrain = core.QgsRasterLayer(f"{folder}/dem.tif", "terrain")
    terrain.setCrs(roads.crs())
    core.QgsProject.instance().addMapLayers([roads, houses, walls, terrain])
    return {
        "ROADS": core.QgsProcessingFeatureSourceDefinition(roads.id(), True),
        "AADT": ODD_FIELD,
        "BUILDINGS": houses.id(),
        "BARRIERS": walls.id(),
        "TERRAIN": terrain.id(),
    }


def run(parameters, log):
    """Run the noise map, load its layers as the dialog does, and return whether it finished."""
    from processing.gui.Postprocessing import handleAlgorithmResults

    algorithm, context = (
        core.QgsApplication.processingRegistry().createAlgorithmById("noisemap:map"),
        core.QgsProcessingContext(),
    )
    context.setProject(core.QgsProject.instance())
    return algorithm.run(parameters, context, log)[1] and handleAlgorithmResults(algorithm, context, log)


def legend(layer):
    if isinstance(layer, core.QgsRasterLayer):
        return [label for label, _ in layer.legendSymbologyItems()]
    return [item.label() for item in layer.renderer().legendSymbolItems()]


def main(plugins, name, arguments):
    sys.path[:0] = [plugins, f"{core.QgsApplication.pkgDataPath()}/python/plugins"]
    plugin = importlib.import_module(name).classFactory(None)
    plugin.initProcessing()
    form, log = live_layers(arguments["folder"]) | arguments["form"], Log()
    inputs = set(core.QgsProject.instance().mapLayers())
    assert run(form, log), log.lines
    loaded = [layer for key, layer in core.QgsProject.instance().mapLayers().items() if key not in inputs]
    top = core.QgsProject.instance().layerTreeRoot().children()[0]

    cancelling = Log()
    cancelling.setProgressText = lambda text: text.startswith("Reading") and cancelling.cancel()
    finished = run(form | {"GRID_STEP": 1, "BARRIERS": None}, cancelling)
    children = [path.read_text().split() for path in Path("/proc/self/task").glob("*/children")]
    parameters = {
        f"{algorithm.ID}.{parameter.name}": (parameter.key, parameter.default)
        for algorithm in sys.modules[f"{name}.algorithms"].ALGORITHMS
        for parameter in algorithm.PARAMETERS
    }
    return {
        "legends": {layer.name(): legend(layer) for layer in loaded},
        "tree": {top.name(): [node.name() for node in top.children()]},
        "log": log.lines,
        "progress": log.fractions,
        "cancelled": {"finished": finished, "log": cancelling.lines, "children": sum(map(len, children))},
        "parameters": parameters,
    }


if __name__ == "__main__":
    application = core.QgsApplication([], True)
    application.initQgis()
    print(json.dumps(main(*sys.argv[1:], json.load(sys.stdin))), flush=True)
    os._exit(0)
