"""Print what saved models rely on in the plugin. Run it with QGIS's Python, and give the plugin's folder."""

import importlib
import json
import sys
from pathlib import Path
from typing import Any

from qgis import core


def describe(algorithm: Any) -> dict[str, Any]:
    """Describe an algorithm in the form that `record_release.breaks` compares. Models store a choice as its index."""
    parameters = algorithm.parameterDefinitions()
    return {
        "required": [p.name() for p in parameters if not p.flags() & p.FlagOptional and p.defaultValue() is None],
        "parameters": {
            p.name(): {"type": p.type()} | ({"in order": p.options()} if p.type() == "enum" else {}) for p in parameters
        },
        "outputs": {output.name(): output.type() for output in algorithm.outputDefinitions()},
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    sys.path.insert(0, str(folder.parent))
    application = core.QgsApplication([], False)
    application.initQgis()
    plugin = importlib.import_module(folder.name).classFactory(None)
    plugin.initProcessing()
    algorithms = sorted(application.processingRegistry().algorithms(), key=lambda algorithm: algorithm.id())
    print(json.dumps({algorithm.id(): describe(algorithm) for algorithm in algorithms}, indent=1))
    application.exitQgis()
