"""The layers of results.gpkg that hold levels at receivers."""

from typing import Any

import numpy as np
import pandas as pd

from gis_io.geometry import as_points
from gis_io.vector.geopackage import as_ids, as_text, free_names
from noisemap.exposure.assignment import QUIET_DB, extreme, rules_of
from noisemap.indicators import INDICATORS, LDEN
from noisemap.inputs.study import RULES, USES, PointReceivers
from noisemap.outputs.base import Output, OutputContext
from noisemap.outputs.metadata import level_column
from noisemap.propagation.block_result import BlockResult
from noisemap.receivers.blocks import FACADE, FLOOR, POINT, QUIET, RECEIVER_POINT, Block
from noisemap.weather.climate import Climate

Columns = dict[str, Any]


def _quietest_lden(block: Block, levels_db: np.ndarray) -> np.ndarray:
    """Return the lowest Lden at the receivers that test for a quiet facade, by [building, source total]."""
    rows = (block.points["kind"] == QUIET) & ~block.points["indoors"]
    lden = np.nan_to_num(levels_db[rows, :, LDEN], nan=-1e9)  # a facade that no source reaches is quiet
    return extreme(np.fmin, lden, block.points["owner"][rows], len(block.buildings))


def carried_columns(points: PointReceivers | None, ours: list[str]) -> pd.DataFrame:
    """Return the columns of the user's receivers, under names that clash with none of ours."""
    table = pd.DataFrame() if points is None else points.table.reset_index(drop=True)
    return table.set_axis(free_names(table.columns, ours), axis=1)


class ReceiverLayers(Output):
    """Writes the layers receivers, facades, buildings and floors, and counts who is exposed."""

    def __init__(self, context: OutputContext) -> None:
        super().__init__(context)
        # The user's own receivers are held until the end, so that they can be written in their own order.
        count = len(context.study.points.places) if context.study.points else 0
        self._point_levels = np.full((count, len(context.source_totals), len(INDICATORS)), np.nan)
        self._point_extras = {quantity.name: np.full(count, np.nan) for quantity in context.quantities}

    def add(self, result: BlockResult) -> None:
        """Write a block's buildings, and keep the values at the user's receivers."""
        points, levels = result.block.points, self.context.levels_db(result)
        own = points["kind"] == POINT
        self._point_levels[points["owner"][own]] = levels[own]
        for name, values in self._point_extras.items():
            values[points["owner"][own]] = result.extras[name][own]
        if len(result.block.buildings):
            self._write_buildings(result, levels)

    def finish(self, climate: Climate) -> dict[str, Any]:
        """Write the user's receivers with their own columns. A run without buildings gets those layers empty."""
        study, package = self.context.study, self.context.package
        points = study.points
        values = {"height": points.heights if points else np.empty(0)}
        values |= self._level_columns(self._point_levels) | self._point_extras
        table = pd.concat([carried_columns(points, list(values)), pd.DataFrame(values)], axis=1)
        places = points.places if points else np.empty(0, complex)
        package.add_unchanged("receivers", table, as_points(places), "Point")
        if "buildings" not in package.layers:
            block = Block((0, 0, 0, 0), None, np.zeros(0, study.buildings.record_type), np.zeros(0, RECEIVER_POINT))
            empty = BlockResult(block, np.empty(0), dict.fromkeys(self._point_extras, np.empty(0)))
            self._write_buildings(empty, self._point_levels[:0])
        return {}

    def _level_columns(self, levels_db: np.ndarray) -> Columns:
        return {
            level_column(name, total.slug): levels_db[:, number, position]
            for number, total in enumerate(self.context.source_totals)
            for position, name in enumerate(INDICATORS)
        }

    def _write_buildings(self, result: BlockResult, levels_db: np.ndarray) -> None:
        """Write the facades, the buildings and the floors of a block, and count its people."""
        study, exposure = self.context.study, self.context.exposure
        points, buildings = result.block.points, result.block.buildings
        ids, district = as_ids(buildings["id"]), exposure.district_of(buildings["place"])

        rows = points["kind"] == FACADE
        facades = points[rows]
        loudest = extreme(np.fmax, levels_db[rows], facades["owner"], len(buildings))
        has_quiet_facade = loudest[:, :, LDEN] - _quietest_lden(result.block, levels_db) > QUIET_DB
        people = exposure.add_buildings(buildings, district, facades, levels_db[rows], has_quiet_facade)
        columns = {"building": ids.array[facades["owner"]], "height": facades["height"], "length": facades["length"]}
        self._write_points("facades", result, rows, columns | self._level_columns(levels_db[rows]) | people)

        columns = {
            "building": ids,
            "use": as_text(np.array(USES)[buildings["use"]]),
            **{name: buildings[name] for name in ("height", "people", "dwellings")},
            "rule": as_text(np.array(RULES)[rules_of(buildings)]),
            "facades": np.bincount(facades["owner"], minlength=len(buildings)),
        }
        if study.districts:
            columns["district"] = as_text(np.array(exposure.districts)[district])
        columns |= self._level_columns(loudest)
        if study.project.exposure.quiet_facades:
            columns["quiet_facade"] = has_quiet_facade[:, 0]
        self.context.package.append("buildings", pd.DataFrame(columns), buildings["footprint"], "MultiPolygon")

        if study.project.receivers.floors:
            rows = points["kind"] == FLOOR
            floors = points[rows]
            columns = {"building": ids.array[floors["owner"]], "floor": floors["floor"], "height": floors["height"]}
            self._write_points("floors", result, rows, columns | self._level_columns(levels_db[rows]))

    def _write_points(self, layer: str, result: BlockResult, rows: np.ndarray, columns: Columns) -> None:
        """Write some of a block's receivers, with the extra quantities after the given columns."""
        extras = {quantity.name: result.extras[quantity.name][rows] for quantity in self.context.quantities}
        places = as_points(result.block.points["place"][rows])
        self.context.package.append(layer, pd.DataFrame(columns | extras), places, "Point")
