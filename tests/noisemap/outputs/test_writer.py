"""The writer takes quantities and outputs that it has never heard of. No engine runs here."""

import numpy as np
import pyogrio
import pytest
import rasterio
from shapely import Point, box

from noisemap.checks.prepare import prepare
from noisemap.outputs.base import Output
from noisemap.outputs.writer import OUTPUTS, Writer
from noisemap.propagation.block_result import BlockResult, ExtraQuantity
from tests.helpers.scenes import EAST, NORTH, layer
from tests.helpers.village import houses, quick_project

EASTING = ExtraQuantity("easting", "Distance east", "m", ((0, "#112233", "west"), (np.inf, "#445566", "east")))
NORTHING = ExtraQuantity("northing", "Distance north")


class ReceiverCount(Output):
    count = 0

    def add(self, result):
        self.count += len(result.block.points)

    def finish(self, climate):
        (self.context.folder / "count.txt").write_text(str(self.count))
        return {"counted": self.count}


@pytest.fixture(scope="module")
def prepared():
    """A grid, two points and a house. EAST lies on the edge between two blocks."""
    area = (EAST - 40, NORTH + 10, EAST + 40, NORTH + 70)
    receivers = {"grid_step": 10, "area": area, "floors": True, "path": layer(Point(30, 50), Point(-30, 20))}
    return prepare(quick_project(receivers, buildings=houses(box(10, 20, 20, 30), POP=2)))


def test_an_invented_quantity_and_an_invented_output_reach_the_files(prepared, tmp_path):
    blocks = prepared.blocks
    assert len(blocks.keys) > 1
    writer = Writer(blocks, tmp_path, [EASTING, NORTHING], [*OUTPUTS, ReceiverCount])
    for block in map(blocks.block, blocks.keys):
        places = block.points["place"]
        extras = {"easting": places.real - EAST, "northing": places.imag - NORTH}
        writer.add(BlockResult(block, np.full((len(places), 1, 3), 1e6), extras))
    entries = writer.finish(prepared.climate)

    for name in ("receivers", "facades", "floors"):
        table = pyogrio.read_dataframe(tmp_path / "results.gpkg", layer=name)
        assert len(table) >= 2
        np.testing.assert_allclose(table[["easting", "northing"]], table.get_coordinates() - [EAST, NORTH])
        np.testing.assert_allclose(table["lday"], 60)
    centres = blocks.cells.centres - complex(EAST, NORTH)
    for name, expected in (("northing", centres.imag), ("lday", np.full(centres.shape, 60)), ("easting", centres.real)):
        with rasterio.open(tmp_path / f"{name}.tif") as raster:
            np.testing.assert_allclose(raster.read(1), expected)
    with rasterio.open(tmp_path / "easting.tif") as raster:
        assert (raster.descriptions, raster.units) == (("Distance east",), ("m",))
    assert "#445566" in (tmp_path / "easting.qml").read_text()
    assert not (tmp_path / "northing.qml").exists()

    count = sum(len(blocks.block(key).points) for key in blocks.keys)
    assert (tmp_path / "count.txt").read_text() == str(count)
    assert entries["counted"] == count


def test_a_quantity_that_was_not_announced_is_not_dropped_silently(prepared, tmp_path):
    block = prepared.blocks.block(prepared.blocks.keys[0])
    result = BlockResult(block, np.ones((len(block.points), 1, 3)), {"easting": block.points["place"].real})
    with pytest.raises(ValueError, match="easting"):
        Writer(prepared.blocks, tmp_path).add(result)
