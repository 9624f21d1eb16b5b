"""Opens files as QGIS does when a user adds them, and says how it would draw them.

Tests call `drawn_by_qgis`, which runs this file in QGIS's own Python.
"""

import json
import subprocess
import sys

PYTHON = "/usr/bin/python3"


def drawn_by_qgis(sources, home):
    """Return, for each (path, layer or None), its legend and the colours of each of its features or cells."""
    environment = {"PATH": "/usr/bin:/bin", "HOME": str(home), "QT_QPA_PLATFORM": "offscreen", "LANG": "C.UTF-8"}
    jobs = json.dumps([(str(path), layer) for path, layer in sources])
    done = subprocess.run([PYTHON, "-I", __file__], input=jobs, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def _raster(core, path):
    layer = core.QgsRasterLayer(path)
    block = layer.renderer().block(1, layer.extent(), layer.width(), layer.height())
    cells = [block.color(row, column) for row in range(layer.height()) for column in range(layer.width())]
    return {
        "legend": [label for label, _ in layer.legendSymbologyItems()],
        "colours": [[f"#{cell & 0xFFFFFF:06X}"] if cell >> 24 else [] for cell in cells],
    }


def _vector(core, path, name):
    layer = core.QgsVectorLayer(f"{path}|layername={name}")
    renderer, context = layer.renderer().clone(), core.QgsRenderContext()
    context.expressionContext().appendScopes(core.QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    legend, by_rules = [item.label() for item in renderer.legendSymbolItems()], renderer.type() == "RuleRenderer"
    renderer.startRender(context, layer.fields())
    colours = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        colours.append([symbol.color().name().upper() for symbol in renderer.symbolsForFeature(feature, context)])
    renderer.stopRender(context)
    return {"legend": legend, "colours": colours, "styled": by_rules}


if __name__ == "__main__":
    from qgis import core

    application = core.QgsApplication([], False)
    application.initQgis()
    found = [_vector(core, path, name) if name else _raster(core, path) for path, name in json.load(sys.stdin)]
    print(json.dumps(found))
    application.exitQgis()
