"""Public reference files, which are kept beside the project and not in it."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("NOISEMAP_SHARED", Path(__file__).parents[3] / "shared"))
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference files in ../shared are absent")
