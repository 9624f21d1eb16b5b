"""The manual's tables are those of the code."""

import re
from itertools import product

import pytest

from engine.impedance import MATERIALS
from noisemap.inputs import barriers, buildings, ground, population, receivers, terrain_layer
from noisemap.inputs.sources import directivity, given_power, roads
from noisemap.workflows.osm.road_tags import ROAD_CLASSES
from tests.helpers import ROOT

DOCS = ROOT / "docs"
COLUMNS = {
    "Roads": roads.ROAD_COLUMNS,
    "Sources": given_power.SOURCE_COLUMNS,
    "Directivity table": directivity.PATTERN_COLUMNS,
    "Buildings": buildings.BUILDING_COLUMNS,
    "Barriers": barriers.BARRIER_COLUMNS,
    "Ground": ground.GROUND_COLUMNS,
    "Terrain": terrain_layer.TERRAIN_COLUMNS,
    "Receivers": receivers.RECEIVER_COLUMNS,
    "Census": population.CENSUS_COLUMNS,
    "Districts": receivers.DISTRICT_COLUMNS,
}


def rows(page, heading):
    """Return the cells of the table rows under a heading that begin with a name."""
    section = (DOCS / page).read_text(encoding="utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [line.strip("| ").split(" | ") for line in section.split("\n") if line.startswith("| `")]


def names_in(cell):
    """Return the names in a cell, with `A_{B,C}` written out."""
    return [
        "".join(parts)
        for name in re.findall("`(.+?)`", cell)
        for parts in product(*(part.split(",") for part in re.split("[{}]", name)))
    ]


@pytest.mark.parametrize("heading", COLUMNS)
def test_every_column_is_documented_once(heading):
    assert sorted(name for row in rows("columns.md", heading) for name in names_in(row[0])) == sorted(COLUMNS[heading])


def test_every_material_is_documented():
    assert set(names_in(rows("columns.md", "Ground")[-1][-1])) == set(MATERIALS)


def test_the_table_of_estimated_traffic_is_the_one_in_use():
    table = {
        name.strip("`"): tuple(float(cell.replace(",", "")) for cell in cells)
        for name, *cells in rows("input-data.md", "import-osm")[1:]
    }
    assert table == ROAD_CLASSES
