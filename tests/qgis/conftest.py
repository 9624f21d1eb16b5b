import subprocess
import sys

import pytest

from tests.helpers import ROOT
from tests.qgis.profiles import Profile, write_toolkit


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zip")
    subprocess.run([sys.executable, ROOT / "tools" / "build_plugin.py", folder], check=True)
    (built,) = folder.iterdir()
    return built


@pytest.fixture(scope="session")
def qgis(plugin_zip, tmp_path_factory):
    """A profile with the zip file installed, and a toolkit to find."""
    folder = tmp_path_factory.mktemp("qgis")
    profile = Profile(folder, plugin_zip)
    profile.environment["NOISEMAP_TOOLKIT"] = str(write_toolkit(folder))
    return profile
