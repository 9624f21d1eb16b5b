"""The layers of results.gpkg that hold levels at receivers."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from gis_io.geometry import as_points
from gis_io.vector.geopackage import GeoPackage, free_names
from noisemap.exposure.assignment import QUIET_DB, extreme, rules_of
from noisemap.exposure.source_totals import SourceTotal
from noisemap.exposure.tables import Exposure
from noisemap.indicators import INDICATORS, LDEN
from noisemap.inputs.study import RULES, USES, Study
from noisemap.outputs.metadata import level_column
from noisemap.propagation.block_result import ExtraQuantity
from noisemap.receivers.blocks import FACADE, FLOOR, POINT, QUIET, RECEIVER_POINT, Block


def as_text(values: list[str] | np.ndarray) -> pd.Series:
    """Return a column that is text even if it is empty."""
    return pd.Series(values, dtype="string")


def as_ids(values: np.ndarray) -> pd.Series:
    """Return feature ids as integers if they are, and else as text."""
    whole = all(isinstance(value, int | np.integer) for value in values)
    return pd.Series(values, dtype="int64") if whole else as_text([str(value) for value in values])


class Features:
    """Writes receivers, facades and buildings, and counts who is exposed."""

    def __init__(
        self,
        study: Study,
        views: list[SourceTotal],
        package: GeoPackage,
        exposure: Exposure,
        quantities: Sequence[ExtraQuantity],
    ) -> None:
        self._study, self._views, self._package, self._exposure = study, views, package, exposure
        self._points = np.full((len(study.points.places) if study.points else 0, len(views), len(INDICATORS)), np.nan)
        self._extras = {quantity.name: np.full(len(self._points), np.nan) for quantity in quantities}

    def _level_columns(self, levels: np.ndarray) -> dict[str, np.ndarray]:
        return {
            level_column(name, view.slug): levels[:, number, position]
            for number, view in enumerate(self._views)
            for position, name in enumerate(INDICATORS)
        }

    def add(self, block: Block, levels: np.ndarray, extras: Mapping[str, np.ndarray]) -> None:
        """Write a block, whose levels are given as [spot, view, indicator]."""
        own = block.points["kind"] == POINT
        self._points[block.points["owner"][own]] = levels[own]
        for name, values in self._extras.items():
            values[block.points["owner"][own]] = extras[name][own]
        if len(block.buildings):
            self._add_buildings(block, levels, extras)

    def _add_buildings(self, block: Block, levels: np.ndarray, extras: Mapping[str, np.ndarray]) -> None:
        kind, buildings = block.points["kind"], block.buildings
        facades, at_facades = block.points[kind == FACADE], levels[kind == FACADE]
        ids, district, rules = (
            as_ids(buildings["id"]),
            self._exposure.district_of(buildings["place"]),
            rules_of(buildings),
        )
        loudest = extreme(np.fmax, at_facades, facades["owner"], len(buildings))
        quiet_rows = (kind == QUIET) & ~block.points["indoors"]
        quietest = extreme(
            np.fmin,
            np.nan_to_num(levels[quiet_rows, :, LDEN], nan=-1e9),
            block.points["owner"][quiet_rows],
            len(buildings),
        )
        has_quiet = loudest[:, :, LDEN] - quietest > QUIET_DB
        people = self._exposure.add_buildings(buildings, district, facades, at_facades, has_quiet)

        columns = {"building": ids.array[facades["owner"]], "height": facades["height"], "length": facades["length"]}
        table = pd.DataFrame({**columns, **self._level_columns(at_facades), **people})
        table = table.assign(**{name: extras[name][kind == FACADE] for name in self._extras})
        self._package.append("facades", table, as_points(facades["place"]), "Point")
        table = pd.DataFrame(
            {
                "building": ids,
                "use": as_text(np.array(USES)[buildings["use"]]),
                **{name: buildings[name] for name in ("height", "people", "dwellings")},
                "rule": as_text(np.array(RULES)[rules]),
                "facades": np.bincount(facades["owner"], minlength=len(buildings)),
                **(
                    {"district": as_text(np.array(self._exposure.districts)[district])} if self._study.districts else {}
                ),
                **self._level_columns(loudest),
                **({"quiet_facade": has_quiet[:, 0]} if self._study.project.exposure.quiet_facades else {}),
            }
        )
        self._package.append("buildings", table, buildings["footprint"], "MultiPolygon")
        if self._study.project.receivers.floors:
            floors = block.points[kind == FLOOR]
            columns = {"building": ids.array[floors["owner"]], "floor": floors["floor"], "height": floors["height"]}
            table = pd.DataFrame({**columns, **self._level_columns(levels[kind == FLOOR])})
            table = table.assign(**{name: extras[name][kind == FLOOR] for name in self._extras})
            self._package.append("floors", table, as_points(floors["place"]), "Point")

    def finish(self) -> None:
        """Write the user's receivers in their own order, with their own columns, and count the unplaced."""
        points, levels = self._study.points, self._level_columns(self._points)
        levels |= self._extras
        table = pd.DataFrame() if points is None else points.table.reset_index(drop=True)
        table = table.drop(columns=[name for name in table if name.casefold() == "height"])
        table.columns = pd.Index(free_names(table.columns, ["height", *levels]))
        table = table.assign(height=points.heights if points else np.empty(0), **levels)
        self._package.append("receivers", table, as_points(points.places if points else np.empty(0, complex)), "Point")
        if "buildings" not in self._package.layers:
            nothing = Block((0, 0, 0, 0), None, np.zeros(0, self._study.buildings.kind), np.zeros(0, RECEIVER_POINT))
            self._add_buildings(nothing, self._points[:0], dict.fromkeys(self._extras, np.empty(0)))
        nowhere = np.array([len(self._exposure.districts) - 1])
        for name in self._exposure.bands if self._study.project.receivers.facades else ():
            for view in range(len(self._views)):
                for quantity in ("people", "dwellings"):
                    count = sum(getattr(someone, quantity) for someone in self._study.unplaced)
                    self._exposure.add(quantity, name, view, nowhere, np.array([np.nan]), float(count))
