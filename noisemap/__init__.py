"""Noise maps from GIS layers. Only the names in `__all__` are public.

>>> import noisemap
>>> result = noisemap.run("project.toml")  # doctest: +SKIP
"""

import sys
import warnings
from importlib import import_module
from typing import Any

from noisemap.shadowing import shadowing_advice
from noisemap.version import __version__

#: Each name is imported on first use, so that the command line starts at once.
_HOMES = {
    "Audit": "noisemap.workflows.audit.audit",
    "Check": "noisemap.workflows.check",
    "Comparison": "noisemap.workflows.compare",
    "Cut": "noisemap.workflows.cut_section",
    "Explanation": "noisemap.workflows.explain.terms",
    "Export": "noisemap.workflows.reportnet.export",
    "InputError": "gis_io.errors",
    "NewProject": "noisemap.workflows.init.project_writer",
    "Project": "noisemap.config.project",
    "Result": "noisemap.outputs.result",
    "audit": "noisemap.workflows.audit.audit",
    "batch": "noisemap.workflows.batch",
    "check": "noisemap.workflows.check",
    "compare": "noisemap.workflows.compare",
    "cut_section": "noisemap.workflows.cut_section",
    "explain": "noisemap.workflows.explain.explain",
    "export_reportnet": "noisemap.workflows.reportnet.export",
    "import_osm": "noisemap.workflows.osm.import_osm",
    "init_project": "noisemap.workflows.init.init",
    "load_project": "noisemap.config.loading",
    "run": "noisemap.workflows.run",
    "solve_sections": "noisemap.workflows.sections.solve",
}

__all__ = [*_HOMES, "__version__"]

# This is only a warning, since a script may need nothing that is hidden. `python -m noisemap` reports it as an error.
if shadowing_advice() and sys.argv[:1] != ["-m"]:
    warnings.warn(shadowing_advice(), stacklevel=2)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'noisemap' has no attribute '{name}'")
    try:
        return getattr(import_module(_HOMES[name]), name)
    except Exception:  # a user's own module may raise anything
        if shadowing_advice():
            raise ImportError(shadowing_advice()) from None
        raise


def __dir__() -> list[str]:
    return __all__
