"""Noticing that a user's own `engine.py` or `gis_io.py` hides our package of that name."""

import sys
from importlib.util import find_spec
from pathlib import Path


def shadowing_advice() -> str:
    """Return which file or folder to rename, or an empty string if none is in the way. This imports neither."""
    for name in ("engine", "gis_io"):
        if name in sys.modules:
            file = getattr(sys.modules[name], "__file__", None)
        else:
            file = getattr(find_spec(name), "origin", None)
        if file is None:
            continue
        found, ours = Path(file).resolve(), Path(__file__).parents[1] / name / "__init__.py"
        if found != ours.resolve():
            theirs = found.parent if found.stem == "__init__" else found
            return f"Python finds {theirs} in place of the package '{name}' that noisemap needs. Rename it, or move it."
    return ""
