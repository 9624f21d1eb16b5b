"""The writer, which hands each solved block to every output of a run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gis_io.vector.geopackage import reading
from noisemap.outputs.base import Output, OutputContext
from noisemap.outputs.exposure_tables import ExposureTables
from noisemap.outputs.input_layers import InputLayers
from noisemap.outputs.map_plot import MapPicture
from noisemap.outputs.rasters import Rasters
from noisemap.outputs.receiver_layers import ReceiverLayers
from noisemap.outputs.report import write_report
from noisemap.outputs.styles import write_styles
from noisemap.outputs.weather import WeatherFiles
from noisemap.propagation.block_result import BlockResult, ExtraQuantity
from noisemap.receivers.blocks import BlockGrid
from noisemap.weather.climate import Climate

#: They finish in this order, so each can use the files, counts and warnings of those before it.
OUTPUTS: tuple[type[Output], ...] = (ReceiverLayers, Rasters, ExposureTables, InputLayers, MapPicture, WeatherFiles)


class Writer:
    """Writes a run's files into a folder. Every block must bring the values of the extra `quantities`."""

    def __init__(
        self,
        blocks: BlockGrid,
        folder: Path,
        quantities: Sequence[ExtraQuantity] = (),
        outputs: Sequence[type[Output]] = OUTPUTS,
    ) -> None:
        self._context = OutputContext(blocks, folder, quantities)
        self._outputs = [output(self._context) for output in outputs]

    def add(self, result: BlockResult) -> None:
        """Take a solved block."""
        expected = {quantity.name for quantity in self._context.quantities}
        if set(result.extras) != expected:
            raise ValueError(f"A block has the extra quantities {sorted(result.extras)}, not {sorted(expected)}.")
        for output in self._outputs:
            output.add(result)

    def finish(self, climate: Climate) -> dict[str, Any]:
        """Complete every output, and return their entries for run.json."""
        sources = [
            {"name": total.name, "kind": total.kind, "slug": total.slug, "groups": total.groups}
            for total in self._context.source_totals
        ]
        entries: dict[str, Any] = {"sources": sources}
        for output in self._outputs:
            entries |= output.finish(climate)
        return entries

    def present(self, record: dict[str, Any]) -> None:
        """Write the styles and the report, which need all that run.json will say, and add `layers` to that record."""
        write_styles(self._context.folder, record)
        write_report(self._context.folder, record)
        with reading(self._context.package.path) as contents:
            record["layers"] = contents.layers
