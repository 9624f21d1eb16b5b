"""Models and scripts that were saved with a released plugin keep working."""

import json

import pytest

from tests.helpers import ROOT
from tests.qgis.profiles import needs_qgis
from tools.record_release import breaks

pytestmark = needs_qgis

RECORDED = sorted((ROOT / "tests" / "data" / "releases").glob("*/plugin.json"))


@pytest.mark.parametrize("path", RECORDED, ids=lambda path: path.parent.name)
def test_algorithms_keep_their_ids_parameters_outputs_and_order_of_choices(qgis, path):
    done = qgis.call(["/usr/bin/python3", ROOT / "tools" / "describe_plugin.py", qgis.plugins / qgis.name])
    assert list(breaks(json.loads(path.read_bytes()), json.loads(done.stdout))) == []
