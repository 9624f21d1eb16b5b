"""Public reference files, which are kept beside the project and not in it."""

import os
from pathlib import Path

from tests.helpers import ROOT
from tests.helpers.needs import needs

SHARED = Path(os.environ.get("NOISEMAP_SHARED", ROOT.parent / "shared"))
needs_shared = needs("the reference files in ../shared, or in the folder NOISEMAP_SHARED", SHARED.is_dir())
