"""Marks for tests that need something from outside the project. `pytest_runtest_setup` in conftest.py acts on them."""

from pathlib import Path

import pytest


def needs(what, found):
    """Return a mark that skips a test if `what` was not found. In CI, which provides it, the test fails instead."""
    return pytest.mark.needs(what=what, found=bool(found))


needs_pyqgis = needs("Debian's package python3-qgis", Path("/usr/lib/python3/dist-packages/qgis/core").is_dir())
